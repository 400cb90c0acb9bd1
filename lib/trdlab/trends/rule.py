"""When a station has moved: a precedence test, which assumes no shape of distribution. docs/trends.md states it."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

# So many of the newest readings must lie beyond the threshold. One or two badly seated standards then raise no flag.
RECENT = 8
BEYOND = 6
STILL_BEYOND = 3  # keep a flag up, so that it does not flicker while a station crosses the threshold
FALSE_ALARM_RATE = 1e-4  # of one comparison, at most: once in over a year of hourly verifications
MIN_REFERENCE = 20  # readings; with much fewer, not even their largest is a threshold that keeps to that rate
REFERENCE = 60  # readings at most; the threshold is then their sixth largest, so a few outliers do not hide a move
REPLAYED = 32  # readings over which a flag's rise and fall are followed, so that nothing has to be remembered


@dataclass(frozen=True)
class Step:
    """The smallest move that matters: this `share` of the usual value, and at least `floor`. Some count `both_ways`."""

    share: float
    floor: float
    both_ways: bool = False


@dataclass(frozen=True)
class Move:
    """The medians of the newest readings and of the reference, and the threshold between them."""

    value: float
    usual: float
    threshold: float


def chance(reference: int, rank: int) -> float:
    """That `BEYOND` of `RECENT` readings exceed the `rank`th largest of `reference` others, all being alike.

    They do if that many of them are among the largest `rank` - 1 + `BEYOND` of all, which is hypergeometric.
    """
    top = rank - 1 + BEYOND
    ways = sum(math.comb(RECENT, k) * math.comb(reference, top - k) for k in range(BEYOND, min(RECENT, top) + 1))
    return ways / math.comb(reference + RECENT, top)


@cache
def threshold_rank(reference: int) -> int:
    """Which largest of so many readings is the lowest threshold that keeps to `FALSE_ALARM_RATE`."""
    return max(rank for rank in range(1, reference + 1) if chance(reference, rank) <= FALSE_ALARM_RATE)


def against_past(readings: Sequence[float], step: Step) -> Move | None:
    """Hold the newest of a station's `readings`, which are in order, against its oldest."""
    return _follow(readings, lambda start: readings[: min(start, REFERENCE)], step)


def against_others(readings: Sequence[float], others: Sequence[float], step: Step) -> Move | None:
    """Hold the newest of a station's `readings` against those of `others`."""
    return _follow(readings, lambda _: others[:REFERENCE], step)


def _follow(readings: Sequence[float], reference_before: Callable[[int], Sequence[float]], step: Step) -> Move | None:
    for sign in (1, -1) if step.both_ways else (1,):
        move = None
        for start in range(max(0, len(readings) - REPLAYED), len(readings) - RECENT + 1):
            needed = STILL_BEYOND if move else BEYOND
            move = _compare(readings[start : start + RECENT], reference_before(start), step, sign, needed)
        if move:
            return move
    return None


def _compare(recent: Sequence[float], reference: Sequence[float], step: Step, sign: int, needed: int) -> Move | None:
    """Upwards if `sign` is 1, and downwards if it is -1."""
    if len(reference) < MIN_REFERENCE:
        return None
    usual = statistics.median(reference)
    by_rank = sorted(reference, reverse=sign > 0)[threshold_rank(len(reference)) - 1]
    distance = max(sign * (by_rank - usual), step.share * abs(usual), step.floor)
    if sum(sign * (value - usual) > distance for value in recent) < needed:
        return None
    return Move(statistics.median(recent), usual, usual + sign * distance)
