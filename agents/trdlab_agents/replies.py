"""The requests that an agent has taken on, and the threads that answer them."""

import contextvars
import queue
import threading
import time
from collections.abc import Callable
from typing import Any, TypeAlias

import structlog

from trdlab import errors
from trdlab.bus import client, unsupported, wire
from trdlab_agents.call import Call

log = structlog.get_logger()

Work: TypeAlias = Callable[[], object]  # it gives the reply, or raises the error


def context_of(call: Call) -> contextvars.Context:
    """A new context for work on a call. Requests that are sent in it, and lines that are logged, name their cause."""
    context = call.context.copy()
    context.run(_enter, call)
    return context


def _enter(call: Call) -> None:
    client.cause.set(call.origin)
    client.database.set(call.header.database)
    structlog.contextvars.bind_contextvars(request=call.origin)


class Replies:
    """Answers each open call once: at once on the caller's thread, or in its turn on one of `workers` threads.

    Attributes:
        calls: Those that are open, by id. A retry joins one of these.
    """

    def __init__(self, agent: str, workers: int, post: Callable[[wire.Frames], object]) -> None:
        self.calls: dict[str, Call] = {}
        self._agent = agent
        self._workers = workers
        self._post = post
        self._queue: queue.SimpleQueue[tuple[Call, Work] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._lock = threading.Lock()
        self._unfinished = 0  # of what was put into the queue
        self._closed = False

    def in_turn(self, call: Call, work: Work) -> None:
        """Answer with what `work` gives, on a worker's thread. It may block. A thread is started only when needed."""
        with self._lock:
            if self._closed:
                return
            self._unfinished += 1
            if len(self._threads) < min(self._unfinished, self._workers):
                self._threads.append(threading.Thread(target=self._serve_queue, name=f"{self._agent} worker"))
                self._threads[-1].start()
        self._queue.put((call, work))

    def _serve_queue(self) -> None:
        while (task := self._queue.get()) and not self._closed:
            call, work = task
            frames = context_of(call).run(self.frames_of, call, work)
            with self._lock:
                self._unfinished -= 1
            self._end(call, frames)
            del task, call, work, frames  # an idle thread must not hold a long sweep

    def now(self, call: Call, result: object) -> None:
        """Answer with `result`, which may be an exception."""

        def work() -> object:
            if isinstance(result, Exception):
                raise result
            return result

        self._end(call, call.context.copy().run(self.frames_of, call, work))

    def _end(self, call: Call, frames: wire.Frames) -> None:
        call.context.copy().run(self._log_end, call)
        del self.calls[call.id]
        self._post(frames)

    def _log_end(self, call: Call) -> None:
        write_log = log.debug if call.is_routine else log.info
        milliseconds = round(1000 * (time.monotonic() - call.began), 1)
        write_log("served", type=call.header.type, user=call.user, ms=milliseconds, request=call.origin)

    def frames_of(self, call: Call, work: Work) -> list[Any]:
        """The frames of what `work` gives, or of whatever it raises."""
        try:
            result = work()
            if call.understood is not None:
                unsupported.check_reply(result, call.understood)
            return wire.answer(call.header, result)
        except errors.Error as error:
            log.info("refused", type=call.header.type, code=error.code, reason=str(error), request=call.origin)
            return wire.answer(call.header, error)
        except Exception as error:
            log.exception("handler failed", type=call.header.type, request=call.origin)
            message = f"{self._agent} failed on {call.header.type} ({error!r}): report it, with the agent's log."
            return wire.answer(call.header, errors.LabError(message))

    def close(self) -> None:
        """Wait for the work that has begun, and drop the rest."""
        with self._lock:
            self._closed = True
        for _ in self._threads:
            self._queue.put(None)
        for thread in self._threads:
            thread.join()
