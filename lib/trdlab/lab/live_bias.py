"""The owner's side of a live bias."""

import contextvars
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Self

from trdlab import errors
from trdlab.bus import client
from trdlab.lab.interactive_call import ABORT_POLL
from trdlab_schemas.bias import BiasEnded, StepBias
from trdlab_schemas.envelope import new_id
from trdlab_schemas.station import Cancel, LiveBiasState, Status


class LiveBias:
    """A bias that is on in live mode, from `Station.live_bias`. A thread keeps asking for it until it ends.

    Args:
        bus: The lab's connection.
        station: The station's name.
        fence: The fencing number of our lease on it, or 0.
        hold: Sends the request that keeps the bias on, under the id that it is given.
    """

    def __init__(self, bus: client.Client, station: str, fence: int, hold: Callable[[str], BiasEnded]) -> None:
        self._bus = bus
        self._station = station
        self._fence = fence
        self._id = new_id()
        self._give_up = threading.Event()
        self._stopping = False
        self._ended: Future[str] = Future()
        self._thread = threading.Thread(target=self._keep_on, args=[hold], name="live bias", daemon=True)
        self._thread.start()
        try:
            while self.wait(ABORT_POLL) is None and not self.state():
                pass
        except BaseException:
            self._give_up.set()  # the request cancels itself
            self._thread.join(2 * client.RESEND)
            raise

    def __repr__(self) -> str:
        return f"<LiveBias at {self._station}: {'off' if self._ended.done() else 'on'}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.off()

    def _keep_on(self, hold: Callable[[str], BiasEnded]) -> None:
        client.abort.set(self._give_up)
        try:
            self._ended.set_result(hold(self._id).reason)
        except BaseException as error:
            if self._stopping and isinstance(error, errors.Cancelled):
                self._ended.set_result("Its owner switched it off.")
            else:
                self._ended.set_exception(error)

    def state(self) -> LiveBiasState | None:
        """Ask for the rails' settings and readings.

        Returns:
            Those and the time that is left; or None if the bias is off.

        Raises:
            LabError: The station does not answer.
        """
        state = self._bus.call(self._station, Status()).live_bias
        return state if state and state.request == self._id else None

    def set(self, rail: str, volts: float) -> LiveBiasState:
        """Take one rail to another voltage, while the others stay.

        Args:
            rail: The name of a rail that is on.
            volts: Its new voltage, in volts.

        Returns:
            The settings and the readings, once the rail is there.

        Raises:
            InputError: The voltage is outside the rail's range, and nothing has changed; or the bias is off.
            OverCurrent: A rail reached its current limit, and the bias is off.
            LabError: The station fails or does not answer.
        """
        return self._bus.call(self._station, StepBias(request=self._id, rail=rail, volts=volts, fence=self._fence))

    def wait(self, timeout: float | None = None) -> str | None:
        """Wait for the bias to go off by itself.

        Args:
            timeout: How long to wait, in seconds. With None, until it is off.

        Returns:
            A sentence that says why it went off; or None if it is still on.

        Raises:
            LabError: It went off for a fault, such as over-current, or somebody cancelled it.
        """
        caller_gave_up = client.abort.get() or threading.Event()
        began = time.monotonic()
        while not caller_gave_up.is_set():
            self._thread.join(ABORT_POLL if timeout is None else min(ABORT_POLL, timeout))
            if self._ended.done():
                return self._ended.result()
            if timeout is not None and time.monotonic() >= began + timeout:
                return None
        raise errors.Cancelled("The request was given up.")

    def off(self) -> None:
        """Switch the bias off, and return once the station has confirmed that.

        Raises:
            LabError: The rails are not confirmed off, or they had gone off for a fault, such as over-current.
        """
        if not self._ended.done():
            self._stopping = True
            cancel = Cancel(request=self._id, fence=self._fence)
            try:
                # A new context, because in this one the caller may have given up every call.
                contextvars.Context().run(self._bus.call, self._station, cancel, timeout=client.GRACE)
            except BaseException:
                self._give_up.set()  # the station switches off by itself once we are silent
                raise
        self._ended.result()
