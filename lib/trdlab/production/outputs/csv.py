"""One row for each attempt, and one for each part that had none."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from trdlab.files.spreadsheet import rows_to_csv
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FetchTrace, lot_summary
from trdlab.production.outputs.figure_text import FigureText
from trdlab_schemas.production import PartResult

COLUMNS = (
    *("lot", "serial", "attempt", "final", "verdict", "marginal", "suspect", "findings", "seconds"),
    *("result", "time", "station", "operator", "plan_version", "calibration", "measurements"),
)
PLACE_COLUMNS = ("lot_name", "wafer", "x", "y")


def stream(outcome: Outcome, trace: FetchTrace) -> Iterator[bytes]:
    facts = (lot_summary.part_facts(outcome, serial) for serial in outcome.serials)
    own_columns = [*COLUMNS, *(["grade"] if outcome.record.plan.grades else []), *_fact_columns(facts)]
    headings = _figure_headings(outcome, own_columns)
    columns = [*own_columns, *headings.values()]
    yield _line(columns)
    for row in _rows(outcome, headings):
        if row["serial"] in outcome.serials:
            row.update(lot_summary.part_facts(outcome, str(row["serial"])))
        yield _line([row.get(name, "") for name in columns])


def _line(cells: Sequence[object]) -> bytes:
    return lot_summary.printable(rows_to_csv([cells])).encode()


def _rows(outcome: Outcome, headings: dict[str, str]) -> Iterator[dict[str, object]]:
    text = FigureText(outcome.record.plan)
    for result in lot_summary.every_attempt(outcome):
        yield _attempt_row(outcome, result, headings, text)
    for serial in lot_summary.untested(outcome):
        yield {"lot": outcome.record.id, "serial": serial, "attempt": 0, "final": 1, "verdict": "UNTESTED"}


def _fact_columns(facts: Iterable[Mapping[str, object]]) -> list[str]:
    """Only those that some part has, so that a lot of bare serials keeps the columns that it always had."""
    found = dict.fromkeys(name for of_one_part in facts for name in of_one_part)
    return [name for name in PLACE_COLUMNS if name in found] + [name for name in found if name not in PLACE_COLUMNS]


def _figure_headings(outcome: Outcome, own_columns: list[str]) -> dict[str, str]:
    headings = {}
    for name, unit in lot_summary.figure_units(outcome).items():
        would_hide_a_column = name in own_columns
        headings[name] = f"{name} [{unit}]" if unit or would_hide_a_column else name
    return headings


def _attempt_row(outcome: Outcome, result: PartResult, headings: dict[str, str], text: FigureText) -> dict[str, object]:
    row: dict[str, object] = {
        "lot": outcome.record.id,
        "serial": result.serial,
        "attempt": result.attempt,
        "final": int(outcome.final[result.serial].id == result.id),
        "verdict": result.verdict,
        "grade": outcome.grade(result),
        "marginal": int(result.is_marginal),
        "suspect": int(result.id in outcome.suspect),
        "findings": "; ".join([*text.findings(result), *lot_summary.amendments(outcome, result)]),
        "seconds": round(result.seconds, 3),
        **lot_summary.provenance(result),
    }
    for figure in result.figures:
        # As text, because a spreadsheet takes -inf for a formula.
        row[headings[figure.name]] = figure.value if math.isfinite(figure.value) else str(figure.value)
    return row
