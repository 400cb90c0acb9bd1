"""Sends the spool's records to storage, in order, and drops each only when it is acknowledged."""

import contextlib
import hashlib
import queue
import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Callable

import structlog

from trdlab import errors
from trdlab.bus import client, wire
from trdlab_agents.instrument.spool import Outcome, Spool, SpoolEntry
from trdlab_schemas import codec
from trdlab_schemas.directory import ANY_USED, ListAgents
from trdlab_schemas.envelope import new_id
from trdlab_schemas.records import AuditRecord, MeasurementRecord, now
from trdlab_schemas.services import Fetch, Process, Processed, Record, Store

log = structlog.get_logger()

# In seconds.
STORE_WAIT = 2.0  # before a client is told that its sweep is safe but not stored yet; it then asks again
RESCAN_INTERVAL = 5.0  # between tries of the entries that were passed over
PAUSE_AFTER_FAILURE = 0.1  # so that a failure that comes at once does not spin
REST_PER_SECOND_LOST = 3.0  # so that an entry which is slow to fail leaves most of the time to the others
MAX_REST = 20.0  # it is still stored soon after its trouble is mended

TRIES_BEFORE_PASSING = 3  # of an entry that meets an outage, before asking whether it is the only one to
RECENT_MEASUREMENTS = 16  # kept for the requests that wait on them; any other is fetched from storage


