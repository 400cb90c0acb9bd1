"""Wafer prober drivers, one module for each maker. Another package adds one through the group `trdlab.probers`."""

from trdlab.plugins import Registry
from trdlab_agents import config
from trdlab_agents.instrument.probers.base import ProberDriver

PROBERS = Registry[type[ProberDriver]](
    "prober driver",
    "trdlab.probers",
    {
        "sentio": f"{__name__}.sentio:Sentio",
        "velox": f"{__name__}.velox:Velox",
    },
)


def make_prober(settings: config.Prober) -> ProberDriver:
    """The driver that `settings` names, not yet connected."""
    return PROBERS.get(settings.driver)(settings)
