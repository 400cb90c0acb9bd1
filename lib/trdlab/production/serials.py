"""A list of serials, as it is typed or as a spreadsheet saves one column."""

import re
import unicodedata
from pathlib import Path

from trdlab.errors import InputError
from trdlab.files import config
from trdlab.files.disk import PathLike
from trdlab_schemas.production import MAX_PARTS

_CELL = re.compile(r'(?:"((?:[^"]|"")*)"|((?!["`])[^,;\t]*+))[,;\s]*')  # any columns after it are empty
_HEADING = re.compile(r"sep=.?|(serial|s/?n|part[ _]?id)s?([ _]?(numbers?|no\.?))?", re.IGNORECASE)


def read_serials(path: PathLike) -> list[str]:
    """One to a line, exactly as written but for the blanks around it. A line that starts with "# " is a comment."""
    lines: dict[str, int] = {}
    for number, line in enumerate(config.read_text(Path(path)).split("\n"), 1):
        line = line.replace("\ufeff", "").replace("\u200b", "").strip()
        if not line or line.split()[0] == "#":
            continue
        cell = _CELL.fullmatch(line)
        serial = (cell[2] or (cell[1] or "").replace('""', '"')).strip() if cell else ""
        if not cell or len(serial) > 200 or any(unicodedata.category(x) == "Cc" for x in serial):
            raise InputError(
                f"{path}, line {number}: {line[:60]!r} is not one serial. Give one column, of up to 200 characters, "
                "and put a serial that holds a comma or a semicolon in double quotes."
            )
        if serial in lines:
            raise InputError(f"{path}, line {number}: {serial!r} is on line {lines[serial]} too. Remove one.")
        if serial and (lines or not _HEADING.fullmatch(serial)):
            lines[serial] = number
    if not 0 < len(lines) <= MAX_PARTS:
        raise InputError(f"{path} has {len(lines)} serials: give 1 to {MAX_PARTS:,}, one to a line.")
    return list(lines)
