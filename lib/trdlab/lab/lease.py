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


class Lease:
    def __init__(self, bus: Client, station: str, note: str, wait: float, takeover: bool, seconds: float) -> None:
        self._bus, self._station = bus, station
        self._request = Hold(lease=new_id(), note=note, seconds=seconds, takeover=takeover)
        self.released = threading.Event()
        self._renewing = threading.Lock()
        until = time.monotonic() + wait
        try:
            while True:
                self.fence = bus.call(station, replace(self._request, queue=time.monotonic() < until)).fence
                if self.fence:
                    break
                time.sleep(0.1)
        except BaseException as error:
            if not isinstance(error, errors.Unavailable):
                self.release()  # our place in the queue
            raise
        threading.Thread(target=self._renew, name="lease", daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        if not self.released.is_set():
            self.released.set()
            # After any renewal in flight, and also when the caller has given up. Failing that, it expires.
            with self._renewing, contextlib.suppress(errors.Error):
                Context().run(self._bus.call, self._station, Release(lease=self._request.lease), timeout=1.0)

    def renew(self, timeout: float | None = None) -> None:
        self._bus.call(self._station, replace(self._request, fence=self.fence, takeover=False), timeout=timeout)

    def _renew(self) -> None:
        abort.set(self.released)
        while not self.released.wait(self._request.seconds / 4):
            try:
                with self._renewing:
                    self.renew(self._request.seconds)
            except errors.Unavailable:
                continue
            except errors.Error:  # it is lost, and the station will refuse our fence with the reason
                return
