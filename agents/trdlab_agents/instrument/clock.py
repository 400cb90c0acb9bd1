"""How long ago something happened at a station, whatever has been done to the clocks since."""

import time
from collections.abc import Callable
from pathlib import Path

from msgspec import Struct

from trdlab_schemas.envelope import new_id

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class Moment(Struct, frozen=True):
    """One instant by each clock that a station has, in seconds."""

    wall: float  # this machine's
    lab: float | None  # the broker's
    boot: str = ""  # names the start from which `uptime` counts
    uptime: float = 0.0


def _uptime() -> float:
    """Nobody can set this clock. On Linux it also runs while the machine sleeps."""
    boot_clock = getattr(time, "CLOCK_BOOTTIME", None)
    return time.monotonic() if boot_clock is None else time.clock_gettime(boot_clock)


class Clock:
    """`lab_offset` gives the broker's clock less `time.monotonic`, or None until the broker has answered."""

    def __init__(self, lab_offset: Callable[[], float | None]) -> None:
        self._lab_offset = lab_offset
        try:
            self._boot = _BOOT_ID.read_text().strip()
        except OSError:  # then the uptime is trusted only within this process
            self._boot = new_id()

    def now(self) -> Moment:
        offset = self._lab_offset()
        lab = None if offset is None else offset + time.monotonic()
        return Moment(time.time(), lab, self._boot, _uptime())

    def skew(self) -> float | None:
        """The whole seconds by which this machine's clock is ahead of the broker's."""
        now = self.now()
        return None if now.lab is None else float(round(now.wall - now.lab))

    def since(self, then: Moment) -> float | None:
        """The seconds that have passed; None if every clock has gone back.

        After a reboot only wall clocks are left. Each is held against its own earlier reading, so a steady skew does
        no harm, and the longer answer counts, so a step in one of them makes nothing younger.
        """
        now = self.now()
        if then.boot == now.boot and then.uptime <= now.uptime:
            return now.uptime - then.uptime
        elapsed = now.wall - then.wall
        if now.lab is not None and then.lab is not None:
            elapsed = max(elapsed, now.lab - then.lab)
        return elapsed if elapsed >= 0 else None
