"""What storage keeps. A record never changes once it is written."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from trdlab_schemas.codec import Array
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import DEFAULT_METHOD, Kit, Stimulus
from trdlab_schemas.summaries import EntryOutcome, outcome_of_summary

# PostgreSQL cannot hold a NUL in text, and a record that storage rejects would wait in a spool forever.
Text = Annotated[str, Meta(max_length=200, pattern=r"^[^\x00]*$")]
Id = Annotated[str, Meta(pattern=r"^[\w-]{1,64}$")]
Length = Annotated[float, Meta(ge=0, le=100)]
Time = Annotated[datetime, Meta(tz=True)]
Band = tuple[float, float]


def now() -> datetime:
    """The present time, in UTC."""
    return datetime.now(UTC)


class Trace(Struct):
    """A two-port sweep, as it travels and is stored.

    Attributes:
        f: The frequencies, in Hz.
        s: The complex S-parameters, shaped (points, 2, 2), so that `s[:, 1, 0]` is S21.
        comments: Lines of text about it, such as where its reference planes are.
        unusable_hz: The first and last frequency of each band that cannot be trusted, in Hz.
        uncertainty: As in `Sweep`: linear, and shaped (points, 2, 2, 2). None if there is no estimate.
        z0: The reference impedance of both ports, in ohm.

    Raises:
        ValueError: `f` and `s` do not have those shapes.
    """

    f: Array
    s: Array
    comments: tuple[str, ...] = ()
    unusable_hz: tuple[Band, ...] = ()
    uncertainty: Array | None = None
    z0: Annotated[float, Meta(gt=0)] = 50.0

    def __post_init__(self) -> None:
        if self.f.ndim != 1 or not self.f.size or self.s.shape != (self.f.size, 2, 2):
            raise ValueError("a trace needs f shaped (points,) and s shaped (points, 2, 2)")


class RailReading(Struct, frozen=True):
    """What a supply read on one rail, at the end of a sweep.

    Attributes:
        rail: The rail's name in the lab file.
        volts: The voltage, in volts.
        amps: The current, in amperes.
    """

    rail: str
    volts: float
    amps: float


class BiasCurrent(Struct, frozen=True):
    """A current to bias a part to. The station finds the voltage of another rail that gives it, from pinch-off.

    Attributes:
        rail: The rail whose current is set, such as "drain". Its voltage is given beside this.
        amps: The current, in amperes, with the sign of that voltage.
        adjust: The rail whose voltage is found, such as "gate".

    Example:
        >>> with trdlab.Lab() as lab:
        ...     forty = trdlab.BiasCurrent("drain", 0.040, adjust="gate")
        ...     gate, drain = lab.station("sim1").measure("A18", bias={"drain": 5.0}, bias_current=forty).bias
    """

    rail: Text
    amps: float
    adjust: Text


class Acquisition(Struct, kw_only=True):
    """A raw sweep, as the analyzer gave it.

    Attributes:
        id: Its id in the history.
        time: When the sweep ended.
        station: The name of the station that swept it.
        instrument: The analyzer, as it identifies itself.
        stimulus: The analyzer's settings for the sweep.
        part: A standard's name, or "device".
        serial: The device's serial number, or "".
        lot: The id of the lot that it belongs to, or "".
        operator: Who asked for it, as the client gave the name.
        user: The name on that client's key.
        version: The version of trdlab at the station.
        trace: The uncorrected S-parameters.
        switch: The forward and reverse switch terms, shaped (2, points), if they were measured with it.
        bias: What each rail that was on read at the end of the sweep.
        notes: What the station had to do to get it, and any doubt about its calibration.
        sequence: A number that is higher for each later sweep with the same calibration. It is 0 if none was given.
        failed_verification: The id of the calibration's last verification before this sweep, if that one failed.
        family: The id of the family that it is a point of, or "".
    """

    # A note says that a verification failed, and a failure with no number counts as the last. A family's record
    # lists its points.
    droppable_fields: ClassVar[tuple[str, ...]] = ("sequence", "failed_verification", "family")

    id: Id
    time: Time
    station: Text
    instrument: str
    stimulus: Stimulus
    part: Text
    serial: Text = ""
    lot: Text = ""
    operator: Text = ""
    user: Text = ""
    version: str
    trace: Trace
    switch: Array | None = None
    bias: tuple[RailReading, ...] = ()
    notes: tuple[str, ...] = ()
    sequence: int = 0
    failed_verification: str = ""
    family: str = ""


class Verification(Struct, frozen=True, kw_only=True):
    """How a sweep compares with the calibration's own sweep of that standard, or with a known device's data.

    Attributes:
        passed: Whether it is within the limits at every usable frequency.
        difference: The largest |dS| from what was expected, as a linear magnitude.
        db: The largest change in transmission, in dB. None for a known device, as are the next three.
        degrees: The largest change in the phase of transmission, in degrees.
        return_loss_db: The largest change in reflection, as a return loss in dB. Higher is better.
        drift: A bound on how far calibrating with this sweep would move any passive device, as a linear |dS|. None
            where no bound can be given.
        note: The likely cause of a failure, where one is known.
    """

    passed: bool
    difference: float
    db: float | None = None
    degrees: float | None = None
    return_loss_db: float | None = None
    drift: float | None = None
    note: str = ""


class Derivation(Struct, frozen=True, kw_only=True):
    """Who corrected a stored sweep again, and from what.

    Attributes:
        source: The id of the record that it was derived from.
        operator: Who asked for it, as the client gave the name.
        user: The name on that client's key.
        forced: The calibration is of another station or analyzer than the sweep.
        warnings: Why the calibration may not suit the sweep.
    """

    source: Id
    operator: Text = ""
    user: Text = ""
    forced: bool = False
    warnings: tuple[str, ...] = ()


class Change(StrEnum):
    """What an amendment does."""

    VOID = "void"
    NOTE = "note"
    WITHDRAW = "withdraw"
    REJUDGE = "rejudge"


class Amendment(Struct, frozen=True, kw_only=True):
    """A correction to a stored record, which itself stays as it was.

    Attributes:
        id: Its id in the history.
        time: When it was made.
        change: A value of `Change`. It travels as text, so that a later release can add one.
        target: The id of the measurement, calibration or lot that it is about.
        reason: Why it was made; or the text of a note.
        operator: Who made it, as the client gave the name.
        user: The name on that client's key.
        station: The target's station, or "".
        serial: The target's serial, or "".
        lot: The id of the target's lot, or "".
        new_lot: The id of the lot that holds the new verdicts, if the target was rejudged.
    """

    id: Id
    time: Time
    change: Text
    target: Id
    reason: str
    operator: Text = ""
    user: Text = ""
    station: Text = ""
    serial: Text = ""
    lot: Text = ""
    new_lot: Text = ""


class MeasurementRecord(Struct, kw_only=True):
    """A corrected sweep. One acquisition can have many, with other lengths or calibrations.

    Attributes:
        id: Its id in the history.
        time: When it was swept; or, for one that was derived later, when that was done.
        raw: The acquisition that was corrected.
        calibration: The id of the calibration that corrected it.
        length: The chip length that was de-embedded, in metres.
        version: The version of trdlab that corrected it.
        trace: The corrected S-parameters.
        verification: The verdict, if the sweep was a verification.
        derived: Who derived it and from what, if it was corrected again later.
        amendments: What has since been said of it, of its sweep or of its calibration. Storage adds these to a reply.
    """

    droppable_fields: ClassVar[tuple[str, ...]] = ("amendments",)  # each is a record of its own

    id: Id
    time: Time
    raw: Acquisition
    calibration: Id
    length: Length
    version: str
    trace: Trace
    verification: Verification | None = None
    derived: Derivation | None = None
    amendments: tuple[Amendment, ...] = ()


class Solution(Struct, kw_only=True):
    """Everything that a calibration is, raw standards included."""

    kit: Kit
    f: Array
    raw: dict[str, Array]  # shaped (connections, points, 2, 2)
    switch: Array | None  # rows: forward, reverse, and on a one-path test set the ratio of its receivers
    sources: dict[str, str]
    terms: Array  # rows: e00, e11, e10e01, e33, e22, e23e32 and e10e32; twelve in HP's order; or sixteen
    gamma: Array | None  # these three are None if the method does not find them
    reflect: Array | None
    phase_margin: Array | None
    usable: Array
    findings: list[Finding]
    results: dict[str, Array] = {}  # whatever else the method found, by name
    z0: Annotated[float, Meta(gt=0)] = 50.0  # ohm: the reference impedance that the raw standards state
    first_tier: "Solution | None" = None  # it corrected the standards here, and corrects any sweep before these terms
    first_tier_id: str = ""

    def __post_init__(self) -> None:
        if not (self._shapes_agree() and self._has_what_trl_finds()):
            raise ValueError("its arrays do not belong together")

    def _shapes_agree(self) -> bool:
        points = self.f.size
        curves = (self.f, self.usable, self.gamma, self.reflect, self.phase_margin)
        switch_rows = 3 if self.kit.one_path else 2
        return (
            all(curve is None or curve.shape == (points,) for curve in curves)
            and all(values.shape[:1] == (points,) for values in self.results.values())
            and all(sweeps.shape[1:] == (points, 2, 2) for sweeps in self.raw.values())
            and self.terms.shape in ((7, points), (12, points), (16, points))
            and (self.first_tier is None or self.first_tier.first_tier is None)
            and (self.switch is None or self.switch.shape == (switch_rows, points))
        )

    def _has_what_trl_finds(self) -> bool:
        """Format 1 promises its readers these of every TRL calibration."""
        if self.kit.method != DEFAULT_METHOD:
            return True
        has_curves = all(curve is not None for curve in (self.gamma, self.reflect, self.phase_margin))
        has_standards = {"thru", "reflect"} < set(self.raw) <= {*self.kit.standards(), *self.kit.definitions}
        return has_curves and has_standards and len(self.terms) == 7


class CalibrationInfo(Struct, frozen=True, kw_only=True):
    """What is known of a stored calibration, without its arrays. `Lab.calibration` fetches those.

    Attributes:
        id: Its id in the history.
        time: When its oldest standard was swept. Its age counts from then.
        solved: When it was calculated.
        station: The name of the station that it belongs to.
        instrument: The analyzer, as it identifies itself.
        stimulus: The analyzer's settings, which every measurement with this calibration uses.
        kit: The method and the standards.
        operator: Who asked for it, as the client gave the name.
        user: The name on that client's key.
        version: The version of trdlab that solved it.
        standards: The ids of each standard's raw sweeps, by the standard's name.
        refused: True if the standards could not give a right answer. It then has no error terms.
        findings: What the method noticed about the standards.
        usable_hz: The first and last frequency of each band in which results can be trusted, in Hz.
    """

    id: Id
    time: Time
    solved: Time
    station: Text
    instrument: str
    stimulus: Stimulus
    kit: Kit
    operator: Text
    user: Text = ""
    version: str
    standards: dict[str, list[Id]]
    refused: bool
    findings: list[Finding]
    usable_hz: list[Band]


class CalibrationRecord(Struct):
    """A calibration, as storage keeps it.

    Attributes:
        info: Its origin and its findings.
        solution: Its arrays. None if it was refused.
        amendments: What has since been said of it. Storage adds these to a reply.
    """

    droppable_fields: ClassVar[tuple[str, ...]] = ("amendments",)  # each is a record of its own

    info: CalibrationInfo
    solution: Solution | None
    amendments: tuple[Amendment, ...] = ()


class AuditRecord(Struct, frozen=True, kw_only=True):
    """Something that was done to a station, such as taking its lease or replacing a cal set.

    Attributes:
        id: Its id in the history.
        time: When it happened.
        station: The station's name.
        user: The name on the key of the client that did it, or "".
        operator: Who did it, as the client gave the name, or "".
        action: What was done, in a few words.
        detail: More about it, such as the lease's note.
    """

    id: Id
    time: Time
    station: Text
    user: Text
    operator: Text
    action: Text
    detail: str = ""


Kind = Literal[
    "measurement", "verification", "calibration", "raw", "audit", "lot", "part", "note", "family", "amendment"
]
NEWER_KINDS = (
    "family",
    "amendment",
)  # the first release cannot read a page of history that has one


class Entry(Struct, frozen=True, kw_only=True):
    """One line of history.

    Attributes:
        id: The record's id, by which it is fetched.
        kind: What the record is.
        time: When it was made, in UTC.
        station: Where it was made. Empty for a lot, and for a note about a whole lot.
        serial: The part's serial number, if it has one.
        operator: Who made it, with the name on their key if that differs.
        summary: A few words for people to read. A program reads `outcome` instead.
        outcome: How it ended. A verification "passed" or "failed", and so did the note that a lot makes of one. A
            calibration may be "refused". A part "passed", "failed", had an "error" or was "aborted". The note that
            ends a lot is "done" or "aborted". Anything else has None.
        amended: The `change` of each amendment to it or to its calibration, such as "void". `summary` says so too.
            A part has those of its measurements and its calibration.
        suspect: It is a part whose PASS or FAIL is in doubt, as for `Outcome.suspect`. `summary` says so too.
    """

    id: str
    kind: Kind
    time: Time
    station: str
    serial: str = ""
    operator: str = ""
    summary: str = ""
    outcome: EntryOutcome | None = None
    amended: tuple[str, ...] = ()
    suspect: bool = False

    def __post_init__(self) -> None:
        # Here, and not in the storage agent, so that it also holds for the reply of an older one.
        if self.outcome is None:
            force_setattr(self, "outcome", outcome_of_summary(self.kind, self.summary))
