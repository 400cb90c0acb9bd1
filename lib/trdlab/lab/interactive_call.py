"""A request to a station, with its prompts and progress handed to the caller's own thread."""

import contextlib
import contextvars
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Generic, TypeAlias, TypeVar

from trdlab import errors
from trdlab.bus import client
from trdlab_schemas.envelope import new_id
from trdlab_schemas.station import Answer, Cancel, Command, Progress

R = TypeVar("R")

CANCEL_TIMEOUT = 0.5  # seconds: short, so that Ctrl-C is not held up by a station that is away
ABORT_POLL = 0.1  # seconds between looks at whether the caller has given up: too short for a person to notice


@dataclass
class Question:
    """What a `prompt` function is called with. Return to say that the part is in; raise to cancel the call.

    Attributes:
        text: What to tell the operator. `str(question)` gives the same.
        part: "device", or the kind of a standard as its method names it. TRL has "thru", "reflect" and "delay".
        serial: The device's serial number, or "".
        reversed: True if the fixture is to be turned end for end, on a one-path test set.
        closed: An event that is set when the prompt is over, as when someone else answers it first.
    """

    text: str
    part: str
    serial: str
    reversed: bool
    closed: threading.Event = field(default_factory=threading.Event)

    def __str__(self) -> str:
        return self.text


Asker: TypeAlias = Callable[[Question], object]
Watcher: TypeAlias = Callable[[Progress], object]


def converse(
    bus: client.Client, station: str, request: Command[R], ask: Asker | None, watch: Watcher | None, id: str = ""
) -> R:
    """Send `request`, under `id` if given, and return its reply. `ask` gets its prompts, and `watch` its progress."""
    id = id or new_id()
    try:
        if ask or watch:
            return _InteractiveCall(bus, station, request, id).follow(ask, watch)
        return bus.call(station, request, id=id)
    except BaseException as error:
        # Ctrl-C, or an exception from a callback: the station must not go on for nobody.
        if not isinstance(error, errors.Error) or isinstance(error, errors.Cancelled | errors.InputError):
            cancel = Cancel(request=id, fence=request.fence)
            with contextlib.suppress(errors.Error):
                # A new context, because in this one the caller may have given up every call.
                contextvars.Context().run(bus.call, station, cancel, timeout=CANCEL_TIMEOUT)
        raise


class _InteractiveCall(Generic[R]):
    """One request, kept alive from a second thread, since a person may take minutes over a prompt."""

    def __init__(self, bus: client.Client, station: str, request: Command[R], id: str) -> None:
        self._bus = bus
        self._station = station
        self._request = request
        self._id = id
        # Each progress message, with its prompt if that is new and ours to ask. None follows the last.
        self._updates: queue.SimpleQueue[tuple[Progress, Question | None] | None] = queue.SimpleQueue()
        self._result: Future[R] = Future()
        self._questions: dict[str, Question] = {}
        self._give_up = threading.Event()

    def follow(self, ask: Asker | None, watch: Watcher | None) -> R:
        """Run the callbacks on this thread until the reply comes."""
        caller_gave_up = client.abort.get() or threading.Event()
        sender = threading.Thread(target=self._send, daemon=True)
        sender.start()
        try:
            while not caller_gave_up.is_set():
                try:
                    update = self._updates.get(timeout=ABORT_POLL)
                except queue.Empty:
                    continue
                if update is None:
                    return self._result.result()
                progress, question = update
                if watch:
                    watch(progress)
                if ask and question and progress.prompt and not question.closed.is_set():
                    ask(question)
                    with contextlib.suppress(errors.NotFound):  # someone else was quicker
                        self._bus.call(self._station, Answer(prompt=progress.prompt.id))
            raise errors.Cancelled("The request was given up.")
        finally:
            self._give_up.set()
            sender.join()

    def _send(self) -> None:
        client.abort.set(self._give_up)
        try:
            reply = self._bus.call(self._station, self._request, id=self._id, progress=self._on_progress)
            self._result.set_result(reply)
        except Exception as error:
            self._result.set_exception(error)
        for question in self._questions.values():
            question.closed.set()
        self._updates.put(None)

    def _on_progress(self, progress: Progress) -> None:
        prompt = progress.prompt
        for id, question in self._questions.items():
            if not prompt or id != prompt.id:
                question.closed.set()
        new_question = None
        if prompt and not prompt.handler and prompt.id not in self._questions:
            new_question = Question(prompt.text, prompt.part, prompt.serial, prompt.reversed)
            self._questions[prompt.id] = new_question
        self._updates.put((progress, new_question))
