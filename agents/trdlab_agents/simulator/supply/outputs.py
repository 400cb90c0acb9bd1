"""One output of a supply: what it is built to do, what it is set to, and where its voltage has got to."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

BISECTIONS = 40  # finds a voltage to a part in 1e12, which is as fine as a reply's digits
LEAST_LIMIT = 1e-4  # amperes that pass however far low a limit errs: made up, and enough for a healthy gate


class Accuracy(NamedTuple):
    """An error as a data sheet states it, and the step that the value is rounded to."""

    percent: float = 0.0
    offset: float = 0.0
    step: float = 0.0

    def rounded(self, value: float) -> float:
        return round(value / self.step) * self.step if self.step else value

    def worst(self, size: float, direction: int) -> float:
        """`size` with the whole of the error added to it (a direction of 1) or taken from it (-1)."""
        return size + direction * (abs(size) * self.percent / 100 + self.offset)


class Rating(NamedTuple):
    """What an output is built to do, in volts and amperes."""

    low: float
    high: float
    max_amps: float
    voltmeter: Accuracy = Accuracy()
    ammeter: Accuracy = Accuracy()
    limit: Accuracy = Accuracy()

    @property
    def polarity(self) -> int:
        """-1 for an output that can only be negative."""
        return 1 if self.high > 0 else -1


class Reading(NamedTuple):
    """What is truly at an output's terminals."""

    volts: float = 0.0
    amps: float = 0.0
    limited: bool = False  # in constant current


class Ramp(NamedTuple):
    """A straight move of a regulator's voltage, between two times in seconds."""

    from_volts: float = 0.0
    to_volts: float = 0.0
    start: float = 0.0
    end: float = 0.0

    def at(self, time: float) -> float:
        if time >= self.end:
            return self.to_volts
        fraction = (time - self.start) / (self.end - self.start)
        return self.from_volts + fraction * (self.to_volts - self.from_volts)


@dataclass(eq=False)
class Output:
    """One channel. Its instrument changes the settings, and the circuit works out what follows from them."""

    rating: Rating
    rise: float  # seconds for any move away from 0 V
    fall: float  # and towards it
    limit_direction: int = 1  # which way the current limit errs
    volts: float = 0.0
    limit: float = 1.0  # amperes
    on: bool = False
    off_volts: float = 0.0  # what it holds while it is off
    protected: bool = False  # whether an over-current switches it off
    trip_amps: float | None = None  # the current that does so; with None, reaching the limit does
    tripped: bool = False
    watchdog_due: float = math.inf  # the time at which it switches off, unless its instrument hears something
    timed_out: bool = False
    was_limited: bool = False  # since its instrument last reported that
    ramp: Ramp = field(default_factory=Ramp)
    reading: Reading = field(default_factory=Reading)

    def head_for_setting(self, time: float) -> None:
        """Start a move, if the voltage that it should have has changed."""
        target = self.volts if self.on else self.off_volts
        if target == self.ramp.to_volts:
            return
        present = self.ramp.at(time)
        duration = self.rise if abs(target) > abs(present) else self.fall
        self.ramp = Ramp(present, target, time, time + duration)

    def feed(self, load: Callable[[float], float], time: float) -> Reading:
        """In current limit, the voltage droops to where the load draws just that much."""
        volts = self.ramp.at(time)
        if not volts:
            return Reading()
        limit = max(self.rating.limit.worst(self.limit, self.limit_direction), min(self.limit, LEAST_LIMIT))
        wanted = load(volts)
        if abs(wanted) <= limit:
            return Reading(volts, wanted)
        within = 0.0
        beyond = volts
        for _ in range(BISECTIONS):
            middle = (within + beyond) / 2
            if abs(load(middle)) <= limit:
                within = middle
            else:
                beyond = middle
        return Reading(beyond, math.copysign(limit, wanted), limited=self.on)

    def should_trip(self) -> bool:
        if not (self.on and self.protected):
            return False
        if self.trip_amps is None:
            return self.reading.limited
        return abs(self.reading.amps) >= self.trip_amps
