"""Split a CITIfile into its packages, each with its frequencies and named arrays."""

import re
from dataclasses import dataclass, field

import numpy as np

from trdlab.errors import InputError
from trdlab.files.numbers import BLANK, QUOTED, Line, Source, to_complex
from trdlab.rf.sweep import Array

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db"}
_RAW_ARRAYS = {"RAW[1]": "S[1,1]", "RAW[2]": "S[2,1]", "RAW[3]": "S[1,2]", "RAW[4]": "S[2,2]"}
# The keyword that opens each kind of block, and the numbers in a row of it: a complex value; a frequency; or a
# segment's start, stop and points.
_BLOCK_WIDTHS = {"BEGIN": 2, "VAR_LIST_BEGIN": 1, "SEG_LIST_BEGIN": 3}
_BLOCK_ENDS = ("END", "VAR_LIST_END", "SEG_LIST_END")

MAX_ARRAYS = 64  # well above a cal set's twelve, and it bounds the work that a damaged file can cause


@dataclass
class Package:
    """Everything from one CITIFILE line to the next."""

    line: int  # the number of its CITIFILE line
    name: str = ""
    points: int = 0
    f: Array | None = None
    declared: list[tuple[str, str]] = field(default_factory=list)  # each array's name and form, in order
    arrays: dict[str, Array] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)


def scan(source: Source, text: str) -> list[Package]:
    """At least one package, each with all the arrays that it declares."""
    return _Scanner(source).scan(text)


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
        is_frequency = len(words) == 3 and words[0].startswith("FREQ")  # as in VAR FREQ MAG 201
        if not is_frequency or package.points:
            raise source.error(number, "trdlab reads sweeps over frequency alone. Export one such sweep.")
        package.points = source.count(number, words[2])
    elif keyword == "DATA":
        _declare_array(source, package, number, words)
    elif keyword != "CONSTANT":
        raise source.error(number, f"{keyword[:QUOTED]!r} is not a CITIfile keyword. Correct it, or remove the line.")


def _declare_array(source: Source, package: Package, number: int, words: list[str]) -> None:
    if len(words) != 2 or words[1] not in _FORMS:
        raise source.error(number, "DATA needs a name and the format RI, MAGANGLE or DBANGLE.")
    name, form = words
    name = _RAW_ARRAYS.get(name, name)
    name = re.sub(r"^S(\d)(\d)$", r"S[\1,\2]", name)
    if len(package.declared) >= MAX_ARRAYS or name in dict(package.declared):
        raise source.error(number, f"{name[:QUOTED]} is declared twice, or is one array too many. Remove it.")
    package.declared.append((name, _FORMS[form]))


@np.errstate(all="ignore")
def _store_block(source: Source, package: Package, kind: str, block: list[Line], end_line: int) -> None:
    """Make a finished block the package's next array, or its frequencies."""
    if not block:
        raise source.error(end_line, "this block is empty. Export the file again.")
    if kind == "BEGIN":
        _store_array(source, package, block, end_line)
    elif package.f is not None:
        raise source.error(end_line, "the package lists its frequencies twice. Keep one list.")
    elif kind == "VAR_LIST_BEGIN":
        package.f = _listed_frequencies(source, package, block, end_line)
    else:
        package.f = _segment_frequencies(source, package, block, end_line)


def _store_array(source: Source, package: Package, block: list[Line], end_line: int) -> None:
    rows = _rows(source, block, _BLOCK_WIDTHS["BEGIN"])
    _check_points(source, package, len(rows), end_line)
    if len(package.arrays) >= len(package.declared):
        raise source.error(end_line, "this block has no DATA line. Add one, or remove the block.")
    name, form = package.declared[len(package.arrays)]
    package.arrays[name] = to_complex(rows[:, 0], rows[:, 1], form)


def _listed_frequencies(source: Source, package: Package, block: list[Line], end_line: int) -> Array:
    f = _rows(source, block, _BLOCK_WIDTHS["VAR_LIST_BEGIN"])[:, 0]
    _check_points(source, package, f.size, end_line)
    source.check_frequencies(f, [number for number, _ in block])
    return f


def _segment_frequencies(source: Source, package: Package, block: list[Line], end_line: int) -> Array:
    block = [(number, re.sub(r"(?i)^SEG\s", "", line)) for number, line in block]
    line_numbers = [number for number, _ in block]
    starts, stops, counts = _rows(source, block, _BLOCK_WIDTHS["SEG_LIST_BEGIN"]).T
    sizes = [source.count(number, f"{count:.15g}") for number, count in zip(line_numbers, counts, strict=True)]
    _check_points(source, package, sum(sizes), end_line)
    f = np.concatenate([np.linspace(*segment) for segment in zip(starts, stops, sizes, strict=True)])
    source.check_frequencies(f, np.repeat(line_numbers, sizes).tolist())
    return f


def _rows(source: Source, block: list[Line], width: int) -> Array:
    values, counts = source.rows(block)
    for (number, _), count in zip(block, counts, strict=True):
        if count != width:
            raise source.error(number, f"the row has {count} numbers, and needs {width}. Correct it.")
    return values.reshape(-1, width)


def _check_points(source: Source, package: Package, found: int, end_line: int) -> None:
    if found != package.points:
        message = f"this block has {found} points, and VAR declares {package.points}. Export it again."
        raise source.error(end_line, message)
