"""The station's own disk: records that storage has not acknowledged, what became of each request, and its state."""

import contextlib
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from msgspec import Struct

from trdlab.errors import InputError, LabError
from trdlab.files import disk
from trdlab_schemas import codec
from trdlab_schemas.envelope import Failure
from trdlab_schemas.services import Process, Store

T = TypeVar("T")

VERSION = 1  # of the tables
RESERVE_BYTES = 32 * 2**20  # must be free before a sweep is taken, so that there is room to keep it
_KEEP_THE_SPOOL = "Do not delete the spool, which may hold the only copy of a sweep."
JOURNAL_SECONDS = 7 * 86400  # how long a retry still gets its first reply; far longer than any client tries
JOURNAL_ROWS = 1000  # the newest outcomes stay however old they seem, since the clock may have been set forward
PRUNE_EVERY = 100  # outcomes; the journal may hold so many more than it must
MAX_UNDROPPED = 32  # delivered entries that may stay in the file, and so be delivered again after a crash
CHECKPOINT_PAGES = 250  # a short log is soon written over, and that syncs faster than a file that grows
LOCK_TIMEOUT = 2  # seconds to wait for an agent of this station that is just stopping

_CREATE_TABLES = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS outbox (seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, value BLOB);
    CREATE TABLE IF NOT EXISTS journal (id TEXT PRIMARY KEY, time REAL, value BLOB);
    CREATE INDEX IF NOT EXISTS journal_time ON journal (time);
    CREATE TABLE IF NOT EXISTS state (id TEXT PRIMARY KEY, value BLOB);
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
_WRITE_OUTCOME = "INSERT INTO journal VALUES (?, ?, ?) ON CONFLICT (id) DO UPDATE SET value = excluded.value"
_PRUNE_JOURNAL = "DELETE FROM journal WHERE time < ? AND +rowid <= (SELECT max(rowid) FROM journal) - ?"


class SpoolEntry(Struct):
    """A request that waits to be delivered: either a sweep to correct and store, or a record to store as it is."""

    origin: str  # the request that led to it
    process: Process | None = None
    store: Store | None = None


class Outcome(Struct):
    """What became of a request. With no field set but the digest, it was started and never finished."""

    digest: str  # of the request
    record: str = ""  # the id of what it put into the outbox
    reply: bytes = b""
    failure: Failure | None = None


