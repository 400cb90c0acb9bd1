"""Between the maths' objects and the structs that are sent and stored."""

import sys
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from trdlab.errors import InputError, Refused
from trdlab.rf import impedance
from trdlab.rf.calibration import Calibration
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Sweep
from trdlab.rf.terms import terms_from_rows
from trdlab_schemas.records import Solution, Trace

if TYPE_CHECKING:  # `trdlab solve` starts sooner without the bus's messages
    from trdlab_schemas.services import Record

OPENSSL_PAYS_BYTES = 2**19  # Python's own hash takes about as long over this as OpenSSL takes to load


def to_trace(sweep: Sweep) -> Trace:
    z0 = impedance.stated(sweep) or impedance.USUAL_Z0
    return Trace(sweep.f, sweep.s, sweep.comments, sweep.unusable_hz, sweep.uncertainty, z0)


def to_sweep(trace: Trace, *comments: str) -> Sweep:
    """A copy, since arrays off the wire are read-only."""
    return Sweep(
        trace.f.copy(),
        trace.s.copy(),
        trace.z0,
        comments=comments + trace.comments,
        unusable_hz=trace.unusable_hz,
        uncertainty=trace.uncertainty,
    )


def to_solution(cal: Calibration) -> Solution:
    """All of a calibration but its id."""
    standards = cal.standards
    return Solution(
        kit=standards.kit,
        f=cal.f,
        raw=dict(standards.raw),
        switch=standards.switch,
        sources=dict(standards.sources),
        terms=np.array(cal.terms),
        gamma=cal.gamma,
        reflect=cal.reflect,
        phase_margin=cal.phase_margin,
        usable=cal.usable,
        findings=cal.findings,
        results=dict(cal.results),
        z0=standards.z0,
        first_tier=to_solution(cal.first_tier) if cal.first_tier else None,
        first_tier_id=cal.first_tier.id if cal.first_tier else "",
    )


def to_calibration(solution: Solution, id: str) -> Calibration:
    """The reverse of `to_solution`."""
    return Calibration(
        standards=Standards(solution.kit, solution.f, solution.raw, solution.switch, solution.sources, z0=solution.z0),
        terms=terms_from_rows(solution.terms),
        gamma=solution.gamma,
        reflect=solution.reflect,
        phase_margin=solution.phase_margin,
        usable=solution.usable,
        findings=solution.findings,
        id=id,
        results=solution.results,
        first_tier=to_calibration(solution.first_tier, solution.first_tier_id) if solution.first_tier else None,
    )


def stored_calibration(record: "Record", id: str) -> Calibration:
    """The calibration in the record of that `id`. Raises `Refused` if it was refused when it was solved."""
    from trdlab import amendment_text

    if not record.calibration:
        raise InputError(f"{id} is not a calibration: see `trdlab history --kind calibration`.")
    if not record.calibration.solution:
        raise Refused(record.calibration.info.findings)
    solution = record.calibration.solution
    findings = [*solution.findings, *map(amendment_text.finding, record.calibration.amendments)]
    return to_calibration(replace(solution, findings=findings), record.calibration.info.id)


def digest(data: bytes) -> str:
    """Its SHA-256. Loading OpenSSL for `hashlib` takes longer than Python's own code does over a small file."""
    if len(data) < OPENSSL_PAYS_BYTES:
        with suppress(ImportError):
            own = import_module("_sha2" if sys.version_info >= (3, 12) else "_sha256")
            return str(own.sha256(data).hexdigest())
    import hashlib

    return hashlib.sha256(data).hexdigest()
