"""The pages of the kit, lab and plan files, from the structs that they are read into.

A key's meaning is its entry under Attributes in the struct's docstring.
"""

import json
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import inspect

from manual.reference.markdown import anchor, entries, prose, split_docstring, table
from trdlab import units
from trdlab.files.config import Quantity
from trdlab.files.kitfile import _KitFile
from trdlab.production.limit_kind import LIMIT_KINDS, LimitKind
from trdlab.production.planfile import _PlanFile
from trdlab.rf.methods import METHODS
from trdlab_agents.config import LabFile
from trdlab_agents.registry import AGENTS, settings_type
from trdlab_schemas.production import CHECK

_RULES = """\
The file is TOML, and an unknown key is an error that suggests the nearest known one. A quantity is text with its
[unit](../files.md#units), such as `"1.5mm"`. A path is relative to the file. A key with no default may be left out,
unless it is marked as required."""
# For the defaults: the unit in which a person would write each, from the largest down.
_ROUND_UNITS = {"duration": ("d", "h", "min", "s"), "size": ("GB", "MB", "B"), "fraction": ("%",)}


def pages() -> dict[str, list[str]]:
    """The blocks of each page, by its file's name."""
    return {"kit-file.md": _kit_page(), "lab-file.md": _lab_page(), "plan-file.md": _plan_page()}


def _kit_page() -> list[str]:
    return [
        "# The kit file",
        "A [kit file](../files.md#the-kit-file) names a calibration method, describes its standards, and says how to "
        "sweep them.\nEach method refuses the keys that it has no use for.",
        _RULES,
        *_Tables().of(inspect.type_info(_KitFile), ""),
        "## `[settings]`",
        _method_keys("settings"),
        "## `[uncertainty]`",
        "Each is the [standard uncertainty](../uncertainty.md#declared-terms) of what its row names.",
        _method_keys("declared_terms"),
    ]


def _lab_page() -> list[str]:
    types = {field.name: field.type for field in inspect.type_info(LabFile).fields}
    types |= {kind: inspect.type_info(settings_type(kind)) for kind in AGENTS.built_in if kind != "instrument"}
    tables = _Tables()
    return [
        "# The lab file",
        "A [lab file](../lab.md#the-lab-file) says which processes run on one machine.\n"
        "A process runs if its table is there, even empty.",
        _RULES,
        *(block for key, kind in types.items() for block in tables.below(kind, key)),
    ]


def _plan_page() -> list[str]:
    kinds = {name: LIMIT_KINDS.get(name) for name in LIMIT_KINDS.built_in if name != CHECK}
    rows = [(f"`{name}`", kind.unit, _needs(kind), _shape(kind), prose(kind.meaning)) for name, kind in kinds.items()]
    return [
        "# The plan file",
        "A [plan file](../production.md#the-plan) says how each part of a lot is measured and judged.",
        _RULES,
        *_Tables().of(inspect.type_info(_PlanFile), ""),
        "## Kinds of limit",
        "A limit's `measure` is one of these. A mask is judged at its worst point, and may slope.",
        table(["`measure`", "Unit", "Needs", "Judged as", "Meaning"], rows),
    ]


def _needs(kind: LimitKind) -> str:
    if kind.of_compression:
        return "`at`, and `[power]`"
    if kind.parameters:
        return "`parameter`: " + _either(list(kind.parameters))
    return "`rail`" if kind.needs_rail else ""


def _shape(kind: LimitKind) -> str:
    return "A mask" if kind.slopes else "One number"


def _method_keys(attribute: str) -> str:
    """The keys that methods declare in that `attribute`, each with the methods that share it."""
    users: dict[tuple[str, str, str], list[str]] = {}
    for name in METHODS.built_in:
        method = METHODS.get(name)
        for key, kind in getattr(method, attribute).items():
            users.setdefault((key, kind, method.meanings.get(key, "")), []).append(f"`{name}`")
    rows = [
        (f"`{key}`", _quantity(kind) if kind else "number", ", ".join(names), prose(meaning))
        for (key, kind, meaning), names in users.items()
    ]
    return table(["Key", "Type", "Methods", "Meaning"], rows)


