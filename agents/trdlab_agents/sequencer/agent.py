"""Runs lots. All that it knows is in storage, so a lot outlives both its terminal and this process."""

import contextlib
import threading
import time
import weakref
from collections import Counter
from collections.abc import Iterator

import structlog

from trdlab import errors
from trdlab.bus.sockets import Address
from trdlab.production.compact import unpack
from trdlab.production.digest import plan_version
from trdlab.production.parts import check_places
from trdlab.version import __version__
from trdlab_agents.agent import Agent, serves
from trdlab_agents.call import Call
from trdlab_agents.sequencer import own_checks, paging, readiness, rejudging
from trdlab_agents.sequencer.amendments import KnownAmendments
from trdlab_agents.sequencer.journal import Journal
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.lot_storage import Claim, LotStorage
from trdlab_agents.sequencer.run import Run, running_stations
from trdlab_schemas.amendments import Amended, Rejudge
from trdlab_schemas.directory import SILENCE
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
from trdlab_schemas.records import Amendment, Change, now
from trdlab_schemas.services import MIN_ID_PREFIX
from trdlab_schemas.station import StationState, Status

log = structlog.get_logger()

ENDED_LOTS_KEPT = 20  # in memory, for their reports; an older one is read from storage again
ENDED_ITEMS_KEPT = 100_000  # results and notes: once the later lots have so many, the older go, to bound the memory
# In seconds.
RETRY_SECONDS = 0.1  # between attempts to reach storage at start-up, so that lots go on as soon as it is there
STOP_SECONDS = 5.0  # for a lot's workers to release their stations; after that the leases expire by themselves
TURN_SECONDS = 2.0  # that a request waits for another; then its client asks again, and its thread is free for an abort
ABORT_SECONDS = 1.0  # that the reply to an abort waits for the lot's last records, which mostly take far less


