"""A list of serials: typed one to a line, or a column of a CSV file or of an Excel workbook.

Whatever is left out, and is not a blank, a comment or a plain heading, is named in a warning.
"""

import re
import statistics
import unicodedata
import warnings
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from trdlab.errors import FileWarning, InputError
from trdlab.files import config, disk, workbook
from trdlab.files.disk import PathLike
from trdlab.files.workbook import Cell, Row
from trdlab.production import serial_rows
from trdlab.production.part_columns import BadRow, PartColumns, heads_positions
from trdlab.production.serial_headings import Heading, has_title_word, heading_kind, is_title, shape, stands_out
from trdlab.production.serial_rows import Line, quoted
from trdlab_schemas.production import MAX_PARTS, MAX_SERIAL_LENGTH

_HEADING_ROWS = 30  # a heading is looked for in this many rows: more than any block of titles above a table
_NAMED_ROWS = 5  # a warning quotes this many rows, and counts the rest
_CHOOSE = "--serials-column (column= in Python)"
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+\d\d")  # as Excel saves a long number in a CSV file
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # how exporters keep Excel from dropping leading zeros
_TOTAL = re.compile(r"(?i)(grand )?(total|sum|count)(:.*| \d+( \w+)?)?")


class Entry(NamedTuple):
    """A cell that may be a serial, and the number of its line or row."""

    number: int
    text: str
    problem: str = ""
    row: Row | None = None


def read_serials(path: PathLike, column: str | int | None = None) -> list[str]:
    """Read the serials of a lot from a text file, a CSV file or the first sheet of an Excel workbook.

    A title, or a row with no serial, is left out with a `FileWarning` that quotes it.

    Args:
        path: The file. It has one serial to a line, or columns between commas, semicolons or tabs, or is an .xlsx.
        column: The heading of the column to take, or its number from 1. With None, it is the column that is headed as
            serials, such as "Serial number", "S/N" or "Device ID", or else the only one. A part that has a position
            and no serial is given one.

    Returns:
        The serials in order, exactly as written but for the blanks around them.

    Raises:
        InputError: The file cannot be read, the column is not clear, a serial is there twice, or a spreadsheet has
            turned one into a date or rounded it.

    Example:
        >>> trdlab.read_serials("serials.txt")[:2]
        ['W1-001', 'W1-002']
    """
    reader = ListReader(Path(path), column)
    serials = [entry.text for entry in reader.read()]
    reader.warn()
    return serials


