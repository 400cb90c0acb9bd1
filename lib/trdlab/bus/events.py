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
from trdlab_schemas.catalogue import EVENTS
from trdlab_schemas.directory import BEAT, SILENCE, Snapshot
from trdlab_schemas.envelope import new_id

HIGH_WATER = 64
TICK = "lab/"


@dataclass(frozen=True)
class Event:
    topic: str  # "lab/", "station/NAME/", "frame/NAME/" or "lot/ID/"
    body: Any
    missed: int = 0  # events of this topic that were dropped before this one
    snapshot: bool = False  # the current state, not a change; anything may have been missed before it


class Subscription:
    """For one thread. `connected` is False while the broker is away."""

    def __init__(self, client: Client, prefixes: Sequence[str]) -> None:
        self._client, self._prefixes = client, tuple(prefixes) or ("",)
        self._socket: wire.Socket | None = None
        self._ready: deque[Event] = deque()
        self._seen: dict[str, int] = {}
        self._epoch, self._heard = "", 0.0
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
        self.connected = False
        if self._socket:
            self._socket.close()
            self._socket = None

    def open(self, timeout: float | None = None) -> Self:
        """Once this returns, no later event can be missed unseen."""
        self.close()
        welcome = self._client.hello(timeout)
        self._socket = socket = self._client.address.connect(zmq.SUB, welcome.events_port, HIGH_WATER)
        # The broker echoes the token when it has it, and by then it has the subscriptions before it.
        token = f"~{new_id()}"
        for prefix in (*self._prefixes, TICK, token):
            socket.subscribe(prefix)
        until = time.monotonic() + SILENCE
        while True:
            if not socket.poll(max(0, int(1000 * (until - time.monotonic())))):
                self.close()
                raise Unavailable(f"No events come from the broker's port {welcome.events_port}: check the firewall.")
            if wire.receive(socket)[0].bytes == token.encode():
                break
        socket.unsubscribe(token)
        self._epoch, self._seen = welcome.epoch, {}
        for frames in self._client.call("broker", Snapshot(prefixes=list(self._prefixes)), timeout=timeout).events:
            self._accept(frames, snapshot=True)
        self._heard, self.connected = time.monotonic(), True
        return self

    def drain(self) -> list[Event]:
        """Whatever has come, without waiting."""
        return list(iter(lambda: self.get(0), None))

    def get(self, timeout: float) -> Event | None:
        until = time.monotonic() + timeout
        while not self._ready:
            if not self.connected or not self._socket:
                with contextlib.suppress(Unavailable):
                    self.open(1.0)
            elif self._socket.poll(max(0, int(1000 * min(until - time.monotonic(), 0.5)))):
                frames = wire.receive(self._socket)
                self._heard = time.monotonic()
                self._accept([frame.buffer for frame in frames[1:]], snapshot=False)
            elif time.monotonic() > self._heard + SILENCE or self._superseded():
                self.close()
                return None
            if not self._ready and time.monotonic() >= until:
                return None
        return self._ready.popleft()

    def _superseded(self) -> bool:
        """A tick is late, and a new broker answers: it may publish on another port."""
        with contextlib.suppress(Unavailable):
            return time.monotonic() > self._heard + 1.2 * BEAT and self._client.hello(0.3).epoch != self._epoch
        return False

    def _accept(self, frames: Sequence[Any], snapshot: bool) -> None:
        with contextlib.suppress(InputError, IndexError, codec.Malformed):  # it shows as a gap
            header = wire.header_of(frames[0])
            if header.epoch != self._epoch:
                self.close()
                return
            last = self._seen.get(header.to, header.seq - 1 if snapshot else 0)
            if header.seq > last and header.type in EVENTS and header.to.startswith(self._prefixes):
                body = codec.decode(EVENTS[header.type], frames[1:])
                self._ready.append(Event(header.to, body, header.seq - last - 1, snapshot))
                self._seen[header.to] = header.seq
