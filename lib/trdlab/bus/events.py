"""A subscription that starts with the current state, shows gaps, and survives the broker."""

import contextlib
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import zmq

from trdlab.bus import wire
from trdlab.bus.client import Client
from trdlab.errors import InputError, Unavailable
from trdlab_schemas import codec
from trdlab_schemas.catalogue import event_types
from trdlab_schemas.directory import BEAT, SILENCE, Snapshot
from trdlab_schemas.envelope import new_id

HIGH_WATER = 64  # events queued for one subscriber: few, since each may hold a long sweep
TICK = "lab/"  # the topic on which the broker publishes once a second, and so shows that it is alive
LATE_TICK = 1.2 * BEAT  # seconds: a little past when the next one was due
LONGEST_POLL = 0.5  # seconds, so that a late tick is noticed during a long wait
REOPEN_TIMEOUT = 1.0  # seconds for one try to reach a broker that was away; short, since it holds up `get`
PROBE_TIMEOUT = 0.3  # seconds for a new broker to answer; shorter, since the old one may only be slow


@dataclass(frozen=True)
class Event:
    """Something that an agent or the broker published.

    Attributes:
        topic: "lab/", "station/NAME/", "frame/NAME/", "lot/ID/", or one that another package's agent chose.
        body: For those four, a `Directory`, a `StationState`, a `Frame` or a `LotStatus`.
        missed: How many events of this topic were dropped before this one.
        snapshot: It is the current state, not a change; anything may have been missed before it.
    """

    topic: str
    body: Any
    missed: int = 0
    snapshot: bool = False


class Subscription:
    """A stream of events, for one thread. Iterate over it, or call `get` or `drain`.

    An event from another package's agent is received only if its class has been imported.

    Args:
        client: The connection to the lab.
        prefixes: The starts of the topics to receive. With none, it receives them all.

    Attributes:
        connected: False while the broker is away. `get` connects again by itself.

    Example:
        >>> with trdlab.Lab() as lab, lab.events("station/") as events:
        ...     states = {event.body.name: event.body.state for event in events.drain()}
    """

    def __init__(self, client: Client, prefixes: Sequence[str]) -> None:
        self._client = client
        self._prefixes = tuple(prefixes) or ("",)
        self._socket: wire.Socket | None = None
        self._ready: deque[Event] = deque()
        self._last_seq: dict[str, int] = {}  # by topic
        self._epoch = ""
        self._heard_at = 0.0
        self.connected = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Event]:
        while True:
            if event := self.get(SILENCE):
                yield event

    def close(self) -> None:
        """Close the socket."""
        self.connected = False
        if self._socket:
            self._socket.close()
            self._socket = None

    def open(self, timeout: float | None = None) -> Self:
        """Subscribe, and fetch the last event of each topic. Once this returns, no later event can be missed unseen.

        Args:
            timeout: How long to wait for each answer of the broker, in seconds. The default is the client's.

        Returns:
            This subscription.

        Raises:
            Unavailable: The broker does not answer, or its events do not get through.
        """
        self.close()
        welcome = self._client.hello(timeout)
        self._subscribe(welcome.events_port)
        self._epoch = welcome.epoch
        self._last_seq = {}
        retained = self._client.call("broker", Snapshot(prefixes=list(self._prefixes)), timeout=timeout)
        for frames in retained.events:
            self._accept(frames, snapshot=True)
        self._heard_at = time.monotonic()
        self.connected = True
        return self

    def _subscribe(self, port: int) -> None:
        """Connect, and wait until the subscriptions are in force."""
        socket = self._client.address.connect(zmq.SUB, port, HIGH_WATER)
        self._socket = socket
        # The broker echoes the token when it has it, and by then it has the subscriptions before it.
        token = f"~{new_id()}"
        for prefix in (*self._prefixes, TICK, token):
            socket.subscribe(prefix)
        until = time.monotonic() + SILENCE
        while _has_message(socket, until - time.monotonic()):
            if wire.receive(socket)[0].bytes == token.encode():
                socket.unsubscribe(token)
                return
        self.close()
        raise Unavailable(f"No events come from the broker's port {port}: check the firewall.")

    def drain(self) -> list[Event]:
        """Take whatever has come, without waiting.

        Returns:
            The events, oldest first.
        """
        return list(iter(lambda: self.get(0), None))

    def get(self, timeout: float) -> Event | None:
        """Take the next event.

        Args:
            timeout: How long to wait for one, in seconds.

        Returns:
            The event. None if none came in time, or if the broker has just been lost.
        """
        until = time.monotonic() + timeout
        while not self._ready:
            if not self.connected or not self._socket:
                with contextlib.suppress(Unavailable):
                    self.open(REOPEN_TIMEOUT)
            elif _has_message(self._socket, min(until - time.monotonic(), LONGEST_POLL)):
                _topic, *frames = wire.receive(self._socket)
                self._heard_at = time.monotonic()
                self._accept([frame.buffer for frame in frames], snapshot=False)
            elif time.monotonic() > self._heard_at + SILENCE or self._broker_was_replaced():
                self.close()
                return None
            if not self._ready and time.monotonic() >= until:
                return None
        return self._ready.popleft()

    def _broker_was_replaced(self) -> bool:
        """A tick is late, and a new broker answers: it may publish on another port."""
        if time.monotonic() <= self._heard_at + LATE_TICK:
            return False
        try:
            return self._client.hello(PROBE_TIMEOUT).epoch != self._epoch
        except Unavailable:
            return False

    def _accept(self, frames: Sequence[Any], snapshot: bool) -> None:
        """Queue an event if it is wanted and new. One that cannot be read shows as a gap."""
        try:
            header = wire.header_of(frames[0])
        except (InputError, IndexError):
            return
        if header.epoch != self._epoch:
            self.close()
            return
        topic = header.to
        seq_before_first = header.seq - 1 if snapshot else 0
        last_seq = self._last_seq.get(topic, seq_before_first)
        if header.seq <= last_seq or not topic.startswith(self._prefixes):
            return
        for kind in event_types(topic, header.type):
            try:
                body = codec.decode(kind, frames[1:])
            except codec.Malformed:
                continue
            self._ready.append(Event(topic, body, missed=header.seq - last_seq - 1, snapshot=snapshot))
            self._last_seq[topic] = header.seq
            return


def _has_message(socket: wire.Socket, seconds: float) -> bool:
    """Wait this long at most for a message to read."""
    return bool(socket.poll(max(0, int(1000 * seconds))))
