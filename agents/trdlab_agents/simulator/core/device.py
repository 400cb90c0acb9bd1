"""An instrument as its bus sees it, whatever the link: write, read, device clear, serial poll, go to local.

A model supplies `execute`, which takes one command from the input and acts on it. That runs in the instrument's
own thread with `lock` held. The lock is given up only inside `take`, `peek` and `pause`, and a device clear unwinds
any of them. Commands that `is_instant` vouches for run on the link's thread instead, since two changes of thread take
longer than they do.
"""

import logging
import re
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import NoReturn

log = logging.getLogger(__name__)


WHOLE_COMMAND = 1 << 20  # bytes: longer than any command, so it bounds only input that never ends


def never() -> bool:
    return False


class Activity(Enum):
    """What the instrument's thread is doing."""

    IDLE = auto()  # waiting for input
    LAGGING = auto()  # it has input, and has not begun to parse it
    RUNNING = auto()
    PAUSED = auto()  # in a command that takes time
    STALLED = auto()  # until a device clear


class Interrupted(Exception):
    """A device clear, a power cycle or the end of the simulation cut the operation short."""


class Device(ABC):
    """The buffers and the thread of one instrument."""

    address = 16  # on GPIB
    queue_depth = 8  # commands accepted behind one that takes time
    # Seconds for which a write may lie unparsed. So that this costs a test no time, the parser catches up as soon as a
    # query arrives or one serial poll has overtaken it.
    parser_lag = 0.0

    def __init__(self) -> None:
        mutex = threading.RLock()
        self.lock = threading.Condition(mutex)
        self._work = threading.Condition(mutex)  # for the instrument's thread alone, between commands
        self._is_between_commands = False
        self.local = False
        self.stall_accepts_writes = False
        self.hang_up: Callable[[], None] = lambda: None  # set by the link: drops its connections
        self.stream: Callable[[bytes], None] | None = None  # set by a link that sends replies without being asked
        self._input: deque[tuple[bytearray, bool]] = deque()  # each write, and whether END came with it
        self._output = bytearray()
        self._activity = Activity.IDLE
        self._lagging = False
        self._clears = 0  # a waiting thread is interrupted when this changes
        self._closed = False
        self._thread = threading.Thread(target=self._run, name=type(self).__name__, daemon=True)

    @abstractmethod
    def execute(self) -> None:
        """Take one command from the input and carry it out."""

    @abstractmethod
    def status_byte(self) -> int:
        """The answer to a serial poll. It is called with `lock` held."""

    @abstractmethod
    def cleared(self) -> None:
        """What a device clear does besides emptying the buffers."""

    def is_instant(self, data: bytes) -> bool:
        """Whether a write surely holds only whole commands, of which none will `pause`."""
        return False

    def unanswered(self) -> None:  # noqa: B027
        """It was addressed to talk, and had nothing to say or to do."""

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        with self.lock:
            self._closed = True
            self.flush()
        if self._thread.is_alive():
            self._thread.join()

    # The link's side. `gone` says that the client has died, so that its thread steals nothing from the next one.

    def write(
        self, data: bytes, end: bool = True, timeout: float | None = None, gone: Callable[[], bool] = never
    ) -> None:
        """Returns once the commands have run, or are queued. Raises TimeoutError or Interrupted."""
        with self.lock:
            if not self.stall_accepts_writes:
                self._await(lambda: not self._is_stalled(), timeout, gone)
            self.feed(data, end)
            self._await(self._has_room, timeout, gone)

    def feed(self, data: bytes, end: bool) -> None:
        """A write through a link with a buffer of its own, which hides a bus that is held off."""
        with self.lock:
            if self._closed:
                return
            self.local = False
            if data:
                if b"?" in data:
                    self._lagging = False
                elif self.parser_lag and self._is_idle():
                    self._lagging = True
                is_free = self._is_between_commands and self._is_idle() and not self._lagging
                self._input.append((bytearray(data), end))
                if is_free and self.is_instant(data):
                    self._run_input()
                    return
            self._settle()

    def catch_up(self) -> None:
        """Let a lagging parser get as far as it can. Call it before looking at the instrument from outside."""
        with self.lock:
            if self._lagging:
                self._lagging = False
                self._settle()

    def _settle(self) -> None:
        clears = self._clears
        self._work.notify()
        self.lock.notify_all()
        self.lock.wait_for(lambda: self._settled() or self._clears != clears)

    def has_reply(self, timeout: float) -> bool:
        """Wait up to `timeout` seconds for something to read."""
        with self.lock:
            return self.lock.wait_for(self._can_talk, timeout)

    def give_up(self) -> None:
        """The controller has stopped waiting for a reply."""
        with self.lock:
            if self._is_idle() and not self._output:
                self.unanswered()

    def read(
        self, count: int, stop: int | None = None, timeout: float | None = None, gone: Callable[[], bool] = never
    ) -> tuple[bytes, bool]:
        """Up to `count` bytes, or up to the byte `stop`, and whether END came with the last of them."""
        with self.lock:
            try:
                self._await(self._can_talk, timeout, gone)
            except TimeoutError:
                self.give_up()
                raise
            if stop is not None and stop in self._output:
                count = min(count, self._output.index(stop) + 1)
            data = bytes(self._output[:count])
            del self._output[:count]
            return data, not self._output

    def clear(self) -> None:
        """A device clear."""
        with self.lock:
            self.catch_up()
            self.flush()
            self.cleared()

    def poll(self) -> int:
        """A serial poll, which does not wait for the parser."""
        with self.lock:
            status = self.status_byte()
            self.catch_up()
            return status

    def go_to_local(self) -> None:
        with self.lock:
            self.local = True

    def _is_idle(self) -> bool:
        return self._activity == Activity.IDLE and not self._input

    def _is_stalled(self) -> bool:
        return self._activity == Activity.STALLED

    def _can_talk(self) -> bool:
        return bool(self._output) and self._is_idle()

    def _settled(self) -> bool:
        """Whether it has got as far with its input as it can for now."""
        return self._lagging or self._activity in (Activity.PAUSED, Activity.STALLED) or self._is_idle()

    def _has_room(self) -> bool:
        if self._activity != Activity.PAUSED:
            return True
        queued_commands = sum(data.count(b";") for data, _ in self._input)
        return queued_commands <= self.queue_depth

    def _await(self, ready: Callable[[], bool], timeout: float | None, gone: Callable[[], bool] = never) -> None:
        """Wait until `ready`. Raises TimeoutError, or Interrupted on a device clear, a close or a dead client."""
        clears = self._clears

        def interrupted() -> bool:
            return self._closed or self._clears != clears or gone()

        if not self.lock.wait_for(lambda: ready() or interrupted(), timeout):
            raise TimeoutError
        if interrupted():
            raise Interrupted

    # The model's side.

    def flush(self) -> None:
        """Empty both buffers and interrupt whoever is waiting."""
        self._input.clear()
        self._output.clear()
        self._lagging = False
        self._clears += 1
        self._activity = Activity.RUNNING
        self._work.notify()
        self.lock.notify_all()

    def reply(self, data: bytes) -> None:
        """There is one output buffer: a reply that nobody read is lost."""
        if self.stream:
            self.stream(data)
        else:
            self._output[:] = data

    @property
    def reply_waiting(self) -> bool:
        return bool(self._output)

    def peek(self) -> bytes:
        """The next byte, left in the input."""
        if not self._input:
            self._wait_in(Activity.IDLE, lambda: bool(self._input), None)
        if self._lagging:
            self._wait_in(Activity.LAGGING, lambda: not self._lagging, self.parser_lag)
            self._lagging = False
        data, _ = self._input[0]
        return bytes(data[:1])

    def take(self, count: int = WHOLE_COMMAND, until: re.Pattern[bytes] | None = None) -> tuple[bytes, bool]:
        """Input up to `count` bytes, a terminator (included) or END, and whether END came."""
        taken = bytearray()
        while len(taken) < count:
            self.peek()
            data, end = self._input[0]
            wanted = count - len(taken)
            found = until.search(data, 0, wanted) if until else None
            size = found.end() if found else wanted
            taken += data[:size]
            del data[:size]
            if not data:
                self._input.popleft()
                if end:
                    return bytes(taken), True
            if found:
                break
        return bytes(taken), False

    def pause(self, seconds: float) -> None:
        """Take time over a command, while the link goes on answering."""
        if seconds > 0:
            self._wait_in(Activity.PAUSED, never, seconds)

    def stall(self) -> NoReturn:
        """Do nothing more until a device clear."""
        self._activity = Activity.STALLED
        raise Interrupted

    def _wait_in(self, activity: Activity, ready: Callable[[], bool], timeout: float | None) -> None:
        """Give up the lock, as `activity`, until `ready` or the timeout."""
        self._activity = activity
        self.lock.notify_all()
        try:
            self._await(ready, timeout)
        except TimeoutError:
            pass
        finally:
            self._activity = Activity.RUNNING

    def _run(self) -> None:
        with self.lock:
            self._run_input()
            while not self._closed:
                self._is_between_commands = True
                self._work.wait()
                self._is_between_commands = False
                self._run_input()

    def _run_input(self) -> None:
        """Carry out commands on this thread, until none is left or the instrument stalls."""
        while self._input and not self._is_stalled():
            self._activity = Activity.RUNNING
            try:
                self.execute()
            except Interrupted:
                pass
            except Exception:
                # A dead thread would leave every later write waiting for ever.
                log.exception("The simulated instrument failed")
                self.flush()
        if not self._is_stalled():
            self._activity = Activity.IDLE
        self.lock.notify_all()
