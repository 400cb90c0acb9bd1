"""What the broker itself answers and publishes."""

from typing import Annotated

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Request, Short
from trdlab_schemas.records import Text

Name = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$")]
KINDS = ("broker", "instrument", "calibration", "storage", "console", "web", "sequencer", "simulator")

BEAT = 1.0  # seconds between heartbeats, and between the broker's ticks
SILENCE = 3.5  # after which the other side counts as gone


class AgentInfo(Struct, frozen=True):
    name: Name
    kind: Name
    host: Text
    pid: int
    state: Text
    version: Text


class Welcome(Struct):
    time: float  # the broker's clock
    epoch: str
    events_port: int
    user: str
    role: str


class Hello(Request[Welcome]):
    needs = "read"


class Heartbeat(Request[Welcome]):
    """Joins the directory, or stays in it."""

    needs = "serve"
    agent: AgentInfo
    instance: Short  # new at each start, so that a reconnection is told from a namesake
    leaving: bool = False


class Directory(Struct):
    agents: list[AgentInfo]


class ListAgents(Request[Directory]):
    needs = "read"


class Retained(Struct):
    events: list[list[bytes]]  # each as its frames


class Snapshot(Request[Retained]):
    """The last event of each topic that starts with one of these."""

    needs = "read"
    prefixes: Annotated[list[Short], Meta(max_length=64)]
