"""The words of a history summary that are part of the database's format, and the outcome that they stand for.

The table of records has no column for an outcome, and its rows never change. This module is the one place that reads
a summary; everything else reads `Entry.outcome`.
"""

from typing import Literal

EntryOutcome = Literal["passed", "failed", "refused", "error", "aborted", "done"]

# Stored rows hold these, so they can never be reworded.
VERIFICATION_PASSED = "passed"
VERIFICATION_FAILED = "FAILED"
CALIBRATION_REFUSED = "REFUSED"
CALIBRATION_USABLE = "usable "
CALIBRATION_SEPARATOR = "; "
ARCHIVE_ID_PREFIX = "archive-"  # of the audit record that an archive leaves

_OF_VERIFICATION: dict[str, EntryOutcome] = {VERIFICATION_PASSED: "passed", VERIFICATION_FAILED: "failed"}
_OF_VERDICT: dict[str, EntryOutcome] = {"PASS": "passed", "FAIL": "failed", "ERROR": "error", "ABORTED": "aborted"}
_OF_NOTE_ACTION: dict[str, EntryOutcome] = {
    "done": "done",
    "aborted": "aborted",
    "verified": "passed",
    "verification failed": "failed",
}


def outcome_of_summary(kind: str, summary: str) -> EntryOutcome | None:
    """The outcome that the stored `summary` of a record of that `kind` states, if it states one."""
    if kind == "verification":
        return _OF_VERIFICATION.get(summary.partition(",")[0])
    if kind == "calibration":
        return "refused" if _says_refused(summary) else None
    if kind == "part":
        return _OF_VERDICT.get(summary)
    if kind == "note":
        return _OF_NOTE_ACTION.get(summary)
    return None


def _says_refused(summary: str) -> bool:
    """The summary is "kit; result; codes". It is read from its end, because a kit's name may hold any words."""
    for section in reversed(summary.split(CALIBRATION_SEPARATOR)):
        if section == CALIBRATION_REFUSED:
            return True
        if section.startswith(CALIBRATION_USABLE):
            return False
    return False
