"""A list of serials, as it is typed or as a spreadsheet saves one column."""

import re
import unicodedata
from pathlib import Path

from trdlab.errors import InputError
from trdlab.files import config
from trdlab.files.disk import PathLike
from trdlab_schemas.production import MAX_PARTS, MAX_SERIAL_LENGTH

_FIRST_CELL = re.compile(
    r'(?:"(?P<quoted>(?:[^"]|"")*)"'
    r'|(?P<bare>(?!["`])[^,;\t]*+))'
    r"[,;\s]*"  # any columns after it are empty
)
_HEADING = re.compile(r"sep=.?|(serial|s/?n|part[ _]?id)s?([ _]?(numbers?|no\.?))?", re.IGNORECASE)
_BYTE_ORDER_MARK = "\ufeff"
_ZERO_WIDTH_SPACE = "\u200b"
_QUOTED_LENGTH = 60  # characters of a bad line in its error message: enough to know it by


def read_serials(path: PathLike) -> list[str]:
    """One to a line, exactly as written but for the blanks around it. A line that starts with "# " is a comment."""
    line_numbers: dict[str, int] = {}  # by serial
    for number, raw_line in enumerate(config.read_text(Path(path)).split("\n"), 1):
        line = raw_line.replace(_BYTE_ORDER_MARK, "").replace(_ZERO_WIDTH_SPACE, "").strip()
        if not line or line.split()[0] == "#":
            continue
        serial = _serial_in(line)
        if serial is None:
            raise InputError(
                f"{path}, line {number}: {line[:_QUOTED_LENGTH]!r} is not one serial. Give one column, of up to "
                f"{MAX_SERIAL_LENGTH} characters, and put a serial that holds a comma or a semicolon in double quotes."
            )
        if serial in line_numbers:
            raise InputError(f"{path}, line {number}: {serial!r} is on line {line_numbers[serial]} too. Remove one.")
        is_heading = not line_numbers and _HEADING.fullmatch(serial)
        if serial and not is_heading:
            line_numbers[serial] = number
    if not 0 < len(line_numbers) <= MAX_PARTS:
        raise InputError(f"{path} has {len(line_numbers)} serials: give 1 to {MAX_PARTS:,}, one to a line.")
    return list(line_numbers)


def _serial_in(line: str) -> str | None:
    """The text of the line's one cell, which may be empty; or None if the line is not one serial."""
    cell = _FIRST_CELL.fullmatch(line)
    if not cell:
        return None
    unquoted = (cell["quoted"] or "").replace('""', '"')
    serial = (cell["bare"] or unquoted).strip()
    has_control_code = any(unicodedata.category(character) == "Cc" for character in serial)
    if has_control_code or len(serial) > MAX_SERIAL_LENGTH:
        return None
    return serial
