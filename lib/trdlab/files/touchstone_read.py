"""Read one- and two-port Touchstone 1.x, 2.0 and 2.1."""

import re

import numpy as np

from trdlab.errors import InputError
from trdlab.files import header
from trdlab.files.disk import MAX_POINTS
from trdlab.files.numbers import Line, Source, to_complex
from trdlab.files.touchstone_header import Layout, scan
from trdlab.rf.sweep import Array, Sweep

# For each port: +1 where the parameter gives its voltage, -1 where it gives its current.
_SIDES = {"z": (1, 1), "y": (-1, -1), "h": (1, -1), "g": (-1, 1)}
_MORE_PORTS = "trdlab reads one and two ports: export the two that you need as .s2p."


@np.errstate(all="ignore")
def parse(source: Source, text: str) -> Sweep:
    too_long = InputError(f"{source.name} is past the limit of {MAX_POINTS:,} points: split the sweep.")
    if text.count("\n") > 5 * MAX_POINTS:  # HFSS takes four lines for a point
        raise too_long
    layout = scan(source, text)
    options, lines = layout.options, layout.sections["network data"]
    modern = "version" in layout.keywords
    if modern and layout.keywords["version"][1].replace(",", ".") not in ("2", "2.0", "2.1"):
        raise source.error(layout.keywords["version"][0], "[Version] must be 2.0 or 2.1.")
    if layout.keywords and not modern:
        raise source.error(min(layout.keywords.values())[0], "keywords need '[Version] 2.0' above them.")
    if not lines:
        raise source.error(text.count("\n") + 1, "the file ends with no data. Export it again.")
    if len(lines) > MAX_POINTS:
        raise too_long
    values, counts = source.rows(lines)
    _check_last_number(source, text, lines)
    ports, order = _modern_shape(source, layout) if modern else _plain_shape(source, lines, counts)
    width = 1 + 2 * len(set(order))

    noise_lines = layout.sections["noise data"]
    if not modern and ports == 2:
        start = _noise_start(values, counts)
        lines, noise_lines, counts = lines[:start], lines[start:], counts[:start]
    starts = _row_starts(source, lines, counts, width)
    rows = values[: len(starts) * width].reshape(-1, width)
    _check_count(source, layout, "number of frequencies", len(rows), lines[-1][0])
    f = rows[:, 0] * options.scale
    source.check_frequencies(f, starts)

    data = to_complex(rows[:, 1::2], rows[:, 2::2], options.form)[:, order].reshape(-1, ports, ports)
    z0 = _reference(source, layout, ports, f.size)
    if options.parameter != "s":
        data = _to_s(source, data, options.parameter, z0 if modern else np.ones_like(z0))
    if (bad := np.flatnonzero(~np.isfinite(data).all(axis=(1, 2)))).size:
        source.warn(starts[bad[0]], f"a value is not a finite number ({bad.size} row(s) in all).")
    noise = None
    if noise_lines:
        numbers, counts = source.rows(noise_lines)
        if ports == 1:
            raise source.error(noise_lines[0][0], "noise data belongs to a two-port. Remove it.")
        starts = _row_starts(source, noise_lines, counts, 5)
        noise = numbers.reshape(-1, 5) * [options.scale, 1, 1, 1, 1 if modern else options.resistance[0].real]
        source.check_frequencies(noise[:, 0], starts)
    found = 0 if noise is None else len(noise)
    _check_count(source, layout, "number of noise frequencies", found, (noise_lines or lines)[-1][0])
    comments, unusable = header.split(layout.comments)
    return Sweep(f, data, z0, comments=comments, unusable_hz=unusable, noise=noise)


def _modern_shape(source: Source, layout: Layout) -> tuple[int, list[int]]:
    """The number of ports, and which value of a row each entry of the matrix is."""

    def setting(key: str, choices: tuple[str, ...] = ()) -> str:
        if key not in layout.keywords:
            raise InputError(f"{source.name} is version 2 and has no [{key.title()}]: add it.")
        number, value = layout.keywords[key]
        if choices and value.lower() not in choices:
            raise source.error(number, f"[{key.title()}] must be {' or '.join(choices)}.")
        return value.lower()

    text = setting("number of ports")
    ports = source.count(layout.keywords["number of ports"][0], text)
    if ports > 2:
        raise InputError(f"{source.name} has {ports} ports. {_MORE_PORTS}")
    if ports == 1:
        return 1, [0]
    if "matrix format" in layout.keywords and setting("matrix format", ("full", "lower", "upper")) != "full":
        return 2, [0, 1, 1, 2]
    return 2, [0, 1, 2, 3] if setting("two-port data order", ("12_21", "21_12")) == "12_21" else [0, 2, 1, 3]


