"""The plan file."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from trdlab import units
from trdlab.errors import InputError
from trdlab.files import config
from trdlab.files.config import Duration, Frequency, Length, Voltage
from trdlab.files.disk import PathLike
from trdlab.files.kitfile import StimulusTable, read_kit
from trdlab.production.plan import Plan, check_plan
from trdlab_schemas.production import Limit

_KINDS = {"group_delay": "duration", "current": "current"}
_SUFFIXES = {"db": "db", "flatness": "db", "phase": "deg"}


class _Limit(Struct):
    name: str
    measure: Literal["db", "phase", "vswr", "group_delay", "flatness", "k", "mu", "current"]
    parameter: Literal["S11", "S21", "S12", "S22"] | None = None
    start: Frequency | None = None
    stop: Frequency | None = None
    min: float | str | tuple[float | str, float | str] | None = None
    max: float | str | tuple[float | str, float | str] | None = None
    margin: float | str = 0.0
    rail: str = ""
    bias: str = ""

    def number(self, value: float | str) -> float:
        try:
            if self.measure in _KINDS:
                return units.parse(value, _KINDS[self.measure])
            return float(str(value).lower().replace("−", "-").strip().removesuffix(_SUFFIXES.get(self.measure, "")))
        except InputError as error:
            raise InputError(f"In the limit {self.name!r}: {error}") from None
        except ValueError:
            raise InputError(f"The limit {self.name!r} has {value!r} where a number belongs.") from None

    def build(self) -> Limit:
        low, high = (
            (self.number(x[0]), self.number(x[1])) if isinstance(x, tuple) else None if x is None else self.number(x)
            for x in (self.min, self.max)
        )
        start, stop = config.plain(self.start), config.plain(self.stop)
        return Limit(
            self.name,
            self.measure,
            self.parameter,
            start,
            stop,
            low,
            high,
            self.number(self.margin),
            self.rail,
            self.bias,
        )


class _Bias(Struct):
    name: str
    volts: dict[str, Voltage]


class _Calibration(Struct):
    max_age: Duration | None = None
    verify_every: Annotated[int, Meta(ge=0)] = 0
    recalibrate: bool = False


class _PlanFile(Struct):
    limit: list[_Limit]
    length: Length
    name: str = ""
    version: str | int = ""
    stations: list[str] = []
    kit: str = ""
    retests: Annotated[int, Meta(ge=0, le=10)] = 0
    stimulus: StimulusTable | None = None
    calibration: _Calibration = msgspec.field(default_factory=_Calibration)
    bias: list[_Bias] = []


def read_plan(path: PathLike) -> Plan:
    path = Path(path)
    file = config.load(path, _PlanFile)
    try:
        plan = Plan(
            name=file.name or path.stem,
            limits=[limit.build() for limit in file.limit],
            length=float(file.length),
            version=str(file.version),
            stations=file.stations,
            stimulus=file.stimulus.build() if file.stimulus else None,
            kit=read_kit(path.parent / file.kit) if file.kit else None,
            bias={x.name: {rail: float(volts) for rail, volts in x.volts.items()} for x in file.bias},
            verify_every=file.calibration.verify_every,
            recalibrate=file.calibration.recalibrate,
            retests=file.retests,
        )
        if file.calibration.max_age is not None:
            plan.max_age = float(file.calibration.max_age)
        if len(plan.bias) < len(file.bias):
            raise InputError("Two bias points have one name: rename one.")
        check_plan(plan)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return plan
