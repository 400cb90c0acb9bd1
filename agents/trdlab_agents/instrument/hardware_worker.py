"""The one thread that touches hardware. It runs jobs one at a time, and live sweeps between them."""

import contextlib
import contextvars
import queue
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import structlog

from trdlab import errors, scans
from trdlab_agents.call import Call
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.bias import Bias
from trdlab_schemas.station import Answer, Progress, Prompt

log = structlog.get_logger()
T = TypeVar("T")

# In seconds.
RETRY_INTERVAL = 2.0  # between attempts to reach hardware that is away
PANEL_DELAY = 0.25  # before the front panel is given back, since in a lot the next part follows at once
TURN_INTERVAL = 0.1  # between looks at whether the station may have its analyzer; all do so while the broker is away
IDLE_INTERVAL = 0.5  # between looks at whether the agent is stopping; a job wakes the thread at once
PROGRESS_INTERVAL = 0.2  # between reports of one step: enough for a progress bar, and little traffic
CANCEL_INTERVAL = 0.05  # between looks for a cancel while a prompt is open


class _QueuedJob(NamedTuple):
    """A job, the call that it serves, and where its result goes."""

    call: Call
    run: Callable[[], Any]
    context: contextvars.Context
    done: Callable[[Any], None]  # it is given the result, or the exception


