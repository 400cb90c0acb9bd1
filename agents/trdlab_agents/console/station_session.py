"""The operator's place at one station: the job that runs, its lease, and what there is to say about it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from trdlab import errors
from trdlab.lab.lab import Lab
from trdlab.lab.lease import Lease
from trdlab.lab.station import Station
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.feed import Feed
from trdlab_agents.console.text import BAD, INK, WARN, reason
from trdlab_schemas.findings import Finding
from trdlab_schemas.records import now
from trdlab_schemas.station import Prompt, StationState


@dataclass(frozen=True)
class Notice:
    text: str = ""
    colour: str = INK
    time: datetime = field(default_factory=now)  # it stays on the screen, and must not pass for news


@dataclass(frozen=True)
class Job:
    key: str  # the soft key that shows it as running
    note: str  # for the lease, and so for everyone else
    run: Callable[[Station], Notice]
    calibrating: bool | None = None  # whether a calibration is under way afterwards; None leaves that as it is


class StationSession:
    """Only the screen's thread calls these methods, and none of them waits for the bus."""

    def __init__(self, lab: Lab, feed: Feed, calls: BackgroundCalls, name: str) -> None:
        self.feed, self.name, self._calls = feed, name, calls
        self._station = lab.station(name) if name else None
        self._lease: Lease | None = None
        self._give_up = threading.Event()
        self.job: Job | None = None
        self.calibrating = False  # the lease is kept between jobs
        self.revised = False  # `without` has changed since the last calculation
        self.without: set[str] = set()
        self.notice = Notice()
        self.serial = ""
        self.chosen_length: float | None = None

    @property
    def solved(self) -> str:
        session = self.state.session if self.state else None
        return session.solved if session and not self.revised else ""

    @property
    def state(self) -> StationState | None:
        return self.feed.states.get(self.name)

    @property
    def stale(self) -> str:
        return self.feed.stale(self.name)

    @property
    def length(self) -> float:
        """While live it is the station's, so that a capture is what the screen shows."""
        state = self.state
        if state and (state.live or self.chosen_length is None):
            return state.length
        return self.chosen_length or 0.0

    @property
    def prompt(self) -> Prompt | None:
        state = self.state
        return state.progress.prompt if state and state.progress and not self.stale else None

    @property
    def findings(self) -> list[Finding]:
        """Of the standards as they stand, and of the active calibration; the worst first."""
        state = self.state
        found = [y for x in (state.session, state.calibration) if x for y in x.findings] if state else []
        return sorted(dict.fromkeys(found), key=lambda x: ("error", "warning", "info").index(x.severity))

    def holds(self, state: StationState) -> bool:
        lease = self._lease
        return bool(lease and state.name == self.name and state.holder and state.holder.fence == lease.fence)

    def say(self, text: str, colour: str = INK) -> None:
        self.notice = Notice(text, colour)

    def free(self) -> bool:
        """Whether a job can start. If not, the notice says why."""
        if not self._station:
            self.say("No station is chosen: press s.", WARN)
        elif self.stale or not self.state:
            self.say(f"Nothing was sent, since {self.name} cannot be reached.", BAD)
        elif self.job:
            self.say(f"Still {self.job.note}: wait, or press x to cancel.", WARN)
        else:
            return True
        return False

    def start(self, job: Job, occupied: Callable[[], object] | None = None) -> None:
        """`occupied` is called if the job needs consent to overwrite a cal set."""
        if not self.free() or not (station := self._station):
            return
        keep = self.calibrating

        def work() -> Notice:
            nonlocal keep
            try:
                self._lease = self._lease or station.lease(job.note)
                notice = job.run(station)
                keep = keep if job.calibrating is None else job.calibrating
                return notice
            except errors.StationHeld:
                keep = False
                raise
            finally:
                if not keep:
                    self._release()

        def done(notice: Notice) -> None:
            self.job, self.calibrating, self.notice = None, keep, notice

        def failed(error: Exception) -> None:
            done(self._failure(error))
            if occupied and isinstance(error, errors.Occupied):
                self.say("Nothing was sent: no cal set is free.", WARN)
                occupied()

        self.job, self.notice = job, Notice()
        self._give_up = self._calls.start(work, done, failed)

    def _failure(self, error: Exception) -> Notice:
        if isinstance(error, errors.Cancelled):
            return Notice("Cancelled." if self._give_up.is_set() else reason(error), WARN)
        if isinstance(error, errors.Refused):
            return Notice(" ".join(["Refused.", *(x.message for x in error.findings if x.severity == "error")]), BAD)
        return Notice(reason(error), BAD)

    def answer(self, prompt: Prompt, proceed: bool) -> None:
        self._aside(lambda station: station.answer(prompt.id, proceed))

    def cancel(self) -> None:
        """Our own job, or else whatever runs at the station."""
        if self.job:
            self._give_up.set()
        else:
            self._aside(Station.cancel)

    def _aside(self, call: Callable[[Station], None]) -> None:
        if station := self._station:
            self._calls.start(lambda: call(station), failed=lambda error: self.say(reason(error), BAD))

    def leave(self) -> None:
        """Give up the job and the lease. The standards that were measured stay with the station."""
        self._give_up.set()
        self.calibrating = False
        lease, self._lease = self._lease, None
        if lease:
            self._calls.start(lease.release)

    def _release(self) -> None:
        if lease := self._lease:
            lease.release()
            self._lease = None
