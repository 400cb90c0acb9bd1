"""Events to the displays: numbered by topic, dropped for a slow subscriber, the last of each kept."""

import contextlib

import zmq

from trdlab.bus import wire
from trdlab.bus.events import HIGH_WATER
from trdlab.errors import InputError
from trdlab_broker.authenticator import Authenticator
from trdlab_schemas.envelope import MAX_MESSAGE, Header, new_id

MAX_TOPICS = 8192
MAX_RETAINED = 256 * 2**20


class Fanout:
    def __init__(self, authenticator: Authenticator, port: int) -> None:
        self._authenticator = authenticator
        self.socket = self._listen(port)
        self.port = int(self.socket.last_endpoint.rpartition(b":")[2])  # type: ignore[arg-type,union-attr]
        self.epoch = new_id()
        self._last: dict[str, tuple[int, list[bytes]]] = {}  # oldest first
        self._size = 0

    def _listen(self, port: int) -> wire.Socket:
        return self._authenticator.listen(zmq.XPUB, port, HIGH_WATER)

    def publish(self, header: Header, body: wire.Frames) -> None:
        if not header.to.endswith("/") or header.to.startswith("~"):
            raise InputError("A topic ends with / and does not start with ~.")
        header.seq, header.epoch = self._forget(header.to) + 1, self.epoch
        frames = [wire.pack_header(header), *body]
        if not self.socket.closed:
            wire.send(self.socket, [header.to.encode(), *frames])
        # A small frame shares libzmq's receive buffer, and would keep all of it alive.
        self._last[header.to] = header.seq, [bytes(x) if len(x) < 65536 else x for x in frames]
        self._size += sum(map(len, frames))
        while len(self._last) > MAX_TOPICS or self._size > MAX_RETAINED:
            self._forget(next(iter(self._last)))

    def _forget(self, topic: str) -> int:
        seq, frames = self._last.pop(topic, (0, []))
        self._size -= sum(map(len, frames))
        return seq

    def snapshot(self, prefixes: tuple[str, ...]) -> list[list[bytes]]:
        """The smallest first, so that long sweeps are what is left out if it cannot all fit."""
        events = [frames for topic, (_, frames) in self._last.items() if topic.startswith(prefixes)]
        chosen, room = [], MAX_MESSAGE // 2
        for frames in sorted(events, key=lambda frames: sum(map(len, frames))):
            if (room := room - sum(map(len, frames))) > 0:
                chosen.append([bytes(frame) for frame in frames])
        return chosen

    def confirm(self) -> None:
        request = wire.receive(self.socket)[0].bytes
        if request.startswith(b"\x01~") and len(request) < 128:
            wire.send(self.socket, [request[1:]])

    def reopen(self) -> None:
        """The port is freed a moment after a close, so this may take a second try."""
        with contextlib.suppress(InputError):
            self.socket = self._listen(self.port)
