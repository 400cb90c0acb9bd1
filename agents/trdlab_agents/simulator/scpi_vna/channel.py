"""One channel of a SCPI analyzer: its stimulus, its measurements, and their way from raw ratios to corrected data."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, lag, two_port
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi_vna.calset import CalSet
from trdlab_agents.simulator.scpi_vna.factory import factory_corrected, ranged
from trdlab_agents.simulator.scpi_vna.source import PORTS, SegmentRow, SourceSettings
from trdlab_agents.simulator.scpi_vna.specification import Specification
from trdlab_agents.simulator.vna.analyzer import PRESET_POINTS, Options, Source, Stimulus
from trdlab_agents.simulator.vna.ratios import (
    LEAKAGE,
    REPEATED,
    S_PARAMETERS,
    S_RATIOS,
    Definition,
    RunningAverage,
    Traces,
)
from trdlab_agents.simulator.vna.twelve_term import correct

MAX_DELAY = 10.0  # seconds either way, for an electrical delay or a port extension
FAST_SWEEP = 0.05  # seconds that a sweep takes under `fast` if nobody waits for it: long enough to be read too early
RF_OFF = -120.0  # dBm that leak from a source that is off, so that a trace is noise
GIGAHERTZ = 1e9
POINT_SECONDS = {"step": 60e-6, "ramp": 5e-6}  # rough times for a point, besides its readings
SPACINGS = {"LIN": "linear", "LOG": "log", "POW": "fixed", "CW": "fixed", "SEGM": "segments"}  # by sweep type
RECEIVERS = {"R1": "a1", "R2": "a2", "A": "b1", "B": "b2"} | {wave: wave for wave in ("a1", "a2", "b1", "b2")}
RATIO = re.compile(r"(\w+?)(?:/(\w+?))?\s*[,_]\s*([12])")  # such as "a2/b2,1"
FIXTURING = 10 ** (1 / 20)  # stands for whatever network the operator left in the fixture simulator


def definition(parameter: str) -> Definition:
    """The receivers and the source port of "S21", "a2/b2,1" or "b2,1". A family translates its own names to these."""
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

    def __init__(self, bench: Bench, options: Options, specification: Specification) -> None:
        self._bench = bench
        self._options = options
        self.specification = specification
        self.stimulus = Stimulus(specification.lowest, specification.highest, PRESET_POINTS, specification.preset_mode)
        self.sweep_type = "LIN"
        self.mode = "CONT"  # or "HOLD", "SING" or "GRO"
        self.groups = 1
        self.bandwidth = specification.preset_bandwidth
        self.source = SourceSettings(dict.fromkeys(PORTS, specification.preset_power))
        self.rf_on = True
        self.segments = [SegmentRow(specification.lowest, specification.highest, PRESET_POINTS)]
        self.segment_power_on = False  # each segment has its own
        self.segment_bandwidth_on = False
        self.factory_correction = specification.factory_correction
        self.receiver_ranging = specification.receiver_ranging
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
        self.ends_when_awaited = False  # under `fast`, that sweep keeps nobody waiting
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
        if len(new.f) != len(old.f):
            for measurement in self.measurements:
                measurement.memory = None
        if self.terms is not None:
            self.terms = None
            with suppress(ScpiError):
                self.set_correction(True)

    def set_range(self, start: float | None = None, stop: float | None = None) -> None:
        self.retune(self.stimulus.with_range(start, stop, self.specification.lowest, self.specification.highest))

    def set_sweep_type(self, name: str) -> None:
        """`name` is one of `SPACINGS`. In a segmented sweep, `stimulus` keeps the linear one's range and points."""
        rows = tuple((row.start, row.stop, row.points) for row in self.segments if row.on)
        if name == "SEGM" and not rows:
            name = "LIN"
        self.sweep_type = name
        self.retune(replace(self.stimulus, spacing=SPACINGS[name], segments=rows if name == "SEGM" else ()))

    def set_segments(self, rows: list[SegmentRow]) -> None:
        self.segments = rows
        self.set_sweep_type(self.sweep_type)

    @property
    def points(self) -> int:
        """How many a trace has."""
        return sum(points for _, _, points in self.stimulus.segments) or self.stimulus.points

    def port_power(self, port: int) -> float:
        """The most that a port gives during a sweep, in dBm, if it is on."""
        source = self.source
        power = source.levels[port]
        if self.sweep_type == "POW":
            power = max(source.sweep_start, source.sweep_stop)
        elif self.sweep_type == "SEGM" and self.segment_power_on:
            power = max(row.power for row in self.segments if row.on)
        if source.slope_on:
            power += float(np.max(source.slope * self.stimulus.f)) / GIGAHERTZ
        return power + source.offsets[port]

    def true_source(self) -> Source:
        """What the part is exposed to, whatever the level that the analyzer shows."""
        attenuation = self.source.attenuation
        return Source(max(map(self.port_power, PORTS)), self.bandwidth, (attenuation[1], attenuation[2]))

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
        return max(self.min_sweep_time, self.points * per_point)

    def restart_average(self) -> None:
        self._average.restart()

    def begin(self, sweeps: int) -> None:
        """The old traces stay until the sweeps are over."""
        self._pending = self._sweep(sweeps)
        ports = len({definition(name).drive for name in self._pending})
        seconds = sweeps * self._options.duration(ports * self.sweep_time())
        self.ends_when_awaited = not seconds
        self.due = time.monotonic() + (seconds or FAST_SWEEP)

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
        if self.terms is not None or self.factory_correction:
            names += S_PARAMETERS
        ratios = {name: definition(REPEATED.get(name, name) if one_path else name) for name in names}
        drives = {name: 1 if one_path else ratio.drive for name, ratio in ratios.items()}
        readings = {port: self._waves(port, averaging) for port in set(drives.values())}
        traces = {name: self._ratio(ratio, readings[drives[name]]) for name, ratio in ratios.items()}
        return factory_corrected(self.stimulus.f, traces) if self.factory_correction else traces

    def _waves(self, port: int, averaging: int) -> Traces:
        """The receivers' readings while one port is driven."""
        is_on = self.rf_on and self.source.port_on[port]
        waves = self._bench.waves(
            self.stimulus.f,
            port,
            averaging=averaging,
            ramp=self.stimulus.mode == "ramp",
            power=self.port_power(port) if is_on else RF_OFF,
            bandwidth=self.bandwidth,
        )
        if self._options.one_path:
            waves["a2"] = self.stimulus.zeros() + LEAKAGE
        return waves

    def _ratio(self, ratio: Definition, waves: Traces) -> Complex:
        values = ratio.of(waves)
        return ranged(values) if self.receiver_ranging else values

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
