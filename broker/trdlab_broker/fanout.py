"""Events to the displays: numbered by topic, dropped for a slow subscriber, the last of each kept."""

import contextlib
from typing import NamedTuple

import zmq

from trdlab.bus import wire
from trdlab.bus.events import HIGH_WATER
from trdlab.errors import InputError
from trdlab_broker.authenticator import Authenticator
from trdlab_schemas.envelope import MAX_MESSAGE, Header, new_id

# Past either of these, the topic that has been quiet for longest is forgotten. Each lot leaves a topic behind.
MAX_TOPICS = 8192
MAX_RETAINED = 256 * 2**20  # bytes: four messages of the largest size
MAX_SNAPSHOT = MAX_MESSAGE // 2  # bytes of events in one reply, which leaves ample room for their wrapping
SMALL_FRAME = 65536  # bytes: quick to copy, and well above the size at which libzmq gives a frame its own memory
MAX_TOKEN = 128  # bytes: more than a random token needs
_SUBSCRIBED_TO_TOKEN = b"\x01~"  # XPUB reports a subscription as a byte of 1 and then its topic


class _LastEvent(NamedTuple):
    """What is kept of a topic."""

    seq: int
    frames: list[bytes]


class Fanout:
    """The socket on which the broker publishes, and the last event of each topic."""

    def __init__(self, authenticator: Authenticator, port: int) -> None:
        self._authenticator = authenticator
        self.socket = self._listen(port)
        self.port = int(self.socket.last_endpoint.rpartition(b":")[2])  # type: ignore[arg-type,union-attr]
        self.epoch = new_id()
        self._last: dict[str, _LastEvent] = {}  # by topic, oldest first
        self._retained_bytes = 0

    def _listen(self, port: int) -> wire.Socket:
        return self._authenticator.listen(zmq.XPUB, port, HIGH_WATER)

    def publish(self, header: Header, body: wire.Frames) -> None:
        """Number an event, send it, and keep it in place of its topic's last."""
        topic = header.to
        if not topic.endswith("/") or topic.startswith("~"):
            raise InputError("A topic ends with / and does not start with ~.")
        header.seq = self._forget(topic) + 1
        header.epoch = self.epoch
        frames = [wire.pack_header(header), *body]
        if not self.socket.closed:
            wire.send(self.socket, [topic.encode(), *frames])
        # A small frame shares libzmq's receive buffer, and would keep all of it alive.
        kept = [bytes(frame) if len(frame) < SMALL_FRAME else frame for frame in frames]
        self._last[topic] = _LastEvent(header.seq, kept)
        self._retained_bytes += _size(kept)
        while len(self._last) > MAX_TOPICS or self._retained_bytes > MAX_RETAINED:
            oldest_topic = next(iter(self._last))
            self._forget(oldest_topic)

    def _forget(self, topic: str) -> int:
        """Drop a topic's last event, and give its number, or 0 if there was none."""
        last = self._last.pop(topic, None)
        if last is None:
            return 0
        self._retained_bytes -= _size(last.frames)
        return last.seq

    def snapshot(self, prefixes: tuple[str, ...]) -> list[list[bytes]]:
        """The smallest first, so that long sweeps are what is left out if it cannot all fit."""
        events = [last.frames for topic, last in self._last.items() if topic.startswith(prefixes)]
        chosen = []
        room = MAX_SNAPSHOT
        for frames in sorted(events, key=_size):
            room -= _size(frames)
            if room <= 0:
                break
            chosen.append([bytes(frame) for frame in frames])
        return chosen

    def confirm(self) -> None:
        """Read one subscription. If it is to a token, echo that, so its subscriber knows that it has been heard."""
        subscription = wire.receive(self.socket)[0].bytes
        if subscription.startswith(_SUBSCRIBED_TO_TOKEN) and len(subscription) < MAX_TOKEN:
            token = subscription[1:]
            wire.send(self.socket, [token])

    def reopen(self) -> None:
        """The port is freed a moment after a close, so this may take a second try."""
        with contextlib.suppress(InputError):
            self.socket = self._listen(self.port)


def _size(frames: wire.Frames) -> int:
    return sum(map(len, frames))
