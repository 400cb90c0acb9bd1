"""The PNA's cal sets."""

import re
import uuid
from copy import deepcopy
from dataclasses import dataclass

from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi_vna.calset import CalSet
from trdlab_agents.simulator.scpi_vna.channel import Channel
from trdlab_agents.simulator.scpi_vna.source import SourceSettings

Term = tuple[str, int, int]  # its name, the receiving port and the source port

# Directivity, source match and reflection tracking; isolation, load match and transmission tracking.
REFLECTION = ("EDIR", "ESRM", "ERFT")
TRANSMISSION = ("EXTLK", "ELDM", "ETRT")

# In the order that `twelve_term.correct` takes.
TWELVE_TERMS: list[Term] = [
    *((name, 1, 1) for name in REFLECTION),
    *((name, 2, 1) for name in TRANSMISSION),
    *((name, 2, 2) for name in REFLECTION),
    *((name, 1, 2) for name in TRANSMISSION),
]


def term(name: str, receiver: int, source: int) -> int:
    """Its place in `TWELVE_TERMS`. A reflection term ignores its second port."""
    if name in TRANSMISSION and receiver == source:
        raise ScpiError(Code.ILLEGAL_VALUE, "a transmission term needs two ports")
    if name in REFLECTION:
        source = receiver
    return TWELVE_TERMS.index((name, receiver, source))


@dataclass(kw_only=True)
class NamedCalSet(CalSet):
    """A cal set on the PNA's disk."""

    name: str
    guid: str
    source: SourceSettings
    bandwidth: float  # Hz


class CalSets:
    """Every cal set, by its name."""

    def __init__(self) -> None:
        self.all: dict[str, NamedCalSet] = {}
        self._made = 0

    def create(self, name: str | None, channel: Channel, overwrite: bool) -> NamedCalSet:
        self._made += 1
        name = f"Calset_{self._made}" if name is None else name
        if not re.fullmatch(r"\w+", name, re.ASCII):
            raise ScpiError(Code.ILLEGAL_VALUE, "a cal set name allows no spaces or punctuation")
        if name in self.all and not overwrite:
            raise ScpiError(Code.SETTINGS_CONFLICT, "a cal set of that name exists")
        guid = "{" + str(uuid.UUID(int=self._made)).upper() + "}"
        self.all[name] = NamedCalSet(
            channel.stimulus, name=name, guid=guid, source=deepcopy(channel.source), bandwidth=channel.bandwidth
        )
        return self.all[name]

    def find(self, name_or_guid: str) -> NamedCalSet:
        for cal in self.all.values():
            if name_or_guid in (cal.name, cal.guid):
                return cal
        raise ScpiError(Code.ILLEGAL_VALUE, "cal set not found")

    def lose_unsaved(self) -> None:
        """What a power cycle does."""
        self.all = {name: cal for name, cal in self.all.items() if cal.saved is not None}
        for cal in self.all.values():
            cal.written = dict(cal.saved or {})
