"""The condition verification-failed.

The stored records lead, since they show each failure, even one that was put right unseen. A station's own state
corrects them where they cannot tell, as when it goes back to an earlier calibration.
"""

from datetime import datetime

from trdlab_agents.alerts.ledger import Key, Ledger
from trdlab_agents.alerts.picture import Picture
from trdlab_agents.alerts.stations import page_of
from trdlab_agents.alerts.timers import Timers
from trdlab_schemas.records import Entry
from trdlab_schemas.station import StationState

SETTLE_SECONDS = 10.0  # for which a state and the records may disagree, only because one was heard before the other


class VerificationRules:
    """An alert is open while the last verification of a station's active calibration is a failure."""

    def __init__(self, ledger: Ledger, timers: Timers) -> None:
        self._ledger = ledger
        self._timers = timers

    def apply(self, picture: Picture, checks: list[Entry] | None) -> None:
        """`checks` are the verifications and calibrations of late, oldest first; None if storage does not answer."""
        if checks is None:
            return
        for entry in checks:
            if entry.outcome != "refused" and self._advance(entry.station, entry.time):
                self._follow_record(entry)
        for state in picture.stations.values():
            self._follow_state(state)

    def _advance(self, station: str, time: datetime) -> bool:
        """Note that the station's checks up to `time` have been acted on, and say whether that is news."""
        checked_until = self._ledger.saved.checked_until
        if station in checked_until and time <= checked_until[station]:
            return False
        checked_until[station] = time
        return True

    def _follow_record(self, entry: Entry) -> None:
        key = Key("verification-failed", entry.station)
        if entry.kind == "calibration":
            self._ledger.end(key, f"{entry.station} has been calibrated again.", entry.time)
        elif entry.outcome == "passed":
            self._ledger.end(key, f"{entry.station} has passed a verification.", entry.time)
        elif entry.outcome == "failed":
            self._begin(entry.station, entry.id, entry.time)

    def _follow_state(self, state: StationState) -> None:
        key = Key("verification-failed", state.name)
        check = state.check
        has_failed = bool(check and not check.verification.passed)
        if has_failed == bool(self._ledger.find(key)) or not self._timers.has_lasted((key, has_failed), SETTLE_SECONDS):
            return
        if check:
            self._advance(state.name, check.time)
        if check and has_failed:
            self._begin(state.name, check.id, check.time)
        else:
            self._ledger.end(key, f"{state.name} no longer uses a calibration that failed its last verification.")

    def _begin(self, station: str, verification: str, time: datetime) -> None:
        text = (
            f"{station} failed the verification {verification}, so its results may be wrong. Seat the part and verify "
            "again; if it still fails, calibrate again."
        )
        self._ledger.begin(Key("verification-failed", station), text, page_of(station), time)
