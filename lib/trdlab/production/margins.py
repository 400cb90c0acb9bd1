"""Where a limit slopes, parts meet it at different frequencies, so only their margins can be compared."""

import math
from collections.abc import Sequence

from trdlab.production.limits import ends_of
from trdlab_schemas.production import Figure, PlanSpec


def needs_margin(plan: PlanSpec, figures: Sequence[Figure]) -> bool:
    """Whether one figure, given for each part, is of a sloped side of a mask or of a limit that differs among them."""
    first = figures[0]
    if any((x.low, x.high) != (first.low, first.high) for x in figures):
        return True
    limit = next((x for x in plan.limits if x.name == first.limit), None)
    if limit is None:
        return False
    sides = [ends_of(bound) for bound, edge in ((limit.min, first.low), (limit.max, first.high)) if edge is not None]
    return any(ends and ends[0] != ends[1] for ends in sides)


def margin(figure: Figure) -> float:
    """How far the value lies inside its nearer limit. It is negative outside, and infinite with no limit."""
    above_low = math.inf if figure.low is None else figure.value - figure.low
    below_high = math.inf if figure.high is None else figure.high - figure.value
    return math.nan if math.isnan(figure.value) else min(above_low, below_high)
