"""How a Touchstone file's numbers fall into rows: the ports, wrapped rows, noise rows, and a last row cut short."""

import math
import re
from collections.abc import Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from trdlab.errors import InputError
from trdlab.files.formats.touchstone.layout import Layout
from trdlab.files.numbers import Line, Source
from trdlab.files.patterns import regex
from trdlab.files.plain_rows import PlainRows
from trdlab.rf.sweep import Array


class Shape(NamedTuple):
    """`order` says which complex value of a row each entry of the matrix is, row by row: S11, S12, S21, S22."""

    ports: int
    order: list[int]

    @property
    def width(self) -> int:
        """How many numbers a row has, with its frequency."""
        return 1 + 2 * len(set(self.order))

    @property
    def reflections(self) -> list[int]:
        """Which complex values of a row are on the matrix's diagonal."""
        return self.order[:: self.ports + 1]


ONE_PORT = Shape(1, [0])
S21_FIRST = Shape(2, [0, 2, 1, 3])
S12_FIRST = Shape(2, [0, 1, 2, 3])
TRIANGULAR = Shape(2, [0, 1, 1, 2])

_EXTENSION = regex(r"(?i)\.[szyhg](\d{1,4})p$")

NOISE_WIDTH = 5  # the frequency, NFmin, the magnitude and angle of Gopt, and Rn

# The numbers on the first three lines of a file of three, four and five ports, as the standard wraps their rows.
_WRAPPED_MULTIPORT = ([7, 6, 6], [9, 8, 8], [9, 2, 8])
_MORE_PORTS = (
    "trdlab works on one or two: choose them with `trdlab convert IN OUT.s2p --ports I,J`, or with `ports=` in Python."
)

# The last number of a file is compared with those that end the lines above it. These limits are judgements, which
# keep short or hand-typed files from being taken for damaged ones.
FEWEST_LINES_TO_COMPARE = 6
MOST_LINES_TO_COMPARE = 30
FEWEST_FIXED_DECIMALS = 4  # fewer than this may be equally long by chance
FEWEST_EXPONENTS = 21  # so many in a row show that the writer always gives one
DECIMALS_LOST_TO_ROUNDING = 4  # a writer that drops trailing zeros seldom drops more


def version_2_shape(source: Source, layout: Layout, counts: list[int], has_choice: bool) -> Shape:
    """The shape that the keywords declare. More than two ports are refused unless the user `has_choice` of them."""
    number, value = _required(source, layout, "number of ports")
    ports = source.count(number, value.lower())
    if ports > 2 and not has_choice:
        raise InputError(f"{source.name} has {ports} ports. {_MORE_PORTS}")
    if ports == 1:
        return ONE_PORT
    matrix_format = "full"
    if "matrix format" in layout.keywords:
        matrix_format = _choice(source, layout, "matrix format", ("full", "lower", "upper"))
    if ports > 2:
        return _multiport_shape(source, ports, matrix_format, counts)
    if matrix_format != "full":
        return TRIANGULAR
    order = _choice(source, layout, "two-port data order", ("12_21", "21_12"))
    return S12_FIRST if order == "12_21" else S21_FIRST


def _multiport_shape(source: Source, ports: int, matrix_format: str, counts: list[int]) -> Shape:
    """Beyond two ports the matrix is given row by row: whole, or only its "lower" or "upper" triangle."""
    if ports**2 > sum(counts):  # before a table is made for a count that may be absurd
        raise InputError(f"{source.name} has too few numbers for {ports} ports: export or copy it again.")
    if matrix_format == "full":
        return Shape(ports, list(range(ports**2)))
    rows, columns = np.tril_indices(ports) if matrix_format == "lower" else np.triu_indices(ports)
    order = np.empty((ports, ports), int)
    order[rows, columns] = order[columns, rows] = np.arange(rows.size)
    return Shape(ports, order.ravel().tolist())


def _required(source: Source, layout: Layout, key: str) -> Line:
    if key not in layout.keywords:
        fix = "export it again, or find out what its writer used and add that"
        raise InputError(f"{source.name} is version 2 and has no [{key.title()}]: {fix}.")
    return layout.keywords[key]


def _choice(source: Source, layout: Layout, key: str, choices: tuple[str, ...]) -> str:
    number, value = _required(source, layout, key)
    if value.lower() not in choices:
        raise source.error(number, f"[{key.title()}] must be {' or '.join(choices)}.")
    return value.lower()


