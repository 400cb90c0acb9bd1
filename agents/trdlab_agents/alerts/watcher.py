"""One look at the lab after another: it asks first, and then applies every rule as one change of the ledger."""

import math
import time
from collections.abc import Mapping
from datetime import timedelta

from trdlab import errors
from trdlab.bus.client import Client
from trdlab_agents.alerts import drift
from trdlab_agents.alerts.ledger import Ledger
from trdlab_agents.alerts.lots import LotRules
from trdlab_agents.alerts.members import MemberRules
from trdlab_agents.alerts.picture import Listener, Picture
from trdlab_agents.alerts.records import LONGEST_DELAY, Reading, Records
from trdlab_agents.alerts.settings import Alerts
from trdlab_agents.alerts.stations import StationRules
from trdlab_agents.alerts.timers import Timers
from trdlab_agents.alerts.verifications import VerificationRules
from trdlab_schemas.trends import Flags, GetFlags

FLAGS_INTERVAL = 60.0  # seconds between questions about drift, besides one after each verification or calibration
BOOKMARK_STEP = timedelta(minutes=1)  # so that a quiet lab does not write the ledger on every turn


class Watcher:
    """Applies the rules. `named` is as for `MemberRules`, and `problem` says what cannot be watched."""

    def __init__(
        self, settings: Alerts, ledger: Ledger, bus: Client, listener: Listener, named: Mapping[str, bool]
    ) -> None:
        self._ledger = ledger
        self._bus = bus
        self._listener = listener
        self._wants_drift = "drift" in settings.kinds
        self._records = Records(bus)
        self._timers = Timers()
        self._members = MemberRules(settings, ledger, self._timers, named)
        self._stations = StationRules(settings, ledger, self._timers)
        self._verifications = VerificationRules(ledger, self._timers)
        self._lots = LotRules(settings, ledger, self._timers)
        self._flags_at = -math.inf
        self._checks_at_flags: set[str] = set()
        self.problem = ""

    def turn(self) -> None:
        """Look once."""
        reading, max_ages, flags = self._ask(self._listener.picture())
        picture = self._listener.picture()  # the answers may have taken seconds
        with self._ledger.changing():
            self._members.apply(picture)
            self._stations.apply(picture, max_ages)
            self._verifications.apply(picture, reading.checks if reading else None)
            self._lots.apply(picture, reading.endings if reading else [])
            if flags:
                drift.apply(self._ledger, flags)
            if reading:
                self._move_bookmark(reading)
        self._timers.next_turn()

    def _ask(self, picture: Picture) -> tuple[Reading | None, dict[str, float], Flags | None]:
        """As much as storage will say. That it is away is another alert's business."""
        reading, flags = None, None
        max_ages: dict[str, float] = {}
        try:
            if picture.has("storage"):
                reading = self._records.read(self._ledger.saved, picture)
                max_ages = self._records.max_ages(picture)
                flags = self._flags(reading)
            self.problem = ""
        except errors.Unavailable:
            pass
        except errors.Error as error:
            self.problem = f"Not every kind of alert is watched, since storage refuses a question. {error}"
        return reading, max_ages, flags

    def _flags(self, reading: Reading) -> Flags | None:
        checks = {entry.id for entry in reading.checks}
        is_due = not checks <= self._checks_at_flags or time.monotonic() > self._flags_at + FLAGS_INTERVAL
        if not self._wants_drift or not is_due:
            return None
        flags = self._bus.call("storage", GetFlags())
        if not flags.pending:
            self._flags_at, self._checks_at_flags = time.monotonic(), checks
        return flags

    def _move_bookmark(self, reading: Reading) -> None:
        saved = self._ledger.saved
        has_told_all = all(ending.note in saved.told_notes for ending in reading.endings)
        if has_told_all and abs(reading.time - saved.read_until) > BOOKMARK_STEP:
            saved.read_until = reading.time
            out_of_reach = reading.time - 2 * LONGEST_DELAY
            saved.told_notes = {note: at for note, at in saved.told_notes.items() if at > out_of_reach}
