"""TOML files that people type: units on quantities, and no key that is silently ignored."""

import re
import tomllib
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import msgspec
from msgspec import inspect

from trdlab import units
from trdlab.errors import InputError
from trdlab.files import disk
from trdlab.spelling import suggest

T = TypeVar("T")
MAX_BYTES = 8 * 2**20


class Quantity(float):
    """A field that is typed with its unit. Pass float(x) on: the codec takes no subclass."""

    kind: ClassVar[str]


class Length(Quantity):
    kind = "length"


class Frequency(Quantity):
    kind = "frequency"


class Duration(Quantity):
    kind = "duration"


class Voltage(Quantity):
    kind = "voltage"


class Current(Quantity):
    kind = "current"


class Capacitance(Quantity):
    kind = "capacitance per length"


def plain(value: float | None) -> float | None:
    return None if value is None else float(value)


def read_text(path: Path) -> str:
    return disk.decode(disk.read_bytes(path, MAX_BYTES), path, guess=False)


def load(path: disk.PathLike, kind: type[T]) -> T:
    path = Path(path)
    text = read_text(path).replace("\u00a0", " ")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = 'Text and quantities go in straight quotes, as in length = "0.7mm".'
        if re.search("overwrite|twice", str(error)):
            hint = "That key or table is there twice: remove one."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None
    try:
        return msgspec.convert(_tidy(data, inspect.type_info(kind), ""), kind, dec_hook=_quantity)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except msgspec.ValidationError as error:
        problem, _, where = str(error).partition(" - at `$.")
        problem = re.sub(r"Object missing required field `(.*)`", r"the key '\1' is missing: add it", problem)
        problem = re.sub(
            r"Expected `(?:float|int)(?: \| null)?`, got `str`", "write a bare number, with no quotes", problem
        )
        problem = re.sub(
            r"Expected `str` matching regex '\^\[A-Z.*",
            "a name is up to 40 plain letters, digits, dots, dashes and underscores, as in rack-1",
            problem,
        )
        raise InputError(f"{path}: {where.rstrip('`') + ': ' if where else ''}{problem.rstrip('.')}.") from None


def _quantity(kind: type, value: Any) -> Any:
    if issubclass(kind, Quantity):
        return kind(units.parse(value, kind.kind))
    raise NotImplementedError(kind)


def _tidy(data: Any, kind: inspect.Type, where: str) -> Any:
    """Check every key, and let a choice be typed in any letter case."""
    if isinstance(kind, inspect.UnionType):
        for option in kind.types:
            data = _tidy(data, option, where)
    elif isinstance(kind, inspect.StructType) and isinstance(data, dict):
        fields = {field.encode_name: field.type for field in kind.fields}
        for key in data:
            if key not in fields:
                raise InputError(f"unknown key {(where + key)!r}: {suggest(key, fields)}")
        return {key: _tidy(value, fields[key], f"{where}{key}.") for key, value in data.items()}
    elif isinstance(kind, inspect.ListType) and isinstance(data, list | dict):
        items = data if isinstance(data, list) else [data]  # [delay] for [[delay]]
        return [_tidy(item, kind.item_type, where) for item in items]
    elif isinstance(kind, inspect.DictType) and isinstance(data, dict):
        return {key: _tidy(value, kind.value_type, f"{where}{key}.") for key, value in data.items()}
    elif isinstance(kind, inspect.LiteralType) and isinstance(data, str):
        choices = {str(value).lower(): value for value in kind.values}
        if data.strip().lower() not in choices:
            raise InputError(f"{where[:-1]} cannot be {data!r}: {suggest(data, choices)}")
        return choices[data.strip().lower()]
    return data
