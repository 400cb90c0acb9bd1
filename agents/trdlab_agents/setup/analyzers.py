"""What is known of each analyzer before it has been asked: its driver, its usual address and its simulator."""

import re
from typing import NamedTuple

from trdlab.errors import InputError
from trdlab.spelling import suggest
from trdlab_agents.instrument.drivers import DRIVERS

_GPIB = "GPIB0::16::INSTR"
_LAN = "TCPIP::192.168.1.20::INSTR"
_PNA_MODEL = re.compile(r"n52[2-4]\d[a-z]?")  # as on the front panel, such as N5227B, which is not near "pna"


class Analyzer(NamedTuple):
    """One name that `init` takes."""

    driver: str
    simulator: str = ""  # the simulated model, if there is one
    address: str = _LAN  # an example, for a comment
    highest: float | None = None  # Hz; None where models or frequency extenders go to any band
    measures_switch_terms: bool = True

    @property
    def link(self) -> str:
        """How its simulator is reached: as the real one is."""
        return "socket" if self.address.endswith("SOCKET") else "vxi11"


ANALYZERS = {
    "hp8510": Analyzer("hp8510", "hp8510c", _GPIB),
    "hp8510b": Analyzer("hp8510", "hp8510b", _GPIB),
    "hp8510c": Analyzer("hp8510", "hp8510c", _GPIB),
    "hp8753": Analyzer("hp8753", "hp8753", _GPIB, highest=6e9, measures_switch_terms=False),
    "hp8719": Analyzer("hp8720", "hp8720", _GPIB, highest=13.51e9, measures_switch_terms=False),
    "hp8720": Analyzer("hp8720", "hp8720", _GPIB, highest=20.05e9, measures_switch_terms=False),
    "hp8722": Analyzer("hp8720", "hp8722", _GPIB, highest=40.05e9, measures_switch_terms=False),
    "pna": Analyzer("pna", "pna"),
    "e5080": Analyzer("e5080", "e5080b"),
    "e5080a": Analyzer("e5080", "e5080a", highest=9e9),
    "e5080b": Analyzer("e5080", "e5080b"),
    "p50xx": Analyzer("p50xx", "p50xx", "TCPIP::localhost::hislip0::INSTR"),
    "m980x": Analyzer("p50xx", "m980x", "TCPIP::localhost::hislip0::INSTR"),
    "ena": Analyzer("ena", "e5071c", highest=20e9),
    "e5071c": Analyzer("ena", "e5071c", highest=20e9),
    "cmt": Analyzer("cmt", "cmt", "TCPIP::localhost::5025::SOCKET"),
    "zna": Analyzer("zna", "zna"),
    "znb": Analyzer("znb", "znb"),
    "zva": Analyzer("zva", "zva"),
    "librevna": Analyzer(
        "librevna", "librevna", "TCPIP::localhost::19542::SOCKET", highest=6e9, measures_switch_terms=False
    ),
}


def names() -> list[str]:
    """The models above, and then every other driver that is installed."""
    return list(dict.fromkeys([*ANALYZERS, *DRIVERS.names()]))


def named(name: str) -> Analyzer:
    """The analyzer of that model's or driver's name. Raises `InputError` if there is none."""
    key = name.strip().lower().replace(" ", "")
    if key not in names():
        meant = "pna" if _PNA_MODEL.fullmatch(key) else key
        raise InputError(f"There is no analyzer {name!r}: {suggest(meant, names())}")
    return ANALYZERS.get(key, Analyzer(key))


def highest_frequency(driver: str) -> float | None:
    """The most, in Hz, that any model of a driver reaches; None if that is not known."""
    limits = [analyzer.highest for analyzer in ANALYZERS.values() if analyzer.driver == driver]
    known = [limit for limit in limits if limit]
    return max(known) if known and len(known) == len(limits) else None
