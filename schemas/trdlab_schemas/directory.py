"""What the broker itself answers and publishes."""

from typing import Annotated

from msgspec import Meta, Struct

from trdlab_schemas.envelope import Request, Short
from trdlab_schemas.records import Text

Name = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$")]
KINDS = ("broker", "instrument", "calibration", "storage", "console", "web", "sequencer", "simulator")

BEAT = 1.0  # seconds between heartbeats, and between the broker's ticks
SILENCE = 3.5  # seconds after which the other side counts as gone: three missed heartbeats, and some slack

ANY_USED = "used"  # what a station expects that has stored records, but not since databases have had identities


class AgentInfo(Struct, frozen=True):
    """One running agent, as the directory lists it.

    Attributes:
        name: Unique in the lab. An instrument agent has its station's name.
        kind: What it is, such as "instrument", "calibration" or "storage".
        host: The name of its machine.
        pid: Its process id on that machine.
        state: A word such as "ready", "busy" or "fault".
        version: The version of trdlab that it runs.
        capabilities: The requests that it serves, such as "Measure", and the newer fields that it knows in them, such
            as "Kit.method". It is empty if the agent serves nothing, or if it or the broker is too old to say.
        problem: Why its state is "fault", if it says.
        disk_free: The bytes that are free on the disk of its spool or its SQLite database; None if it has neither.
    """

    name: Name
    kind: Name
    host: Text
    pid: int
    state: Text
    version: Text
    capabilities: tuple[str, ...] = ()
    problem: str = ""
    disk_free: int | None = None


class DatabaseInfo(Struct, frozen=True):
    """The database of a storage agent.

    Attributes:
        identities: Its own, and those of the databases that it stands for. Empty until it has been opened.
        place: What tells it from a copy of itself.
        has_records: Whether it holds any.
        open_seconds: How long the agent has had it open.
    """

    identities: tuple[Short, ...] = ()
    place: Short = ""
    has_records: bool = False
    open_seconds: float = 0.0

    def answers_to(self, identity: str) -> bool:
        """Whether it will do for an agent that expects `identity`, which is "" if any will."""
        if identity == ANY_USED and self.has_records:
            return True
        return not identity or identity in self.identities


class Welcome(Struct):
    """What the broker says of itself, and of whoever asked.

    Attributes:
        time: The broker's clock, in Unix seconds.
        epoch: An id that is new each time the broker starts.
        events_port: The TCP port on which it publishes events.
        user: The name on the sender's key, or "" in a lab without keys.
        role: That key's role.
        database: For a `Heartbeat`, the identity of the lab's database, or "" while that is not known.
    """

    time: float
    epoch: str
    events_port: int
    user: str
    role: str
    database: str = ""


class Hello(Request[Welcome]):
    """A client's first request, which gives it the clock for its deadlines."""

    needs = "read"


class Heartbeat(Request[Welcome]):
    """Joins the directory, or stays in it."""

    needs = "serve"
    agent: AgentInfo
    instance: Short  # new at each start, so that a reconnection is told from a namesake
    leaving: bool = False
    expects: Short = ""  # the identity of the lab's database, as this agent remembers it
    database: DatabaseInfo | None = None  # a storage agent's
    claims: Annotated[list[Short], Meta(max_length=64)] = []  # names of hardware that no other agent may have
    was_admitted: bool = False  # by this broker or an earlier one, so its claims go before a newcomer's


class Directory(Struct):
    """Who is running.

    Attributes:
        agents: The broker, and then every agent by name.
    """

    agents: list[AgentInfo]


class ListAgents(Request[Directory]):
    """Ask who is running."""

    needs = "read"


class Retained(Struct):
    """The last events that the broker has kept."""

    events: list[list[bytes]]  # each as its frames


class Snapshot(Request[Retained]):
    """The last event of each topic that starts with one of these."""

    needs = "read"
    prefixes: Annotated[list[Short], Meta(max_length=64)]
