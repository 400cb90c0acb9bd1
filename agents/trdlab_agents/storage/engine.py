"""Opens SQLite or PostgreSQL, durably, and brings its schema up to date."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from trdlab.errors import InputError, Unavailable
from trdlab.files import disk
from trdlab_agents.storage.table import REVISION

_MIGRATION_LOCK = 5570


def make_engine(target: str) -> sa.Engine:
    """`target` is a file, or a sqlite:// or postgresql:// URL."""
    try:
        url = sa.make_url(target) if "://" in target else sa.URL.create("sqlite", database=target)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("The database's URL cannot be read: write postgresql://USER@HOST/NAME.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        try:
            options = {"connect_timeout": 3, "options": "-c synchronous_commit=on", "tcp_user_timeout": 10_000}
            return sa.create_engine(url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, connect_args=options)
        except ImportError:
            raise InputError("PostgreSQL needs its driver: pip install 'trdlab[postgres]'.") from None
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError("Storage takes a SQLite file or a postgresql:// URL.")
    disk.make_folder(Path(url.database or "").parent)
    engine = sa.create_engine(url, connect_args={"timeout": 20})

    @sa.event.listens_for(engine, "connect")
    def durable(connection: Any, _: object) -> None:
        # Of two that turn a new file to WAL at once, SQLite refuses one, whatever the timeout.
        until = time.monotonic() + 5
        while True:
            try:
                connection.execute("PRAGMA journal_mode=WAL")
                break
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or time.monotonic() > until:
                    raise
                time.sleep(0.02)
        connection.execute("PRAGMA synchronous=FULL")

    return engine


@contextmanager
def reachable(engine: sa.Engine) -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        reason = " ".join(str(error.orig).split())[:200]
        if "not a database" in reason:
            raise InputError(f"{engine.url.database} is not a database: check the name.") from None
        raise Unavailable(
            f"The database {engine.url!r} fails ({reason}): check that it is running and has disk space."
        ) from None


def migrate(engine: sa.Engine) -> None:
    with reachable(engine), engine.begin() as connection:
        # Several agents may start at once, and a kill must not leave half a schema.
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        tables = sa.inspect(connection).get_table_names()
        if "alembic_version" in tables and "records" in tables:
            found = str(connection.scalar(sa.text("SELECT version_num FROM alembic_version")))
            if found == REVISION:
                return
            if not found.isdigit() or int(found) > int(REVISION):
                raise InputError(f"The database has format {found}, from a newer trdlab: upgrade this one.")
        elif {"alembic_version", "records"} & set(tables):
            raise InputError(f"{engine.url!r} belongs to another program: give trdlab a database of its own.")
        from alembic import command, config  # slow to import, and seldom needed

        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(settings, "head")
