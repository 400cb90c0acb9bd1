"""Grades: a passing part gets the first of a plan's grades whose limits it meets."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from trdlab.errors import InputError
from trdlab.spelling import suggest
from trdlab_schemas.production import MAX_GRADES, Bound, Limit, PartResult, PlanSpec

_OTHER_BINS = ("PASS", "FAIL", "ERROR", "ABORTED", "SUSPECT", "MARGINAL", "UNTESTED")


def grade_of(plan: PlanSpec, result: PartResult) -> str:
    """The best grade that none of its figures missed. It is empty if there is none, or the part did not pass."""
    if result.verdict != "PASS" or not plan.grades:
        return ""
    missed = {grade for figure in result.figures for grade in figure.missed_grades}
    return next((grade for grade in plan.grades if grade not in missed), "")


def count(plan: PlanSpec, results: Iterable[PartResult]) -> dict[str, int]:
    """How many of `results` have each grade, best first."""
    found = Counter(grade_of(plan, result) for result in results) if plan.grades else Counter()
    return {grade: found[grade] for grade in plan.grades}


def as_limit(limit: Limit, grade: str) -> Limit:
    """What `grade` asks of the figure of `limit`, as a limit of its own."""
    bounds = limit.grade[grade]
    return replace(limit, min=bounds.min, max=bounds.max, margin=0.0, record_only=False, grade={})


def check_names(plan: PlanSpec) -> None:
    """Raise `InputError` unless each grade has a name of its own, and the limits name no other."""
    if len(plan.grades) > MAX_GRADES:
        raise InputError(f"The plan has {len(plan.grades)} grades: give at most {MAX_GRADES}.")
    for grade in plan.grades:
        if not grade.strip() or plan.grades.count(grade) > 1 or grade.upper() in _OTHER_BINS:
            raise InputError(f"The grade {grade!r} has no name, or another bin's: give it its own.")
    for limit in plan.limits:
        for grade in limit.grade:
            if grade not in plan.grades:
                fix = suggest(grade, plan.grades) if plan.grades else 'list them best first, as in grades = ["A", "B"].'
                raise InputError(f"The limit {limit.name!r} names the grade {grade!r}, which the plan lacks: {fix}")


def check_order(plan: PlanSpec) -> None:
    """Raise `InputError` for a grade that no part could get, since whatever meets it meets an earlier one."""
    for place, later in enumerate(plan.grades):
        for earlier in plan.grades[:place]:
            if all(_implies(limit, later, earlier) for limit in plan.limits if earlier in limit.grade):
                raise InputError(
                    f"No part could get the grade {later!r}, because any that meets it meets {earlier!r}: list the "
                    f"grades best first, and give {earlier!r} a limit that is tighter than that of {later!r}."
                )


def _implies(limit: Limit, met: str, grade: str) -> bool:
    """Whether a figure that passes `limit` and meets the grade `met` must meet `grade`."""
    known = [limit, as_limit(limit, met)] if met in limit.grade else [limit]
    asked = limit.grade[grade]
    holds_min = asked.min is None or any(_never_above(asked.min, each.min) for each in known)
    holds_max = asked.max is None or any(_never_above(each.max, asked.max) for each in known)
    return holds_min and holds_max


def _never_above(lower: Bound, upper: Bound) -> bool:
    return lower is not None and upper is not None and bool(np.all(np.less_equal(lower, upper)))
