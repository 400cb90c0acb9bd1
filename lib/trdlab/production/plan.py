"""A test plan: built in Python or read from TOML, and checked before any part is touched."""

import math
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, TypeVar

from trdlab.errors import InputError
from trdlab.production.limits import MASKS
from trdlab.rf.methods import check_kit
from trdlab.spelling import suggest
from trdlab_schemas.production import Limit, PlanSpec

if TYPE_CHECKING:
    from trdlab.lab.measurement import Measurement

F = TypeVar("F", bound=Callable[["Measurement"], float])


class Plan(PlanSpec, dict=True):
    @cached_property
    def checks(self) -> dict[str, Callable[["Measurement"], float]]:
        return {}

    def check(
        self, *, min: float | None = None, max: float | None = None, margin: float = 0.0, bias: str = ""
    ) -> Callable[[F], F]:
        """Decorates a function of a `Measurement` that gives a number; with no limits, one that must give True.

        It runs in this process, during `Lot.wait()`: code never travels over the bus.
        """

        def add(function: F) -> F:
            low = 1.0 if min is None and max is None else min
            self.limits.append(Limit(function.__name__, "check", min=low, max=max, margin=margin, bias=bias))
            self.checks[function.__name__] = function
            return function

        return add


def check_plan(plan: PlanSpec) -> None:
    if not plan.limits:
        raise InputError("The plan has no limit, so every part would pass: add one.")
    if plan.kit:
        check_kit(plan.kit)
    if not all(name and volts for name, volts in plan.bias.items()):
        raise InputError("Each bias point needs a name and the volts of its rails.")
    names = [limit.name for limit in plan.limits]
    for limit in plan.limits:
        if (
            problem := "has no name, or another's: give it its own"
            if not limit.name or names.count(limit.name) > 1
            else _problem(limit, plan)
        ):
            raise InputError(f"The limit {limit.name!r} {problem.rstrip('.')}{'' if problem.endswith('?') else '.'}")


def _problem(x: Limit, plan: PlanSpec) -> str:
    low, high = (bound if isinstance(bound, tuple | list | None) else (bound, bound) for bound in (x.min, x.max))
    if low is None and high is None:
        return "has neither min nor max: give one"
    numbers = [*(low or ()), *(high or ()), x.margin, x.start or 0, x.stop or 0]
    if not all(isinstance(number, Real) for number in numbers):
        return "takes plain numbers in SI units, as in start=28e9"
    if not all(map(math.isfinite, numbers)) or x.margin < 0:
        return "needs finite numbers, and a margin of 0 or more"
    if low and high and (low[0] > high[0] or low[1] > high[1]):
        return "has its min above its max: exchange them"
    if x.start is not None and x.stop is not None and x.start > x.stop:
        return "starts above its stop: exchange them"
    if x.measure not in (*MASKS, "k", "mu") and any(isinstance(bound, tuple | list) for bound in (x.min, x.max)):
        return "is one number and cannot slope: give a single min or max"
    if (x.measure in (*MASKS, "flatness")) != bool(x.parameter):
        return "takes no parameter: remove it" if x.parameter else 'needs a parameter, such as "S21"'
    if x.measure == "vswr" and x.parameter not in ("S11", "S22"):
        return "is a VSWR, which belongs to S11 or S22"
    if x.measure == "phase" and not (low and high):
        return "is a phase, which wraps round: give both min and max"
    if x.bias and x.bias not in plan.bias:
        return f"names the bias point {x.bias!r}, which the plan lacks: {suggest(x.bias, plan.bias)}"
    points = [plan.bias[x.bias]] if x.bias else list(plan.bias.values()) or [{}]
    if x.measure == "current" and not all(x.rail in point for point in points):
        rails = ", ".join(rail for rail in points[0] if all(rail in point for point in points)) or "none"
        return f"needs a rail that its bias points set ({rails}), not {x.rail!r}"
    if x.measure == "current" and (x.start or x.stop):
        return "is a current, which has no band: remove start and stop"
    return "takes no rail: remove it" if x.rail and x.measure != "current" else ""
