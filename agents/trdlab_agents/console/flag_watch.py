"""Whether the console's station has moved from its own past or from the others."""

import time

from trdlab.lab.lab import Lab
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.controller import StationController
from trdlab_schemas.trends import Flags, GetFlags

POLL_INTERVAL = 10.0  # seconds; a flag takes many verifications to rise


class FlagWatch:
    """Asks storage in the background. Only the screen's thread calls it."""

    def __init__(self, lab: Lab, calls: BackgroundCalls) -> None:
        self._lab = lab
        self._calls = calls
        self._asked_for: StationController | None = None
        self._due = 0.0
        self._is_asking = False

    def poll(self, controller: StationController) -> None:
        """Bring `controller.flags` up to date, if it is time. They stay as they are while storage cannot say."""
        is_due = controller is not self._asked_for or time.monotonic() >= self._due
        if self._is_asking or not is_due or not controller.state:
            return

        def ended(reply: Flags | Exception) -> None:
            self._is_asking = False
            self._due = time.monotonic() + POLL_INTERVAL
            if isinstance(reply, Flags):
                controller.flags = reply.flags

        self._is_asking = True
        self._asked_for = controller
        self._calls.start(lambda: self._lab._bus.call("storage", GetFlags(station=controller.name)), ended, ended)
