"""Opens SQLite or PostgreSQL, durably, and brings its schema up to date."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from trdlab.errors import InputError, LabError, Unavailable
from trdlab.files import disk
from trdlab_agents.storage.table import OLDEST_READER, REVISION, migrated

_MIGRATION_LOCK = 5570  # any number would do, if every release takes the same
LOCK_TIMEOUT = 2  # seconds that a statement waits for a lock; trdlab's own are held for milliseconds
STATEMENT_TIMEOUT = 20  # seconds; far more than the largest record takes, and less than a client's patience
_POSTGRES_SETTINGS = {
    "synchronous_commit": "on",  # whatever the server's default, a commit is on disk
    "lock_timeout": f"{LOCK_TIMEOUT}s",
    "statement_timeout": f"{STATEMENT_TIMEOUT}s",
}
_POSTGRES_OPTIONS = {
    "connect_timeout": 3,  # seconds; a server that is down is reported while the client still retries
    "tcp_user_timeout": 10_000,  # milliseconds; else a cut cable holds a worker for many minutes
    "client_encoding": "UTF8",  # whatever PGCLIENTENCODING says
    "options": " ".join(f"-c {name}={value}" for name, value in _POSTGRES_SETTINGS.items()),
}
_POSTGRES_CAUSES = {  # by SQLSTATE
    "55P03": "another session holds a lock on it; end that session, which pg_stat_activity shows",
    "57014": f"a statement took over {STATEMENT_TIMEOUT} s, or was cancelled; check the server's load",
}
# The classes of SQLSTATE that are about the data in a statement, so that no retry can succeed.
_POSTGRES_DATA_FAULTS = ("22", "23", "54", "P0")
_SQLITE_DATA_FAULTS = (sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_TOOBIG, sqlite3.SQLITE_MISMATCH)
SQLITE_BUSY_TIMEOUT = 20  # seconds to wait for another process's write, such as a restore
WAL_TIMEOUT = 5.0  # seconds; far longer than another process takes to turn a new file to WAL
WAL_RETRY_PAUSE = 0.02  # seconds; short, since the start of an agent waits for it
MAX_REASON_LENGTH = 200  # characters of a driver's message, so that ours stays readable


def make_engine(target: str) -> sa.Engine:
    """`target` is a file, or a sqlite:// or postgresql:// URL."""
    try:
        url = sa.make_url(target) if "://" in target else sa.URL.create("sqlite", database=target)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("The database's URL cannot be read: write postgresql://USER@HOST/NAME.") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return _postgres_engine(url)
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError("Storage takes a SQLite file or a postgresql:// URL.")
    disk.make_folder(Path(url.database or "").parent)
    engine = sa.create_engine(url, connect_args={"timeout": SQLITE_BUSY_TIMEOUT})
    sa.event.listen(engine, "connect", _make_durable)
    return engine


def _postgres_engine(url: sa.URL) -> sa.Engine:
    url = url.set(drivername="postgresql+psycopg")
    try:
        return sa.create_engine(url, pool_pre_ping=True, connect_args=_POSTGRES_OPTIONS)
    except ImportError:
        raise InputError("PostgreSQL needs its driver: pip install 'trdlab[postgres]'.") from None


def _make_durable(connection: sqlite3.Connection, _: object) -> None:
    """Have SQLite sync each commit, and let readers work beside the writer."""
    # Of two that turn a new file to WAL at once, SQLite refuses one, whatever the timeout.
    deadline = time.monotonic() + WAL_TIMEOUT
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            break
        except sqlite3.OperationalError as error:
            locked = _sqlite_code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
            if not locked or time.monotonic() > deadline:
                raise
            time.sleep(WAL_RETRY_PAUSE)
    connection.execute("PRAGMA synchronous=FULL")


def _sqlite_code(error: BaseException | None) -> int | None:
    """SQLite's primary result code, which is the low byte of its extended one. None for any other error."""
    extended: int | None = getattr(error, "sqlite_errorcode", None)
    return None if extended is None else extended & 0xFF


