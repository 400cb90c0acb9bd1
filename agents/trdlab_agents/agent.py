"""What every agent is: a name in the directory, and methods that answer requests."""

import math
import os
import socket as net
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

import structlog
import zmq

from trdlab import errors
from trdlab.bus import client, unsupported, wire
from trdlab.bus.shared_socket import SharedSocket
from trdlab.bus.sockets import Address
from trdlab.version import __version__
from trdlab_agents import lab_identity
from trdlab_agents.call import Call
from trdlab_agents.replies import Replies
from trdlab_schemas import capabilities, codec
from trdlab_schemas.directory import ANY_USED, BEAT, SILENCE, AgentInfo, DatabaseInfo, Heartbeat, Welcome
from trdlab_schemas.envelope import VERSION, Failure, Header, Request, new_id

log = structlog.get_logger()

F = TypeVar("F", bound=Callable[..., Any])

MAX_WAITING = 256  # requests in the queue: all that four connections may have unanswered
BUS_TIMEOUT = 2.0  # seconds for this agent's own requests: short, since whoever asked it will ask again
HEARTBEAT_RETRY = 0.05  # seconds until the next try while there is no connection, so as to join soon after there is
LINGER_MS = 200  # for the last answers to leave, without holding up the exit if the broker is away
STUCK_SECONDS = 20.0  # for one turn of the socket's loop, which takes milliseconds even on a loaded machine
EVENT_INTERVAL = 0.2  # seconds between events that can wait: as quick as an eye follows, and little traffic


def serves(request: type[Request[Any]], *, inline: bool = False) -> Callable[[F], F]:
    """Mark a method of an agent as the one that answers a type of request.

    The method is called as `method(self, request, call)`. What it returns is the reply, and a `trdlab.Error` that it
    raises is raised again in the client.

    Args:
        request: The class of the request.
        inline: Run it on the socket's thread, ahead of the queue. It must then not block.

    Returns:
        The decorator. `Agent` shows it in use.
    """

    def mark(method: F) -> F:
        method.__dict__["serves"] = request, "inline" if inline else "queued"
        return method

    return mark


def hands_on(request: type[Request[Any]]) -> Callable[[F], F]:
    """As `serves`, for a method that only passes the call to whichever thread will give it to `Agent._replies`.

    It runs on the socket's thread, and must not block. If it raises, that is the answer.
    """

    def mark(method: F) -> F:
        method.__dict__["serves"] = request, "handed on"
        return method

    return mark


class _Handler(NamedTuple):
    """A method that `serves` has marked, bound to its object."""

    method: Callable[[Any, Call], Any]
    request_type: type[Request[Any]]
    manner: Literal["inline", "queued", "handed on"]


class _WakingEvent(threading.Event):
    """An event that calls `wake` when it is set, so that a thread which waits on sockets need not poll it."""

    def __init__(self, wake: Callable[[], None]) -> None:
        super().__init__()
        self._wake = wake

    def set(self) -> None:
        super().set()
        self._wake()


