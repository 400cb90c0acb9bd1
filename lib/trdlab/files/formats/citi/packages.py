"""Split a CITIfile into its packages, each with its frequencies and named arrays."""

import itertools
import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from trdlab.errors import InputError
from trdlab.files import forms
from trdlab.files.disk import MAX_POINTS
from trdlab.files.numbers import BLANK, QUOTED, Line, Source, to_complex
from trdlab.rf.sweep import Array

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db"}
_RAW_ARRAYS = {"RAW[1]": "S[1,1]", "RAW[2]": "S[2,1]", "RAW[3]": "S[1,2]", "RAW[4]": "S[2,2]"}
# The keyword that opens each kind of block, and the numbers in a row of it: a complex value; a frequency; or a
# segment's start, stop and points.
_BY_ORDER = "Export the file again: only their order names the blocks, so an edit could exchange parameters."
_BLOCK_WIDTHS = {"BEGIN": 2, "VAR_LIST_BEGIN": 1, "SEG_LIST_BEGIN": 3}
_BLOCK_ENDS = ("END", "VAR_LIST_END", "SEG_LIST_END")

MAX_ARRAYS = 256  # holds S, Y and Z of eight ports, and bounds the work that a damaged file can cause
MAX_VARIABLES = 16  # more nested sweeps than a simulation has, and fewer than numpy's limit on dimensions


@dataclass
class Variable:
    """What a VAR line declares, and the values that a later block lists for it."""

    name: str
    count: int
    values: Array | None = None

    @property
    def is_frequency(self) -> bool:
        return self.name.upper().startswith("FREQ")


@dataclass
class Package:
    """Everything from one CITIFILE line to the next; or the part of that at one value of each outer variable."""

    line: int  # the number of its CITIFILE line
    name: str = ""
    variables: list[Variable] = field(default_factory=list)  # the last varies fastest
    swept: dict[str, str] = field(default_factory=dict)  # the value of each outer variable
    declared: list[tuple[str, str]] = field(default_factory=list)  # each array's name and form, in order
    arrays: dict[str, Array] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)

    @property
    def points(self) -> int:
        """The length of each array."""
        return math.prod(variable.count for variable in self.variables) if self.variables else 0

    @property
    def f(self) -> Array | None:
        """The frequencies, if the file lists them."""
        return next((variable.values for variable in self.variables if variable.is_frequency), None)


def scan(source: Source, text: str) -> list[Package]:
    """At least one package, each over frequency alone, and with all the arrays that it declares."""
    return [part for package in _Scanner(source).scan(text) for part in _split_by_outer_values(source, package)]


def _split_by_outer_values(source: Source, package: Package) -> list[Package]:
    frequency = [variable for variable in package.variables if variable.is_frequency]
    outer = [variable for variable in package.variables if not variable.is_frequency]
    if len(frequency) != 1:
        raise source.error(package.line, "this is no sweep over frequency. Export a sweep over frequency alone.")
    if not outer:
        return [package]
    if any(variable.values is None for variable in package.variables):
        raise _unlisted_variable(source, package.line)
    shape = [variable.count for variable in package.variables]
    axis = next(index for index, variable in enumerate(package.variables) if variable.is_frequency)
    rows = {
        name: np.moveaxis(array.reshape(shape), axis, -1).reshape(-1, shape[axis])
        for name, array in package.arrays.items()
    }
    names = [variable.name for variable in outer]
    texts = [[f"{value:.12g}" for value in variable.values] for variable in outer if variable.values is not None]
    parts = []
    for index, values in enumerate(itertools.product(*texts)):
        arrays = {name: array[index] for name, array in rows.items()}
        parts.append(replace(package, variables=frequency, swept=dict(zip(names, values, strict=True)), arrays=arrays))
    return parts


def _unlisted_variable(source: Source, line: int) -> InputError:
    message = "each VAR needs one list of its values, in the same order. Export it again, or over frequency alone."
    return source.error(line, message)


class _Scanner:
    """One pass down a file. Inside a block, `block_kind` is the keyword that opened it."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.packages: list[Package] = []
        self.block_kind = ""
        self.block: list[Line] = []
        self.warned_of_title = False

    def scan(self, text: str) -> list[Package]:
        lines = text.split("\n")
        for number, whole in enumerate(lines, 1):
            line = whole.strip().rstrip(BLANK)
            if self.block_kind and line[:1].isdigit() and "!" not in line:  # most lines, so it costs no call
                self.block.append((number, line))
            elif line:
                self._line(number, _without_trailing_comment(line))
        if self.block_kind:
            raise self.source.error(len(lines), "the file is cut short inside a block. Export or copy it again.")
        if not self.packages:
            raise InputError(f"{self.source.name} has no CITIFILE line: export it again.")
        self._check_last_package(len(lines))
        return self.packages

    def _line(self, number: int, line: str) -> None:
        first, *others = line.split(None, 1)
        keyword = first.upper()
        rest = others[0] if others else ""
        is_comment = line[0] in "!#"
        if keyword == "CITIFILE" and not self.block_kind:
            if self.packages:
                self._check_last_package(number)
            self.packages.append(Package(number))
        elif not self.packages:
            if not is_comment and not self.warned_of_title:
                self.source.warn(number, "text above the CITIFILE line is ignored.")
                self.warned_of_title = True
        elif is_comment:
            self.packages[-1].comments.append(line[1:].strip())
        elif keyword == "COMMENT":
            self.packages[-1].comments.append(rest)
        elif self.block_kind and keyword in _BLOCK_ENDS:
            _store_block(self.source, self.packages[-1], self.block_kind, self.block, number)
            self.block_kind = ""
            self.block = []
        elif self.block_kind:
            self.block.append((number, line))
        elif keyword in _BLOCK_WIDTHS:
            self.block_kind = keyword
        else:
            _declare(self.source, self.packages[-1], number, keyword, rest)

    def _check_last_package(self, number: int) -> None:
        package = self.packages[-1]
        if not package.arrays or len(package.arrays) < len(package.declared):
            raise self.source.error(number, "the file is cut short, or an array is missing. Export it again.")


def _without_trailing_comment(line: str) -> str:
    if "!" not in line or line[0] in "!#" or line.upper().startswith("COMMENT"):
        return line
    return line.partition("!")[0].strip()


def _declare(source: Source, package: Package, number: int, keyword: str, rest: str) -> None:
    """Take in one line of a package's header."""
    words = re.sub(r",\s+", ",", rest).upper().split()  # "S[1, 1]" is one word
    if keyword == "NAME":
        package.name = rest
    elif keyword == "VAR":
        _declare_variable(source, package, number, rest.split())
    elif keyword == "DATA":
        _declare_array(source, package, number, words)
    elif keyword != "CONSTANT":
        # It may be a DATA or a VAR that was damaged, without which each later block would take another's name.
        raise source.error(number, f"{keyword[:QUOTED]!r} is not a CITIfile keyword. Export the file again.")


