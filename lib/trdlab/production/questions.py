"""Limits that no part could reach or miss. They are allowed, since a part may be unusual, but they are questioned."""

from collections.abc import Iterator

from trdlab.production import grades
from trdlab.production.limit_kind import LimitKind, kind_of
from trdlab.production.limits import ends_of
from trdlab_schemas.production import Limit, PlanSpec

FULL_TURN = 360.0  # degrees


def questions(plan: PlanSpec) -> Iterator[str]:
    """A sentence for each doubtful limit of a plan that has passed `check_plan`."""
    for limit in plan.limits:
        kind = kind_of(limit)
        if doubt := _doubt(limit, kind):
            yield f"The limit {limit.name!r} {doubt}"
        for grade in limit.grade:
            if doubt := _doubt(grades.as_limit(limit, grade), kind) or _outside_limit(limit, grade):
                yield f"The grade {grade!r} of the limit {limit.name!r} {doubt}"


def _doubt(limit: Limit, kind: LimitKind) -> str:
    low = ends_of(limit.min)
    high = ends_of(limit.max)
    if kind.wraps and low and high and min(high[0] - low[0], high[1] - low[1]) >= FULL_TURN:
        return "spans a whole turn, so no part could miss it. Are its min and max as you meant them?"
    if not kind.reach:
        return ""
    reach = kind.reach(limit)

    def ask(side: str, value: float, verb: str) -> str:
        number = f"{value:g} {kind.unit}".strip()
        return f"has {side} {number}, which no ordinary part could {verb}. {reach.hint}"

    if low and high and (low[0] == high[0] or low[1] == high[1]):
        return "has the same min and max, which no part could meet. Give the tolerance on either side."
    if low and max(low) >= reach.high:
        return ask("min", max(low), "reach")
    if high and min(high) <= reach.low:
        return ask("max", min(high), "reach")
    if high and max(high) > reach.high:
        return ask("max", max(high), "miss")
    # Beside a max, a min of 0 or at the kind's own floor only fills the column of a data sheet.
    if low and min(low) <= reach.low and not (high and min(low) in (0, reach.low)):
        return ask("min", min(low), "miss")
    return ""


def _outside_limit(limit: Limit, grade: str) -> str:
    asked = limit.grade[grade]
    for lower, upper in ((asked.min, limit.max), (limit.min, asked.max)):
        low, high = ends_of(lower), ends_of(upper)
        if low and high and (low[0] > high[0] or low[1] > high[1]):
            return "lies outside the limit itself, so no passing part could reach it. Check its sign and unit."
    return ""
