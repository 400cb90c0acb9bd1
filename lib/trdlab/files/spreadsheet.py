"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from trdlab.errors import FileWarning
from trdlab.files import header
from trdlab.files.numbers import table
from trdlab.rf import grid
from trdlab.rf.sweep import Sweep, db


def recognise(text: str) -> bool:
    return bool(re.search(r"(?m)^frequency_hz,S11_", text[:65536]))


def as_text(text: str) -> str:
    """Defuse a formula at the start, and after anything that some locale takes for a separator."""
    return re.sub(r"""(^|[,;\t\r\n])(?=[\s"]*[=+\-@])""", r"\1'", text)


def rows_to_csv(rows: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    csv.writer(out).writerows([as_text(x) if isinstance(x, str) else x for x in row] for row in rows)
    return out.getvalue()


@np.errstate(all="ignore")
def render(sweep: Sweep, form: str) -> str:
    """`form` is "db" for dB and degrees, or "ri" for real and imaginary parts."""
    if sweep.noise is not None:
        warnings.warn("The CSV holds no noise data, so it is left out.", FileWarning, stacklevel=2)
    columns = {"frequency_hz": sweep.f}
    for name, (i, j) in sweep.parameters().items():
        s = sweep.s[:, i, j]
        if form == "ri":
            columns |= {f"{name}_re": s.real, f"{name}_im": s.imag}
        else:
            columns |= {f"{name}_db": db(s), f"{name}_deg": np.angle(s, deg=True)}
        if sweep.uncertainty is not None:
            along, across = sweep.uncertainty[:, i, j].T
            if form == "ri":
                columns |= {f"{name}_u_along": along, f"{name}_u_across": across}
            else:
                columns[f"{name}_u_db"] = 20 / np.log(10) * along / np.abs(s)
                columns[f"{name}_u_deg"] = np.degrees(across / np.abs(s))
    comments = header.lines(sweep)
    if (sweep.z0 != 50).any():
        comments.append(f"Reference impedance at the first point, in ohm: {np.real_if_close(sweep.z0[0])}")
    if sweep.uncertainty is not None:
        comments.append("u is the standard uncertainty (k = 1) from noise and reconnection alone")
    lines = [as_text(f"# {text}".replace('"', "'")) for text in comments]
    usable = ~grid.inside(sweep.f, sweep.unusable_hz) & np.isfinite(sweep.s).all(axis=(1, 2))
    rows = table(np.column_stack(list(columns.values())), ",", missing="")  # a spreadsheet takes -inf for a formula
    lines += [
        ",".join([*columns, "usable"]),
        *(f"{row},{ok:d}" for row, ok in zip(rows, usable.tolist(), strict=True)),
    ]
    return "\n".join(lines) + "\n"
