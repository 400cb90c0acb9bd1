"""Solves calibrations and corrects sweeps. It holds only a cache, so any number can share the work."""

import contextlib
from collections.abc import Sequence
from functools import lru_cache, partial
from weakref import WeakValueDictionary

import numpy as np

from trdlab import convert, errors, wording
from trdlab.bus import wire
from trdlab.bus.sockets import Address
from trdlab.lab import amendments
from trdlab.lab.verifications import standing_failure
from trdlab.rf import solver
from trdlab.stimulus import differences
from trdlab.version import __version__
from trdlab_agents.agent import Agent, hands_on, serves
from trdlab_agents.calibration import work
from trdlab_agents.calibration.batches import Batches
from trdlab_agents.call import Call
from trdlab_agents.replies import context_of
from trdlab_schemas.records import Acquisition, CalibrationInfo, Derivation, MeasurementRecord, Trace, now
from trdlab_schemas.services import (
    Correct,
    Derive,
    Fetch,
    Findings,
    GetTerms,
    Inspect,
    Process,
    Processed,
    Record,
    Solve,
    Store,
)
from trdlab_schemas.station import Frame, Terms

CACHED_CALIBRATIONS = 256  # one for each station of a large lab, with room for those they have just replaced
QUICK_POINTS = 2001  # a longer sweep gains nothing from sharing a commit, and its correction would hold others up


