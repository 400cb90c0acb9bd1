"""An 8510's source level and its test set's two step attenuators, which together decide what a port gets."""

import math

from trdlab.errors import InputError
from trdlab.stimulus import LEVEL_ROUNDING
from trdlab_agents.instrument.drivers.hp import CONFIGURE_TIMEOUT
from trdlab_agents.instrument.link import Link

ATTENUATIONS = range(0, 100, 10)  # dB


def read_power(link: Link) -> float:
    """In dBm, at the source."""
    return link.number("POWE;OUTPACTI;")


def read_attenuation(link: Link) -> tuple[float, float]:
    """In dB, of port 1 and port 2."""
    return link.number("ATTP1;OUTPACTI;"), link.number("ATTP2;OUTPACTI;")


def set_source(link: Link, power: float | None, attenuation: tuple[float, float] | None) -> None:
    """Put attenuation in, set the level, and only then take attenuation out. None leaves a setting as it is.

    It stops at a step that the analyzer alters, since the next could then give a port more than was asked.
    """
    if attenuation is None:
        _set_power(link, power)
        return
    present = read_attenuation(link)
    if attenuation != present and not all(value in ATTENUATIONS for value in attenuation):
        raise InputError("An 8510's attenuators take 0 to 90 dB in steps of 10: change the attenuation.")
    most = (max(present[0], attenuation[0]), max(present[1], attenuation[1]))
    if _set_attenuation(link, present, most) and _set_power(link, power):
        _set_attenuation(link, most, attenuation)


def _set_power(link: Link, power: float | None) -> bool:
    """Whether it was taken."""
    if power is None:
        return True
    _send(link, f"POWE {power:.3f};")
    return math.isclose(read_power(link), power, abs_tol=LEVEL_ROUNDING)


def _set_attenuation(link: Link, present: tuple[float, float], wanted: tuple[float, float]) -> bool:
    """Whether it was taken. The attenuators are relays that wear, so they are not moved for nothing."""
    if wanted == present:
        return True
    _send(link, f"ATTP1 {wanted[0]:.0f};ATTP2 {wanted[1]:.0f};")
    return read_attenuation(link) == wanted


def _send(link: Link, commands: str) -> None:
    """Wait until they are done, and drop the caution that they raise while correction is on."""
    link.query(f"{commands}ENTO;OUTPERRO;", CONFIGURE_TIMEOUT)
