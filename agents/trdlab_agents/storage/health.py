"""Tries the database once a second, so that storage shows as unwell before anyone has had to wait for it."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

import structlog

from trdlab import errors
from trdlab_schemas.directory import BEAT

log = structlog.get_logger()

# In seconds.
STALLED = 5.0  # without an answer to a probe; a frozen server enforces none of its own time limits
WRITE_FAILURE_SHOWN = 10.0  # a probe cannot see a full disk, so a failed write counts until after its sender's retry


class Health:
    """What is wrong with the database, by the last `probe` and the last write. `thread` runs until `stopping`."""

    def __init__(self, probe: Callable[[], None], stopping: threading.Event) -> None:
        self.thread = threading.Thread(target=self._run, name="health", daemon=True)
        self._probe = probe
        self._stopping = stopping
        self._probe_began: float | None = None
        self._probe_failure = ""
        self._write_failure = ("", 0.0)  # and when it was, on the monotonic clock

    def problem(self) -> str:
        """The cause, or "" if all is well."""
        write_failure, failed_at = self._write_failure
        is_recent = time.monotonic() < failed_at + WRITE_FAILURE_SHOWN
        return self.stall() or self._probe_failure or (write_failure if is_recent else "")

    def stall(self) -> str:
        """As `problem`, for a database that does not answer at all."""
        began = self._probe_began
        if began is None or time.monotonic() < began + STALLED:
            return ""
        return (
            f"The database has not answered for over {STALLED:.0f} s: check its server and its disk, and whether "
            "another program holds a lock on it."
        )

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Note how the write in the block ends."""
        try:
            yield
        except errors.Unavailable as error:
            self._write_failure = (str(error), time.monotonic())
            raise
        self._write_failure = ("", 0.0)

    def _run(self) -> None:
        while not self._stopping.wait(BEAT):
            self._probe_began = time.monotonic()
            try:
                self._probe()
                failure = ""
            except Exception as error:  # whatever it is, the next probe must still run
                failure = str(error)
            self._probe_began = None
            if failure and failure != self._probe_failure:
                log.warning("database unavailable; still trying", reason=failure)
            self._probe_failure = failure