class Sequencer(Agent):
    """Takes lots, and runs each on every station that is free and fit for its plan."""

    kind = "sequencer"
    workers = 16

    def __init__(self, address: Address) -> None:
        super().__init__("sequencer", address)  # one name, so that the broker admits only one
        self._storage = LotStorage(self.bus)
        self._amendments = KnownAmendments(self.bus)
        self._lots: dict[str, Lot] = {}
        self._runs: dict[str, Run] = {}
        self._keeping = threading.RLock()  # for changes to `_lots` and `_runs`; nobody holds it for long
        self._turns = weakref.WeakValueDictionary[str, threading.Semaphore]()  # by lot, while one is used
        self._must_search = True  # storage may have lots that nobody runs
        self._last_beat = time.monotonic()

    def start(self) -> None:
        threading.Thread(target=self._keep_lots_running, daemon=True).start()
        threading.Thread(
            target=self._amendments.keep_fresh, args=[self.stopping, self._amend_lots], daemon=True
        ).start()

    def beat(self) -> None:
        moment = time.monotonic()
        if moment > self._last_beat + SILENCE:  # this process was frozen, and another may have stood in for it
            self._must_search = True
        self._last_beat = moment

    def stop(self) -> None:
        for lot in list(self._lots.values()):
            lot.halt.set()
        for run in list(self._runs.values()):
            run.thread.join(STOP_SECONDS)

    def _keep_lots_running(self) -> None:
        """Take up the unfinished lots at start-up, and any whose later owner has gone in its turn."""
        to_take: set[str] = set()
        while not self.stopping.wait(RETRY_SECONDS):
            if not self.admitted:
                continue
            if self._must_search:
                with contextlib.suppress(errors.Error):
                    to_take |= set(self._storage.unfinished())
                    self._forget_ended_lots(keep=0)
                    self._must_search = False
            to_take |= {id for id, lot in list(self._lots.items()) if lot.journal.superseded}
            for id in sorted(to_take):
                try:
                    self._lot(id)
                except errors.Unavailable:
                    continue
                except errors.Error as error:  # one lot that cannot be read must not hold up the rest
                    log.error("lot not taken up", lot=id, reason=str(error))
                    self._lots.pop(id, None)
                to_take.remove(id)

    @contextlib.contextmanager
    def _turn_to_load(self, id: str) -> Iterator[None]:
        """Each lot has its own, so that reading a large one holds no other up."""
        with self._keeping:
            turn = self._turns.setdefault(id, threading.Semaphore())
        if not turn.acquire(timeout=TURN_SECONDS):
            raise errors.Unavailable(f"The sequencer is reading lot {id} from storage: try again.")
        try:
            yield
        finally:
            turn.release()

    def _current(self, id: str) -> Lot | None:
        """The lot in memory, unless another sequencer has owned it since."""
        lot = self._lots.get(id)
        return lot if lot and not lot.journal.superseded else None

    def _lot(self, id: str) -> Lot:
        """The lot, with every amendment that is known."""
        lot = self._find(id)
        lot.amend(self._amendments.all())
        return lot

    def _find(self, id: str) -> Lot:
        """From memory, or else from storage, and then it is claimed and started unless it has ended."""
        if lot := self._current(id):
            return lot
        try:
            record = self._storage.record(id)
        except errors.Unavailable:  # only storage knows all the ids, but the start of one must still abort its lot
            matches = [whole for whole in list(self._lots) if len(id) >= MIN_ID_PREFIX and whole.startswith(id)]
            if len(matches) == 1 and (lot := self._current(matches[0])):
                return lot
            raise
        with self._turn_to_load(record.id):
            if lot := self._current(record.id):
                return lot
            self._amendments.refresh()
            items = self._storage.items(record)
            lot = Lot(Journal(record, self._storage, Claim(), self.stopping), items)
            if not lot.ended:
                lot = self._claim(lot)
            self._keep(lot)
        return lot

    def _claim(self, lot: Lot) -> Lot:
        """Become the lot's owner, and only then read whatever its last owner has added."""
        id = lot.record.id
        former = self._lots.get(id)
        claim = self._storage.claim(id, above=former.highest_fence_seen if former else 0)
        items = self._storage.items(lot.record, known=lot.items)
        return Lot(Journal(lot.record, self._storage, claim, self.stopping), items)

    def _keep(self, lot: Lot) -> None:
        """Hold a lot in memory, and run it unless it has ended."""
        id = lot.record.id
        with self._keeping:
            self._forget_ended_lots(keep=ENDED_LOTS_KEPT)
            if former := self._lots.get(id):
                if former.abort_note:  # it may have lost the lot before it could store this
                    lot.abort(former.abort_note)
                former.halt.set()
            if lot.ended:
                self._runs.pop(id, None)
            else:
                self._runs[id] = Run(lot, self.bus, self._storage, self.stopping, self.publish)
            self._lots[id] = lot

    def _forget_ended_lots(self, keep: int) -> None:
        """All but the latest `keep`, or fewer if they are large. One that is being resumed stays."""
        with self._keeping:
            lots = list(self._lots.items())
            ended = [(id, lot) for id, lot in lots if lot.ended and self._has_stopped(id, 0) and id not in self._turns]
            items = 0
            for place, (id, lot) in enumerate(reversed(ended)):
                if place >= keep or items > ENDED_ITEMS_KEPT:
                    self._lots.pop(id, None)
                    self._runs.pop(id, None)
                items += len(lot.items)

    def _has_stopped(self, id: str, wait: float) -> bool:
        """Whether the lot has no run, or its run ends within so many seconds."""
        if run := self._runs.get(id):
            run.thread.join(wait)
        return not run or not run.thread.is_alive()

    def _status(self, lot: Lot) -> LotStatus:
        run = self._runs.get(lot.record.id)
        return run.status() if run else lot.status()

    def _require_ready_station(self, plan: PlanSpec) -> dict[str, StationState]:
        """Its stations' states. Raises `InputError`, before any part is touched, unless one can run `plan` now."""
        readiness.check_plan_alone(plan)
        paging.check_result_size(plan)
        running = running_stations(self.bus)
        if missing := [name for name in plan.stations if name not in running]:
            raise errors.InputError(
                f"The plan names {', '.join(missing)}, and the stations running are {', '.join(running) or 'none'}."
            )
        states = {name: self.bus.call(name, Status()) for name in plan.stations or running}
        readiness.check_some_station_is_ready(plan, states)
        return states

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
        if strays := {part.serial for part in request.parts} - set(request.serials):
            raise errors.InputError(f"The part {min(strays)!r} is not among the lot's serials: list it there too.")
        check_places(request.parts)
        states = self._require_ready_station(request.plan)
        probed = readiness.is_probed(request.parts, states)
        if probed:
            readiness.check_dies(request.serials, {part.serial: part for part in request.parts})
            readiness.check_some_station_is_ready(request.plan, {name: x for name, x in states.items() if x.prober})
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
            name=request.name,
            parts=request.parts,
            probed=probed,
        )
        paging.check_record_size(record)
        self._storage.submit(record)
        return self._lot(record.id).status()

    @serves(GetLot)
    def get(self, request: GetLot, call: Call) -> LotPage:
        lot = self._lot(request.lot)
        with lot.changed:
            status = self._status(lot)
            since = len(lot.items) if request.since is None else request.since
            following = lot.items[since : since + paging.PAGE_ITEMS]
            unjudged = list(lot.unjudged.values())
            lot.amend(self._amendments.all())  # again, for a result that has come since
            amendments = [] if following else list(lot.outcome.amendments.values())
        items = paging.page_of(map(unpack, following))
        return LotPage(
            status=status,
            record=lot.record if request.since == 0 else None,
            results=[x for x in items if isinstance(x, PartResult)],
            notes=[x for x in items if isinstance(x, LotNote)],
            next=since + len(items),
            unjudged=paging.page_of(unjudged),
            amendments=amendments,
        )

    @serves(AddPart)
    def add(self, request: AddPart, call: Call) -> Done:
        lot = self._lot(request.lot)
        if not lot.open or lot.ended or lot.abort_note:
            raise errors.InputError("That lot takes no more serials: start another.")
        if request.station and request.station not in (lot.plan.stations or running_stations(self.bus)):
            raise errors.InputError(f"{request.station} is not one of this plan's stations: choose another.")
        parts = [request.part] if request.part else []
        if request.part:
            if request.part.serial != request.serial:
                raise errors.InputError(f"{request.part.serial!r} was added as {request.serial!r}: give one serial.")
            with lot.changed:
                lot.places.check(request.part)
        if lot.record.probed:
            readiness.check_dies(
                [request.serial], {request.serial: request.part} if request.part else lot.outcome.parts
            )
        lot.note("added", call, serials=[request.serial], station=request.station, parts=parts)
        return Done()

    @serves(Control)
    def control(self, request: Control, call: Call) -> LotStatus:
        lot = self._lot(request.lot)
        if request.action == "abort":
            lot.abort(lot.new_note("aborted", call))
            self._has_stopped(lot.record.id, ABORT_SECONDS)
        elif request.action == "close":
            if not lot.ended and not lot.abort_note:
                lot.note("closed", call)
        else:
            lot = self._resume(lot, call, retest=request.action == "retest")
        return lot.status()

    def _resume(self, lot: Lot, call: Call, retest: bool) -> Lot:
        id = lot.record.id
        if not lot.ended and not lot.abort_note:
            if retest and not lot.has_note(call.id):
                raise errors.InputError("The lot is still running: retest when it has ended.")
            return lot
        if lot.has_note(call.id):  # a retry, and the lot has ended again already
            return lot
        if not self._has_stopped(id, TURN_SECONDS):
            raise errors.Unavailable(f"Lot {id} has not stored its last results yet. {lot.journal.problem}".strip())
        self._storage.refuse_archived(lot.record)
        if lot.serials_to_resume(retest) or lot.open:
            self._require_ready_station(lot.plan)
        with self._turn_to_load(id):
            if self._current(id) is not lot:
                raise errors.Unavailable(f"Lot {id} has just changed: try again.")
            former, lot = lot, self._claim(lot)
            lot.keep_stations_of(former)
            lot.amend(self._amendments.all())
            try:
                if lot.ended:
                    lot.note("resumed", call, serials=lot.serials_to_resume(retest))
            except errors.Unavailable:
                former.give_up()  # only storage knows whether it has the note, so the lot is read again
                raise
            self._keep(lot)
        return lot

    @serves(Amended)
    def amended(self, request: Amended, call: Call) -> Done:
        self._amendments.refresh()
        self._amend_lots()
        return Done()

    def _amend_lots(self) -> None:
        """Also those that nobody asks about, since their bins still go to the probers."""
        for lot in list(self._lots.values()):
            before = len(lot.outcome.amendments)
            lot.amend(self._amendments.all())
            if len(lot.outcome.amendments) > before:  # the displays may still show a lot that has ended
                self.publish(f"lot/{lot.record.id}/", self._status(lot))

    @serves(Rejudge)
    def rejudge(self, request: Rejudge, call: Call) -> Amendment:
        with contextlib.suppress(errors.NotFound):  # a retry
            amendments = self._lot(call.id).outcome.amendments.values()
            return next(x for x in amendments if x.change == Change.REJUDGE and x.new_lot == call.id)
        lot = self._lot(request.lot)
        if not lot.ended or not self._has_stopped(lot.record.id, TURN_SECONDS):
            raise errors.InputError("The lot is still running: rejudge it when it has ended.")
        amendment = rejudging.rejudge(self.bus, lot.record, list(lot.items), request, call)
        self._amendments.refresh()
        return amendment

    @serves(Judge)
    def judge(self, request: Judge, call: Call) -> Done:
        lot = self._lot(request.lot)
        if result := lot.unjudged.get(request.result):
            lot.finish_checked(own_checks.judged(lot.record, result, request), patient=False)
        return Done()
