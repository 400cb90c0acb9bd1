"""Solves calibrations and corrects sweeps. It holds only a cache, so any number can share the work."""

from functools import lru_cache

import numpy as np

from trdlab import convert, errors
from trdlab.bus import wire
from trdlab.bus.sockets import Address
from trdlab.rf import solver
from trdlab.rf.calibration import Calibration
from trdlab.version import __version__
from trdlab_agents.agent import Agent, serves
from trdlab_agents.calibration import work
from trdlab_agents.call import Call
from trdlab_schemas.records import CalibrationInfo, MeasurementRecord, Trace, now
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


class CalibrationAgent(Agent):
    """Serves the requests of `trdlab_schemas.services` that need the RF maths."""

    kind = "calibration"
    workers = 8  # most of a request is the wait for storage

    def __init__(self, name: str, address: Address) -> None:
        super().__init__(name, address)
        self._calibration = lru_cache(CACHED_CALIBRATIONS)(self._load)

    def _load(self, id: str) -> Calibration:
        return convert.stored_calibration(self.bus.call("storage", Fetch(id=id)), id)

    def _store(self, record: Record) -> None:
        self.bus.call("storage", Store(record=record))

    @serves(Inspect)
    def inspect(self, request: Inspect, call: Call) -> Findings:
        try:
            return Findings(solver.inspect(work.standards(request.kit, request.standards, request.switch)))
        except errors.Refused as refusal:
            return Findings(refusal.findings)

    @serves(Solve)
    def solve(self, request: Solve, call: Call) -> CalibrationInfo:
        record = work.solve(request, call.operator)
        for raw in request.standards:
            self._store(Record(raw=raw))
        self._store(Record(calibration=record))
        if record.solution:
            self._calibration(request.id)  # so that live traces go on if storage does not
        return record.info

    @serves(Process)
    def process(self, request: Process, call: Call) -> Processed:
        raw = request.raw
        try:
            record = work.process(self._calibration(request.calibration), request)
        except errors.InputError as error:
            self._store(Record(raw=raw))
            return Processed(failure=wire.to_failure(error))
        self._show(
            Frame(
                station=raw.station,
                time=raw.time,
                calibration=record.calibration,
                length=record.length,
                trace=record.trace,
                measurement=record.id,
                serial=raw.serial,
            )
        )
        self._store(Record(measurement=record))
        return Processed(record)

    @serves(Correct)
    def correct(self, request: Correct, call: Call) -> Trace:
        raw = request.raw
        trace = work.correct(self._calibration(request.calibration), raw, request.length)
        if request.live:
            self._show(
                Frame(
                    station=raw.station,
                    time=raw.time,
                    calibration=request.calibration,
                    length=request.length,
                    trace=trace,
                )
            )
        return trace

    def _show(self, frame: Frame) -> None:
        self.publish(f"frame/{frame.station}/", frame)

    @serves(GetTerms)
    def terms(self, request: GetTerms, call: Call) -> Terms:
        return Terms(np.array(self._calibration(request.calibration).twelve_terms(request.length)))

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
        cal = self._calibration(calibration)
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
            trace=work.correct(cal, raw, length),
        )
        if request.keep:
            self._store(Record(measurement=record))
        return record
