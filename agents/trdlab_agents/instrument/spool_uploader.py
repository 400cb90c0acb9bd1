"""Sends the spool's records to storage, in order, and drops each only when it is acknowledged."""

import threading
from collections import OrderedDict
from collections.abc import Callable

import structlog

from trdlab import errors
from trdlab.bus import client, wire
from trdlab_agents.instrument.spool import Outcome, Spool, SpoolEntry
from trdlab_schemas.envelope import new_id
from trdlab_schemas.records import AuditRecord, MeasurementRecord, now
from trdlab_schemas.services import Fetch, Record, Store

log = structlog.get_logger()

# In seconds.
STORE_WAIT = 2.0  # before a client is told that its sweep is safe but not stored yet; it then asks again
RESCAN_INTERVAL = 5.0  # of quiet, before entries that failed are tried again
PAUSE_AFTER_FAILURE = 0.1  # so that a failure that comes at once does not spin

RECENT_MEASUREMENTS = 16  # kept for the requests that wait on them; any other is fetched from storage


class SpoolUploader:
    """The thread that empties the outbox, and the means to wait for it.

    Attributes:
        on_measurement: Told of each stored measurement. It returns state for the spool to save with the delivery.
    """

    def __init__(self, station: str, spool: Spool, bus: client.Client, stopping: threading.Event) -> None:
        self.on_measurement: Callable[[MeasurementRecord], dict[str, object]] = lambda record: {}
        self.thread = threading.Thread(target=self._run, name="uploader", daemon=True)
        self._station = station
        self._spool = spool
        self._bus = bus
        self._stopping = stopping
        self._wake = threading.Event()
        self._delivered = threading.Condition()
        self._recent: OrderedDict[str, MeasurementRecord] = OrderedDict()
        self._problem = ""  # why the last delivery failed

    def wake(self) -> None:
        self._wake.set()

    def audit(self, action: str, detail: str = "", user: str = "", operator: str = "") -> None:
        """Log an action, and spool a record of it. A full disk loses the record, and stops nothing."""
        log.info(action, detail=detail, user=user, operator=operator)
        record = AuditRecord(
            id=new_id(), time=now(), station=self._station, user=user, operator=operator, action=action, detail=detail
        )
        entry = SpoolEntry(client.cause.get(), store=Store(record=Record(audit=record)))
        try:
            self._spool.write(entry=(record.id, entry))
        except errors.LabError as error:
            log.error("audit record lost", reason=str(error))
        self.wake()

    def stored(self, record_id: str) -> Record:
        """The record once storage has it. Raises `NotStoredYet`, which the client retries, after a short wait."""
        with self._delivered:
            if not self._delivered.wait_for(lambda: record_id not in self._spool.waiting, STORE_WAIT):
                raise errors.NotStoredYet(
                    f"Sweep {record_id} is safe on the disk of {self._station}, and will be stored by itself: do not "
                    f"measure again. {self._problem}".strip()
                )
            if record_id in self._recent:
                return Record(measurement=self._recent.pop(record_id))
        return self._bus.call("storage", Fetch(id=record_id))

    def measurement(self, record_id: str) -> MeasurementRecord:
        """As `stored`, for a sweep that was to be corrected. If it could not be, the reason is raised."""
        if record := self.stored(record_id).measurement:
            return record
        outcome = self._spool.outcome(_failure_key(record_id))
        if outcome and outcome.failure:
            raise wire.to_error(outcome.failure)
        raise errors.LabError(f"Sweep {record_id} was stored raw: correct it with `trdlab export --calibration`.")

    def _run(self) -> None:
        client.abort.set(self._stopping)
        position = 0
        while not self._stopping.is_set():
            self._wake.clear()
            try:
                if found := self._spool.next_entry(position):
                    position, record_id, entry = found
                    self._deliver(record_id, entry)
                    self._problem = ""
                elif not self._wake.wait(RESCAN_INTERVAL):
                    position = 0  # try again whatever was passed over
            except Exception as error:
                if not self._problem and not self._stopping.is_set():
                    log.warning("records wait on disk", count=len(self._spool.waiting), reason=str(error))
                self._problem = str(error)
                # An outage holds up every record alike; any other fault must not hold up the rest.
                if isinstance(error, errors.Unavailable):
                    position = 0
                self._stopping.wait(PAUSE_AFTER_FAILURE)

    def _deliver(self, record_id: str, entry: SpoolEntry) -> None:
        client.cause.set(entry.origin)
        measurement = None
        outcome = None
        if entry.process:
            processed = self._bus.call("calibration", entry.process)
            measurement = processed.measurement
            if processed.failure:
                outcome = _failure_key(record_id), Outcome("", failure=processed.failure)
        elif entry.store:
            self._bus.call("storage", entry.store)
        state = self.on_measurement(measurement) if measurement else {}
        with self._delivered:
            self._spool.write(delivered=record_id, state=state, outcome=outcome)
            if measurement:
                self._recent[record_id] = measurement
                if len(self._recent) > RECENT_MEASUREMENTS:
                    self._recent.popitem(last=False)
            self._delivered.notify_all()


def _failure_key(record_id: str) -> str:
    """Where the spool's journal keeps the reason why a sweep could not be corrected."""
    return f"record {record_id}"
