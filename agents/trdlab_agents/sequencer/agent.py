"""Runs lots. All that it knows is in storage, so a lot outlives both its terminal and this process."""

import contextlib
import contextvars
import threading
from collections import Counter
from collections.abc import Iterator

import msgspec
import structlog
from msgspec.structs import replace

from trdlab import convert, errors
from trdlab.bus import client
from trdlab.bus.sockets import Address
from trdlab.production import limits
from trdlab.production.plan import check_plan
from trdlab.version import __version__
from trdlab_agents.agent import Agent, serves
from trdlab_agents.call import Call
from trdlab_agents.sequencer import readiness
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.worker import Worker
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
    PartResult,
    PlanSpec,
    Submit,
)
from trdlab_schemas.records import Entry, now
from trdlab_schemas.services import Fetch, History, Record, Store
from trdlab_schemas.station import Status

log = structlog.get_logger()

PAGE = 1000
KEEP = 20  # lots that have ended, in memory


class Sequencer(Agent):
    kind = "sequencer"
    workers = 16

    def __init__(self, address: Address) -> None:
        super().__init__("sequencer", address)  # one name, so that the broker admits only one
        self._lots: dict[str, Lot] = {}
        self._runs: dict[str, threading.Thread] = {}
        self._loading = threading.Lock()

    def start(self) -> None:
        threading.Thread(target=self._take_up, daemon=True).start()

    def stop(self) -> None:
        for lot in list(self._lots.values()):
            lot.halt.set()
        for run in list(self._runs.values()):
            run.join(5)

    def _take_up(self) -> None:
        while not self.stopping.wait(0.1):
            with contextlib.suppress(errors.Error):
                if self.admitted:
                    for lot in self._entries(History(kind="lot")):
                        last = self.bus.call("storage", History(lot=lot.id, kind="note", limit=1)).entries
                        if not last or last[0].summary not in ("done", "aborted"):
                            self._lot(lot.id)
                    return

    def _entries(self, query: History) -> Iterator[Entry]:
        query.limit = PAGE
        while True:
            page = self.bus.call("storage", query)
            yield from page.entries
            if not page.next:
                return
            query.before = page.next

    def _store(self, record: Record) -> None:
        """Also for a lot that was aborted, and for as long as it takes."""
        while True:
            try:
                contextvars.Context().run(self.bus.call, "storage", Store(record=record))
                return
            except errors.Unavailable:
                if self.stopping.is_set():
                    raise

    def _lot(self, id: str) -> Lot:
        if lot := self._lots.get(id):
            return lot
        if not (record := self.bus.call("storage", Fetch(id=id)).lot):
            raise errors.NotFound(f"{id} is not a lot: see `trdlab history --kind lot`.")
        with self._loading:
            if not (lot := self._lots.get(record.id)):
                ids = [x.id for kind in ("part", "note") for x in self._entries(History(lot=record.id, kind=kind))]
                stored = (self.bus.call("storage", Fetch(id=one)) for one in ids)
                items: list[PartResult | LotNote] = [item for x in stored if (item := x.part or x.note)]
                for old in [key for key, x in self._lots.items() if x.ended and not self._running(key)][:-KEEP]:
                    del self._lots[old]
                lot = self._lots[record.id] = Lot(record, self._store, sorted(items, key=lambda x: (x.seq, x.time)))
                self._launch(lot)
        return lot

    def _running(self, id: str) -> bool:
        self._runs = {key: run for key, run in self._runs.items() if run.is_alive()}
        return id in self._runs

    def _launch(self, lot: Lot) -> None:
        if not lot.ended:
            run = threading.Thread(target=self._run, args=(lot,), daemon=True)
            run.start()
            self._runs[lot.record.id] = run

    def _run(self, lot: Lot) -> None:
        workers: dict[str, Worker] = {}
        client.cause.set(lot.record.id)
        log.info("lot running", lot=lot.record.id, left=len(lot.due))
        halt = lot.halt
        while not halt.is_set():
            with contextlib.suppress(errors.Unavailable):
                for name in self._stations(lot.plan):
                    workers[name] = workers.get(name) or Worker(lot, name, self.bus, self.stopping)
                if all(worker.resting for worker in workers.values()):
                    lot.note("done")
            self._show(lot)
            halt.wait(0.25)
        for worker in workers.values():
            worker.thread.join()
        for result in [] if self.stopping.is_set() else list(lot.unjudged.values()):
            lot.finish(replace(result, verdict="ABORTED", reason="The lot was aborted before the plan's checks ran."))
        self._show(lot)
        log.info("lot ended", lot=lot.record.id, how=lot.ended or "interrupted")

    def _show(self, lot: Lot) -> None:
        self.publish(f"lot/{lot.record.id}/", lot.status())

    def _stations(self, plan: PlanSpec) -> list[str]:
        return plan.stations or [x.name for x in self.bus.call("broker", ListAgents()).agents if x.kind == "instrument"]

    def _require_ready_station(self, plan: PlanSpec) -> None:
        """Before any part is touched."""
        check_plan(plan)
        if stimulus := readiness.stimulus_of(plan):
            readiness.check_sweep(plan, stimulus)
        running, reasons = self._stations(PlanSpec("")), {}
        if missing := [name for name in plan.stations if name not in running]:
            raise errors.InputError(
                f"The plan names {', '.join(missing)}, and the stations running are {', '.join(running) or 'none'}."
            )
        for name in plan.stations or running:
            state = self.bus.call(name, Status())
            try:
                readiness.check_station(plan, state)
            except errors.InputError as error:
                if plan.stations:
                    raise errors.InputError(f"At {name}: {error}") from None
                reasons[name] = str(error).rstrip(".")
            else:
                reasons[name] = state.fault or ("" if plan.recalibrate else readiness.needs_calibration(plan, state))
        if all(reasons.values()):
            alike = {reason: [name for name in reasons if reasons[name] == reason] for reason in reasons.values()}
            why = "; ".join(f"{', '.join(names)}: {reason}" for reason, names in alike.items()) or "None is running"
            raise errors.InputError(f"No station can run this plan. {why}. Mend the plan, or make a station fit it.")

    @serves(Submit)
    def submit(self, request: Submit, call: Call) -> LotStatus:
        with contextlib.suppress(errors.NotFound):
            return self._lot(call.id).status()  # a retry
        if twice := [serial for serial, count in Counter(request.serials).items() if count > 1]:
            raise errors.InputError(f"The serial {twice[0]!r} is in the lot twice: remove one.")
        if not request.serials and not request.open:
            raise errors.InputError("The lot has no serials: give some.")
        self._require_ready_station(request.plan)
        digest = convert.digest(msgspec.json.encode(request.plan))[:12]
        record = LotRecord(
            id=call.id,
            time=now(),
            plan=request.plan,
            plan_version=f"{request.plan.version} {digest}".strip(),
            serials=request.serials,
            open=request.open,
            operator=call.operator,
            user=call.user,
            version=__version__,
        )
        self._store(Record(lot=record))
        return self._lot(record.id).status()

    @serves(GetLot)
    def get(self, request: GetLot, call: Call) -> LotPage:
        lot = self._lot(request.lot)
        with lot.changed:
            status, since = lot.status(), len(lot.items) if request.since is None else request.since
            if lot.ended and self._running(lot.record.id):  # the parts that were under way are still being recorded
                status.state = "running"
            items = lot.items[since : since + PAGE]
            return LotPage(
                status=status,
                record=lot.record if request.since == 0 else None,
                results=[x for x in items if isinstance(x, PartResult)],
                notes=[x for x in items if isinstance(x, LotNote)],
                next=since + len(items),
                unjudged=list(lot.unjudged.values())[:PAGE],
            )

    @serves(AddPart)
    def add(self, request: AddPart, call: Call) -> Done:
        lot = self._lot(request.lot)
        if not lot.open or lot.ended:
            raise errors.InputError("That lot takes no more serials: start another.")
        if request.station and request.station not in self._stations(lot.plan):
            raise errors.InputError(f"{request.station} is not one of this plan's stations: choose another.")
        lot.note(
            "added", call.id, serials=[request.serial], station=request.station, operator=call.operator, user=call.user
        )
        return Done()

    @serves(Control)
    def control(self, request: Control, call: Call) -> LotStatus:
        lot, who = self._lot(request.lot), {"operator": call.operator, "user": call.user}
        if request.action in ("abort", "close"):
            if not lot.ended:
                lot.note("aborted" if request.action == "abort" else "closed", call.id, **who)
            return lot.status()
        with self._loading:
            if lot.ended:
                if run := self._runs.get(lot.record.id):
                    run.join()
                self._require_ready_station(lot.plan)
                final, retest = lot.outcome.final, request.action == "retest"
                keep = {s for s, x in final.items() if x.verdict == "PASS" or (x.verdict == "FAIL" and not retest)}
                keep -= {x.serial for x in final.values() if retest and x.id in lot.outcome.suspect}
                lot.note("resumed", call.id, serials=[s for s in lot.outcome.serials if s not in keep], **who)
                self._launch(lot)
            elif request.action == "retest" and not any(note.id == call.id for note in lot.outcome.notes):
                raise errors.InputError("The lot is still running: retest when it has ended.")
        return lot.status()

    @serves(Judge)
    def judge(self, request: Judge, call: Call) -> Done:
        lot = self._lot(request.lot)
        if result := lot.unjudged.pop(request.result, None):
            figures = result.figures + request.figures
            verdict = limits.verdict(figures)
            reason = request.reason or "A figure is not a number." if verdict == "ERROR" else ""
            lot.finish(replace(result, figures=figures, verdict=verdict, reason=reason), again=verdict != "ERROR")
        return Done()
