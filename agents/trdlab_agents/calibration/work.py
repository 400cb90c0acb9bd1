"""From acquisitions to records, through the RF library."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from trdlab import convert, errors
from trdlab.rf import solver, switch
from trdlab.rf.calibration import Calibration
from trdlab.rf.compare import compare, verify_device, verify_thru
from trdlab.rf.standards import Standards, gather
from trdlab.rf.sweep import Sweep
from trdlab.version import __version__
from trdlab_schemas.kit import Kit
from trdlab_schemas.records import (
    Acquisition,
    CalibrationInfo,
    CalibrationRecord,
    MeasurementRecord,
    Trace,
    Verification,
    now,
)
from trdlab_schemas.services import Process, Solve


def standards(kit: Kit, raws: Sequence[Acquisition], given: Trace | None) -> Standards:
    sweeps = {name: [convert.to_sweep(x.trace) for x in raws if x.part == name] for name in kit.standards()}
    if not sweeps["thru"]:
        raise errors.InputError("The thru has not been measured: measure it first.")
    terms = convert.to_sweep(given) if given else None
    if not terms and (measured := [x.switch for x in raws if x.switch is not None]):
        terms = switch.as_two_port(sweeps["thru"][0].f, np.mean(measured, axis=0))
    return gather(kit, {name: some for name, some in sweeps.items() if some}, terms)


def solve(request: Solve, operator: str) -> CalibrationRecord:
    cal, last = None, request.standards[-1]
    try:
        cal = solver.calibrate(standards(request.kit, request.standards, request.switch))
        findings = cal.findings
    except errors.Refused as refusal:
        findings = refusal.findings
    names = dict.fromkeys(x.part for x in request.standards)
    info = CalibrationInfo(
        id=request.id,
        time=min(x.time for x in request.standards),
        solved=now(),
        station=last.station,
        instrument=last.instrument,
        stimulus=last.stimulus,
        kit=request.kit,
        operator=operator,
        user=request.user,
        version=__version__,
        standards={name: [x.id for x in request.standards if x.part == name] for name in names},
        refused=cal is None,
        findings=findings,
        usable_hz=cal.usable_hz if cal else [],
    )
    return CalibrationRecord(info, convert.to_solution(cal) if cal else None)


def correct(cal: Calibration, raw: Acquisition, length: float) -> Trace:
    return convert.to_trace(cal.deembed(convert.to_sweep(raw.trace), length))


def process(cal: Calibration, request: Process) -> MeasurementRecord:
    raw, verification = request.raw, None
    trace = correct(cal, raw, request.length)
    if request.reference:
        verification = verify_device(convert.to_sweep(trace), convert.to_sweep(request.reference), request.tolerance)
    elif request.verify:
        verification = _verify(cal, raw, convert.to_sweep(trace))
    return MeasurementRecord(
        id=raw.id,
        time=raw.time,
        raw=raw,
        calibration=cal.id,
        length=request.length,
        version=__version__,
        trace=trace,
        verification=verification,
    )


def _verify(cal: Calibration, raw: Acquisition, thru: Sweep) -> Verification:
    verification = verify_thru(thru, cal.deembed(Sweep(cal.f, cal.standards.mean("thru"))))
    try:
        again = solver.calibrate(replace(cal.standards, raw={**cal.standards.raw, "thru": raw.trace.s[None]}))
    except errors.Refused:
        note = "This thru no longer fits the other standards: check that it is the thru, then calibrate again."
        return msgspec.structs.replace(verification, note=note)
    bound = compare(cal, again)
    bound = bound[np.isfinite(bound)]
    return msgspec.structs.replace(verification, drift=float(bound.max()) if bound.size else None)
