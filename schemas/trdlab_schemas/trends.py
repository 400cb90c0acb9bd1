"""How stations and plans change over time, and the requests that ask storage for it."""

from typing import Annotated

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Request
from trdlab_schemas.records import Text, Time

DEFAULT_POINTS = 200  # a chart of more cannot be read point by point
MAX_POINTS = 10_000  # so that a reply fits a message, and holds storage up for a second at most

Points = Annotated[int, Meta(ge=1, le=MAX_POINTS)]


class Flag(Struct, frozen=True, kw_only=True):
    """A station that has moved. The station, the quantity and `against` together name the condition.

    Attributes:
        station: The station's name.
        quantity: "difference" for the |dS| of its verifications, or the lines' "permittivity" or "loss" in dB/m.
        against: "past" for the station's own, or "others" for the stations that are like it.
        time: When the newest reading was taken.
        value: The median of the newest readings, in the quantity's unit.
        usual: The median of those that they were compared with, in the same unit.
        threshold: The value that they have passed, in the same unit.
        text: Sentences for people, with the station's name and what to do.
        simulated: It is of the demo's made-up history.
    """

    station: str
    quantity: str
    against: str
    time: Time
    value: float
    usual: float
    threshold: float
    text: str
    simulated: bool = False


class Flags(Struct, kw_only=True):
    """The flags that are up now."""

    flags: list[Flag] = []
    pending: int = 0  # records that are not counted yet, as just after an upgrade; a flag may then be missing


class GetFlags(Request[Flags]):
    """Which stations have moved from their own past, or from the others."""

    needs = "read"
    station: Text | None = None  # else all
    simulated: bool = False  # those of the demo's made-up history too


class VerificationPoint(Struct, frozen=True, kw_only=True):
    """One verification of a station.

    Attributes:
        id: Its id in the history.
        time: When it was swept.
        calibration: The id of the calibration that it verified.
        passed: Whether it was within the limits.
        difference: The largest |dS| from what was expected, as a linear magnitude.
        db: The largest change in transmission, in dB. None for a known device, as are the next three.
        degrees: The largest change in the phase of transmission, in degrees.
        return_loss_db: The largest change in reflection, as a return loss in dB.
        drift: A bound on how far any passive device has moved, as a linear |dS|.
    """

    id: str
    time: Time
    calibration: str
    passed: bool
    difference: float
    db: float | None = None
    degrees: float | None = None
    return_loss_db: float | None = None
    drift: float | None = None


class CalibrationPoint(Struct, frozen=True, kw_only=True):
    """One calibration of a station.

    Attributes:
        id: Its id in the history.
        time: When it was solved.
        permittivity: The lines' effective permittivity: its median over the usable frequencies. None with no lines.
        loss_db_per_m: The same of their loss, in dB per metre.
    """

    id: str
    time: Time
    permittivity: float | None = None
    loss_db_per_m: float | None = None


class StationTrend(Struct, kw_only=True):
    """A station over time.

    Attributes:
        station: Its name.
        verifications: The newest, oldest first.
        calibrations: The newest that were not refused, oldest first.
        flags: Those that are up now.
        needs_verifications: How many more it takes before the station can be held against its own past.
        simulated: It is of the demo's made-up history, and has no records.
        pending: How many of the lab's records are not counted yet, as just after an upgrade.
        limits: Where a thru's verification fails, by the field of a `VerificationPoint` and in its unit.
    """

    station: str
    verifications: list[VerificationPoint] = []
    calibrations: list[CalibrationPoint] = []
    flags: list[Flag] = []
    needs_verifications: int = 0
    simulated: bool = False
    pending: int = 0
    limits: dict[str, float] = {}


class GetStationTrend(Request[StationTrend]):
    """A station's verifications, calibrations and flags."""

    needs = "read"
    station: Text
    last: Points = DEFAULT_POINTS  # of each


class Yield(Struct, frozen=True, kw_only=True):
    """The first-pass yield of a lot, an hour or a station.

    Attributes:
        name: The lot's id or the station's name. It is empty for an hour.
        time: When the lot was submitted or the hour began. None for a station.
        tested: How many parts had their first PASS or FAIL.
        passed: For how many of those it was a PASS.
        lot_name: The factory's name for the lot, or "".
    """

    name: str = ""
    time: Time | None = None
    tested: int
    passed: int
    lot_name: str = ""


