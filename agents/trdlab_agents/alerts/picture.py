"""The lab as its events show it now. What was not heard lately is left out, so it begins and ends nothing."""

import threading
import time
from typing import NamedTuple

from trdlab import errors
from trdlab.bus import client
from trdlab.bus.events import TICK, Event, Subscription
from trdlab_schemas.directory import SILENCE, AgentInfo, Directory
from trdlab_schemas.production import LotStatus
from trdlab_schemas.station import StationState

# In seconds.
POLL_INTERVAL = 0.2  # how soon the thread sees that it is to stop
RETRY_PAUSE = 1.0  # so that a refusal does not make it spin


class Picture(NamedTuple):
    """One look at the lab.

    Attributes:
        agents: The directory, or None while the broker does not answer.
        stations: The state of each station that is speaking.
        last_states: The last state of each station, however old.
        lots: The status of each lot that is speaking.
        stuck_seconds: By station, how long its waiting records have not become fewer.
    """

    agents: list[AgentInfo] | None
    stations: dict[str, StationState]
    last_states: dict[str, StationState]
    lots: dict[str, LotStatus]
    stuck_seconds: dict[str, float]

    def has(self, kind: str) -> bool:
        """Whether an agent of that kind is running."""
        return any(agent.kind == kind for agent in self.agents or ())


class Listener:
    """`thread` follows the lab's events until `stopping`, so that a slow request elsewhere loses none."""

    def __init__(self, bus: client.Client, stopping: threading.Event) -> None:
        self._bus = bus
        self._stopping = stopping
        self._lock = threading.Lock()
        self._heard: dict[str, tuple[object, float]] = {}  # by topic: its body, and when on the monotonic clock
        self._states: dict[str, StationState] = {}
        self._moved_at: dict[str, float] = {}  # by station: when its spool was last empty, or shrank
        self.thread = threading.Thread(target=self._run, name="listener", daemon=True)

    def _run(self) -> None:
        client.abort.set(self._stopping)
        with Subscription(self._bus, [TICK, "station/", "lot/"]) as events:
            while not self._stopping.is_set():
                try:
                    if event := events.get(POLL_INTERVAL):
                        self.take(event)
                except errors.Error:  # such as a revoked key, which shows as a lost broker
                    self._stopping.wait(RETRY_PAUSE)

    def take(self, event: Event) -> None:
        """A snapshot may be days old, and whoever is alive speaks again within a second."""
        body, moment = event.body, time.monotonic()
        with self._lock:
            if not event.snapshot:
                self._heard[event.topic] = (body, moment)
            if isinstance(body, StationState):
                before = self._states.get(body.name)
                if not before or not before.unstored or body.unstored < before.unstored:
                    self._moved_at[body.name] = moment
                self._states[body.name] = body

    def picture(self) -> Picture:
        """The lab as it is now."""
        moment = time.monotonic()
        with self._lock:
            self._heard = {topic: heard for topic, heard in self._heard.items() if moment < heard[1] + SILENCE}
            bodies = [body for body, _ in self._heard.values()]
            return Picture(
                agents=next((body.agents for body in bodies if isinstance(body, Directory)), None),
                stations={body.name: body for body in bodies if isinstance(body, StationState)},
                last_states=dict(self._states),
                lots={body.id: body for body in bodies if isinstance(body, LotStatus)},
                stuck_seconds={name: moment - at for name, at in self._moved_at.items()},
            )
