"""The conditions of lots: lot-stalled and yield-low while they run, and lot-finished from the note that ends each."""

import time

from trdlab import wording
from trdlab.production.station_use import station_use
from trdlab_agents.alerts.ledger import Key, Ledger
from trdlab_agents.alerts.picture import Picture
from trdlab_agents.alerts.records import Ending
from trdlab_agents.alerts.settings import Alerts
from trdlab_agents.alerts.timers import Timers
from trdlab_schemas.directory import SILENCE
from trdlab_schemas.production import Activity, LotStatus
from trdlab_schemas.records import now

PAGE = "/lots"
YIELD_RECOVERY = 0.05  # above the limit: one part in twenty, so that a yield that hovers there is told of once
STATUS_PATIENCE = 10.0  # seconds for which the end of a lot waits for the sequencer to give its counts


def _title(status: LotStatus) -> str:
    return f"Lot {status.lot_name or status.id} ({status.name})"


def _has_fit_station(status: LotStatus) -> bool:
    return any(station_use(status, name).activity != Activity.NOT_USED for name in status.stations)


class LotRules:
    """Begins and ends the alerts of lots."""

    def __init__(self, settings: Alerts, ledger: Ledger, timers: Timers) -> None:
        self._settings = settings
        self._ledger = ledger
        self._timers = timers
        self._ended_at: dict[str, float] = {}  # by lot: its last status as a running one may still be in the picture

    def apply(self, picture: Picture, endings: list[Ending]) -> None:
        """`endings` are those that have not been told, oldest first."""
        for ending in endings:
            if ending.pause:
                self._pause(ending)
            elif ending.status or self._timers.has_lasted(ending.note, STATUS_PATIENCE):
                self._finish(ending)
            else:
                break  # so that they are told in order
            self._ledger.saved.told_notes[ending.note] = ending.time
            self._ended_at[ending.lot] = time.monotonic()
        self._ended_at = {lot: at for lot, at in self._ended_at.items() if time.monotonic() < at + SILENCE}
        for status in picture.lots.values():
            if status.id not in self._ended_at and status.state not in ("done", "aborted"):
                self._stall(status)
                self._yield(status)
        self._forget_abandoned(picture)

    def _forget_abandoned(self, picture: Picture) -> None:
        """Nobody need ever resume a lot that has paused."""
        if not picture.has("sequencer"):
            return
        for alert in list(self._ledger.saved.open):
            is_silent = alert.kind in ("lot-stalled", "yield-low") and alert.subject not in picture.lots
            is_old = (now() - alert.time).total_seconds() > self._settings.forget_after
            if is_silent and is_old and self._timers.has_lasted(alert.id, self._settings.lost_after):
                text = f"Lot {alert.subject} has not gone on, and is no longer watched."
                self._ledger.end(Key(alert.kind, subject=alert.subject), text)

    def _stall(self, status: LotStatus) -> None:
        key = Key("lot-stalled", subject=status.id)
        waits = [wait.text for wait in status.waits if wait.cause != "prompt"]  # a prompt has a kind of its own
        if status.state == "stalled":
            reasons = " ".join(f"{name}: {text}." for name, text in status.stations.items())
            self._ledger.begin(key, f"{_title(status)} has no station that is fit for it. {reasons}".strip(), PAGE)
        elif waits:
            if self._timers.has_lasted(key, self._settings.stalled_after):
                self._ledger.begin(key, f"{_title(status)} is held up. {' '.join(waits)}", PAGE)
        elif _has_fit_station(status):  # a sequencer that takes a lot up calls it running before it has found one
            self._ledger.end(key, f"{_title(status)} goes on.")

    def _yield(self, status: LotStatus) -> None:
        judged = status.counts.get("PASS", 0) + status.counts.get("FAIL", 0)
        if status.final_yield is None or judged < self._settings.min_parts:
            return
        key = Key("yield-low", subject=status.id)
        limit = self._settings.min_yield
        text = f"{_title(status)} has a yield of {100 * status.final_yield:.1f} % after {judged} parts"
        if status.final_yield < limit:
            self._ledger.begin(key, f"{text}, which is below {100 * limit:g} %.", PAGE)
        elif status.final_yield >= min(1, limit + YIELD_RECOVERY):
            self._ledger.end(key, f"{text}.")

    def _finish(self, ending: Ending) -> None:
        status = ending.status
        text = f"Lot {ending.lot} is {ending.outcome}."
        if status:
            self._yield(status)  # it may have begun and ended unseen
            text = " ".join(wording.lot(status))
        for key in (Key("lot-stalled", subject=ending.lot), Key("yield-low", subject=ending.lot)):
            self._ledger.end(key, f"{_title(status) if status else f'Lot {ending.lot}'} has ended.", ending.time)
        page = f"/lot/{ending.lot}/report.html"
        self._ledger.tell(Key("lot-finished", subject=ending.lot), text, page, ending.time)

    def _pause(self, ending: Ending) -> None:
        title = _title(ending.status) if ending.status else f"Lot {ending.lot}"
        text = f"{title} needs a hand. {ending.pause}"
        self._ledger.begin(Key("lot-stalled", subject=ending.lot), text, PAGE, ending.time)
