"""From acquisitions to records, through the RF library."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from trdlab import convert, errors
from trdlab.analyzer_identity import same_analyzer
from trdlab.rf import methods, solver, switch
from trdlab.rf.calibration import Calibration
from trdlab.rf.compare import compare, verify_device, verify_thru
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Sweep
from trdlab.rf.terms import EightTerms
from trdlab.version import __version__
from trdlab_agents.calibration import reflections
from trdlab_schemas import codec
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
from trdlab_schemas.services import Inspect, Process, Solve


def sweeps_of(request: Inspect | Solve) -> list[Acquisition]:
    """Every sweep of a standard that the request carries."""
    try:
        more = codec.unpack(list[Acquisition], request.more_standards) if request.more_standards else []
    except codec.Malformed as error:
        raise errors.InputError(f"The request's more_standards is {error}: see docs/protocol.md.") from None
    return [*request.standards, *more]


def misfit(raw: Acquisition, info: CalibrationInfo) -> str:
    """Why the calibration is not of the station and the analyzer that took the sweep; or nothing, if it is."""
    if raw.station != info.station:
        return f"Calibration {info.id} is of the station {info.station}, and the sweep is from {raw.station}."
    if not same_analyzer(raw.instrument, info.instrument):
        return (
            f"Calibration {info.id} is of the analyzer {info.instrument.strip()}, and the sweep is from "
            f"{raw.instrument.strip()}."
        )
    return ""


def standards(kit: Kit, raws: Sequence[Acquisition], given_switch_terms: Trace | None) -> Standards:
    """The sweeps by standard. Switch terms that were given take the place of any that were measured."""
    sweeps: dict[str, list[Sweep]] = {}
    for raw in raws:
        sweeps.setdefault(raw.part, []).append(convert.to_sweep(raw.trace))
    with_switch_terms = [raw for raw in raws if raw.switch is not None]
    terms = None
    if given_switch_terms:
        terms = convert.to_sweep(given_switch_terms)
    elif with_switch_terms:
        mean = np.array([raw.switch for raw in with_switch_terms]).mean(axis=0)
        terms = switch.as_two_port(with_switch_terms[0].trace.f, mean)
    return solver.standards_from(kit, sweeps, terms)


def solve(request: Solve, raws: Sequence[Acquisition], operator: str) -> CalibrationRecord:
    """The record of a calibration, also of one that is refused."""
    cal = None
    last = raws[-1]
    if not all(same_analyzer(raw.instrument, last.instrument) for raw in raws):
        raise errors.InputError("The standards were measured on different analyzers: begin a new calibration.")
    try:
        cal = solver.calibrate(standards(request.kit, raws, request.switch))
        findings = cal.findings
    except errors.Refused as refusal:
        findings = refusal.findings
    names = dict.fromkeys(x.part for x in raws)
    info = CalibrationInfo(
        id=request.id,
        time=min(x.time for x in raws),
        solved=now(),
        station=last.station,
        instrument=last.instrument,
        stimulus=last.stimulus,
        kit=request.kit,
        operator=operator,
        user=request.user,
        version=__version__,
        standards={name: [x.id for x in raws if x.part == name] for name in names},
        refused=cal is None,
        findings=findings,
        usable_hz=cal.usable_hz if cal else [],
    )
    return CalibrationRecord(info, convert.to_solution(cal) if cal else None)


class Loaded:
    """A stored calibration, and where it was made. Threads may share it."""

    def __init__(self, cal: Calibration, info: CalibrationInfo) -> None:
        self.cal = cal
        self.info = info
        self._last: tuple[float, Callable[[Sweep], Sweep]] | None = None  # a station seldom changes its chip's length

    def correct(self, raw: Acquisition, length: float) -> Trace:
        last = self._last
        if last is None or last[0] != length:
            last = self._last = length, reflections.deembedder(self.cal, length)
        return convert.to_trace(last[1](convert.to_sweep(raw.trace)))


def process(loaded: Loaded, request: Process) -> MeasurementRecord:
    """The record of a corrected sweep, with its verification if one was asked for."""
    raw = request.raw
    verification = None
    cal = loaded.cal
    trace = loaded.correct(raw, request.length)
    if request.reference:
        verification = _against(cal, convert.to_sweep(trace), convert.to_sweep(request.reference), request.tolerance)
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


def _against(cal: Calibration, corrected: Sweep, reference: Sweep, tolerance: float) -> Verification:
    """Hold a sweep against known data, in the parameters that `cal` corrects."""
    if ports := reflections.ports_of(cal):
        corrected, reference = reflections.without_the_rest(corrected, reference, ports)
    return verify_device(corrected, reference, tolerance)


def _verify(cal: Calibration, raw: Acquisition, corrected: Sweep) -> Verification:
    """Hold a standard that was put back against the calibration's own sweep of it."""
    if cal.first_tier:
        return _verify_tiers(cal, cal.first_tier, raw)
    standard = methods.verification_standard(cal.standards.kit)
    name = standard.name
    before = reflections.deembed(cal, Sweep(cal.f, cal.standards.mean(name)))
    if standard.one_port:  # another standard in its place must not be taken for a wrong sign
        return msgspec.structs.replace(_against(cal, corrected, before, reflections.LIMIT_REFLECTION), note="")
    verification = verify_thru(corrected, before)
    with_new_sweep = replace(cal.standards, raw={**cal.standards.raw, name: raw.trace.s[None]})
    try:
        again = solver.calibrate(with_new_sweep)
    except errors.Refused:
        note = (
            f"This {name} no longer fits the other standards: check that it is {standard.label}, then calibrate again."
        )
        return msgspec.structs.replace(verification, note=note)
    return msgspec.structs.replace(verification, drift=_drift(cal, again))


def _verify_tiers(cal: Calibration, first: Calibration, raw: Acquisition) -> Verification:
    """The second tier's standard shows a change in either tier. If it has none, the first tier's was put back."""
    at_first_planes = first.deembed(convert.to_sweep(raw.trace))
    if not any(standard.verifies for standard in methods.standards_of(cal.standards.kit)):
        return _verify(first, raw, at_first_planes)
    second = replace(cal, first_tier=None)
    seen = msgspec.structs.replace(raw, trace=convert.to_trace(at_first_planes))
    return _verify(second, seen, second.deembed(at_first_planes))


def _drift(before: Calibration, after: Calibration) -> float | None:
    """The most that a passive device can have moved; None where the error model gives no such bound."""
    if not isinstance(before.terms, EightTerms):
        return None
    bound = compare(before, after)
    bound = bound[np.isfinite(bound)]
    return float(bound.max()) if bound.size else None
