"""Reads from storage what events may not show: they can be dropped, and go unheard while this agent is down."""

import contextlib
import math
import time
from datetime import datetime, timedelta
from typing import NamedTuple

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.lab import history_pages
from trdlab_agents.alerts.ledger import Saved
from trdlab_agents.alerts.picture import Picture
from trdlab_schemas.production import GetLot, LotStatus, PlanSpec
from trdlab_schemas.records import Entry, Kind, now
from trdlab_schemas.services import Fetch, History

# A record bears the time at which it was made, by its own machine's clock, and may be stored much later.
USUAL_DELAY = timedelta(minutes=5)  # how far back each reading looks, from the one before
LONGEST_DELAY = timedelta(days=1)  # how far back a thorough reading looks
THOROUGH_INTERVAL = 3600.0  # seconds between those; the first reading after a start is one too


class Ending(NamedTuple):
    """The note with which a lot was done or aborted, and the lot's last status if the sequencer gave it."""

    note: str
    lot: str
    time: datetime
    outcome: str
    status: LotStatus | None
    pause: str = ""  # why it stopped by itself, if it did


class Reading(NamedTuple):
    """What was stored lately, oldest first.

    Attributes:
        time: When the reading began.
        checks: Verifications and calibrations. Some may have been acted on already.
        endings: The ends of lots that have not been told.
    """

    time: datetime
    checks: list[Entry]
    endings: list[Ending]


class Records:
    """Asks storage and the sequencer. It changes nothing."""

    def __init__(self, bus: Client) -> None:
        self._bus = bus
        self._thorough_at = -math.inf
        self._plans: dict[str, PlanSpec] = {}  # by lot

    def read(self, saved: Saved, picture: Picture) -> Reading:
        """Raises `trdlab.Error` if storage does not answer."""
        began = now()
        is_thorough = time.monotonic() > self._thorough_at + THOROUGH_INTERVAL
        since = max(saved.started, min(saved.read_until, began) - (LONGEST_DELAY if is_thorough else USUAL_DELAY))
        checks = self._entries("calibration", since) + self._entries("verification", since)
        notes = [x for x in self._entries("note", since) if x.outcome in ("done", "aborted")]
        endings = [self._ending(x, picture) for x in reversed(notes) if x.id not in saved.told_notes]
        if is_thorough and all(ending.status for ending in endings):  # else the next reading must find them again
            self._thorough_at = time.monotonic()
        return Reading(began, sorted(checks, key=lambda entry: entry.time), endings)

    def _entries(self, kind: Kind, since: datetime) -> list[Entry]:
        return list(history_pages.entries(self._bus, History(kind=kind, since=since)))

    def _ending(self, entry: Entry, picture: Picture) -> Ending:
        note = self._bus.call("storage", Fetch(id=entry.id)).note
        assert note
        status = None
        if picture.has("sequencer"):
            with contextlib.suppress(errors.Error):
                status = self._bus.call("sequencer", GetLot(lot=note.lot)).status
        is_of_this_ending = status and status.state == note.action  # it may have been resumed since
        return Ending(note.id, note.lot, note.time, note.action, status if is_of_this_ending else None, note.pause)

    def max_ages(self, picture: Picture) -> dict[str, float]:
        """By station, the least age in seconds that the plan of a running lot allows its calibration."""
        self._plans = {lot: plan for lot, plan in self._plans.items() if lot in picture.lots}
        for lot in picture.lots.keys() - self._plans.keys():
            if record := self._bus.call("storage", Fetch(id=lot)).lot:
                self._plans[lot] = record.plan
        by_station: dict[str, float] = {}
        for plan in self._plans.values():
            if not plan.recalibrate:  # one that does needs no notice; if it needs hands, it prompts
                for name in plan.stations or picture.stations:
                    by_station[name] = min(by_station.get(name, math.inf), plan.max_age)
        return by_station
