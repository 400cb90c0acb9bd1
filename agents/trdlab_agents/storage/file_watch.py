"""Notices that a SQLite file was moved, deleted or replaced. SQLite itself would go on writing to the old one."""

import os
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import structlog

from trdlab.errors import Unavailable

log = structlog.get_logger()


def _inode(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _own_identity(connection: sqlite3.Connection) -> object:
    """The one that a file was made with, which a backup of it does not have in that position."""
    return connection.execute("SELECT id FROM identities WHERE position = 0").fetchall()


class FileWatch:
    """Watches the database at `path`, which must be open and migrated. Threads may share it.

    Attributes:
        place: What tells this file from a copy of it.
    """

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._named = path.absolute()  # it may be a link, which can be pointed elsewhere
        self._lock = threading.Lock()
        # It keeps the old file within reach, and its write-ahead log in being.
        self._held = sqlite3.connect(path, check_same_thread=False)
        self._held.execute("PRAGMA wal_checkpoint(PASSIVE)")  # so that the identity is read from the file itself
        self._identity = _own_identity(self._held)
        files = (self._named, Path(f"{self._path}-wal"))
        self._inodes = {file: _inode(file) for file in files}
        self._seen = self._path.stat()
        self._overwritten = False
        self._rescue: Path | None = None
        self._rescue_tried = False
        self.place = f"{self._seen.st_dev}:{self._seen.st_ino}"

    def close(self) -> None:
        self.rescue()
        with self._lock:
            self._held.close()

    def check(self) -> None:
        """Raise `Unavailable` unless a restart would find what has been committed."""
        with self._lock:
            if self._was_moved():
                saved = f" Its records are saved in {self._rescue}." if self._rescue else ""
                raise Unavailable(
                    f"{self._named} was moved, deleted or replaced while storage ran, so nothing is stored.{saved} "
                    "Put it back, or stop storage, restore its records with `trdlab db restore`, and start it again."
                )
            self._rescue = None
            self._rescue_tried = False
            self._overwritten = self._overwritten or self._was_overwritten()
            if self._overwritten:
                raise Unavailable(
                    f"{self._named} was overwritten or vacuumed while storage ran, so nothing is stored: stop storage. "
                    "After a VACUUM, start it again. Otherwise the file may be damaged: first move it and its -wal and "
                    "-shm files aside, and restore a backup with `trdlab db restore`."
                )

    def rescue(self) -> None:
        """If the file has gone, save it once: its newest records are in a log that did not go with it."""
        with self._lock:
            if self._rescue_tried or not self._was_moved():
                return
            self._rescue_tried = True
            target = self._path.with_name(f"{self._path.stem}-rescued-{os.urandom(3).hex()}.sqlite")
            try:
                with closing(sqlite3.connect(target)) as copy:
                    self._held.backup(copy)
                self._rescue = target
                # This makes the moved file whole, and leaves no log for a replacement to take as its own.
                self._held.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            except sqlite3.Error as error:
                log.error("the moved database could not be saved", reason=str(error))

    def _was_moved(self) -> bool:
        return any(_inode(file) != inode for file, inode in self._inodes.items())

    def _was_overwritten(self) -> bool:
        """A copy over the file keeps its inode. But the file only ever grows, and keeps its own identity."""
        try:
            now = self._path.stat()
        except OSError:
            return False  # it has just been moved, which the next check reports
        before = self._seen
        if (now.st_size, now.st_mtime_ns) == (before.st_size, before.st_mtime_ns):
            return False
        if now.st_size < before.st_size:
            return True
        try:
            with closing(sqlite3.connect(f"{self._path.as_uri()}?mode=ro", uri=True)) as fresh:  # with nothing cached
                identity = _own_identity(fresh)
        except sqlite3.Error as error:
            raise Unavailable(f"{self._named} has changed and cannot be read ({error}): check the file.") from None
        self._seen = now
        return identity != self._identity
