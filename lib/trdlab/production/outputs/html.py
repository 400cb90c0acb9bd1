"""A report in one file, with no script, that loads nothing."""

from collections.abc import Iterator
from datetime import UTC, datetime

import jinja2

from trdlab import units
from trdlab.production.limit_kind import Scale
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FetchTrace, lot_summary, tables, traces, wafer_section
from trdlab.production.outputs.figure_text import FigureText, quantity
from trdlab_schemas.production import PartResult

MAX_ROWS = 2000  # parts: a browser labours over more, and the CSV has them all
CAPABLE_CPK = 1.33  # the customary least Cpk of a capable process: the mean is four sigmas inside the limit
NO_VALUE = "–"


def _quantity(value: float | None, scale: Scale, digits: int = tables.DIGITS) -> str:
    return quantity(value, scale, digits) or NO_VALUE


def _percent(share: float | None) -> str:
    return NO_VALUE if share is None else f"{100 * share:.1f} %"


def _when(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S")


def _css_text(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(f"\\{ord(character):x} " for character in text)


_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("trdlab.production.outputs"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_PAGES.filters |= {"quantity": _quantity, "percent": _percent, "when": _when, "css_text": _css_text}


def stream(outcome: Outcome, trace: FetchTrace) -> Iterator[bytes]:
    parts = lot_summary.attempts(outcome)
    final = outcome.final.values()
    text = FigureText(outcome.record.plan)
    pieces = _PAGES.get_template("report.html").generate(
        outcome=outcome,
        lot=outcome.record,
        plan=outcome.record.plan,
        lot_summary=lot_summary,
        figure_text=text,
        units=units,
        capable_cpk=CAPABLE_CPK,
        volts_scale=Scale(0, "V"),
        total=len(parts),
        parts=_listed(outcome, parts),
        counts=outcome.counts | {"UNTESTED": len(lot_summary.untested(outcome))},
        marginal=sum(map(outcome.is_marginal, final)),
        suspect=sum(x.id in outcome.suspect for x in final),
        suspect_passes=sum(x.id in outcome.suspect for x in final if x.verdict == "PASS"),
        retested=sum(len(x) > 1 for x in parts.values()),
        figures=tables.figures(outcome, text),
        stations=tables.stations(outcome),
        verifications=[x for x in outcome.notes if x.is_verification],
        wafers=wafer_section.build(outcome, trace),
        gallery=traces.draw(outcome, trace),
    )
    return (lot_summary.printable(piece).encode() for piece in pieces)


def _listed(outcome: Outcome, parts: dict[str, list[PartResult]]) -> dict[str, list[PartResult]]:
    """Those of `parts` that there is room for. The untested are the first to be left out, and then clean passes."""
    chosen = set(sorted(parts, key=lambda serial: lot_summary.dispensability(outcome, serial))[:MAX_ROWS])
    return {serial: attempts for serial, attempts in parts.items() if serial in chosen}
