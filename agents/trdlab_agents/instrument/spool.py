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

VERSION = 1
RESERVE = 32 * 2**20  # bytes that must be free before a sweep is taken
REMEMBER = 7 * 86400  # how long a retry still gets its first reply


class SpoolEntry(Struct):
    """One of the two."""

    origin: str  # the request that led to it
    process: Process | None = None
    store: Store | None = None


class Outcome(Struct):
    """With no field set but the digest, the request was started and never finished."""

    digest: str  # of the request
    record: str = ""  # what it put into the outbox
    reply: bytes = b""
    failure: Failure | None = None


class Spool:
    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.RLock()
        disk.make_folder(path.parent)
        try:
            self._db = sqlite3.connect(path, timeout=2, check_same_thread=False)
            # The lock lasts as long as this process, and keeps a second agent off the station.
            self._db.executescript("PRAGMA locking_mode=EXCLUSIVE; PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL")
            if self._db.execute("PRAGMA user_version").fetchone()[0] > VERSION:
                raise InputError(f"{path} is from a newer trdlab: upgrade this one.")
            self._db.executescript(f"""
                BEGIN IMMEDIATE;
                CREATE TABLE IF NOT EXISTS outbox (seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, value BLOB);
                CREATE TABLE IF NOT EXISTS journal (id TEXT PRIMARY KEY, time REAL, value BLOB);
                CREATE INDEX IF NOT EXISTS journal_time ON journal (time);
                CREATE TABLE IF NOT EXISTS state (id TEXT PRIMARY KEY, value BLOB);
                PRAGMA user_version = {VERSION};
                COMMIT;
            """)
        except sqlite3.Error as error:
            fix = "stop the other agent of this station" if "locked" in str(error) else "check the disk"
            raise LabError(f"Cannot open the spool {path} ({error}): {fix}.") from None
        self.waiting: set[str] = {id for (id,) in self._db.execute("SELECT id FROM outbox")}

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise LabError(f"The station cannot write {self.path} ({error}): free some disk space.") from None

    def check_room(self, need: int) -> None:
        if (free := shutil.disk_usage(self.path.parent).free) < RESERVE + need:
            raise LabError(
                f"The disk of {self.path.parent} is full ({free / 2**20:.0f} MiB free), so nothing was swept: "
                "free some space."
            )

    def write(
        self,
        *,
        entry: tuple[str, SpoolEntry] | None = None,
        outcome: tuple[str, Outcome] | None = None,
        state: Mapping[str, object] | None = None,
        delivered: str = "",
    ) -> None:
        """All of it or none, and on the disk when this returns."""
        with self._lock:
            with self._transaction() as db:
                if entry:
                    db.execute("INSERT INTO outbox (id, value) VALUES (?, ?)", (entry[0], codec.pack(entry[1])))
                if outcome:
                    db.execute(
                        "REPLACE INTO journal VALUES (?, ?, ?)", (outcome[0], time.time(), codec.pack(outcome[1]))
                    )
                    db.execute("DELETE FROM journal WHERE time < ?", (time.time() - REMEMBER,))
                for key, value in (state or {}).items():
                    db.execute("REPLACE INTO state VALUES (?, ?)", (key, codec.pack(value)))
                db.execute("DELETE FROM outbox WHERE id = ?", (delivered,))
            self.waiting.discard(delivered)
            if entry:
                self.waiting.add(entry[0])

    def _one(self, table: str, id: str, kind: Any) -> Any:
        with self._transaction() as db:
            row = db.execute(f"SELECT value FROM {table} WHERE id = ?", (id,)).fetchone()
        return codec.unpack(kind, row[0]) if row else None

    def outcome(self, request: str) -> Outcome | None:
        return self._one("journal", request, Outcome)  # type: ignore[no-any-return]

    def state(self, key: str, kind: type[T]) -> T | None:
        return self._one("state", key, kind | None)  # type: ignore[no-any-return]

    def next_entry(self, after: int) -> tuple[int, str, SpoolEntry] | None:
        with self._transaction() as db:
            row = db.execute(
                "SELECT seq, id, value FROM outbox WHERE seq > ? ORDER BY seq LIMIT 1", (after,)
            ).fetchone()
        return (row[0], row[1], codec.unpack(SpoolEntry, row[2])) if row else None