class PartPoint(Struct, frozen=True, kw_only=True):
    """A part on the control charts.

    Attributes:
        time: When its test began.
        serial: Its serial.
        lot: The id of its lot.
        station: The name of the station that tested it.
    """

    time: Time
    serial: str
    lot: str
    station: str


class StationSpread(Struct, frozen=True, kw_only=True):
    """One figure at one station.

    Attributes:
        station: The station's name.
        n: How many parts gave a finite value.
        mean: Their mean, in the figure's unit.
        sigma: Their sample standard deviation in that unit, or None for one part.
        from_others: How much higher it reads than the others in the same lots, in that unit. None if it shared no lot.
    """

    station: str
    n: int
    mean: float
    sigma: float | None
    from_others: float | None


class FigureTrend(Struct, kw_only=True):
    """The statistics of one figure of a plan. Its numbers are in `unit`, and are None where parts are too few.

    Attributes:
        name: The figure's name.
        unit: Such as "dB", "s" or "A".
        is_margin: The limit slopes or differs from part to part, so each value is the distance inside it.
        low: The lowest value that passes, in `unit`, or None. It is 0 for a margin.
        high: The highest value that passes, in `unit`, or None.
        values: One for each of `PlanTrend.parts`, in `unit`. None if it is not finite, or had another limit.
        n: How many of them are numbers.
        mean: Their mean in `unit`, which is the control chart's centre line.
        sigma: Their sample standard deviation, in `unit`.
        cpk: The mean's distance inside the nearer limit, as a ratio to three `sigma`.
        control_low: The lower control limit in `unit`, from the mean moving range.
        control_high: The upper one, in `unit`.
        out_of_control: How many values lie outside those two.
        edges: The edges of the histogram's bins, in `unit`.
        counts: How many values fall in each bin.
        stations: The figure at each station.
        shown_unit: The unit for people, such as "mA".
        shown_factor: What to multiply by for that unit.
    """

    name: str
    unit: str
    is_margin: bool
    low: float | None
    high: float | None
    values: list[float | None]
    n: int = 0
    mean: float | None = None
    sigma: float | None = None
    cpk: float | None = None
    control_low: float | None = None
    control_high: float | None = None
    out_of_control: int = 0
    edges: list[float] = []
    counts: list[int] = []
    stations: list[StationSpread] = []
    shown_unit: str = ""
    shown_factor: float = 1.0


class PlanTrend(Struct, kw_only=True):
    """A plan over time. Each part counts once in a lot, with its first PASS or FAIL.

    Attributes:
        plan: Its name.
        lots: The yield of its newest lots, oldest first.
        hours: The yield of each hour with parts in it, in the week up to its newest part.
        stations: The yield of each station in that week.
        parts: The newest parts, oldest first.
        figures: The statistics of those parts.
        simulated: It is of the demo's made-up history, and has no records.
        pending: How many of the lab's records are not counted yet, as just after an upgrade.
    """

    plan: str
    lots: list[Yield] = []
    hours: list[Yield] = []
    stations: list[Yield] = []
    parts: list[PartPoint] = []
    figures: list[FigureTrend] = []
    simulated: bool = False
    pending: int = 0


class GetPlanTrend(Request[PlanTrend]):
    """A plan's yield, and the statistics of its figures."""

    needs = "read"
    plan: Text
    last: Points = DEFAULT_POINTS  # parts, for the figures


class Subject(Struct, frozen=True, kw_only=True):
    """A station or a plan that has a trend.

    Attributes:
        name: Its name.
        time: When it was last verified or calibrated, or its last lot was submitted.
        simulated: It is of the demo's made-up history.
    """

    name: str
    time: Time
    simulated: bool = False


class TrendList(Struct, kw_only=True):
    """What has a trend, and what is flagged.

    Attributes:
        stations: Those that have been calibrated or verified, by name.
        plans: Those that have had a lot, by name.
        flags: Those that are up now.
        pending: How many of the lab's records are not counted yet, as just after an upgrade.
    """

    stations: list[Subject] = []
    plans: list[Subject] = []
    flags: list[Flag] = []
    pending: int = 0


class ListTrends(Request[TrendList]):
    """The stations and plans that have a trend, and every flag."""

    needs = "read"
