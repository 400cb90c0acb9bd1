"""Makes use of the room that archived records have left."""

import sqlite3
from contextlib import closing
from pathlib import Path

from trdlab.errors import InputError, LabError
from trdlab_agents.storage import transfer
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.engine import reachable


def reuse(database: Database) -> None:
    """Let new records take that room, without holding a writer up. SQLite does so by itself."""
    if not database.file:
        _on_server(database, "VACUUM (TRUNCATE false) records")


def compact(target: str) -> tuple[int, int]:
    """Give that room back to the disk. Returns the database's size in bytes, before and after."""
    with transfer.existing(target) as database:
        file = database.file
        if not file:
            size = "SELECT pg_database_size(current_database())"
            before = _on_server(database, size)
            _on_server(database, "VACUUM FULL records")
            return before, _on_server(database, size)
    before = file.stat().st_size
    _vacuum(file)
    return before, file.stat().st_size


def _on_server(database: Database, statement: str) -> int:
    """Run it for as long as it takes, and give its number if it has one."""
    with reachable(database.engine), database.engine.connect() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")
        connection.exec_driver_sql("SET statement_timeout = 0")
        result = connection.exec_driver_sql(statement)
        number = int(result.scalar_one()) if result.returns_rows else 0
        connection.exec_driver_sql("RESET statement_timeout")
        return number


def _vacuum(file: Path) -> None:
    """A running storage agent would take a file that shrinks for one that was overwritten, so none may have it open."""
    try:
        with closing(sqlite3.connect(file, timeout=0, isolation_level=None)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("VACUUM")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{file} is in use: stop storage, compact it, and start storage again.") from None
        raise LabError(
            f"{file} was not compacted ({error}), and is as it was. That needs room for a copy of its records, both on "
            "its own disk and in the temporary folder."
        ) from None
