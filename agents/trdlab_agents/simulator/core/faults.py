"""One-shot faults, armed by a test and fired by an instrument."""

from trdlab.errors import InputError

# Each kind counts, and fires on, one sort of event.
EVENTS = {
    "timeout": "array",
    "short-block": "array",
    "zeros": "array",
    "disconnect": "array",
    "syntax": "sweep",
    "power-cycle": "sweep",
}


class Faults:
    """Holds at most one fault, until it fires."""

    def __init__(self) -> None:
        self.pending: str | None = None
        self._skip = 0

    def arm(self, kind: str, after: int = 0) -> None:
        """Let `after` events pass, and fire on the next."""
        if kind not in EVENTS:
            raise InputError(f"There is no fault {kind!r}. Choose from {', '.join(EVENTS)}.")
        if after < 0:
            raise InputError("A fault cannot lie in the past. Give `after` as 0 or more.")
        self.pending = kind
        self._skip = after

    def fire(self, event: str) -> str | None:
        """Count one event, and return the kind of fault that it sets off, if any."""
        if self.pending is None or EVENTS[self.pending] != event:
            return None
        if self._skip > 0:
            self._skip -= 1
            return None
        kind = self.pending
        self.pending = None
        return kind
