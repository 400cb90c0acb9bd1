"""The PNA's cal sets."""

import re
import uuid
from dataclasses import dataclass, field

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.vna.analyzer import Stimulus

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


def term(name: str, receiver: int, source: int) -> Term:
    """A reflection term ignores its second port."""
    if name in TRANSMISSION and receiver == source:
        raise ScpiError(Code.ILLEGAL_VALUE, "a transmission term needs two ports")
    if name in REFLECTION:
        return name, receiver, receiver
    return name, receiver, source


@dataclass
class CalSet:
    """Terms are `written` one by one, and only those that were `saved` correct anything."""

    name: str
    guid: str
    stimulus: Stimulus
    written: dict[Term, Complex] = field(default_factory=dict)
    saved: dict[Term, Complex] | None = None

    def terms(self, stimulus: Stimulus, interpolate: bool) -> Complex:
        """The saved terms on a channel's frequencies."""
        if self.saved is None or self.saved.keys() != set(TWELVE_TERMS):
            raise ScpiError(Code.SETTINGS_CONFLICT, "the cal set lacks saved error terms")
        own = self.stimulus.f
        f = stimulus.f
        if np.array_equal(own, f):
            return np.array([self.saved[key] for key in TWELVE_TERMS])
        if not interpolate or f[0] < own[0] or f[-1] > own[-1]:
            raise ScpiError(Code.SETTINGS_CONFLICT, "the cal set does not cover the stimulus")
        return np.array([np.interp(f, own, self.saved[key]) for key in TWELVE_TERMS])


class CalSets:
    """Every cal set, by its name."""

    def __init__(self) -> None:
        self.all: dict[str, CalSet] = {}
        self._made = 0

    def create(self, name: str | None, stimulus: Stimulus, overwrite: bool) -> CalSet:
        self._made += 1
        name = f"Calset_{self._made}" if name is None else name
        if not re.fullmatch(r"\w+", name, re.ASCII):
            raise ScpiError(Code.ILLEGAL_VALUE, "a cal set name allows no spaces or punctuation")
        if name in self.all and not overwrite:
            raise ScpiError(Code.SETTINGS_CONFLICT, "a cal set of that name exists")
        guid = "{" + str(uuid.UUID(int=self._made)).upper() + "}"
        self.all[name] = CalSet(name, guid, stimulus)
        return self.all[name]

    def find(self, name_or_guid: str) -> CalSet:
        for cal in self.all.values():
            if name_or_guid in (cal.name, cal.guid):
                return cal
        raise ScpiError(Code.ILLEGAL_VALUE, "cal set not found")

    def lose_unsaved(self) -> None:
        """What a power cycle does."""
        self.all = {name: cal for name, cal in self.all.items() if cal.saved is not None}
        for cal in self.all.values():
            cal.written = dict(cal.saved or {})
