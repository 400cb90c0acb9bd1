"""The kit file: the method, the standards' dimensions, and the stimulus to measure them with."""

import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, TypeAlias

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from trdlab import units
from trdlab.errors import InputError
from trdlab.files import config, declared, definition_tables, disk
from trdlab.files.config import Capacitance, Length
from trdlab.files.definition_tables import OnePortTable, ThruTable
from trdlab.files.disk import PathLike
from trdlab.files.stimulus_table import StimulusTable
from trdlab.rf import methods
from trdlab.stimulus import completed
from trdlab_schemas.kit import DEFAULT_METHOD, Kit, Segment, Stimulus

Value: TypeAlias = str | float | list[Any]


class _LineTable(Struct):
    """`[[delay]]`: one delay line.

    Attributes:
        length: The line's length, on the same basis as the thru's.
    """

    length: Length


class _ReflectTable(Struct):
    """`[reflect]`: the standard that is the same at both ports, and need not be known.

    Attributes:
        kind: What the reflect is nearest to.
        offset: Its distance from the centre of the thru, which is negative toward the analyzer. Without it, it is 0.
        flush: This vouches for an offset of 0, which a narrow band cannot confirm.
    """

    kind: Literal["short", "open"] = "short"
    offset: Length | None = None
    flush: bool = False


class _KitFile(Struct):
    """Every key that a kit file may have. Its method refuses those that it has no use for.

    Attributes:
        delay: The delay lines. A TRL kit has 1 to 32.
        name: A label for records and reports.
        ereff: A rough effective permittivity of the lines.
        waveguide: The size, such as "WR-10", if the lines are waveguide.
        line_impedance: The lines' impedance in ohms. Results are renormalised from it to 50 ohm.
        line_capacitance: The lines' capacitance, such as "1.5pF/cm", from which their impedance is found instead.
        one_path: The parts were measured on a one-path test set. A station sets this itself.
        thru: The thru's length, or its definition.
        reflect: The kind and the place of the reflect.
        stimulus: The frequencies, power and bandwidth to measure with. Without it, they are the analyzer's own.
        method: The calibration method: one of trdlab's, or one that another package adds.
        settings: The method's own keys.
        data_is: Whether sweeps that come without switch terms need them ("raw"), or the analyzer has removed them.
        short: The short's definition. Without one, it is ideal.
        open: The open's definition. Without one, it is ideal.
        load: The load's definition. Without one, it is ideal.
        uncertainty: The declared standard uncertainties, by name.
        first_tier: The kit of a first tier, which corrects this kit's standards: a kit file's name, or a table of its
            keys.
        simulated: The values were invented for the simulator, so a station with a real analyzer refuses the kit.
    """

    delay: list[_LineTable] = []
    name: str = ""
    ereff: float | None = None
    waveguide: str | None = None
    line_impedance: float | None = None
    line_capacitance: Capacitance | None = None
    one_path: bool = False
    thru: ThruTable | None = None
    reflect: _ReflectTable = msgspec.field(default_factory=_ReflectTable)
    stimulus: StimulusTable | None = None
    method: str = DEFAULT_METHOD
    settings: dict[str, float | str] = {}
    data_is: Literal["raw", "switch-free"] | None = None
    short: OnePortTable | None = None
    open: OnePortTable | None = None
    load: OnePortTable | None = None
    uncertainty: dict[str, float | str] = {}
    first_tier: "config.PathText | _KitFile | None" = None
    simulated: bool = False


KEYS = _KitFile.__struct_fields__


