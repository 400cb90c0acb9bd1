"""Noticing a process that has gone silent: the supervisor's children, and under systemd the supervisor itself."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Iterator

from trdlab_agents import pulse

# In seconds.
LONGEST_STEP = 0.5  # a longer gap between two looks means that we were held up too, and is not counted in full
FIRST_PULSE = 120.0  # a process has all its imports to do first, perhaps on a small machine that is starting many
NOTIFY_INTERVAL = 1.0  # far inside the unit's WatchdogSec
PIPE_BYTES = 65536  # all that a pipe holds

SYSTEMD_VARIABLES = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")  # meant for the supervisor alone


class PulseListener:
    """The supervisor's end of one process's pulse. That process may be silent for `patience` seconds.

    Attributes:
        childs_end: The descriptor to hand to the process.
        has_heard: A pulse has come, so the process has done its imports and read its settings.
        is_ready: Its last pulse said that it can do its work.
    """

    def __init__(self, patience: float) -> None:
        self._pipe, self.childs_end = os.pipe()
        os.set_blocking(self._pipe, False)
        self.has_heard = False
        self.is_ready = False
        self._patience = patience
        self._left = FIRST_PULSE
        self._looked_at = time.monotonic()

    def is_silent(self) -> bool:
        """Call it often. Time in which the whole machine stood still does not count."""
        now = time.monotonic()
        self._left -= min(now - self._looked_at, LONGEST_STEP)
        self._looked_at = now
        with contextlib.suppress(BlockingIOError):
            if pulses := os.read(self._pipe, PIPE_BYTES):
                self._left = self._patience
                self.has_heard = True
                self.is_ready = pulses.endswith(pulse.READY)
        return self._left < 0

    def close(self) -> None:
        os.close(self._pipe)
        os.close(self.childs_end)


class SystemdWatchdog:
    """Tells systemd that this process still works, as sd_notify(3) does. Elsewhere it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._due = 0.0

    @contextlib.contextmanager
    def fed(self) -> Iterator[None]:
        """Feed it from another thread during a `with` block, whose own waits must all have limits."""
        done = threading.Event()

        def keep_feeding() -> None:
            while not done.wait(NOTIFY_INTERVAL):
                self.feed()

        threading.Thread(target=keep_feeding, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def feed(self) -> None:
        if not self._address or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + NOTIFY_INTERVAL
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
            notify.setblocking(False)
            notify.sendto(b"WATCHDOG=1", self._address)
