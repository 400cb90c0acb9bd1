"""The first frame of every message, and what makes a struct a request. docs/protocol.md describes both."""

import os
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar, get_args, get_origin

from msgspec import Meta, Struct

from trdlab_schemas.findings import Finding
from trdlab_schemas.records import Text

VERSION = 1
MAX_HEADER = 4096  # bytes: room for every field at its longest, and little for the broker to parse
MAX_FRAMES = 128  # a header, a body, and the arrays of a kit's standards with their repeats
MAX_MESSAGE = 64 * 2**20  # bytes: about nine two-port sweeps of the most points that a stimulus may have
MAX_IN_FLIGHT = 64  # unanswered requests on one connection, so that one client cannot fill an agent's queue

Right = Literal["read", "operate", "serve", "take over"]
Role = Literal["viewer", "operator", "agent", "admin"]
RIGHTS: dict[str, tuple[Right, ...]] = {
    "viewer": ("read",),
    "operator": ("read", "operate"),
    "agent": ("read", "operate", "serve"),
    "admin": ("read", "operate", "serve", "take over"),
}

Short = Annotated[str, Meta(max_length=128)]
R = TypeVar("R")


def new_id() -> str:
    """A random id for a request or a record."""
    return os.urandom(8).hex()


class Header(Struct, omit_defaults=True, gc=False):
    """The first frame of a message: all that the broker reads of it."""

    v: int
    kind: Literal["request", "working", "reply", "error", "event"]
    type: Short  # the body's struct
    id: Short
    cause: Short = ""  # the request that this answers, or that led to this one
    to: Short = ""  # an agent's name or kind; for an event, the topic
    deadline: float = 0.0  # on the broker's clock, in Unix seconds; a request is not started after it
    operator: Text = ""
    # The broker writes the rest, whatever the sender put there.
    route: bytes = b""
    user: str = ""
    role: str = ""
    seq: int = 0
    epoch: str = ""
    # The sender writes this one: the identity of the only database that may serve the request, or what it leads to.
    database: Short = ""


class Request(Struct, Generic[R], kw_only=True):
    """The base of every request. Subclass `Request[R]`, where `R` is the type of the reply, and add fields.

    The class's name is the request's type on the wire, so it must be unique among those that an agent serves.

    Attributes:
        needs: The right that the sender's role must have: "read", "operate", "serve" or "take over".
        added_fields: In another package, the fields with defaults that were added after its first release. A request
            that sets one is refused by an agent that would ignore it. A struct inside a request may have this class
            variable too. trdlab's own structs need none.
        whole_reply: An agent that asks this may store the reply or set an instrument from it. It is refused, and not
            given a reply with fields that it would drop.

    Example:
        >>> from trdlab_schemas.envelope import Request
        >>> class SetTemperature(Request[float]):
        ...     needs = "operate"
        ...     celsius: float
    """

    needs: ClassVar[Right] = "operate"
    added_fields: ClassVar[tuple[str, ...]] = ()
    whole_reply: ClassVar[bool] = False


@cache
def reply_type(request: type[Request[Any]]) -> Any:
    """The `R` of the `Request[R]` that a request descends from, however indirectly. `Any` if it names none."""
    reply = _declared_reply(request)
    return Any if isinstance(reply, TypeVar) else reply


def _declared_reply(request: type) -> Any:
    """The reply's type, in terms of the type variables of this class."""
    for base in vars(request).get("__orig_bases__", request.__bases__):
        parent = get_origin(base) or base
        if not issubclass(parent, Request):
            continue
        reply = R if parent is Request else _declared_reply(parent)
        arguments = dict(zip(getattr(parent, "__parameters__", ()), get_args(base), strict=False))
        if isinstance(reply, TypeVar):
            return arguments.get(reply, reply)
        if get_origin(reply) and (variables := getattr(reply, "__parameters__", ())):  # such as list[T]
            return reply[tuple(arguments.get(variable, variable) for variable in variables)]
        return reply
    return R


class Done(Struct):
    """The reply to a request that has no result."""


class Failure(Struct):
    """The body of an "error" message. docs/protocol.md lists the codes."""

    code: str
    message: str
    findings: list[Finding] = []
