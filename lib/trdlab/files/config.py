"""TOML files that people type: units on quantities, and no key that is silently ignored."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

import msgspec
from msgspec import inspect

from trdlab import units
from trdlab.errors import InputError
from trdlab.files import disk, toml_hints
from trdlab.spelling import suggest

T = TypeVar("T")
MAX_BYTES = 8 * disk.MIB  # far more than anyone types, so a larger file was named by mistake
BLANK = "FILL IN"  # what `trdlab init` writes for a value that only the user can know
MOST_BLANKS_NAMED = 12  # a lab of many stations has hundreds

# A path has no control character. TOML makes one of the \n in "kits\new.toml", and that is valid.
PathText = Annotated[str, msgspec.Meta(pattern=r"\A[^\x00-\x1f]*\Z")]

# msgspec gives its causes only as text. Here is each with its words for a user.
_REWORDINGS = (
    (r"Object missing required field `(.*)`", r"the key '\1' is missing: add it"),
    (r"Expected `(?:float|int)(?: \| null)?`, got `str`", "write a bare number, with no quotes"),
    (
        r"Expected `str` matching regex '\^\[A-Z.*",
        "a name is up to 40 plain letters, digits, dots, dashes and underscores, as in rack-1",
    ),
    (
        r"Expected `str` matching regex .*x00-.*",
        "a backslash in double quotes starts an escape, which has put a line break, a tab or the like in this path. "
        + toml_hints.PATH_ADVICE,
    ),
    (r"Expected `array` of length 2.*", "give two numbers, with decimal points: a comma only separates them"),
)


class Quantity(float):
    """A field that is typed with its unit. Pass float(x) on: the codec takes no subclass."""

    kind: ClassVar[str]


class Length(Quantity):
    """In metres, from text such as "0.7mm"."""

    kind = "length"


class Frequency(Quantity):
    """In Hz, from text such as "26.5GHz"."""

    kind = "frequency"


class Bandwidth(Quantity):
    """In Hz, from text such as "1kHz"."""

    kind = "bandwidth"


class Duration(Quantity):
    """In seconds, from text such as "5min"."""

    kind = "duration"


class Voltage(Quantity):
    """In volts, from text such as "-0.5V"."""

    kind = "voltage"


class Current(Quantity):
    """In amperes, from text such as "40mA"."""

    kind = "current"


class Power(Quantity):
    """In dBm."""

    kind = "power"


class Capacitance(Quantity):
    """In farads per metre, from text such as "1.5pF/cm"."""

    kind = "capacitance per length"


def plain(value: float | None) -> float | None:
    """An optional `Quantity` as the plain float that the codec takes."""
    return None if value is None else float(value)


def read_text(path: Path) -> str:
    """The text of a file that a person typed. An encoding that would have to be guessed is refused."""
    return disk.decode(disk.read_bytes(path, MAX_BYTES), path, guess=False)


def load(path: disk.PathLike, kind: type[T]) -> T:
    """Read a TOML file into the msgspec struct `kind`. Raises `InputError`, naming the file and the key."""
    path = Path(path)
    data = parse_toml(path)
    if blanks := list(_blanks(data, "")):
        more = " and more" if blanks[MOST_BLANKS_NAMED:] else ""
        raise InputError(
            f'{path} still has "{BLANK}" for {", ".join(blanks[:MOST_BLANKS_NAMED])}{more}: '
            "replace each with your own value, as the comment beside it explains."
        )
    try:
        tidied = _tidy(data, inspect.type_info(kind), "")
        return msgspec.convert(tidied, kind, dec_hook=_parse_quantity)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_reworded(error)}.") from None


def count_blanks(text: str) -> int:
    """How many values of a valid TOML text are still `BLANK`."""
    return len(list(_blanks(tomllib.loads(text), "")))


def _blanks(data: Any, key: str) -> Iterator[str]:
    if isinstance(data, dict):
        for name, value in data.items():
            yield from _blanks(value, f"{key}.{name}" if key else name)
    elif isinstance(data, list):
        for index, value in enumerate(data):
            yield from _blanks(value, f"{key}[{index}]" if len(data) > 1 else key)
    elif data == BLANK:
        yield key


def parse_toml(path: Path) -> dict[str, Any]:
    """The file's tables and values, unchecked. Raises `InputError` if it is not TOML."""
    text = read_text(path).replace("\u00a0", " ")  # text pasted from a web page has no-break spaces
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {toml_hints.hint(text, error)}") from None


def _reworded(error: msgspec.ValidationError) -> str:
    """The key, and then what is wrong with it."""
    problem, _, location = str(error).partition(" - at `$.")
    for pattern, replacement in _REWORDINGS:
        problem = re.sub(pattern, replacement, problem)
    problem = problem.rstrip(".")
    key = location.rstrip("`")
    return f"{key}: {problem}" if key else problem


def _parse_quantity(kind: type, value: Any) -> Any:
    if issubclass(kind, Quantity):
        return kind(units.parse(value, kind.kind))
    raise NotImplementedError(kind)


def _tidy(data: Any, kind: inspect.Type, prefix: str) -> Any:
    """Check every key, and let a choice be typed in any letter case. `prefix` is the keys above, as in "thru."."""
    if isinstance(kind, inspect.UnionType):
        for option in kind.types:
            data = _tidy(data, option, prefix)
        return data
    if isinstance(kind, inspect.StructType) and isinstance(data, dict):
        return _tidy_table(data, kind, prefix)
    if isinstance(kind, inspect.ListType) and isinstance(data, list | dict):
        items = data if isinstance(data, list) else [data]  # [delay] for [[delay]]
        return [_tidy(item, kind.item_type, prefix) for item in items]
    if isinstance(kind, inspect.DictType) and isinstance(data, dict):
        return {key: _tidy(value, kind.value_type, f"{prefix}{key}.") for key, value in data.items()}
    if isinstance(kind, inspect.LiteralType) and isinstance(data, str):
        return _choice(data, kind, prefix.removesuffix("."))
    return data


def _tidy_table(table: dict[str, Any], kind: inspect.StructType, prefix: str) -> dict[str, Any]:
    fields = {field.encode_name: field.type for field in kind.fields}
    for key in table:
        if key not in fields:
            raise InputError(f"unknown key {(prefix + key)!r}: {suggest(key, fields)}")
    return {key: _tidy(value, fields[key], f"{prefix}{key}.") for key, value in table.items()}


def _choice(as_typed: str, kind: inspect.LiteralType, key: str) -> Any:
    choices = {str(value).lower(): value for value in kind.values}
    word = as_typed.strip().lower()
    if word not in choices:
        raise InputError(f"{key} cannot be {as_typed!r}: {suggest(as_typed, choices)}")
    return choices[word]
