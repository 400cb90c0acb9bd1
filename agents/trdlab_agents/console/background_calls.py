"""Calls to the bus, each on a thread of its own, so that the screen never waits for one."""

import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import TypeVar

from trdlab.bus import client

R = TypeVar("R")


class BackgroundCalls:
    """Starts calls, and hands their results to the screen's thread."""

    def __init__(self) -> None:
        self._running: dict[threading.Thread, threading.Event] = {}
        self._outcomes: SimpleQueue[Callable[[], object]] = SimpleQueue()

    def start(
        self,
        call: Callable[[], R],
        done: Callable[[R], object] = lambda _: None,
        failed: Callable[[Exception], object] = lambda _: None,
    ) -> threading.Event:
        """`done` or `failed` runs in `deliver`. Setting the event gives the call up."""
        give_up = threading.Event()

        def run() -> None:
            client.abort.set(give_up)
            try:
                result = call()
            except Exception as error:
                problem = error
                self._outcomes.put(lambda: failed(problem))
            else:
                self._outcomes.put(lambda: done(result))

        thread = threading.Thread(target=run, name="background call", daemon=True)
        self._running = {other: event for other, event in self._running.items() if other.is_alive()}
        self._running[thread] = give_up
        thread.start()
        return give_up

    def deliver(self) -> None:
        """Run `done` or `failed` for each call that has ended. Only the screen's thread may call it."""
        while not self._outcomes.empty():
            self._outcomes.get()()

    def finish(self, seconds: float) -> None:
        """Give up every call, and leave them this long to tell their stations."""
        for give_up in self._running.values():
            give_up.set()
        until = time.monotonic() + seconds
        for thread in self._running:
            thread.join(max(0.0, until - time.monotonic()))
