"""A Touchstone file's reference impedances: from R, from [Reference], or from HFSS's comments."""

import numpy as np

from trdlab.errors import InputError
from trdlab.files.formats.touchstone.layout import Layout
from trdlab.files.formats.touchstone.options import NEEDS_RESISTANCE
from trdlab.files.numbers import Line, Source
from trdlab.rf.sweep import Array, broadcast

# Of the largest port impedance. A judgement: less coupling than this changes S by about as little as a good
# calibration leaves.
NEGLIGIBLE_COUPLING = 0.01


def reference_impedance(source: Source, layout: Layout, ports: int, points: int) -> Array:
    """In ohm, shaped (points, ports). HFSS's comments overrule [Reference], which overrules R."""
    z0 = np.array(layout.options.resistance, complex)
    if layout.reference:
        values, _ = source.rows(layout.reference)
        if values.size != ports or not ((values > 0) & np.isfinite(values)).all():
            raise source.error(layout.reference[0][0], f"[Reference] needs {ports} positive resistance(s).")
        z0 = values.astype(complex)
    elif z0.size not in (0, 1, ports):
        raise InputError(
            f"{source.name} has {z0.size} values of R for {ports} port(s): give those that the data was saved with."
        )
    # Version 1 normalises Z, Y, H and G to R, so that is the reference of the S that they give.
    if layout.port_impedances and layout.options.parameter == "s":
        z0 = _from_comments(source, layout.port_impedances, ports, points)
    if not z0.size:
        raise source.error(layout.option_line, NEEDS_RESISTANCE)
    return broadcast(z0, (points, ports))


def _from_comments(source: Source, lines: list[Line], ports: int, points: int) -> Array:
    """Each comment holds a complex value for each port, or a whole matrix with them on its diagonal."""
    values, counts = source.rows(lines)
    if len(lines) != points:
        message = f"{len(lines)} 'Port Impedance' comments follow {points} rows, and must follow every row, or none."
        raise source.error(lines[0][0], f"{message} Export the file again.")
    if set(counts) not in ({2 * ports}, {2 * ports**2}):
        message = f"each 'Port Impedance' comment needs {ports} complex value(s), or a whole matrix of them."
        raise source.error(lines[0][0], f"{message} Export the file again.")
    impedances = values.view(complex).reshape(points, -1)
    if impedances.shape[1] != ports:
        impedances = _diagonal(source, lines, impedances, ports)
    unknown = np.flatnonzero(((impedances == 0) | ~np.isfinite(impedances)).any(axis=1))
    if unknown.size:
        source.warn(
            lines[unknown[0]][0],
            f"a port's impedance is 0 or not a finite number ({unknown.size} row(s) in all), so the reference of "
            "that data is unknown. Export it again, renormalised.",
        )
    return impedances


def _diagonal(source: Source, lines: list[Line], matrices: Array, ports: int) -> Array:
    """`matrices` has one flattened matrix in each row."""
    on_diagonal = np.eye(ports, dtype=bool).ravel()
    diagonal = matrices[:, on_diagonal]
    coupling = np.abs(matrices[:, ~on_diagonal]).max(axis=1)
    coupled = np.flatnonzero(coupling > NEGLIGIBLE_COUPLING * np.abs(diagonal).max(axis=1))
    if coupled.size:
        source.warn(
            lines[coupled[0]][0],
            "the matrix of port impedances couples the ports, and only its diagonal was taken. "
            "Export the data again, renormalised.",
        )
    return diagonal
