"""One row for each attempt, and one for each part that had none."""

import math

from trdlab.files.spreadsheet import rows_to_csv
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FetchTrace, lot_summary
from trdlab.production.outputs.figure_text import FigureText
from trdlab_schemas.production import PartResult

COLUMNS = (
    *("lot", "serial", "attempt", "final", "verdict", "marginal", "suspect", "findings", "seconds"),
    *("result", "time", "station", "operator", "plan_version", "calibration", "measurements"),
)


def render(outcome: Outcome, trace: FetchTrace) -> bytes:
    headings = _figure_headings(outcome)
    text = FigureText(outcome.record.plan)
    rows = [_attempt_row(outcome, result, headings, text) for result in outcome.results]
    for serial in lot_summary.untested(outcome):
        rows.append({"lot": outcome.record.id, "serial": serial, "attempt": 0, "final": 1, "verdict": "UNTESTED"})
    columns = [*COLUMNS, *headings.values()]
    cells = [[row.get(name, "") for name in columns] for row in rows]
    return lot_summary.printable(rows_to_csv([columns, *cells])).encode()


def _figure_headings(outcome: Outcome) -> dict[str, str]:
    headings = {}
    for name, unit in lot_summary.figure_units(outcome).items():
        would_hide_a_column = name in COLUMNS
        headings[name] = f"{name} [{unit}]" if unit or would_hide_a_column else name
    return headings


def _attempt_row(outcome: Outcome, result: PartResult, headings: dict[str, str], text: FigureText) -> dict[str, object]:
    row: dict[str, object] = {
        "lot": outcome.record.id,
        "serial": result.serial,
        "attempt": result.attempt,
        "final": int(outcome.final[result.serial] is result),
        "verdict": result.verdict,
        "marginal": int(lot_summary.marginal(result)),
        "suspect": int(result.id in outcome.suspect),
        "findings": "; ".join(text.findings(result)),
        "seconds": round(result.seconds, 3),
        **lot_summary.provenance(result),
    }
    for figure in result.figures:
        # As text, because a spreadsheet takes -inf for a formula.
        row[headings[figure.name]] = figure.value if math.isfinite(figure.value) else str(figure.value)
    return row
