"""The age and the verifications of each of a station's calibrations. They stay with it while another is active."""

import threading

from msgspec import Struct
from msgspec.structs import replace

from trdlab import wording
from trdlab.bus import client
from trdlab.lab.verifications import last_verification
from trdlab_agents.instrument.clock import Clock, Moment
from trdlab_agents.instrument.spool import Spool
from trdlab_schemas.records import Acquisition, CalibrationInfo, MeasurementRecord
from trdlab_schemas.station import Check

KEPT_CHECKS = 32  # of one calibration; the earlier ones matter only to a sweep that is delivered out of its turn

_FIRST_RELEASE_KEY = "check"  # in the spool's state: the station's last verification, with its calibration's id


class _Verified(Struct):
    """A verification, its place among the calibration's sweeps, and when it was made."""

    check: Check
    sequence: int
    moment: Moment


class _History(Struct):
    """What the spool keeps of one calibration."""

    swept: Moment | None = None  # its oldest standard
    checks: list[_Verified] = []  # by their sequence numbers
    base: int = 0  # a sweep's number is this plus its position in the spool, so it goes on rising in a new spool


class Fitness:
    """Keeps each calibration's history in the spool. For any thread."""

    def __init__(self, bus: client.Client, spool: Spool, clock: Clock) -> None:
        self._bus = bus
        self._spool = spool
        self._clock = clock
        self._lock = threading.Lock()  # for changes; a history is replaced whole, so reading needs none
        self._known: dict[str, _History | None] = {}

    def _history(self, calibration: str) -> _History | None:
        if calibration not in self._known:
            self._known.setdefault(calibration, self._read(calibration))
        return self._known[calibration]

    def _read(self, calibration: str) -> _History | None:
        if history := self._spool.state(_key(calibration), _History):
            return history
        last = self._spool.state(_FIRST_RELEASE_KEY, tuple[str, Check])
        if last and last[0] == calibration:
            return _History(checks=[_Verified(last[1], 0, Moment(last[1].time.timestamp(), None))])
        return None

    def _save(self, calibration: str, history: _History) -> None:
        self._spool.write(state={_key(calibration): history})
        self._known[calibration] = history

    def begin(self, calibration: str, swept: Moment | None) -> None:
        """Start the history of a new calibration."""
        self._save(calibration, _History(swept))

    def recover(self, info: CalibrationInfo) -> None:
        """Ask the database about a calibration of which this spool knows nothing."""
        if self._history(info.id):
            return
        history = _History()
        if record := last_verification(self._bus, info):
            moment = Moment(record.time.timestamp(), None)
            history = _History(checks=[_verified(record, record.raw.sequence, moment)], base=record.raw.sequence)
        with self._lock:
            if not self._history(info.id):
                self._save(info.id, history)

    def age(self, info: CalibrationInfo) -> float | None:
        """The seconds since its oldest standard was swept, if that can be known."""
        history = self._history(info.id)
        swept = history.swept if history else None
        return self._clock.since(swept or Moment(info.time.timestamp(), info.solved.timestamp()))

    def _last(self, calibration: str, before: int | None = None) -> _Verified | None:
        history = self._history(calibration) or _History()
        earlier = [verified for verified in history.checks if before is None or verified.sequence < before]
        return earlier[-1] if earlier else None

    def check(self, calibration: str) -> Check | None:
        """Its last verification."""
        last = self._last(calibration)
        return last.check if last else None

    def check_age(self, calibration: str) -> float | None:
        """The seconds since its last verification."""
        last = self._last(calibration)
        return self._clock.since(last.moment) if last else None

    def sequence(self, calibration: str, position: int) -> int:
        """The number of the sweep at that position in the spool."""
        return (self._history(calibration) or _History()).base + position

    def marked(self, raw: Acquisition, calibration: str) -> Acquisition:
        """The sweep, saying so if the last verification before it failed. One with no number comes after them all."""
        last = self._last(calibration, before=raw.sequence or None)
        if not last or last.check.verification.passed:
            return raw
        note = wording.failed_verification(calibration, last.check.id)
        return replace(raw, failed_verification=last.check.id, notes=(*raw.notes, note))

    def add(self, record: MeasurementRecord, sequence: int) -> None:
        """Remember a verification. To do so twice does no harm."""
        now = self._clock.now()
        waited = max(0.0, now.wall - record.time.timestamp())  # in the spool
        moment = Moment(now.wall - waited, now.lab and now.lab - waited, now.boot, now.uptime - waited)
        with self._lock:
            history = self._history(record.calibration) or _History()
            checks = [verified for verified in history.checks if verified.check.id != record.id]
            checks.append(_verified(record, sequence, moment))
            checks.sort(key=lambda verified: verified.sequence)
            self._save(record.calibration, replace(history, checks=checks[-KEPT_CHECKS:]))


def _key(calibration: str) -> str:
    """In the spool's state."""
    return f"fitness {calibration}"


def _verified(record: MeasurementRecord, sequence: int, moment: Moment) -> _Verified:
    assert record.verification
    return _Verified(Check(record.id, record.time, record.verification), sequence, moment)
