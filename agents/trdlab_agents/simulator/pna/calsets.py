"""The PNA's cal sets."""

import re
import uuid
from dataclasses import dataclass, field

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.scpi.syntax import ScpiError
from trdlab_agents.simulator.vna.analyzer import Stimulus

Term = tuple[str, int, int]  # its name, the receiving port and the source port

REFLECTION, TRANSMISSION = ("EDIR", "ESRM", "ERFT"), ("EXTLK", "ELDM", "ETRT")
TWELVE: list[Term] = [
    (name, source if name in REFLECTION else other, source)
    for source, other in ((1, 2), (2, 1))
    for name in REFLECTION + TRANSMISSION
]


def term(name: str, receiver: int, source: int) -> Term:
    """A reflection term ignores its second port."""
    if name in TRANSMISSION and receiver == source:
        raise ScpiError(-224, "a transmission term needs two ports")
    return name, receiver, receiver if name in REFLECTION else source


@dataclass
class CalSet:
    name: str
    guid: str
    stimulus: Stimulus
    written: dict[Term, Complex] = field(default_factory=dict)
    saved: dict[Term, Complex] | None = None

    def terms(self, stimulus: Stimulus, interpolate: bool) -> Complex:
        """The saved terms on a channel's frequencies."""
        if self.saved is None or self.saved.keys() != set(TWELVE):
            raise ScpiError(-221, "the cal set lacks saved error terms")
        own, f = self.stimulus.f, stimulus.f
        if np.array_equal(own, f):
            return np.array([self.saved[key] for key in TWELVE])
        if not interpolate or f[0] < own[0] or f[-1] > own[-1]:
            raise ScpiError(-221, "the cal set does not cover the stimulus")
        return np.array([np.interp(f, own, self.saved[key]) for key in TWELVE])


class CalSets:
    def __init__(self) -> None:
        self.all: dict[str, CalSet] = {}
        self._made = 0

    def create(self, name: str | None, stimulus: Stimulus, overwrite: bool) -> CalSet:
        self._made += 1
        name = f"Calset_{self._made}" if name is None else name
        if not re.fullmatch(r"\w+", name, re.ASCII):
            raise ScpiError(-224, "a cal set name allows no spaces or punctuation")
        if name in self.all and not overwrite:
            raise ScpiError(-221, "a cal set of that name exists")
        self.all[name] = CalSet(name, f"{{{uuid.UUID(int=self._made)}}}".upper(), stimulus)
        return self.all[name]

    def find(self, name_or_guid: str) -> CalSet:
        for cal in self.all.values():
            if name_or_guid in (cal.name, cal.guid):
                return cal
        raise ScpiError(-224, "cal set not found")

    def lose_unsaved(self) -> None:
        self.all = {name: cal for name, cal in self.all.items() if cal.saved is not None}
        for cal in self.all.values():
            cal.written = dict(cal.saved or {})
