"""The newest of everything that the lab publishes. A thread keeps it, so a slow terminal only skips frames."""

import threading
import time
from dataclasses import dataclass

from trdlab import errors, units
from trdlab.bus import client
from trdlab.bus.events import Event
from trdlab.lab.lab import Lab
from trdlab.spelling import natural_order
from trdlab_schemas.alerts import Alert, OpenAlerts
from trdlab_schemas.directory import SILENCE, Directory
from trdlab_schemas.production import LotStatus
from trdlab_schemas.station import Frame, StationState

POLL_INTERVAL = 0.1  # seconds; how soon the thread sees that it is to stop
RECONNECT_DELAY = 0.5  # seconds; prompt to a person, and no load on a broker that is starting
OVERDUE_GAPS = 3  # usual gaps between frames; one slow sweep must not raise the alarm


@dataclass
class Pace:
    """How fast a station's frames come, by our own clock: the station's may differ."""

    since: float  # the last frame, or when the station went live
    gaps: tuple[float, ...] = ()  # the last two, in seconds

    @property
    def overdue(self) -> float:
        """Seconds waited, if too many, else 0. A sweep can take a minute, so the limit follows the last frames."""
        waited = time.monotonic() - self.since
        limit = max(SILENCE, OVERDUE_GAPS * min(self.gaps, default=0))
        return waited if waited > limit else 0.0


class Feed:
    """Each station's newest state and frame. `thread` writes them, and the screen's thread reads them."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self._stopping = threading.Event()
        self.connected = False
        self.problem = ""  # why the first connection fails
        self.running: frozenset[str] | None = None  # the stations in the directory; None until it is heard
        self.agent_problem = ""  # of an agent that says what is wrong with it, such as storage
        self.alerts: list[Alert] = []
        self.alerts_are_watched = False  # an alerts agent runs, so `alerts` is up to date
        self.states: dict[str, StationState] = {}
        self.frames: dict[str, Frame] = {}
        self.lots: dict[str, LotStatus] = {}
        self._paces: dict[str, Pace] = {}
        self._heard = time.monotonic()
        self.thread = threading.Thread(target=self._run, name="feed", daemon=True)

    def stop(self) -> None:
        self._stopping.set()

    def names(self) -> list[str]:
        """Every station that runs or has been heard from."""
        return sorted({*self.states.copy(), *(self.running or ())}, key=natural_order)

    def stale(self, name: str) -> str:
        """Why what we know of a station cannot be trusted, if it cannot."""
        if self.running is None:
            return ""
        if not self.connected:
            return f"no word from the broker for {units.duration(time.monotonic() - self._heard)}; reconnecting"
        if name and name not in self.running:
            return f"the agent of {name} is not running; waiting for it"
        return ""

    def stalled(self, name: str) -> str:
        """Why a live station's trace has stopped, if it has."""
        state = self.states.get(name)
        pace = self._paces.get(name)
        if state and state.live and state.state == "fault":
            return "the analyzer has a fault, so live frames have stopped"
        waited = pace.overdue if pace else 0.0
        if state and state.state == "live" and waited:
            return f"no live frame for {units.duration(waited)}; check `trdlab status`"
        return ""

    def _run(self) -> None:
        client.abort.set(self._stopping)
        while not self._stopping.is_set():
            try:
                with self._lab.events("lab/", "station/", "frame/", "lot/", "alerts/") as events:
                    while not self._stopping.is_set():
                        event = events.get(POLL_INTERVAL)
                        self.connected = events.connected
                        self.problem = ""
                        if event:
                            self._take(event)
            except errors.Error as error:
                self.connected = False
                self.problem = str(error)
                self._stopping.wait(RECONNECT_DELAY)

    def _take(self, event: Event) -> None:
        body = event.body
        now = time.monotonic()
        self._heard = now
        if isinstance(body, Directory):
            self.running = frozenset(x.name for x in body.agents if x.kind == "instrument")
            unwell = [x for x in body.agents if x.problem and x.kind != "alerts"]  # a chat's outage stops no work here
            self.agent_problem = f"{unwell[0].kind}: {unwell[0].problem}" if unwell else ""
            self.alerts_are_watched = any(x.kind == "alerts" for x in body.agents)
        elif isinstance(body, OpenAlerts):
            self.alerts = body.alerts
        elif isinstance(body, StationState):
            before = self.states.get(body.name)
            if event.snapshot or not before or before.state != "live":
                self._paces.setdefault(body.name, Pace(now)).since = now
            self.states[body.name] = body
        elif isinstance(body, LotStatus):
            self.lots[body.id] = body
        elif isinstance(body, Frame):
            self.frames[body.station] = body
            is_new_live_frame = not event.snapshot and not body.measurement
            pace = self._paces.get(body.station)
            if is_new_live_frame and pace:
                self._paces[body.station] = Pace(now, (*pace.gaps[-1:], now - pace.since))
