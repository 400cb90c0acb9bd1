"""Amendments in words, so that the history, the files and the displays say the same."""

from collections.abc import Iterable

from trdlab_schemas.findings import Finding
from trdlab_schemas.records import Amendment, Change

DISCREDITING = (Change.VOID, Change.WITHDRAW)  # the changes after which a result is not to be trusted
_MARKS: dict[str, str] = {
    Change.VOID: "VOID",
    Change.WITHDRAW: "calibration WITHDRAWN",
    Change.NOTE: "has a note",
    Change.REJUDGE: "rejudged",
}


def what(amendment: Amendment) -> str:
    """Such as "Measurement 1f2e is VOID"."""
    target = amendment.target
    sentences: dict[str, str] = {
        Change.VOID: f"Measurement {target} is VOID",
        Change.WITHDRAW: f"Calibration {target} is WITHDRAWN",
        Change.NOTE: f"Note on {target}",
        Change.REJUDGE: f"Lot {target} was rejudged as lot {amendment.new_lot}",
    }
    return sentences.get(amendment.change, f"{target} is amended ({amendment.change})")


def describe(amendment: Amendment) -> str:
    """One line with what was done, by whom, when and why."""
    key = f", key {amendment.user}" if amendment.user not in ("", amendment.operator) else ""
    who = f"{amendment.operator or 'someone'}{key}"
    return f"{what(amendment)} ({who}, {amendment.time:%Y-%m-%d %H:%M} UTC): {' '.join(amendment.reason.split())}"


def marks(changes: Iterable[str]) -> list[str]:
    """A word or two for each change, to follow the summary of the record that it is about."""
    return [_MARKS.get(change, change) for change in changes]


def finding(amendment: Amendment) -> Finding:
    """An amendment to a calibration, as one of its findings, so that it goes wherever those are shown or saved."""
    if amendment.change == Change.WITHDRAW:
        return Finding("withdrawn", "warning", describe(amendment))
    return Finding("note", "info", describe(amendment))