class Agent:
    """The base of every agent. It gives heartbeats, deadlines, roles and logging to methods marked with `serves`.

    Args:
        name: Unique in the lab: up to 40 letters, digits and _ . -
        address: The lab's broker.

    Attributes:
        kind: Set it in the subclass. Requests to a kind go to its agents in turn.
        workers: How many requests are served at once, each on a thread.
        name: As given.
        bus: A client for this agent's own requests to others.
        stopping: Set it, from any thread, to make `run` return.
        calls: The requests that are waiting or being served, by id.

    Example:
        >>> from trdlab.bus.sockets import Address
        >>> from trdlab_agents.agent import Agent, serves
        >>> from trdlab_schemas.envelope import Request
        >>> class ReadTemperature(Request[float]):
        ...     needs = "read"
        >>> class Chuck(Agent):
        ...     kind = "chuck"
        ...
        ...     @serves(ReadTemperature)
        ...     def read(self, request, call):
        ...         return 25.0
        >>> def main():
        ...     Chuck("chuck1", Address.of()).run()
    """

    kind: ClassVar[str]
    workers: ClassVar[int] = 4

    def __init__(self, name: str, address: Address) -> None:
        self.name = name
        self.bus = client.Client(address, timeout=BUS_TIMEOUT)
        self._socket = SharedSocket(address)
        self._replies = Replies(name, self.workers, self._socket.send)
        self.stopping: threading.Event = _WakingEvent(self._socket.wake)
        self.calls = self._replies.calls
        self._handlers: dict[str, _Handler] = {}
        self._instance = new_id()
        self._events_due: dict[str, Callable[[], object]] = {}  # by topic
        self._next_events_at = 0.0
        self._clock: float | None = None  # the broker's, less our monotonic one
        self._broker_heard_at = 0.0
        self._name_refused_since: float | None = None
        self._data_folder: Path | None = None
        self._welcomed_at = -math.inf
        self._reported_state = ""
        self._turned_at = math.inf  # when the socket's loop last went round
        self.expose(self)

    def remember_database_in(self, folder: Path) -> None:
        """Keep the identity of the lab's database across restarts, and let no other database serve this agent.

        `trdlab agent` calls this if it is given a lab file.

        Args:
            folder: The lab's data folder on this machine.
        """
        self._data_folder = folder
        self.bus.expected_database = lab_identity.recall(folder) or self.bus.expected_database

    def expose(self, owner: object) -> None:
        """Serve the marked methods of another object too.

        Args:
            owner: An object whose class has methods marked with `serves`.
        """
        for name in dir(type(owner)):
            if mark := getattr(getattr(type(owner), name), "serves", None):
                request_type, manner = mark
                self._handlers[request_type.__name__] = _Handler(getattr(owner, name), request_type, manner)

    @property
    def admitted(self) -> bool:
        """Whether the broker has taken this agent's name."""
        return self._clock is not None

    @property
    def is_listed(self) -> bool:
        """Whether the broker has lately accepted this agent's name and claims."""
        return not self.is_refused and time.monotonic() < self._welcomed_at + SILENCE

    @property
    def is_refused(self) -> bool:
        """Whether the broker's last word was that another agent has its name, or something that it claims."""
        return self._name_refused_since is not None

    def claims(self) -> list[str]:
        """Override this to name hardware that only one agent of the lab may have. A second is refused.

        Returns:
            Up to 64 names of up to 64 characters.
        """
        return []

    def is_answering(self) -> bool:
        """Say whether this agent still works. `trdlab up` restarts one that does not. Any thread may ask.

        Returns:
            False if the socket's thread is stuck. Override it to watch a thread of your own as well.
        """
        return self.stopping.is_set() or time.monotonic() < self._turned_at + STUCK_SECONDS

    def is_ready(self) -> bool:
        """Say whether this agent can work. `trdlab up` announces the lab once all can. Any thread may ask.

        Returns:
            True if it is in the directory, and its last heartbeat reported no fault.
        """
        return self.is_listed and self._reported_state != "fault"

    def state(self) -> str:
        """Say how this agent is, for the directory. Override it to report a fault.

        Returns:
            A word such as "ready", "busy" or "fault".
        """
        return "busy" if self.calls else "ready"

    def _why_unwell(self) -> str:
        """The cause of a fault, for `trdlab status` and the displays. A station has its own, in `StationState`."""
        return ""

    def _disk_free(self) -> int | None:
        """The free bytes where it keeps records, if it keeps any."""
        return None

    def _served_database(self) -> DatabaseInfo | None:
        """Only storage has one."""
        return None

    def _check_available(self) -> None:
        """Raise `Unavailable` to turn away a request, or the retry of one that is under way."""

    def start(self) -> None:
        """Override this to do something before the first request."""

    def beat(self) -> None:
        """Override this to do something once a second. It runs on the socket's thread, and must not block."""

    def stop(self) -> None:
        """Override this to end whatever still runs, after the last request was taken."""

    def publish(self, topic: str, body: object) -> None:
        """Send an event, from any thread. A subscriber that is slow or away misses it.

        Args:
            topic: It ends with "/", as "chuck/chuck1/" does. Those under lab/, station/, frame/, lot/ and alerts/ are
                trdlab's.
            body: A msgspec struct. A subscriber receives it if it has imported the struct's class.
        """
        self.post(wire.event(topic, body, client.cause.get()))

    def _publish_soon(self, topic: str, make_body: Callable[[], object]) -> None:
        """Publish what `make_body` gives within `EVENT_INTERVAL`. One event stands for all the calls until then."""
        if topic not in self._events_due:
            self._events_due[topic] = make_body
            self._socket.wake()

    def post(self, frames: wire.Frames) -> None:
        """Send a message that is already encoded, from any thread.

        Args:
            frames: Its header, its body and its arrays.
        """
        self._socket.send(frames)

    def run(self) -> None:
        """Join the lab, and serve until `stopping` is set. While the broker is away, it keeps trying.

        Raises:
            InputError: Another agent has this name, or something that this one claims.
            Forbidden: The key may not be an agent's.
        """
        self._socket.connect()
        try:
            self.start()
            log.info("started", kind=self.kind, lab=str(self.bus.address))
            self._serve()
        finally:
            self.stopping.set()
            self._heartbeat(leaving=True)
            self.stop()
            self._replies.close()
            self._socket.close(LINGER_MS)
            self.bus.close()
            log.info("stopped")

    def _serve(self) -> None:
        """The loop of the socket's thread."""
        next_beat = 0.0
        self._broker_heard_at = time.monotonic()
        while not self.stopping.is_set():
            now = self._turned_at = time.monotonic()
            if now >= next_beat:
                self._reconnect_if_broker_is_silent(now)
                sent = self._heartbeat()
                next_beat = now + (BEAT if sent else HEARTBEAT_RETRY)
                self.beat()
            if self._events_due and now >= self._next_events_at:
                self._next_events_at = now + EVENT_INTERVAL
                for topic in list(self._events_due):
                    self.publish(topic, self._events_due.pop(topic)())
            wake_at = min(next_beat, self._next_events_at) if self._events_due else next_beat
            if frames := self._socket.receive(wake_at - now):
                self._take(frames)

    def _reconnect_if_broker_is_silent(self, now: float) -> None:
        if now > self._broker_heard_at + SILENCE:
            log.warning("no broker answers; still trying", lab=str(self.bus.address))
            self._socket.connect()
            self._broker_heard_at = now

    def _heartbeat(self, leaving: bool = False) -> bool:
        """Send one, and say whether it left. Its type is never marked: an older broker may drop what it cannot list."""
        info = AgentInfo(
            name=self.name,
            kind=self.kind,
            host=net.gethostname(),
            pid=os.getpid(),
            state=self.state(),
            version=__version__,
            capabilities=capabilities.advertised_for(handler.request_type for handler in self._handlers.values()),
            problem=self._why_unwell(),
            disk_free=self._disk_free(),
        )
        self._reported_state = info.state
        header = Header(VERSION, "request", "Heartbeat", self._instance, to="broker")
        heartbeat = Heartbeat(agent=info, instance=self._instance, leaving=leaving)
        # With no data folder it knows only what a broker told it, perhaps of a stranger, and so is no witness.
        heartbeat.expects = self.bus.expected_database if self._data_folder else ""
        heartbeat.database = self._served_database()
        heartbeat.claims = self.claims()
        heartbeat.was_admitted = self.admitted
        body = codec.encode(heartbeat)
        return self._socket.send([wire.pack_header(header), *body])

    def _take(self, frames: list[zmq.Frame]) -> None:
        """Act on one message from the broker."""
        header = wire.header_of(frames[0])
        body = [frame.buffer for frame in frames[1:]]
        if header.kind == "request":
            try:
                self._accept(header, body)
            except codec.Malformed as error:
                self.post(wire.answer(header, errors.InputError(f"The request is {error}.")))
            except errors.Error as error:
                self.post(wire.answer(header, error))
        elif header.cause == self._instance:
            self._take_heartbeat_answer(header, body)

    def _take_heartbeat_answer(self, header: Header, body: list[memoryview]) -> None:
        now = time.monotonic()
        self._broker_heard_at = now
        if header.kind == "reply":
            self._name_refused_since = None
            welcome = codec.decode(Welcome, body)
            self._clock = welcome.time - now
            self._learn_database(welcome.database)
            self._welcomed_at = now
        elif self._name_refused_since is None:
            self._name_refused_since = now
        elif now > self._name_refused_since + SILENCE + BEAT:  # by now a dead namesake would have expired
            raise wire.to_error(codec.decode(Failure, body))

    def _learn_database(self, identity: str) -> None:
        """Take the identity of the lab's database, once. Storage learns it from its own database alone."""
        if not identity or self.kind == "storage" or self.bus.expected_database not in ("", ANY_USED):
            return
        try:
            if self._data_folder:
                identity = lab_identity.remember(self._data_folder, identity)
        except errors.InputError as error:  # a display's folder may well be read-only
            log.warning("the database's identity is kept only until this agent stops", reason=str(error))
        self.bus.expected_database = identity

    def _accept(self, header: Header, body: list[memoryview]) -> None:
        """Check a request, and then answer it at once, queue it, or join it to its earlier self."""
        type_name = capabilities.plain_type(header.type)
        handler = self._handlers.get(type_name)
        if handler is None:
            raise errors.InputError(f"{self.name} is a {self.kind} agent, and does not serve {type_name!r}.")
        if self._clock is None:
            raise errors.Unavailable(f"{self.name} is still starting.")
        call = Call(header, header.deadline - self._clock, self.post)
        call.require(handler.request_type.needs)
        if refusal := unsupported.check(self.name, handler.request_type, header, body):
            self.post(refusal)
            return
        header.type = type_name  # the mark has done its job, and logs and journals go by the struct's name
        self._check_available()
        if running := self.calls.get(header.id):
            running.renew(call)
            return
        request = codec.decode(handler.request_type, body)
        call.understood = unsupported.understood_by_sender(handler.request_type, header, body)

        def work() -> object:
            call.check_deadline()
            return handler.method(request, call)

        if handler.manner == "inline":
            self.post(self._replies.frames_of(call, work))
            return
        if len(self.calls) >= MAX_WAITING:
            raise errors.Busy(f"{self.name} has {MAX_WAITING} requests waiting: try again.")
        call.is_routine = request.needs == "read" or getattr(request, "live", False)
        self.calls[header.id] = call
        if handler.manner == "queued":
            self._replies.in_turn(call, work)
            return
        try:
            work()
        except Exception as error:
            self._replies.now(call, error)