def read_kit(path: PathLike) -> Kit:
    """The kit in that file, checked. Raises `InputError` with the file's name and the fix."""
    kit = read_unchecked(path)
    try:
        if not kit.delays and kit.method == DEFAULT_METHOD:
            if kit.definitions:
                raise InputError('it has no delays and names no method: add one at its top, such as method = "solt".')
            raise InputError("the key 'delay' is missing: add it.")
        kit = methods.completed(kit)
        methods.check_kit(kit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return kit


def read_unchecked(path: PathLike, method: str | None = None) -> Kit:
    """The kit in that file, for a caller that completes it and then checks it. A `method` replaces the file's."""
    if is_vendor_kit(path):
        from trdlab.files import vendor_kits  # other kits start sooner without an XML parser

        kit = vendor_kits.read(*disk.split_package(Path(path)))
        return msgspec.structs.replace(kit, method=method.strip().lower()) if method else kit
    file = config.load(path, _KitFile)
    try:
        return _build(file, (method or file.method).strip().lower(), Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_vendor_kit(path: PathLike) -> bool:
    """Whether it names a Keysight or a LibreVNA kit, with or without a choice of standards after a #."""
    file, _ = disk.split_package(Path(path))
    return file.suffix.lower() in (".xkt", ".calkit")


def _build(file: _KitFile, method: str, folder: Path) -> Kit:
    defined = {"short": file.short, "open": file.open, "load": file.load, "thru": file.thru}
    if file.thru == ThruTable() and "thru_length" in methods.METHODS.get(method).kit_fields:
        raise InputError("thru: the key 'length' is missing: add it.")
    kit = Kit(
        delays=tuple(float(line.length) for line in file.delay),
        name=file.name,
        reflect_kind=file.reflect.kind,
        reflect_offset=float(file.reflect.offset or 0),
        thru_length=float(file.thru.length or 0) if file.thru else 0.0,
        ereff=file.ereff,
        waveguide=file.waveguide,
        one_path=file.one_path,
        line_impedance=file.line_impedance,
        line_capacitance=config.plain(file.line_capacitance),
        stimulus=file.stimulus.build() if file.stimulus else None,
        method=method,
        settings={name: _setting(method, name, value) for name, value in file.settings.items()},
        reflect_flush=file.reflect.flush,
        data_is=file.data_is,
        uncertainty=declared.parse(method, file.uncertainty.items()),
        definitions=definition_tables.build(defined, folder),
        simulated=file.simulated,
    )
    return kit if file.first_tier is None else _with_first_tier(kit, file.first_tier, folder)


def _with_first_tier(kit: Kit, given: str | _KitFile, folder: Path) -> Kit:
    """Both tiers are swept alike, so a stimulus that only the first gives serves both."""
    if isinstance(given, str):
        folder, given = (folder / given).parent, config.load(folder / given, _KitFile)
    try:
        if given.first_tier is not None:
            raise InputError("it has a first tier of its own, and a kit has two tiers at the most: name another.")
        first = methods.completed(_build(given, given.method.strip().lower(), folder))
        methods.check_kit(first)
    except InputError as error:
        raise InputError(f"first_tier: {error}") from None
    stimulus = completed(kit.stimulus, first.stimulus) if kit.stimulus and first.stimulus else None
    return replace(kit, first_tier=replace(first, stimulus=None), stimulus=stimulus or kit.stimulus or first.stimulus)


def _setting(method: str, name: str, value: float | str) -> float:
    methods.check_setting_name(method, name)
    if kind := methods.METHODS.get(method).settings[name]:
        return units.parse(value, kind)
    if isinstance(value, str):
        raise InputError(f"settings.{name}: write a bare number, with no quotes.")
    return value


def render(kit: Kit) -> str:
    """The text of a kit file that reads back as `kit`."""
    method = methods.method_of(kit)
    lines = _top_level_keys(kit)
    if kit.stimulus:
        lines += _stimulus_lines(kit.stimulus)
    defined = {name: definition_tables.keys_of(definition) for name, definition in kit.definitions.items()}
    if "thru_length" in method.kit_fields:
        defined["thru"] = {"length": _millimetres(kit.thru_length), **defined.get("thru", {})}
    for name, keys in defined.items():
        lines += _table(f"[{name}]", keys)
    if "reflect_kind" in method.kit_fields or kit.reflect_offset:
        place: dict[str, Value] = {"flush": True} if kit.reflect_flush else {"offset": _millimetres(kit.reflect_offset)}
        lines += _table("[reflect]", {"kind": kit.reflect_kind, **place})
    for length in kit.delays:
        lines += _table("[[delay]]", {"length": _millimetres(length)})
    if kit.settings:
        settings = {name: _with_unit(value, method.settings[name]) for name, value in kit.settings.items()}
        lines += _table("[settings]", settings)
    if kit.uncertainty:
        lines += _table("[uncertainty]", {name: _declared(kit, name) for name in kit.uncertainty})
    if kit.first_tier:
        nested = re.sub(r"(?m)^\[+", r"\g<0>first_tier.", render(kit.first_tier))
        lines += ["", "[first_tier]", nested.rstrip()]
    return "\n".join(lines).lstrip() + "\n"


def _top_level_keys(kit: Kit) -> list[str]:
    values = {
        "method": None if kit.method == DEFAULT_METHOD else kit.method,
        "name": kit.name,
        "ereff": kit.ereff,
        "waveguide": kit.waveguide,
        "line_impedance": kit.line_impedance,
        "line_capacitance": kit.line_capacitance and _exact(kit.line_capacitance, 12, "pF/m"),
        "one_path": kit.one_path,
        "data_is": kit.data_is,
        "simulated": kit.simulated,
    }
    return [f"{key} = {_toml(value)}" for key, value in values.items() if value]


def _stimulus_lines(stimulus: Stimulus) -> list[str]:
    keys: dict[str, Value] = {}
    if stimulus.has_frequencies:
        keys |= {} if stimulus.segments else _span_keys(stimulus)
        keys |= {"mode": stimulus.mode, "averaging": stimulus.averaging}
    if stimulus.spacing != "linear":
        keys["spacing"] = stimulus.spacing
    if stimulus.power is not None:
        keys["power"] = _exact(stimulus.power, 0, "dBm")
    if stimulus.if_bandwidth is not None:
        keys["if_bandwidth"] = _exact(stimulus.if_bandwidth, 0, "Hz")
    if stimulus.attenuation:
        keys["attenuation"] = [_exact(port, 0, "dB") for port in stimulus.attenuation]
    lines = _table("[stimulus]", keys)
    for segment in stimulus.segments:
        lines += _table("[[stimulus.segment]]", _span_keys(segment))
    return lines


def _span_keys(span: Stimulus | Segment) -> dict[str, Value]:
    return {"start": _exact(span.start, -9, "GHz"), "stop": _exact(span.stop, -9, "GHz"), "points": span.points}


def _table(heading: str, values: Mapping[str, Value]) -> list[str]:
    return ["", heading, *(f"{key} = {_toml(value)}" for key, value in values.items())]


def _millimetres(metres: float) -> str:
    return _exact(metres, 3, "mm")


def _declared(kit: Kit, name: str) -> str | float:
    kind = methods.declared_kind(kit.method, name)
    return _exact(kit.uncertainty[name], 2, "%") if kind == "fraction" else _with_unit(kit.uncertainty[name], kind)


def _with_unit(value: float, kind: str) -> str | float:
    return _exact(value, 0, units.si_unit(kind)) if kind else value


def _exact(value: float, power: int, unit: str) -> str:
    """Scaled by ten to that `power` as a decimal, so that it reads back as the same float."""
    scaled = Decimal(repr(float(value))).scaleb(power)
    return f"{scaled.normalize():f}{unit}"


def _toml(value: Value) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + "".join(f"  {_toml(row)},\n" for row in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(value)
    if not isinstance(value, str):
        return repr(float(value))
    # JSON's strings are TOML's, but TOML forbids a bare DEL and our reader takes a no-break space for a space.
    return msgspec.json.encode(value).decode().replace("\x7f", "\\u007f").replace("\u00a0", "\\u00a0")
