"""Requests that put a mistake right. Each adds an `Amendment`, and changes no record."""

import hashlib
from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Done, Request
from trdlab_schemas.production import Judge, PlanSpec
from trdlab_schemas.records import Amendment, Id, Text

MAX_REASON = 1000  # characters: a paragraph

Reason = Annotated[str, Meta(min_length=1, max_length=MAX_REASON, pattern=r"^[^\x00]*$")]


class Amend(Request[Amendment]):
    """Have storage void a measurement, withdraw a calibration, or keep a note. The record takes its id."""

    change: Literal["void", "note", "withdraw"]
    target: Text  # an id, or enough of its start to be unique
    reason: Reason


class Amendments(Struct):
    """Some amendments, in the order of their ids."""

    found: list[Amendment]
    total: int  # that match, on all pages
    more: bool = False
    digest: str = ""  # `digest_of` the ids of all that match


def digest_of(ids: Iterable[str]) -> str:
    """Tells one set of amendments from another. Their number does not, since some may have been archived."""
    return hashlib.sha256(" ".join(sorted(ids)).encode()).hexdigest()


class GetAmendments(Request[Amendments]):
    """Ask storage for the amendments to some records, or for all."""

    needs = "read"
    targets: Annotated[list[Id], Meta(max_length=100)] | None = None
    after: Text = ""  # the last id of the page before
    known: int | None = None  # if this is the total, none are sent


class Amended(Request[Done]):
    """Have a station or the sequencer read storage's amendments now. Each also does so by itself."""


class CalibrationUse(Struct, frozen=True):
    """A measurement that was corrected with a calibration.

    Attributes:
        measurement: Its id.
        serial: The part's serial, or "".
        lot: The id of the lot that measured it, or "".
    """

    measurement: Id
    serial: str
    lot: str


class ListUses(Request[list[CalibrationUse]]):
    """Ask storage what was measured with a calibration, in the order of the ids. An empty page is the last."""

    needs = "read"
    calibration: Id
    after: Text = ""  # the last id of the page before


class Rejudge(Request[Amendment]):
    """Have the sequencer judge a lot's stored sweeps again, as a new lot. The request's id becomes that lot's."""

    lot: Text
    plan: PlanSpec
    reason: Reason
    checks: list[Judge] = []  # for each result with sweeps, if the plan has checks of its own
