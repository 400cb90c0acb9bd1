"""A sweep as CSV, for a spreadsheet."""

import warnings

import numpy as np

from trdlab.errors import FileWarning
from trdlab.files import header
from trdlab.files.formats.base import Format, InputFile, WriteOptions
from trdlab.files.numbers import DEFAULT_OHM, table
from trdlab.files.spreadsheet import as_text
from trdlab.rf import curves, grid
from trdlab.rf.budget import scope_in
from trdlab.rf.sweep import Array, Sweep, db

_UNSTATED_SCOPE = " from noise and reconnection alone"  # all that a result held before its comments said so
_DB_PER_NEPER = 20 / np.log(10)


class Csv(Format):
    """It is only written. It is recognised so that `read` can say so."""

    title = "CSV"
    suffixes = (".csv",)
    readable = False

    def recognise(self, file: InputFile) -> bool:
        return "\nfrequency_hz,S11_" in "\n" + file.head_through("_")

    def render(self, sweep: Sweep, options: WriteOptions) -> str:
        if sweep.noise is not None:
            warnings.warn("The CSV holds no noise data, so it is left out.", FileWarning, stacklevel=2)
        columns = _columns(sweep, options.form)
        rows = table(np.column_stack(list(columns.values())), ",", missing="")  # a spreadsheet takes -inf for a formula
        has_value = np.isfinite(sweep.s)
        absent = ~has_value.any(axis=0)  # as transmission is, after a calibration of reflections
        finite = (has_value | absent).all(axis=(1, 2)) & has_value.any(axis=(1, 2))
        usable = finite & ~grid.inside(sweep.f, sweep.unusable_hz)
        lines = _comment_lines(sweep)
        lines.append(",".join([*columns, "usable"]))
        lines += [f"{row},{flag:d}" for row, flag in zip(rows, usable.tolist(), strict=True)]
        return "\n".join(lines) + "\n"


@np.errstate(all="ignore")
def _columns(sweep: Sweep, form: str) -> dict[str, Array]:
    """The numeric columns, by heading."""
    columns = {"frequency_hz": sweep.f}
    for name, (i, j) in sweep.parameters().items():
        s = sweep.s[:, i, j]
        if form == "ri":
            columns[f"{name}_re"] = s.real
            columns[f"{name}_im"] = s.imag
        else:
            columns[f"{name}_db"] = db(s)
            columns[f"{name}_deg"] = np.angle(s, deg=True)
        if sweep.uncertainty is None:
            continue
        along, across = sweep.uncertainty[:, i, j].T
        if form == "ri":
            columns[f"{name}_u_along"] = along
            columns[f"{name}_u_across"] = across
        else:
            columns[f"{name}_u_db"] = _DB_PER_NEPER * along / np.abs(s)
            columns[f"{name}_u_deg"] = np.degrees(across / np.abs(s))
    if form == "figures":
        columns |= {curves.column_name(name): curve.of(sweep) for name, curve in curves.derived(sweep).items()}
    return columns


def _comment_lines(sweep: Sweep) -> list[str]:
    comments = header.lines(sweep)
    if (sweep.z0 != DEFAULT_OHM).any():
        comments.append(f"Reference impedance at the first point, in ohm: {np.real_if_close(sweep.z0[0])}")
    if sweep.uncertainty is not None:
        comments.append("u is the standard uncertainty (k = 1)" + ("" if scope_in(sweep.comments) else _UNSTATED_SCOPE))
    return [as_text(f"# {text}".replace('"', "'")) for text in comments]
