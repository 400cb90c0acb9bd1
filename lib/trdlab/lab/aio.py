"""The asyncio twin of `Lab`. Each call runs the blocking one on a thread, so the two cannot differ."""

import asyncio
import contextlib
import contextvars
import functools
import inspect
import os
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from trdlab.bus import client
from trdlab.bus.events import Event, Subscription
from trdlab.lab.interactive_call import Watcher
from trdlab.lab.lab import Lab
from trdlab.lab.live_bias import LiveBias
from trdlab.lab.lot import Lot
from trdlab.lab.station import PromptLike, Station
from trdlab.production.plan import Plan
from trdlab_schemas.bias import DEFAULT_LIVE_SECONDS
from trdlab_schemas.production import Part
from trdlab_schemas.records import BiasCurrent

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

MAX_THREADS = 256  # each call under way takes one, and they start on demand, so this is far more than a lab needs
EVENT_POLL = 0.1  # seconds: a wait for an event cannot be interrupted, so it is kept short


async def _off_loop(pool: ThreadPoolExecutor, function: Callable[[], R]) -> R:
    """Run `function` on a thread. Cancelling the task gives up its request, which cancels it at the station."""
    give_up = threading.Event()
    context = contextvars.copy_context()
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


def _documented_as(blocking: Callable[..., Any]) -> Callable[[F], F]:
    """Give a method the docstring of its blocking twin, less the example, which would lack its `await`."""

    def document(method: F) -> F:
        method.__doc__ = (inspect.getdoc(blocking) or "").partition("\n\nExample:")[0]
        return method

    return document


