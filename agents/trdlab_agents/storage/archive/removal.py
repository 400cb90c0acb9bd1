"""Takes records out of a database that others are writing to. No other code ever removes one."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import sqlalchemy as sa

from trdlab import errors
from trdlab_agents.storage.archive import rows
from trdlab_agents.storage.archive.file import Reader
from trdlab_agents.storage.archive.graph import Graph
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.table import records

# Seconds after the last removal. Storage may have found a record just before it went, and store a reference just after.
GRACE = 1.0
IDS_IN_STATEMENT = 1000  # well within what either database binds to one

_TABLE_PREFIX = "archive_arrivals_"


class Arrivals:
    """Has the database itself list what is stored from now on, by whichever agent, until `close`.

    Each run has a table of its own and drops any other. That clears up after a run that was killed, and stops one that
    still goes on.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        name = _TABLE_PREFIX + os.urandom(4).hex()
        self.table = sa.Table(name, sa.MetaData(), sa.Column("id", sa.Text))
        note = f"INSERT INTO {name} VALUES (NEW.id);"
        with _alone(database) as connection:
            for other in sa.inspect(connection).get_table_names():
                if other.startswith(_TABLE_PREFIX):
                    _drop(connection, other)
            self.table.create(connection)
            trigger = f"CREATE TRIGGER {name} AFTER INSERT ON records FOR EACH ROW"
            if database.file:
                connection.exec_driver_sql(f"{trigger} BEGIN {note} END")
            else:  # storage may have another role, with no right to this table
                connection.exec_driver_sql(
                    f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER "
                    f"SET search_path FROM CURRENT AS $$ BEGIN {note} RETURN NULL; END $$"
                )
                connection.exec_driver_sql(f"{trigger} EXECUTE FUNCTION {name}()")

    def close(self) -> None:
        with suppress(errors.Error), _alone(self._database) as connection:  # else the next run drops it
            _drop(connection, self.table.name)

    def take(self, connection: sa.Connection) -> list[str]:
        """One batch of the ids that have come since the last."""
        if not sa.inspect(connection).has_table(self.table.name):
            raise errors.LabError("Another `trdlab db archive` has started on this database: let it end.")
        ids = list(connection.scalars(sa.select(self.table).limit(rows.BATCH_RECORDS)))
        connection.execute(self.table.delete().where(self.table.c.id.in_(ids)))
        return ids


def _drop(connection: sa.Connection, table: str) -> None:
    name = connection.dialect.identifier_preparer.quote(table)
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {name}")
    else:
        connection.exec_driver_sql(f"DROP FUNCTION IF EXISTS {name} CASCADE")
    connection.exec_driver_sql(f"DROP TABLE IF EXISTS {name}")


@contextmanager
def _alone(database: Database) -> Iterator[sa.Connection]:
    """A transaction during which nobody else stores a record. Others can still read."""
    with database.transaction() as connection:
        if database.file:
            connection.exec_driver_sql("PRAGMA secure_delete = FAST")  # else all that goes is first written, as zeros
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql("LOCK records IN SHARE ROW EXCLUSIVE MODE")
        yield connection


def remove(database: Database, graph: Graph, arrivals: Arrivals, archive: Reader, step: Callable[[int], None]) -> None:
    """Remove what `graph` lets go, in short commits. `step` is called before each, with the number removed so far."""
    removed = 0
    has_waited = False
    while True:
        step(removed)
        began = time.monotonic()
        with _alone(database) as connection:
            has_caught_up = _heed(connection, graph, arrivals.take(connection), archive)
            ids = graph.take() if has_caught_up else []
            if ids:
                _delete(connection, ids)
        removed += len(ids)
        if ids or not has_caught_up:
            time.sleep(time.monotonic() - began)  # the lab gets at least half of the time
        elif has_waited:
            return
        else:
            time.sleep(GRACE)
            has_waited = True


def _heed(connection: sa.Connection, graph: Graph, arrived: list[str], archive: Reader) -> bool:
    """Keep what these new records need, and put back what has gone already. False if more may be waiting."""
    if not arrived:
        return True
    outlines = connection.execute(rows.OUTLINE.where(records.c.id.in_(arrived))).all()
    graph.add(outlines)
    for ids in rows.in_batches((x.id, x.bytes) for x in outlines):
        for row in rows.as_columns(connection.execute(rows.with_ids(ids))):
            graph.link(row)
    graph.keep_arrivals(arrived)
    for ids in graph.take_back():
        present = set(connection.scalars(sa.select(records.c.id).where(records.c.id.in_(ids))))  # a spool's repeat
        if missing := archive.with_ids([id for id in ids if id not in present]):
            connection.execute(records.insert(), missing)
    return len(arrived) < rows.BATCH_RECORDS


def _delete(connection: sa.Connection, ids: Sequence[str]) -> None:
    """The trigger that forbids this is lifted within the transaction, so nobody else ever finds it missing."""
    if connection.dialect.name == "sqlite":
        lift = "DROP TRIGGER no_DELETE"
        put_back = connection.exec_driver_sql("SELECT sql FROM sqlite_master WHERE name = 'no_DELETE'").scalar_one()
    else:
        lift = "ALTER TABLE records DISABLE TRIGGER never_change"
        put_back = "ALTER TABLE records ENABLE TRIGGER never_change"
    connection.exec_driver_sql(lift)
    for start in range(0, len(ids), IDS_IN_STATEMENT):
        connection.execute(records.delete().where(records.c.id.in_(ids[start : start + IDS_IN_STATEMENT])))
    connection.exec_driver_sql(put_back)
