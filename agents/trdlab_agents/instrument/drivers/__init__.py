"""Analyzer drivers. Another package adds one through the entry point group `trdlab.drivers`."""

from pathlib import Path

from trdlab.plugins import Registry
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers.base import Driver

DRIVERS = Registry[type[Driver]](
    "driver",
    "trdlab.drivers",
    {
        "cmt": f"{__name__}.ena:CopperMountain",
        "ena": f"{__name__}.ena:ENA",
        "hp8510": f"{__name__}.hp8510:HP8510",
        "hp8720": f"{__name__}.hp8753:HP8753",
        "hp8753": f"{__name__}.hp8753:HP8753",
        "librevna": f"{__name__}.librevna:LibreVNA",
        "pna": f"{__name__}.pna:PNA",
        "e5080": f"{__name__}.pna:PNA",
        "p50xx": f"{__name__}.pna:PNA",
        "replay": f"{__name__}.replay:Replay",
        "zna": f"{__name__}.rohde_schwarz:RohdeSchwarz",
        "znb": f"{__name__}.rohde_schwarz:RohdeSchwarz",
        "zva": f"{__name__}.rohde_schwarz:RohdeSchwarz",
    },
)


def make_driver(settings: Station, folder: Path) -> Driver:
    """The driver that a station's table names. Its paths are relative to `folder`, the lab file's."""
    return DRIVERS.get(settings.driver)(settings, folder)
