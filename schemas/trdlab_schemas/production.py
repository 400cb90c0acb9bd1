"""Plans, lots and their results, and the requests to the sequencer."""

from enum import StrEnum
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from trdlab_schemas.envelope import Done, Request
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.power import PlanPower
from trdlab_schemas.records import Amendment, BiasCurrent, Id, Length, Text, Time

MAX_PARTS = 100_000  # in a lot: its serials travel in one message, and the sequencer holds its results in memory
MAX_SERIAL_LENGTH = 200  # characters, as for any other text in a record
MAX_POSITION = 32767  # of a die, either side of 0: STDF holds no more
MAX_GRADES = 20  # more than any product is sold in, and their bins stay below those of failed tests
MAX_RETESTS = 10  # more is taken for a slip, since enough attempts pass any part that is near its limit
DEFAULT_MAX_AGE = 86400.0  # seconds: a calibration serves for one day, unless a plan says otherwise
CHECK = "check"  # the measure of a limit whose function runs in the user's script

Serial = Annotated[str, Meta(min_length=1, max_length=MAX_SERIAL_LENGTH, pattern=r"^[^\x00]*$")]
Position = Annotated[int, Meta(ge=-MAX_POSITION, le=MAX_POSITION)]
Measure = Text  # the name of a kind of limit, which another package may add
Parameter = Literal["S11", "S21", "S12", "S22"]
Verdict = Literal["PASS", "FAIL", "ERROR", "ABORTED"]
FigureOutcome = Literal["pass", "marginal", "fail", "error"]
NoteAction = Literal["added", "closed", "aborted", "resumed", "done", "verified", "verification failed"]
ControlAction = Literal["abort", "resume", "retest", "close"]
LotState = Literal["running", "stalled", "aborted", "done"]
Bound = float | tuple[float, float] | None  # a pair slopes from the band's start to its stop


class Part(Struct, frozen=True, omit_defaults=True):
    """A part to test, and where it comes from.

    Attributes:
        serial: Its serial. If it is empty, one is made from the wafer and the position, such as "W03_X4_Y-2".
        wafer: The name of its wafer, or "".
        x: Its column on the wafer, counted in dies, or None.
        y: Its row on the wafer, counted in dies, or None. It goes with `x`.
        columns: Whatever else is known of it, as text by heading.

    Raises:
        ValueError: It has only one of `x` and `y`, or neither a serial nor a position.

    Example:
        >>> trdlab.Part(wafer="W03", x=4, y=-2, columns={"Reticle": "B"}).serial
        'W03_X4_Y-2'
    """

    serial: Text = ""
    wafer: Text = ""
    x: Position | None = None
    y: Position | None = None
    columns: dict[Text, Text] = {}

    def __post_init__(self) -> None:
        if (self.x is None) != (self.y is None):
            raise ValueError("A part's position needs both x and y: give both, or neither.")
        if not self.serial:
            if self.x is None:
                raise ValueError("A part needs a serial, or a position from which one is made: give x and y.")
            on_wafer = f"{self.wafer}_" if self.wafer else ""
            force_setattr(self, "serial", f"{on_wafer}X{self.x}_Y{self.y}")

    def __hash__(self) -> int:
        return hash(self.serial)  # `columns` has no hash

    @property
    def position(self) -> tuple[int, int] | None:
        """Its `x` and `y`, or None if it has none."""
        return None if self.x is None or self.y is None else (self.x, self.y)

    @property
    def place(self) -> str:
        """Its wafer and position in words, such as "wafer W03, x 4, y -2". It is empty if it has neither."""
        wafer = [f"wafer {self.wafer}"] if self.wafer else []
        return ", ".join(wafer + ([f"x {self.x}", f"y {self.y}"] if self.position else []))


class GradeLimit(Struct, frozen=True):
    """What one grade asks of a limit's figure, beyond the limit itself.

    Attributes:
        min: The lowest value for the grade, in the limit's unit, or None. A pair slopes over the limit's band.
        max: The highest value for the grade, in the same unit, or None. It may be a pair too.

    Example:
        >>> gain = trdlab.Limit("gain", "db", "S21", min=7.0, grade={"A": trdlab.GradeLimit(min=8.0)})
        >>> plan = trdlab.Plan("Amplifier", [gain], grades=["A", "B"])
    """

    min: Bound = None
    max: Bound = None


