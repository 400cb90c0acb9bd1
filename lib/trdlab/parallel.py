"""Share pure work among processes, and take the results in order.

The standard library's pools can wait for ever on a worker that died while it sent a result, and their workers outlive
a parent that is killed. Here each worker has a pipe of its own, so either end sees the other go.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, islice
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from trdlab.errors import Error

Item = TypeVar("Item")
Result = TypeVar("Result")


class WorkerDied(Error):
    """A worker process ended before its work was done."""


class _Worker(NamedTuple):
    process: BaseProcess
    pipe: Connection


def cores() -> int:
    """How many cores this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def can_fork() -> bool:
    """Whether a worker can start as a copy of this process. That is safe only on Linux, with no second thread."""
    threads = Path("/proc/self/task")  # Python does not know of a library's own, such as ZeroMQ's
    return sys.platform == "linux" and threads.is_dir() and len(list(threads.iterdir())) == 1


@contextmanager
def ordered_map(
    function: Callable[[Item], Result], items: Sequence[Item], processes: int
) -> Iterator[Iterator[Result]]:
    """As `map`, in that many `processes`. All of them have ended once the block has.

    A worker is killed wherever it is, so `function` must change nothing outside its process. It, the items and the
    results are pickled. A worker is at most two results ahead, which bounds the memory. If the system allows no
    more processes, this one does the work. Taking a result raises what `function` raised, or `WorkerDied`.
    """
    with ExitStack() as stack:
        workers: list[_Worker] = []
        with _interrupts_held(), suppress(OSError):
            for _ in range(processes):
                workers.append(_start(workers))
                stack.callback(_stop, workers[-1])
        for index, worker in enumerate(workers):
            with _watching(worker):
                worker.pipe.send((function, items[index :: len(workers)]))
        yield map(_receive, islice(cycle(workers), len(items))) if workers else map(function, items)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put Ctrl-C off, so that it meets no worker which is half started."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(others: list[_Worker]) -> _Worker:
    forks = can_fork()
    context: Any = multiprocessing.get_context("fork" if forks else "spawn")
    ours, theirs = context.Pipe()
    inherited = [ours, *(worker.pipe for worker in others)] if forks else []
    with theirs:
        process = context.Process(target=_work, args=(theirs, inherited), daemon=True)
        process.start()
    return _Worker(process, ours)


def _stop(worker: _Worker) -> None:
    worker.process.kill()
    worker.process.join()
    worker.pipe.close()


def _work(pipe: Connection, inherited: list[Connection]) -> None:
    """The whole life of a worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends it to every process, and the parent answers it
    for parents_end in inherited:  # while one is open here, the parent's death would not show
        parents_end.close()
    with suppress(EOFError, OSError), ThreadPoolExecutor(1) as sender:  # those errors mean that the parent has gone
        function, items = pipe.recv()
        sending = None
        for item in items:  # the next result is made while the last one waits to be taken
            result = pickle.dumps(_attempt(function, item))
            if sending:
                sending.result()
            sending = sender.submit(pipe.send_bytes, result)


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | Exception:
    try:
        return function(item)
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")  # pickling drops the traceback
        return error


def _receive(worker: _Worker) -> Any:
    with _watching(worker):
        result = pickle.loads(worker.pipe.recv_bytes())
    if isinstance(result, Exception):
        raise result
    return result


@contextmanager
def _watching(worker: _Worker) -> Iterator[None]:
    """Report a broken pipe as the death of its worker."""
    try:
        yield
    except (EOFError, OSError):
        _stop(worker)
        raise WorkerDied(
            f"A worker process (pid {worker.process.pid}) ended before its work was done. The system may have run "
            "out of memory: close other programs, or use fewer processes, and try again."
        ) from None
