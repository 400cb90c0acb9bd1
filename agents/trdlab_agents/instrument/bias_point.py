"""One operating point of a part: voltages, perhaps a current to find, and a limit on dissipation."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from trdlab.bias import search_range, starting_volts
from trdlab.errors import InputError
from trdlab_agents.instrument import current_search
from trdlab_agents.instrument.bias import Bias
from trdlab_schemas.records import BiasCurrent, RailReading

STEADY_INTERVAL = 0.02  # seconds between two readings of a current: a cycle of the mains, over which meters average
MOST_READINGS = 10  # of a current that keeps moving; the search then goes on with the last


@dataclass(frozen=True)
class BiasPoint:
    """What a request asks of the rails. It is false if it asks for nothing.

    Attributes:
        volts: By rail. For the rail that `current` adjusts, it is where the search starts, and may be left out.
        current: The current to find.
        max_watts: The most that the part may dissipate.
    """

    volts: Mapping[str, float]
    current: BiasCurrent | None = None
    max_watts: float | None = None

    def __bool__(self) -> bool:
        return bool(self.volts or self.current)

    def check(self, bias: Bias | None, station: str) -> None:
        """Raise `InputError` unless the station's lab file allows this point."""
        if not self:
            return
        if not bias:
            raise InputError(f"{station} has no supply: add [station.supply] to its lab file.")
        starting_volts(bias.ranges, self.volts, self.current)
        if self.current and abs(self.current.amps) >= (limit := bias.current_limit(self.current.rail)):
            raise InputError(
                f"{self.current.amps * 1e3:g} mA is not within {limit * 1e3:g} mA, the {self.current.rail}'s limit: "
                "ask for less."
            )

    @contextlib.contextmanager
    def applied(self, bias: Bias, tick: Callable[[], None], *, steppable: bool = False) -> Iterator[dict[str, float]]:
        """Hold the point for a `with` block, which gets the volts of every rail. `tick` raises to give up."""
        volts = starting_volts(bias.ranges, self.volts, self.current)
        adjusted = [self.current.adjust] if self.current else []
        with bias.applied(volts, tick, movable=list(volts) if steppable else adjusted, max_watts=self.max_watts):
            if self.current:
                _find_current(bias, volts, self.current, tick)
            yield volts

    def doubts(self, readings: Sequence[RailReading]) -> list[str]:
        """A note if the current that was found has not stayed, as when the part warms up."""
        wanted = self.current
        if not wanted:
            return []
        amps = _amps_of(readings, wanted.rail)
        if abs(amps / wanted.amps - 1) <= current_search.WIDEST_TOLERANCE:
            return []
        return [
            f"The {wanted.rail} was set to {wanted.amps * 1e3:g} mA, and drew {amps * 1e3:.4g} mA at the end of the "
            "sweep: give the supply a longer `settle`, and measure again."
        ]


def _find_current(bias: Bias, volts: dict[str, float], current: BiasCurrent, tick: Callable[[], None]) -> None:
    """Leaves the adjusted rail, and its entry in `volts`, at the voltage that was found."""

    def amps_at(value: float) -> float:
        bias.move(volts, current.adjust, value, tick)
        amps = _amps_of(bias.readings, current.rail)
        for _ in range(MOST_READINGS):
            time.sleep(STEADY_INTERVAL)
            tick()
            earlier = amps
            amps = _amps_of(bias.read(volts), current.rail)
            if abs(amps - earlier) <= current_search.TOLERANCE * abs(current.amps):
                break
        return amps

    _, end = search_range(bias.reachable(current.adjust), volts[current.rail])
    current_search.find_volts(current, volts[current.adjust], end, amps_at)


def _amps_of(readings: Sequence[RailReading], rail: str) -> float:
    return next(reading.amps for reading in readings if reading.rail == rail)
