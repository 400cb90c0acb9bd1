"""What every format says of a lot and its results, so that they all say it alike."""

import math
import re
from datetime import UTC, datetime

from trdlab import units
from trdlab.production.outcome import Outcome
from trdlab_schemas.production import Figure, PartResult

SUSPECT = "a failed verification followed this measurement"
SCALED = {"s": (12, "ps"), "A": (3, "mA")}  # for people to read: the power of ten, and the unit it gives
# What XML forbids, and the codes that would turn the text around them backwards.
_UNSAFE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Control codes as Python would escape them. Tabs and line ends stay."""
    return _UNSAFE.sub(lambda x: ascii(x[0])[1:-1], text)


def stamp(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def quantity(value: float | None, unit: str, digits: int = 5) -> str:
    if value is None:
        return ""
    power, unit = SCALED.get(unit, (0, unit))
    return "NaN" if math.isnan(value) else f"{value * 10**power:.{digits}g} {unit}".strip()


def describe(x: Figure) -> str:
    where = "" if x.hz is None else f" at {units.frequency(x.hz)}"
    sides = [f"{side} {quantity(edge, x.unit)}" for side, edge in (("min", x.low), ("max", x.high)) if edge is not None]
    return f"{x.name}: {quantity(x.value, x.unit)}{where}" + (f" ({', '.join(sides)})" if sides else "")


def findings(result: PartResult) -> list[str]:
    """Why it is not a clean pass."""
    wanted = ("marginal",) if result.verdict == "PASS" else ("fail", "error")
    return [*filter(None, [result.reason]), *(describe(x) for x in result.figures if x.outcome in wanted)]


def marginal(result: PartResult) -> bool:
    return result.verdict == "PASS" and any(x.outcome == "marginal" for x in result.figures)


def untested(outcome: Outcome) -> list[str]:
    return [serial for serial in outcome.serials if serial not in outcome.final]


def attempts(outcome: Outcome) -> dict[str, list[PartResult]]:
    """By serial, in the lot's order. An untested part has none."""
    found: dict[str, list[PartResult]] = {serial: [] for serial in outcome.serials}
    for result in outcome.results:
        found.setdefault(result.serial, []).append(result)
    return found


def stations(outcome: Outcome) -> list[str]:
    return sorted({x.station for x in outcome.results})


def figure_units(outcome: Outcome) -> dict[str, str]:
    """Every figure's unit by its name, in the plan's order, so that lots of one plan line up."""
    plan = outcome.record.plan
    limits, points = ({name: n for n, name in enumerate(names)} for names in ([x.name for x in plan.limits], plan.bias))
    found = {x.name: x for result in outcome.results for x in result.figures}
    order = sorted(found.values(), key=lambda x: (limits.get(x.limit, len(limits)), points.get(x.bias, 0)))
    return {x.name: x.unit for x in order}


def provenance(result: PartResult) -> dict[str, str]:
    return {
        "result": result.id,
        "time": stamp(result.time),
        "station": result.station,
        "operator": result.operator,
        "plan_version": result.plan_version,
        "calibration": result.calibration,
        "measurements": " ".join(f"{bias}={id}" if bias else id for bias, id in result.measurements.items()),
    }


def finished(outcome: Outcome) -> datetime:
    return max([outcome.record.time, *(x.time for x in outcome.results), *(x.time for x in outcome.notes)])
