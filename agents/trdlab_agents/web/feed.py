"""One subscription to the lab, shared by every browser. Each is sent the newest of each topic, never a backlog."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncGenerator, AsyncIterator
from dataclasses import dataclass, field
from typing import Any

from trdlab import errors
from trdlab.bus import client
from trdlab.bus.events import TICK, Subscription
from trdlab_agents.web import documents
from trdlab_schemas import alerts
from trdlab_schemas.directory import AgentInfo, Directory

POLL_INTERVAL = 0.5  # seconds; a lost broker and a stop are both noticed within one heartbeat
RETRY_PAUSE = 1.0  # seconds, so that a refusal does not make the listener spin


@dataclass(eq=False)
class Viewer:
    """One browser: the topics that it follows, and those that have changed since it was last sent them."""

    prefixes: tuple[str, ...]
    unsent: dict[str, None]  # as an ordered set
    changed: asyncio.Event = field(default_factory=asyncio.Event)


class Feed:
    """The newest event of each topic. A thread listens to the bus, and hands each event to the event loop."""

    def __init__(self, bus: client.Client) -> None:
        self._bus = bus
        self.connected = False
        self.latest: dict[str, Any] = {TICK: Directory([])}
        self.missed = 0
        self._texts: dict[str, str] = {}
        self._viewers: set[Viewer] = set()

    @property
    def agents(self) -> list[AgentInfo]:
        """The directory; empty while the broker does not answer."""
        return list(self.latest[TICK].agents) if self.connected else []

    @property
    def viewer_count(self) -> int:
        return len(self._viewers)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Listen to the lab for as long as the `with` block lasts."""
        stopping = threading.Event()
        thread = threading.Thread(target=self._listen, args=(asyncio.get_running_loop(), stopping), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopping.set()
            await asyncio.to_thread(thread.join)

    def _listen(self, loop: asyncio.AbstractEventLoop, stopping: threading.Event) -> None:
        client.abort.set(stopping)
        with Subscription(self._bus, [TICK, "station/", "frame/", "lot/", alerts.TOPIC]) as events:
            while not stopping.is_set():
                try:
                    event = events.get(POLL_INTERVAL)
                except errors.Error:  # such as a revoked key: the page shows the lab as out of reach
                    event = None
                    stopping.wait(RETRY_PAUSE)
                if event:
                    self.missed += event.missed
                    loop.call_soon_threadsafe(self._update, event.topic, event.body, True)
                elif not events.connected:
                    loop.call_soon_threadsafe(self._update, TICK, self.latest[TICK], False)

    def _update(self, topic: str, body: Any, connected: bool) -> None:
        self.latest[topic] = body
        self.connected = connected
        self._texts.pop(topic, None)
        for viewer in self._viewers:
            if topic.startswith(viewer.prefixes):
                viewer.unsent[topic] = None
                viewer.changed.set()

    def _text(self, topic: str) -> str:
        """Encoded once for all viewers, and only if there is one."""
        if topic not in self._texts:
            document = documents.event(self.latest[topic], self.connected)
            self._texts[topic] = documents.encode(document).decode()
        return self._texts[topic]

    async def follow(self, prefixes: tuple[str, ...]) -> AsyncGenerator[str, None]:
        """The JSON of each topic that starts with one of `prefixes`: as it is now, and then whenever it changes."""
        viewer = Viewer(prefixes, dict.fromkeys(topic for topic in self.latest if topic.startswith(prefixes)))
        self._viewers.add(viewer)
        try:
            while True:
                viewer.changed.clear()
                while viewer.unsent:
                    topic = next(iter(viewer.unsent))
                    del viewer.unsent[topic]
                    yield self._text(topic)
                await viewer.changed.wait()
        finally:
            self._viewers.remove(viewer)
