"""A lease on a station, renewed in the background for as long as this process lives."""

import contextlib
import threading
import time
from contextvars import Context
from typing import Self

from msgspec.structs import replace

from trdlab import errors
from trdlab.bus.client import Client, abort
from trdlab_schemas.envelope import new_id
from trdlab_schemas.station import Hold, Release

QUEUE_POLL = 0.1  # seconds between asks while queueing: a free station is soon taken, at little cost to it
RELEASE_TIMEOUT = 1.0  # seconds: short, since a lease that cannot be released expires anyway
RENEWALS_PER_TERM = 4  # so that a renewal or two can come late and the lease still holds


class Lease:
    """The sole use of a station, from `Station.lease`. It ends with `release`, or with its `with` block.

    Args:
        bus: The lab's connection.
        station: The station's name.
        note: What others are told that the station is in use for.
        wait: How long to queue for a station that is held, in seconds.
        takeover: Take the station from its holder.
        seconds: How long the lease lasts after each renewal, in seconds.
        lot: For a sequencer, the id of the lot that it wants the station for.
        lot_fence: The fencing number under which that sequencer owns the lot.

    Attributes:
        fence: The number by which the station tells this lease's requests from those of an earlier holder.
        released: An event that is set once `release` has been called.

    Raises:
        StationHeld: Someone else still holds the station after `wait`.
        LabError: The station does not answer, or this key may not do it.
    """

    def __init__(
        self,
        bus: Client,
        station: str,
        note: str,
        wait: float,
        takeover: bool,
        seconds: float,
        *,
        lot: str = "",
        lot_fence: int = 0,
    ) -> None:
        self._bus = bus
        self._station = station
        self._request = Hold(
            lease=new_id(), note=note, seconds=seconds, takeover=takeover, lot=lot, lot_fence=lot_fence
        )
        self.released = threading.Event()
        self._renewing = threading.Lock()
        try:
            self.fence = self._acquire(wait)
        except BaseException as error:
            if not isinstance(error, errors.Unavailable):
                self.release()  # our place in the queue
            raise
        threading.Thread(target=self._keep_renewing, name="lease", daemon=True).start()

    def __repr__(self) -> str:
        return f"<Lease of {self._station}, fence {self.fence}>"

    def _acquire(self, wait: float) -> int:
        """The fence, once it is our turn. After `wait` we ask without queueing, so a held station raises."""
        until = time.monotonic() + wait
        while True:
            request = replace(self._request, queue=time.monotonic() < until)
            if fence := self._bus.call(self._station, request).fence:
                return fence
            time.sleep(QUEUE_POLL)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        """Give the station up. This never fails: if the station cannot be reached, the lease expires by itself."""
        if not self.released.is_set():
            self.released.set()
            # After any renewal in flight, and also when the caller has given up. Failing that, it expires.
            with self._renewing, contextlib.suppress(errors.Error):
                request = Release(lease=self._request.lease)
                Context().run(self._bus.call, self._station, request, timeout=RELEASE_TIMEOUT)

    def renew(self, timeout: float | None = None) -> None:
        """Extend the lease now, or take it up again after it lapsed. A background thread does this by itself.

        Args:
            timeout: How long to wait for the station, in seconds. By default the lab's timeout.

        Raises:
            StationHeld: The lease has ended, and someone else has used the station or waits for it.
            LabError: The station does not answer.
        """
        self._bus.call(self._station, replace(self._request, fence=self.fence, takeover=False), timeout=timeout)

    def _keep_renewing(self) -> None:
        abort.set(self.released)
        while not self.released.wait(self._request.seconds / RENEWALS_PER_TERM):
            try:
                with self._renewing:
                    self.renew(self._request.seconds)
            except errors.Unavailable:
                continue
            except errors.Error:  # it is lost, and the station will refuse our fence with the reason
                return