def _declare_variable(source: Source, package: Package, number: int, words: list[str]) -> None:
    if len(words) != 3:
        raise source.error(number, "VAR needs a name, a format and a count, as in VAR FREQ MAG 201.")
    if package.arrays or len(package.variables) >= MAX_VARIABLES:
        raise source.error(number, "this VAR comes after the data, or is one too many. Export the file again.")
    package.variables.append(Variable(words[0], source.count(number, words[2])))
    if package.points > MAX_POINTS:
        raise source.too_many_points()


def _declare_array(source: Source, package: Package, number: int, words: list[str]) -> None:
    if len(words) != 2 or words[1] not in _FORMS:
        raise source.error(number, "DATA needs a name and the format RI, MAGANGLE or DBANGLE.")
    name, form = words
    name = _RAW_ARRAYS.get(name, name)
    name = re.sub(r"^S(\d)(\d)$", r"S[\1,\2]", name)
    if len(package.declared) >= MAX_ARRAYS or name in dict(package.declared):
        raise source.error(number, f"{name[:QUOTED]} is declared twice, or is one array too many. {_BY_ORDER}")
    package.declared.append((name, _FORMS[form]))


@np.errstate(all="ignore")
def _store_block(source: Source, package: Package, kind: str, block: list[Line], end_line: int) -> None:
    """Make a finished block the package's next array, or the values of its next variable."""
    if not block:
        raise source.error(end_line, "this block is empty. Export the file again.")
    if kind == "BEGIN":
        _store_array(source, package, block, end_line)
        return
    variable = next((variable for variable in package.variables if variable.values is None), None)
    if variable is None:
        raise source.error(end_line, "the package lists its frequencies twice, or has no VAR line. Export it again.")
    if kind == "VAR_LIST_BEGIN":
        values, lines = _listed_values(source, package, variable, block, end_line)
    else:
        values, lines = _segment_values(source, package, variable, block, end_line)
    if variable.is_frequency:
        source.check_frequencies(values, lines)
    variable.values = values


def _store_array(source: Source, package: Package, block: list[Line], end_line: int) -> None:
    rows = _rows(source, block, _BLOCK_WIDTHS["BEGIN"])
    _check_points(source, package, len(rows), package.points, end_line)
    if len(package.arrays) >= len(package.declared):
        raise source.error(end_line, f"there are more blocks than DATA lines. {_BY_ORDER}")
    name, form = package.declared[len(package.arrays)]
    forms.check(source, rows[:, :1], rows[:, 1:], form, [number for number, _ in block], reflections=[])
    package.arrays[name] = to_complex(rows[:, 0], rows[:, 1], form)


def _listed_values(
    source: Source, package: Package, variable: Variable, block: list[Line], end_line: int
) -> tuple[Array, list[int]]:
    """And the line that each came from."""
    values = _rows(source, block, _BLOCK_WIDTHS["VAR_LIST_BEGIN"])[:, 0]
    _check_points(source, package, values.size, variable.count, end_line)
    return values, [number for number, _ in block]


def _segment_values(
    source: Source, package: Package, variable: Variable, block: list[Line], end_line: int
) -> tuple[Array, list[int]]:
    """And the line that each came from."""
    block = [(number, re.sub(r"(?i)^SEG\s", "", line)) for number, line in block]
    line_numbers = [number for number, _ in block]
    starts, stops, counts = _rows(source, block, _BLOCK_WIDTHS["SEG_LIST_BEGIN"]).T
    sizes = [source.count(number, f"{count:.15g}") for number, count in zip(line_numbers, counts, strict=True)]
    _check_points(source, package, sum(sizes), variable.count, end_line)
    values = np.concatenate([np.linspace(*segment) for segment in zip(starts, stops, sizes, strict=True)])
    return values, np.repeat(line_numbers, sizes).tolist()


def _rows(source: Source, block: list[Line], width: int) -> Array:
    values, counts = source.rows(block)
    for (number, _), count in zip(block, counts, strict=True):
        if count != width:
            raise source.error(number, f"the row has {count} numbers, and needs {width}. Correct it.")
    return values.reshape(-1, width)


def _check_points(source: Source, package: Package, found: int, declared: int, end_line: int) -> None:
    if found == declared:
        return
    if len(package.variables) > 1 and any(variable.values is None for variable in package.variables):
        raise _unlisted_variable(source, end_line)
    raise source.error(end_line, f"this block has {found} points, and VAR declares {declared}. Export it again.")
