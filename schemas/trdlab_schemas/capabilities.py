"""Keeps an older agent from dropping a newer setting in silence.

A decoder ignores the fields that it does not know. So each field that a request gained after the first release is a
capability, with a name such as "Kit.method". A request that sets one has `MARK` after its type, and lists the names in
its body. An agent that knows nothing of capabilities does not serve that type, and any other checks the list.

A new field needs nothing here. Its default must mean what agents did before it existed. One that is no
setting, so that an older agent loses nothing by dropping it, is listed in its struct's `droppable_fields`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import FieldInfo

from trdlab_schemas import codec
from trdlab_schemas.envelope import Failure, Request, Short, reply_type
from trdlab_schemas.original_fields import ORIGINAL_FIELDS

MARK = "+"
OWN_PACKAGES = ("trdlab_schemas", "trdlab", "trdlab_agents")


class Requirements(Struct):
    """In the body of a request whose type ends in "+", beside its own fields: the capabilities that it uses."""

    names: list[Short] = msgspec.field(name="+")


class Understood(Struct):
    """In the body of an agent's `Fetch`, beside its own fields: the capabilities that it can read in the reply."""

    names: list[Short] = msgspec.field(name="+known", default=[])


class Unsupported(Failure, kw_only=True):
    """The failure with which an agent turns down a request for lack of capabilities."""

    agent: str
    missing: list[str]


class _WatchedField(NamedTuple):
    """A field that is a capability, or that can hold a struct, which may have one."""

    name: str
    capability: str | None
    default: object
    holds_structs: bool


def encode_request(request: Request[Any], *, from_agent: bool = False) -> tuple[str, list[codec.Frame], list[str]]:
    """The type under which a request travels, its frames, and the capabilities that it uses."""
    wire_type = type(request).__name__
    extra = {}
    if used := used_by(request):
        wire_type += MARK
        extra.update(msgspec.to_builtins(Requirements(used)))
    if from_agent and request.whole_reply:
        readable = known_in(reply_type(type(request)))
        extra.update(msgspec.to_builtins(Understood(sorted(readable))))
    return wire_type, codec.encode(request, extra), used


def plain_type(wire_type: str) -> str:
    """The name of a request's struct, from the type in its header."""
    return wire_type.removesuffix(MARK)


def missing_for(kind: type[Request[Any]], wire_type: str, frames: Sequence[codec.Frame]) -> list[str]:
    """The capabilities that a received request uses and this process lacks. Raises `codec.Malformed`."""
    if not wire_type.endswith(MARK):
        return []
    return sorted(set(codec.decode(Requirements, frames).names) - known_in(kind))


def advertised_for(requests: Iterable[type[Request[Any]]]) -> tuple[str, ...]:
    """What an agent that serves these requests lists in the directory: their names, and then their newer fields."""
    names = set()
    fields: set[str] = set()
    for request in requests:
        names.add(request.__name__)
        fields |= known_in(request)
    return (*sorted(names), *sorted(fields))


@cache
def known_in(annotation: Any) -> frozenset[str]:
    """Every capability that a value of this type can use, at any depth."""
    names = set()
    reached = set()
    unvisited = list(_structs_in(annotation))
    while unvisited:
        struct = unvisited.pop()
        if struct in reached:
            continue
        reached.add(struct)
        for field in _fields(struct):
            if name := _capability(struct, field):
                names.add(name)
            unvisited.extend(_structs_in(field.type))
    return frozenset(names)


def used_by(message: object) -> list[str]:
    """The capabilities whose fields are not at their defaults, anywhere in a message."""
    used: set[str] = set()
    _collect(message, used)
    return sorted(used)


def _collect(value: object, used: set[str]) -> None:
    if isinstance(value, Struct):
        for name, capability, default, holds_structs in _watched_fields(type(value)):
            item = getattr(value, name)
            if item is None and default is None:
                continue
            if capability and not _is_default(item, default):
                used.add(capability)
            if holds_structs and item is not None:
                _collect(item, used)
    elif isinstance(value, dict):
        _collect(list(value.values()), used)
    elif isinstance(value, (list, tuple, set, frozenset)):
        for item in value:
            _collect(item, used)


def _is_default(value: object, default: object) -> bool:
    if value is default:
        return True
    if isinstance(value, np.ndarray):
        return False
    if isinstance(value, (list, tuple)) and isinstance(default, (list, tuple)):  # the same on the wire
        return len(value) == len(default) and all(map(_is_default, value, default))
    return bool(value == default)


@cache
def _watched_fields(struct: type[Struct]) -> list[_WatchedField]:
    """Worked out once for each struct, so that a request is searched only where a capability can be."""
    watched = []
    for field in _fields(struct):
        capability = _capability(struct, field)
        holds_structs = any(_structs_in(field.type))
        if capability or holds_structs:
            default = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
            watched.append(_WatchedField(field.name, capability, default, holds_structs))
    return watched


@cache
def _fields(struct: type[Struct]) -> tuple[FieldInfo, ...]:
    return msgspec.structs.fields(struct)


def _structs_in(annotation: Any) -> Iterator[type[Struct]]:
    """The structs that an annotation names, as `list[Limit] | None` names `Limit`."""
    base = get_origin(annotation) or annotation
    if isinstance(base, type) and issubclass(base, Struct):
        yield base
    for argument in get_args(annotation):
        yield from _structs_in(argument)


def _capability(struct: type[Struct], field: FieldInfo) -> str | None:
    """The name of the capability that a field is. None if whoever knows the struct knows the field."""
    if field.required or field.name in getattr(struct, "droppable_fields", ()):
        return None
    owner = _declaring_class(struct, field.name)
    if is_own(owner):
        is_newer = field.name not in ORIGINAL_FIELDS.get(owner.__name__, "").split()
    else:  # only its author knows which of its fields came later
        is_newer = field.name in getattr(struct, "added_fields", ())
    return f"{owner.__name__}.{field.encode_name}" if is_newer else None


def _declaring_class(struct: type[Struct], field_name: str) -> type:
    subclasses = [base for base in reversed(struct.__mro__) if issubclass(base, Struct) and base is not Struct]
    return next(base for base in subclasses if field_name in base.__struct_fields__)


def is_own(struct: type) -> bool:
    """Whether a struct is one of trdlab's, and not from another package."""
    return struct.__module__.partition(".")[0] in OWN_PACKAGES
