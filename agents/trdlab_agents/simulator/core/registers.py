"""The status model of IEEE 488.2, which the 8753 family follows too: an event register and an error queue."""

from collections import deque

# Bits of the event register.
OPERATION_COMPLETE = 1
QUERY_ERROR = 4
DEVICE_ERROR = 8
EXECUTION_ERROR = 16
COMMAND_ERROR = 32
USER_REQUEST = 64
POWER_ON = 128

# Bits of the status byte.
REPLY_WAITING = 16
EVENT_SUMMARY = 32
SERVICE_REQUEST = 64

MAX_MASK = 255  # all eight bits


class Registers:
    """As they are at power-on. The error queue holds `depth` entries."""

    def __init__(self, depth: int) -> None:
        self.events = POWER_ON
        self.event_mask = 0
        self.request_mask = 0
        self.errors: deque[tuple[int, str]] = deque()
        self._depth = depth

    def report(self, code: int, text: str, event: int) -> None:
        """Set an event bit, and queue the error if there is room."""
        self.events |= event
        if len(self.errors) < self._depth:
            self.errors.append((code, text))

    def read_events(self) -> int:
        """Reading the event register clears it."""
        events = self.events
        self.events = 0
        return events

    def byte(self, own: int, reply_waiting: bool) -> int:
        """`own` holds the bits whose meaning the standard leaves to the instrument."""
        bits = own
        if reply_waiting:
            bits |= REPLY_WAITING
        if self.events & self.event_mask:
            bits |= EVENT_SUMMARY
        if bits & self.request_mask:
            bits |= SERVICE_REQUEST
        return bits
