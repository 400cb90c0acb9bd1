"""The one thread that touches hardware. It runs jobs one at a time, and live sweeps between them."""

import contextlib
import contextvars
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import structlog

from trdlab import errors
from trdlab_agents.call import Call
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.supply import Supply
from trdlab_schemas.station import Answer, Progress, Prompt

log = structlog.get_logger()
T = TypeVar("T")

RETRY = 2.0  # seconds between attempts to reach hardware that is away
LINGER = 0.25  # before the front panel is given back, since in a lot the next part follows at once


class HardwareWorker:
    def __init__(
        self, analyzer: Analyzer, supply: Supply | None, stopping: threading.Event, changed: Callable[[], None]
    ) -> None:
        self.analyzer, self.supply, self._stopping, self._changed = analyzer, supply, stopping, changed
        self.bias = supply
        self.running: Call | None = None
        self.background: Callable[[], float | None] = lambda: None  # returns how soon to call it again
        self.showing = False  # the analyzer holds a trace that we sent, and a sweep would erase it
        self._jobs: queue.SimpleQueue[tuple[Call, Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._answered, self._answer = threading.Event(), ""
        self._reported = self._tried = self._finished = 0.0
        self._used = False
        self.supply_fault = ""
        self.thread = threading.Thread(target=self._run, name="hardware", daemon=True)

    @property
    def wanted(self) -> bool:
        """A job is waiting."""
        return not self._jobs.empty()

    def wake(self) -> None:
        self._jobs.put(None)

    def do(self, call: Call, job: Callable[[], T]) -> T:
        future: Future[T] = Future()
        context = contextvars.copy_context()
        self._jobs.put((call, lambda: context.run(job), future))
        while True:
            try:
                return future.result(0.5)
            except TimeoutError:
                if not self.thread.is_alive() and not future.done():
                    raise errors.Unavailable("The station's agent is stopping.") from None

    def _run(self) -> None:
        pause = 0.0
        try:
            while not self._stopping.is_set():
                try:
                    item = self._jobs.get(timeout=pause)
                except queue.Empty:
                    pause = self._between_jobs()
                    continue
                if item:
                    self._execute(*item)
                pause = 0.0
        finally:
            if self.supply:
                self.supply.close()
            self.analyzer.close()

    def _execute(self, call: Call, job: Callable[[], Any], future: Future[Any]) -> None:
        self.running, self._used, self.showing = call, True, False
        try:
            call.check_deadline()
            self.check_cancelled()
            result = job()
        except Exception as error:
            self.running = None
            future.set_exception(error)
        else:
            self.running = None
            future.set_result(result)
        self._finished = time.monotonic()
        self._changed()

    def _between_jobs(self) -> float:
        if time.monotonic() > self._tried + RETRY and (self.analyzer.fault or (self.supply and not self.supply.safe)):
            with contextlib.suppress(errors.InstrumentError):
                self.make_safe()
            if before := self.analyzer.fault:
                with contextlib.suppress(errors.InstrumentError):
                    self.analyzer.connect()
                if self.analyzer.fault != before:
                    log.info("analyzer", identity=self.analyzer.driver.identity, fault=self.analyzer.fault)
            self._tried = time.monotonic()
            self._changed()
        if not self.analyzer.fault and (pause := self.background()) is not None:
            self._used, self.showing = True, False
            return pause
        if self._used and not self.showing and not self.analyzer.fault:
            if (left := self._finished + LINGER - time.monotonic()) > 0:
                return left
            self._used = False
            with contextlib.suppress(errors.InstrumentError):
                self.analyzer.driver.idle()
        return 0.5

    def make_safe(self) -> None:
        try:
            if self.supply:
                self.supply.make_safe()
            self.supply_fault = ""
        except errors.InstrumentError as error:
            self.supply_fault = str(error)
            raise

    def check_cancelled(self) -> None:
        if self._stopping.is_set():
            raise errors.Cancelled("The station's agent was stopped, and nothing was stored: start it, and try again.")
        if self.running and self.running.cancelled:
            raise errors.Cancelled(f"Cancelled: {self.running.cancelled}.")

    def report(self, text: str, fraction: float) -> None:
        self.check_cancelled()
        call = self.running
        if call and (call.progress.text != text or time.monotonic() > self._reported + 0.2):
            self._reported = time.monotonic()
            call.report(Progress(text, fraction))
            self._changed()

    def ask(self, prompt: Prompt) -> None:
        """Wait for an answer, for as long as the client still wants the result."""
        assert self.running
        self.make_safe()
        self._answered.clear()
        self.running.report(Progress(prompt.text, None, prompt))
        self._changed()
        while not self._answered.wait(0.05):
            self.check_cancelled()
            self.running.check_deadline()
        self.running.progress = Progress()
        self.check_cancelled()

    def answer(self, request: Answer, who: str) -> None:
        if request.prompt == self._answer:  # a retry, or a second person
            return
        call = self.running
        if not call or not call.progress.prompt or call.progress.prompt.id != request.prompt:
            raise errors.NotFound("That prompt is no longer open: look at the station's state for the current one.")
        self._answer = request.prompt
        if not request.proceed:
            call.cancelled = f"{who or 'someone'} declined the prompt"
        self._answered.set()
