"""What every agent is: a name in the directory, and methods that answer requests."""

import contextlib
import os
import socket as net
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar, TypeVar

import structlog
import zmq

from trdlab import errors
from trdlab.bus import client, wire
from trdlab.bus.sockets import Address
from trdlab.version import __version__
from trdlab_agents.call import Call
from trdlab_schemas import codec
from trdlab_schemas.directory import BEAT, SILENCE, AgentInfo, Heartbeat, Welcome
from trdlab_schemas.envelope import VERSION, Failure, Header, Request, new_id

log = structlog.get_logger()

F = TypeVar("F", bound=Callable[..., Any])
MAX_WAITING = 256


def serves(request: type[Request[Any]], *, inline: bool = False) -> Callable[[F], F]:
    """Marks `method(self, request, call)`. An inline one runs on the socket's thread, and must not block."""

    def mark(method: F) -> F:
        method.__dict__["serves"] = request, inline
        return method

    return mark


class Agent:
    kind: ClassVar[str]
    workers: ClassVar[int] = 4

    def __init__(self, name: str, address: Address) -> None:
        self.name = name
        self.bus = client.Client(address, timeout=2.0)  # whoever asked us will ask again
        self.stopping = threading.Event()
        self.calls: dict[str, Call] = {}
        self._handlers: dict[str, tuple[Callable[[Any, Call], Any], type[Request[Any]], bool]] = {}
        self._instance = new_id()
        self._outgoing: deque[wire.Frames] = deque(maxlen=1024)
        self._bell, self._ear = net.socketpair()
        self._bell.setblocking(False)
        self._pool = ThreadPoolExecutor(self.workers, thread_name_prefix=self.kind)
        self._clock: float | None = None
        self._heard = self._refused = 0.0
        self.expose(self)

    def expose(self, owner: object) -> None:
        for name in dir(type(owner)):
            if mark := getattr(getattr(type(owner), name), "serves", None):
                self._handlers[mark[0].__name__] = getattr(owner, name), *mark

    @property
    def admitted(self) -> bool:
        """The broker has taken our name."""
        return self._clock is not None

    def state(self) -> str:
        return "busy" if self.calls else "ready"

    def start(self) -> None:
        """Before the first request."""

    def beat(self) -> None:
        """Once a second, on the socket's thread."""

    def stop(self) -> None:
        """After the last request was taken; end whatever still runs."""

    def publish(self, topic: str, body: object) -> None:
        self.post(wire.event(topic, body, client.cause.get()))

    def post(self, frames: wire.Frames) -> None:
        """Send from any thread."""
        self._outgoing.append(frames)
        with contextlib.suppress(OSError):
            self._bell.send(b".")

    def run(self) -> None:
        self._socket = self.bus.address.connect(zmq.DEALER)
        try:
            self.start()
            log.info("started", kind=self.kind, lab=str(self.bus.address))
            self._serve()
        finally:
            self.stopping.set()
            self._heartbeat(leaving=True)
            self.stop()
            self._pool.shutdown(cancel_futures=True)
            self._flush()
            self._socket.close(linger=200)
            self.bus.close()
            self._bell.close()
            self._ear.close()
            log.info("stopped")

    def _serve(self) -> None:
        next_beat, self._heard, ear = 0.0, time.monotonic(), self._ear.fileno()
        while not self.stopping.is_set():
            if (now := time.monotonic()) >= next_beat:
                if now > self._heard + SILENCE:
                    log.warning("no broker answers; still trying", lab=str(self.bus.address))
                    self._socket.close()
                    self._socket, self._heard = self.bus.address.connect(zmq.DEALER), now
                next_beat = now + (BEAT if self._heartbeat() else 0.05)
                self.beat()
            for source, _ in zmq.zmq_poll([(self._socket, 1), (ear, 1)], 50):
                if source == ear:
                    self._ear.recv(4096)
                    self._flush()
                else:
                    self._take(wire.receive(self._socket))

    def _flush(self) -> None:
        while self._outgoing:
            self._send(self._outgoing.popleft())

    def _send(self, frames: wire.Frames) -> bool:
        """What cannot go now is dropped: a client asks again, and a display gets the next event."""
        try:
            wire.send(self._socket, frames)
        except zmq.Again:
            return False
        return True

    def _heartbeat(self, leaving: bool = False) -> bool:
        info = AgentInfo(self.name, self.kind, net.gethostname(), os.getpid(), self.state(), __version__)
        header = Header(VERSION, "request", "Heartbeat", self._instance, to="broker")
        body = codec.encode(Heartbeat(agent=info, instance=self._instance, leaving=leaving))
        return self._send([wire.pack_header(header), *body])

    def _take(self, frames: list[zmq.Frame]) -> None:
        header, body = wire.header_of(frames[0]), [frame.buffer for frame in frames[1:]]
        if header.kind == "request":
            try:
                self._accept(header, body)
            except errors.Error as error:
                self._send(wire.answer(header, error))
        elif header.cause == self._instance and header.kind == "reply":
            self._heard, self._refused = time.monotonic(), 0.0
            self._clock = codec.decode(Welcome, body).time - self._heard
        elif header.cause == self._instance:
            self._heard = time.monotonic()
            self._refused = self._refused or self._heard
            if self._heard > self._refused + SILENCE + BEAT:  # by now a dead namesake would have expired
                raise wire.to_error(codec.decode(Failure, body))

    def _accept(self, header: Header, body: list[memoryview]) -> None:
        if header.type not in self._handlers:
            raise errors.InputError(f"{self.name} is a {self.kind} agent, and does not serve {header.type!r}.")
        if self._clock is None:
            raise errors.Unavailable(f"{self.name} is still starting.")
        handler, kind, inline = self._handlers[header.type]
        call = Call(header, header.deadline - self._clock, self.post)
        call.require(kind.needs)
        if running := self.calls.get(header.id):
            running.renew(call)
            return
        try:
            request = codec.decode(kind, body)
        except codec.Malformed as error:
            raise errors.InputError(f"The request is {error}.") from None
        if inline:
            self._send(self._answer(handler, request, call))
        elif len(self.calls) >= MAX_WAITING:
            raise errors.Busy(f"{self.name} has {MAX_WAITING} requests waiting: try again.")
        else:
            self.calls[header.id] = call
            self._pool.submit(self._work, handler, request, call)

    def _work(self, handler: Callable[[Any, Call], Any], request: Request[Any], call: Call) -> None:
        origin, began = call.header.cause or call.id, time.monotonic()
        client.cause.set(origin)
        with structlog.contextvars.bound_contextvars(request=origin):
            frames = self._answer(handler, request, call)
            quiet = request.needs == "read" or getattr(request, "live", False)
            (log.debug if quiet else log.info)(
                "served", type=call.header.type, user=call.user, ms=round(1000 * (time.monotonic() - began), 1)
            )
        del self.calls[call.id]
        self.post(frames)

    def _answer(self, handler: Callable[[Any, Call], Any], request: Request[Any], call: Call) -> list[Any]:
        try:
            call.check_deadline()
            result = handler(request, call)
            return wire.answer(call.header, result)
        except errors.Error as error:
            log.info("refused", type=call.header.type, code=error.code, reason=str(error))
            return wire.answer(call.header, error)
        except Exception as error:
            log.exception("handler failed", type=call.header.type)
            message = f"{self.name} failed on {call.header.type} ({error!r}): report it, with the agent's log."
            return wire.answer(call.header, errors.LabError(message))
