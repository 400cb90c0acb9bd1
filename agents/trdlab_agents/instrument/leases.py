"""Who holds the station. A lease expires unless it is renewed, and each new one has a higher fence."""

import threading
import time
from collections.abc import Callable
from datetime import timedelta

from msgspec import Struct
from msgspec.structs import replace

from trdlab import errors
from trdlab_agents.call import Call
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_schemas.records import now
from trdlab_schemas.station import Hold, Holder

MAX_QUEUE = 100
QUEUE_SECONDS = 5.0  # a place is kept only while its owner keeps asking


class Saved(Struct):
    fence: int = 0
    holder: Holder | None = None
    seconds: float = 0.0


def _name(holder: Holder) -> str:
    name = holder.operator or holder.user or "someone"
    return f"{name} ({holder.note})" if holder.note else name


class Leases:
    def __init__(self, station: str, spool: Spool, uploader: SpoolUploader, changed: Callable[[str], None]) -> None:
        """`changed` is told when the holder changes, with the reason."""
        self._station, self._spool, self._uploader, self._changed = station, spool, uploader, changed
        self._lock = threading.RLock()
        saved = spool.state("lease", Saved) or Saved()
        self.holder, self._fence = saved.holder, saved.fence
        self._until = time.monotonic() + saved.seconds  # it could not be renewed while we were down
        self._lapsed: Holder | None = None  # may be taken up again until someone else uses the station
        self._queue: dict[str, tuple[Holder, float]] = {}

    @property
    def queue(self) -> list[Holder]:
        return [holder for holder, _ in list(self._queue.values())]

    def expire(self) -> None:
        with self._lock:
            self._queue = {key: x for key, x in self._queue.items() if x[1] > time.monotonic()}
            if (holder := self.holder) and time.monotonic() > self._until:
                self._end("lease expired")
                self._lapsed = holder

    def check(self, fence: int, user: str) -> None:
        with self._lock:
            self.expire()
            if self.holder and (fence, user) != (self.holder.fence, self.holder.user):
                raise self._held(lost=bool(fence))
            if not self.holder and fence:
                raise self._held(lost=True)
            self._lapsed = None

    def hold(self, request: Hold, call: Call) -> Holder:
        if request.takeover:
            call.require("take over")
        with self._lock:
            self.expire()
            expires = now() + timedelta(seconds=request.seconds)
            asking = Holder(request.lease, call.user, call.operator, request.note, 0, expires)
            known = self.holder or self._lapsed
            if known and (known.lease, known.user) == (asking.lease, asking.user):
                fresh, self._until = self.holder is None, time.monotonic() + request.seconds
                if fresh and self._queue:
                    raise self._held(lost=True)
                self.holder = replace(asking, fence=known.fence)
                if fresh:
                    self._spool.write(state={"lease": Saved(self._fence, self.holder, request.seconds)})
                return self.holder
            if request.fence:
                raise self._held(lost=True)
            if self.holder and request.takeover:
                self._uploader.audit("takeover", f"from {_name(self.holder)}: {request.note}", call.user, call.operator)
            elif self.holder or (next(iter(self._queue), request.lease) != request.lease and not request.takeover):
                if not request.queue or (len(self._queue) >= MAX_QUEUE and request.lease not in self._queue):
                    raise self._held(lost=False)
                self._queue[request.lease] = asking, time.monotonic() + QUEUE_SECONDS
                return asking
            granted = replace(asking, fence=self._fence + 1)
            self._spool.write(state={"lease": Saved(granted.fence, granted, request.seconds)})
            self._queue.pop(request.lease, None)
            self.holder, self._fence, self._lapsed = granted, granted.fence, None
            self._until = time.monotonic() + request.seconds
            self._uploader.audit("lease taken", request.note, call.user, call.operator)
            self._changed(f"{_name(granted)} took the station")
            return granted

    def release(self, lease: str, user: str) -> None:
        with self._lock:
            if lease in self._queue and self._queue[lease][0].user == user:
                del self._queue[lease]
            if self.holder and (self.holder.lease, self.holder.user) == (lease, user):
                self._end("lease released")

    def _end(self, how: str) -> None:
        assert self.holder
        holder, self.holder = self.holder, None
        self._changed(how)
        self._uploader.audit(how, holder.note, holder.user, holder.operator)
        try:
            self._spool.write(state={"lease": Saved(self._fence)})
        except errors.LabError:  # on a full disk the old lease stays saved, and would expire again
            return

    def _held(self, lost: bool) -> errors.StationHeld:
        first = self.holder or next(iter(self.queue), None)
        state = f"{self._station} is held by {_name(first)}" if first else f"{self._station} is free"
        if lost:
            return errors.StationHeld(f"The lease has ended, and {state}: take a new one, and check the fixture.")
        return errors.StationHeld(
            f"{state}: wait for it with --wait (a dead holder loses it in seconds), or have an admin take it over."
        )
