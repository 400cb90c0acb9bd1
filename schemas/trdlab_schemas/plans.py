"""A production plan and its limits, as they are sent and stored."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta, Struct

from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.power import PlanPower
from trdlab_schemas.records import BiasCurrent, Length, Text

MAX_GRADES = 20  # more than any product is sold in, and their bins stay below those of failed tests
MAX_RETESTS = 10  # more is taken for a slip, since enough attempts pass any part that is near its limit
DEFAULT_MAX_AGE = 86400.0  # seconds: a calibration serves for one day, unless a plan says otherwise
CHECK = "check"  # the measure of a limit whose function runs in the user's script

Measure = Text  # the name of a kind of limit, which another package may add
Parameter = Literal["S11", "S21", "S12", "S22"]
Bound = float | tuple[float, float] | None  # a pair slopes from the band's start to its stop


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
