"""Runs lots. All that it knows is in storage, so a lot outlives both its terminal and this process."""

import contextlib
import threading
from collections import Counter

import structlog
from msgspec.structs import replace

from trdlab import errors
from trdlab.bus import client
from trdlab.bus.sockets import Address
from trdlab.production import limits
from trdlab.production.digest import plan_version
from trdlab.version import __version__
from trdlab_agents.agent import Agent, serves
from trdlab_agents.call import Call
from trdlab_agents.sequencer import readiness
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.lot_storage import LotStorage
from trdlab_agents.sequencer.worker import NOT_A_NUMBER, Worker
from trdlab_schemas.directory import ListAgents
from trdlab_schemas.envelope import Done
from trdlab_schemas.production import (
    AddPart,
    Control,
    GetLot,
    Judge,
    LotNote,
    LotPage,
    LotRecord,
    LotStatus,
    NoteAction,
    PartResult,
    PlanSpec,
    Submit,
)
from trdlab_schemas.records import now
from trdlab_schemas.services import Record
from trdlab_schemas.station import Status

log = structlog.get_logger()

PAGE_ITEMS = 1000  # results and notes in one reply, so that a large lot is never one large message
ENDED_LOTS_KEPT = 20  # in memory, for their reports; an older one is read from storage again
STATUS_SECONDS = 0.25  # between looks at a running lot: the displays move smoothly, and its end is soon noticed
RETRY_SECONDS = 0.1  # between attempts to reach storage at start-up, so that lots go on as soon as it is there
STOP_SECONDS = 5.0  # for a lot's workers to release their stations; after that the leases expire by themselves


