"""The archive's file: a trdlab SQLite database with an identity of its own, a manifest, and no way to add to it."""

import hashlib
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from trdlab.errors import InputError
from trdlab_agents.storage import identity
from trdlab_agents.storage.archive import rows
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.table import Columns, naive_utc, records
from trdlab_agents.storage.trends.indexer import Indexer

VERSION = 1
APPLICATION_ID = b"TRDA"  # SQLite keeps it in the file's header, where it can be read however damaged the rest is
_APPLICATION_ID_OFFSET = 68

_manifest = sa.Table(
    "archive",
    sa.MetaData(),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("source", sa.Text, nullable=False),  # the identity of the database that the records came from
    sa.Column("before", sa.DateTime, nullable=False),  # UTC
    sa.Column("records", sa.Integer, nullable=False),
    sa.Column("sha256", sa.Text, nullable=False),  # of the rows' digests, in the order of their ids
)
_SEAL = (
    "CREATE TRIGGER no_INSERT BEFORE INSERT ON records "
    "BEGIN SELECT RAISE(ABORT, 'it is an archive, which takes no new records'); END"
)


class Damaged(InputError):
    """An archive does not hold what was written to it."""

    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"The archive {path} is damaged ({cause}), so nothing was taken from it: use another copy.")
        self.cause = cause


def is_archive(path: Path) -> bool:
    """Whether the file's header says that it is one."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                file.seek(_APPLICATION_ID_OFFSET)
                return file.read(len(APPLICATION_ID)) == APPLICATION_ID
    return False


def is_sealed(database: Database) -> bool:
    """As `is_archive`, for an open database. Closing its file by any other means would drop SQLite's locks on it."""
    if not database.file:
        return False
    return bool(database.rows(sa.text("PRAGMA application_id"))[0][0] == int.from_bytes(APPLICATION_ID))


def write(path: Path, batches: Iterable[Sequence[Columns]], source: str, before: datetime) -> None:
    """Make an archive of rows that come in the order of their ids. It is on the disk when this returns."""
    whole = hashlib.sha256()
    count = 0
    with closing(Database(str(path))) as database:
        for batch in batches:
            count += database.add_rows(batch)
            for row in batch:
                whole.update(rows.digest(row))
        indexer = Indexer(database)
        while indexer.step():  # so that opening it later changes nothing in it
            pass
        with database.transaction() as connection:
            _manifest.create(connection)
            connection.exec_driver_sql(_SEAL)
            connection.exec_driver_sql(f"PRAGMA application_id = {int.from_bytes(APPLICATION_ID)}")
            stated = {"source": source, "before": naive_utc(before), "records": count, "sha256": whole.hexdigest()}
            connection.execute(_manifest.insert().values(version=VERSION, **stated))
    with path.open("r+b") as file:
        os.fsync(file.fileno())
        if hasattr(os, "posix_fadvise"):  # so that the check reads the disk, and not the memory of what was written
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


class Reader:
    """Reads an archive and writes nothing, so the file may be on a read-only disk.

    Attributes:
        identity: Its own, which is never the lab's.
        source: The identity of the database that it was taken from.
        before: The date that it was made with.
        count: How many records it holds.
    """

    def __init__(self, path: Path) -> None:
        if not is_archive(path):
            raise InputError(f"{path} is not an archive that can be read: name a file that `trdlab db archive` wrote.")
        self._path = path
        uri = f"{path.absolute().as_uri()}?mode=ro&immutable=1"
        self._engine = sa.create_engine(
            "sqlite://", creator=lambda: sqlite3.connect(uri, uri=True), poolclass=sa.NullPool
        )
        with self._connection() as connection:
            version = connection.execute(sa.select(_manifest.c.version)).scalar_one()
            if version > VERSION:
                raise InputError(f"{path} is an archive of format {version}, from a newer trdlab: upgrade this one.")
            manifest = connection.execute(sa.select(_manifest)).one()
            self.identity = identity.read(connection)[0]
        self.source: str = manifest.source
        self.before: datetime = manifest.before.replace(tzinfo=UTC)
        self.count: int = manifest.records
        self._sha256 = manifest.sha256

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except InputError:
            raise
        except (sa.exc.SQLAlchemyError, ValueError, TypeError, IndexError) as error:  # a value can be damaged too
            raise Damaged(self._path, getattr(error, "orig", error)) from None

    def verify(self, found: Callable[[str, bytes], None] = lambda id, digest: None) -> None:
        """Read all of it, and raise `Damaged` unless it is as it was written. `found` is told of each record."""
        whole = hashlib.sha256()
        with self._connection() as connection:
            if connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar() != "ok":
                raise Damaged(self._path, "it fails SQLite's integrity check")
            for row in connection.execute(sa.select(records).order_by(records.c.id)):
                digest = rows.digest(row._asdict())
                whole.update(digest)
                found(row.id, digest)
        if whole.hexdigest() != self._sha256:
            raise Damaged(self._path, "its records do not match their checksum")

    def with_ids(self, ids: Sequence[str]) -> list[Columns]:
        with self._connection() as connection:
            return rows.as_columns(connection.execute(rows.with_ids(ids)))

    def batches(self) -> Iterator[list[Columns]]:
        """Every row, in an order that may stop anywhere.

        Amendments are first, so that nothing void is ever seen as valid. The lots' own records are last, since the
        sequencer would go on testing a lot whose end it could not find.
        """
        rank = sa.case({"amendment": 0, "lot": 2}, value=records.c.kind, else_=1)
        with self._connection() as connection:
            for ids in rows.in_batches(connection.execute(sa.select(records.c.id, rows.SIZE).order_by(rank))):
                yield rows.as_columns(connection.execute(rows.with_ids(ids).order_by(None).order_by(rank)))
