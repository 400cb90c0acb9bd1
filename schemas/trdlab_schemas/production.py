"""Plans, lots and their results, and the requests to the sequencer."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Done, Request
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.records import Id, Length, Text, Time

Serial = Annotated[str, Meta(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
Measure = Literal["db", "phase", "vswr", "group_delay", "flatness", "k", "mu", "current", "check"]
Verdict = Literal["PASS", "FAIL", "ERROR", "ABORTED"]
Bound = float | tuple[float, float] | None  # a pair slopes from the band's start to its stop
MAX_PARTS = 100_000


class Limit(Struct, frozen=True):
    """In dB, degrees, seconds or amperes. With no `start` and `stop`, over the whole sweep."""

    name: Text
    measure: Measure
    parameter: Literal["S11", "S21", "S12", "S22"] | None = None
    start: float | None = None
    stop: float | None = None
    min: Bound = None
    max: Bound = None
    margin: float = 0.0  # a pass this close to the limit is marginal
    rail: Text = ""  # for a current
    bias: Text = ""  # the one bias point at which it holds; else at all


class PlanSpec(Struct):
    name: Text
    limits: list[Limit] = []
    length: Length = 0.0
    version: Text = ""
    stations: list[Text] = []  # else all
    stimulus: Stimulus | None = None  # that a station's calibration must have
    kit: Kit | None = None  # likewise
    bias: dict[Text, dict[Text, float]] = {}  # volts by rail, for each point in turn
    max_age: Annotated[float, Meta(gt=0)] = 86400.0  # of the calibration, in seconds
    verify_every: Annotated[int, Meta(ge=0)] = 0  # parts; 0 never verifies
    recalibrate: bool = False
    retests: Annotated[int, Meta(ge=0, le=10)] = 0  # of a part that fails


class Figure(Struct, frozen=True, kw_only=True):
    """One number and its limits. A mask gives one for each side, at its worst point."""

    name: str  # unique within a part's result
    limit: str
    bias: str = ""
    value: float
    low: float | None = None
    high: float | None = None
    unit: str = ""
    hz: float | None = None
    outcome: Literal["pass", "marginal", "fail", "error"]


class LotRecord(Struct, kw_only=True):
    id: Id
    time: Time
    plan: PlanSpec
    plan_version: str  # the plan's own, and a digest of all that it says
    serials: list[Serial]
    open: bool = False  # more serials may be added
    operator: Text = ""
    user: Text = ""
    version: str


class PartResult(Struct, kw_only=True):
    """One attempt at one part."""

    id: Id
    lot: Id
    seq: int  # orders a lot's results and notes
    time: Time
    seconds: float
    serial: Serial
    attempt: int  # from 1
    verdict: Verdict
    reason: str = ""  # of an ERROR or an abort
    retest: bool = False  # another attempt was due
    figures: list[Figure] = []
    measurements: dict[str, Id] = {}  # by bias point, "" with no bias; each holds its raw sweep
    calibration: str = ""
    station: Text
    plan_version: str
    operator: Text = ""


class LotNote(Struct, kw_only=True):
    id: Id
    lot: Id
    seq: int
    time: Time
    action: Literal["added", "closed", "aborted", "resumed", "done", "verified", "verification failed"]
    station: Text = ""
    serials: list[Serial] = []  # to test, or to test again
    operator: Text = ""
    user: Text = ""


class LotStatus(Struct, kw_only=True):
    id: Id
    name: str
    time: Time  # when it was submitted
    state: Literal["running", "stalled", "aborted", "done"]
    parts: int
    left: int
    counts: dict[str, int]  # final results, by verdict
    first_pass_yield: float | None
    final_yield: float | None
    suspect: int  # final results that a failed verification puts in doubt
    seconds_left: float | None
    stations: dict[str, str]  # what each is doing, or why it is not used


class LotPage(Struct, kw_only=True):
    status: LotStatus
    record: LotRecord | None = None  # on the first page
    results: list[PartResult] = []
    notes: list[LotNote] = []
    next: int  # pass it as `since` for what follows
    unjudged: list[PartResult] = []  # parts that wait for the plan's own checks


class Submit(Request[LotStatus]):
    """Check the plan against its stations, and start. The request's id becomes the lot's."""

    plan: PlanSpec
    serials: Annotated[list[Serial], Meta(max_length=MAX_PARTS)]
    open: bool = False


class GetLot(Request[LotPage]):
    needs = "read"
    lot: Text
    since: Annotated[int, Meta(ge=0)] | None = None  # else the status alone


class AddPart(Request[Done]):
    """A serial that was tested already is tested again."""

    lot: Text
    serial: Serial
    station: Text = ""


class Control(Request[LotStatus]):
    """Resume takes up whatever has no PASS or FAIL; retest, also what failed or is suspect."""

    lot: Text
    action: Literal["abort", "resume", "retest", "close"]


class Judge(Request[Done]):
    """The figures of a plan's own checks, which run in the script that defines them."""

    lot: Text
    result: Id
    figures: list[Figure]
    reason: str = ""
