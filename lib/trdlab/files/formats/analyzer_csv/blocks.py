"""Split an analyzer's CSV export into its tables, each with the names of its columns."""

import csv
import re
from dataclasses import dataclass, field

from trdlab.errors import InputError
from trdlab.files.formats import columns
from trdlab.files.formats.analyzer_csv.headings import is_heading, names_an_axis
from trdlab.files.formats.base import InputFile
from trdlab.files.formats.columns import Table
from trdlab.files.numbers import BLANK, QUOTED
from trdlab.files.patterns import regex

_STARTS_A_ROW = regex(r'"?[-+−]?[.,]?\d')
_COMMENTED_HEADING = regex(r"(?i)stimulus ?\(")  # Copper Mountain's
_FIELDFOX_KEY = regex(r"(?i)(FREQ UNIT|[XY]?DATA UNIT|DATA) (.*)")
_NAME_PIECE = r'"[^"]*+"|\([^()]*+\)|\[[^\[\]]*+\]'  # a separator inside these separates nothing


@dataclass
class Block:
    """One table, with the name that its BEGIN line gives it."""

    name: str = ""
    names: list[str] = field(default_factory=list)  # of its columns
    table: Table = field(default_factory=Table)


class Scanner:
    """One pass down a file. Afterwards `blocks` has at least one table with names, and `comments` the header."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.blocks: list[Block] = []
        self.comments: list[str] = []
        self._block = Block()
        self._needs_end = False
        self._fieldfox: dict[str, str] = {}  # its comments that describe the next table

    def scan(self) -> None:
        number = 0
        for number, line in columns.numbered_lines(self.file):
            if self._block.names and _STARTS_A_ROW.match(line):
                self._block.table.rows.append((number, self._without_quotes(number, line)))
            else:
                self._text_line(number, line)
        if self._needs_end:
            raise self.file.error(number, "the file is cut short, with no END. Export or copy it again.")
        self._finish_block()
        if not self.blocks:
            raise self._unnamed_columns(number)

    def _text_line(self, number: int, line: str) -> None:
        text = line.strip(BLANK + '"')
        keyword, _, rest = text.partition(" ")
        if not text:
            return
        if text.startswith(("!", "#")):
            self._comment(number, text[1:].strip())
        elif keyword.upper() == "BEGIN" and not self._needs_end:
            self._begin(number, rest.strip())
        elif text.upper() == "END":
            if not self._block.names:
                raise self._unnamed_columns(number)
            self._needs_end = False
            self._finish_block()
        elif is_heading(line) or (self._needs_end and names_an_axis(line)):
            self._heading(number, line)
        elif self._block.names or self.blocks:
            raise self.file.error(number, f"{line[:QUOTED]!r} is not a row of the table. Export the file again.")
        else:
            self.comments.append(text)  # a title

    def _comment(self, number: int, text: str) -> None:
        if _COMMENTED_HEADING.match(text):
            self._heading(number, text)
        elif match := _FIELDFOX_KEY.fullmatch(text):
            columns.check_heading(self.file, number, text)
            self._fieldfox[match[1].upper()] = match[2].strip()
        elif text and not self.blocks:
            self.comments.append(text)

    def _begin(self, number: int, name: str) -> None:
        self._finish_block()
        self._needs_end = True
        self._block = Block(name)
        if "DATA" in self._fieldfox:
            self._name_columns(number, _fieldfox_names(self._fieldfox))
        self._fieldfox = {}

    def _heading(self, number: int, line: str) -> None:
        columns.check_heading(self.file, number, line)
        if self._block.table.rows:
            self._finish_block()
        self._name_columns(number, _split_heading(line))

    def _name_columns(self, number: int, names: list[str]) -> None:
        self._block.names = names
        self._block.table = Table(number, ", ".join(names))

    def _finish_block(self) -> None:
        if self._block.names:
            self.blocks.append(self._block)
        self._block = Block()

    def _unnamed_columns(self, number: int) -> InputError:
        message = "no heading above this says what the columns are. Save the sweep as Touchstone (.s2p or .s1p)."
        return self.file.error(number, message)

    def _without_quotes(self, number: int, line: str) -> str:
        """A spreadsheet quotes the numbers that have decimal commas, or all of them."""
        if '"' not in line:
            return line
        if ";" in line or "\t" in line:
            return line.replace('"', "")
        try:
            return ";".join(next(csv.reader([line], skipinitialspace=True)))
        except csv.Error:
            raise self.file.error(number, "a quoted value is too long. Export the file again.") from None


def _split_heading(line: str) -> list[str]:
    """The names, between semicolons, tabs, commas or spaces: whichever comes first in that order."""
    outside = re.sub(_NAME_PIECE, "", line)
    separator = next((mark for mark in ";\t," if mark in outside), " ")
    cells = re.findall(f"(?:{_NAME_PIECE}|[^{separator}])++", line)
    names = [cell.replace('"', "").strip() for cell in cells]
    return [name for name in names if name]


def _fieldfox_names(keys: dict[str, str]) -> list[str]:
    """A FieldFox names its traces in one comment, and their units in others."""
    axis, *traces = re.split(r'"?[,;\t]"?', keys["DATA"])
    units = [keys[key][:QUOTED] for key in ("XDATA UNIT", "YDATA UNIT") if key in keys]
    if not units:
        units = [keys.get("DATA UNIT", "")[:QUOTED]]
    names = [f"{axis}({keys.get('FREQ UNIT', '')})"]
    return names + [f"{trace}({unit})" for trace in traces for unit in units]