class CalibrationAgent(Agent):
    """Serves the requests of `trdlab_schemas.services` that need the RF maths."""

    kind = "calibration"
    workers = 8  # most of a request is the wait for storage

    def __init__(self, name: str, address: Address) -> None:
        super().__init__(name, address)
        self._calibration = lru_cache(CACHED_CALIBRATIONS)(self._load)
        self._cached: WeakValueDictionary[str, work.Loaded] = WeakValueDictionary()  # what that cache holds, by id
        self._batches = Batches(self.bus, self._replies)

    def start(self) -> None:
        self._batches.thread.start()

    def stop(self) -> None:
        self._batches.stop()

    def _load(self, id: str) -> work.Loaded:
        record = self.bus.call("storage", Fetch(id=id))
        cal = convert.stored_calibration(record, id)
        assert record.calibration
        loaded = self._cached[id] = work.Loaded(cal, record.calibration.info)
        return loaded

    def _calibration_for(self, raw: Acquisition, id: str) -> work.Loaded:
        """A station checks its analyzer before it sweeps, but one of the first release does not."""
        loaded = self._calibration(id)
        if misfit := work.misfit(raw, loaded.info):
            raise errors.InputError(f"{misfit} Calibrate {raw.station} again.")
        return loaded

    def _store(self, record: Record, refers_to: Sequence[str] = ()) -> None:
        self.bus.call("storage", Store(record=record, refers_to=list(refers_to)))

    @serves(Inspect)
    def inspect(self, request: Inspect, call: Call) -> Findings:
        try:
            return Findings(solver.inspect(work.standards(request.kit, work.sweeps_of(request), request.switch)))
        except errors.Refused as refusal:
            return Findings(refusal.findings)

    @serves(Solve)
    def solve(self, request: Solve, call: Call) -> CalibrationInfo:
        raws = work.sweeps_of(request)
        record = work.solve(request, raws, call.operator)
        for raw in raws:
            self._store(Record(raw=raw))
        self._store(Record(calibration=record))
        if record.solution:
            self._calibration(request.id)  # so that live traces go on if storage does not
        return record.info

    @hands_on(Process)
    def process(self, request: Process, call: Call) -> None:
        """The usual sweep is corrected at once, and stored in a batch. Any other gets a worker of its own."""
        store = None
        if self._is_quick(request):
            with contextlib.suppress(Exception):  # the worker meets the same fault, and answers with it
                store = context_of(call).run(self._correct_and_show, request)
        alone = partial(self._process_alone, request, call, store)
        if store:
            self._batches.add(call, store, alone)
        else:
            self._replies.in_turn(call, alone)

    def _is_quick(self, request: Process) -> bool:
        """Whether it needs nothing from storage, and no solver."""
        is_verification = request.verify or request.reference is not None
        return request.calibration in self._cached and not is_verification and request.raw.trace.f.size <= QUICK_POINTS

    def _process_alone(self, request: Process, call: Call, store: Store | None) -> Processed:
        """`store` is what `_correct_and_show` gave, if that has been done."""
        call.check_deadline()
        raw = request.raw
        try:
            store = store or self._correct_and_show(request)
            self.bus.call("storage", store)
            return Processed(store.record.measurement)
        except errors.NotFound:
            if request.can_store_again:
                raise
            failure = errors.InputError(
                f"The database lacks calibration {request.calibration}, as after a restored backup, so sweep {raw.id} "
                f"was stored raw: calibrate {raw.station} again."
            )
        except errors.InputError as error:
            failure = error
        self._store(Record(raw=raw))
        return Processed(failure=wire.to_failure(failure))

    def _correct_and_show(self, request: Process) -> Store:
        raw = request.raw
        record = work.process(self._calibration_for(raw, request.calibration), request)
        self._show(
            Frame(
                station=raw.station,
                time=raw.time,
                calibration=record.calibration,
                length=record.length,
                trace=record.trace,
                measurement=record.id,
                serial=raw.serial,
                failed_verification=raw.failed_verification,
            )
        )
        refers_to = [record.calibration]  # which this agent's cache may hold though the database has lost it
        if raw.failed_verification and request.can_store_again:
            refers_to.append(raw.failed_verification)
        return Store(record=Record(measurement=record), refers_to=refers_to)

    @serves(Correct)
    def correct(self, request: Correct, call: Call) -> Trace:
        raw = request.raw
        trace = self._calibration_for(raw, request.calibration).correct(raw, request.length)
        if request.live:
            self._show(
                Frame(
                    station=raw.station,
                    time=raw.time,
                    calibration=request.calibration,
                    length=request.length,
                    trace=trace,
                    failed_verification=raw.failed_verification,
                )
            )
        return trace

    def _show(self, frame: Frame) -> None:
        self.publish(f"frame/{frame.station}/", frame)

    @serves(GetTerms)
    def terms(self, request: GetTerms, call: Call) -> Terms:
        return Terms(np.array(self._calibration(request.calibration).cal.twelve_terms(request.length)))

    @serves(Derive)
    def derive(self, request: Derive, call: Call) -> MeasurementRecord:
        if request.keep:
            call.require("operate")
        old = self.bus.call("storage", Fetch(id=request.id))
        before = old.measurement
        raw = before.raw if before else old.raw
        if raw is None:
            raise errors.InputError(f"{request.id} holds no raw sweep: give a measurement's id.")
        calibration = request.calibration or (before and before.calibration)
        if not calibration:
            raise errors.InputError(
                f"{request.id} was never corrected: name a calibration of the station and fixture that swept it."
            )
        loaded = self._calibration(calibration)
        cal, info = loaded.cal, loaded.info
        is_as_before = before is not None and before.calibration == cal.id
        misfit = work.misfit(raw, info)
        if misfit and not request.force and not is_as_before:
            raise errors.InputError(
                f"{misfit} The result would be wrong: name a calibration from `trdlab history --kind calibration "
                f"--station {raw.station}`. If it is the same analyzer and fixture under another name, add --force."
            )
        warnings = [f"{misfit} It was applied all the same."] if misfit else []
        if before and is_as_before:
            warnings = list(before.derived.warnings) if before.derived else warnings
        else:
            warnings += self._doubts(raw, info)
        length = request.length
        if length is None:
            length = before.length if before else 0.0
        record = MeasurementRecord(
            id=request.keep or raw.id,
            time=now(),
            raw=raw,
            calibration=cal.id,
            length=length,
            version=__version__,
            trace=loaded.correct(raw, length),
            derived=Derivation(
                source=before.id if before else raw.id,
                operator=call.operator,
                user=call.user,
                forced=bool(misfit),
                warnings=tuple(warnings),
            ),
        )
        if request.keep:
            self._store(Record(measurement=record), [cal.id])
        record.amendments = tuple(amendments.fetch(self.bus, [raw.id, cal.id]))
        return record

    def _doubts(self, raw: Acquisition, info: CalibrationInfo) -> list[str]:
        """What speaks against a calibration that somebody has chosen for a stored sweep."""
        doubts = []
        if unlike := differences(info.stimulus, raw.stimulus):
            doubts.append(f"Calibration {info.id} has another stimulus than the sweep ({', '.join(unlike)}).")
        if failure := standing_failure(self.bus, info):
            doubts.append(wording.failed_verification(info.id, failure.id))
        return doubts
