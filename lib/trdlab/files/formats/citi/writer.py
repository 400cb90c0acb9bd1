"""Write a CITIfile of one package, as real and imaginary parts at full precision."""

import warnings

import numpy as np

from trdlab.errors import FileWarning
from trdlab.files import header
from trdlab.files.numbers import DEFAULT_OHM, table
from trdlab.rf.sweep import Sweep


def render(sweep: Sweep) -> str:
    """The text of a whole file."""
    if sweep.noise is not None:
        warnings.warn("CITIfile holds no noise data, so it is left out.", FileWarning, stacklevel=2)
    arrays = {f"S[{i + 1},{j + 1}]": sweep.s[:, i, j] for i, j in sweep.parameters().values()}
    if (sweep.z0 != DEFAULT_OHM).any():
        arrays |= {f"PORTZ[{port + 1}]": sweep.z0[:, port] for port in range(sweep.ports)}
    lines = ["CITIFILE A.01.01"]
    lines += [f"! {text}".rstrip() for text in header.lines(sweep)]
    lines += ["NAME DATA", f"VAR FREQ MAG {sweep.f.size}"]
    lines += [f"DATA {name} RI" for name in arrays]
    lines += ["VAR_LIST_BEGIN", *table(sweep.f[:, None], ""), "VAR_LIST_END"]
    for values in arrays.values():
        lines += ["BEGIN", *table(np.column_stack([values.real, values.imag]), ","), "END"]
    return "\n".join(lines) + "\n"
