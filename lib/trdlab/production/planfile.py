"""The plan file."""

import dataclasses
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from trdlab import units
from trdlab.errors import InputError
from trdlab.files import config
from trdlab.files.config import Current, Duration, Frequency, Length, PathText, Power, Voltage
from trdlab.files.disk import PathLike
from trdlab.files.kitfile import read_kit
from trdlab.files.stimulus_table import StimulusTable
from trdlab.production.limit_kind import LIMIT_KINDS, LimitKind, kind_named, suggest_measure
from trdlab.production.plan import Plan, check_plan, question_plan
from trdlab_schemas.power import DEFAULT_COMPRESSION, DEFAULT_STEP, PlanPower, PowerSteps
from trdlab_schemas.production import CHECK, MAX_RETESTS, Bound, GradeLimit, Limit, Parameter
from trdlab_schemas.records import BiasCurrent

_TypedNumber = float | str  # bare, or with its unit
_TypedBound = _TypedNumber | tuple[_TypedNumber, _TypedNumber] | None


class _GradeTable(Struct):
    """`grade.NAME` in a limit: what that grade asks of it.

    Attributes:
        min: The lowest figure that the grade allows, written as the limit's `min` is.
        max: The highest figure that the grade allows.
    """

    min: _TypedBound = None
    max: _TypedBound = None


class _LimitTable(Struct):
    """`[[limit]]`. How its numbers are read depends on its kind.

    Attributes:
        name: What reports call the limit.
        measure: Its kind, such as "db".
        parameter: The S-parameter, for a kind that needs one.
        start: The first frequency of its band, if not the sweep's.
        stop: The last frequency of its band, if not the sweep's.
        min: The lowest figure that passes, in the kind's unit. A pair slopes from `start` to `stop`. A limit has `min`,
            `max` or both.
        max: The highest figure that passes, written in the same way.
        margin: A pass this near the limit is marginal.
        rail: The supply's rail, for a kind that needs one.
        bias: The one bias point at which it holds. Without it, it holds at all of them.
        at: One frequency, in place of a band.
        record_only: The figure is recorded and not judged, so it has no `min` or `max`.
        grade: What each grade asks of this figure, by the grade's name.
    """

    name: str
    measure: str
    parameter: Parameter | None = None
    start: Frequency | None = None
    stop: Frequency | None = None
    min: _TypedBound = None
    max: _TypedBound = None
    margin: _TypedNumber = 0.0
    rail: str = ""
    bias: str = ""
    at: Frequency | None = None
    record_only: bool = False
    grade: dict[str, _GradeTable] = {}

    def build(self) -> Limit:
        measure = self.measure.strip().lower()
        if measure == CHECK or measure not in LIMIT_KINDS:  # a check needs a function, which a file cannot hold
            raise InputError(f"limit.measure cannot be {self.measure!r}: {suggest_measure(self.measure)}")
        kind = kind_named(measure)
        of_differences = dataclasses.replace(kind, unit="dB") if kind.unit == "dBm" else kind
        return Limit(
            name=self.name,
            measure=measure,
            parameter=self.parameter,
            start=config.plain(self.start),
            stop=config.plain(self.stop),
            min=self._bound(self.min, kind),
            max=self._bound(self.max, kind),
            margin=self._number(self.margin, of_differences),
            rail=self.rail,
            bias=self.bias,
            at=config.plain(self.at),
            record_only=self.record_only,
            grade={
                name: GradeLimit(self._bound(asked.min, kind), self._bound(asked.max, kind))
                for name, asked in self.grade.items()
            },
        )

    def _bound(self, typed: _TypedBound, kind: LimitKind) -> Bound:
        if typed is None:
            return None
        if isinstance(typed, tuple):
            at_start, at_stop = typed
            return self._number(at_start, kind), self._number(at_stop, kind)
        return self._number(typed, kind)

    def _number(self, typed: _TypedNumber, kind: LimitKind) -> float:
        if kind.quantity:
            try:
                return units.parse(typed, kind.quantity)
            except InputError as error:
                raise InputError(f"In the limit {self.name!r}: {error}") from None
        text = str(typed).lower().replace("−", "-").strip()
        if "," in text:
            raise InputError(
                f"In the limit {self.name!r}, {typed!r} has a comma: write a decimal point, and no separators."
            )
        try:
            return float(text.removesuffix(kind.unit.lower()))
        except ValueError:
            raise InputError(f"The limit {self.name!r} has {typed!r} where a number belongs.") from None


class _BiasTable(Struct):
    """`[[bias]]`: one bias point.

    Attributes:
        name: What limits and reports call the point.
        volts: The voltage of each rail, by its name.
        current: The current that one rail must draw, by its name.
        adjust: The rail whose voltage is adjusted to reach that current.
    """

    name: str
    volts: dict[str, Voltage]
    current: dict[str, Current] = {}
    adjust: str = ""

    def build(self) -> dict[str, float]:
        return {rail: float(volts) for rail, volts in self.volts.items()}

    def build_current(self) -> BiasCurrent | None:
        if not self.current and not self.adjust:
            return None
        if len(self.current) != 1 or not self.adjust:
            raise InputError(
                f"The bias point {self.name!r} needs one rail's current together with the rail to adjust, as in "
                'current = { drain = "40mA" } and adjust = "gate".'
            )
        ((rail, amps),) = self.current.items()
        return BiasCurrent(rail, float(amps), self.adjust)


