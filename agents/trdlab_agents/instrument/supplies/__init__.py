"""Bias supply drivers, one module for each dialect. Another package adds one through the group `trdlab.supplies`."""

import structlog

from trdlab.plugins import Registry
from trdlab_agents.instrument.supplies.base import SupplyDriver

log = structlog.get_logger()

FALLBACK = "scpi"  # for a supply that no driver recognises

SUPPLIES = Registry[type[SupplyDriver]](
    "supply driver",
    "trdlab.supplies",
    {
        FALLBACK: f"{__name__}.scpi:GenericSCPI",
    },
)


def driver_for(identity: str) -> type[SupplyDriver]:
    """The first driver that recognises this reply to `*IDN?`, or else the generic one. Built-in drivers come first."""
    for name in SUPPLIES.names():
        try:
            driver = SUPPLIES.get(name)
            if driver.recognises(identity):
                return driver
        except Exception as error:  # one broken package must not keep every supply from being switched off
            log.error("supply driver skipped", driver=name, reason=str(error))
    return SUPPLIES.get(FALLBACK)
