"""Make a sweep of a table whose columns have names, as CSV exports, MDIF and MDM files do."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from trdlab.files import forms, port_choice
from trdlab.files.disk import MAX_POINTS
from trdlab.files.formats.base import InputFile
from trdlab.files.numbers import BLANK, DEFAULT_OHM, Line, to_complex
from trdlab.files.patterns import regex
from trdlab.rf.sweep import Array, Sweep

Part: TypeAlias = Literal["re", "im", "db", "mag", "deg", "rad"]
Entry: TypeAlias = tuple[int, int]  # the ports of an S-parameter, from 1: S21 is (2, 1)

# What the two numbers of a complex value are, in each of Touchstone's forms.
PARTS_OF_FORM: dict[str, tuple[Part, Part]] = {"ri": ("re", "im"), "ma": ("mag", "deg"), "db": ("db", "deg")}
HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
NO_IMPEDANCE = f"The source states no reference impedance, so {DEFAULT_OHM:g} ohm is assumed"

MAX_LINES = 8 * MAX_POINTS  # the longest sweep, with each row wrapped and followed by a blank line
MAX_HEADING = 100_000  # characters: room for 32 ports, and it keeps the work on a damaged heading small
QUOTED_HEADING = 100  # characters of a heading in a message, so that it stays about a line long

# S21, S[2,1], S(2,1) or S2_1, and not the end of a word such as "Bias21" or the start of "S211".
_S_PARAMETER = regex(r"(?i)(?<![a-z0-9])S(?:[\[(]?(\d{1,2})[,_] ?(\d{1,2})[\])]?|(\d)(\d))(?!\d)")
# The words that a column's name may have beside its S-parameter. It needs one of the first set, and may have any
# of the second. Anything else, such as SWR, a delay or an impedance, is not a part of the S-parameter.
_WORDS_OF_PART: dict[Part, tuple[set[str], set[str]]] = {
    "re": ({"re", "real"}, {"u"}),
    "im": ({"im", "imag", "imaginary"}, {"u"}),
    "db": ({"db", "logmag"}, {"log", "mag", "magnitude"}),
    "mag": ({"mag", "magnitude", "linmag"}, {"lin", "linear", "u"}),
    "rad": ({"rad", "radians"}, {"ang", "angle", "phase", "unwrapped"}),
    "deg": ({"deg", "degree", "degrees", "ang", "angle", "phase"}, {"unwrapped"}),
}


class Column(NamedTuple):
    """One real part of an S-parameter. `trace` tells apart several traces of the same parameter."""

    entry: Entry
    part: Part
    trace: str = ""


@dataclass
class Table:
    """One block of a file.

    Attributes:
        line: The number of the line that names its columns.
        heading: That line's text, for messages.
        columns: What each number of a row is; None for the frequency and for whatever is no S-parameter.
        rows: Its lines of numbers.
    """

    line: int = 0
    heading: str = ""
    columns: list[Column | None] = field(default_factory=list)
    rows: list[Line] = field(default_factory=list)


def numbered_lines(file: InputFile) -> Iterator[Line]:
    """The lines that are not blank, trimmed."""
    if file.text.count("\n") > MAX_LINES:
        raise file.too_many_points()
    for number, whole in enumerate(file.text.split("\n"), 1):
        line = whole.strip().rstrip(BLANK)
        if line:
            yield number, line


def check_heading(file: InputFile, line: int, heading: str) -> None:
    """Raise `InputError` if it is too long to be a heading."""
    if len(heading) > MAX_HEADING:
        raise file.error(line, "this is too long for the names of columns. Export the file again.")


def find_parameter(name: str) -> tuple[Entry, str] | None:
    """The S-parameter in a column's name, and the rest of the name."""
    match = _S_PARAMETER.search(name)
    if not match:
        return None
    row, column = (int(digits) for digits in match.groups() if digits)
    if not row or not column:
        return None
    return (row, column), f"{name[: match.start()]} {name[match.end() :]}".strip()


def named_column(name: str) -> Column | None:
    """What a name such as "S21 Log Mag(dB)" or "s11_re" means, or None if it is no part of an S-parameter."""
    found = find_parameter(name)
    if not found:
        return None
    entry, rest = found
    words = set(re.findall(r"[a-z]+", rest.lower().replace("°", " deg")))
    for part, (needed, allowed) in _WORDS_OF_PART.items():
        if words & needed and words <= needed | allowed:
            return Column(entry, part)
    return None


def entry_name(entry: Entry) -> str:
    """As in "S21"."""
    row, column = entry
    return f"S{row}{column}" if max(entry) < 10 else f"S{row}_{column}"


def read_rows(file: InputFile, table: Table, *, may_wrap: bool) -> tuple[Array, list[int]]:
    """The numbers, shaped (points, columns), and the line on which each point starts."""
    if not table.rows:
        raise file.error(table.line, "there are no numbers below this heading. Export or copy the file again.")
    width = len(table.columns)
    values, counts = file.rows(table.rows)
    if values.size > MAX_POINTS * width:
        raise file.too_many_points()
    wrapped = may_wrap and not _are_whole_rows(values, counts)
    starts = []
    filled = 0
    for (number, _), count in zip(table.rows, counts, strict=True):
        if not filled:
            starts.append(number)
        filled += count
        if filled == width:
            filled = 0
        elif filled > width or not wrapped:
            break
    if filled:
        message = f"the row has {filled} numbers, and the heading on line {table.line} names {width}."
        raise file.error(starts[-1], f"{message} Export or copy the file again.")
    return values.reshape(-1, width), starts


