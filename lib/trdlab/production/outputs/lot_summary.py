"""What every format says of a lot and its results, so that they all say it alike."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain

from trdlab import amendment_text
from trdlab.production.outcome import Outcome
from trdlab_schemas.production import Figure, Part, PartResult

SUSPECT = "the next verification of its calibration failed, or there has been none"
# What XML forbids, and the codes that would turn the text around them backwards.
_UNSAFE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Control codes as Python would escape them. Tabs and line ends stay."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def stamp(time: datetime) -> str:
    """ISO 8601 in UTC, to the second."""
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def every_attempt(outcome: Outcome) -> Iterator[PartResult]:
    """In order, and with their figures. A writer keeps none of them, so that a large lot fits in memory."""
    return map(outcome.with_figures, outcome.results)


def amendments(outcome: Outcome, result: PartResult | None = None) -> list[str]:
    """In words, those to a `result`'s measurements and calibration; or with None, all that bear on the lot."""
    found = outcome.amendments_of(result) if result else outcome.amendments.values()
    return [amendment_text.describe(amendment) for amendment in found]


def why_suspect(outcome: Outcome, result: PartResult) -> str:
    """Why a suspect result is one."""
    causes = [x for x in outcome.amendments_of(result) if x.change in amendment_text.DISCREDITING]
    return "; ".join(map(amendment_text.describe, causes)) or SUSPECT


def untested(outcome: Outcome) -> list[str]:
    """The serials that have had no attempt."""
    return [serial for serial in outcome.serials if serial not in outcome.final]


def dispensability(outcome: Outcome, serial: str) -> tuple[bool, bool]:
    """A key for sorting parts where not all have room: the untested come last, and clean passes just before them."""
    last = outcome.final.get(serial)
    is_clean_pass = last is not None and last.verdict == "PASS" and last.id not in outcome.suspect
    return last is None, is_clean_pass


def attempts(outcome: Outcome) -> dict[str, list[PartResult]]:
    """By serial, in the lot's order. An untested part has none."""
    found: dict[str, list[PartResult]] = {serial: [] for serial in outcome.serials}
    for result in outcome.results:
        found.setdefault(result.serial, []).append(result)
    return found


def stations(outcome: Outcome) -> list[str]:
    """The names of those that made an attempt."""
    return sorted({x.station for x in outcome.results})


def figure_units(outcome: Outcome) -> dict[str, str]:
    """Every figure's unit by its name, in the plan's order, so that lots of one plan line up."""
    plan = outcome.record.plan
    limit_order = {limit.name: place for place, limit in enumerate(plan.limits)}
    bias_order = {name: place for place, name in enumerate(plan.bias)}

    def place_in_plan(figure: Figure) -> tuple[int, int]:
        return limit_order.get(figure.limit, len(limit_order)), bias_order.get(figure.bias, 0)

    by_name = {x.name: x for result in every_attempt(outcome) for x in result.figures}
    return {x.name: x.unit for x in sorted(by_name.values(), key=place_in_plan)}


def provenance(result: PartResult) -> dict[str, str]:
    """What leads from a result back to its sweeps, calibration, plan, station and operator."""
    measurements = [f"{bias}={id}" if bias else id for bias, id in result.measurements.items()]
    return {
        "result": result.id,
        "time": stamp(result.time),
        "station": result.station,
        "operator": result.operator,
        "plan_version": result.plan_version,
        "calibration": result.calibration,
        "measurements": " ".join(measurements),
    }


def part_of(outcome: Outcome, serial: str) -> Part:
    """All that the lot knows of a part, which may be only its serial."""
    return outcome.parts.get(serial) or Part(serial)


def further_columns(part: Part) -> dict[str, str]:
    """Its columns from the list of parts, under names that none of an output's own can have."""
    return {f"part.{heading}": text for heading, text in part.columns.items()}


def part_facts(outcome: Outcome, serial: str) -> dict[str, str | int]:
    """The factory's lot, and the part's wafer, position and further columns: those that it has."""
    part = part_of(outcome, serial)
    facts = {"lot_name": outcome.record.name, "wafer": part.wafer, "x": part.x, "y": part.y, **further_columns(part)}
    return {name: value for name, value in facts.items() if isinstance(value, str | int) and value != ""}


def finished(outcome: Outcome) -> datetime:
    """The time of the last thing that happened to the lot."""
    return max(chain([outcome.record.time], (x.time for x in outcome.results), (x.time for x in outcome.notes)))
