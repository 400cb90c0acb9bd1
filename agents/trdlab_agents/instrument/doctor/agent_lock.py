"""Keeping the doctor and a station's agent off each other, by the lock that the agent holds on its spool."""

import sqlite3
from pathlib import Path

from trdlab.errors import Busy, LabError


class AgentLock:
    """While it is held, the station's agent cannot start on this machine.

    Attributes:
        is_damaged: `take` found a spool that no agent could use either.
    """

    def __init__(self, spool: Path) -> None:
        self._spool = spool
        self._db: sqlite3.Connection | None = None
        self.is_damaged = False

    def take(self) -> str:
        """Raise `Busy` if the agent is running. No spool is made, since the agent may run as another user."""
        try:
            if not self._spool.exists():
                return "it has never run with this data folder"
            self._db = sqlite3.connect(self._spool, timeout=0)
            self._db.executescript("PRAGMA locking_mode=EXCLUSIVE; BEGIN EXCLUSIVE")
        except (sqlite3.Error, OSError) as error:
            self.release()
            cause = getattr(error, "sqlite_errorname", "")
            self.is_damaged = cause.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_FULL", "SQLITE_IOERR"))
            if cause.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                raise Busy("The station's agent is running, so nothing was touched: stop it first.") from None
            raise LabError(
                f"The spool {self._spool.name} cannot be locked ({error}), so the station's agent may be running: "
                "run this as the agent's user."
            ) from None
        return "it is not running on this machine"

    def release(self) -> None:
        if self._db:
            self._db.close()
        self._db = None