def _are_whole_rows(values: Array, counts: list[int]) -> bool:
    """Lines of one length, each starting with a higher number, are points, and not the pieces of a wrapped one."""
    if len(set(counts)) > 1:
        return False
    firsts = values[:: counts[0]]
    return bool((firsts[1:] > firsts[:-1]).all())


@np.errstate(all="ignore")
def frequencies(file: InputFile, column: Array, hz_per_unit: float, starts: Sequence[int]) -> Array:
    """In Hz, and checked."""
    f = column * hz_per_unit
    file.check_frequencies(f, starts)
    return f


def traces(file: InputFile, table: Table, values: Array) -> dict[Entry, Array]:
    """Each S-parameter that has both magnitude and phase. Raises `InputError` if none has."""
    parts_of_trace: dict[tuple[Entry, str], dict[Part, Array]] = {}
    repeated = set()
    for column, numbers in zip(table.columns, values.T, strict=True):
        if column:
            parts = parts_of_trace.setdefault((column.entry, column.trace), {})
            if not np.array_equal(parts.setdefault(column.part, numbers), numbers, equal_nan=True):
                repeated.add(column.entry)
    found: dict[Entry, Array] = {}
    for (entry, _), parts in parts_of_trace.items():
        trace = _complex_trace(file, table, parts)
        if trace is not None and not np.array_equal(found.setdefault(entry, trace), trace, equal_nan=True):
            repeated.add(entry)
    if not found:
        raise file.error(
            table.line,
            f"the columns ({table.heading[:QUOTED_HEADING]!r}) give no S-parameter with both its magnitude and its "
            "phase. Save the sweep as Touchstone (.s2p or .s1p), or export real and imaginary parts.",
        )
    _check_real_and_imaginary(file, table, parts_of_trace)
    if repeated:
        file.warn(table.line, f"several traces are {entry_names(repeated)}, and they differ. The first was read.")
    without_phase = {entry for entry, _ in parts_of_trace} - set(found)
    if without_phase:
        file.warn(table.line, f"{entry_names(without_phase)} has no phase or no magnitude, so it is left out.")
    return found


def _check_real_and_imaginary(
    file: InputFile, table: Table, parts_of_trace: dict[tuple[Entry, str], dict[Part, Array]]
) -> None:
    """Warn if reflections that are headed as real and imaginary parts hold angles."""
    reflections = [
        parts for ((row, column), _), parts in parts_of_trace.items() if row == column and {"re", "im"} <= set(parts)
    ]
    if reflections:
        real = np.column_stack([parts["re"] for parts in reflections])
        imaginary = np.column_stack([parts["im"] for parts in reflections])
        forms.check(file, real, imaginary, "ri", [table.line] * len(real), list(range(len(reflections))))


@np.errstate(all="ignore")
def _complex_trace(file: InputFile, table: Table, parts: dict[Part, Array]) -> Array | None:
    if "re" in parts and "im" in parts:
        return np.asarray(to_complex(parts["re"], parts["im"], "ri"))
    degrees = np.degrees(parts["rad"]) if "rad" in parts else parts.get("deg")
    if degrees is None:
        return None
    if "db" in parts:
        return np.asarray(to_complex(parts["db"], degrees, "db"))
    if "mag" not in parts:
        return None
    if (parts["mag"] < 0).any():
        message = "a linear magnitude is negative, so the numbers are not what the heading says. Export them again."
        raise file.error(table.line, message)
    return np.asarray(to_complex(parts["mag"], degrees, "ma"))


def sweep(file: InputFile, line: int, f: Array, found: dict[Entry, Array], z0: dict[int, Array]) -> Sweep:
    """Of `file.ports`; else a one-port of one trace, or a two-port of four.

    `z0` has the impedances that the file states, by port.
    """
    comments = []
    if len(found) == 1 and file.ports is None:
        ((row, column),) = found
        ports: Sequence[int] = [row]
        s = found[row, column][:, None, None]
        if (row, column) != (1, 1):
            comments.append(f"This one trace is S[{row},{column}]")
    else:
        available = sorted({port for entry in found for port in entry})
        ports = file.ports or available
        s = _matrix(file, line, found, ports)
        if list(ports) != list(range(1, len(available) + 1)):
            comments.append(port_choice.provenance(tuple(ports), available[-1]))
    if not np.isfinite(s).all():
        file.warn(line, "some values below this line are not finite numbers.")
    if not all(port in z0 for port in ports):
        comments.append(NO_IMPEDANCE)
    impedances = np.column_stack([np.broadcast_to(z0.get(port, DEFAULT_OHM), f.shape) for port in ports])
    if not (np.isfinite(impedances) & (impedances != 0) & (impedances.real >= 0)).all():
        raise file.error(line, "a reference impedance is not a positive number. Export the file again.")
    return Sweep(f, s, impedances, comments=tuple(comments))


def _matrix(file: InputFile, line: int, found: dict[Entry, Array], ports: Sequence[int]) -> Array:
    if len(ports) > 2:
        raise file.error(line, "the data has more than two ports. Choose two, as in `trdlab convert --ports 1,2`.")
    missing = {(row, column) for row in ports for column in ports} - set(found)
    if missing:
        message = f"the data has {entry_names(found)}, and no {entry_names(missing)}. Export those too."
        raise file.error(line, message)
    return np.array([[found[row, column] for column in ports] for row in ports]).transpose(2, 0, 1)


def entry_names(entries: Iterable[Entry]) -> str:
    """As in "S11, S21"."""
    return ", ".join(map(entry_name, sorted(entries)))[:QUOTED_HEADING]
