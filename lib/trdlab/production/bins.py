"""The hard bin of a result: what STDF records, a wafer map shows and a prober is told."""

from typing import NamedTuple

from trdlab.production.outcome import Outcome
from trdlab_schemas.production import PartResult, PlanSpec

HARD_BINS = {"PASS": 1, "FAIL": 2, "ERROR": 3, "ABORTED": 4, "SUSPECT": 5}
FIRST_GRADE_BIN = 11  # of the best grade, so that a grade's place shows in its number


class Bin(NamedTuple):
    """Where a part is sorted to."""

    number: int
    name: str  # a grade, or else the same as `state`
    state: str  # a key of `HARD_BINS`


def all_bins(plan: PlanSpec) -> dict[str, Bin]:
    """Every bin of a plan by its name, in the order of their numbers."""
    bins = [Bin(number, state, state) for state, number in HARD_BINS.items()]
    bins += [Bin(number, grade, "PASS") for number, grade in enumerate(plan.grades, FIRST_GRADE_BIN)]
    return {each.name: each for each in bins}


def bin_of(outcome: Outcome, result: PartResult) -> Bin:
    """A suspect pass stays out of the good bins, so that nothing downstream ships it."""
    is_suspect_pass = result.verdict == "PASS" and result.id in outcome.suspect
    name = "SUSPECT" if is_suspect_pass else outcome.grade(result) or result.verdict
    return all_bins(outcome.record.plan)[name]
