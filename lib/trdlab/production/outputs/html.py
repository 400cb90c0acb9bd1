"""A report in one file, with no script, that loads nothing."""

from collections.abc import Callable
from datetime import UTC

import jinja2

from trdlab import units
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import lot_summary, tables, traces
from trdlab_schemas.production import PartResult
from trdlab_schemas.records import Trace

MAX_ROWS = 2000  # parts: a browser labours over more, and the CSV has them all

_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("trdlab.production.outputs"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_PAGES.filters |= {
    "quantity": lambda value, unit, digits=4: lot_summary.quantity(value, unit, digits) or "–",
    "percent": lambda share: "–" if share is None else f"{100 * share:.1f} %",
    "when": lambda time: time.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S"),
}


def render(outcome: Outcome, trace: Callable[[str], Trace]) -> bytes:
    def clean(tries: list[PartResult]) -> bool:
        return bool(tries) and tries[-1].verdict == "PASS" and tries[-1].id not in outcome.suspect

    parts = lot_summary.attempts(outcome)
    listed = set(sorted(parts, key=lambda x: (not parts[x], clean(parts[x])))[:MAX_ROWS])
    final = outcome.final.values()
    page = _PAGES.get_template("report.html").render(
        outcome=outcome,
        lot=outcome.record,
        plan=outcome.record.plan,
        lot_summary=lot_summary,
        units=units,
        total=len(parts),
        parts={serial: tries for serial, tries in parts.items() if serial in listed},
        counts=outcome.counts | {"UNTESTED": len(lot_summary.untested(outcome))},
        marginal=sum(map(lot_summary.marginal, final)),
        suspect=sum(x.id in outcome.suspect for x in final),
        retested=sum(len(x) > 1 for x in parts.values()),
        figures=tables.figures(outcome),
        stations=tables.stations(outcome),
        verifications=[x for x in outcome.notes if x.action.startswith("verif")],
        gallery=traces.draw(outcome, trace),
    )
    return lot_summary.printable(page).encode()
