"""The reference impedance: what raw sweeps say of it, and changing it."""

import math
import warnings
from collections.abc import Iterable
from numbers import Real

import numpy as np

from trdlab.errors import FileWarning, InputError
from trdlab.rf.sweep import Array, Sweep, entries, matrix
from trdlab_schemas.findings import Finding

USUAL_Z0 = 50.0  # ohm
RATIOS_Z0 = 1.0  # ohm: what analyzers write on raw ratios, which refer to no impedance


def stated(sweep: Sweep) -> float | None:
    """The one real impedance in ohm that a raw sweep gives for all its ports, or None if it gives none."""
    first = sweep.z0.item(0)
    if first.imag or not 0 < first.real < math.inf or first.real == RATIOS_Z0:
        return None
    is_one_value = not any(sweep.z0.strides)  # as it mostly is, which saves a pass over the points
    return float(first.real) if is_one_value or (sweep.z0 == first).all() else None


def of_standards(sweeps: Iterable[Sweep]) -> tuple[float, list[Finding]]:
    """The impedance in ohm that these raw sweeps agree on; else the usual one, and a finding if they disagree."""
    names_by_z0 = {z0: sweep.name for sweep in sweeps if (z0 := stated(sweep))}
    if len(names_by_z0) > 1:
        listed = ", ".join(f"{z0:g} ohm in {name or 'a sweep'}" for z0, name in names_by_z0.items())
        message = (
            f"The standards give different reference impedances ({listed}), so the calibration says {USUAL_Z0:g} ohm. "
            "If some were renormalised when they were saved, it is wrong: save them all again from the analyzer, with "
            "no renormalisation. Editing their headers would only hide it."
        )
        return USUAL_Z0, [Finding("reference-impedance", "warning", message)]
    return next(iter(names_by_z0), USUAL_Z0), []


def warn_if_other(raw: Sweep, standards_z0: float) -> None:
    """A device that was saved otherwise than the standards may have been renormalised, unlike them."""
    z0 = stated(raw)
    if z0 and z0 != standards_z0:
        message = (
            f"The reference impedance of {raw.name or 'the device'} is {z0:g} ohm, and that of the calibration's "
            f"standards is {standards_z0:g} ohm. Its values were taken as they are. If it was renormalised when it "
            f"was saved, the result is wrong: save it again from the analyzer as they were, and do not edit its "
            f"header. If they say {z0:g} ohm too, solve them again."
        )
        warnings.warn(message, FileWarning, stacklevel=2)


def checked(z0: object) -> float:
    """A user's choice of reference impedance, in ohm."""
    if not isinstance(z0, Real) or not 0 < float(z0) < math.inf:
        raise InputError(f"The reference impedance must be a real number of ohms above 0, not {z0!r}.")
    return float(z0)


def renormalised(s: Array, old: float, new: float) -> Array:
    """The same one-port or two-port, with the reference of every port changed from `old` to `new` ohm."""
    step = (new - old) / (new + old)
    if s.shape[-1] == 1:
        return np.asarray((s - step) / (1 - step * s))
    s11, s12, s21, s22 = entries(s)
    echo1 = 1 - step * s11
    echo2 = 1 - step * s22
    loop = step * s12 * s21
    scale = 1 / (echo1 * echo2 - step * loop)
    through = (1 - step * step) * scale
    return matrix(
        ((s11 - step) * echo2 + loop) * scale,
        s12 * through,
        s21 * through,
        ((s22 - step) * echo1 + loop) * scale,
    )
