"""One channel of the PNA: its stimulus, its measurements, and their way from raw ratios to corrected data."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, lag, two_port
from trdlab_agents.simulator.pna.calsets import CalSet
from trdlab_agents.simulator.scpi.syntax import ScpiError
from trdlab_agents.simulator.vna.analyzer import Options, Stimulus
from trdlab_agents.simulator.vna.ratios import (
    REPEATED,
    S_PARAMETERS,
    S_RATIOS,
    Definition,
    RunningAverage,
    Traces,
    measure,
)
from trdlab_agents.simulator.vna.twelve_term import correct

LOWEST, HIGHEST, MOST_POINTS = 10e6, 110e9, 100_001
RECEIVERS = {"R1": "a1", "R2": "a2", "A": "b1", "B": "b2"} | {wave: wave for wave in ("a1", "a2", "b1", "b2")}
RATIO = re.compile(r"(\w+?)(?:/(\w+?))?\s*[,_]\s*([12])")
FIXTURING = 10 ** (1 / 20)  # stands for whatever network the operator left in the fixture simulator


def definition(parameter: str) -> Definition:
    if parameter in S_RATIOS:
        return S_RATIOS[parameter]
    found = RATIO.fullmatch(parameter)
    if not found or found[1] not in RECEIVERS or (found[2] and found[2] not in RECEIVERS):
        raise ScpiError(-224, "no such parameter")
    return Definition(RECEIVERS[found[1]], RECEIVERS.get(found[2]), int(found[3]))


@dataclass(eq=False)
class Measurement:
    name: str
    parameter: str
    number: int
    delay: float = 0.0
    phase: float = 0.0
    format: str = "MLOG"
    smoothing: bool = False
    memory: Complex | None = None
    data_shown: bool = True
    memory_shown: bool = True


class Channel:
    """A new one is in the preset state."""

    def __init__(self, bench: Bench, options: Options) -> None:
        self._bench, self._options = bench, options
        self.stimulus = Stimulus(LOWEST, HIGHEST, 201, "ramp")
        self.sweep_type = "LIN"
        self.mode = "CONT"
        self.groups = 1
        self.bandwidth, self.power, self.least_time = 1e5, -5.0, 0.0
        self.averaging_on, self.averaging_count, self.averaging_mode = False, 1, "SWE"
        self.measurements: list[Measurement] = []
        self.selected: Measurement | None = None
        self.cal: CalSet | None = None
        self.terms: Complex | None = None  # set while correction is on
        self.interpolate = True
        self.fixturing = self.extending = False
        self.extensions = {1: 0.0, 2: 0.0}
        self.raw: Traces = {}  # by parameter
        self.due: float | None = None  # when the sweep under way ends
        self._coming: Traces = {}
        self._average = RunningAverage()
        self._averaged: object = None  # the settings that the average belongs to

    @property
    def averaging(self) -> int:
        return self.averaging_count if self.averaging_on else 1

    @property
    def _point_averaging(self) -> int:
        return self.averaging if self.averaging_mode == "POIN" else 1

    def retune(self, new: Stimulus) -> None:
        """Correction is interpolated if it can be, and otherwise goes off without an error."""
        old, self.stimulus = self.stimulus, new
        if replace(new, mode=old.mode) == old:
            return
        self.raw, self._coming = {}, {}
        if new.points != old.points:
            for measurement in self.measurements:
                measurement.memory = None
        if self.terms is not None:
            self.terms = None
            with suppress(ScpiError):
                self.set_correction(True)

    def set_range(self, start: float | None = None, stop: float | None = None) -> None:
        self.retune(self.stimulus.ranged(start, stop, LOWEST, HIGHEST))

    def set_correction(self, on: bool) -> None:
        """The terms are read from the cal set only as correction comes on."""
        if not on:
            self.terms = None
        elif self.cal is None:
            raise ScpiError(-221, "no cal set is selected")
        elif self.terms is None:
            self.terms = self.cal.terms(self.stimulus, self.interpolate)

    def sweep_time(self) -> float:
        """For one source port."""
        per_point = self._point_averaging / self.bandwidth + (60e-6 if self.stimulus.mode == "step" else 5e-6)
        return max(self.least_time, self.stimulus.points * per_point)

    def restart_average(self) -> None:
        self._average.restart()

    def begin(self, sweeps: int) -> None:
        """The old traces stay until the sweeps are over."""
        self._coming = self._swept(sweeps)
        ports = len({definition(name).drive for name in self._coming})
        self.due = time.monotonic() + sweeps * self._options.duration(ports * self.sweep_time())

    def finish(self) -> None:
        self.raw, self.due = self._coming, None
        if self.mode != "CONT":
            self.mode = "HOLD"

    def run_free(self) -> None:
        self.restart_average()
        self.raw = self._swept(self.averaging)

    def glance(self) -> Traces:
        """What free running shows, leaving the channel as it is."""
        return self._measure(self.averaging)

    def _swept(self, sweeps: int) -> Traces:
        settings = self.stimulus, self.averaging, self.averaging_mode
        if settings != self._averaged:
            self.restart_average()
        self._averaged = settings
        factor = self.averaging // self._point_averaging
        return self._average.add(self._measure(self._point_averaging * min(sweeps, factor)), sweeps, factor)

    def _measure(self, averaging: int) -> Traces:
        one_path = self._options.one_path
        names = [x.parameter for x in self.measurements] + (list(S_PARAMETERS) if self.terms is not None else [])
        ratios = {name: definition(REPEATED.get(name, name) if one_path else name) for name in names}
        return measure(self._bench, self.stimulus, ratios, averaging, one_path)

    def corrected(self, parameter: str, raw: Traces) -> Complex:
        zeros = self.stimulus.zeros()
        values = raw.get(parameter, zeros)
        if parameter not in S_PARAMETERS:
            return values
        row, column = S_PARAMETERS[parameter]
        if self.terms is not None:
            values = correct(two_port(*(raw.get(name, zeros) for name in S_PARAMETERS)), self.terms)[:, row, column]
        if self.extending:
            values = values * lag(self.stimulus.f, -self.extensions[row + 1] - self.extensions[column + 1])
        return values * FIXTURING if self.fixturing else values

    def data(self, measurement: Measurement, raw: Traces) -> Complex:
        offset = lag(self.stimulus.f, -measurement.delay, np.radians(measurement.phase))
        return self.corrected(measurement.parameter, raw) * offset
