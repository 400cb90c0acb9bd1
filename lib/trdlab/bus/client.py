"""Blocking requests that are retried under one id, so that a retry never does a thing twice."""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import zmq

from trdlab import errors
from trdlab.bus import unsupported, wire
from trdlab.bus.sockets import Address
from trdlab_schemas import capabilities, codec
from trdlab_schemas.directory import ANY_USED, SILENCE, Hello, ListAgents, Welcome
from trdlab_schemas.envelope import VERSION, Failure, Header, Request, new_id, reply_type
from trdlab_schemas.station import Progress

R = TypeVar("R")

RESEND = 1.0  # seconds between sends of an unanswered request: several fit into its deadline
RESEND_AFTER_REFUSAL = 0.05  # seconds: soon enough to go unnoticed, and not a busy loop
GRACE = 5.0  # seconds to each send's deadline, so that a dead client's request lapses soon
FIRST_CONTACT = 5.0  # seconds to wait for a name that has never answered, and is most likely mistyped
DATABASE_USERS = ("storage", "calibration")  # the kinds that take a retry up anew, and may fail on it again and again
SOCKET_TIMEOUT_MS = 100  # how long a socket may block, and so how soon a call sees that it was given up

cause: ContextVar[str] = ContextVar("cause", default="")  # the request being served, for the logs
database: ContextVar[str] = ContextVar("database", default="")  # what the request being served expects
abort: ContextVar[threading.Event | None] = ContextVar("abort", default=None)  # set it to give up a call