class _CalibrationTable(Struct):
    """`[calibration]`: what the plan asks of each station's calibration.

    Attributes:
        max_age: The oldest calibration that serves, if not 24 h. A station with an older one, or a failed verification,
            is not used.
        verify_every: The parts between verifications; 0 for never. It also verifies before the first part and after the
            last. A station is refused if its calibration method has no standard to put back.
        recalibrate: Calibrate an unfit station instead of leaving it out. A calibration that a fault of the lab cuts
            short is tried three times.
    """

    max_age: Duration | None = None
    verify_every: Annotated[int, Meta(ge=0)] = 0
    recalibrate: bool = False


class _PowerTable(Struct):
    """`[power]`: the power sweep by which P1dB is judged.

    Attributes:
        start: The source's first power.
        stop: Its highest power.
        source_loss: The loss from the source to the part, by the station's name: one value such as "10.8dB", or a table
            of them by frequency. A station that has none is not used.
        step: The step from one power to the next, if not "1dB".
        compression: The fall in gain at which the sweep ends early, if not "2dB".
    """

    start: Power
    stop: Power
    source_loss: dict[str, _TypedNumber | dict[str, _TypedNumber]]
    step: _TypedNumber | None = None
    compression: _TypedNumber | None = None

    def build(self) -> PlanPower:
        step = DEFAULT_STEP if self.step is None else units.parse(self.step, "attenuation")
        compression = DEFAULT_COMPRESSION if self.compression is None else units.parse(self.compression, "attenuation")
        steps = PowerSteps(float(self.start), float(self.stop), step, compression)
        return PlanPower(steps, {station: self._loss(typed) for station, typed in self.source_loss.items()})

    def _loss(self, typed: _TypedNumber | dict[str, _TypedNumber]) -> float | list[tuple[float, float]]:
        if not isinstance(typed, dict):
            return units.parse(typed, "attenuation")
        losses = {units.parse(at, "frequency"): units.parse(loss, "attenuation") for at, loss in typed.items()}
        if len(losses) < len(typed):
            raise InputError("A source loss names one frequency twice: remove one.")
        return sorted(losses.items())


class _PlanFile(Struct):
    """The whole file.

    Attributes:
        limit: The limits. At least one must judge the part, and not only record.
        length: The chip's length.
        name: What reports call the plan, if not the file's name.
        version: A label that each result holds, followed by the plan's digest.
        stations: The names of the stations to use, if not all.
        kit: The kit file that a station's calibration must have been made with. Without it, any serves.
        retests: Further attempts at a part that fails.
        pause_after: Pause the lot after so many failures or errors in a row at one station; 0 for never.
        stimulus: The stimulus that a station's calibration must have been made with. Without it, any serves.
        calibration: How old a calibration may be, and how often it is verified.
        bias: The bias points, each of which is measured in turn.
        grades: The names of the grades, best first.
        power: The power sweep, for limits on P1dB.
    """

    limit: list[_LimitTable]
    length: Length
    name: str = ""
    version: str | int = ""
    stations: list[str] = []
    kit: PathText = ""
    retests: Annotated[int, Meta(ge=0, le=MAX_RETESTS)] = 0
    pause_after: Annotated[int, Meta(ge=0)] = 0
    stimulus: StimulusTable | None = None
    calibration: _CalibrationTable = msgspec.field(default_factory=_CalibrationTable)
    bias: list[_BiasTable] = []
    grades: list[str] = []
    power: _PowerTable | None = None

    def build(self, path: Path) -> Plan:
        default_name = "" if self.name else path.stem
        plan = Plan(
            name=self.name or default_name,
            default_name=default_name,
            limits=[limit.build() for limit in self.limit],
            length=float(self.length),
            version=str(self.version),
            stations=self.stations,
            stimulus=self.stimulus.build() if self.stimulus else None,
            kit=read_kit(path.parent / self.kit) if self.kit else None,
            bias={point.name: point.build() for point in self.bias},
            bias_currents={point.name: current for point in self.bias if (current := point.build_current())},
            verify_every=self.calibration.verify_every,
            recalibrate=self.calibration.recalibrate,
            retests=self.retests,
            grades=self.grades,
            power=self.power.build() if self.power else None,
            pause_after=self.pause_after,
        )
        if self.calibration.max_age is not None:
            plan.max_age = float(self.calibration.max_age)
        if len(plan.bias) < len(self.bias):
            raise InputError("Two bias points have one name: rename one.")
        return plan


KEYS = _PlanFile.__struct_fields__


def read_plan(path: PathLike) -> Plan:
    """Read a plan file and check it. A limit that no part could reach or miss gets a `PlanWarning`.

    Args:
        path: The TOML file. A kit file that it names is found from the same folder.

    Returns:
        The plan, in SI units.

    Raises:
        InputError: The file cannot be read, or the plan makes no sense.
    """
    path = Path(path)
    file = config.load(path, _PlanFile)
    try:
        plan = file.build(path)
        check_plan(plan)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    question_plan(plan)
    return plan
