"""Works off the queue of records. Counting one twice, or in any order, gives the same tables."""

import threading
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

import sqlalchemy as sa
import structlog
from sqlalchemy.dialects import postgresql, sqlite

from trdlab import errors
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.table import Columns, records
from trdlab_agents.storage.trends.amendments import still_valid, strike
from trdlab_agents.storage.trends.rows import Batch
from trdlab_agents.storage.trends.tables import lots, parts, plans, queue, readings, series, yields
from trdlab_schemas import codec
from trdlab_schemas.services import Record

log = structlog.get_logger()

BATCH = 100  # records in one commit, which then holds a `Store` up for milliseconds
IDLE_PAUSE = 2.0  # seconds between looks at the queue; a query does not wait for the next
_LOCK = 5571  # PostgreSQL's advisory lock; any number would do, if every release takes the same


class Indexer:
    """Keeps the tables of trends up with the records."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._working = threading.Lock()

    def run(self, stopping: threading.Event, is_ready: Callable[[], bool]) -> None:
        """Until `stopping`. The database is left alone unless `is_ready`."""
        pause = IDLE_PAUSE
        while not stopping.wait(pause):
            pause = IDLE_PAUSE
            try:
                with self._working:
                    if is_ready() and self.step() == BATCH:
                        pause = 0
            except errors.Unavailable:  # the agent's probe reports it
                pass
            except Exception:  # the queue keeps its records, and queries say that they are pending
                log.exception("trends not brought up to date")

    def catch_up(self, seconds: float) -> int:
        """Work for about this long at most, and say how many records are left."""
        deadline = time.monotonic() + seconds
        if self._working.acquire(timeout=seconds):
            try:
                while self.step() and time.monotonic() < deadline:
                    pass
            except errors.Unavailable:  # a full disk can still be read
                pass
            finally:
                self._working.release()
        return int(self._database.rows(sa.select(sa.func.count()).select_from(queue))[0][0])

    def step(self) -> int:
        """Count the next records, and say how many they were."""
        payload = sa.select(records.c.payload).where(records.c.id == queue.c.id).scalar_subquery()
        found = self._database.rows(sa.select(queue, payload.label("payload")).order_by(queue.c.position).limit(BATCH))
        if not found:
            return 0
        batch = Batch()
        for row in found:
            try:
                batch.add(codec.unpack(Record, row.payload))
            except codec.Malformed as error:
                log.warning("record left out of trends", record=row.id, reason=str(error))
        with self._database.transaction() as connection:
            _lock(connection)
            _write(connection, batch)
            connection.execute(queue.delete().where(queue.c.position.in_([row.position for row in found])))
        return len(found)


def replace_simulated(connection: sa.Connection, batch: Batch) -> None:
    """Write the demo's made-up history in place of its last, which had the same stations and lots."""
    _lock(connection)
    connection.execute(readings.delete().where(readings.c.station.in_({row["station"] for row in batch.readings})))
    for column in (lots.c.id, parts.c.lot, yields.c.lot):
        connection.execute(column.table.delete().where(column.in_([row["id"] for row in batch.lots])))
    _write(connection, batch)


def _lock(connection: sa.Connection) -> None:
    """Several agents may serve one database, and a sum must see the rows that another is adding."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))


def _write(connection: sa.Connection, batch: Batch) -> None:
    """Add the rows, and bring the tables that sum them up to date."""
    for amendment in batch.amendments:
        strike(connection, amendment)
    if rows := still_valid(connection, batch.readings):
        connection.execute(_insert(connection, readings).on_conflict_do_nothing(), rows)
        heads = [{name: row[name] for name in ("station", "kind", "basis", "time")} for row in rows]
        _keep_newest(connection, series, heads, batch.simulated)
    if batch.lots:
        _write_lots(connection, batch)
    _write_parts(connection, still_valid(connection, batch.parts))


def _insert(connection: sa.Connection, table: sa.Table) -> Any:
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def _upsert(connection: sa.Connection, table: sa.Table, rows: list[Columns], wins: Callable[[Any], Any]) -> None:
    """Add rows. One replaces another of the same key where `wins`, given its columns, holds."""
    insert = _insert(connection, table)
    values = {column.name: insert.excluded[column.name] for column in table.c if not column.primary_key}
    upsert = insert.on_conflict_do_update(index_elements=table.primary_key, set_=values, where=wins(insert.excluded))
    connection.execute(upsert, rows)


def _keep_newest(connection: sa.Connection, table: sa.Table, rows: list[Columns], simulated: bool) -> None:
    _upsert(connection, table, [row | {"simulated": simulated} for row in rows], lambda new: new.time > table.c.time)


def _write_lots(connection: sa.Connection, batch: Batch) -> None:
    connection.execute(_insert(connection, lots).on_conflict_do_nothing(), batch.lots)
    _keep_newest(connection, plans, [{"name": row["plan"], "time": row["time"]} for row in batch.lots], batch.simulated)
    for row in batch.lots:
        for table in (parts, yields):  # a restore may bring a lot after its parts
            connection.execute(table.update().where(table.c.lot == row["id"]).values(plan=row["plan"]))


def _write_parts(connection: sa.Connection, rows: list[Columns]) -> None:
    for lot in {row["lot"] for row in rows}:
        plan = connection.scalar(sa.select(lots.c.plan).where(lots.c.id == lot))
        of_lot = [row | {"plan": plan} for row in rows if row["lot"] == lot]
        same_parts = (parts.c.lot == lot) & parts.c.serial.in_([row["serial"] for row in of_lot])
        replaced = [row.hour for row in connection.execute(sa.select(parts.c.hour, parts.c.seq).where(same_parts))]
        _upsert(connection, parts, of_lot, lambda new: new.seq < parts.c.seq)
        for hour in {*replaced, *(row["hour"] for row in of_lot)}:
            _recount(connection, lot, plan, hour)


def _recount(connection: sa.Connection, lot: str, plan: str | None, hour: datetime) -> None:
    connection.execute(yields.delete().where(yields.c.lot == lot, yields.c.hour == hour))
    key = (parts.c.lot, parts.c.hour, parts.c.station)
    sums = sa.select(*key, sa.literal(plan, sa.Text), sa.func.count(), sa.func.sum(parts.c.passed))
    sums = sums.where(parts.c.lot == lot, parts.c.hour == hour).group_by(*key)
    connection.execute(yields.insert().from_select(["lot", "hour", "station", "plan", "tested", "passed"], sums))
