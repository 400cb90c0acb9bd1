"""Carries the spool's records to storage, in order, and lets go of each only when it is acknowledged."""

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


class SpoolUploader:
    def __init__(self, station: str, spool: Spool, bus: client.Client, stopping: threading.Event) -> None:
        self._station, self._spool, self._bus, self._stopping = station, spool, bus, stopping
        self._wake, self._changed = threading.Event(), threading.Condition()
        self._recent: OrderedDict[str, MeasurementRecord] = OrderedDict()
        self._problem = ""
        # What to keep in the spool's state along with a delivery.
        self.on_measurement: Callable[[MeasurementRecord], dict[str, object]] = lambda record: {}
        self.thread = threading.Thread(target=self._run, name="uploader", daemon=True)

    def wake(self) -> None:
        self._wake.set()

    def audit(self, action: str, detail: str = "", user: str = "", operator: str = "") -> None:
        log.info(action, detail=detail, user=user, operator=operator)
        record = AuditRecord(
            id=new_id(), time=now(), station=self._station, user=user, operator=operator, action=action, detail=detail
        )
        try:
            self._spool.write(
                entry=(record.id, SpoolEntry(client.cause.get(), store=Store(record=Record(audit=record))))
            )
        except errors.LabError as error:
            log.error("audit record lost", reason=str(error))
        self.wake()

    def stored(self, id: str) -> Record:
        """The record once storage has it. Raises `NotStoredYet`, which the client retries, after a short wait."""
        with self._changed:
            if not self._changed.wait_for(lambda: id not in self._spool.waiting, 2.0):
                raise errors.NotStoredYet(
                    f"Sweep {id} is safe on the disk of {self._station}, and will be stored by itself: do not "
                    f"measure again. {self._problem}".strip()
                )
            if id in self._recent:
                return Record(measurement=self._recent.pop(id))
        return self._bus.call("storage", Fetch(id=id))

    def measurement(self, id: str) -> MeasurementRecord:
        if record := self.stored(id).measurement:
            return record
        outcome = self._spool.outcome(f"record {id}")
        if outcome and outcome.failure:
            raise wire.to_error(outcome.failure)
        raise errors.LabError(f"Sweep {id} was stored raw: correct it with `trdlab export --calibration`.")

    def _run(self) -> None:
        client.abort.set(self._stopping)
        position = 0
        while not self._stopping.is_set():
            self._wake.clear()
            try:
                if not (found := self._spool.next_entry(position)):
                    if not self._wake.wait(5):
                        position = 0  # try again whatever was passed over
                    continue
                position = found[0]
                self._deliver(*found[1:])
                self._problem = ""
            except Exception as error:
                if not self._problem and not self._stopping.is_set():
                    log.warning("records wait on disk", count=len(self._spool.waiting), reason=str(error))
                self._problem = str(error)
                # An outage holds up every record alike; any other fault must not hold up the rest.
                if isinstance(error, errors.Unavailable):
                    position = 0
                self._stopping.wait(0.1)

    def _deliver(self, id: str, entry: SpoolEntry) -> None:
        client.cause.set(entry.origin)
        record = failure = None
        if entry.process:
            processed = self._bus.call("calibration", entry.process)
            record, failure = processed.measurement, processed.failure
        elif entry.store:
            self._bus.call("storage", entry.store)
        state = self.on_measurement(record) if record else {}
        with self._changed:
            outcome = (f"record {id}", Outcome("", failure=failure)) if failure else None
            self._spool.write(delivered=id, state=state, outcome=outcome)
            if record:
                self._recent[id] = record
                if len(self._recent) > 16:
                    self._recent.popitem(last=False)
            self._changed.notify_all()
