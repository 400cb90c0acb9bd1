"""Reading rows in batches, and telling whether two are the same."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from trdlab_agents.storage.table import Columns, records

# One read or one commit takes this much at most, unless records must go together. A writer then waits milliseconds.
BATCH_RECORDS = 200
BATCH_BYTES = 16 * 2**20

# Archives hold digests of these in this order, so neither may change within a version of their format.
_DIGESTED = (
    *("id", "time", "kind", "station", "serial", "lot", "operator", "summary", "version"),
    *("instrument", "raw_id", "calibration_id", "start_hz", "stop_hz", "length_m", "points"),
)

SIZE = sa.func.length(records.c.payload).label("bytes")
OUTLINE = sa.select(records.c.id, records.c.kind, records.c.station, records.c.time, SIZE)


def in_batches(sized: Iterable[Any]) -> Iterator[list[str]]:
    """Batches of ids, from pairs of an id and its size in bytes."""
    ids: list[str] = []
    total = 0
    for id, size in sized:
        ids.append(id)
        total += size
        if len(ids) == BATCH_RECORDS or total >= BATCH_BYTES:
            yield ids
            ids, total = [], 0
    if ids:
        yield ids


def with_ids(ids: Sequence[str]) -> sa.Select[Any]:
    """A query for whole rows, in the order of their ids."""
    return sa.select(records).where(records.c.id.in_(ids)).order_by(records.c.id)


def as_columns(rows: Iterable[Any]) -> list[Columns]:
    return [row._asdict() for row in rows]


def digest(row: Columns) -> bytes:
    """Of every column. It is the same on SQLite and on PostgreSQL."""
    of_row = hashlib.sha256(ascii([_plain(row[name]) for name in _DIGESTED]).encode())
    of_row.update(row["payload"])
    return of_row.digest()


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    return value + 0.0 if isinstance(value, float) else value  # SQLite does not keep the sign of a zero
