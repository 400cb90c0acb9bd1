"""Ratios of receiver readings, and their average over sweeps."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.vna.twelve_term import finite

S_PARAMETERS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}  # in the order of HP's raw arrays
REPEATED = {"S22": "S11", "S12": "S21"}  # what a reflection/transmission test set measures instead
LEAKAGE = 1e-5  # all that a sampler with nothing wired to it sees

Traces = dict[str, Complex]


@dataclass(frozen=True)
class Definition:
    """What a parameter measures: one receiver's reading, perhaps over another's."""

    numerator: str
    denominator: str | None = None
    drive: int = 1  # the source port
    lock: str | None = "a1"  # the receiver that the source is phase-locked to
    conversion: str = "S"  # or "1S", for the reciprocal

    def of(self, waves: Traces) -> Complex:
        """The ratio, from each receiver's reading. The conversion is left to the display."""
        reference = waves[self.denominator] if self.denominator else 1
        with np.errstate(all="ignore"):
            return finite(waves[self.numerator] / reference)


S_RATIOS = {
    "S11": Definition("b1", "a1"),
    "S21": Definition("b2", "a1"),
    "S12": Definition("b1", "a2", drive=2, lock="a2"),
    "S22": Definition("b2", "a2", drive=2, lock="a2"),
}


def ratios_of(readings: Mapping[int, Traces], ratios: Mapping[str, Definition], one_path: bool) -> Traces:
    """The traces, from the receivers' readings for each port that was driven."""
    traces = {}
    for name, ratio in ratios.items():
        waves = readings[1 if one_path else ratio.drive]
        if one_path:
            waves = waves | {"a2": np.full_like(waves["a2"], LEAKAGE)}
        traces[name] = ratio.of(waves)
    return traces


class RunningAverage:
    """Sweep k has weight 1/k, and never less than 1/factor: until a restart, the last part lingers in the trace."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.count = 0
        self._traces: Traces = {}

    def add(self, fresh: Traces, sweeps: int, factor: int) -> Traces:
        """`fresh` is already the mean of `sweeps` sweeps."""
        if fresh.keys() != self._traces.keys():
            self.restart()
        self.count = min(self.count, factor)
        filling = min(sweeps, factor - self.count)  # these make a plain mean, and the rest an exponential one
        kept = self.count / (self.count + filling) * (1 - 1 / factor) ** (sweeps - filling)
        self._traces = {name: kept * self._traces.get(name, 0) + (1 - kept) * new for name, new in fresh.items()}
        self.count += filling
        return dict(self._traces)
