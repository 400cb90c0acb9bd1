"""A process's sign of life to its supervisor. It goes through a pipe, so it needs no broker, network or disk."""

import contextlib
import os
import threading
import time
from collections.abc import Callable

PULSE = "TRDLAB_PULSE"  # in a child's environment: the number of its end of the pipe
INTERVAL = 0.5  # seconds; many pulses must be missed before a process counts as silent
ALIVE = b"."
READY = b"+"  # alive, and able to do its work

_checks: list[Callable[[], bool]] = []
_readiness: list[Callable[[], bool]] = []


def only_while(check: Callable[[], bool]) -> None:
    """Hold the pulse back whenever `check` is false, as when a thread that matters is stuck."""
    _checks.append(check)


def ready_when(check: Callable[[], bool]) -> None:
    """Say that this process is ready only while `check` is true. Call it before `start`."""
    _readiness.append(check)


def start() -> None:
    """Send pulses from now on, if a supervisor listens. Later calls do nothing."""
    if pipe := os.environ.pop(PULSE, ""):
        threading.Thread(target=_send, args=[int(pipe)], name="pulse", daemon=True).start()


def _send(pipe: int) -> None:
    with contextlib.suppress(OSError):  # the supervisor has gone, which the end of stdin tells as well
        while True:
            if all(check() for check in _checks):
                os.write(pipe, READY if all(check() for check in _readiness) else ALIVE)
            time.sleep(INTERVAL)
