"""One channel of the PNA: its stimulus, its measurements, and their way from raw ratios to corrected data."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, lag, two_port
from trdlab_agents.simulator.pna.calsets import CalSet
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.vna.analyzer import PRESET_POINTS, Options, Stimulus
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

LOWEST = 10e6  # Hz
HIGHEST = 110e9  # Hz: beyond the real model's, so that any band can be simulated
MAX_POINTS = 100_001
MAX_DELAY = 10.0  # seconds either way, for an electrical delay or a port extension
PRESET_BANDWIDTH = 1e5  # Hz
PRESET_POWER = -5.0  # dBm
POINT_SECONDS = {"step": 60e-6, "ramp": 5e-6}  # rough times for a point, besides its readings
SPACINGS = {"LIN": "linear", "LOG": "log", "POW": "fixed", "CW": "fixed", "SEGM": "fixed"}  # by sweep type
RECEIVERS = {"R1": "a1", "R2": "a2", "A": "b1", "B": "b2"} | {wave: wave for wave in ("a1", "a2", "b1", "b2")}
RATIO = re.compile(r"(\w+?)(?:/(\w+?))?\s*[,_]\s*([12])")  # such as "a2/b2,1"
FIXTURING = 10 ** (1 / 20)  # stands for whatever network the operator left in the fixture simulator


def definition(parameter: str) -> Definition:
    """The receivers and the source port that a parameter's name stands for."""
    if parameter in S_RATIOS:
        return S_RATIOS[parameter]
    found = RATIO.fullmatch(parameter)
    if found:
        numerator, denominator, port = found.groups(default="")
        if numerator in RECEIVERS and (not denominator or denominator in RECEIVERS):
            return Definition(RECEIVERS[numerator], RECEIVERS.get(denominator), int(port))
    raise ScpiError(Code.ILLEGAL_VALUE, "no such parameter")


@dataclass(eq=False)
class Measurement:
    """One named trace. `delay` is in seconds, and `phase` in degrees."""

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
    """A stimulus and its measurements. A new one is in the preset state."""

    def __init__(self, bench: Bench, options: Options) -> None:
        self._bench = bench
        self._options = options
        self.stimulus = Stimulus(LOWEST, HIGHEST, PRESET_POINTS, "ramp")
        self.sweep_type = "LIN"
        self.mode = "CONT"  # or "HOLD", "SING" or "GRO"
        self.groups = 1
        self.bandwidth = PRESET_BANDWIDTH
        self.power = PRESET_POWER
        self.min_sweep_time = 0.0
        self.averaging_on = False
        self.averaging_count = 1
        self.averaging_mode = "SWE"
        self.measurements: list[Measurement] = []
        self.selected: Measurement | None = None
        self.cal: CalSet | None = None
        self.terms: Complex | None = None  # set while correction is on
        self.interpolate = True
        self.fixturing = False
        self.extending = False
        self.extensions = {1: 0.0, 2: 0.0}  # seconds, by port
        self.raw: Traces = {}  # by parameter
        self.due: float | None = None  # when the sweep under way ends
        self._pending: Traces = {}  # of the sweep under way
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
        old = self.stimulus
        self.stimulus = new
        if replace(new, mode=old.mode) == old:
            return
        self.raw = {}
        self._pending = {}
        if new.points != old.points:
            for measurement in self.measurements:
                measurement.memory = None
        if self.terms is not None:
            self.terms = None
            with suppress(ScpiError):
                self.set_correction(True)

    def set_range(self, start: float | None = None, stop: float | None = None) -> None:
        self.retune(self.stimulus.with_range(start, stop, LOWEST, HIGHEST))

    def set_correction(self, on: bool) -> None:
        """The terms are read from the cal set only as correction comes on."""
        if not on:
            self.terms = None
        elif self.cal is None:
            raise ScpiError(Code.SETTINGS_CONFLICT, "no cal set is selected")
        elif self.terms is None:
            self.terms = self.cal.terms(self.stimulus, self.interpolate)

    def sweep_time(self) -> float:
        """For one source port."""
        per_point = self._point_averaging / self.bandwidth + POINT_SECONDS[self.stimulus.mode]
        return max(self.min_sweep_time, self.stimulus.points * per_point)

    def restart_average(self) -> None:
        self._average.restart()

    def begin(self, sweeps: int) -> None:
        """The old traces stay until the sweeps are over."""
        self._pending = self._sweep(sweeps)
        ports = len({definition(name).drive for name in self._pending})
        self.due = time.monotonic() + sweeps * self._options.duration(ports * self.sweep_time())

    def finish(self) -> None:
        """End the sweep under way."""
        self.raw = self._pending
        self.due = None
        if self.mode != "CONT":
            self.mode = "HOLD"

    def run_free(self) -> None:
        """Fill the traces as long free running would."""
        self.restart_average()
        self.raw = self._sweep(self.averaging)

    def preview(self) -> Traces:
        """What free running shows, leaving the channel as it is."""
        return self._measure(self.averaging)

    def _sweep(self, sweeps: int) -> Traces:
        settings = self.stimulus, self.averaging, self.averaging_mode
        if settings != self._averaged:
            self.restart_average()
        self._averaged = settings
        factor = self.averaging // self._point_averaging
        fresh = self._measure(self._point_averaging * min(sweeps, factor))
        return self._average.add(fresh, sweeps, factor)

    def _measure(self, averaging: int) -> Traces:
        one_path = self._options.one_path
        names = [measurement.parameter for measurement in self.measurements]
        if self.terms is not None:
            names += S_PARAMETERS
        ratios = {name: definition(REPEATED.get(name, name) if one_path else name) for name in names}
        return measure(self._bench, self.stimulus, ratios, averaging, one_path)

    def corrected(self, parameter: str, raw: Traces) -> Complex:
        """One parameter after correction, port extensions and fixturing."""
        zeros = self.stimulus.zeros()
        values = raw.get(parameter, zeros)
        if parameter not in S_PARAMETERS:
            return values
        row, column = S_PARAMETERS[parameter]
        if self.terms is not None:
            uncorrected = two_port(*(raw.get(name, zeros) for name in S_PARAMETERS))
            values = correct(uncorrected, self.terms)[:, row, column]
        if self.extending:
            values = values * lag(self.stimulus.f, -self.extensions[row + 1] - self.extensions[column + 1])
        return values * FIXTURING if self.fixturing else values

    def data(self, measurement: Measurement, raw: Traces) -> Complex:
        """A measurement's corrected trace, with its own delay and phase offset."""
        offset = lag(self.stimulus.f, -measurement.delay, np.radians(measurement.phase))
        return self.corrected(measurement.parameter, raw) * offset
