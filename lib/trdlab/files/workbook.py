"""The first sheet of an Excel workbook (.xlsx), as the text that its cells show."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from trdlab.errors import FileWarning, InputError
from trdlab.files.disk import MIB
from trdlab.files.patterns import regex

MAX_EXPANDED_BYTES = 64 * MIB  # holds the largest lot with a dozen columns, at about 50 bytes of XML for a cell
MAX_ROWS = 1_048_576  # Excel's own limit
MAX_CELLS = 5_000_000  # counting empty ones, which take no room in the file: 50 columns of the largest lot
EXACT_DIGITS = 15  # Excel keeps no more of a number, and turns the rest to zeros

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # of an .xls, and of an .xlsx with a password
_PLAIN_FORMAT = regex(r"(?i)general|@|#|#,##0|0\.0+E\+0+")  # these neither pad a whole number nor add text to it
_FORMAT_TOKEN = regex(r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|(?P<plain>[- ])|(?P<digit>0)')
_RETYPE = "Format the column as Text, and enter its values again from their source."


class Cell(NamedTuple):
    """A cell's text. `problem` says why that may not be what was typed, and how to mend it."""

    text: str
    problem: str = ""


class Row(NamedTuple):
    """A row's cells, and the number by which an editor or a spreadsheet shows it."""

    number: int
    cells: list[Cell]


def is_workbook(data: bytes) -> bool:
    """Whether a file starts as a spreadsheet program's own files do, whatever its name."""
    return data.startswith((_ZIP_SIGNATURE, _OLE_SIGNATURE))


def read_rows(data: bytes, path: Path) -> list[Row]:
    """The rows of the first visible sheet that are not empty. A `FileWarning` names any other sheet with data."""
    if data.startswith(_OLE_SIGNATURE):
        raise InputError(f"{path} is an old .xls workbook, or has a password: save a copy as .xlsx, with none.")
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl's are about styles and extensions that it drops
            rows, sheet_names = _read(_expanded(data, path), path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes its parsers raise
        raise InputError(f"{path} is damaged, or is not an .xlsx workbook ({error}): save it again as .xlsx.") from None
    first, *others = sheet_names
    if others:
        message = f"{path}: only the first sheet, {first!r}, is read, and not {', '.join(map(repr, others))}."
        warnings.warn(message, FileWarning, stacklevel=2)
    return rows


def _expanded(data: bytes, path: Path) -> io.BytesIO:
    """The archive with no compression, so that openpyxl cannot expand a member beyond the size that it declares."""
    expanded = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(expanded, "w") as target:
        if sum(member.file_size for member in source.infolist()) > MAX_EXPANDED_BYTES:
            raise InputError(
                f"{path} expands to more than the limit of {MAX_EXPANDED_BYTES // MIB} MiB: "
                "copy the column that you need to a new workbook."
            )
        for member in source.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # zipfile bounds only these
                raise ValueError("its compression is not Excel's")
            with source.open(member) as file:
                target.writestr(member.filename, file.read(member.file_size))
    return expanded


def _read(archive: io.BytesIO, path: Path) -> tuple[list[Row], list[str]]:
    """The first sheet's rows; and its name, followed by those of the other sheets that hold something."""
    # openpyxl gives either a formula or its stored result, and it takes both to tell an empty cell from a lost result.
    results, *other_sheets = _visible_sheets(archive, formulas=False)
    formulas = _visible_sheets(archive, formulas=True)[0]
    rows = []
    for number, pair in enumerate(zip(_bounded(results, path), _bounded(formulas, path), strict=True), 1):
        cells = [_cell(result, source.data_type == "f") for result, source in zip(*pair, strict=True)]
        if any(cell.text for cell in cells):
            rows.append(Row(number, cells))
    names = [results.title]
    for sheet in other_sheets:
        if any(cell.value is not None for row in _bounded(sheet, path) for cell in row):
            names.append(sheet.title)
    return rows, names


def _visible_sheets(archive: io.BytesIO, *, formulas: bool) -> list[Any]:
    import openpyxl

    book = openpyxl.load_workbook(archive, read_only=True, data_only=not formulas, keep_links=False)
    return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _bounded(sheet: Any, path: Path) -> Iterator[Any]:
    """Every row of a sheet, up to the limits."""
    sheet.reset_dimensions()  # some programs declare too small a range, which would cut the list short
    cell_count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cell_count += len(row)
        if number > MAX_ROWS or cell_count > MAX_CELLS:
            raise InputError(f"{path} has too many cells: copy the column that you need to a new workbook.")
        yield row


def _cell(cell: Any, is_formula: bool) -> Cell:
    value = cell.value
    if value is None:
        result_is_empty_text = cell.data_type == "str"
        if is_formula and not result_is_empty_text:
            return Cell("=", "is a formula with no stored result. Open the workbook in a spreadsheet, and save it.")
        return Cell("")
    if cell.data_type == "e":
        return Cell(str(value), "is a spreadsheet's error. Mend the formula.")
    if isinstance(value, str):
        return Cell(value)
    if isinstance(value, bool):
        return Cell(str(value), f"is stored as true or false. {_RETYPE}")
    if isinstance(value, int | float):
        return _number(value, cell.number_format)
    return Cell(str(value), f"is stored as a date or a time, as Excel does with 3-12. {_RETYPE}")


def _number(value: float, number_format: str) -> Cell:
    if abs(value) >= 10**EXACT_DIGITS:
        return Cell(str(value), f"is stored as a number, of which Excel keeps only {EXACT_DIGITS} digits. {_RETYPE}")
    if value < 0 or value != int(value):
        return Cell(str(value), f"is stored as a number, so that 1.10 and 1.1 are alike. {_RETYPE}")
    shown = _formatted(str(int(value)), number_format)
    if shown is None:
        return Cell(str(value), f"is a number in the format {number_format}, which trdlab cannot show. {_RETYPE}")
    return Cell(shown)


def _formatted(digits: str, number_format: str) -> str | None:
    """A whole number as a format of zeros and literal text shows it, such as "W3-"000. None for any other format."""
    if _PLAIN_FORMAT.fullmatch(number_format):
        return digits
    tokens = list(_FORMAT_TOKEN.finditer(number_format))
    places = sum(token.lastgroup == "digit" for token in tokens)
    if not places or "".join(token[0] for token in tokens) != number_format:
        return None
    digits = digits.zfill(places)
    first_width = len(digits) - places + 1  # the first place takes whatever the others have no room for
    fillings = iter([digits[:first_width], *digits[first_width:]])
    return "".join(next(fillings) if token["digit"] else token[token.lastindex or 0] for token in tokens)