def version_1_shape(source: Source, lines: Sequence[Line], counts: list[int], has_choice: bool) -> Shape:
    """The shape that the file's name and the `counts` of numbers on its lines imply."""
    extension = _EXTENSION.search(source.name)
    named_ports = int(extension[1]) if extension else 0
    row_ports = _ports_of_first_row(counts)
    if max(named_ports, row_ports) > 2 or counts[:3] in _WRAPPED_MULTIPORT:
        if not has_choice:
            raise InputError(f"{source.name} has more than two ports. {_MORE_PORTS}")
        if not row_ports:
            raise source.error(lines[0][0], "the first row is not a whole matrix. Export or copy the file again.")
        if named_ports and named_ports != row_ports:
            message = f"this is {row_ports}-port data in a file named .s{named_ports}p. Export it again."
            raise source.error(lines[0][0], message)
        return _multiport_shape(source, row_ports, "full", counts)

    has_short_lines = counts[0] == ONE_PORT.width and max(counts[:3]) <= ONE_PORT.width
    wraps_after_each_value = counts[1:3] == [2, 2]
    seen = ONE_PORT if has_short_lines and not wraps_after_each_value else S21_FIRST
    if not named_ports:
        return seen
    if named_ports != seen.ports and counts[0] in (ONE_PORT.width, S21_FIRST.width):
        kind = "one-port" if seen.ports == 1 else "two-port"
        raise source.error(
            lines[0][0],
            f"this is {kind} data ({counts[0]} numbers a row) in a file named "
            f".s{named_ports}p. Rename it .s{seen.ports}p, or export it again.",
        )
    return ONE_PORT if named_ports == 1 else S21_FIRST


def _ports_of_first_row(counts: list[int]) -> int:
    """How many ports the first row's numbers fill, or 0 if they are no square matrix.

    Values come in pairs, so the row goes on until the next line with an odd count, which has a frequency.
    """
    further_lines = takewhile(lambda count: count % 2 == 0, islice(counts, 1, None))
    width = counts[0] + sum(further_lines)
    ports = math.isqrt(width // 2)
    return ports if width == 1 + 2 * ports**2 else 0


def noise_start(values: Array, counts: list[int]) -> int:
    """How many lines of a version 1 two-port come before its noise data; all of them if it has none.

    Noise rows are told by their five numbers; a frequency that merely falls is not enough.
    """
    width = S21_FIRST.width
    end = len(counts)
    if counts[-1] < NOISE_WIDTH:  # a noise row may itself be cut short
        end -= 1
    start = end
    while start and counts[start - 1] == NOISE_WIDTH:
        start -= 1
    numbers_before = sum(counts[:start])
    follows_whole_rows = numbers_before > 0 and numbers_before % width == 0
    if start == end or not follows_whole_rows:
        return len(counts)
    if end - start > 1:
        return start
    # A lone one could be a row cut short, unless it steps back in a sweep that was rising.
    last_frequency = values[numbers_before - width]
    was_rising = last_frequency >= values[0]
    steps_back = values[numbers_before] <= last_frequency
    return start if was_rising and steps_back else len(counts)


def row_starts(source: Source, lines: Sequence[Line], counts: list[int], width: int) -> Sequence[int]:
    """The line on which each row starts. A row may wrap, but the next starts on a new line."""
    if counts.count(width) == len(lines):  # nearly every file has a row to a line
        return lines.numbers if isinstance(lines, PlainRows) else [number for number, _ in lines]
    starts: list[int] = []
    first_row_is_one_line = counts[:1] == [width]
    held = 0  # the numbers of the row so far
    for (number, _), count in zip(lines, counts, strict=True):
        if not held:
            starts.append(number)
        # Values come in pairs, so a line with an odd count has a frequency, and is no continuation.
        starts_too_soon = held and first_row_is_one_line and count % 2
        if held + count > width or starts_too_soon:
            raise source.error(starts[-1], f"the row has {held or count} numbers, and needs {width}. Correct it.")
        held = (held + count) % width
    if held:
        message = f"the file is cut short: its last row has {held} of {width} numbers. Export or copy it again."
        raise source.error(lines[-1][0], message)
    return starts


def check_last_number(source: Source, text: str, lines: Sequence[Line]) -> None:
    """A cut inside the very last number leaves a whole row; only its digits can show it."""
    number, last_line = lines[-1]
    if len(lines) < FEWEST_LINES_TO_COMPARE or not text.endswith(last_line):
        return
    *others, last = (_last_decimals(line) for _, line in lines[-MOST_LINES_TO_COMPARE:])
    patterns = {re.sub(r"\d", "0", other).replace("-", "+") for other in others}
    has_fixed_width = len(patterns) == 1 and len(others[0]) >= FEWEST_FIXED_DECIMALS
    has_exponents = len(others) >= FEWEST_EXPONENTS and all("e" in other.lower() for other in others)
    lost_digits = has_fixed_width and len(last) < len(others[0])
    lost_exponent = has_exponents and "e" not in last.lower()
    if lost_digits or lost_exponent:
        raise source.error(number, "the file is cut short inside its last number. Export or copy it again.")
    if len(last) + DECIMALS_LOST_TO_ROUNDING < min(map(len, others)):
        source.warn(number, "the last number is shorter than those above it: the file may be cut short.")


def _last_decimals(line: str) -> str:
    """What follows the decimal point or comma of the line's last number, with any exponent."""
    separators = r"[\s;,]" if "." in line else r"[\s;]"
    word = re.split(separators, line)[-1]
    return word.replace(",", ".").partition(".")[2]
