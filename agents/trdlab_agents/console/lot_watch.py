"""The lot that runs at the console's station, and its last verdict there."""

import time
from dataclasses import dataclass

from trdlab.lab.lab import Lab
from trdlab.lab.lot import Lot
from trdlab.production.outputs import lot_summary
from trdlab.production.outputs.figure_text import FigureText
from trdlab.production.station_use import station_use
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.feed import Feed
from trdlab_agents.console.text import reason
from trdlab_schemas.production import LotStatus, PartResult

POLL_INTERVAL = 0.25  # seconds; soon enough for an operator who waits for a verdict
OVERDUE = 3.0  # seconds without an answer, after which what is on the screen counts as stale
UNFINISHED = ("running", "stalled")


@dataclass(frozen=True)
class LotSnapshot:
    """A lot as one station sees it.

    Attributes:
        takes_serials: It is open, and has not been closed.
        last: The last attempt at this station.
        findings: Why `last` is not a clean pass.
        is_suspect: `last` is in doubt, and no verification to come can clear it.
    """

    lot: Lot
    status: LotStatus
    takes_serials: bool
    last: PartResult | None
    findings: list[str]
    is_suspect: bool


class LotWatch:
    """Asks the sequencer in the background. Only the screen's thread calls it."""

    def __init__(self, lab: Lab, feed: Feed, calls: BackgroundCalls) -> None:
        self.snapshot: LotSnapshot | None = None
        self._lab = lab
        self._feed = feed
        self._calls = calls
        self._lots: dict[str, Lot] = {}  # only the one call that is under way touches these
        self._station = ""
        self._asked_at = 0.0
        self._is_asking = False
        self._problem = ""

    @property
    def problem(self) -> str:
        """Why `snapshot` may be out of date; empty if it is not."""
        is_overdue = self._is_asking and time.monotonic() > self._asked_at + OVERDUE
        return "The sequencer does not answer." if is_overdue else self._problem

    def poll(self, station: str) -> None:
        """Ask again, if it is time."""
        if station != self._station:
            self._station = station
            self.snapshot = None
        if self._is_asking or time.monotonic() < self._asked_at + POLL_INTERVAL:
            return

        def done(snapshot: LotSnapshot | None) -> None:
            self._is_asking = False
            self._problem = ""
            if station == self._station:
                self.snapshot = snapshot

        def failed(error: Exception) -> None:
            self._is_asking = False
            self._problem = reason(error)

        self._is_asking = True
        self._asked_at = time.monotonic()
        shown = self.snapshot.status.id if self.snapshot else ""
        self._calls.start(lambda: self._look(station, shown), done, failed)

    def _look(self, station: str, shown: str) -> LotSnapshot | None:
        id = self._choose(station) or shown
        if not id:
            return None
        lot = self._attach(id)
        status = lot._compact.catch_up().status
        outcome = lot._compact.outcome
        last = outcome.with_figures(outcome.last_at[station]) if station in outcome.last_at else None
        findings, is_suspect = [], False
        if last:
            findings = [*FigureText(outcome.record.plan).findings(last), *lot_summary.amendments(outcome, last)]
            may_be_cleared = last.id in outcome.awaiting and status.unverified > 0
            is_suspect = last.id in outcome.suspect and not may_be_cleared
        return LotSnapshot(
            lot=lot,
            status=status,
            takes_serials=outcome.record.open and not outcome.is_closed and status.state in UNFINISHED,
            last=last,
            findings=findings,
            is_suspect=is_suspect,
        )

    def _choose(self, station: str) -> str:
        """The lot that holds the station, or else the oldest unfinished one that may use it."""
        state = self._feed.states.get(station)
        holder = state.holder if state else None
        unfinished = sorted((x for x in self._feed.lots.copy().values() if x.state in UNFINISHED), key=lambda x: x.time)
        for status in unfinished:
            if holder and station_use(status, station, holder).fence == holder.fence:
                return status.id
        for status in unfinished:
            if station in (self._attach(status.id)._record.plan.stations or [station]):
                return status.id
        return ""

    def _attach(self, id: str) -> Lot:
        if id not in self._lots:
            statuses = self._feed.lots.copy()
            self._lots = {x: kept for x, kept in self._lots.items() if statuses[x].state in UNFINISHED}
            self._lots[id] = self._lab.lot(id)
        return self._lots[id]
