"""How a lot talks to one station: its fence, its lease and its commands."""

import contextvars
from typing import TypeVar

from trdlab import errors
from trdlab.bus import client
from trdlab.lab.lease import Lease
from trdlab.wording import holder_name
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.lot_storage import Superseded
from trdlab_schemas import station as messages
from trdlab_schemas.directory import ListAgents
from trdlab_schemas.envelope import new_id
from trdlab_schemas.ownership import FenceLot
from trdlab_schemas.production import Activity, StationUse, Wait

Reply = TypeVar("Reply")

# All in seconds.
LEASE_SECONDS = 4.0  # short, because the lot of a dead sequencer sweeps on until it ends
STATUS_TIMEOUT = 1.0  # a status needs no hardware, so a live agent answers well within this
COMMAND_TIMEOUT = 3.0  # of silence, before the broker is asked whether the station has gone
HEARTBEAT_WAIT = 1.0  # in which a live station makes itself known to a broker that has just started

SILENT = "its agent does not answer"


class Unfit(errors.LabError):
    """The station is not to be used just now."""


class StationLink:
    """One run of a lot at one station.

    Attributes:
        lease: The latest, which may have been released.
    """

    def __init__(self, lot: Lot, station: str, bus: client.Client) -> None:
        self.name = station
        self.lease: Lease | None = None
        self._lot = lot
        self._bus = bus

    def report(self, activity: Activity, text: str) -> None:
        """Older clients read the start of `text`, so its first words must stay as they are."""
        fence = 0
        if self.lease and not self.lease.released.is_set():
            fence = self.lease.fence
        self._lot.set_station(self.name, StationUse(activity.value, fence), text)

    def state(self) -> messages.StationState:
        try:
            return self._bus.call(self.name, messages.Status(), timeout=STATUS_TIMEOUT)
        except errors.Unavailable:
            raise Unfit(SILENT) from None

    def fence(self) -> None:
        """Tell the station who owns the lot and whether it is aborted, and heed what the station knows of both."""
        lot = self._lot
        if not lot.fence:
            return
        request = FenceLot(lot=lot.record.id, fence=lot.fence, abort=lot.abort_note)
        try:
            # In a new context, so that an abort does not cancel the news of itself.
            known = contextvars.Context().run(self._bus.call, self.name, request, timeout=STATUS_TIMEOUT)
        except errors.InputError:  # a station of the first release
            return
        except errors.Unavailable:
            raise Unfit(SILENT) from None
        if known.fence > lot.fence:
            lot.give_up(known.fence)
            raise Superseded(lot.record.id)
        if known.abort:  # an earlier owner may have died before it could store this
            lot.abort(known.abort)

    def take_lease(self) -> Lease:
        self.fence()
        lot = self._lot
        note = f"lot {lot.record.id}"  # older clients know their lot's lease by this
        self.lease = Lease(self._bus, self.name, note, 0, False, LEASE_SECONDS, lot=lot.record.id, lot_fence=lot.fence)
        return self.lease

    def why_held(self) -> str:
        """Who has the station, and whether this lot had it and lost it."""
        state = self.state()
        holder = state.holder or next(iter(state.queue), None)
        text = f"{self.name} is held by {holder_name(holder)}" if holder else f"{self.name} is free"
        return f"The lease has ended, and {text}" if self.lease else text

    def command(self, request: messages.Command[Reply]) -> Reply:
        """Waits out any outage under one id, and gives up only if the station itself has gone."""
        assert self.lease
        request.fence = self.lease.fence
        id = new_id()
        operator = self._lot.record.operator
        renewed = False
        try:
            while True:
                try:
                    return self._bus.call(
                        self.name, request, id=id, timeout=COMMAND_TIMEOUT, operator=operator, progress=self._watch
                    )
                except errors.StationHeld:
                    if renewed:
                        raise
                    self.lease.renew()  # fails if anyone has used the station since the lease lapsed
                    renewed = True
                except errors.Unavailable as error:
                    cause = "storage" if isinstance(error, errors.NotStoredYet) else "station"
                    self._lot.set_wait(self.name, Wait(cause, f"The lot waits at {self.name}. {error}"))
                    if self._is_gone():
                        raise errors.LabError(f"The agent of {self.name} died during the test.") from None
        finally:
            self._lot.set_wait(self.name, None)

    def _watch(self, progress: messages.Progress) -> None:
        if progress.prompt:
            who = "its handler" if progress.prompt.handler else "someone"
            text = f"{self.name} waits for {who} to answer: {progress.prompt.text}."
            self._lot.set_wait(self.name, Wait("prompt", text))
        else:
            self._lot.end_wait(self.name, "prompt")

    def _is_gone(self) -> bool:
        """Asks twice, a heartbeat apart: a broker that has just started knows nobody yet."""
        try:
            for _ in range(2):
                agents = self._bus.call("broker", ListAgents()).agents
                if any(x.name == self.name for x in agents):
                    return False
                self._lot.halt.wait(HEARTBEAT_WAIT)
        except errors.Unavailable:  # with no broker, nothing is known of the station
            return False
        return True
