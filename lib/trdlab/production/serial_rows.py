"""The rows and cells of a list of serials that is text: typed, or saved by a spreadsheet."""

import csv
import re
from pathlib import Path

from trdlab.errors import InputError
from trdlab.files.workbook import Cell, Row
from trdlab.production.serial_headings import Heading, heading_kind
from trdlab_schemas.production import MAX_SERIAL_LENGTH

SEPARATORS = "\t;,"  # the least likely to be part of a text comes first
NOT_ONE_SERIAL = (
    f"is not one serial, of up to {MAX_SERIAL_LENGTH} printable characters. If the list has several columns, head "
    "one of them Serial, or choose one with --serials-column (column= in Python). If a comma or a semicolon is "
    "part of the serial, put the serial in double quotes."
)
Line = tuple[int, str]  # its number, and its text

_ONLY_CELL = re.compile(
    r"[,;\s]*+"  # any columns before it are empty
    r'(?:"(?P<quoted>(?:[^"]|"")*)"'
    r'|(?P<bare>(?!["`])[^,;\t]*+))'
    r"[,;\s]*"  # and so are any after it
)
_SEPARATOR_LINE = re.compile(r'(?i)"?sep=.?"?[,;\s]*')  # Excel's
_INVISIBLE = re.compile("[\ufeff\u200b]")  # byte-order marks of joined files, and zero-width spaces
_QUOTED_LENGTH = 60  # characters of a bad line in its error message: enough to know it by


def visible(text: str) -> str:
    """The text without the invisible characters that come with pasting."""
    return _INVISIBLE.sub("", text)


def content_lines(text: str) -> list[Line]:
    """The lines that are neither blank nor a comment."""
    lines = []
    for number, line in enumerate(visible(text).split("\n"), 1):
        if line.strip() and not _is_comment(line) and not _SEPARATOR_LINE.fullmatch(line.strip()):
            lines.append((number, line))
    return lines


def _is_comment(line: str) -> bool:
    heads_row_numbers = line.startswith("#\t") and max(map(heading_kind, line.split("\t"))) > Heading.VAGUE
    return line.split()[0] == "#" and not heads_row_numbers


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, read leniently, for a look at what may be a heading."""
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # a cell too long to be a heading
        return []


def only_cell(line: str) -> Cell:
    """The one cell of a line in a list of one column. It may be empty."""
    cell = _ONLY_CELL.fullmatch(line.strip())
    if not cell:
        return Cell(line.strip(), NOT_ONE_SERIAL)
    unquoted = (cell["quoted"] or "").replace('""', '"')
    return Cell(cell["bare"] or unquoted)


def quoted(text: str) -> str:
    """The start of a text, for a message."""
    return repr(text[:_QUOTED_LENGTH])


def table_rows(lines: list[Line], separator: str, path: Path) -> list[Row]:
    """The rows of a table whose first line sets its width. A cell in quotes may run over several lines."""
    padding = re.compile(f'(?<=") +(?={separator}|$)')  # after a closing quote, where a strict reader allows none
    texts = (padding.sub("", text) + "\n" for _, text in lines)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    while reader.line_num < len(lines):
        number = lines[reader.line_num][0]
        bad_quote = InputError(f"{path}, line {number}: a double quote is not closed where its cell ends. Close it.")
        try:
            cells = next(reader)
        except csv.Error:
            raise bad_quote from None
        width = len(rows[0].cells) if rows else len(cells)
        has_swallowed_a_row = any("\n" in cell and cell.count(separator) >= max(width - 1, 1) for cell in cells)
        if has_swallowed_a_row:
            raise bad_quote
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{path}, line {number} has more cells than line {rows[0].number}, so its columns may have shifted. "
                f"Give every column a heading, and put a cell that holds {separator!r} in double quotes."
            )
        rows.append(Row(number, [Cell(cell) for cell in cells]))
    return rows
