"""The asyncio twin of `Lab`. Each call runs the blocking one on a thread, so the two cannot differ."""

import asyncio
import contextlib
import contextvars
import functools
import inspect
import os
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from trdlab.bus import client
from trdlab.bus.events import Event, Subscription
from trdlab.lab.interactive_call import Watcher
from trdlab.lab.lab import Lab
from trdlab.lab.lot import Lot
from trdlab.lab.station import Station
from trdlab.production.plan import Plan

P = ParamSpec("P")
R = TypeVar("R")


async def _off_loop(pool: ThreadPoolExecutor, function: Callable[[], R]) -> R:
    """Cancelling the task gives up the request, which cancels it at the station."""
    give_up, context = threading.Event(), contextvars.copy_context()
    context.run(client.abort.set, give_up)
    try:
        return await asyncio.get_running_loop().run_in_executor(pool, context.run, function)
    finally:
        give_up.set()


def _on_loop(value: Any) -> Any:
    """A callback that is a coroutine function runs on the caller's loop."""
    if not inspect.iscoroutinefunction(value):
        return value
    loop = asyncio.get_running_loop()
    return lambda argument: asyncio.run_coroutine_threadsafe(value(argument), loop).result()


def _twin(method: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, R]]:
    @functools.wraps(method)
    async def twin(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> R:
        keywords = {name: _on_loop(value) for name, value in kwargs.items()}
        return await _off_loop(self._pool, functools.partial(method, self._blocking, *map(_on_loop, args), **keywords))

    return twin


class AsyncStation:
    def __init__(self, blocking: Station, pool: ThreadPoolExecutor) -> None:
        self._blocking, self._pool, self.name = blocking, pool, blocking.name

    status = _twin(Station.status)
    measure = _twin(Station.measure)
    measure_raw = _twin(Station.measure_raw)
    verify = _twin(Station.verify)
    calibrate = _twin(Station.calibrate)
    begin_calibration = _twin(Station.begin_calibration)
    measure_standard = _twin(Station.measure_standard)
    calculate = _twin(Station.calculate)
    use_calibration = _twin(Station.use_calibration)
    send_model = _twin(Station.send_model)
    send_data = _twin(Station.send_data)
    live = _twin(Station.live)
    answer = _twin(Station.answer)
    cancel = _twin(Station.cancel)

    @contextlib.asynccontextmanager
    async def lease(
        self, note: str = "", *, wait: float = 0.0, takeover: bool = False, seconds: float = 10.0
    ) -> AsyncIterator[None]:
        lease = await _twin(Station.lease)(self, note, wait=wait, takeover=takeover, seconds=seconds)
        try:
            yield
        finally:
            await asyncio.shield(_off_loop(self._pool, lease.release))


class AsyncLot:
    def __init__(self, blocking: Lot, pool: ThreadPoolExecutor) -> None:
        self._blocking, self._pool, self.id = blocking, pool, blocking.id

    status = _twin(Lot.status)
    outcome = _twin(Lot.outcome)
    wait = _twin(Lot.wait)
    add = _twin(Lot.add)
    close = _twin(Lot.close)
    abort = _twin(Lot.abort)
    resume = _twin(Lot.resume)
    write = _twin(Lot.write)


class AsyncLab:
    def __init__(
        self,
        url: str | None = None,
        *,
        key: str | os.PathLike[str] | None = None,
        operator: str | None = None,
        timeout: float = 30.0,
    ) -> None:
        self._blocking = Lab(url, key=key, operator=operator, timeout=timeout)
        self._pool = ThreadPoolExecutor(256, thread_name_prefix="trdlab")

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        self._blocking.close()
        await asyncio.to_thread(self._pool.shutdown)

    def station(self, name: str, *, progress: Watcher | None = None) -> AsyncStation:
        return AsyncStation(self._blocking.station(name, progress=_on_loop(progress)), self._pool)

    agents = _twin(Lab.agents)
    stations = _twin(Lab.stations)
    measurement = _twin(Lab.measurement)
    raw = _twin(Lab.raw)
    calibration = _twin(Lab.calibration)
    derive = _twin(Lab.derive)
    history = _twin(Lab.history)

    async def run(self, plan: Plan | str | os.PathLike[str], serials: Iterable[str] | None = None) -> AsyncLot:
        return AsyncLot(await _twin(Lab.run)(self, plan, serials), self._pool)

    async def lot(self, id: str, plan: Plan | None = None) -> AsyncLot:
        return AsyncLot(await _twin(Lab.lot)(self, id, plan), self._pool)

    async def events(self, *topics: str) -> AsyncIterator[Event]:
        with ThreadPoolExecutor(1) as thread:  # a socket is for one thread at a time
            subscription: Subscription = await _off_loop(thread, lambda: self._blocking.events(*topics))
            try:
                while True:
                    if event := await _off_loop(thread, lambda: subscription.get(0.1)):
                        yield event
            finally:
                thread.submit(subscription.close)
