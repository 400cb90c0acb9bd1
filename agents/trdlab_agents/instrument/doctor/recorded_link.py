"""Plays an instrument's part from the events of one recorded call, in place of the wire."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.doctor.transcript import BUS, ERROR, POLLED, RECEIVED, SENT, Call, Event, quoted
from trdlab_agents.instrument.link import Link

SHOWN_BYTES = 120  # of a message in a report: most whole commands, and the start of a block
MAX_IDLE_ACTIONS = 1000  # a driver that does this much without getting on in the recording is in a loop


class CannotAnswer(BaseException):
    """The recording has no answer for the driver. It is no `Exception`, so that no driver's handler swallows it."""


def _describe(event: Event) -> str:
    verbs = {SENT: "sends", RECEIVED: "reads", ERROR: "meets the error"}
    if event.kind in verbs:
        cut = f" and {len(event.data) - SHOWN_BYTES} more bytes" if len(event.data) > SHOWN_BYTES else ""
        return f"{verbs[event.kind]} {quoted(event.data[:SHOWN_BYTES])}{cut}"
    return "makes a serial poll" if event.kind == POLLED else f"has the link {event.word}"


class RecordedWire:
    """Answers for every link of a station. No time passes, and nothing is contacted.

    After a departure it goes on if it can: a command that comes later in the recording is skipped to, and one that is
    not there is taken in silence. So a mended driver still meets the reply that it once failed on.

    Attributes:
        departure: Where the driver first did something other than the recording; empty if it did not.
    """

    def __init__(self, links: dict[str, Link]) -> None:
        self._links = links
        self.begin(Call())
        for name, link in links.items():
            stand_ins: dict[str, Callable[..., Any]] = {
                "open": partial(self._command, name, "open"),
                "clear": partial(self._command, name, "clear"),
                "write": partial(self._write, name),
                "reply": partial(self._reply, name),
                "read": partial(self._read, name),
                "poll": partial(self._poll, name),
                "readable": partial(self._readable, name),
                "wait": partial(self._wait, name),
                "local": lambda: True,
            }
            for method, stand_in in stand_ins.items():
                setattr(link, method, stand_in)

    def begin(self, call: Call) -> None:
        # Go To Local is a courtesy that an instrument does not answer.
        self._events = deque(event for event in call.events if (event.kind, event.word) != (BUS, "local"))
        self._last_line = call.line
        self._last_poll: Event | None = None
        self._idle_actions = 0
        self.departure = ""

    def finish(self) -> None:
        """The call has ended, so whatever is left of the recording is a departure."""
        if self._events:
            self._depart("stops")

    def _depart(self, action: str) -> None:
        if self.departure:
            return
        if self._events:
            expected = self._events[0]
            self.departure = f"line {expected.line}: the recording {_describe(expected)}, and the driver {action}"
        else:
            self.departure = f"line {self._last_line}: the recorded call has ended, and the driver {action}"

    def _give_up(self, action: str) -> NoReturn:
        self._depart(action)
        raise CannotAnswer

    def _count_idle(self, action: str) -> None:
        self._idle_actions += 1
        if self._idle_actions > MAX_IDLE_ACTIONS:
            self._give_up(f"{action} again and again")

    def _next_is(self, link: str, kind: str) -> bool:
        return bool(self._events) and (self._events[0].link, self._events[0].kind) == (link, kind)

    def _take(self) -> Event:
        self._last_poll = None
        self._idle_actions = 0
        return self._events.popleft()

    def _raise_recorded_error(self, link: str, *methods: str) -> None:
        if self._next_is(link, ERROR) and self._events[0].word in methods:
            if self._events[0].word != "wait":  # the only error that is not the wire's
                self._links[link].has_failed = True
            raise InstrumentError(self._take().data.decode("latin-1"))

    def _match(self, done: Event, method: str) -> None:
        """Find what the driver did in the recording, and move on to just after it."""
        wanted = (done.link, done.kind, done.data, done.word)
        matches = (index for index, x in enumerate(self._events) if (x.link, x.kind, x.data, x.word) == wanted)
        position = next(matches, None)
        if position != 0:
            self._depart(_describe(done) + self._first_difference(done))
        if position is None:
            self._count_idle(_describe(done))
            return
        for _ in range(position + 1):
            self._take()
        self._raise_recorded_error(done.link, method)

    def _first_difference(self, done: Event) -> str:
        """Two long messages may begin alike."""
        if not self._next_is(done.link, SENT) or len(done.data) <= SHOWN_BYTES:
            return ""
        pairs = zip(done.data, self._events[0].data, strict=False)
        offset = next((index for index, (a, b) in enumerate(pairs) if a != b), None)
        return "" if offset is None else f", which differs from byte {offset} on"

    def _command(self, link: str, word: str) -> None:
        if word == "open":
            self._links[link].has_failed = False
        self._match(Event(0, link, BUS, word=word), word)

    def _write(self, link: str, command: str, block: bytes = b"") -> None:
        self._match(Event(0, link, SENT, command.encode("ascii") + block), "write")

    def _receive(self, link: str, action: str, most: int | None = None) -> bytes:
        """The next recorded message, or `most` bytes of it. The rest stays, for a driver that reads in portions."""
        self._raise_recorded_error(link, "reply", "read")
        if not self._next_is(link, RECEIVED):
            self._give_up(action)
        event = self._take()
        if most is not None and most < len(event.data):
            self._events.appendleft(replace(event, data=event.data[most:]))
        return event.data[:most]

    def _reply(self, link: str, command: str, timeout: float | None = None) -> str:
        return self._receive(link, f"waits for a reply to {command!r}").decode("latin-1").strip()

    def _read(self, link: str, count: int) -> bytes:
        data = b""
        while len(data) < count:
            missing = count - len(data)
            data += self._receive(link, f"waits for {missing} bytes", missing)
        return data

    def _poll(self, link: str) -> int:
        """Each status comes once, however often it was polled, and the last one stays for as long as it is asked."""
        self._raise_recorded_error(link, "poll")
        if self._next_is(link, POLLED):
            self._last_poll = self._take()
        elif self._last_poll:
            self._count_idle("makes a serial poll")
        else:
            self._give_up("makes a serial poll")
        return int(self._last_poll.word)

    def _readable(self, link: str) -> bool:
        self._count_idle("looks for a reply")
        fails_to_read = self._next_is(link, ERROR) and self._events[0].word in ("reply", "read")
        return self._next_is(link, RECEIVED) or fails_to_read

    def _wait(self, link: str, done: Callable[[], bool], *timing: Any, **named_timing: Any) -> None:
        while not done():
            self._raise_recorded_error(link, "wait")
            self._count_idle("waits")
