"""The 8510's measurement state and data flow: stimulus, parameters, raw arrays, correction, conversion."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .analyzer import Options, Stimulus
from .bench import Bench
from .hp8510_calsets import CalSet
from .hp8510_status import Status
from .twelve_term import correct, finite
from .waves import Complex, two_port

LOWEST, HIGHEST = 45e6, 110e9
POINTS = (51, 101, 201, 401, 801)
S_PARAMETERS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}  # in the order of the raw arrays
LEAKAGE = 1e-5  # all that a sampler with nothing wired to it sees


@dataclass(frozen=True)
class Definition:
    numerator: str
    denominator: str | None = None
    drive: int = 1
    lock: str | None = "a1"
    conversion: str = "S"


FACTORY = {
    "S11": Definition("b1", "a1"),
    "S21": Definition("b2", "a1"),
    "S12": Definition("b1", "a2", 2, "a2"),
    "S22": Definition("b2", "a2", 2, "a2"),
    "USER1": Definition("a1"),
    "USER2": Definition("b2"),
    "USER3": Definition("a2"),
    "USER4": Definition("b1"),
}


@dataclass
class Channel:
    parameter: str
    definition: Definition  # as edited; REDD stores it
    raw: dict[str, Complex] = field(default_factory=dict)
    entered: Complex | None = None  # from INPUDATA
    memory: Complex | None = None


class Receiver:
    """A new one is in the preset state."""

    def __init__(self, bench: Bench, options: Options, status: Status) -> None:
        self._bench, self._options, self._status = bench, options, status
        self.stimulus = Stimulus(LOWEST, HIGHEST, 201, "step" if "preset-step" in options.quirks else "ramp")
        self.definitions = dict(FACTORY)
        self.channels = [Channel(name, FACTORY[name]) for name in ("S11", "S21")]
        self.channel = self.channels[0]
        self.averaging_on, self.averaging_factor = False, 16
        self.hold = False
        self.four_shown = False
        self.cal: CalSet | None = None

    @property
    def averaging(self) -> int:
        return self.averaging_factor if self.averaging_on else 1

    @property
    def arrays(self) -> list[str]:
        """The parameters that raw arrays 1, 2, ... hold."""
        return list(S_PARAMETERS) if self.cal or self.four_shown else [self.channel.parameter]

    def set_range(self, start: float | None = None, stop: float | None = None) -> None:
        """An end that is moved past the other takes it along."""
        low, high = self.stimulus.start, self.stimulus.stop
        if start is not None:
            low = float(round(min(max(start, LOWEST), HIGHEST)))
            high = max(low, high)
        if stop is not None:
            high = float(round(min(max(stop, LOWEST), HIGHEST)))
            low = min(low, high)
        self.retune(replace(self.stimulus, start=low, stop=high))

    def set_points(self, count: float) -> None:
        if count in POINTS or "ignore-bad-points" not in self._options.quirks:
            self.retune(replace(self.stimulus, points=next((n for n in POINTS if n >= count), POINTS[-1])))

    def set_mode(self, mode: str) -> None:
        self.retune(replace(self.stimulus, mode=mode))

    def retune(self, new: Stimulus) -> None:
        old, self.stimulus = self.stimulus, new
        if new == old:
            return
        for channel in self.channels:
            channel.raw, channel.entered = {}, None
        if self.cal is None:
            return
        fewer = new.points < old.points and replace(new, points=old.points) == old
        if fewer and "fewer-points-keep-correction" in self._options.quirks:
            self.cal = CalSet(new, self.cal.terms[:, :: (old.points - 1) // (new.points - 1)])
        else:
            self.cal = None
            self._status.show("CORRECTION RESET")

    def recall(self, cal: CalSet) -> None:
        self.cal = None
        self.retune(cal.stimulus)
        self.cal, self.channel.entered = cal, None

    def select(self, parameter: str) -> None:
        self._change(parameter, self.definitions[parameter])

    def redefine(self, **changes: Any) -> None:
        self._change(self.channel.parameter, replace(self.channel.definition, **changes))

    def store_definition(self) -> None:
        self.definitions[self.channel.parameter] = self.channel.definition

    def _change(self, parameter: str, definition: Definition) -> None:
        channel = self.channel
        same_ratio = replace(definition, conversion=channel.definition.conversion) == channel.definition
        if parameter != channel.parameter or not same_ratio:
            channel.entered = None
            if len(self.arrays) == 1:
                stale = "stale-after-change" in self._options.quirks
                channel.raw = {parameter: self.raw(channel.parameter)} if stale else {}
        channel.parameter, channel.definition = parameter, definition

    def group_time(self) -> float:
        if self._options.sweep_time is not None:
            return self._options.sweep_time
        if self._options.fast:
            return 0.0
        per_point = 0.1 / 201 if self.stimulus.mode == "ramp" else 0.05 + 170e-6 * self.averaging
        return self.stimulus.points * per_point

    def sweep(self, groups: int | None = None) -> None:
        """Fill the active channel's arrays as `groups` groups would, or as long free running would."""
        averaging = self.averaging
        if groups is not None and self.stimulus.mode == "ramp":
            averaging = min(averaging, max(1, groups - 1))
        names = dict.fromkeys([*self.arrays, self.channel.parameter])
        self.channel.raw = {name: self._measure(name, averaging) for name in names}
        self.channel.entered = None

    def refresh(self) -> None:
        if not self.hold:
            self.sweep()

    def _measure(self, name: str, averaging: int) -> Complex:
        ratio = self.channel.definition if name == self.channel.parameter else self.definitions[name]
        one_path = self._options.one_path
        if one_path and name in ("S22", "S12"):
            ratio = self.definitions["S11" if name == "S22" else "S21"]
        drive = 1 if one_path else ratio.drive
        waves = self._bench.waves(self.stimulus.f, drive, averaging=averaging, ramp=self.stimulus.mode == "ramp")
        if one_path:
            waves["a2"] = self._zeros() + LEAKAGE
        if ratio.lock not in (None, f"a{drive}"):
            self._status.show("PHASE LOCK LOST")
        with np.errstate(all="ignore"):
            return finite(waves[ratio.numerator] / (waves[ratio.denominator] if ratio.denominator else 1))

    def _zeros(self) -> Complex:
        return np.zeros(self.stimulus.points, dtype=np.complex128)

    def raw(self, name: str) -> Complex:
        return self.channel.raw.get(name, self._zeros())

    def _corrected(self, raw: list[Complex]) -> Complex:
        return correct(two_port(*raw), self.cal.terms) if self.cal else two_port(*raw)

    def data(self) -> Complex:
        """The selected parameter after correction and conversion."""
        channel = self.channel
        if channel.entered is not None:
            return channel.entered
        values = self.raw(channel.parameter)
        if channel.parameter in S_PARAMETERS:
            row, column = S_PARAMETERS[channel.parameter]
            values = self._corrected([self.raw(name) for name in S_PARAMETERS])[:, row, column]
        with np.errstate(all="ignore"):
            return finite(1 / values) if channel.definition.conversion == "1S" else values

    def screen(self) -> Complex:
        if not self.hold:
            return self._corrected([self._measure(name, self.averaging) for name in S_PARAMETERS])
        s = self._corrected([self.raw(name) for name in S_PARAMETERS])
        if self.channel.entered is not None and self.channel.parameter in S_PARAMETERS:
            row, column = S_PARAMETERS[self.channel.parameter]
            s[:, row, column] = self.channel.entered
        return s