class ListReader:
    """One reading of one list. It keeps what it leaves out, for the warnings."""

    def __init__(self, path: Path, column: str | int | None) -> None:
        column = "" if column is None else str(column).strip()
        self.heading: Row | None = None
        self.serial_index: int | None = None  # of the serials' column under the heading
        self._path = path
        self._column = column  # a heading, a number, or empty
        self._by_number = column.isdecimal()
        self._by_heading = bool(column) and not self._by_number
        self._row_word = "line"
        self._left_out: list[Entry] = []
        self._doubt = ""  # about a line that is tested, and may be no serial

    def read(self) -> list[Entry]:
        data = disk.read_bytes(self._path, config.MAX_BYTES)
        if workbook.is_workbook(data):
            self._row_word = "row"
            entries = self._from_table(workbook.read_rows(data, self._path))
        else:
            entries = self._from_text(serial_rows.content_lines(disk.decode(data, self._path, guess=False)))
        return self._checked(entries)

    def warn(self) -> None:
        for message in self._warnings():
            warnings.warn(message, FileWarning, stacklevel=3)

    def _warnings(self) -> list[str]:
        messages = []
        if self._left_out:
            named = [self._named(entry) for entry in sorted(self._left_out)[:_NAMED_ROWS]]
            if len(self._left_out) > _NAMED_ROWS:
                named.append(f"and {len(self._left_out) - _NAMED_ROWS} more")
            messages.append(
                f"{self._path}: not tested, being a title, a heading or a row with no serial: {'; '.join(named)}. "
                "If one is a part, list its serial under a heading Serial."
            )
        if self._doubt:
            messages.append(f"{self._path}: {self._doubt}")
        return messages

    def _named(self, entry: Entry) -> str:
        return f"{self._row_word} {entry.number}, {quoted(entry.text)}"

    def error(self, number: int, message: str) -> InputError:
        return InputError(f"{self._path}, {self._row_word} {number}: {message}")

    def _from_text(self, lines: list[Line]) -> list[Entry]:
        if table := self._find_table(lines):
            start, separator = table
            titles = [Row(number, [Cell(text.strip(serial_rows.SEPARATORS))]) for number, text in lines[:start]]
            return self._from_table(titles + serial_rows.table_rows(lines[start:], separator, self._path))
        return self._from_table([Row(number, [serial_rows.only_cell(text)]) for number, text in lines])

    def _find_table(self, lines: list[Line]) -> tuple[int, str] | None:
        """The index of the line that starts a table of several columns, and its separator. None for one column."""
        candidates = []
        for index, (_, text) in enumerate(lines[:_HEADING_ROWS]):
            for separator in serial_rows.SEPARATORS:
                cells = serial_rows.split(text, separator)
                if sum(map(bool, cells)) > 1:
                    candidates.append((index, separator, cells))
        for index, separator, cells in candidates:
            if any(self._is_chosen(cell) for cell in cells):
                return index, separator
        for index, separator, cells in candidates:
            if max(map(heading_kind, cells)) > Heading.VAGUE and not self._is_label(cells, lines[index + 1 :]):
                return index, separator
        for index, separator, cells in candidates:
            if heads_positions(cells):
                return index, separator
        if self._column and candidates:
            index, separator, _ = candidates[0]
            return index, separator
        return None

    @staticmethod
    def _is_label(cells: list[str], lines_below: list[Line]) -> bool:
        """Whether it is a line such as "Serials, wafer 3", above a list that has no columns."""
        has_digit = any(character.isdigit() for cell in cells for character in cell)
        return has_digit and not any(serial_rows.only_cell(text).problem for _, text in lines_below)

    def _is_chosen(self, heading: str) -> bool:
        return self._by_heading and heading.casefold() == self._column.casefold()

    def _from_table(self, rows: list[Row]) -> list[Entry]:
        rows = [Row(row.number, [_trimmed(cell) for cell in row.cells]) for row in rows]
        rows = [row for row in rows if _filled(row)]
        if not rows:
            return []
        start = self._heading_index(rows)
        if start is None:
            return self._without_title(self._entries(rows, self._column_without_heading(rows)))
        self.heading = rows[start]
        index = self.serial_index = self._column_under(rows[start])
        entries = self._entries(rows[start + 1 :], index)
        return self._serials_above(rows[:start], index, entries) + entries

    def _heading_index(self, rows: list[Row]) -> int | None:
        """The first row with the heading that was asked for; or else x and y, or the surest heading of serials."""
        top = rows[:_HEADING_ROWS]
        for index, row in enumerate(top):
            if any(self._is_chosen(cell.text) for cell in row.cells):
                return index
        if self._by_heading:
            headings = ", ".join(quoted(cell.text) for cell in _filled(max(top, key=lambda row: len(_filled(row)))))
            raise InputError(f"{self._path} has no column headed {self._column!r}: choose from {headings}.")
        for index, row in enumerate(top):
            if _heads_positions(row):
                return index
        kinds = [max(heading_kind(cell.text) for cell in row.cells) for row in top]
        return kinds.index(max(kinds)) if max(kinds) > Heading.VAGUE else None

    def _column_under(self, heading: Row) -> int | None:
        """None if it has positions, and no column of serials."""
        if self._by_number:
            return self._numbered_column([heading])
        if self._by_heading:
            matches = [index for index, cell in enumerate(heading.cells) if self._is_chosen(cell.text)]
        else:
            kinds = [heading_kind(cell.text) for cell in heading.cells]
            surest = max(kinds)
            if surest <= Heading.VAGUE:
                return None
            matches = [index for index, kind in enumerate(kinds) if kind == surest]
        if len(matches) > 1:
            columns = " and ".join(f"{index + 1} ({heading.cells[index].text!r})" for index in matches)
            raise self.error(heading.number, f"columns {columns} could be the serials. Choose one with {_CHOOSE}.")
        return matches[0]

    def _column_without_heading(self, rows: list[Row]) -> int:
        if self._by_number:
            return self._numbered_column(rows)
        in_use = {index for row in rows for index, cell in enumerate(row.cells) if cell.text}
        if len(in_use) > 1:
            raise InputError(
                f"{self._path} has several columns, and none is headed as serials: head one of them Serial, or give "
                f"its heading or number with {_CHOOSE}."
            )
        return in_use.pop()

    def _numbered_column(self, rows: list[Row]) -> int:
        width = max(len(row.cells) for row in rows)
        if self._column not in map(str, range(1, width + 1)):
            raise InputError(f"{self._path} has no column {self._column}: give a heading, or 1 to {width}.")
        return int(self._column) - 1

    def _entries(self, rows: list[Row], index: int | None) -> list[Entry]:
        """That column's cells, without a heading that comes again or a total at the foot."""
        entries = []
        for row in rows:
            cell = row.cells[index] if index is not None and index < len(row.cells) else Cell("")
            is_total = row is rows[-1] and _TOTAL.fullmatch(_filled(row)[0].text)
            if not cell.text and not is_total:
                cell = Cell(self._serial_from_position(row))
            if not cell.text or is_total or heading_kind(cell.text) > Heading.VAGUE:
                self._leave_out(row)
            else:
                entries.append(Entry(row.number, cell.text, cell.problem, row))
        return entries

    def _serial_from_position(self, row: Row) -> str:
        """Nothing, if the row has no position."""
        if not self._positions:
            return ""
        try:
            return self._positions.part(row, "").serial if self._positions.has_position(row) else ""
        except BadRow as problem:
            raise self.error(row.number, str(problem)) from None

    @cached_property
    def _positions(self) -> PartColumns | None:
        if not self.heading or not _heads_positions(self.heading):
            return None
        try:
            return PartColumns(self.heading, self.serial_index)
        except BadRow as problem:
            raise self.error(self.heading.number, str(problem)) from None

    def _leave_out(self, row: Row) -> None:
        self._left_out.append(Entry(row.number, " ".join(cell.text for cell in _filled(row))))

    def _serials_above(self, rows: list[Row], index: int | None, below: list[Entry]) -> list[Entry]:
        """What is above a heading is a title, unless it has the shape of the serials, as when two lists are joined."""
        shapes = {shape(entry.text) for entry in below} if rows else set()
        serials = []
        for row in rows:
            has_their_shape = index is not None and index < len(row.cells) and shape(row.cells[index].text) in shapes
            if has_their_shape and not any(has_title_word(cell.text) for cell in row.cells):
                serials += self._entries([row], index)
            else:
                self._leave_out(row)
        if serials:
            self._doubt = (
                f"{self._named(serials[0])} is above the heading, but looks like a serial, so it is tested as a part. "
                "If it is a title, delete it. If it is a part, move the heading to the top."
            )
        return serials

    def _without_title(self, entries: list[Entry]) -> list[Entry]:
        """With no sure heading, leave out only what reads as a title or a heading, and doubt what merely differs."""
        if not entries:
            return []
        usual_words = statistics.median_low(len(entry.text.split()) for entry in entries[-_HEADING_ROWS:])
        for index, entry in enumerate(entries):
            if is_title(entry.text, usual_words) or heading_kind(entry.text) == Heading.VAGUE:
                self._left_out.append(entry)
                continue
            if stands_out(entry.text, [other.text for other in entries[index + 1 :]]):
                self._doubt = (
                    f"{self._named(entry)} is unlike the other serials, and is tested as a part. "
                    "If it is a title or a heading, replace it with Serial. If it is a part, put Serial above it."
                )
            return entries[index:]
        return []

    def _checked(self, entries: list[Entry]) -> list[Entry]:
        numbers: dict[str, int] = {}  # of each serial's line or row
        for entry in entries:
            if problem := entry.problem or _problem(entry.text):
                raise self.error(entry.number, f"{quoted(entry.text)} {problem}")
            if entry.text in numbers:
                raise self.error(
                    entry.number,
                    f"{entry.text!r} is on {self._row_word} {numbers[entry.text]} too. If they are two parts, "
                    "give each its own serial. If they are one, list it once.",
                )
            numbers[entry.text] = entry.number
        if not 0 < len(numbers) <= MAX_PARTS:
            raise InputError(f"{self._path} has {len(numbers)} serials: give 1 to {MAX_PARTS:,}, one to a line.")
        return entries


def _trimmed(cell: Cell) -> Cell:
    text = serial_rows.visible(cell.text).strip()
    formula = _TEXT_FORMULA.fullmatch(text)
    return Cell(formula[1] if formula else text, cell.problem)


def _heads_positions(row: Row) -> bool:
    return heads_positions([cell.text for cell in row.cells])


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell.text]


def _problem(serial: str) -> str:
    """Why the text cannot be a serial, or "" if it can."""
    has_control_code = any(unicodedata.category(character) == "Cc" for character in serial)
    if has_control_code or len(serial) > MAX_SERIAL_LENGTH:
        return serial_rows.NOT_ONE_SERIAL
    if _ROUNDED_NUMBER.fullmatch(serial):
        return "is a long number that a spreadsheet has rounded. Give the .xlsx, or export the column as text."
    return ""