@contextmanager
def reachable(engine: sa.Engine) -> Iterator[None]:
    """Turn the driver's errors into ours: `Unavailable` if a sender should try again, and another if that is futile."""
    try:
        yield
    except sa.exc.DBAPIError as error:
        if _sqlite_code(error.orig) == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{engine.url.database} is not a database: check the name.") from None
        reason = " ".join(str(error.orig).split())[:MAX_REASON_LENGTH]
        sqlstate = getattr(error.orig, "sqlstate", None) or ""
        if sqlstate.startswith(_POSTGRES_DATA_FAULTS) or _sqlite_code(error.orig) in _SQLITE_DATA_FAULTS:
            raise LabError(f"The database {engine.url!r} refuses this data ({reason}): tell its admin.") from None
        fix = _POSTGRES_CAUSES.get(sqlstate, "check that it is running and has disk space")
        if _sqlite_code(error.orig) == sqlite3.SQLITE_BUSY:
            fix = "another program holds a lock on it; close that program"
        raise Unavailable(f"The database {engine.url!r} fails ({reason}): {fix}.") from None


def migrate(engine: sa.Engine, *, any_encoding: bool = False) -> None:
    """Make the schema, or bring it up to date.

    Raises `InputError` for a newer one, for another program's, and without `any_encoding` for one that is not UTF-8.
    """
    with reachable(engine), engine.begin() as connection:
        if not any_encoding:
            _require_unicode(connection)
        _lock_schema(connection)
        revision = _revision(connection)
        if revision != REVISION:
            _upgrade(connection, revision)


def _require_unicode(connection: sa.Connection) -> None:
    """Any other encoding would take most records, and then fail on the first serial with an unusual letter."""
    if connection.dialect.name == "postgresql":
        encoding = connection.scalar(sa.text("SHOW server_encoding"))
        if encoding != "UTF8":
            raise InputError(
                f"The database {connection.engine.url!r} has the encoding {encoding}, which cannot hold all text: make "
                "one with `createdb --encoding UTF8 --template template0 NAME`, and copy any records to it with "
                "`trdlab db move`."
            )


def _lock_schema(connection: sa.Connection) -> None:
    """Several agents may start at once, and a kill must not leave half a schema."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        # Another agent's migration is worth waiting for, and one's own may rewrite a large table.
        connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{STATEMENT_TIMEOUT}s'")
        connection.exec_driver_sql("SET LOCAL statement_timeout = 0")
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))


def _revision(connection: sa.Connection) -> str | None:
    """The last migration that the database has had. None if it has no tables of ours."""
    tables = set(sa.inspect(connection).get_table_names())
    ours = {"alembic_version", "records"}
    if not ours & tables:
        return None
    if not ours <= tables:
        raise InputError(f"{connection.engine.url!r} belongs to another program: give trdlab a database of its own.")
    revisions = [str(connection.scalar(sa.text("SELECT version_num FROM alembic_version")))]
    if migrated.name in tables:
        revisions.append(str(connection.scalar(sa.select(migrated))))
    for revision in revisions:
        if not revision.isdigit() or int(revision) > int(REVISION):
            raise InputError(f"The database has format {revision}, from a newer trdlab: upgrade this one.")
    return revisions[-1]


def _upgrade(connection: sa.Connection, revision: str | None) -> None:
    """An older agent refuses a newer number in Alembic's table, so between migrations that holds `OLDEST_READER`."""
    from alembic import command, config  # slow to import, and seldom needed

    stamp = sa.text("UPDATE alembic_version SET version_num = :revision")
    if revision:
        connection.execute(stamp, {"revision": revision})
    settings = config.Config(attributes={"connection": connection})
    folder = str(Path(__file__).with_name("migrations"))
    settings.set_main_option("script_location", folder.replace("%", "%%"))  # Alembic interpolates its options
    command.upgrade(settings, "head")
    connection.execute(migrated.update().values(revision=REVISION))
    connection.execute(stamp, {"revision": OLDEST_READER})
