"""A test plan: built in Python or read from TOML, and checked before any part is touched."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import TypeVar

from trdlab.bias import check_current
from trdlab.errors import InputError, PlanWarning
from trdlab.measurement import Measurement
from trdlab.production import grades
from trdlab.production.limit_kind import LimitKind, kind_of
from trdlab.production.limits import ends_of, is_sloped
from trdlab.production.power_limits import check_plan_power
from trdlab.production.questions import questions
from trdlab.rf import methods
from trdlab.spelling import suggest
from trdlab.stimulus import check_stimulus
from trdlab_schemas.kit import Kit
from trdlab_schemas.production import CHECK, GradeLimit, Limit, PlanSpec

CheckFunction = TypeVar("CheckFunction", bound=Callable[[Measurement], float])


class Plan(PlanSpec, dict=True):
    """What a good part is, and how it is tested. `Lab.run` runs a lot of parts through it.

    Attributes:
        name: What reports call it.
        limits: What each part must meet, in the order in which reports list them.
        length: The length of the chip, in metres. The reference planes move to its edges.
        version: Any text. Each result holds it, followed by a digest of all that the plan says.
        stations: The names of the stations that may run it. With none, all may.
        stimulus: What the calibration of a station must have been swept with. If it is None, any will do.
        kit: What the calibration of a station must have been made with. If it is None, any will do.
        bias: The bias points by name, in the order in which they are measured. Each is volts by rail.
        max_age: The greatest age of a calibration that may be used, in seconds.
        verify_every: How many parts a station tests between verifications. With 0 it never verifies.
        recalibrate: A station whose calibration will not do is calibrated again, where it would be left out.
        retests: How many further attempts a part that fails is given.
        default_name: The name that it took from its file, for want of its own. That name is no part of the digest.
        grades: The names of the grades, best first. A passing part gets the first whose limits it meets.
        power: The power sweep that limits on P1dB are judged by, or None if it has no such limit.
        bias_currents: The current to bias to, in amperes, by the name of each bias point that has one.
        pause_after: The lot pauses when so many parts in a row have failed or ended in errors at one station. With 0
            it never does.

    Example:
        >>> gain = trdlab.Limit("gain", "db", "S21", start=28e9, stop=38e9, min=8.0)
        >>> plan = trdlab.Plan("Amplifier", [gain], length=1.5e-3)
        >>> with trdlab.Lab() as lab:
        ...     outcome = lab.run(plan, ["W1-1", "W1-2"]).wait()
    """

    def __repr__(self) -> str:
        return f"<Plan {self.name or self.default_name!r}: {len(self.limits)} limits>"

    @cached_property
    def checks(self) -> dict[str, Callable[[Measurement], float]]:
        """The functions that `check` has added, by name. Each gives a number in its own unit."""
        return {}

    @cached_property
    def _questions_asked(self) -> set[str]:
        return set()

    def check(
        self, *, min: float | None = None, max: float | None = None, margin: float = 0.0, bias: str = ""
    ) -> Callable[[CheckFunction], CheckFunction]:
        """Add a limit of your own: decorate a function that takes a `Measurement` and gives a number.

        The function runs in this process, during `Lot.wait()`, because code never travels over the bus. If it
        raises, its figure is NaN, which never passes.

        Args:
            min: The lowest value that passes, in the function's own unit. With neither this nor `max`, the
                function must give True.
            max: The highest value that passes, in the same unit.
            margin: A pass this close to a limit, in the same unit, is marginal.
            bias: The name of the one bias point at which it holds. If it is empty, it holds at all.

        Returns:
            A decorator, which adds a limit with the function's name and gives the function back.

        Example:
            >>> plan = trdlab.Plan("Amplifier", length=1.5e-3)
            >>> @plan.check(max=0.5)
            ... def worst_reflection(measurement):
            ...     return abs(measurement.sweep.s[:, 0, 0]).max()
        """

        def add(function: CheckFunction) -> CheckFunction:
            must_be_true = min is None and max is None
            low = 1.0 if must_be_true else min
            self.limits.append(Limit(function.__name__, CHECK, min=low, max=max, margin=margin, bias=bias))
            self.checks[function.__name__] = function
            return function

        return add


def check_plan(plan: PlanSpec) -> None:
    """Raise `InputError` for whatever is wrong with `plan` on any station."""
    if not plan.limits:
        raise InputError("The plan has no limit, so every part would pass: add one.")
    if plan.stimulus:
        check_stimulus(plan.stimulus)
    if plan.kit:
        methods.check_kit(plan.kit)
        check_verifiable(plan, plan.kit)
    if not all(name and volts for name, volts in plan.bias.items()):
        raise InputError("Each bias point needs a name and the volts of its rails.")
    for name, current in plan.bias_currents.items():
        if name not in plan.bias:
            raise InputError(
                f"A current names the bias point {name!r}, which the plan lacks: {suggest(name, plan.bias)}"
            )
        try:
            check_current(plan.bias[name], current)
        except InputError as error:
            raise InputError(f"At the bias point {name!r}: {error}") from None
    for limit in plan.limits:
        if problem := _problem(limit, plan):
            raise InputError(f"The limit {limit.name!r} {problem}")
    if all(limit.record_only for limit in plan.limits):
        raise InputError("The plan only records, so every part would pass, and an empty fixture too: add a limit.")
    _check_grades(plan)
    check_plan_power(plan)


def _check_grades(plan: PlanSpec) -> None:
    grades.check_names(plan)
    for limit in plan.limits:
        for grade, asked in limit.grade.items():
            if not isinstance(asked, GradeLimit):
                raise InputError(f"The grade {grade!r} of the limit {limit.name!r} must be a trdlab.GradeLimit.")
            if asked.min is None and asked.max is None:
                raise InputError(f"The grade {grade!r} of the limit {limit.name!r} has neither min nor max: give one.")
            if problem := _problem(grades.as_limit(limit, grade), plan):
                raise InputError(f"The grade {grade!r} of the limit {limit.name!r} {problem}")
    grades.check_order(plan)


def question_plan(plan: Plan) -> None:
    """Give a `PlanWarning` for each limit of a checked plan that no part could reach or miss, once."""
    for question in questions(plan):
        if question not in plan._questions_asked:
            warnings.warn(question, PlanWarning, stacklevel=3)
            plan._questions_asked.add(question)


def check_verifiable(plan: PlanSpec, kit: Kit) -> None:
    """Raise `InputError` if `plan` asks for verifications, and `kit` has no standard to put back for them."""
    if not plan.verify_every:
        return
    methods.method_of(kit)  # a method that is not installed has an error of its own
    try:
        methods.verification_standard(kit)
    except InputError:
        raise InputError(
            f"The plan has verify_every, and a {kit.method} calibration has no standard to put back: "
            "remove verify_every, and then nothing watches for drift; or calibrate by another method."
        ) from None


def _problem(limit: Limit, plan: PlanSpec) -> str:
    """The first thing that is wrong with `limit`, as the end of a sentence about it; or nothing."""
    namesakes = sum(other.name == limit.name for other in plan.limits)
    if not limit.name or namesakes > 1:
        return "has no name, or another's: give it its own."
    kind = kind_of(limit)
    return (
        _problem_with_numbers(limit)
        or _problem_with_kind(limit, kind)
        or _problem_with_at(limit, kind)
        or _problem_with_bias(limit, kind, plan)
    )


def _problem_with_numbers(limit: Limit) -> str:
    low = ends_of(limit.min)
    high = ends_of(limit.max)
    if low is None and high is None and not limit.record_only:
        return "has neither min nor max: give one. If the figure is only to be recorded, say record_only = true."
    if limit.record_only and (low or high or limit.margin):
        return "is record_only, and so takes no min, max or margin: to hold parts to them, remove record_only."
    numbers = [*(low or ()), *(high or ()), limit.margin, limit.start or 0, limit.stop or 0, limit.at or 0]
    if not all(isinstance(number, Real) for number in numbers):
        return "takes plain numbers in SI units, as in start=28e9."
    if not all(map(math.isfinite, numbers)) or limit.margin < 0:
        return "needs finite numbers, and a margin of 0 or more."
    if low and high and (low[0] > high[0] or low[1] > high[1]):
        return "has its min above its max: check both against the specification, with their signs and units."
    if limit.start is not None and limit.stop is not None and limit.start > limit.stop:
        return "starts above its stop: check both and their units."
    return ""


def _problem_with_kind(limit: Limit, kind: LimitKind) -> str:
    noun = kind.noun or f"of the kind {limit.measure!r}"
    if not kind.slopes and (is_sloped(limit.min) or is_sloped(limit.max)):
        return "is one number and cannot slope: give a single min or max."
    if limit.parameter and not kind.parameters:
        return "takes no parameter: remove it if the measure is the one that you meant."
    if kind.parameters and not limit.parameter:
        example = "S21" if "S21" in kind.parameters else kind.parameters[0]
        return f'needs a parameter, such as "{example}".'
    if limit.parameter and limit.parameter not in kind.parameters:
        return f"is {noun}, which belongs to {' or '.join(kind.parameters)}."
    if kind.wraps and not limit.record_only and (limit.min is None or limit.max is None):
        return f"is {noun}, which wraps round: give both min and max."
    refuses_band = not kind.has_band and limit.measure != CHECK  # a script may read the band of its own check
    if refuses_band and (limit.start or limit.stop):
        return f"is {noun}, which has no band: remove start and stop if the measure is the one that you meant."
    return ""


def _problem_with_at(limit: Limit, kind: LimitKind) -> str:
    if limit.at is None:
        return ""
    if not kind.has_band or (kind.min_points > 1 and not kind.slopes):
        return f"measures {limit.measure!r}, which has no value at one frequency: remove at."
    if limit.start is not None or limit.stop is not None:
        return "has both a band and one frequency: give start and stop, or at."
    if is_sloped(limit.min) or is_sloped(limit.max):
        return "is at one frequency and cannot slope: give a single min or max."
    return ""


def _rails_on(plan: PlanSpec, bias: str) -> list[str]:
    """The rails that a bias point sets, and any that it adjusts."""
    current = plan.bias_currents.get(bias)
    return list(dict.fromkeys([*plan.bias[bias], *([current.adjust] if current else [])]))


def _problem_with_bias(limit: Limit, kind: LimitKind, plan: PlanSpec) -> str:
    if limit.bias and limit.bias not in plan.bias:
        return f"names the bias point {limit.bias!r}, which the plan lacks: {suggest(limit.bias, plan.bias)}"
    if not kind.needs_rail:
        return "takes no rail: remove it if the measure is the one that you meant." if limit.rail else ""
    points = [_rails_on(plan, name) for name in plan.bias if limit.holds_at(name)]
    candidates = points[0] if points else []
    always_set = [rail for rail in candidates if all(rail in rails for rails in points)]
    if limit.rail not in always_set:
        return f"needs a rail that its bias points set ({', '.join(always_set) or 'none'}), not {limit.rail!r}."
    return ""
