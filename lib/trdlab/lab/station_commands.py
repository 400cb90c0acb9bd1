"""What every call of a `Station` rests on: its lease, its prompts, and the sending of a command."""

from typing import TypeVar

from msgspec.structs import replace

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.lab.interactive_call import Asker, Watcher, converse
from trdlab.lab.lease import Lease
from trdlab.rf.sweep import SweepLike, as_sweep
from trdlab_schemas import station as messages
from trdlab_schemas.records import Trace
from trdlab_schemas.station import StationState

R = TypeVar("R")
PromptLike = Asker | bool | None


class CommandsMixin:
    """The methods of `Station` that say who may command it, and that attend to a command which is under way."""

    name: str
    _bus: Client
    _progress: Watcher | None
    _lease: Lease | None

    @property
    def _held(self) -> Lease | None:
        """Our lease, unless we have none or have released it."""
        return self._lease if self._lease and not self._lease.released.is_set() else None

    def _command(self, request: messages.Command[R], prompt: PromptLike = None, id: str = "") -> R:
        """Send a request that changes the station, under our lease if we have one."""
        lease = self._held
        request = replace(request, fence=lease.fence if lease else 0)
        ask = prompt if callable(prompt) else None
        try:
            return converse(self._bus, self.name, request, ask, self._progress, id)
        except errors.StationHeld:
            if not lease:
                raise
            lease.renew()  # it lapsed in an outage; this fails if anyone has used the station since
            return converse(self._bus, self.name, request, ask, self._progress, id)

    def status(self) -> StationState:
        """Ask what the station is doing. It answers even in the middle of a sweep, and whoever holds it.

        Returns:
            Its state, its holder, its active calibration and any open prompt.

        Raises:
            LabError: The station does not answer.
        """
        return self._bus.call(self.name, messages.Status())

    def lease(self, note: str = "", *, wait: float = 0.0, takeover: bool = False, seconds: float = 10.0) -> Lease:
        """Keep other clients off the station. The lease is renewed in the background until it is released.

        Args:
            note: What others are told that the station is in use for.
            wait: How long to queue for a station that is held, in seconds.
            takeover: Take the station from its holder. This needs an admin's rights, and is logged.
            seconds: How long the lease outlives this process if it dies, from 0.5 to 3600 seconds.

        Returns:
            The lease, which ends with its `release` or with its `with` block.

        Raises:
            StationHeld: Someone else still holds the station after `wait`.
            InputError: `seconds` is out of range, or the note is longer than 200 characters.
            LabError: The station does not answer, or this key may not do it.
        """
        self._lease = Lease(self._bus, self.name, note, wait, takeover, float(seconds))
        return self._lease

    def answer(self, prompt: str, proceed: bool = True, *, scanned: str = "") -> None:
        """Answer the station's open prompt, whoever's call it belongs to.

        Args:
            prompt: The prompt's id, from `status().progress.prompt.id`.
            proceed: True says that the part is in. False cancels the call that asked.
            scanned: The code that was read from the part, if any. The station holds it against the prompt's serial.

        Raises:
            InputError: That prompt is no longer open; or another part was scanned, and the prompt stays open.
            LabError: The station does not answer.
        """
        self._bus.call(self.name, messages.Answer(prompt=prompt, proceed=proceed, scanned=scanned))

    def cancel(self) -> None:
        """Stop the call that the station is working on, if there is one. That call raises a `LabError`.

        Raises:
            LabError: The station is held by someone else, or does not answer.
        """
        self._command(messages.Cancel())


def prompt_flag(prompt: PromptLike) -> bool | None:
    """Whether the station is to wait for an answer; None leaves that to the station."""
    return None if prompt is None else bool(prompt)


def two_port_trace(given: SweepLike | None, what: str) -> Trace | None:
    """A two-port sweep as it travels. `what` names it in the error."""
    if given is None:
        return None
    sweep = as_sweep(given)
    if sweep.ports != 2:
        raise errors.InputError(f"{what} must be one two-port sweep.")
    return Trace(sweep.f, sweep.s)
