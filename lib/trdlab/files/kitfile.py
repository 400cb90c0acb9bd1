"""The kit file: the standards' dimensions, and the stimulus to measure them with."""

from decimal import Decimal
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from trdlab.errors import InputError
from trdlab.files import config
from trdlab.files.config import Capacitance, Frequency, Length
from trdlab.files.disk import PathLike
from trdlab.rf.methods import check_kit
from trdlab_schemas.kit import Kit, Stimulus


class StimulusTable(Struct):
    start: Frequency
    stop: Frequency
    points: Annotated[int, Meta(ge=2, le=100_001)] = 201
    mode: Literal["ramp", "step"] = "ramp"
    averaging: Annotated[int, Meta(ge=1, le=4096)] = 1

    def __post_init__(self) -> None:
        if not 0 < self.start < self.stop <= 1e13:
            raise ValueError("start must be above 0 and below stop: check both and their units")

    def build(self) -> Stimulus:
        return Stimulus(float(self.start), float(self.stop), self.points, self.mode, self.averaging)


class _Line(Struct):
    length: Length


class _Reflect(Struct):
    kind: Literal["short", "open"] = "short"
    offset: Length | None = None


class _KitFile(Struct):
    delay: list[_Line]
    name: str = ""
    ereff: float | None = None
    waveguide: str | None = None
    line_impedance: float | None = None
    line_capacitance: Capacitance | None = None
    one_path: bool = False
    thru: _Line | None = None
    reflect: _Reflect = msgspec.field(default_factory=_Reflect)
    stimulus: StimulusTable | None = None


def read_kit(path: PathLike) -> Kit:
    file = config.load(path, _KitFile)
    kit = Kit(
        delays=tuple(float(line.length) for line in file.delay),
        name=file.name,
        reflect_kind=file.reflect.kind,
        reflect_offset=float(file.reflect.offset or 0),
        thru_length=float(file.thru.length if file.thru else 0),
        ereff=file.ereff,
        waveguide=file.waveguide,
        one_path=file.one_path,
        line_impedance=file.line_impedance,
        line_capacitance=config.plain(file.line_capacitance),
        stimulus=file.stimulus.build() if file.stimulus else None,
    )
    try:
        check_kit(kit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return kit


def _exact(value: float, power: int, unit: str) -> str:
    """Scaled as a decimal, so that it reads back as the same float."""
    return f"{Decimal(repr(float(value))).scaleb(power).normalize():f}{unit}"


def _toml(value: str | float) -> str:
    if not isinstance(value, str):
        return repr(float(value))
    # JSON's strings are TOML's, but TOML forbids a bare DEL and our reader takes a no-break space for a space.
    return msgspec.json.encode(value).decode().replace("\x7f", "\\u007f").replace("\u00a0", "\\u00a0")


def render(kit: Kit) -> str:
    def mm(metres: float) -> str:
        return _toml(_exact(metres, 3, "mm"))

    scalars = {"name": kit.name, "ereff": kit.ereff, "waveguide": kit.waveguide}
    scalars["line_impedance"] = kit.line_impedance
    scalars["line_capacitance"] = kit.line_capacitance and _exact(kit.line_capacitance, 12, "pF/m")
    lines = [f"{key} = {_toml(value)}" for key, value in scalars.items() if value]
    lines += ["one_path = true"] * kit.one_path
    if x := kit.stimulus:
        lines += ["", "[stimulus]", f'start = "{_exact(x.start, -9, "GHz")}"', f'stop = "{_exact(x.stop, -9, "GHz")}"']
        lines += [f"points = {x.points}", f'mode = "{x.mode}"', f"averaging = {x.averaging}"]
    lines += ["", "[thru]", f"length = {mm(kit.thru_length)}"]
    lines += ["", "[reflect]", f'kind = "{kit.reflect_kind}"', f"offset = {mm(kit.reflect_offset)}"]
    for length in kit.delays:
        lines += ["", "[[delay]]", f"length = {mm(length)}"]
    return "\n".join(lines).lstrip() + "\n"
