"""The first frame of every message, and what makes a struct a request. docs/protocol.md describes both."""

import os
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar, get_args

from msgspec import Meta, Struct

from trdlab_schemas.findings import Finding
from trdlab_schemas.records import Text

VERSION = 1
MAX_HEADER = 4096
MAX_FRAMES = 128
MAX_MESSAGE = 64 * 2**20
MAX_IN_FLIGHT = 64  # unanswered requests on one connection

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
    return os.urandom(8).hex()


class Header(Struct, omit_defaults=True, gc=False):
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


class Request(Struct, Generic[R], kw_only=True):
    """`R` is the reply. `needs` is the right that the sender's role must have."""

    needs: ClassVar[Right] = "operate"


@cache
def reply_type(request: type[Request[Any]]) -> Any:
    return get_args(vars(request)["__orig_bases__"][0])[0]


class Done(Struct):
    pass


class Failure(Struct):
    code: str
    message: str
    findings: list[Finding] = []
