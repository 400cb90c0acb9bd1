"""One row for each attempt, and one for each part that had none."""

import math

from trdlab.files.spreadsheet import rows_to_csv
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import lot_summary

COLUMNS = (
    *("lot", "serial", "attempt", "final", "verdict", "marginal", "suspect", "findings", "seconds"),
    *("result", "time", "station", "operator", "plan_version", "calibration", "measurements"),
)


def render(outcome: Outcome) -> bytes:
    # A figure that is named like another column must not hide it.
    headings = {
        name: f"{name} [{unit}]" if unit or name in COLUMNS else name
        for name, unit in lot_summary.figure_units(outcome).items()
    }
    rows: list[dict[str, object]] = [
        {
            "serial": x.serial,
            "attempt": x.attempt,
            "final": int(outcome.final[x.serial] is x),
            "verdict": x.verdict,
            "marginal": int(lot_summary.marginal(x)),
            "suspect": int(x.id in outcome.suspect),
            "findings": "; ".join(lot_summary.findings(x)),
            "seconds": round(x.seconds, 3),
            **lot_summary.provenance(x),
            # As text, because a spreadsheet takes -inf for a formula.
            **{headings[y.name]: y.value if math.isfinite(y.value) else str(y.value) for y in x.figures},
        }
        for x in outcome.results
    ]
    rows += [
        {"serial": serial, "attempt": 0, "final": 1, "verdict": "UNTESTED"} for serial in lot_summary.untested(outcome)
    ]
    columns = [*COLUMNS, *headings.values()]
    cells = ([outcome.record.id, *(row.get(name, "") for name in columns[1:])] for row in rows)
    return lot_summary.printable(rows_to_csv([columns, *cells])).encode()
