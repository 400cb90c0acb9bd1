"""Write Touchstone 1 and 2, as real and imaginary parts at full precision."""

import warnings
from dataclasses import replace

import numpy as np

from trdlab import units
from trdlab.errors import FileWarning, InputError
from trdlab.files import header
from trdlab.files.numbers import table
from trdlab.rf import grid
from trdlab.rf.sweep import Sweep


def render(sweep: Sweep, version: int) -> str:
    sweep = _finite(sweep)
    if (sweep.f[1:] <= sweep.f[:-1]).any():
        raise InputError(
            "Touchstone needs rising frequencies, and other tools would drop rows of this sweep or take them "
            "for noise data. Remove the overlap, or write .cti or .csv."
        )
    if sweep.noise is not None and (sweep.ports != 2 or np.shape(sweep.noise)[1:] != (5,) or not len(sweep.noise)):
        raise InputError("Noise data belongs to a two-port, in rows of five numbers: correct it, or set it to None.")
    first = sweep.z0[0].real
    plain = bool((sweep.z0 == first).all() and (first > 0).all())
    if plain and version == 1 and first[0] != first[-1]:
        raise InputError("Touchstone 1 has one reference impedance, and these ports differ: write .ts.")
    columns = np.ascontiguousarray(sweep.s.transpose(0, 2, 1)).reshape(sweep.f.size, -1).view(float)
    rows = table(np.column_stack([sweep.f, columns]), " ")
    if not plain:
        message = "The reference impedance varies or is complex; only tools that read HFSS's comments will see it."
        warnings.warn(message, FileWarning, stacklevel=2)
        impedances = table(np.ascontiguousarray(sweep.z0).view(float), " ")
        rows = [f"{row}\n! Port Impedance {z0}" for row, z0 in zip(rows, impedances, strict=True)]
    resistance = first.tolist() if plain else [50.0] * sweep.ports

    lines = [f"! {text}".rstrip() for text in header.lines(sweep)]
    options = f"# Hz S RI R {resistance[0]!r}"
    if version == 1:
        lines += [options, *rows]
        if sweep.noise is not None:
            if sweep.noise[0, 0] > sweep.f[-1]:
                raise InputError("Touchstone 1 cannot hold noise data that starts above the sweep: write .ts.")
            if sweep.noise[0, 0] == sweep.f[-1]:
                message = "scikit-rf misreads noise data that starts at the last frequency; .ts is safe."
                warnings.warn(message, FileWarning, stacklevel=2)
            lines += table(sweep.noise / [1, 1, 1, 1, resistance[0]], " ")
    else:
        lines += ["[Version] 2.0", options, f"[Number of Ports] {sweep.ports}"]
        lines += ["[Two-Port Data Order] 21_12"] * (sweep.ports == 2)
        lines += [f"[Number of Frequencies] {sweep.f.size}"]
        if sweep.noise is not None:
            lines += [f"[Number of Noise Frequencies] {len(sweep.noise)}"]
        lines += [f"[Reference] {' '.join(map(repr, resistance))}", "[Network Data]", *rows]
        if sweep.noise is not None:
            lines += ["[Noise Data]", *table(sweep.noise, " ")]
        lines += ["[End]"]
    return "\n".join(lines) + "\n"


def _finite(sweep: Sweep) -> Sweep:
    """Touchstone has no NaN, and most tools reject a file with one."""
    good = np.asarray(np.isfinite(sweep.s).all(axis=(1, 2)))
    if good.all():
        return sweep
    if not good.any():
        raise InputError("The sweep has no finite point to write: check the data that it came from.")
    note = f"Left out, having no value: {units.bands(grid.bands(sweep.f, ~good), most=None)}"
    warnings.warn(note + ".", FileWarning, stacklevel=2)
    return replace(sweep, f=sweep.f[good], s=sweep.s[good], z0=sweep.z0[good], comments=(*sweep.comments, note))
