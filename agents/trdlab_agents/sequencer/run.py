"""One run of a lot: from its start or its resumption, until it ends or leaves this sequencer."""

import contextlib
import threading
import time
from collections.abc import Callable

import structlog
from msgspec.structs import replace

from trdlab import errors
from trdlab.bus import client
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.lot_storage import LotStorage
from trdlab_agents.sequencer.worker import Worker
from trdlab_schemas.directory import ListAgents
from trdlab_schemas.production import LotStatus

log = structlog.get_logger()

# In seconds.
STATUS_SECONDS = 0.25  # between looks at a running lot: the displays move smoothly, and its end is soon noticed
OWNER_SECONDS = 2.0  # between questions to storage, by which an idle lot learns that it has another owner


def running_stations(bus: client.Client) -> list[str]:
    """The names of the stations that the broker lists."""
    return [x.name for x in bus.call("broker", ListAgents()).agents if x.kind == "instrument"]


class Run:
    """Keeps a worker at each of the lot's stations."""

    def __init__(
        self,
        lot: Lot,
        bus: client.Client,
        storage: LotStorage,
        stopping: threading.Event,
        publish: Callable[[str, object], None],
    ) -> None:
        self._lot = lot
        self._bus = bus
        self._storage = storage
        self._stopping = stopping
        self._publish = publish
        self._workers: dict[str, Worker] = {}
        self._next_owner_check = time.monotonic() + OWNER_SECONDS
        self._stations_stopped = False
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def status(self) -> LotStatus:
        """The lot counts as running until its last results are recorded, unless only storage holds those up."""
        status = self._lot.status()
        only_storage_is_left = self._stations_stopped and self._lot.journal.problem
        if status.state in ("done", "aborted") and self.thread.is_alive() and not only_storage_is_left:
            status.state = "running"
        return status

    def _run(self) -> None:
        lot = self._lot
        client.cause.set(lot.record.id)
        log.info("lot running", lot=lot.record.id, left=len(lot.due), fence=lot.fence)
        while not lot.halt.is_set():
            with contextlib.suppress(errors.Error):
                self._tend()
            self._publish_status()
            lot.halt.wait(STATUS_SECONDS)
        if lot.abort_note:
            self._stop_stations()
        with contextlib.suppress(errors.Unavailable):  # the sequencer is stopping, or the lot has another owner
            lot.record_abort()
        for worker in self._workers.values():
            worker.thread.join()
        if lot.ended:  # else these parts are tested again by whoever takes the lot up
            reason = "The lot was aborted before the plan's checks ran."
            with contextlib.suppress(errors.Unavailable):
                for result in list(lot.unjudged.values()):
                    lot.finish_checked(replace(result, verdict="ABORTED", reason=reason), patient=True)
        self._publish_status()
        how = "taken over" if lot.journal.superseded else lot.ended or "interrupted"
        log.info("lot ended", lot=lot.record.id, how=how)

    def _tend(self) -> None:
        lot = self._lot
        if lot.journal.superseded:
            lot.give_up()
            return
        self._add_workers()
        lot.journal.retry()
        if all(worker.resting for worker in self._workers.values()):
            lot.end_if_over()
        if lot.fence and time.monotonic() > self._next_owner_check:
            self._next_owner_check = time.monotonic() + OWNER_SECONDS
            if self._storage.owner(lot.record.id) > lot.fence:
                lot.give_up()

    def _add_workers(self) -> None:
        lot = self._lot
        for name in [*(lot.plan.stations or running_stations(self._bus)), *lot.stations_that_owe()]:
            if name not in self._workers:
                self._workers[name] = Worker(lot, name, len(self._workers), self._bus, self._storage, self._stopping)

    def _stop_stations(self) -> None:
        """Before anything is asked of storage. Each station also keeps the abort, in case this process dies."""
        if not self._workers:  # it was aborted as it was taken up, and its former owner may still hold a station
            with contextlib.suppress(errors.Error):
                self._add_workers()
        for worker in self._workers.values():
            worker.stop_station()
        self._stations_stopped = True
        self._publish_status()

    def _publish_status(self) -> None:
        if not self._lot.journal.superseded:
            self._publish(f"lot/{self._lot.record.id}/", self._lot.status())
