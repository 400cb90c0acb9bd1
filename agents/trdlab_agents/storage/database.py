"""Add, fetch and list records."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from trdlab.errors import InputError, NotFound, Unavailable
from trdlab_agents.storage import archived, identity, table
from trdlab_agents.storage.engine import make_engine, migrate, reachable
from trdlab_agents.storage.file_watch import FileWatch
from trdlab_agents.storage.table import records
from trdlab_schemas import codec
from trdlab_schemas.directory import DatabaseInfo
from trdlab_schemas.records import NEWER_KINDS, Entry
from trdlab_schemas.services import MIN_ID_PREFIX, History, Page, Record, Store

columns = records.c
_ENTRY_COLUMNS = [columns[name] for name in ("id", "kind", "time", "station", "serial", "operator", "summary")]
_FIND_IDS = sa.select(columns.id).where(columns.id.in_(sa.bindparam("ids", expanding=True)))

COPY_BATCH = 100  # rows in memory at once, each of which may hold long sweeps
LAST_CHARACTER = "\U0010ffff"  # sorts after every other


def _starts_with(column: sa.ColumnElement[str], text: str) -> sa.ColumnElement[bool]:
    """As a range, which uses the index and has no wildcards."""
    return (column >= text) & (column <= text + LAST_CHARACTER)


def _without_index(column: sa.ColumnElement[str]) -> sa.ColumnElement[str]:
    """The same value, as an expression for which the planner has no index."""
    return column + ""


def _matches(column: sa.ColumnElement[str], text: str) -> sa.ColumnElement[bool]:
    return _starts_with(column, text.removesuffix("*")) if text.endswith("*") else column == text


def _lots_named(name: str) -> sa.Select[tuple[str]]:
    """The ids of the lots that have this id, or this name from the factory, which their rows hold as a serial."""
    lots = table.records.alias("lots").c
    is_named = _matches(lots.serial, name) & (lots.serial != "")
    return sa.select(lots.id).where(_without_index(lots.kind) == "lot", is_named | (lots.id == name))


def _conditions(query: History) -> Iterator[sa.ColumnElement[bool]]:
    """What a row must meet to match `query`, paging aside."""
    if query.serial is not None:
        yield _matches(columns.serial, query.serial)
        if query.kind is None:  # a lot's name is no part's serial
            yield (_without_index(columns.kind) != "lot") | (_without_index(columns.serial) == "")
    if query.lot_named is not None:
        yield columns.lot.in_(_lots_named(query.lot_named))
    # SQLite has no statistics to go by, and would rather scan a kind than look up a serial or a lot.
    has_better_index = any(value is not None for value in (query.serial, query.lot, query.lot_named))
    for column, value in ((columns.station, query.station), (columns.kind, query.kind)):
        if value is not None:
            compared = _without_index(column) if has_better_index else column
            yield compared == value
    if query.kind is None and not query.newer_kinds:
        yield _without_index(columns.kind).not_in(NEWER_KINDS)
    if query.lot is not None:
        yield columns.lot == query.lot
    if query.calibration is not None:
        yield columns.calibration_id == query.calibration
    if query.since:
        yield columns.time >= table.naive_utc(query.since)


def _entry(row: Any) -> Entry:
    """`Entry` fills in its own outcome, from the summary."""
    id, kind, time, station, serial, operator, summary = row
    time = time.replace(tzinfo=UTC)
    return Entry(id=id, kind=kind, time=time, station=station, serial=serial, operator=operator, summary=summary)


class Database:
    """The records in a SQLite file or at a postgresql:// URL. Threads may share it.

    Args:
        target: The file or the URL.
        any_encoding: Open a PostgreSQL database that is not UTF-8, so that its records can be copied out.

    Attributes:
        file: The SQLite file, or None for a server.
    """

    def __init__(self, target: str, *, any_encoding: bool = False) -> None:
        self.engine = make_engine(target)
        embedded = self.engine.dialect.name == "sqlite"
        insert = sqlite.insert(records) if embedded else postgresql.insert(records)
        self._insert = insert.on_conflict_do_nothing().returning(columns.id)
        # SQLite has one writer, and makes the others sleep and retry; a lock hands over at once.
        self._writing: AbstractContextManager[Any] = threading.Lock() if embedded else nullcontext()
        self.file = Path(self.engine.url.database or "") if embedded else None
        self._any_encoding = any_encoding
        self._opening = threading.Lock()
        self._watch: FileWatch | None = None
        self._identity = ""  # the first that it had when it was opened

    def open(self) -> None:
        """Every operation does this first, so the database may come up after its agent."""
        if self._identity:
            return
        with self._opening:
            if self._identity:
                return
            migrate(self.engine, any_encoding=self._any_encoding)
            with reachable(self.engine), self.engine.connect() as connection:
                identities = identity.read(connection)
            if self.file:
                self._watch = FileWatch(self.file)
            self._identity = identities[0]

    def close(self) -> None:
        if self._watch:
            self._watch.close()
        self.engine.dispose()

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        """Whatever is done in the block was done to the database that was opened, or this raises `Unavailable`."""
        self.open()
        if self._watch:
            self._watch.check()
        with reachable(self.engine), self.engine.connect() as connection:
            # A server can only be exchanged between two connections, and `info` lasts as long as one.
            if not self._watch and not connection.info.get("checked"):
                if self._identity not in identity.read(connection):
                    raise Unavailable(
                        f"Another database now answers at {self.engine.url!r}, so nothing is stored: bring the lab's "
                        "own back, or restore a backup into this one with `trdlab db restore`."
                    )
                connection.info["checked"] = True
            yield connection
        if self._watch:
            self._watch.check()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """A connection for writing. What the block does is on disk, in this database, when the block has ended."""
        with self._writing, self._connection() as connection:
            yield connection
            connection.commit()

    def describe(self) -> DatabaseInfo:
        """Which database this is. Raises `Unavailable` unless it could be written now."""
        if self._watch:
            with self._writing:
                self._watch.rescue()
        with self.transaction() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.file else "LOCK records IN ROW EXCLUSIVE MODE")
            return DatabaseInfo(
                identities=identity.read(connection),
                place=self._watch.place if self._watch else identity.place_on_server(connection),
                has_records=connection.scalar(sa.select(columns.id).limit(1)) is not None,
            )

    def identities(self) -> tuple[str, ...]:
        """Its own identity, and those of the databases that it stands for."""
        with self._connection() as connection:
            return identity.read(connection)

    def stand_for(self, identities: Sequence[str], *, first: bool = False) -> None:
        """Answer to these `identities` as well. With `first`, they come before its own."""
        with self.transaction() as connection:
            identity.add(connection, identities, first=first)

    def add(self, record: Record, guard: Callable[[sa.Connection], None] | None = None) -> bool:
        """False if it was there already. The first copy stays. `guard` is as for `add_rows`."""
        values = table.row(record)
        if self.add_rows([values], guard):
            return True
        self._check_is_repeat(values)
        return False

    def _check_is_repeat(self, values: table.Columns) -> None:
        """Raise `InputError` unless the stored record with this row's id is an earlier copy of it."""
        stored = self.rows(sa.select(columns.station, columns.kind).where(columns.id == values["id"]))[0]
        same_kind = stored.kind in (values["kind"], "raw")  # a sweep that could not be corrected was stored raw
        if stored.station != values["station"] or not same_kind:
            raise InputError(f"The id {values['id']} belongs to another record: give each a new one.")

    def store(self, requests: Sequence[Store]) -> None:
        """As `add` for each, in one commit. Raises `NotFound`, and adds none, if one refers to a missing record."""
        rows = [table.row(request.record) for request in requests]
        wanted = {id for request in requests for id in request.refers_to}
        with self.transaction() as connection:
            if wanted and (missing := wanted.difference(connection.scalars(_FIND_IDS, {"ids": list(wanted)}))):
                raise NotFound(
                    f"The database lacks the record {min(missing)}, as after a restored backup: use another one."
                )
            added = len(connection.execute(self._insert, rows).all())
        if added < len(rows):
            for row in rows:
                self._check_is_repeat(row)

    def add_rows(self, rows: Sequence[dict[str, Any]], guard: Callable[[sa.Connection], None] | None = None) -> int:
        """Add those of `rows` whose id is new, in one commit, and say how many they were.

        `guard` is called between the insert and the commit. If it raises, nothing is added.
        """
        with self.transaction() as connection:
            added = len(connection.execute(self._insert, rows).all())
            if guard:
                guard(connection)
            return added

    def rows(self, select: sa.Executable) -> Sequence[Any]:
        """The rows that a query gives."""
        with self._connection() as connection:
            return connection.execute(select).all()

    def all_rows(self) -> Iterator[list[dict[str, Any]]]:
        """One consistent view, in batches, while others go on writing."""
        with self._connection() as connection:
            result = connection.execution_options(yield_per=COPY_BATCH).execute(sa.select(records))
            for batch in result.partitions():
                yield [row._asdict() for row in batch]

    def fetch(self, id: str) -> Record:
        """The record with that `id`, or the only one whose id starts so. Raises `NotFound` otherwise."""
        id = id.strip()
        found = self.rows(sa.select(columns.payload).where(columns.id == id))
        if not found and len(id) >= MIN_ID_PREFIX:
            found = self.rows(sa.select(columns.payload).where(_starts_with(columns.id, id.lower())).limit(2))
        if len(found) != 1:
            problem = "Several records start with" if found else "No record has the id"
            hint = "" if found else archived.hint(self.rows(archived.NEWEST))
            raise NotFound(f"{problem} {id!r}: copy a whole id from `trdlab history`.{hint}")
        return codec.unpack(Record, found[0].payload)

    def history(self, query: History) -> Page:
        """One page of the entries that match `query`, newest first."""
        select = sa.select(*_ENTRY_COLUMNS).where(*_conditions(query))
        if query.before:
            select = select.where(self._older_than(query.before))
        select = select.order_by(columns.time.desc(), columns.id.desc())
        rows = self.rows(select.limit(query.limit + 1))  # the extra one tells whether there is another page
        entries = [_entry(row) for row in rows[: query.limit]]
        has_more = len(rows) > query.limit
        return Page(entries, entries[-1].id if has_more else None)

    def _older_than(self, id: str) -> sa.ColumnElement[bool]:
        found = self.rows(sa.select(columns.time, columns.id).where(columns.id == id))
        if not found:
            raise NotFound(f"No record has the id {id!r} to page from: give the last one shown.")
        return sa.tuple_(columns.time, columns.id) < tuple(found[0])
