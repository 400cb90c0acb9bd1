"""The requests to the sequencer, and a lot's status. The names of `plans` and `lots` can be imported from here too."""

from enum import StrEnum
from typing import Annotated, Literal

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Done, Request
from trdlab_schemas.lots import MAX_PARTS as MAX_PARTS
from trdlab_schemas.lots import MAX_POSITION as MAX_POSITION
from trdlab_schemas.lots import MAX_SERIAL_LENGTH as MAX_SERIAL_LENGTH
from trdlab_schemas.lots import Figure as Figure
from trdlab_schemas.lots import FigureOutcome as FigureOutcome
from trdlab_schemas.lots import LotNote as LotNote
from trdlab_schemas.lots import LotRecord as LotRecord
from trdlab_schemas.lots import NoteAction as NoteAction
from trdlab_schemas.lots import Part as Part
from trdlab_schemas.lots import PartResult as PartResult
from trdlab_schemas.lots import Position as Position
from trdlab_schemas.lots import Serial as Serial
from trdlab_schemas.lots import Tally as Tally
from trdlab_schemas.lots import Verdict as Verdict
from trdlab_schemas.plans import CHECK as CHECK
from trdlab_schemas.plans import DEFAULT_MAX_AGE as DEFAULT_MAX_AGE
from trdlab_schemas.plans import MAX_GRADES as MAX_GRADES
from trdlab_schemas.plans import MAX_RETESTS as MAX_RETESTS
from trdlab_schemas.plans import Bound as Bound
from trdlab_schemas.plans import GradeLimit as GradeLimit
from trdlab_schemas.plans import Limit as Limit
from trdlab_schemas.plans import Measure as Measure
from trdlab_schemas.plans import Parameter as Parameter
from trdlab_schemas.plans import PlanSpec as PlanSpec
from trdlab_schemas.records import Amendment, Id, Text, Time

ControlAction = Literal["abort", "resume", "retest", "close"]
LotState = Literal["running", "stalled", "aborted", "done"]


class Activity(StrEnum):
    """What a lot is doing with a station."""

    FREE = "free"
    HELD_BY_ANOTHER = "held_by_another"
    NOT_USED = "not_used"
    WAITING_FOR_SERIAL = "waiting_for_serial"
    CALIBRATING = "calibrating"
    VERIFYING = "verifying"
    TESTING = "testing"


class StationUse(Struct, frozen=True):
    """What a lot is doing with one station, for a program to read.

    Attributes:
        activity: A value of `Activity`. It travels as text, so that a later release can add one.
        fence: The fencing number of the lot's lease on the station, or 0 while it has none.
    """

    activity: str
    fence: int = 0


class Wait(Struct, frozen=True):
    """Something that holds a lot up.

    Attributes:
        cause: "storage", "checks" for the script that has the plan's own, "prompt" or "station". It travels as text,
            so that a later release can add one.
        text: A sentence for people, which says what is awaited and from whom.
    """

    cause: str
    text: str


class LotStatus(Struct, kw_only=True):
    """How far a lot has come.

    Attributes:
        id: The lot's id.
        name: The name of its plan.
        time: When it was submitted.
        state: "running", "aborted", "done", or "stalled" while it has parts to test and no station fit for them.
        parts: How many serials it has.
        left: How many of them are still to be tested.
        counts: How many final results have each verdict.
        first_pass_yield: The share, from 0 to 1, of parts whose first PASS or FAIL was a PASS; or None.
        final_yield: The share, from 0 to 1, of final PASS and FAIL results that are a PASS; or None.
        suspect: How many final results are in doubt, because a verification failed or none can be had.
        seconds_left: An estimate of the time to its end, in seconds. It is None until a few parts have set a pace.
        stations: By station, what it is doing or why it is not used, in words for people.
        station_uses: The same for programs. An older sequencer leaves it empty.
        unverified: How many final results of a running lot await their next verification. If the lot ends first, they
            count as suspect.
        waits: What holds the lot up.
        lot_name: The factory's own name or number for the lot, or "".
        grades: How many final results have each of the plan's grades, best first.
        paused: It stopped by itself, after the plan's `pause_after`. Its `state` is "aborted", and `waits` says why.
    """

    id: Id
    name: str
    time: Time
    state: LotState
    parts: int
    left: int
    counts: dict[str, int]
    first_pass_yield: float | None
    final_yield: float | None
    suspect: int
    seconds_left: float | None
    stations: dict[str, str]
    station_uses: dict[str, StationUse] = {}
    unverified: int = 0
    waits: list[Wait] = []
    lot_name: str = ""
    grades: dict[str, int] = {}
    paused: bool = False


class LotPage(Struct, kw_only=True):
    """A lot's status, and the next of its results and notes."""

    status: LotStatus
    record: LotRecord | None = None  # on the first page
    results: list[PartResult] = []
    notes: list[LotNote] = []
    next: int  # pass it as `since` for what follows
    unjudged: list[PartResult] = []  # parts that wait for the plan's own checks
    amendments: list[Amendment] = []  # all that bear on the lot, on any page that has no results or notes


class Submit(Request[LotStatus]):
    """Check the plan against its stations, and start. The request's id becomes the lot's."""

    plan: PlanSpec
    serials: Annotated[list[Serial], Meta(max_length=MAX_PARTS)]
    open: bool = False
    name: Text = ""  # the factory's, for the lot
    parts: Annotated[list[Part], Meta(max_length=MAX_PARTS)] = []  # those of `serials` of which more is known


class GetLot(Request[LotPage]):
    """Read a lot, a page at a time."""

    needs = "read"
    lot: Text
    since: Annotated[int, Meta(ge=0)] | None = None  # else the status alone


class AddPart(Request[Done]):
    """A serial that was tested already is tested again."""

    lot: Text
    serial: Serial
    station: Text = ""
    part: Part | None = None  # if more is known of it than `serial`


class Control(Request[LotStatus]):
    """Resume takes up whatever has no PASS or FAIL; retest, also what failed or is suspect."""

    lot: Text
    action: ControlAction


class Judge(Request[Done]):
    """The figures of a plan's own checks, which run in the script that defines them."""

    lot: Text
    result: Id
    figures: list[Figure]
    reason: str = ""
