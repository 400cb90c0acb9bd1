"""A lot's figures in words, each in the scale that its kind of limit asks for."""

import contextlib
import math

from trdlab import units
from trdlab.errors import InputError
from trdlab.production.limit_kind import LimitKind, Scale, kind_of
from trdlab_schemas.production import Figure, PartResult, PlanSpec

DIGITS = 5  # significant: a gain to a thousandth of a dB, so that a narrow failure does not look equal to its limit


def installed_kinds(plan: PlanSpec) -> dict[str, LimitKind]:
    """By the name of each limit. A machine that lacks a kind's package still reports its figures, unscaled."""
    kinds = {}
    for limit in plan.limits:
        with contextlib.suppress(InputError):
            kinds[limit.name] = kind_of(limit)
    return kinds


def quantity(value: float | None, scale: Scale, digits: int = DIGITS) -> str:
    """A number with its unit, or nothing for None."""
    if value is None:
        return ""
    if math.isnan(value):
        return "NaN"
    return f"{value * scale.factor:.{digits}g} {scale.unit}".strip()


class FigureText:
    """Words the figures of one plan."""

    def __init__(self, plan: PlanSpec) -> None:
        self._scales = {name: kind.scale for name, kind in installed_kinds(plan).items()}

    def scale(self, figure: Figure) -> Scale:
        return self._scales.get(figure.limit) or Scale(0, figure.unit)

    def describe(self, figure: Figure) -> str:
        """Such as "gain: 7.1 dB at 38 GHz (min 7 dB)"."""
        scale = self.scale(figure)
        text = f"{figure.name}: {quantity(figure.value, scale)}"
        if figure.hz is not None:
            text += f" at {units.frequency(figure.hz)}"
        edges = {"min": figure.low, "max": figure.high}
        sides = [f"{side} {quantity(edge, scale)}" for side, edge in edges.items() if edge is not None]
        if sides:
            text += f" ({', '.join(sides)})"
        return text

    def findings(self, result: PartResult) -> list[str]:
        """Why it is not a clean pass."""
        wanted = ("marginal",) if result.verdict == "PASS" else ("fail", "error")
        reasons = [result.reason] if result.reason else []
        if result.stand_in and result.verdict == "ERROR":  # its figures are not a part's
            return reasons
        return reasons + [self.describe(x) for x in result.figures if x.outcome in wanted and x.has_limit]
