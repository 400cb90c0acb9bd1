"""The console's work at one station: the job that runs, its lease, and what there is to say about it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from trdlab import errors
from trdlab.lab.lab import Lab
from trdlab.lab.lease import Lease
from trdlab.lab.live_bias import LiveBias
from trdlab.lab.station import Station
from trdlab_agents.console import advice
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.feed import Feed
from trdlab_agents.console.standard_keys import StandardKeys, current_standards
from trdlab_agents.console.text import BAD, INK, WARN, WORST_FIRST, reason
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Standard
from trdlab_schemas.records import BiasCurrent, now
from trdlab_schemas.station import LiveBiasState, Prompt, StationState
from trdlab_schemas.trends import Flag


@dataclass(frozen=True)
class Notice:
    """The last thing that the console has to say."""

    text: str = ""
    colour: str = INK
    time: datetime = field(default_factory=now)  # it stays on the screen, and must not pass for news
    prompt: str = ""  # the id of the prompt that was open; the notice is then shown beside it


@dataclass(frozen=True)
class Job:
    """What one key asks of a station. `run` is called off the screen's thread, under the lease."""

    id: str  # by which a soft key shows it as running
    note: str  # for the lease, and so for everyone else
    run: Callable[[Station], Notice]
    calibrating: bool | None = None  # whether a calibration is under way afterwards; None leaves that as it is
    need: advice.Need | None = None


@dataclass(frozen=True)
class EnteredBias:
    """The bias of this console's measurements and live mode. With no `volts` there is none."""

    volts: dict[str, float] = field(default_factory=dict)
    current: BiasCurrent | None = None


class StationController:
    """Runs the jobs of one station, and keeps what the operator has entered for it.

    Only the screen's thread calls these methods, and none of them waits for the bus.
    """

    def __init__(self, lab: Lab, feed: Feed, calls: BackgroundCalls, name: str) -> None:
        self.feed = feed
        self.name = name
        self._calls = calls
        self._station = lab.station(name) if name else None
        self._lease: Lease | None = None
        self._give_up = threading.Event()
        self.job: Job | None = None
        self.calibrating = False  # the lease is kept between jobs
        self.revised = False  # `left_out` has changed since the last calculation
        self.left_out: set[str] = set()  # the names of the standards to calculate without
        self.notice = Notice()
        self.flags: list[Flag] = []  # how the station has moved
        self.serial = ""
        self.chosen_length: float | None = None
        self.bias = EnteredBias()
        self.live_bias: LiveBias | None = None  # while the running job holds one
        self.stepped_rail = 0  # its place among the rails that are on
        self.stepping = threading.Lock()  # held while a rail moves
        self.next_job: Job | None = None  # started if the running one ends well

    @property
    def own_live_bias(self) -> LiveBiasState | None:
        """The state of the live bias that this console holds."""
        return self.state.live_bias if self.state and self.live_bias and not self.stale else None

    @property
    def solved(self) -> str:
        """The id of the calibration that was made of the standards as they stand; empty if there is none."""
        session = self.state.session if self.state else None
        return session.solved if session and not self.revised else ""

    @property
    def state(self) -> StationState | None:
        return self.feed.states.get(self.name)

    @property
    def stale(self) -> str:
        """Why `state` cannot be trusted; empty if it can."""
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
        if not state:
            return []
        found = [finding for source in (state.session, state.calibration) if source for finding in source.findings]
        return sorted(dict.fromkeys(found), key=lambda x: WORST_FIRST.index(x.severity))

    @property
    def standard_keys(self) -> StandardKeys:
        return StandardKeys(current_standards(self.state))

    @property
    def connections(self) -> dict[str, int]:
        """How many times each standard of the kit has been measured, by its name."""
        state = self.state
        measured = state.session.measured if state and state.session else {}
        return {standard.name: measured.get(standard.name, 0) for standard in current_standards(state)}

    @property
    def missing(self) -> list[str]:
        """The names of the standards that are still to be measured."""
        return [name for name, count in self.connections.items() if not count and name not in self.left_out]

    def toggle_left_out(self, standard: Standard) -> None:
        self.left_out = self.left_out ^ {standard.name}
        self.revised = True

    def holds(self, state: StationState) -> bool:
        """Whether the holder in `state` is this console."""
        lease = self._lease
        return bool(lease and state.name == self.name and state.holder and state.holder.fence == lease.fence)

    def say(self, text: str, colour: str = INK) -> None:
        """Replace the notice."""
        self.notice = Notice(text, colour, prompt=self.prompt.id if self.prompt else "")

    def check_ready(self) -> bool:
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
        station = self._station
        if not self.check_ready() or not station:
            return
        keep_lease = self.calibrating

        def work() -> Notice:
            nonlocal keep_lease
            try:
                self._lease = self._lease or station.lease(job.note)
                notice = job.run(station)
                if job.calibrating is not None:
                    keep_lease = job.calibrating
                return notice
            except errors.Error as error:
                if isinstance(error, errors.StationHeld):
                    keep_lease = False
                raise advice.for_console(error, station, job.need, had_lease=bool(self._lease)) from None
            finally:
                if not keep_lease:
                    self._release()

        def done(notice: Notice) -> None:
            self.job = None
            self.calibrating = keep_lease
            self.notice = notice
            following, self.next_job = self.next_job, None
            if following:
                self.start(following)

        def failed(error: Exception) -> None:
            self.next_job = None
            done(self._failure(error))
            if occupied and isinstance(error, errors.Occupied):
                self.say("Nothing was sent: no cal set is known to be free.", WARN)
                occupied()

        self.job = job
        self.notice = Notice()
        self._give_up = self._calls.start(work, done, failed)

    def _failure(self, error: Exception) -> Notice:
        if isinstance(error, errors.Cancelled):
            return Notice("Cancelled." if self._give_up.is_set() else reason(error), WARN)
        if isinstance(error, errors.Refused):
            reasons = [finding.message for finding in error.findings if finding.severity == "error"]
            return Notice(" ".join(["Refused.", *reasons]), BAD)
        return Notice(reason(error), BAD)

    def answer(self, prompt: Prompt, proceed: bool, scanned: str = "") -> None:
        """Say that the part is in, or decline. The station refuses a `scanned` code that is not the prompt's."""
        self.notice = Notice()
        self.call_beside_job(lambda station: station.answer(prompt.id, proceed, scanned=scanned))

    def cancel(self) -> None:
        """Our own job, or else whatever runs at the station."""
        if self.job:
            self._give_up.set()
        else:
            self.call_beside_job(Station.cancel)

    def call_beside_job(self, call: Callable[[Station], None]) -> None:
        """Make a call that is no job, so it takes no lease and can run while one does."""
        station = self._station
        if not station:
            return

        def work() -> None:
            try:
                call(station)
            except errors.Error as error:
                raise advice.for_console(error, station, None, had_lease=bool(self._lease)) from None

        self._calls.start(work, failed=lambda error: self.say(reason(error), BAD))

    def leave(self) -> None:
        """Give up the job and the lease. The standards that were measured stay with the station."""
        self._give_up.set()
        self.next_job = None
        self.calibrating = False
        lease = self._lease
        self._lease = None
        if lease:
            self._calls.start(lease.release)

    def _release(self) -> None:
        if lease := self._lease:
            lease.release()
            self._lease = None
