"""A request to a station, with its prompts and progress handed to the caller's own thread."""

import contextlib
import contextvars
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from trdlab import errors
from trdlab.bus import client
from trdlab_schemas.envelope import new_id
from trdlab_schemas.station import Answer, Cancel, Command, Progress

R = TypeVar("R")


@dataclass
class Question:
    """A prompt. Return to say that the part is in; raise to cancel."""

    text: str
    part: str  # "thru", "reflect", "delay" or "device"
    serial: str
    reversed: bool
    closed: threading.Event = field(default_factory=threading.Event)  # set if someone else answers first

    def __str__(self) -> str:
        return self.text


Asker: TypeAlias = Callable[[Question], object]
Watcher: TypeAlias = Callable[[Progress], object]


def converse(bus: client.Client, station: str, request: Command[R], ask: Asker | None, watch: Watcher | None) -> R:
    id = new_id()
    try:
        return _follow(bus, station, request, id, ask, watch) if ask or watch else bus.call(station, request, id=id)
    except BaseException as error:
        # Ctrl-C, or an exception from a callback: the station must not go on for nobody.
        if not isinstance(error, errors.Error) or isinstance(error, errors.Cancelled | errors.InputError):
            with contextlib.suppress(errors.Error):
                contextvars.Context().run(bus.call, station, Cancel(request=id, fence=request.fence), timeout=0.5)
        raise


def _follow(
    bus: client.Client, station: str, request: Command[R], id: str, ask: Asker | None, watch: Watcher | None
) -> R:
    """The request is kept alive from a second thread, since a person may take minutes over a prompt."""
    news: queue.SimpleQueue[tuple[Progress, Question | None] | None] = queue.SimpleQueue()
    result: Future[R] = Future()
    questions: dict[str, Question] = {}
    give_up, outer = threading.Event(), client.abort.get()

    def heard(progress: Progress) -> None:
        prompt, new = progress.prompt, None
        for key, question in questions.items():
            if not prompt or key != prompt.id:
                question.closed.set()
        if prompt and not prompt.handler and prompt.id not in questions:
            new = questions[prompt.id] = Question(prompt.text, prompt.part, prompt.serial, prompt.reversed)
        news.put((progress, new))

    def run() -> None:
        client.abort.set(give_up)
        try:
            result.set_result(bus.call(station, request, id=id, progress=heard))
        except Exception as error:
            result.set_exception(error)
        for question in questions.values():
            question.closed.set()
        news.put(None)

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        while not (outer and outer.is_set()):
            try:
                item = news.get(timeout=0.1)
            except queue.Empty:
                continue
            if item is None:
                return result.result()
            progress, question = item
            if watch:
                watch(progress)
            if ask and question and progress.prompt and not question.closed.is_set():
                ask(question)
                with contextlib.suppress(errors.NotFound):  # someone else was quicker
                    bus.call(station, Answer(prompt=progress.prompt.id))
        raise errors.Cancelled("The request was given up.")
    finally:
        give_up.set()
        worker.join()