class SpoolUploader:
    """The thread that empties the outbox, and the means to wait for it.

    Attributes:
        process: Has a sweep corrected and stored. It is also given the sweep's position in the spool.
        on_idle: Called whenever the outbox has been gone through.
    """

    def __init__(self, station: str, spool: Spool, bus: client.Client, stopping: threading.Event) -> None:
        self.process: Callable[[Process, int], Processed] = lambda request, _: bus.call("calibration", request)
        self.on_idle: Callable[[], None] = lambda: None
        self.thread = threading.Thread(target=self._run, name="uploader", daemon=True)
        self._station = station
        self._spool = spool
        self._bus = bus
        self._stopping = stopping
        self._wake_ups: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._delivered = threading.Condition()
        self._recent: OrderedDict[str, MeasurementRecord] = OrderedDict()
        self._watchers: dict[str, Callable[[MeasurementRecord | None], None]] = {}  # by id
        self._outage = ""  # why nothing can be delivered
        self._passed_over: dict[str, str] = {}  # by id, why an entry cannot be delivered while others can
        self._retry_at: dict[str, float] = {}  # by id, on the monotonic clock
        self._unanswered: Counter[str] = Counter()  # by id, how often an entry has met an outage
        if spool.has_delivered() and not bus.expected_database:
            bus.expected_database = ANY_USED  # until the station learns the identity, an empty database is not its own

    def wake(self) -> None:
        if self._wake_ups.empty():
            self._wake_ups.put(None)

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

    def watch(self, record_id: str, watcher: Callable[[MeasurementRecord | None], None]) -> None:
        """Call `watcher` once: with the sweep's measurement as soon as that is stored, or else with None.

        None says nothing of the sweep, and `measurement` then tells. The watcher must neither block nor raise.
        """
        with self._delivered:
            if record_id in self._spool.waiting and record_id not in self._watchers and not self._outage:
                self._watchers[record_id] = watcher
                return
        watcher(None)

    def stop_watching(self) -> None:
        """Give every watcher its None. This is called once a second, so that no wait is long."""
        for record_id in list(self._watchers):
            if watcher := self._watchers.pop(record_id, None):
                watcher(None)

    def stored(self, record_id: str) -> Record:
        """The record once storage has it. Raises `NotStoredYet`, which the client retries, after a short wait."""
        with self._delivered:
            if not self._delivered.wait_for(lambda: record_id not in self._spool.waiting, STORE_WAIT):
                problem = self._passed_over.get(record_id, self._outage)
                raise errors.NotStoredYet(
                    f"Sweep {record_id} is safe on the disk of {self._station}, and will be stored by itself: do not "
                    f"measure again. {problem}".strip()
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
        position = 0  # of the last entry that was delivered or passed over
        rescan_at = time.monotonic() + RESCAN_INTERVAL
        while not self._stopping.is_set():
            try:
                if found := self._spool.next_entry(position):
                    self._deliver_or_pass_over(*found)
                    position = found[0]
                    self._outage = ""
                    continue
                self.on_idle()
            except Exception as error:
                if not self._outage and not self._stopping.is_set():
                    log.warning("records wait on disk", count=len(self._spool.waiting), reason=str(error))
                self._outage = str(error)
                position = 0
                self._stopping.wait(PAUSE_AFTER_FAILURE)
                continue
            # By the clock, so that a station which is never quiet also tries again what was passed over.
            with contextlib.suppress(queue.Empty):
                self._wake_ups.get(timeout=max(rescan_at - time.monotonic(), 0))
            if time.monotonic() >= rescan_at:
                self._spool.tidy()
                position = 0
                rescan_at = time.monotonic() + RESCAN_INTERVAL

    def _deliver_or_pass_over(self, position: int, record_id: str, spooled: SpoolEntry | bytes) -> None:
        """An outage holds up every record alike, so it is raised and their order is kept. Any other fault is noted."""
        began = time.monotonic()
        if began < self._retry_at.get(record_id, 0):
            return
        try:
            entry = codec.unpack(SpoolEntry, spooled) if isinstance(spooled, bytes) else spooled
            try:
                self._deliver(position, record_id, entry)
            except errors.Unavailable as error:
                self._unanswered[record_id] += 1
                self._outage = str(error)
                if self._unanswered[record_id] < TRIES_BEFORE_PASSING or not self._others_get_through(record_id, entry):
                    raise
                self._deliver_despite_doubt(position, record_id, entry)
        except (errors.Unavailable, errors.Cancelled):
            raise
        except Exception as error:
            if self._passed_over.get(record_id) != str(error):
                log.warning("records wait on disk", count=len(self._spool.waiting), id=record_id, reason=str(error))
            self._passed_over[record_id] = str(error)
            ended = time.monotonic()
            self._retry_at[record_id] = ended + min(REST_PER_SECOND_LOST * (ended - began), MAX_REST)
        else:
            for notes in (self._passed_over, self._retry_at, self._unanswered):
                notes.pop(record_id, None)

    def _others_get_through(self, record_id: str, entry: SpoolEntry) -> bool:
        """Whether the lab works, which is tried by storing a note that this entry has had to wait."""
        note_id = hashlib.sha256(record_id.encode()).hexdigest()[: len(new_id())]  # so that it is stored only once
        note = AuditRecord(
            id=note_id,
            time=now(),
            station=self._station,
            user="",
            operator="",
            action="record delayed",
            detail=record_id,
        )
        try:
            kinds = {agent.kind for agent in self._bus.call("broker", ListAgents()).agents}
            if entry.process and "calibration" not in kinds:
                return False
            self._bus.call("storage", Store(record=Record(audit=note)))
        except errors.Unavailable:
            return False
        return True

    def _deliver_despite_doubt(self, position: int, record_id: str, entry: SpoolEntry) -> None:
        """Another record has just been stored, so a failure now is this one's own."""
        try:
            self._deliver(position, record_id, entry)
        except errors.Unavailable as error:
            raise errors.LabError(f"Other records are stored, and this one is not: {error}") from None

    def _deliver(self, position: int, record_id: str, entry: SpoolEntry) -> None:
        client.cause.set(entry.origin)
        measurement = None
        outcome = None
        if entry.process:
            processed = self.process(entry.process, position)
            measurement = processed.measurement
            if processed.failure:
                outcome = _failure_key(record_id), Outcome("", failure=processed.failure)
        elif entry.store:
            self._bus.call("storage", entry.store)
        with self._delivered:
            if outcome:
                self._spool.write(delivered=record_id, outcome=outcome)
            else:
                self._spool.drop(record_id)
            watcher = self._watchers.pop(record_id, None)
            if measurement and not watcher:
                self._recent[record_id] = measurement
                if len(self._recent) > RECENT_MEASUREMENTS:
                    self._recent.popitem(last=False)
            self._delivered.notify_all()
        if watcher:
            watcher(measurement)


def _failure_key(record_id: str) -> str:
    """Where the spool's journal keeps the reason why a sweep could not be corrected."""
    return f"record {record_id}"
