"""What is stored of a lot: its record, its parts, their results, and its notes."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from trdlab_schemas.plans import PlanSpec
from trdlab_schemas.records import Id, Text, Time

MAX_PARTS = 100_000  # in a lot: its serials travel in one message, and the sequencer holds its results in memory
MAX_SERIAL_LENGTH = 200  # characters, as for any other text in a record
MAX_POSITION = 32767  # of a die, either side of 0: STDF holds no more

Serial = Annotated[str, Meta(min_length=1, max_length=MAX_SERIAL_LENGTH, pattern=r"^[^\x00]*$")]
Position = Annotated[int, Meta(ge=-MAX_POSITION, le=MAX_POSITION)]
Verdict = Literal["PASS", "FAIL", "ERROR", "ABORTED"]
FigureOutcome = Literal["pass", "marginal", "fail", "error"]
NoteAction = Literal["added", "closed", "aborted", "resumed", "done", "verified", "verification failed"]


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

    @property
    def is_marginal(self) -> bool:
        """Whether it passed, with a figure inside its limit's margin."""
        return self.verdict == "PASS" and any(x.outcome == "marginal" for x in self.figures)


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