class Limit(Struct, frozen=True):
    """One thing that a part must meet. Its numbers are in the unit of its kind: dB, degrees, seconds or amperes.

    Attributes:
        name: What results and reports call it. No other limit of the plan may have the same.
        measure: Its kind: "db", "phase", "vswr", "group_delay", "flatness", "k", "mu", "max_gain", "unilateral_gain",
            "h21", "ft", "fmax", "ip1db", "op1db", "current", "voltage", or one that another package adds.
            `Plan.check` makes limits of the kind "check".
        parameter: The S-parameter, such as "S21", for a kind that needs one.
        start: Where its band starts, in Hz. If it is None, where the sweep does.
        stop: Where its band stops, in Hz. If it is None, where the sweep does.
        min: The lowest value that passes, in its kind's unit, or None. A pair slopes from `start` to `stop`.
        max: The highest value that passes, in the same unit, or None. It may be a pair too.
        margin: A pass this close to `min` or `max`, in the same unit, is marginal.
        rail: The name of the supply's rail, for a kind that needs one, such as "current".
        bias: The name of the one bias point at which it holds. If it is empty, it holds at all.
        at: The one frequency at which it holds, in Hz, in place of a band; or None. It may lie between two points.
        record_only: It has no `min` or `max`. Its figure is recorded, and has no bearing on the verdict.
        grade: What some of the plan's grades ask of it, by their names.

    Example:
        >>> gain = trdlab.Limit("gain", "db", "S21", start=28e9, stop=38e9, min=(8.6, 7.0), margin=0.3)
        >>> current = trdlab.Limit("drain current", "current", rail="drain", max=0.07)
    """

    name: Text
    measure: Measure
    parameter: Parameter | None = None
    start: float | None = None
    stop: float | None = None
    min: Bound = None
    max: Bound = None
    margin: float = 0.0
    rail: Text = ""
    bias: Text = ""
    at: float | None = None
    record_only: bool = False
    grade: dict[Text, GradeLimit] = {}

    def __hash__(self) -> int:
        return hash((self.name, self.measure))  # `grade` has no hash

    def holds_at(self, bias: str) -> bool:
        """Whether a part is held to this limit at a bias point.

        Args:
            bias: The name of the bias point, or "" in a plan that has none.

        Returns:
            True if the limit names that point, or names none.
        """
        return self.bias in ("", bias)


class PlanSpec(Struct):
    """A plan as it is sent and stored: a `trdlab.Plan` without the functions of its own checks.

    Attributes:
        name: What reports call it.
        limits: What each part must meet, in the order in which reports list them.
        length: The length of the chip, in metres. The reference planes move to its edges.
        version: Any text. Each result holds it, followed by a digest of all that the plan says.
        stations: The names of the stations that may run it. With none, all may.
        stimulus: What the calibration of a station must have been swept with. If it is None, any will do.
        kit: What the calibration of a station must have been made with. If it is None, any will do.
        bias: The bias points by name, in the order in which they are measured. Each is volts by rail.
        max_age: The greatest age of a calibration that may be used, in seconds.
        verify_every: How many parts a station tests between verifications. With 0 it never verifies.
        recalibrate: A station whose calibration will not do is calibrated again, where it would be left out.
        retests: How many further attempts a part that fails is given.
        default_name: The name that it took from its file, for want of its own. That name is no part of the digest.
        grades: The names of the grades, best first. A passing part gets the first whose limits it meets.
        power: The power sweep that limits on P1dB are judged by, or None if it has no such limit.
        bias_currents: The current to bias to, in amperes, by the name of each bias point that has one.
        pause_after: The lot pauses when so many parts in a row have failed or ended in errors at one station. With 0
            it never does.
    """

    name: Text
    limits: list[Limit] = []
    length: Length = 0.0
    version: Text = ""
    stations: list[Text] = []
    stimulus: Stimulus | None = None
    kit: Kit | None = None
    bias: dict[Text, dict[Text, float]] = {}
    max_age: Annotated[float, Meta(gt=0)] = DEFAULT_MAX_AGE
    verify_every: Annotated[int, Meta(ge=0)] = 0
    recalibrate: bool = False
    retests: Annotated[int, Meta(ge=0, le=MAX_RETESTS)] = 0
    default_name: Text = ""
    grades: list[Text] = []
    power: PlanPower | None = None
    bias_currents: dict[Text, BiasCurrent] = {}
    pause_after: Annotated[int, Meta(ge=0)] = 0

    # It bears only on the digest, which an older sequencer works out in its own way.
    droppable_fields: ClassVar[tuple[str, ...]] = ("default_name",)


class Figure(Struct, frozen=True, kw_only=True):
    """One number and its limits. A mask gives one for each side, at its worst point.

    Attributes:
        name: Unique within a part's result, such as "gain min at nominal".
        limit: The name of the plan's limit that it comes from.
        bias: The name of the bias point, or "" in a plan that has none.
        value: What was measured, in `unit`.
        low: The lowest value that would pass, in `unit`, or None.
        high: The highest value that would pass, in `unit`, or None.
        unit: Such as "dB", "deg", "s" or "A". A ratio has none.
        hz: The frequency of a mask's worst point, in Hz. It is None for a kind of limit that is one number.
        outcome: "pass", "marginal" (a pass within the limit's margin), "fail", or "error" if the value is NaN.
        missed_grades: The grades whose own limits on this figure the part did not meet.
    """

    name: str
    limit: str
    bias: str = ""
    value: float
    low: float | None = None
    high: float | None = None
    unit: str = ""
    hz: float | None = None
    outcome: FigureOutcome
    missed_grades: tuple[str, ...] = ()

    @property
    def has_limit(self) -> bool:
        """False for a figure that is only recorded."""
        return self.low is not None or self.high is not None