def _plain_shape(source: Source, lines: list[Line], counts: list[int]) -> tuple[int, list[int]]:
    match = re.search(r"(?i)\.[szyhg](\d{1,4})p$", source.name)
    named = int(match[1]) if match else None
    if (named or 0) > 2 or counts[:3] in ([7, 6, 6], [9, 8, 8], [9, 2, 8]) or set(counts) in ({19}, {33}):
        raise InputError(f"{source.name} has more than two ports. {_MORE_PORTS}")
    ports = 1 if counts[0] == 3 and set(counts[:3]) <= {1, 2, 3} and counts[1:3] != [2, 2] else 2
    if named and named != ports and counts[0] in (3, 9):
        raise source.error(
            lines[0][0],
            f"this is {'one' if ports == 1 else 'two'}-port data ({counts[0]} numbers a row) in a file named "
            f".s{named}p. Rename it .s{ports}p, or export it again.",
        )
    return (1, [0]) if (named or ports) == 1 else (2, [0, 2, 1, 3])


def _noise_start(values: Array, counts: list[int]) -> int:
    """Noise rows are told by their five numbers; a frequency that merely falls is not enough."""
    end = len(counts) - (counts[-1] < 5)  # a noise row may itself be cut short
    start = end
    while start and counts[start - 1] == 5:
        start -= 1
    before = sum(counts[:start])
    if start == end or not before or before % 9:
        return len(counts)
    # A lone one could be a row cut short, unless it steps back in a sweep that was rising.
    steps_back = values[before] <= values[before - 9] >= values[0]
    return start if end - start > 1 or steps_back else len(counts)


def _row_starts(source: Source, lines: list[Line], counts: list[int], width: int) -> list[int]:
    """The line on which each row starts. A row may wrap, but the next starts on a new line."""
    starts: list[int] = []
    held = 0
    for (number, _), count in zip(lines, counts, strict=True):
        if not held:
            starts.append(number)
        if held + count > width or (held and count % 2 and width in counts[:1]):
            raise source.error(starts[-1], f"the row has {held or count} numbers, and needs {width}. Correct it.")
        held = (held + count) % width
    if held:
        message = f"the file is cut short: its last row has {held} of {width} numbers. Export or copy it again."
        raise source.error(lines[-1][0], message)
    return starts


def _check_last_number(source: Source, text: str, lines: list[Line]) -> None:
    """A cut inside the very last number leaves a whole row; only its digits can show it."""
    if len(lines) < 6 or not text.endswith(lines[-1][1]):
        return
    words = (re.split(r"[\s;,]" if "." in line else r"[\s;]", line)[-1] for _, line in lines[-30:])
    *others, last = (word.replace(",", ".").partition(".")[2] for word in words)
    shapes = {re.sub(r"\d", "0", other).replace("-", "+") for other in others}
    exponents = all("e" in other.lower() for other in others) and len(others) > 20
    if (len(shapes) == 1 and len(last) < len(others[0]) > 3) or (exponents and "e" not in last.lower()):
        message = "the file is cut short inside its last number. Export or copy it again."
        raise source.error(lines[-1][0], message)
    if len(last) + 4 < min(map(len, others)):
        source.warn(lines[-1][0], "the last number is shorter than those above it: the file may be cut short.")


def _check_count(source: Source, layout: Layout, key: str, found: int, last_line: int) -> None:
    if key in layout.keywords and (declared := source.count(*layout.keywords[key])) != found:
        cause = "The file is cut short" if found < declared else "The header is wrong"
        message = f"[{key.title()}] is {declared}, and the data ends after {found}. {cause}: export it again."
        raise source.error(last_line, message)


def _reference(source: Source, layout: Layout, ports: int, points: int) -> Array:
    z0 = np.array(layout.options.resistance, complex)
    if lines := layout.sections["reference"]:
        z0 = source.rows(lines)[0].astype(complex)
        if z0.size != ports or not ((z0.real > 0) & np.isfinite(z0)).all():
            raise source.error(lines[0][0], f"[Reference] needs {ports} positive resistance(s).")
    elif z0.size not in (1, ports):
        raise InputError(f"{source.name} has {z0.size} values of R for {ports} port(s): give one.")
    # Version 1 normalises Z, Y, H and G to R, so that is the reference of the S that they give.
    if (lines := layout.sections["z0"]) and layout.options.parameter == "s":
        values, counts = source.rows(lines)
        if len(lines) != points or set(counts) not in ({2 * ports}, {2 * ports**2}):
            raise source.error(lines[0][0], "'Port Impedance' comments must follow every row, or none.")
        z0 = values.view(complex).reshape(points, -1)[:, :: 1 if counts[0] == 2 * ports else 3]
    return np.broadcast_to(z0, (points, ports))


def _to_s(source: Source, data: Array, parameter: str, z0: Array) -> Array:
    """Version 1 values are already normalised to R, so there z0 is 1."""
    ports = data.shape[1]
    if ports == 1 and parameter in "hg":
        raise InputError(f"{source.name}: {parameter.upper()} parameters need two ports. Check the option line.")
    sides = np.array(_SIDES[parameter][:ports])
    weights = z0 ** (-sides / 2)
    normal, identity = data * weights[:, :, None] * weights[:, None, :], np.eye(ports)
    try:
        return np.asarray(sides[:, None] * np.linalg.solve(normal + identity, normal - identity))
    except np.linalg.LinAlgError:
        raise InputError(f"{source.name}: a row has no S-parameters at this reference. Check R.") from None