class Client:
    """Sends requests to a lab's agents. It is safe to share between threads: each call borrows a socket of its own.

    Args:
        address: The lab's broker. Nothing is connected until the first call.
        operator: A name for the records, sent with each request.
        timeout: How long a call goes on with no sign of work, in seconds.

    Example:
        >>> from trdlab.bus.client import Client
        >>> from trdlab.bus.sockets import Address
        >>> from trdlab_schemas.station import Status
        >>> client = Client(Address.of())
        >>> client.call("sim1", Status()).name
        'sim1'
        >>> client.close()
    """

    def __init__(self, address: Address, operator: str = "", timeout: float = 30.0) -> None:
        self.address = address
        self.operator = operator
        self.timeout = timeout
        self.expected_database = ""  # an agent's memory of the identity of the lab's database
        self._idle: list[wire.Socket] = []
        self._known: set[str] = set()  # the names that have answered
        self._clock: float | None = None  # the broker's, less our monotonic one
        self._closed = False

    def close(self) -> None:
        """Close the sockets. Calls that are under way, and later ones, raise `Cancelled`."""
        self._closed = True
        while self._idle:
            self._idle.pop().close()

    def hello(self, timeout: float | None = None) -> Welcome:
        """Greet the broker, and note its clock. `call` does this by itself when it needs to.

        Args:
            timeout: How long to wait, in seconds. The default is as for `call`.

        Returns:
            The broker's time and events port, and the name and role of this client's key.

        Raises:
            Unavailable: No broker answered.
        """
        welcome = self.call("broker", Hello(), timeout=timeout)
        self._clock = welcome.time - time.monotonic()
        return welcome

    def call(
        self,
        to: str,
        request: Request[R],
        *,
        id: str = "",
        timeout: float | None = None,
        operator: str | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> R:
        """Send a request, again and again under one id, until it is answered.

        Args:
            to: An agent's name, a kind of agent such as "storage", or "broker".
            request: What to ask.
            id: The request's id. Give an earlier call's to join its work or get its result. The default is a new one.
            timeout: How long to go on with no sign of work, in seconds; not how long the work may take. The default is
                the client's, or at most 5 s for a name that has never answered.
            operator: A name for the records, in place of the client's.
            progress: Called with each report of work under way.

        Returns:
            The reply, of the type that the request's class names.

        Raises:
            InputError: The request is wrong, or has a setting that the agent is too old to know.
            Unavailable: Nobody answered in time. The call is safe to repeat under the same id.
            Cancelled: The client was closed, or the call was given up.
            Error: Whatever else the agent raised.
        """
        wire_type, body, used = _encode(request)
        header = Header(VERSION, "request", wire_type, id or new_id(), cause.get(), to)
        header.operator = self.operator if operator is None else operator
        header.database = _expected_database(database.get(), self.expected_database)
        reply = _Exchange(self, header, body, used, timeout, progress).run()
        return _decode(reply_type(type(request)), reply)  # type: ignore[no-any-return]

    def _broker_time(self, timeout: float | None) -> float:
        while (clock := self._clock) is None:
            self.hello(timeout)
        return clock + time.monotonic()

    def _borrow(self) -> wire.Socket:
        try:
            return self._idle.pop()
        except IndexError:
            return self._connect()

    def _give_back(self, socket: wire.Socket) -> None:
        self._idle.append(socket)
        if self._closed:
            self.close()

    def _connect(self) -> wire.Socket:
        socket = self.address.connect(zmq.DEALER)
        socket.rcvtimeo = SOCKET_TIMEOUT_MS
        socket.sndtimeo = SOCKET_TIMEOUT_MS
        return socket


class _Exchange:
    """One call of a client, from its first send to its reply. Its times are those of `time.monotonic`."""

    def __init__(
        self,
        client: Client,
        header: Header,
        body: list[codec.Frame],
        used: list[str],
        timeout: float | None,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._client = client
        self._header = header
        self._body = body
        self._used = used  # the capabilities that the receiver must have
        self._timeout = timeout
        self._progress = progress
        self._to = header.to  # as the caller gave it; the header may come to name one agent of that kind
        self._too_old: set[str] = set()  # the agents that lack a capability
        self._problem: errors.Error | None = None  # the best reason so far for having no reply
        self._patience = client.timeout if timeout is None else timeout
        is_first_contact = timeout is None and self._to not in client._known
        first_wait = min(self._patience, FIRST_CONTACT) if is_first_contact else self._patience
        self._socket = client._borrow()
        self._heard_at = time.monotonic()
        self._give_up_at = self._heard_at + first_wait
        self._began = self._heard_at
        self._send_at = 0.0

    def run(self) -> wire.Frames:
        """The body of the reply, and its arrays."""
        try:
            while (now := time.monotonic()) < self._give_up_at:
                self._check_wanted()
                if now > self._heard_at + SILENCE:
                    self._reconnect(now)
                try:
                    if now >= self._send_at:
                        self._send(now)
                    frames = wire.receive(self._socket, 0)
                except zmq.Again:
                    continue
                if (reply := self._take(frames)) is not None:
                    return reply
        except errors.Unavailable as silence:  # from a call to the broker on the way
            self._problem = self._problem or silence
        finally:
            self._client._give_back(self._socket)
        raise self._problem or self._no_answer()

    def _check_wanted(self) -> None:
        given_up = abort.get()
        if self._client._closed or (given_up and given_up.is_set()):
            raise errors.Cancelled("The request was given up, or its lab was closed.")

    def _reconnect(self, now: float) -> None:
        """A partition or a refused key leaves a socket dead for good."""
        self._socket.close()
        self._socket = self._client._connect()
        self._heard_at = now
        self._send_at = now

    def _send(self, now: float) -> None:
        if self._to != "broker":
            self._header.deadline = self._client._broker_time(self._timeout) + min(GRACE, self._give_up_at - now)
        wire.send(self._socket, [wire.pack_header(self._header), *self._body], 0)
        self._send_at = now + RESEND

    def _take(self, frames: list[zmq.Frame]) -> wire.Frames | None:
        """Act on one message, and give its body if it is the reply."""
        self._heard_at = time.monotonic()
        answer = wire.header_of(frames[0])
        about_unreadable_header = answer.kind == "error" and not answer.cause
        if answer.cause != self._header.id and not about_unreadable_header:
            return None  # a late answer to an earlier call
        body = [frame.buffer for frame in frames[1:]]
        if answer.kind == "reply":
            self._client._known.add(self._to)
            return body
        if answer.kind == "working":
            self._take_progress(body)
        else:
            self._take_error(answer, body)
        return None

    def _take_progress(self, body: wire.Frames) -> None:
        self._client._known.add(self._to)
        only_waits_for_storage = isinstance(self._problem, errors.NotStoredYet)
        if not only_waits_for_storage:
            self._give_up_at = self._heard_at + self._patience
        if self._progress:
            self._progress(_decode(Progress, body))

    def _take_error(self, answer: Header, body: wire.Frames) -> None:
        """Raise an error that is final. After any other, send again soon."""
        error = wire.to_error(_decode(Failure, body))
        if self._used and (refusal := unsupported.recognise(self._header, self._used, answer, body)):
            self._turn_to_another_agent(refusal)
            return
        if not isinstance(error, errors.Unavailable):
            raise error
        # That a sweep is safe on its station's disk matters more to the caller than any outage after it.
        is_safe = isinstance(self._problem, errors.NotStoredYet)
        # A call's last send may have no time left, and its lapse must not hide why the earlier ones failed.
        says_less = self._problem is not None and isinstance(error, errors.Expired)
        if isinstance(error, errors.NotStoredYet) or not (is_safe or says_less):
            self._problem = error
        if self._to in DATABASE_USERS:  # work that ended in failure was no sign of progress
            self._give_up_at = min(self._give_up_at, self._began + self._patience)
        if isinstance(error, errors.Expired):
            self._client._clock = None  # one of the two clocks may have jumped
        self._header.to = self._to  # an agent that was picked by name may be the one that has gone
        self._send_at = self._heard_at + RESEND_AFTER_REFUSAL

    def _turn_to_another_agent(self, refusal: capabilities.Unsupported) -> None:
        """The agents of one kind may differ in version, so ask each by name before giving up."""
        self._too_old.add(refusal.agent)
        untried = []
        if refusal.agent != self._to:
            agents = self._client.call("broker", ListAgents(), timeout=self._timeout).agents
            untried = [agent.name for agent in agents if agent.kind == self._to and agent.name not in self._too_old]
        if not untried:
            raise wire.to_error(refusal)
        self._header.to = untried[0]
        self._send_at = self._heard_at

    def _no_answer(self) -> errors.Unavailable:
        address = self._client.address
        if self._to != "broker":
            return errors.Unavailable(
                f"No answer from {self._to} through {address}: check both with `trdlab status`. "
                f"If request {self._header.id} had begun, its result will be in the history."
            )
        keys = "does not enrol this key" if address.key else "wants a key (give --key or TRDLAB_KEY)"
        return errors.Unavailable(
            f"No broker answers at {address}: either it {keys}, or none runs there (name another with --lab, "
            "or start one with `trdlab up` or `trdlab demo --serve`)."
        )


def _expected_database(senders: str, own: str) -> str:
    """What the first sender expects goes along with whatever its request leads to, unless it is the vaguer."""
    return own if own and senders in ("", ANY_USED) else senders


def _encode(request: Request[Any]) -> tuple[str, list[codec.Frame], list[str]]:
    """As `capabilities.encode_request`, with an `InputError` for what cannot travel."""
    try:
        wire_type, body, used = capabilities.encode_request(request, from_agent=bool(cause.get()))
    except (NotImplementedError, TypeError, ValueError, OverflowError) as error:
        raise errors.InputError(f"An argument cannot be sent ({error}): give plain numbers and text.") from None
    wire.check_size([b"", *body])  # the header counts as a frame
    return wire_type, body, used


def _decode(kind: Any, body: wire.Frames) -> Any:
    try:
        return codec.decode(kind, body)
    except codec.Malformed as error:
        raise errors.LabError(f"The answer was {error}: run the same trdlab version on both sides.") from None