class Spool:
    """One SQLite file with three tables: the outbox, the journal of outcomes, and the state. For any thread.

    Attributes:
        waiting: The ids in the outbox that storage has not acknowledged.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._folder = str(path.parent)
        self._lock = threading.RLock()
        self._undropped: list[str] = []  # the ids of entries that are delivered, and still in the file
        self._has_dropped = False
        self._newest: tuple[int, str, SpoolEntry] | None = None  # a sweep, so that it need not be read back
        self._outcomes_written = 0
        disk.make_folder(path.parent)
        try:
            self._db = sqlite3.connect(path, timeout=LOCK_TIMEOUT, check_same_thread=False)
            # The lock lasts as long as this process, and keeps a second agent off the station.
            self._db.executescript("PRAGMA locking_mode=EXCLUSIVE; PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL")
            self._db.executescript(f"PRAGMA wal_autocheckpoint={CHECKPOINT_PAGES}; PRAGMA secure_delete=OFF")
            if self._db.execute("PRAGMA user_version").fetchone()[0] > VERSION:
                raise InputError(f"{path} is from a newer trdlab: upgrade this one.")
            self._db.executescript(_CREATE_TABLES)
        except sqlite3.Error as error:
            is_locked = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
            fix = "stop the other agent of this station" if is_locked else "check the disk"
            raise LabError(f"Cannot open the spool {path} ({error}): {fix}.") from None
        self.waiting: set[str] = {record_id for (record_id,) in self._db.execute("SELECT id FROM outbox")}

    def close(self) -> None:
        with self._lock:
            self.tidy()
            self._db.close()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise LabError(
                f"The station cannot write {self.path} ({error}): free some disk space. {_KEEP_THE_SPOOL}"
            ) from None

    def check_room(self, needed_bytes: int) -> None:
        """Raise `LabError` if the disk is too full to keep that much more."""
        free = shutil.disk_usage(self._folder).free
        if free < RESERVE_BYTES + needed_bytes:
            raise LabError(
                f"The disk of {self.path.parent} is full ({free / 2**20:.0f} MiB free), so nothing was swept: "
                f"free some space. {_KEEP_THE_SPOOL}"
            )

    def write(
        self,
        *,
        entry: tuple[str, SpoolEntry] | None = None,
        outcome: tuple[str, Outcome] | None = None,
        state: Mapping[str, object] | None = None,
        delivered: str = "",
    ) -> None:
        """Write all of it or none. It is on the disk when this returns.

        `entry` and `outcome` each come with their id. `delivered` is the id of an entry to drop from the outbox.
        """
        with self._lock:
            # The rows of delivered entries go with a new one, which then takes their pages.
            dropped = [*self._undropped, delivered] if delivered else self._undropped if entry else []
            with self._transaction() as db:
                for record_id in dropped:
                    db.execute("DELETE FROM outbox WHERE id = ?", (record_id,))
                if entry:
                    row = (entry[0], codec.pack(entry[1]))
                    position = db.execute("INSERT INTO outbox (id, value) VALUES (?, ?)", row).lastrowid
                if outcome:
                    self._write_outcome(*outcome)
                for key, value in (state or {}).items():
                    db.execute("REPLACE INTO state VALUES (?, ?)", (key, codec.pack(value)))
            if dropped:
                self._undropped = []
                self._has_dropped = True
            self.waiting.discard(delivered)
            if entry:
                self.waiting.add(entry[0])
                self._newest = (position, *entry) if position and entry[1].process else None

    def _write_outcome(self, request_id: str, outcome: Outcome) -> None:
        self._db.execute(_WRITE_OUTCOME, (request_id, time.time(), codec.pack(outcome)))
        if self._outcomes_written % PRUNE_EVERY == 0:
            self._db.execute(_PRUNE_JOURNAL, (time.time() - JOURNAL_SECONDS, JOURNAL_ROWS))
        self._outcomes_written += 1

    def drop(self, record_id: str) -> None:
        """Take a delivered entry out of the outbox. Its row goes with a later write, or with `tidy`.

        That saves a sync. After a crash the entry is delivered again, which does no harm. The first goes at once, for
        the sake of `has_delivered`.
        """
        with self._lock:
            if self._has_dropped and len(self._undropped) < MAX_UNDROPPED:
                self._undropped.append(record_id)
                self.waiting.discard(record_id)
            else:
                self.write(delivered=record_id)

    def tidy(self) -> None:
        """Remove the rows that `drop` has left. On a full disk they stay."""
        with self._lock, contextlib.suppress(LabError):
            if self._undropped:
                self.write(delivered=self._undropped[-1])

    def _read(self, table: str, key: str, kind: Any) -> Any:
        with self._transaction() as db:
            row = db.execute(f"SELECT value FROM {table} WHERE id = ?", (key,)).fetchone()
        return codec.unpack(kind, row[0]) if row else None

    def outcome(self, request_id: str) -> Outcome | None:
        """What became of that request; None if it was never started."""
        return self._read("journal", request_id, Outcome)  # type: ignore[no-any-return]

    def state(self, key: str, kind: type[T]) -> T | None:
        """What was last written under `key`; None if nothing was."""
        return self._read("state", key, kind | None)  # type: ignore[no-any-return]

    def has_delivered(self) -> bool:
        """Whether storage has ever acknowledged a record from this spool."""
        with self._transaction() as db:
            row = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'outbox'").fetchone()
            return bool(row) and row[0] > len(self.waiting)

    def next_entry(self, after: int) -> tuple[int, str, SpoolEntry | bytes] | None:
        """The position and id of the first waiting entry beyond the position `after`, and the entry, perhaps packed."""
        with self._lock:
            if not self.waiting:
                self._newest = None
                return None
            if self._newest and self.waiting == {self._newest[1]}:
                return self._newest if self._newest[0] > after else None
            query = "SELECT seq, id, value FROM outbox WHERE seq > ? ORDER BY seq LIMIT 1"
            with self._transaction() as db:
                while (row := db.execute(query, (after,)).fetchone()) and row[1] not in self.waiting:
                    after = row[0]
            return row or None
