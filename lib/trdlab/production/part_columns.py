"""The columns of a list of parts other than its serials: the wafer, the position, and whatever else it has."""

import re
import unicodedata
from collections.abc import Sequence

from trdlab.files.workbook import Cell, Row
from trdlab.production.serial_rows import quoted
from trdlab_schemas.production import MAX_POSITION, MAX_SERIAL_LENGTH, Part

_POSITION = "(coord(inate)?s?|pos(ition)?|index|idx|die)?"
# These match a heading in lower case, with its blanks and punctuation taken out. The surest come first.
_WAFER = ("wafer", "wafer(id|name)", "wafer(number|num|no|nr)")
_AXES = (
    (f"(die|chip)?x{_POSITION}", f"(die|chip)?y{_POSITION}"),
    ("(die|chip)?col(umn)?", "(die|chip)?row"),
)
# A spreadsheet may show 3 as 3.0 or 3.00. With three zeros it could be three thousand.
_WHOLE_NUMBER = re.compile(r"'?([+-]?\d{1,9})(?:[.,]00?)?")
_MINUS_SIGNS = str.maketrans("−–", "--")


class BadRow(Exception):
    """What is wrong with a row, and how to mend it. The reader adds the file and the line."""


def _matching(pattern: str, headings: Sequence[str]) -> list[int]:
    letters = ("".join(filter(str.isalnum, unicodedata.normalize("NFKD", text))).lower() for text in headings)
    return [index for index, text in enumerate(letters) if re.fullmatch(pattern, text)]


def heads_positions(headings: Sequence[str]) -> bool:
    """Whether a row has headings for both x and y."""
    return any(_matching(x, headings) and _matching(y, headings) for x, y in _AXES)


class PartColumns:
    """Makes a part of each row under one heading. `serial` is the index of the serials' column, if there is one."""

    def __init__(self, heading: Row, serial: int | None) -> None:
        self._headings = [cell.text for cell in heading.cells]
        self._wafer = next((index for pattern in _WAFER if (index := self._only(pattern)) is not None), None)
        self._axes = self._find_axes()
        self._taken = {serial, self._wafer, *self._axes}

    def _only(self, pattern: str) -> int | None:
        found = _matching(pattern, self._headings)
        if len(found) > 1:
            names = " and ".join(quoted(self._headings[index]) for index in found)
            raise BadRow(f"the columns {names} would mean the same. Rename or delete one.")
        return found[0] if found else None

    def _find_axes(self) -> tuple[int, ...]:
        for patterns in _AXES:
            if all(_matching(pattern, self._headings) for pattern in patterns):
                return tuple(index for pattern in patterns if (index := self._only(pattern)) is not None)
        for pattern, other in zip(_AXES[0], "yx", strict=True):
            if alone := _matching(pattern, self._headings):
                raise BadRow(
                    f"there is a column {quoted(self._headings[alone[0]])}, and none for {other}. "
                    f"Head one {other}, or rename this one if it is no position."
                )
        return ()

    def has_position(self, row: Row) -> bool:
        """Whether it has anything under x or y, other than those headings again."""
        texts = [_cell(row, index).text for index in self._axes]
        return any(texts) and not heads_positions(texts)

    def lacks_wafer(self, part: Part) -> bool:
        """Whether it has a position, and nothing in the list's column of wafers."""
        return self._wafer is not None and part.position is not None and not part.wafer

    def part(self, row: Row, serial: str) -> Part:
        """With no `serial`, one is made from the wafer and the position."""
        wafer = _cell(row, self._wafer)
        if wafer.problem:
            raise BadRow(f"the wafer {quoted(wafer.text)} {wafer.problem}")
        x, y = [self._coordinate(row, index) for index in self._axes] if self.has_position(row) else (None, None)
        return Part(serial, _checked(wafer.text), x, y, self._further_columns(row))

    def _coordinate(self, row: Row, index: int) -> int:
        text = _cell(row, index).text
        number = _WHOLE_NUMBER.fullmatch(text.translate(_MINUS_SIGNS))
        if not number or abs(int(number[1])) > MAX_POSITION:
            raise BadRow(
                f"{quoted(self._headings[index])} is {quoted(text) if text else 'empty'}. A position counts dies: give "
                f"a whole number within {MAX_POSITION} of 0. If the columns hold lengths, head them so, as in X (um)."
            )
        return int(number[1])

    def _further_columns(self, row: Row) -> dict[str, str]:
        columns = {}
        for index, cell in enumerate(row.cells):
            if cell.text and index not in self._taken:
                columns[_checked(self._name(index))] = _checked(cell.text)
        return columns

    def _name(self, index: int) -> str:
        """Its heading, and its number too where that is missing or is an earlier column's."""
        heading = self._headings[index] if index < len(self._headings) else ""
        if not heading:
            return f"column {index + 1}"
        return f"{heading} (column {index + 1})" if heading in self._headings[:index] else heading


def _cell(row: Row, index: int | None) -> Cell:
    return row.cells[index] if index is not None and index < len(row.cells) else Cell("")


def _checked(text: str) -> str:
    if len(text) > MAX_SERIAL_LENGTH or "\0" in text:
        raise BadRow(f"{quoted(text)} is not a text of up to {MAX_SERIAL_LENGTH} characters. Shorten or delete it.")
    return text
