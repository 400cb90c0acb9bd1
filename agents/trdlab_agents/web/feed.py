"""One subscription to the lab, shared by every browser. Each is sent the newest of each topic, never a backlog."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator
from typing import Any

from trdlab import errors
from trdlab.bus import client
from trdlab.bus.events import TICK, Subscription
from trdlab_agents.web import documents
from trdlab_schemas.directory import AgentInfo, Directory
from trdlab_schemas.station import Frame, StationState


class Feed:
    def __init__(self, bus: client.Client) -> None:
        self._bus = bus
        self.connected = False
        self.latest: dict[str, Any] = {TICK: Directory([])}
        self.missed = 0
        self._texts: dict[str, str] = {}
        self._viewers: dict[asyncio.Event, tuple[tuple[str, ...], dict[str, None]]] = {}

    @property
    def agents(self) -> list[AgentInfo]:
        return list(self.latest[TICK].agents) if self.connected else []

    @property
    def viewers(self) -> int:
        return len(self._viewers)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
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
        with Subscription(self._bus, [TICK, "station/", "frame/", "lot/"]) as events:
            while not stopping.is_set():
                try:
                    event = events.get(0.5)
                except errors.Error:  # such as a revoked key: the page shows the lab as out of reach
                    event = None
                    stopping.wait(1)
                if event:
                    self.missed += event.missed
                    loop.call_soon_threadsafe(self._update, event.topic, event.body, True)
                elif not events.connected:
                    loop.call_soon_threadsafe(self._update, TICK, self.latest[TICK], False)

    def _update(self, topic: str, body: Any, connected: bool) -> None:
        self.latest[topic], self.connected = body, connected
        self._texts.pop(topic, None)
        for news, (prefixes, waiting) in self._viewers.items():
            if topic.startswith(prefixes):
                waiting[topic] = None
                news.set()

    def _text(self, topic: str) -> str:
        """Encoded once for all viewers, and only if there is one."""
        if topic not in self._texts:
            body, document = self.latest[topic], None
            if isinstance(body, Directory):
                document = {"type": "lab", "connected": self.connected, "agents": body.agents}
            elif isinstance(body, StationState):
                document = documents.station(body)
            elif isinstance(body, Frame):
                document = documents.frame(body)
            self._texts[topic] = documents.encode(document or {"type": "lot", "lot": body}).decode()
        return self._texts[topic]

    async def follow(self, prefixes: tuple[str, ...]) -> AsyncIterator[str]:
        news, waiting = asyncio.Event(), dict.fromkeys(x for x in self.latest if x.startswith(prefixes))
        self._viewers[news] = prefixes, waiting
        try:
            while True:
                news.clear()
                while waiting:
                    del waiting[topic := next(iter(waiting))]
                    yield self._text(topic)
                await news.wait()
        finally:
            del self._viewers[news]