class HardwareWorker:
    """Owns the analyzer and the bias, and reports what the running job is doing.

    Attributes:
        running: The call whose job is running.
        background: Run whenever no job is. It returns the seconds until it is to run again, or None if it is off.
        tidy: Run ahead of each job, and between jobs while the analyzer is connected, to undo what a job has left.
        showing: The analyzer holds a trace that we sent, and a sweep would erase it.
        supply_fault: Why the bias is not known to be off; empty if it is.
        owns_analyzer: Whether the broker says that no other station has it. It is left alone while that is unknown.
        may_own_supply: False while another station may be found to have it. No broker is needed for it to be true.
        chores: Run between jobs, before `background`.
        before_prompt: Run with the bias off, before anybody is asked to move anything.
        before_stop: Run as the thread ends, while the supply is still connected.
        on_progress: Called in place of `on_change` when a job gets further or ends, which nobody has to act on.
    """

    def __init__(
        self, analyzer: Analyzer, bias: Bias | None, stopping: threading.Event, on_change: Callable[[], None]
    ) -> None:
        self.analyzer = analyzer
        self.bias = bias
        self.running: Call | None = None
        self.background: Callable[[], float | None] = lambda: None
        self.tidy: Callable[[], None] = lambda: None
        self.showing = False
        self.supply_fault = ""
        self.owns_analyzer: Callable[[], bool] = lambda: True
        self.may_own_supply: Callable[[], bool] = lambda: True
        self.chores: Callable[[], None] = lambda: None
        self.before_prompt: Callable[[], None] = lambda: None
        self.before_stop: Callable[[], None] = lambda: None
        self.on_progress = on_change
        self.thread = threading.Thread(target=self._run, name="hardware", daemon=True)
        self._stopping = stopping
        self._on_change = on_change
        self._queue: queue.SimpleQueue[_QueuedJob | None] = queue.SimpleQueue()
        self._answered = threading.Event()
        self._answered_prompt = ""
        self._has_ended = False
        self._holds_panel = False
        self._last_report = 0.0
        self._last_retry = 0.0
        self._last_lone_retry = 0.0  # of the supply alone
        self._last_job_end = 0.0

    @property
    def has_waiting_job(self) -> bool:
        return not self._queue.empty()

    def wake(self) -> None:
        self._queue.put(None)

    def do(self, call: Call, job: Callable[[], T]) -> T:
        """Run `job` on the hardware's thread when its turn comes, and wait for its result."""
        results: queue.SimpleQueue[T | Exception] = queue.SimpleQueue()
        self.submit(call, job, contextvars.copy_context(), results.put)
        result = results.get()
        if isinstance(result, Exception):
            raise result
        return result

    def submit(
        self, call: Call, job: Callable[[], T], context: contextvars.Context, done: Callable[[T | Exception], None]
    ) -> None:
        """As `do`, without waiting. `done` is given the result or the exception, and must neither block nor raise."""
        self._queue.put(_QueuedJob(call, job, context, done))
        if self._has_ended:
            self._refuse_waiting_jobs()

    def _refuse_waiting_jobs(self) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                if job := self._queue.get_nowait():
                    job.done(errors.Unavailable("The station's agent is stopping."))

    def _run(self) -> None:
        pause = 0.0
        try:
            while not self._stopping.is_set():
                try:
                    job = self._queue.get(timeout=pause)
                except queue.Empty:
                    pause = self._between_jobs()
                    continue
                if job:
                    self._execute(job)
                pause = 0.0
            self.before_stop()
        finally:
            try:
                if self.bias and (self.bias.is_connected or self.may_own_supply()):
                    self.bias.close()
                self.analyzer.close()
            finally:
                self._has_ended = True
                self._refuse_waiting_jobs()

    def _execute(self, job: _QueuedJob) -> None:
        self.running = job.call
        self._take_panel()
        result: object = errors.Unavailable("The station's agent is stopping.")  # if this thread dies
        try:
            job.call.check_deadline()
            self.check_cancelled()
            if self.owns_analyzer():
                self.tidy()
            result = job.context.run(job.run)
        except Exception as error:
            result = error
        finally:
            self.running = None  # before the reply, so that a status after it no longer says busy
            job.done(result)
        self._last_job_end = time.monotonic()
        self.on_progress()

    def _take_panel(self) -> None:
        self._holds_panel = True
        self.showing = False

    def _between_jobs(self) -> float:
        """Mend faults, and sweep live or give the front panel back. Returns the seconds until it is due again."""
        bias_may_be_on = self.bias and not self.bias.safe
        retry_is_due = time.monotonic() > self._last_retry + RETRY_INTERVAL
        if not self.owns_analyzer():
            if bias_may_be_on and self.may_own_supply() and time.monotonic() > self._last_lone_retry + RETRY_INTERVAL:
                with contextlib.suppress(errors.InstrumentError):
                    self.make_safe()
                self._last_lone_retry = time.monotonic()
            return TURN_INTERVAL
        if retry_is_due and (self.analyzer.fault or bias_may_be_on):
            self._retry_hardware()
        self.chores()
        if self.analyzer.fault:
            return IDLE_INTERVAL
        self.tidy()
        pause = self.background()
        if pause is not None:
            self._take_panel()
            return pause
        if self._holds_panel and not self.showing:
            left = self._last_job_end + PANEL_DELAY - time.monotonic()
            if left > 0:
                return left
            self._holds_panel = False
            with contextlib.suppress(errors.InstrumentError):
                self.analyzer.driver.idle()
        return IDLE_INTERVAL

    def _retry_hardware(self) -> None:
        with contextlib.suppress(errors.InstrumentError):
            self.make_safe()
        if fault_before := self.analyzer.fault:
            with contextlib.suppress(errors.InstrumentError):
                self.analyzer.connect()
            if self.analyzer.fault != fault_before:
                log.info("analyzer", identity=self.analyzer.driver.identity, fault=self.analyzer.fault)
        self._last_retry = time.monotonic()
        self._on_change()

    def make_safe(self) -> None:
        """Switch the bias off, and keep `supply_fault` up to date."""
        try:
            if self.bias:
                self.bias.make_safe()
            self.supply_fault = ""
        except errors.InstrumentError as error:
            self.supply_fault = str(error)
            raise

    def confirm_off(self) -> None:
        """Ask the supply itself, and switch off what is on. Call it before anybody or anything moves a part."""
        if self.bias:
            with contextlib.suppress(errors.InstrumentError):  # `make_safe` tries once more, and reports it
                self.bias.confirm_off()
        self.make_safe()

    def check_cancelled(self) -> None:
        if self._stopping.is_set():
            raise errors.Cancelled("The station's agent was stopped, and nothing was stored: start it, and try again.")
        if self.running and self.running.cancelled:
            raise errors.Cancelled(f"Cancelled: {self.running.cancelled}.")

    def check_wanted(self) -> None:
        """`check_cancelled`, for a job that keeps a part biased: its client must also still be asking for it."""
        self.check_cancelled()
        assert self.running
        try:
            self.running.check_deadline()
        except errors.Expired:
            raise errors.Cancelled("Its client was no longer heard, so the bias was switched off.") from None

    def announce(self) -> None:
        """Have the station's state published now."""
        self._on_change()

    def report(self, text: str, fraction: float) -> None:
        """Tell the client how far the job is. Raises `Cancelled` if it is no longer wanted."""
        self.check_cancelled()
        call = self.running
        if not call:
            return
        is_new_step = call.progress.text != text
        if is_new_step or time.monotonic() > self._last_report + PROGRESS_INTERVAL:
            self._last_report = time.monotonic()
            call.report(Progress(text, fraction))
            self.on_progress()

    def ask(self, prompt: Prompt) -> None:
        """Wait for an answer, for as long as the client still wants the result."""
        assert self.running
        self.confirm_off()
        self.before_prompt()
        self._answered.clear()
        self.running.report(Progress(prompt.text, None, prompt))
        self._on_change()
        while not self._answered.wait(CANCEL_INTERVAL):
            self.check_cancelled()
            self.running.check_deadline()
        self.running.progress = Progress()
        self.check_cancelled()

    def answer(self, request: Answer, who: str) -> None:
        """End the wait in `ask`, from another thread."""
        if request.prompt == self._answered_prompt:  # a retry, or a second person
            return
        call = self.running
        open_prompt = call.progress.prompt if call else None
        if not call or not open_prompt or open_prompt.id != request.prompt:
            raise errors.NotFound("That prompt is no longer open: look at the station's state for the current one.")
        if request.proceed and (refusal := scans.refusal(request.scanned, open_prompt.part, open_prompt.serial)):
            raise errors.InputError(refusal)
        self._answered_prompt = request.prompt
        if not request.proceed:
            call.cancelled = f"{who or 'someone'} declined the prompt"
        self._answered.set()
