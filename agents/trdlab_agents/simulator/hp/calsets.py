"""An HP analyzer's cal set memory."""

from dataclasses import dataclass

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.hp.language import Caution
from trdlab_agents.simulator.vna.analyzer import Stimulus

CAPACITY = 8 * 401  # two-port points in an 8510: eight sets of 401, or four of 801


@dataclass(frozen=True)
class CalSet:
    stimulus: Stimulus
    terms: Complex


def stored(values: Complex) -> Complex:
    """Six bytes a point: two signed 16-bit mantissas that share an exponent."""
    _, exponent = np.frexp(np.maximum(np.abs(values.real), np.abs(values.imag)))
    unit = np.ldexp(1.0, np.maximum(exponent, -500) - 15)
    return np.asarray((np.round(values.real / unit) + 1j * np.round(values.imag / unit)) * unit, dtype=np.complex128)


class CalSets:
    def __init__(self) -> None:
        self.slots: dict[int, CalSet] = {}
        self.draft: dict[int, Complex] | None = None

    def enter(self, term: int, values: Complex) -> None:
        if self.draft is None:
            raise Caution("NO CALIBRATION IN PROGRESS")
        self.draft[term] = stored(values)

    def save(self, slot: int, stimulus: Stimulus) -> None:
        if self.draft is None:
            raise Caution("NO CALIBRATION IN PROGRESS")
        if [len(values) for values in self.draft.values()] != [stimulus.points] * 12:
            raise Caution("ADDITIONAL STANDARDS NEEDED")
        if stimulus.points + sum(x.stimulus.points for n, x in self.slots.items() if n != slot) > CAPACITY:
            raise Caution("INSUFFICIENT MEMORY")
        self.slots[slot] = CalSet(stimulus, np.array([self.draft[term] for term in range(1, 13)]))
        self.draft = None

    def get(self, slot: int) -> CalSet:
        if slot not in self.slots:
            raise Caution("NO CALIBRATION FOUND")
        return self.slots[slot]
