"""Read Touchstone 1.x, 2.0 and 2.1: one or two ports, or that many chosen from more."""

from collections.abc import Sequence

import numpy as np

from trdlab.errors import InputError
from trdlab.files import forms, header, numbers, port_choice
from trdlab.files.disk import MAX_POINTS
from trdlab.files.formats.touchstone import remarks, rows
from trdlab.files.formats.touchstone.impedances import reference_impedance
from trdlab.files.formats.touchstone.layout import Layout, scan
from trdlab.files.formats.touchstone.options import NEEDS_RESISTANCE
from trdlab.files.numbers import Line, Source, to_complex
from trdlab.rf.sweep import Array, Sweep

# For each port of a two-port: +1 where the parameter gives its voltage, -1 where it gives its current.
_SIDES = {"z": (1, 1), "y": (-1, -1), "h": (1, -1), "g": (-1, 1)}

MAX_LINES = 5 * MAX_POINTS  # HFSS takes four lines for a point


@np.errstate(all="ignore")
def parse(source: Source, text: str, ports: port_choice.Ports | None = None) -> Sweep:
    """The S-parameters and noise data of a whole file, or of the chosen `ports`."""
    layout = _checked_layout(source, text)
    remarks.check_axis(source, layout)
    lines = layout.network
    values, counts = source.rows(lines)
    rows.check_last_number(source, text, lines)

    noise_lines: Sequence[Line] = layout.noise
    if layout.is_version_2:
        shape = rows.version_2_shape(source, layout, counts, has_choice=bool(ports))
    else:
        shape = rows.version_1_shape(source, lines, counts, has_choice=bool(ports))
        if shape.ports == 2:
            end = rows.noise_start(values, counts)
            noise_lines = []
            if end < len(lines):
                lines, noise_lines, counts = lines[:end], lines[end:], counts[:end]

    starts = rows.row_starts(source, lines, counts, shape.width)
    table = values[: len(starts) * shape.width].reshape(-1, shape.width)
    _check_count(source, layout, "number of frequencies", len(table), lines)
    f = table[:, 0] * layout.options.hz_per_unit
    source.check_frequencies(f, starts)
    z0 = reference_impedance(source, layout, shape.ports, f.size)
    remarks.check(source, layout, shape, z0)
    _check_form(source, layout, table, shape, starts)
    s = _s_parameters(source, layout, table, shape, z0)
    comments, unusable = header.split(layout.comments)
    if ports and shape.ports > 2:
        kept = port_choice.indices(source.name, ports, shape.ports)
        s = s[:, kept][:, :, kept]
        z0 = z0[:, kept]
        comments += (port_choice.provenance(ports, shape.ports),)
    _warn_if_not_finite(source, s, starts)

    noise = _noise(source, layout, noise_lines, shape.ports) if noise_lines else None
    noise_points = 0 if noise is None else len(noise)
    _check_count(source, layout, "number of noise frequencies", noise_points, noise_lines or lines)
    sweep = Sweep(f, s, z0, comments=comments, unusable_hz=unusable, noise=noise)
    if ports and shape.ports <= 2:
        return port_choice.from_sweep(source.name, sweep, ports)
    return sweep


def _checked_layout(source: Source, text: str) -> Layout:
    """The layout of a file that has a known version, some data, and not too much."""
    if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
        raise source.too_many_points()
    layout = scan(source, text)
    if layout.is_version_2:
        number, version = layout.keywords["version"]
        if version.replace(",", ".") not in ("2", "2.0", "2.1"):
            raise source.error(number, "[Version] must be 2.0 or 2.1.")
    elif layout.keywords:
        number, _ = min(layout.keywords.values())
        message = "keywords need '[Version] 2.0' above them. Export the file again, and do not add that line:"
        if layout.options.parameter != "s":
            message += " only version 1 normalises these parameters to R."
        else:
            message += " the versions may differ in the order of S12 and S21, and in the unit of the noise resistance."
        raise source.error(number, message)
    if not layout.network:
        raise source.error(text.count("\n") + 1, "the file ends with no data. Export it again.")
    if len(layout.network) > MAX_POINTS:
        raise source.too_many_points()
    return layout


def _check_count(source: Source, layout: Layout, key: str, found: int, lines: Sequence[Line]) -> None:
    """If the keyword `key` declares a count, `lines` must have held that many rows."""
    if key not in layout.keywords:
        return
    declared = source.count(*layout.keywords[key])
    if declared != found:
        cause = "The file is cut short" if found < declared else "The header is wrong"
        message = f"[{key.title()}] is {declared}, and the data ends after {found}. {cause}: export it again."
        raise source.error(lines[-1][0], message)


def _check_form(source: Source, layout: Layout, table: Array, shape: rows.Shape, starts: Sequence[int]) -> None:
    """A file that trdlab wrote, to judge by its header and the digits of its first row, is RI whatever it holds."""
    _, first_line = layout.network[0]
    if layout.has_trdlabs_header and numbers.row_text(table[0], " ") == first_line:
        return
    reflections = shape.reflections if layout.options.parameter == "s" else []
    forms.check(source, table[:, 1::2], table[:, 2::2], layout.options.form, starts, reflections)


def _s_parameters(source: Source, layout: Layout, table: Array, shape: rows.Shape, z0: Array) -> Array:
    options = layout.options
    if options.form == "ri":
        values = table[:, 1:].view(complex)  # which is how they lie in memory
    else:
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
    if ports != 2 and parameter in ("h", "g"):
        raise InputError(f"{source.name}: {parameter.upper()} parameters need two ports. Check the option line.")
    sides = np.resize(_SIDES[parameter], ports)
    weights = z0 ** (-sides / 2)
    normalised = matrices * weights[:, :, None] * weights[:, None, :]
    identity = np.eye(ports)
    try:
        return np.asarray(sides[:, None] * np.linalg.solve(normalised + identity, normalised - identity))
    except np.linalg.LinAlgError:
        raise InputError(f"{source.name}: a row has no S-parameters at this reference. Export S-parameters.") from None


def _warn_if_not_finite(source: Source, s: Array, starts: Sequence[int]) -> None:
    if not np.isfinite(s).all():
        bad_rows = np.flatnonzero(~np.isfinite(s).all(axis=(1, 2)))
        source.warn(starts[bad_rows[0]], f"a value is not a finite number ({bad_rows.size} row(s) in all).")


def _noise(source: Source, layout: Layout, lines: Sequence[Line], ports: int) -> Array:
    """The rows of `Sweep.noise`, with the frequency in Hz and Rn in ohm."""
    values, counts = source.rows(lines)
    if ports != 2:
        raise source.error(lines[0][0], "noise data belongs to a two-port. Export the file again.")
    if not layout.is_version_2 and not layout.options.resistance:
        raise source.error(layout.option_line, f"the noise data is normalised to R. {NEEDS_RESISTANCE}")
    starts = rows.row_starts(source, lines, counts, rows.NOISE_WIDTH)
    noise = values.reshape(-1, rows.NOISE_WIDTH)
    noise[:, 0] *= layout.options.hz_per_unit
    if not layout.is_version_2:
        noise[:, -1] *= layout.options.resistance[0].real  # version 1 normalises Rn to R
    source.check_frequencies(noise[:, 0], starts)
    return noise
