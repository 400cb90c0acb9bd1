"""Add, fetch and list records."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import UTC
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from trdlab.errors import InputError, NotFound
from trdlab_agents.storage import table
from trdlab_agents.storage.engine import make_engine, migrate, reachable
from trdlab_agents.storage.table import records
from trdlab_schemas import codec
from trdlab_schemas.records import Entry
from trdlab_schemas.services import History, Page, Record

_C = records.c


def _starts(column: sa.ColumnElement[str], text: str) -> sa.ColumnElement[bool]:
    """As a range, which uses the index and has no wildcards."""
    return (column >= text) & (column <= text + "\U0010ffff")


class Database:
    def __init__(self, target: str) -> None:
        self.engine = make_engine(target)
        embedded = self.engine.dialect.name == "sqlite"
        insert = sqlite.insert(records) if embedded else postgresql.insert(records)
        self._insert = insert.on_conflict_do_nothing().returning(_C.id)
        # SQLite has one writer, and makes the others sleep and retry; a lock hands over at once.
        self._writing: AbstractContextManager[Any] = threading.Lock() if embedded else nullcontext()
        self._ready = False

    def open(self) -> None:
        """Every operation does this first, so the database may come up after its agent."""
        if not self._ready:
            with self._writing:
                migrate(self.engine)
            self._ready = True

    def close(self) -> None:
        self.engine.dispose()

    def add(self, record: Record) -> bool:
        """False if it was there already. The first copy stays."""
        values = table.row(record)
        if self.add_rows([values]):
            return True
        stored = self._rows(sa.select(_C.station, _C.kind).where(_C.id == values["id"]))[0]
        if stored.station != values["station"] or stored.kind not in (values["kind"], "raw"):
            raise InputError(f"The id {values['id']} belongs to another record: give each a new one.")
        return False

    def add_rows(self, rows: Sequence[dict[str, Any]]) -> int:
        self.open()
        with self._writing, reachable(self.engine), self.engine.begin() as connection:
            return len(connection.execute(self._insert, rows).all())

    def all_rows(self) -> Iterator[list[dict[str, Any]]]:
        """One consistent view, in batches, while others go on writing."""
        self.open()
        with reachable(self.engine), self.engine.connect() as connection:
            for batch in connection.execution_options(yield_per=100).execute(sa.select(records)).partitions():
                yield [row._asdict() for row in batch]

    def fetch(self, id: str) -> Record:
        id = id.strip()
        found = self._rows(sa.select(_C.payload).where(_C.id == id))
        if not found and len(id) >= 4:
            found = self._rows(sa.select(_C.payload).where(_starts(_C.id, id.lower())).limit(2))
        if len(found) != 1:
            problem = "Several records start with" if found else "No record has the id"
            raise NotFound(f"{problem} {id!r}: copy a whole id from `trdlab history`.")
        return codec.unpack(Record, found[0].payload)

    def history(self, query: History) -> Page:
        select = sa.select(_C.id, _C.kind, _C.time, _C.station, _C.serial, _C.operator, _C.summary)
        if query.serial and query.serial.endswith("*"):
            select = select.where(_starts(_C.serial, query.serial[:-1]))
        elif query.serial is not None:
            select = select.where(_C.serial == query.serial)
        # SQLite has no statistics to go by, and would rather scan a kind than look up a serial or a lot.
        rare = query.serial is not None or query.lot is not None
        for name in ("station", "kind", "lot"):
            if (value := getattr(query, name)) is not None:
                select = select.where((_C[name] + "" if rare and name != "lot" else _C[name]) == value)
        if query.since:
            select = select.where(_C.time >= table.naive(query.since))
        if query.before:
            cursor = self._rows(sa.select(_C.time, _C.id).where(_C.id == query.before))
            if not cursor:
                raise NotFound(f"No record has the id {query.before!r} to page from: give the last one shown.")
            select = select.where(sa.tuple_(_C.time, _C.id) < tuple(cursor[0]))
        rows = self._rows(select.order_by(_C.time.desc(), _C.id.desc()).limit(query.limit + 1))
        entries = [Entry(**row._asdict() | {"time": row.time.replace(tzinfo=UTC)}) for row in rows[: query.limit]]
        return Page(entries, entries[-1].id if len(rows) > query.limit else None)

    def _rows(self, select: sa.Executable) -> Sequence[Any]:
        self.open()
        with reachable(self.engine), self.engine.connect() as connection:
            return connection.execute(select).all()
