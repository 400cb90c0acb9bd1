"""Read one- and two-port Touchstone 1.x, 2.0 and 2.1."""

import numpy as np

from trdlab.errors import InputError
from trdlab.files import header
from trdlab.files.disk import MAX_POINTS
from trdlab.files.formats.touchstone import rows
from trdlab.files.formats.touchstone.layout import Layout, scan
from trdlab.files.numbers import Line, Source, to_complex
from trdlab.rf.sweep import Array, Sweep

# For each port: +1 where the parameter gives its voltage, -1 where it gives its current.
_SIDES = {"z": (1, 1), "y": (-1, -1), "h": (1, -1), "g": (-1, 1)}

MAX_LINES = 5 * MAX_POINTS  # HFSS takes four lines for a point


@np.errstate(all="ignore")
def parse(source: Source, text: str) -> Sweep:
    """The S-parameters and noise data of a whole file."""
    layout = _checked_layout(source, text)
    lines = layout.network
    values, counts = source.rows(lines)
    rows.check_last_number(source, text, lines)

    noise_lines = layout.noise
    if layout.is_version_2:
        shape = rows.version_2_shape(source, layout)
    else:
        shape = rows.version_1_shape(source, lines, counts)
        if shape.ports == 2:
            end = rows.noise_start(values, counts)
            noise_lines = lines[end:]
            lines = lines[:end]
            counts = counts[:end]

    starts = rows.row_starts(source, lines, counts, shape.width)
    table = values[: len(starts) * shape.width].reshape(-1, shape.width)
    _check_count(source, layout, "number of frequencies", len(table), lines)
    f = table[:, 0] * layout.options.hz_per_unit
    source.check_frequencies(f, starts)
    z0 = _reference_impedance(source, layout, shape.ports, f.size)
    s = _s_parameters(source, layout, table, shape, z0)
    _warn_if_not_finite(source, s, starts)

    noise = _noise(source, layout, noise_lines, shape.ports) if noise_lines else None
    noise_points = 0 if noise is None else len(noise)
    _check_count(source, layout, "number of noise frequencies", noise_points, noise_lines or lines)
    comments, unusable = header.split(layout.comments)
    return Sweep(f, s, z0, comments=comments, unusable_hz=unusable, noise=noise)


def _checked_layout(source: Source, text: str) -> Layout:
    """The layout of a file that has a known version, some data, and not too much."""
    line_count = text.count("\n")
    if line_count > MAX_LINES:
        raise source.too_many_points()
    layout = scan(source, text)
    if layout.is_version_2:
        number, version = layout.keywords["version"]
        if version.replace(",", ".") not in ("2", "2.0", "2.1"):
            raise source.error(number, "[Version] must be 2.0 or 2.1.")
    elif layout.keywords:
        number, _ = min(layout.keywords.values())
        raise source.error(number, "keywords need '[Version] 2.0' above them.")
    if not layout.network:
        raise source.error(line_count + 1, "the file ends with no data. Export it again.")
    if len(layout.network) > MAX_POINTS:
        raise source.too_many_points()
    return layout


def _check_count(source: Source, layout: Layout, key: str, found: int, lines: list[Line]) -> None:
    """If the keyword `key` declares a count, `lines` must have held that many rows."""
    if key not in layout.keywords:
        return
    declared = source.count(*layout.keywords[key])
    if declared != found:
        cause = "The file is cut short" if found < declared else "The header is wrong"
        message = f"[{key.title()}] is {declared}, and the data ends after {found}. {cause}: export it again."
        raise source.error(lines[-1][0], message)


def _reference_impedance(source: Source, layout: Layout, ports: int, points: int) -> Array:
    """In ohm, shaped (points, ports). HFSS's comments overrule [Reference], which overrules R."""
    z0 = np.array(layout.options.resistance, complex)
    if layout.reference:
        values, _ = source.rows(layout.reference)
        if values.size != ports or not ((values > 0) & np.isfinite(values)).all():
            raise source.error(layout.reference[0][0], f"[Reference] needs {ports} positive resistance(s).")
        z0 = values.astype(complex)
    elif z0.size not in (1, ports):
        raise InputError(f"{source.name} has {z0.size} values of R for {ports} port(s): give one.")
    # Version 1 normalises Z, Y, H and G to R, so that is the reference of the S that they give.
    if layout.port_impedances and layout.options.parameter == "s":
        z0 = _hfss_impedances(source, layout.port_impedances, ports, points)
    return np.broadcast_to(z0, (points, ports))


def _hfss_impedances(source: Source, lines: list[Line], ports: int, points: int) -> Array:
    """Each comment holds a complex value for each port, or a whole matrix with them on its diagonal."""
    values, counts = source.rows(lines)
    is_list = set(counts) == {2 * ports}
    is_matrix = set(counts) == {2 * ports**2}
    if len(lines) != points or not (is_list or is_matrix):
        raise source.error(lines[0][0], "'Port Impedance' comments must follow every row, or none.")
    impedances = values.view(complex).reshape(points, -1)
    return impedances if is_list else impedances[:, :: ports + 1]


def _s_parameters(source: Source, layout: Layout, table: Array, shape: rows.Shape, z0: Array) -> Array:
    options = layout.options
    values = to_complex(table[:, 1::2], table[:, 2::2], options.form)
    matrices: Array = values[:, shape.order].reshape(-1, shape.ports, shape.ports)
    if options.parameter == "s":
        return matrices
    if not layout.is_version_2:
        z0 = np.ones_like(z0)  # its values are already normalised to R
    return _convert_to_s(source, matrices, options.parameter, z0)


def _convert_to_s(source: Source, matrices: Array, parameter: str, z0: Array) -> Array:
    """From Z, Y, H or G."""
    ports = matrices.shape[1]
    if ports == 1 and parameter in ("h", "g"):
        raise InputError(f"{source.name}: {parameter.upper()} parameters need two ports. Check the option line.")
    sides = np.array(_SIDES[parameter][:ports])
    weights = z0 ** (-sides / 2)
    normalised = matrices * weights[:, :, None] * weights[:, None, :]
    identity = np.eye(ports)
    try:
        return np.asarray(sides[:, None] * np.linalg.solve(normalised + identity, normalised - identity))
    except np.linalg.LinAlgError:
        raise InputError(f"{source.name}: a row has no S-parameters at this reference. Check R.") from None


def _warn_if_not_finite(source: Source, s: Array, starts: list[int]) -> None:
    bad_rows = np.flatnonzero(~np.isfinite(s).all(axis=(1, 2)))
    if bad_rows.size:
        source.warn(starts[bad_rows[0]], f"a value is not a finite number ({bad_rows.size} row(s) in all).")


def _noise(source: Source, layout: Layout, lines: list[Line], ports: int) -> Array:
    """The rows of `Sweep.noise`, with the frequency in Hz and Rn in ohm."""
    values, counts = source.rows(lines)
    if ports == 1:
        raise source.error(lines[0][0], "noise data belongs to a two-port. Remove it.")
    starts = rows.row_starts(source, lines, counts, rows.NOISE_WIDTH)
    noise = values.reshape(-1, rows.NOISE_WIDTH)
    noise[:, 0] *= layout.options.hz_per_unit
    if not layout.is_version_2:
        noise[:, -1] *= layout.options.resistance[0].real  # version 1 normalises Rn to R
    source.check_frequencies(noise[:, 0], starts)
    return noise
