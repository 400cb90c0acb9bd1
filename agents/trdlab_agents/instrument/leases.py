"""Who holds the station. A lease expires unless it is renewed, and each new one has a higher fence."""

import contextlib
import threading
import time
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from trdlab import errors
from trdlab.wording import holder_name
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_schemas.ownership import FenceLot, LotFence
from trdlab_schemas.records import now
from trdlab_schemas.station import Hold, Holder

MAX_QUEUE = 100  # the whole queue goes out with every status
QUEUE_SECONDS = 5.0  # a place is kept only while its owner keeps asking
LOTS_REMEMBERED = 200  # the latest, whose owners are checked: far more than run at once

# In the spool's state.
_LEASE_KEY = "lease"
_LOTS_KEY = "lots"


class SavedLease(Struct):
    """What outlasts a restart: the highest fence so far, the holder, and the seconds that a renewal gives."""

    fence: int = 0
    holder: Holder | None = None
    seconds: float = 0.0
    lot: str = ""  # that the holder has the station for


class _Place(NamedTuple):
    """A place in the queue, and the monotonic time at which it is lost."""

    holder: Holder
    kept_until: float


class Leases:
    """One station's lease, and the queue for it. `on_change` is told why, whenever the holder changes."""

    def __init__(self, station: str, spool: Spool, uploader: SpoolUploader, on_change: Callable[[str], None]) -> None:
        self._station = station
        self._spool = spool
        self._uploader = uploader
        self._on_change = on_change
        self._lock = threading.RLock()
        saved = spool.state(_LEASE_KEY, SavedLease) or SavedLease()
        self.holder = saved.holder
        self._fence = saved.fence
        self._lot = saved.lot  # of the latest lease
        self._lots = spool.state(_LOTS_KEY, dict[str, LotFence]) or {}
        self._held_until = time.monotonic() + saved.seconds  # it could not be renewed while we were down
        self._lapsed: Holder | None = None  # may be taken up again until someone else uses the station
        self._queue: dict[str, _Place] = {}  # by the lease's id

    @property
    def lot(self) -> str:
        """The id of the lot that holds the station, or ""."""
        return self._lot if self.holder else ""

    @property
    def queue(self) -> list[Holder]:
        places = list(self._queue.values())  # a copy, since this is read without the lock
        return [place.holder for place in places]

    def expire(self) -> None:
        """Drop the lease and the places in the queue whose time is up."""
        with self._lock:
            moment = time.monotonic()
            self._queue = {lease: place for lease, place in self._queue.items() if place.kept_until > moment}
            holder = self.holder
            if holder and moment > self._held_until:
                self._end("lease expired")
                self._lapsed = holder

    def check(self, fence: int, user: str) -> None:
        """Raise `StationHeld` unless a command with this `fence`, which is 0 without a lease, may run."""
        with self._lock:
            self.expire()
            if self.holder and (fence, user) != (self.holder.fence, self.holder.user):
                raise self._refusal(lost=bool(fence))
            if not self.holder and fence:
                raise self._refusal(lost=True)
            self._lapsed = None

    def hold(self, request: Hold, call: Call) -> Holder:
        """Renew, grant or queue for a lease. The result's fence is 0 while it waits."""
        if request.takeover:
            call.require("take over")
        with self._lock:
            self.expire()
            if request.lot_fence:
                call.require("serve")
                self._check_owner(request.lot, request.lot_fence)
            expires = now() + timedelta(seconds=request.seconds)
            asking = Holder(request.lease, call.user, call.operator, request.note, 0, expires)
            known = self.holder or self._lapsed
            if known and (known.lease, known.user) == (asking.lease, asking.user):
                return self._renew(replace(asking, fence=known.fence), request.seconds)
            if request.fence:
                raise self._refusal(lost=True)
            first_in_queue = next(iter(self._queue), request.lease)
            must_wait = self.holder or first_in_queue != request.lease
            if must_wait and not request.takeover:
                return self._enqueue(asking, request)
            if self.holder:
                detail = f"from {holder_name(self.holder)}: {request.note}"
                self._uploader.audit("takeover", detail, call.user, call.operator)
            return self._grant(asking, request.seconds, request.lot)

    def _check_owner(self, lot: str, fence: int) -> None:
        if self._learn(FenceLot(lot=lot, fence=fence)).fence > fence:
            raise errors.StationHeld(f"Another sequencer has taken over lot {lot}: leave the lot to that one.")

    @serves(FenceLot, inline=True)
    def fence_lot(self, request: FenceLot, call: Call) -> LotFence:
        with self._lock:
            return self._learn(request)

    def _learn(self, news: FenceLot) -> LotFence:
        """Remember a lot's new owner or its abort. Either ends the lease that the lot had, and so its sweep."""
        before = self._lots.get(news.lot, LotFence())
        known = LotFence(max(before.fence, news.fence), news.abort or before.abort)
        if known == before:
            return known
        if self._lot == news.lot:
            self._lapsed = None
            if self.holder:
                self._end("lot aborted" if news.abort else "lot taken over")
        others = [(lot, fence) for lot, fence in self._lots.items() if lot != news.lot]
        self._lots = dict([*others, (news.lot, known)][-LOTS_REMEMBERED:])
        self._spool.write(state={_LOTS_KEY: self._lots})
        return known

    def _renew(self, holder: Holder, seconds: float) -> Holder:
        had_lapsed = self.holder is None
        if had_lapsed and self._queue:
            raise self._refusal(lost=True)
        self._held_until = time.monotonic() + seconds
        self.holder = holder
        if had_lapsed:
            self._save(SavedLease(self._fence, holder, seconds, self._lot))
        return holder

    def _enqueue(self, asking: Holder, request: Hold) -> Holder:
        has_room = len(self._queue) < MAX_QUEUE or asking.lease in self._queue
        if not request.queue or not has_room:
            raise self._refusal(lost=False)
        self._queue[asking.lease] = _Place(asking, time.monotonic() + QUEUE_SECONDS)
        return asking

    def _grant(self, asking: Holder, seconds: float, lot: str) -> Holder:
        granted = replace(asking, fence=self._fence + 1)
        self._save(SavedLease(granted.fence, granted, seconds, lot))  # first, so that no fence is ever given twice
        self._queue.pop(granted.lease, None)
        self.holder = granted
        self._fence = granted.fence
        self._lot = lot
        self._lapsed = None
        self._held_until = time.monotonic() + seconds
        self._uploader.audit("lease taken", granted.note, granted.user, granted.operator)
        self._on_change(f"{holder_name(granted)} took the station")
        return granted

    def release(self, lease: str, user: str) -> None:
        """Give up a lease, or its place in the queue. Another user's is left alone."""
        with self._lock:
            if lease in self._queue and self._queue[lease].holder.user == user:
                del self._queue[lease]
            if self.holder and (self.holder.lease, self.holder.user) == (lease, user):
                self._end("lease released")

    def _end(self, how: str) -> None:
        holder = self.holder
        assert holder
        self.holder = None
        self._on_change(how)
        self._uploader.audit(how, holder.note, holder.user, holder.operator)
        with contextlib.suppress(errors.LabError):  # on a full disk the old lease stays saved, and would expire again
            self._save(SavedLease(self._fence))

    def _save(self, lease: SavedLease) -> None:
        self._spool.write(state={_LEASE_KEY: lease})

    def _refusal(self, lost: bool) -> errors.StationHeld:
        """The error for a client that may not use the station. `lost` means that it had a lease."""
        first = self.holder or next(iter(self.queue), None)
        state = f"{self._station} is held by {holder_name(first)}" if first else f"{self._station} is free"
        if lost:
            return errors.StationHeld(f"The lease has ended, and {state}: take a new one, and check the fixture.")
        return errors.StationHeld(
            f"{state}: wait for it with --wait (a dead holder loses it in seconds), or have an admin take it over."
        )
