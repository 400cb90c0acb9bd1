"""What a record needs beside it.

No list of fields is kept. Any text in a record that is the id of another counts as a reference, so a new field or a
new kind of record is covered on the day that it is added.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from trdlab_agents.storage.table import Columns
from trdlab_schemas import codec, packing
from trdlab_schemas.services import Record

MAX_ID_LENGTH = 64  # characters, as `Id` allows


class Links(NamedTuple):
    """How one record is tied to others. Text that is no record's id may be among them.

    Attributes:
        needs: What it refers to.
        needed_by: What would mean something else without it, as a void measurement would without its amendment.
        whole: The lot or family that it is a piece of, whose own record may be stored after it; or "".
    """

    needs: set[str]
    needed_by: set[str]
    whole: str


def read(row: Columns) -> Record | None:
    """The record in a row. None if it is damaged, or of a kind that only a newer release knows."""
    try:
        return codec.unpack(Record, row["payload"])
    except codec.Malformed:
        return None


def links(row: Columns, record: Record | None) -> Links:
    """Those of a row, given what `read` made of it."""
    needs = {row["lot"], row["raw_id"], row["calibration_id"]}
    with suppress(ValueError, IndexError):  # if it is damaged, its columns must do
        needs.update(_texts(packing.from_bytes(codec.decode(list[bytes], [row["payload"]])[0])))
    needs -= {None, "", row["id"]}
    needed_by = {row["lot"]}
    if not record or record.amendment:
        needed_by |= needs
    elif (
        row["kind"] == "verification"
    ):  # together they say whether the calibration is fit, and how often it was checked
        needed_by.add(row["calibration_id"])
    return Links(needs, needed_by - {"", row["id"]}, _whole(record) if record else "")


def _whole(record: Record) -> str:
    if item := record.part or record.note:
        return item.lot
    return record.measurement.raw.family if record.measurement else ""


def _texts(value: object) -> Iterator[str]:
    """Every text in a decoded body that is short enough for an id, keys included."""
    pending = [value]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            if len(value) <= MAX_ID_LENGTH:
                yield value
        elif isinstance(value, dict):
            pending += value
            pending += value.values()
        elif isinstance(value, list | tuple):
            pending += value
