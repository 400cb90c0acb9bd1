"""An HP analyzer's cal set memory."""

from dataclasses import dataclass

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.hp.messages import Caution, Message
from trdlab_agents.simulator.vna.analyzer import Source, Stimulus
from trdlab_agents.simulator.vna.twelve_term import TERM_COUNT

CAPACITY = 8 * 401  # two-port points in an 8510: eight sets of 401, or four of 801
MANTISSA_BITS = 15  # and a sign
MIN_EXPONENT = -500  # keeps the unit of a tiny value from underflowing to zero


@dataclass(frozen=True)
class CalSet:
    """Twelve error terms, shaped (12, points), and the stimulus and the source that they belong to."""

    stimulus: Stimulus
    terms: Complex
    source: Source


def quantized(values: Complex) -> Complex:
    """Six bytes a point: two signed 16-bit mantissas that share an exponent."""
    _, exponent = np.frexp(np.maximum(np.abs(values.real), np.abs(values.imag)))
    unit = np.ldexp(1.0, np.maximum(exponent, MIN_EXPONENT) - MANTISSA_BITS)
    return np.asarray((np.round(values.real / unit) + 1j * np.round(values.imag / unit)) * unit, dtype=np.complex128)


class CalSets:
    """The saved sets, and the draft of one whose terms are still arriving."""

    def __init__(self) -> None:
        self.slots: dict[int, CalSet] = {}
        self.draft: dict[int, Complex] | None = None

    def enter(self, term: int, values: Complex) -> None:
        """Put one term, numbered from 1, into the draft."""
        if self.draft is None:
            raise Caution(Message.NO_CALIBRATION_IN_PROGRESS)
        self.draft[term] = quantized(values)

    def save(self, slot: int, stimulus: Stimulus, source: Source) -> None:
        if self.draft is None:
            raise Caution(Message.NO_CALIBRATION_IN_PROGRESS)
        fitting = [values for values in self.draft.values() if len(values) == stimulus.points]
        if len(fitting) != TERM_COUNT:
            raise Caution(Message.ADDITIONAL_STANDARDS_NEEDED)
        in_use = sum(cal.stimulus.points for number, cal in self.slots.items() if number != slot)
        if in_use + stimulus.points > CAPACITY:
            raise Caution(Message.INSUFFICIENT_MEMORY)
        terms = np.array([self.draft[term] for term in range(1, TERM_COUNT + 1)])
        self.slots[slot] = CalSet(stimulus, terms, source)
        self.draft = None

    def get(self, slot: int) -> CalSet:
        if slot not in self.slots:
            raise Caution(Message.NO_CALIBRATION_FOUND)
        return self.slots[slot]
