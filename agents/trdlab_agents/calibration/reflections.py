"""A station that is calibrated for reflections only, as by SOL. Its traces are two-ports with NaN for the rest."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from trdlab.rf import grid
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import Sweep
from trdlab.rf.terms import TwelveTerms

# |dS| of a short that is put back: the 0.1 dB and 1 degree that a thru is allowed, together.
LIMIT_REFLECTION = 0.021


def ports_of(cal: Calibration) -> list[int]:
    """The ports whose reflection `cal` corrects, if it corrects no transmission; else none."""
    terms = cal.terms
    if not isinstance(terms, TwelveTerms) or not np.isnan(terms.etf).all():
        return []
    return [port for port, tracking in ((1, terms.erf), (2, terms.err)) if np.isfinite(tracking).any()]


def deembedder(cal: Calibration, length: float) -> Callable[[Sweep], Sweep]:
    """`deembed`, having done once what is the same for every sweep."""
    if ports_of(cal):
        return partial(deembed, cal, length=length)
    return cal._deembedder(length, interpolate=False, z0=None, port=None)


def deembed(cal: Calibration, raw: Sweep, length: float = 0.0) -> Sweep:
    """As `Calibration.deembed`; but a calibration of reflections corrects each of its ports as a one-port."""
    ports = ports_of(cal)
    if not ports:
        return cal.deembed(raw, length)
    s = np.full(raw.s.shape, np.nan, complex)
    unusable = np.zeros(raw.f.size, bool)
    for port in ports:
        one_port = cal.deembed(raw, length, port=port)
        s[:, port - 1, port - 1] = one_port.s[:, 0, 0]
        unusable |= grid.inside(raw.f, one_port.unusable_hz)
    note = f"Only {' and '.join(f'S{port}{port}' for port in ports)}: this calibration corrects nothing else"
    comments = (*cal.provenance(length), note)
    return Sweep(raw.f, s, cal.z0, comments=comments, unusable_hz=tuple(grid.bands(raw.f, unusable)))


def without_the_rest(measured: Sweep, reference: Sweep, ports: list[int]) -> tuple[Sweep, Sweep]:
    """Both sweeps with 0 for all but the reflections at `ports`, so that only those are compared."""
    kept = np.diag([port in ports for port in (1, 2)])
    return replace(measured, s=np.where(kept, measured.s, 0)), replace(reference, s=np.where(kept, reference.s, 0))