class Sequencer(Agent):
    """Takes lots, and runs each on every station that is free and fit for its plan."""

    kind = "sequencer"
    workers = 16

    def __init__(self, address: Address) -> None:
        super().__init__("sequencer", address)  # one name, so that the broker admits only one
        self._storage = LotStorage(self.bus, self.stopping)
        self._lots: dict[str, Lot] = {}
        self._runs: dict[str, threading.Thread] = {}
        self._loading = threading.Lock()

    def start(self) -> None:
        threading.Thread(target=self._take_up_unfinished_lots, daemon=True).start()

    def stop(self) -> None:
        for lot in list(self._lots.values()):
            lot.halt.set()
        for run in list(self._runs.values()):
            run.join(STOP_SECONDS)

    def _take_up_unfinished_lots(self) -> None:
        while not self.stopping.wait(RETRY_SECONDS):
            if not self.admitted:
                continue
            with contextlib.suppress(errors.Error):
                for id in self._storage.unfinished():
                    self._lot(id)
                return

    def _lot(self, id: str) -> Lot:
        """From memory, or else from storage, and then it is started unless it has ended."""
        if lot := self._lots.get(id):
            return lot
        record = self._storage.record(id)
        with self._loading:
            if lot := self._lots.get(record.id):
                return lot
            lot = Lot(record, self._storage.store, self._storage.items(record.id))
            self._forget_old_lots()
            self._lots[record.id] = lot
            self._launch(lot)
        return lot

    def _forget_old_lots(self) -> None:
        ended = [id for id, lot in self._lots.items() if lot.ended and not self._is_running(id)]
        for id in ended[:-ENDED_LOTS_KEPT]:
            del self._lots[id]

    def _is_running(self, id: str) -> bool:
        self._runs = {key: run for key, run in self._runs.items() if run.is_alive()}
        return id in self._runs

    def _launch(self, lot: Lot) -> None:
        if not lot.ended:
            run = threading.Thread(target=self._run, args=(lot,), daemon=True)
            run.start()
            self._runs[lot.record.id] = run

    def _run(self, lot: Lot) -> None:
        """Keep a worker at each of the lot's stations, until the lot ends or the sequencer stops."""
        workers: dict[str, Worker] = {}
        client.cause.set(lot.record.id)
        log.info("lot running", lot=lot.record.id, left=len(lot.due))
        halt = lot.halt
        while not halt.is_set():
            with contextlib.suppress(errors.Unavailable):
                for name in self._stations_for(lot.plan):
                    if name not in workers:
                        workers[name] = Worker(lot, name, self.bus, self.stopping)
                if all(worker.resting for worker in workers.values()):
                    lot.note("done")
            self._publish_status(lot)
            halt.wait(STATUS_SECONDS)
        for worker in workers.values():
            worker.thread.join()
        if not self.stopping.is_set():  # else these parts are tested again after the restart
            reason = "The lot was aborted before the plan's checks ran."
            for result in list(lot.unjudged.values()):
                lot.finish(replace(result, verdict="ABORTED", reason=reason))
        self._publish_status(lot)
        log.info("lot ended", lot=lot.record.id, how=lot.ended or "interrupted")

    def _publish_status(self, lot: Lot) -> None:
        self.publish(f"lot/{lot.record.id}/", lot.status())

    def _running_stations(self) -> list[str]:
        return [x.name for x in self.bus.call("broker", ListAgents()).agents if x.kind == "instrument"]

    def _stations_for(self, plan: PlanSpec) -> list[str]:
        return plan.stations or self._running_stations()

    def _require_ready_station(self, plan: PlanSpec) -> None:
        """Raise `InputError` unless some station can run `plan` now. It is called before any part is touched."""
        readiness.check_plan_alone(plan)
        running = self._running_stations()
        if missing := [name for name in plan.stations if name not in running]:
            raise errors.InputError(
                f"The plan names {', '.join(missing)}, and the stations running are {', '.join(running) or 'none'}."
            )
        states = {name: self.bus.call(name, Status()) for name in plan.stations or running}
        readiness.check_some_station_is_ready(plan, states)

    @serves(Submit)
    def submit(self, request: Submit, call: Call) -> LotStatus:
        with contextlib.suppress(errors.NotFound):
            return self._lot(call.id).status()  # a retry
        if repeated := [serial for serial, count in Counter(request.serials).items() if count > 1]:
            raise errors.InputError(
                f"The serial {repeated[0]!r} is in the lot twice. If they are two parts, give each its own serial. "
                "If they are one, list it once."
            )
        if not request.serials and not request.open:
            raise errors.InputError("The lot has no serials: give some.")
        self._require_ready_station(request.plan)
        record = LotRecord(
            id=call.id,
            time=now(),
            plan=request.plan,
            plan_version=plan_version(request.plan),
            serials=request.serials,
            open=request.open,
            operator=call.operator,
            user=call.user,
            version=__version__,
        )
        self._storage.store(Record(lot=record))
        return self._lot(record.id).status()

    @serves(GetLot)
    def get(self, request: GetLot, call: Call) -> LotPage:
        lot = self._lot(request.lot)
        with lot.changed:
            status = lot.status()
            if lot.ended and self._is_running(lot.record.id):  # the parts that were under way are still being recorded
                status.state = "running"
            since = len(lot.items) if request.since is None else request.since
            items = lot.items[since : since + PAGE_ITEMS]
            return LotPage(
                status=status,
                record=lot.record if request.since == 0 else None,
                results=[x for x in items if isinstance(x, PartResult)],
                notes=[x for x in items if isinstance(x, LotNote)],
                next=since + len(items),
                unjudged=list(lot.unjudged.values())[:PAGE_ITEMS],
            )

    @serves(AddPart)
    def add(self, request: AddPart, call: Call) -> Done:
        lot = self._lot(request.lot)
        if not lot.open or lot.ended:
            raise errors.InputError("That lot takes no more serials: start another.")
        if request.station and request.station not in self._stations_for(lot.plan):
            raise errors.InputError(f"{request.station} is not one of this plan's stations: choose another.")
        lot.note("added", call, serials=[request.serial], station=request.station)
        return Done()

    @serves(Control)
    def control(self, request: Control, call: Call) -> LotStatus:
        lot = self._lot(request.lot)
        if request.action in ("resume", "retest"):
            self._resume(lot, call, retest=request.action == "retest")
        elif not lot.ended:
            action: NoteAction = "aborted" if request.action == "abort" else "closed"
            lot.note(action, call)
        return lot.status()

    def _resume(self, lot: Lot, call: Call, retest: bool) -> None:
        with self._loading:
            if not lot.ended:
                is_retry = any(note.id == call.id for note in lot.outcome.notes)
                if retest and not is_retry:
                    raise errors.InputError("The lot is still running: retest when it has ended.")
                return
            if run := self._runs.get(lot.record.id):
                run.join()
            self._require_ready_station(lot.plan)
            lot.note("resumed", call, serials=lot.serials_to_resume(retest))
            self._launch(lot)

    @serves(Judge)
    def judge(self, request: Judge, call: Call) -> Done:
        lot = self._lot(request.lot)
        if result := lot.unjudged.pop(request.result, None):
            figures = result.figures + request.figures
            verdict = limits.verdict(figures)
            reason = ""
            if verdict == "ERROR":
                reason = request.reason or NOT_A_NUMBER
            judged = replace(result, figures=figures, verdict=verdict, reason=reason)
            lot.finish(judged, may_retry=verdict != "ERROR")  # a check that raised would only raise again
        return Done()
