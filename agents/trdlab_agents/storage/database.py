"""Add, fetch and list records."""

import threading
from collections.abc import Callable, Iterator, Sequence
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

columns = records.c
_ENTRY_COLUMNS = [columns[name] for name in ("id", "kind", "time", "station", "serial", "operator", "summary")]

MIN_ID_PREFIX = 4  # characters; fewer would match a record by chance
COPY_BATCH = 100  # rows in memory at once, each of which may hold long sweeps
LAST_CHARACTER = "\U0010ffff"  # sorts after every other


def _starts_with(column: sa.ColumnElement[str], text: str) -> sa.ColumnElement[bool]:
    """As a range, which uses the index and has no wildcards."""
    return (column >= text) & (column <= text + LAST_CHARACTER)


def _without_index(column: sa.ColumnElement[str]) -> sa.ColumnElement[str]:
    """The same value, as an expression for which the planner has no index."""
    return column + ""


def _conditions(query: History) -> Iterator[sa.ColumnElement[bool]]:
    """What a row must meet to match `query`, paging aside."""
    if query.serial and query.serial.endswith("*"):
        yield _starts_with(columns.serial, query.serial.removesuffix("*"))
    elif query.serial is not None:
        yield columns.serial == query.serial
    # SQLite has no statistics to go by, and would rather scan a kind than look up a serial or a lot.
    has_better_index = query.serial is not None or query.lot is not None
    for column, value in ((columns.station, query.station), (columns.kind, query.kind)):
        if value is not None:
            compared = _without_index(column) if has_better_index else column
            yield compared == value
    if query.lot is not None:
        yield columns.lot == query.lot
    if query.since:
        yield columns.time >= table.naive_utc(query.since)


def _entry(row: Any) -> Entry:
    """`Entry` fills in its own outcome, from the summary."""
    id, kind, time, station, serial, operator, summary = row
    time = time.replace(tzinfo=UTC)
    return Entry(id=id, kind=kind, time=time, station=station, serial=serial, operator=operator, summary=summary)


class Database:
    """The records in a SQLite file or at a postgresql:// URL. Threads may share it."""

    def __init__(self, target: str) -> None:
        self.engine = make_engine(target)
        embedded = self.engine.dialect.name == "sqlite"
        insert = sqlite.insert(records) if embedded else postgresql.insert(records)
        self._insert = insert.on_conflict_do_nothing().returning(columns.id)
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

    def add(self, record: Record, guard: Callable[[sa.Connection], None] | None = None) -> bool:
        """False if it was there already. The first copy stays. `guard` is as for `add_rows`."""
        values = table.row(record)
        if self.add_rows([values], guard):
            return True
        stored = self._rows(sa.select(columns.station, columns.kind).where(columns.id == values["id"]))[0]
        same_kind = stored.kind in (values["kind"], "raw")  # a sweep that could not be corrected was stored raw
        if stored.station != values["station"] or not same_kind:
            raise InputError(f"The id {values['id']} belongs to another record: give each a new one.")
        return False

    def add_rows(self, rows: Sequence[dict[str, Any]], guard: Callable[[sa.Connection], None] | None = None) -> int:
        """Add those of `rows` whose id is new, in one commit, and say how many they were.

        `guard` is called between the insert and the commit. If it raises, nothing is added.
        """
        self.open()
        with self._writing, reachable(self.engine), self.engine.begin() as connection:
            added = len(connection.execute(self._insert, rows).all())
            if guard:
                guard(connection)
            return added

    def rows(self, select: sa.Executable) -> Sequence[Any]:
        """The rows that a query of another module gives."""
        return self._rows(select)

    def all_rows(self) -> Iterator[list[dict[str, Any]]]:
        """One consistent view, in batches, while others go on writing."""
        self.open()
        with reachable(self.engine), self.engine.connect() as connection:
            result = connection.execution_options(yield_per=COPY_BATCH).execute(sa.select(records))
            for batch in result.partitions():
                yield [row._asdict() for row in batch]

    def fetch(self, id: str) -> Record:
        """The record with that `id`, or the only one whose id starts so. Raises `NotFound` otherwise."""
        id = id.strip()
        found = self._rows(sa.select(columns.payload).where(columns.id == id))
        if not found and len(id) >= MIN_ID_PREFIX:
            found = self._rows(sa.select(columns.payload).where(_starts_with(columns.id, id.lower())).limit(2))
        if len(found) != 1:
            problem = "Several records start with" if found else "No record has the id"
            raise NotFound(f"{problem} {id!r}: copy a whole id from `trdlab history`.")
        return codec.unpack(Record, found[0].payload)

    def history(self, query: History) -> Page:
        """One page of the entries that match `query`, newest first."""
        select = sa.select(*_ENTRY_COLUMNS).where(*_conditions(query))
        if query.before:
            select = select.where(self._older_than(query.before))
        select = select.order_by(columns.time.desc(), columns.id.desc())
        rows = self._rows(select.limit(query.limit + 1))  # the extra one tells whether there is another page
        entries = [_entry(row) for row in rows[: query.limit]]
        has_more = len(rows) > query.limit
        return Page(entries, entries[-1].id if has_more else None)

    def _older_than(self, id: str) -> sa.ColumnElement[bool]:
        found = self._rows(sa.select(columns.time, columns.id).where(columns.id == id))
        if not found:
            raise NotFound(f"No record has the id {id!r} to page from: give the last one shown.")
        return sa.tuple_(columns.time, columns.id) < tuple(found[0])

    def _rows(self, select: sa.Executable) -> Sequence[Any]:
        self.open()
        with reachable(self.engine), self.engine.connect() as connection:
            return connection.execute(select).all()
