"""What storage keeps. A record never changes once it is written."""

from datetime import UTC, datetime
from typing import Annotated, Literal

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
    return datetime.now(UTC)


class Trace(Struct):
    f: Array
    s: Array
    comments: tuple[str, ...] = ()
    unusable_hz: tuple[Band, ...] = ()
    uncertainty: Array | None = None

    def __post_init__(self) -> None:
        if self.f.ndim != 1 or not self.f.size or self.s.shape != (self.f.size, 2, 2):
            raise ValueError("a trace needs f shaped (points,) and s shaped (points, 2, 2)")


class RailReading(Struct, frozen=True):
    rail: str
    volts: float
    amps: float


class Acquisition(Struct, kw_only=True):
    """A raw sweep, as the analyzer gave it."""

    id: Id
    time: Time
    station: Text
    instrument: str
    stimulus: Stimulus
    part: Text  # a standard's name, or "device"
    serial: Text = ""
    lot: Text = ""
    operator: Text = ""  # as the client gave it
    user: Text = ""  # the name on the client's key
    version: str
    trace: Trace
    switch: Array | None = None  # forward and reverse, shaped (2, points)
    bias: tuple[RailReading, ...] = ()
    notes: tuple[str, ...] = ()  # what the agent had to do to get it


class Verification(Struct, frozen=True, kw_only=True):
    passed: bool
    difference: float  # the largest |dS| from what was expected
    db: float | None = None
    degrees: float | None = None
    return_loss_db: float | None = None
    drift: float | None = None  # bound on |dS| for any passive device
    note: str = ""


class MeasurementRecord(Struct, kw_only=True):
    """A corrected sweep. One acquisition can have many, with other lengths or calibrations."""

    id: Id
    time: Time
    raw: Acquisition
    calibration: Id
    length: Length
    version: str
    trace: Trace
    verification: Verification | None = None


class Solution(Struct, kw_only=True):
    """Everything that a calibration is, raw standards included."""

    kit: Kit
    f: Array
    raw: dict[str, Array]  # shaped (connections, points, 2, 2)
    switch: Array | None  # rows: forward, reverse, and on a one-path test set the ratio of its receivers
    sources: dict[str, str]
    terms: Array  # rows: e00, e11, e10e01, e33, e22, e23e32 and e10e32; or twelve terms in HP's order
    gamma: Array | None  # these three are None if the method does not find them
    reflect: Array | None
    phase_margin: Array | None
    usable: Array
    findings: list[Finding]
    results: dict[str, Array] = {}  # whatever else the method found, by name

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
            and self.terms.shape in ((7, points), (12, points))
            and (self.switch is None or self.switch.shape == (switch_rows, points))
        )

    def _has_what_trl_finds(self) -> bool:
        """Format 1 promises its readers these of every TRL calibration."""
        if self.kit.method != DEFAULT_METHOD:
            return True
        has_curves = all(curve is not None for curve in (self.gamma, self.reflect, self.phase_margin))
        has_standards = {"thru", "reflect"} < set(self.raw) <= set(self.kit.standards())
        return has_curves and has_standards and len(self.terms) == 7


class CalibrationInfo(Struct, frozen=True, kw_only=True):
    id: Id
    time: Time  # of its oldest standard, from which its age counts
    solved: Time
    station: Text
    instrument: str
    stimulus: Stimulus
    kit: Kit
    operator: Text
    user: Text = ""
    version: str
    standards: dict[str, list[Id]]  # acquisitions
    refused: bool
    findings: list[Finding]
    usable_hz: list[Band]


class CalibrationRecord(Struct):
    info: CalibrationInfo
    solution: Solution | None  # None if it was refused


class AuditRecord(Struct, frozen=True, kw_only=True):
    id: Id
    time: Time
    station: Text
    user: Text
    operator: Text
    action: Text
    detail: str = ""


Kind = Literal["measurement", "verification", "calibration", "raw", "audit", "lot", "part", "note"]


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
    """

    id: str
    kind: Kind
    time: Time
    station: str
    serial: str = ""
    operator: str = ""
    summary: str = ""
    outcome: EntryOutcome | None = None

    def __post_init__(self) -> None:
        # Here, and not in the storage agent, so that it also holds for the reply of an older one.
        if self.outcome is None:
            force_setattr(self, "outcome", outcome_of_summary(self.kind, self.summary))
