"""Bias supply drivers, one module for each maker. Another package adds one through the group `trdlab.supplies`."""

import structlog

from trdlab.plugins import Registry
from trdlab_agents.instrument.supplies.base import SupplyDriver

log = structlog.get_logger()

FALLBACK = "scpi"  # for a supply that no driver recognises

SUPPLIES = Registry[type[SupplyDriver]](
    "supply driver",
    "trdlab.supplies",
    {
        "e3631a": f"{__name__}.keysight:E3631A",
        "e364xa": f"{__name__}.keysight:E364xA",
        "e36300": f"{__name__}.keysight:E36300",
        "n6900": f"{__name__}.keysight:N6900",
        "dp800": f"{__name__}.rigol:DP800",
        "keithley2230": f"{__name__}.keithley:Keithley2230",
        "hmp": f"{__name__}.rohde_schwarz:HMP",
        "nge100": f"{__name__}.rohde_schwarz:NGE100",
        "spd3303": f"{__name__}.siglent:SPD3303",
        "keithley2400": f"{__name__}.smu:Keithley2400",
        "b2900": f"{__name__}.smu:B2900",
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
