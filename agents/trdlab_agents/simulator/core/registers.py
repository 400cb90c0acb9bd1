"""The status model of IEEE 488.2, which the 8753 family follows too: an event register and an error queue."""

from collections import deque

OPERATION_COMPLETE, QUERY_ERROR, DEVICE_ERROR, EXECUTION_ERROR, COMMAND_ERROR = 1, 4, 8, 16, 32
USER_REQUEST, POWER_ON = 64, 128
REPLY_WAITING, EVENT_SUMMARY, REQUEST = 16, 32, 64


class Registers:
    def __init__(self, depth: int) -> None:
        self.events = POWER_ON
        self.event_mask = self.request_mask = 0
        self.errors: deque[tuple[int, str]] = deque()
        self._depth = depth

    def report(self, code: int, text: str, event: int) -> None:
        self.events |= event
        if len(self.errors) < self._depth:
            self.errors.append((code, text))

    def read_events(self) -> int:
        events, self.events = self.events, 0
        return events

    def byte(self, own: int, reply_waiting: bool) -> int:
        """`own` holds the bits whose meaning the standard leaves to the instrument."""
        bits = own | REPLY_WAITING * reply_waiting | EVENT_SUMMARY * bool(self.events & self.event_mask)
        return bits | REQUEST * bool(bits & self.request_mask)