class LotRecord(Struct, kw_only=True):
    """A lot as it was submitted.

    Attributes:
        id: The lot's id.
        time: When it was submitted.
        plan: What its parts are tested against.
        plan_version: The plan's own version, and a digest of all that it says.
        serials: The parts that it started with, in order.
        open: More serials may be added.
        operator: The name that whoever submitted it gave.
        user: The name of the key that submitted it, in a lab that has keys.
        version: The version of trdlab that the sequencer ran.
        name: The factory's own name or number for the lot, or "".
        parts: Those of `serials` that have a wafer, a position or further columns.
        probed: Its parts are dies that probers step to, so each wafer stays on one station.
    """

    id: Id
    time: Time
    plan: PlanSpec
    plan_version: str
    serials: list[Serial]
    open: bool = False
    operator: Text = ""
    user: Text = ""
    version: str
    name: Text = ""
    parts: list[Part] = []
    probed: bool = False


class PartResult(Struct, kw_only=True):
    """One attempt at one part.

    Attributes:
        id: The result's id.
        lot: The id of its lot.
        seq: Its place among the lot's results and notes, from 0.
        time: When the attempt began.
        seconds: How long it took, in seconds.
        serial: The part's serial.
        attempt: Which attempt at this part it was, from 1.
        verdict: "PASS", "FAIL", "ERROR" or "ABORTED".
        reason: Why it was an ERROR, or was aborted.
        retest: Another attempt was due after this one.
        figures: What was measured, and how each stood against its limit.
        measurements: The id of the measurement at each bias point, or at "" with no bias. Each holds its raw sweep.
        calibration: The id of the calibration that corrected them.
        station: The name of the station that tested it.
        plan_version: As in the lot's record.
        operator: As in the lot's record.
        swept_at: The `seq` that the lot's next item would have had when the part was swept. It places the sweep among
            the verifications, since a plan's own checks can delay the result. The first release left it None.
        part: The part's wafer, position and further columns. It is None if only its serial is known.
        power_sweeps: The id of the power sweep at each bias point that has a limit on P1dB.
        stand_in: What the sweep looks like in place of a part: "empty", or the name of a standard. Otherwise "".
        rejudged_from: The id of the result whose sweeps it judges again, or "" if it swept the part itself.
    """

    id: Id
    lot: Id
    seq: int
    time: Time
    seconds: float
    serial: Serial
    attempt: int
    verdict: Verdict
    reason: str = ""
    retest: bool = False
    figures: list[Figure] = []
    measurements: dict[str, Id] = {}
    calibration: str = ""
    station: Text
    plan_version: str
    operator: Text = ""
    swept_at: int | None = None
    part: Part | None = None
    power_sweeps: dict[str, Id] = {}
    stand_in: str = ""
    rejudged_from: str = ""

    # Without `swept_at` a result is read by the first release's rules, as the agent that dropped it would. `reason`
    # says what `stand_in` does, and the lot's amendment what `rejudged_from` does.
    droppable_fields: ClassVar[tuple[str, ...]] = (
        "swept_at",
        "stand_in",
        "rejudged_from",
    )

    @property
    def is_judged(self) -> bool:
        """Whether it is a PASS or a FAIL. An ERROR or an abort says nothing about the part."""
        return self.verdict in ("PASS", "FAIL")


class Tally(Struct, frozen=True):
    """How many verifications a calibration has had. The counts only rise, so they give an order without a clock.

    Attributes:
        passed: The number of good ones.
        failed: The number of those that failed.
    """

    passed: int = 0
    failed: int = 0


class LotNote(Struct, kw_only=True):
    """Something that happened to a lot, other than an attempt at a part.

    Attributes:
        id: The note's id.
        lot: The id of its lot.
        seq: Its place among the lot's results and notes, from 0.
        time: When it happened.
        action: "added", "closed", "aborted", "resumed", "done", "verified" or "verification failed".
        station: The station that was verified, or that an added part must go to.
        serials: The parts to test, or to test again.
        operator: The name that whoever asked for it gave.
        user: The name of the key that asked for it, in a lab that has keys.
        calibration: The id of the calibration that was verified. The first release left it empty.
        tally: That calibration's verifications up to this note, whoever ran them; or None if they were not counted.
        parts: Those of the added `serials` that have a wafer, a position or further columns.
        pause: Why the lot stopped by itself, in a note whose action is "aborted". It is empty if somebody aborted it.
    """

    id: Id
    lot: Id
    seq: int
    time: Time
    action: NoteAction
    station: Text = ""
    serials: list[Serial] = []
    operator: Text = ""
    user: Text = ""
    calibration: str = ""
    tally: Tally | None = None
    parts: list[Part] = []
    pause: str = ""

    droppable_fields: ClassVar[tuple[str, ...]] = ("calibration", "tally", "pause")  # as for `PartResult.swept_at`

    @property
    def is_verification(self) -> bool:
        """Whether it records a verification, good or failed."""
        return self.action in ("verified", "verification failed")

    @property
    def ends_lot(self) -> bool:
        """Whether the lot stopped here, until it is resumed."""
        return self.action in ("done", "aborted")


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
