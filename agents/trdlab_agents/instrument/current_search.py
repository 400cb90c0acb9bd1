"""Finds the gate voltage that gives a drain current, coming from pinch-off so that the part is never driven past it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from trdlab.errors import BiasNotReached
from trdlab_schemas.records import BiasCurrent

TOLERANCE = 0.005  # of the current: about what a bench supply's meter resolves at tens of milliamperes
WIDEST_TOLERANCE = 0.05  # if the supply's steps are too coarse for that; beyond it, this is another operating point
MEASURABLE = 0.02  # of the current; a reading below it may be leakage or the meter's offset, and gives no slope
# No transistor's current grows faster than a junction's, which is by a factor of e in kT/q. This is that at 17 C.
THERMAL_VOLTS = 0.025
LARGEST_STEP = (
    0.05  # volts; it multiplies a junction's current by 7, so a meter may be blind to a seventh of the target
)
SLOPE_TRUST = 0.7  # of the way that a slope points to, since the meter's noise may have made it too shallow
STEP_GROWTH = 2.0  # from one step to the next, so that one noisy slope cannot throw the gate far
FINEST_STEP = 0.0002  # volts; few supplies resolve less
MOST_STEPS = 800  # enough for 30 V in the largest steps, and then to close in


class _Probe(NamedTuple):
    """How far the gate is from pinch-off in volts, and the current there as a share of the target."""

    distance: float
    share: float


def find_volts(current: BiasCurrent, start: float, end: float, amps_at: Callable[[float], float]) -> float:
    """The voltage between `start` and `end` that gives `current`. It is the last one that `amps_at` was given.

    `amps_at` sets the adjusted rail, and gives the current once that is steady. Raises `BiasNotReached`.
    """
    span = abs(end - start)

    def volts(distance: float) -> float:
        return end if distance >= span else start + math.copysign(distance, end - start)

    def probe(distance: float) -> _Probe:
        return _Probe(distance, amps_at(volts(distance)) / current.amps)

    def failure(at: _Probe, why: str) -> BiasNotReached:
        return BiasNotReached(
            f"The {current.rail} draws {at.share * current.amps * 1e3:.4g} mA and not {current.amps * 1e3:g} mA, with "
            f"the {current.adjust} at {volts(at.distance):.4g} V. {why}"
        )

    latest = below = probe(0.0)
    if latest.share > 1 + TOLERANCE:
        raise failure(latest, "That is where the search starts, and the part is not pinched off: look for a leak.")
    before: _Probe | None = None
    above: _Probe | None = None
    for _ in range(MOST_STEPS):
        if abs(latest.share - 1) <= TOLERANCE:
            return volts(latest.distance)
        if above and above.distance - below.distance <= FINEST_STEP:
            break
        if below.distance >= span:
            raise failure(below, "That is the end of its range: check the contacts and the part, or ask for less.")
        if above:
            latest = probe((below.distance + above.distance) / 2)
        else:
            latest = probe(min(below.distance + _safe_step(before, below), span))
        if latest.share > 1:
            above = latest
        else:
            before, below = below, latest
    nearest = probe(min(below, above or below, key=lambda x: abs(x.share - 1)).distance)
    if abs(nearest.share - 1) > WIDEST_TOLERANCE:
        raise failure(nearest, "It comes no nearer: the part may oscillate, or the supply's steps are too coarse.")
    return volts(nearest.distance)


def _safe_step(before: _Probe | None, last: _Probe) -> float:
    """A step that does not pass the target. The logarithm of a transistor's current rises ever more slowly."""
    to_go = -math.log(max(last.share, MEASURABLE))
    step = THERMAL_VOLTS * to_go
    if before and before.share >= MEASURABLE:
        last_step = last.distance - before.distance
        has_risen = last.share > before.share
        by_slope = last_step * to_go / math.log(last.share / before.share) if has_risen else math.inf
        step = max(step, min(SLOPE_TRUST * by_slope, STEP_GROWTH * last_step))
    return min(max(step, FINEST_STEP), LARGEST_STEP)