class _Tables:
    """Writes the tables of one file. A struct that serves several tables is written once, under the first."""

    def __init__(self) -> None:
        self._titles: dict[type, str] = {}

    def of(self, struct: inspect.StructType, path: str, title: str = "The top of the file") -> Iterator[str]:
        """The section for the table at `path`, and those of the tables in it."""
        if struct.cls in self._titles:
            return
        self._titles[struct.cls] = title
        nested = [
            block
            for field in struct.fields
            for block in self.below(field.type, f"{path}.{field.encode_name}".lstrip("."))
        ]
        meanings = _meanings(struct.cls)
        rows = [
            (f"`{field.encode_name}`", self._type(field.type), _default(field), prose(meanings.get(field.name, "")))
            for field in struct.fields
        ]
        yield f"## {title}"
        yield table(["Key", "Type", "Default", "Meaning"], rows) or "This table has no keys."
        yield from nested

    def below(self, kind: inspect.Type, path: str, brackets: int = 1) -> Iterator[str]:
        """The sections for whatever tables a key of that `kind` holds."""
        if isinstance(kind, inspect.StructType):
            yield from self.of(kind, path, f"`{'[' * brackets}{path}{']' * brackets}`")
        elif isinstance(kind, inspect.UnionType):
            for option in kind.types:
                yield from self.below(option, path)
        elif isinstance(kind, inspect.ListType):
            yield from self.below(kind.item_type, path, brackets=2)
        elif isinstance(kind, inspect.DictType):
            yield from self.below(kind.value_type, f"{path}.NAME")

    def _type(self, kind: inspect.Type, plural: bool = False) -> str:
        s = "s" if plural else ""
        match kind:
            case inspect.StructType():
                title = self._titles[kind.cls]
                return f"[{title.replace('The', 'a table like the')}](#{anchor(title)})"
            case inspect.UnionType():
                options = [one for one in kind.types if not isinstance(one, inspect.NoneType)]
                options.sort(key=lambda one: isinstance(one, inspect.ListType | inspect.DictType))
                return _either([self._type(one, plural) for one in options])
            case inspect.ListType():
                return f"list{s} of {self._type(kind.item_type, plural=True)}"
            case inspect.DictType():
                return f"table{s} of {self._type(kind.value_type, plural=True)}"
            case inspect.TupleType():
                return f"pair{s}"
            case inspect.LiteralType():
                return _either([f'`"{value}"`' for value in sorted(kind.values)])
            case inspect.IntType():
                low = "" if kind.ge is None else f" from {kind.ge}"
                return f"integer{s}{low}" + ("" if kind.le is None else f" to {kind.le}")
            case inspect.FloatType():
                return f"number{s}"
            case inspect.BoolType():
                return "true or false"
            case inspect.CustomType() if issubclass(kind.cls, Quantity):
                return _quantity(kind.cls.kind)
            case inspect.StrType():
                return "text"
        return "any"


def _meanings(struct: type) -> dict[str, str]:
    """From its own docstring, and those of its bases."""
    found: dict[str, str] = {}
    for base in reversed(struct.__mro__):
        found |= entries(split_docstring(base.__doc__)[1].get("Attributes", ""))
    return found


def _quantity(kind: str) -> str:
    return f"{kind} in {_either(list(units._UNITS[kind]))}"


def _either(words: list[str]) -> str:
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} or {last}" if first else last


def _default(field: inspect.Field) -> str:
    if field.required:
        return "required"
    value: Any = field.default_factory() if field.default is msgspec.NODEFAULT else field.default
    if isinstance(value, msgspec.Struct) or value in (None, "", [], {}):
        return ""
    if isinstance(value, Quantity):
        return f'`"{_with_round_unit(value)}"`'
    if isinstance(getattr(field.type, "item_type", None), inspect.LiteralType):
        return "all" if set(value) == set(field.type.item_type.values) else f"`{json.dumps(value)}`"
    return f"`{json.dumps(value)}`"


def _with_round_unit(value: Quantity) -> str:
    """In the largest unit of which it is at least one."""
    for unit in _ROUND_UNITS.get(value.kind, ()):
        if (number := value / units.parse(f"1{unit}", value.kind)) >= 1:
            return f"{number:g}{unit}"
    return f"{value:g}{units.si_unit(value.kind)}"
