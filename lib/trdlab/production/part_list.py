"""A list of parts: their serials, and whatever the list says of their wafers and positions."""

from pathlib import Path

from trdlab.errors import InputError
from trdlab.files.disk import PathLike
from trdlab.production.part_columns import BadRow, PartColumns
from trdlab.production.parts import check_places
from trdlab.production.serials import Entry, ListReader
from trdlab_schemas.production import Part


def read_parts(path: PathLike, column: str | int | None = None) -> list[Part]:
    """Read the parts of a lot from a text file, a CSV file or the first sheet of an Excel workbook.

    It reads whatever `read_serials` does, and keeps the other columns. Those headed `wafer`, `x` and `y`, in any order
    or letter case, say where each part is.

    Args:
        path: The file.
        column: The heading of the column of serials, or its number from 1. With None, it is the column that is headed
            as serials. A part that has a position and no serial is given one.

    Returns:
        The parts in order, for `Lab.run`.

    Raises:
        InputError: As for `read_serials`; or a position is not two whole numbers, or two parts have the same.

    Example:
        >>> trdlab.read_parts("serials.txt")[0].serial
        'W1-001'
    """
    reader = ListReader(Path(path), column)
    entries = reader.read()
    parts = _parts(reader, entries)
    try:
        check_places(parts)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    reader.warn()
    return parts


def _parts(reader: ListReader, entries: list[Entry]) -> list[Part]:
    if not reader.heading:
        return [Part(entry.text) for entry in entries]
    number = reader.heading.number
    try:
        columns = PartColumns(reader.heading, reader.serial_index)
        parts = []
        for entry in entries:
            number = entry.number
            assert entry.row
            parts.append(columns.part(entry.row, entry.text))
    except BadRow as problem:
        raise reader.error(number, str(problem)) from None
    if any(part.wafer for part in parts):
        for entry, part in zip(entries, parts, strict=True):
            if columns.lacks_wafer(part):
                raise reader.error(entry.number, "the wafer is empty, as under a merged cell. Give it in every row.")
    return parts
