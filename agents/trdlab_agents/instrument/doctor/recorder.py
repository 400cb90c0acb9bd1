"""Records every call of a driver and all that crosses its links, by wrapping the methods of those very objects."""

import importlib.metadata
import platform
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from trdlab.errors import InstrumentError
from trdlab_agents.config import Station
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.instrument.doctor import calls, transcript
from trdlab_agents.instrument.doctor.privacy import Redactor
from trdlab_agents.instrument.doctor.steps import Step, explain
from trdlab_agents.instrument.doctor.transcript import Call, Event, RecordedStep, Recording
from trdlab_agents.instrument.drivers.base import VisaDriver
from trdlab_agents.instrument.link import Link

MAX_BYTES = 16 * 2**20  # of traffic at one station: twice the four traces of the longest sweep, with room to spare
EVENT_BYTES = 32  # about what an event's line takes besides its data, so that empty events count too
_BUS_COMMANDS = ("open", "clear", "local")
_LINK_METHODS = (*_BUS_COMMANDS, "write", "reply", "read", "poll", "wait")


class Recorder:
    """Fills `recording`, step by step."""

    def __init__(self, settings: Station) -> None:
        self._redactor = Redactor(settings)
        packages = ("trdlab", "pyvisa", "pyvisa-py")
        versions = ", ".join(f"{package} {importlib.metadata.version(package)}" for package in packages)
        system = f"Python {platform.python_version()} on {platform.system()}"
        self.recording = Recording(self._redactor.settings(), [versions, system])
        self._began = time.monotonic()
        self._calls: list[Call] = []  # of the step that is under way
        self._running: Call | None = None
        self._last_error: Exception | None = None
        self._bytes = 0

    def watch(self, driver: VisaDriver, bias: Bias | None) -> None:
        for operation in calls.DRIVER_OPERATIONS:
            self._watch_calls(driver, operation)
        if bias:
            self._watch_calls(bias, calls.SUPPLY_OPERATION)
        for name, link in calls.named_links(driver, bias).items():
            self._watch_link(name, link)

    def end_step(self, step: Step) -> None:
        """File the calls since the last step under this one."""
        detail = self._redactor.text(step.detail)
        self.recording.steps.append(RecordedStep(self._redactor.text(step.name), step.status, detail, self._calls))
        self._calls = []

    @property
    def _is_full(self) -> bool:
        return self._bytes > MAX_BYTES

    def _watch_calls(self, target: object, operation: str) -> None:
        setattr(target, operation, partial(self._call, operation, getattr(target, operation)))

    def _call(self, operation: str, method: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        if self._running or self._is_full:  # a driver's calls of its own methods are part of the outer one
            return method(*arguments, **named)
        call = Call(operation, calls.encode_argument(arguments))
        self._calls.append(call)
        self._running = call
        try:
            result = method(*arguments, **named)
        except Exception as error:
            self._end_call(call, transcript.RAISED, self._redactor.text(explain(error)))
            raise
        finally:
            self._running = None
        self._end_call(call, transcript.RETURNED, calls.summary(operation, result))
        return result

    def _end_call(self, call: Call, ending: str, result: Any) -> None:
        if not self._is_full:  # else some of its events are missing, and it stays unfinished
            call.ending = ending
            call.result = result

    def _watch_link(self, name: str, link: Link) -> None:
        link.transcript = partial(self._message, name)
        for method in _LINK_METHODS:
            setattr(link, method, partial(self._use_link, name, method, getattr(link, method)))

    def _message(self, link: str, direction: str, data: bytes) -> None:
        if direction in (transcript.SENT, transcript.RECEIVED):
            self._add(link, direction, data=data)

    def _use_link(self, link: str, name: str, method: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        if name in _BUS_COMMANDS:
            self._add(link, transcript.BUS, word=name)
        try:
            result = method(*arguments, **named)
        except InstrumentError as error:
            if error is not self._last_error:  # a poll's error passes through the wait around it
                message = self._redactor.text(explain(error)).encode("ascii", "backslashreplace")
                self._add(link, transcript.ERROR, data=message, word=name)
            self._last_error = error
            raise
        if name == "poll":
            self._add(link, transcript.POLLED, word=str(result))
        return result

    def _add(self, link: str, kind: str, data: bytes = b"", word: str = "") -> None:
        if self._is_full:
            return
        events = self._present_events()
        last = events[-1] if events else None
        if last and kind == transcript.POLLED and (last.link, last.kind, last.word) == (link, kind, word):
            last.repeats += 1
            return
        self._bytes += EVENT_BYTES + len(data)
        if self._is_full:
            self.recording.notes.append(f"The traffic beyond the first {MAX_BYTES} bytes was not recorded.")
        else:
            events.append(Event(time.monotonic() - self._began, link, kind, data, word))

    def _present_events(self) -> list[Event]:
        if not self._running and (not self._calls or self._calls[-1].operation):
            self._calls.append(Call())
        return self._calls[-1].events