def _twin(method: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, R]]:
    """A coroutine method with the signature and the text of a blocking `method`, which it runs on a thread."""

    @_documented_as(method)
    @functools.wraps(method)
    async def twin(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> R:
        keywords = {name: _on_loop(value) for name, value in kwargs.items()}
        call = functools.partial(method, self._blocking, *map(_on_loop, args), **keywords)
        return await _off_loop(self._pool, call)

    return twin


class AsyncStation:
    """A `Station` whose methods are coroutines, from `AsyncLab.station`.

    Cancelling a task cancels its call at the station. A `prompt` may be a coroutine function, which runs on the
    caller's loop; a plain function runs on another thread.

    Args:
        blocking: The station that does the work.
        pool: The threads on which it runs.

    Attributes:
        name: The station's name.
    """

    def __init__(self, blocking: Station, pool: ThreadPoolExecutor) -> None:
        self._blocking = blocking
        self._pool = pool
        self.name = blocking.name

    def __repr__(self) -> str:
        return f"<Async{repr(self._blocking)[1:]}"

    status = _twin(Station.status)
    measure = _twin(Station.measure)
    bias_sweep = _twin(Station.bias_sweep)
    power_sweep = _twin(Station.power_sweep)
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
    async def live_bias(
        self,
        bias: Mapping[str, float],
        *,
        bias_current: BiasCurrent | None = None,
        seconds: float = DEFAULT_LIVE_SECONDS,
        length: float | None = None,
        prompt: PromptLike = None,
    ) -> AsyncIterator["AsyncLiveBias"]:
        """Bias a device and sweep it continuously for the displays, for the length of an `async with` block.

        Args:
            bias: Volts, by the name of a supply rail.
            bias_current: A current to bias to. The rail that it adjusts is left out of `bias`, or starts from there.
            seconds: The time limit, in seconds. It is at most 8 hours, and a step does not renew it.
            length: The chip's length, in metres. None keeps that of the last live mode.
            prompt: How the station learns that the device is in: a function that takes a `Question` and returns once
                it is; True, to wait for another client's answer; False, if it is in; None, to ask only a handler.

        Yields:
            The bias, once its rails are up. They can be stepped and read.

        Raises:
            InputError: The station has no calibration, or cannot apply that length, bias or time limit.
            LabError: A rail reached its current limit, or the station is held, fails or does not answer.
        """
        live = await _twin(Station.live_bias)(
            self, bias, bias_current=bias_current, seconds=seconds, length=length, prompt=prompt
        )
        try:
            yield AsyncLiveBias(live, self._pool)
        finally:
            await asyncio.shield(_off_loop(self._pool, live.off))

    @contextlib.asynccontextmanager
    async def lease(
        self, note: str = "", *, wait: float = 0.0, takeover: bool = False, seconds: float = 10.0
    ) -> AsyncIterator[None]:
        """Keep other clients off the station for the length of an `async with` block.

        Args:
            note: What others are told that the station is in use for.
            wait: How long to queue for a station that is held, in seconds.
            takeover: Take the station from its holder. This needs an admin's rights, and is logged.
            seconds: How long the lease outlives this process if it dies, from 0.5 to 3600 seconds.

        Yields:
            None, once the station is ours.

        Raises:
            StationHeld: Someone else still holds the station after `wait`.
            InputError: `seconds` is out of range, or the note is longer than 200 characters.
            LabError: The station does not answer, or this key may not do it.
        """
        lease = await _twin(Station.lease)(self, note, wait=wait, takeover=takeover, seconds=seconds)
        try:
            yield
        finally:
            await asyncio.shield(_off_loop(self._pool, lease.release))


class AsyncLiveBias:
    """A `LiveBias` whose methods are coroutines, from `AsyncStation.live_bias`.

    Args:
        blocking: The bias that does the work.
        pool: The threads on which it runs.
    """

    def __init__(self, blocking: LiveBias, pool: ThreadPoolExecutor) -> None:
        self._blocking = blocking
        self._pool = pool

    state = _twin(LiveBias.state)
    set = _twin(LiveBias.set)
    wait = _twin(LiveBias.wait)
    off = _twin(LiveBias.off)


class AsyncLot:
    """A `Lot` whose methods are coroutines, from `AsyncLab.run` or `AsyncLab.lot`.

    Args:
        blocking: The lot that does the work.
        pool: The threads on which it runs.

    Attributes:
        id: The lot's id.
    """

    def __init__(self, blocking: Lot, pool: ThreadPoolExecutor) -> None:
        self._blocking = blocking
        self._pool = pool
        self.id = blocking.id

    def __repr__(self) -> str:
        return f"<Async{repr(self._blocking)[1:]}"

    status = _twin(Lot.status)
    outcome = _twin(Lot.outcome)
    wait = _twin(Lot.wait)
    add = _twin(Lot.add)
    close = _twin(Lot.close)
    abort = _twin(Lot.abort)
    resume = _twin(Lot.resume)
    write = _twin(Lot.write)
    export = _twin(Lot.export)

    @_documented_as(Lot.rejudge)
    async def rejudge(self, plan: Plan | str | os.PathLike[str], reason: str = "") -> "AsyncLot":
        return AsyncLot(await _twin(Lot.rejudge)(self, plan, reason), self._pool)


class AsyncLab:
    """A connection to a lab for asyncio. It has the methods of `Lab`, as coroutines.

    A callback may be a coroutine function, which runs on the caller's loop. Close the connection when you are done,
    or use it in an `async with` block.

    Args:
        url: The broker, as "tcp://HOST:PORT". By default TRDLAB_URL, and then tcp://127.0.0.1:5570.
        key: The path of your key file, for a lab that has keys. By default TRDLAB_KEY.
        operator: The name that goes into the records. By default TRDLAB_OPERATOR, and then your login.
        timeout: How long a call retries with no sign of work, in seconds, as for `Lab`.

    Raises:
        InputError: The URL is malformed, or the key file cannot be read.

    Example:
        >>> import asyncio
        >>> async def verify_every_station():
        ...     async with trdlab.AsyncLab() as lab:
        ...         stations = [lab.station(name) for name in await lab.stations()]
        ...         return await asyncio.gather(*(station.verify() for station in stations))
        >>> checks = asyncio.run(verify_every_station())
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        key: str | os.PathLike[str] | None = None,
        operator: str | None = None,
        timeout: float = 30.0,
    ) -> None:
        self._blocking = Lab(url, key=key, operator=operator, timeout=timeout)
        self._pool = ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="trdlab")

    def __repr__(self) -> str:
        return f"<Async{repr(self._blocking)[1:]}"

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Close the connection, and wait for its threads. A call that is under way raises a `LabError`."""
        self._blocking.close()
        await asyncio.to_thread(self._pool.shutdown)

    @_documented_as(Lab.station)
    def station(self, name: str, *, progress: Watcher | None = None) -> AsyncStation:
        return AsyncStation(self._blocking.station(name, progress=_on_loop(progress)), self._pool)

    agents = _twin(Lab.agents)
    alerts = _twin(Lab.alerts)
    stations = _twin(Lab.stations)
    measurement = _twin(Lab.measurement)
    family = _twin(Lab.family)
    power_sweep = _twin(Lab.power_sweep)
    raw = _twin(Lab.raw)
    calibration = _twin(Lab.calibration)
    derive = _twin(Lab.derive)
    void = _twin(Lab.void)
    note = _twin(Lab.note)
    withdraw = _twin(Lab.withdraw)
    history = _twin(Lab.history)
    trends = _twin(Lab.trends)
    station_trend = _twin(Lab.station_trend)
    plan_trend = _twin(Lab.plan_trend)

    @_documented_as(Lab.run)
    async def run(
        self, plan: Plan | str | os.PathLike[str], serials: Iterable[str | Part] | None = None, *, name: str = ""
    ) -> AsyncLot:
        return AsyncLot(await _twin(Lab.run)(self, plan, serials, name=name), self._pool)

    @_documented_as(Lab.lot)
    async def lot(self, id: str, plan: Plan | None = None) -> AsyncLot:
        return AsyncLot(await _twin(Lab.lot)(self, id, plan), self._pool)

    async def events(self, *topics: str) -> AsyncIterator[Event]:
        """Follow what the lab publishes with `async for`: the current state first, and then each change.

        Args:
            *topics: Starts of "lab/", "station/NAME/", "frame/NAME/" or "lot/ID/". With none, every topic.

        Yields:
            Each event. A slow reader misses some, and `missed` counts them.

        Raises:
            LabError: At the start, the broker does not answer, or its events do not arrive.
        """
        with ThreadPoolExecutor(1) as thread:  # a socket is for one thread at a time
            subscription: Subscription = await _off_loop(thread, lambda: self._blocking.events(*topics))
            try:
                while True:
                    if event := await _off_loop(thread, lambda: subscription.get(EVENT_POLL)):
                        yield event
            finally:
                thread.submit(subscription.close)
