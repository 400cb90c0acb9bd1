"""Blocking requests that are retried under one id, so that a retry never does a thing twice."""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import zmq

from trdlab import errors
from trdlab.bus import wire
from trdlab.bus.sockets import Address
from trdlab_schemas import codec
from trdlab_schemas.directory import SILENCE, Hello, Welcome
from trdlab_schemas.envelope import VERSION, Failure, Header, Request, new_id, reply_type
from trdlab_schemas.station import Progress

R = TypeVar("R")

RESEND = 1.0
GRACE = 5.0  # each send's deadline, so that a dead client's request lapses soon
FIRST_CONTACT = 5.0  # a name that has never answered is most likely mistyped

cause: ContextVar[str] = ContextVar("cause", default="")  # the request being served, for the logs
abort: ContextVar[threading.Event | None] = ContextVar("abort", default=None)  # set it to give up a call


class Client:
    """Safe to share between threads: each call borrows a socket of its own."""

    def __init__(self, address: Address, operator: str = "", timeout: float = 30.0) -> None:
        self.address, self.operator, self.timeout = address, operator, timeout
        self._idle: list[wire.Socket] = []
        self._known: set[str] = set()
        self._clock: float | None = None  # the broker's, less our monotonic one
        self._closed = False

    def close(self) -> None:
        self._closed = True
        while self._idle:
            self._idle.pop().close()

    def hello(self, timeout: float | None = None) -> Welcome:
        welcome = self.call("broker", Hello(), timeout=timeout)
        self._clock = welcome.time - time.monotonic()
        return welcome

    def call(
        self,
        to: str,
        request: Request[R],
        *,
        id: str = "",
        timeout: float | None = None,
        operator: str | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> R:
        """`timeout` is how long to go on with no sign of work, not how long the work may take."""
        who = self.operator if operator is None else operator
        header = Header(VERSION, "request", type(request).__name__, id or new_id(), cause.get(), to, operator=who)
        try:
            body = codec.encode(request)
        except (NotImplementedError, TypeError, UnicodeError, OverflowError) as error:
            raise errors.InputError(f"An argument cannot be sent ({error}): give plain numbers and text.") from None
        wire.check_size([b"", *body])
        patience = self.timeout if timeout is None else timeout
        first = timeout is None and to not in self._known
        until = time.monotonic() + (min(patience, FIRST_CONTACT) if first else patience)
        problem: errors.Error | None = None
        socket = self._borrow()
        try:
            resend, heard = 0.0, time.monotonic()
            while (now := time.monotonic()) < until:
                if self._closed or ((event := abort.get()) and event.is_set()):
                    raise errors.Cancelled("The request was given up, or its lab was closed.")
                if now > heard + SILENCE:  # a partition or a refused key leaves a socket dead for good
                    socket.close()
                    socket, resend, heard = self._connect(), 0.0, now
                try:
                    if now >= resend:
                        if to != "broker":
                            header.deadline = self._broker_time(timeout) + min(GRACE, until - now)
                        wire.send(socket, [wire.pack_header(header), *body], 0)
                        resend = now + RESEND
                    frames = wire.receive(socket, 0)
                except zmq.Again:
                    continue
                heard, answer = time.monotonic(), wire.header_of(frames[0])
                if answer.cause != header.id and (answer.cause or answer.kind != "error"):
                    continue  # a late answer to an earlier call
                if answer.kind == "reply":
                    self._known.add(to)
                    return _decode(reply_type(type(request)), frames)  # type: ignore[no-any-return]
                if answer.kind == "working":
                    self._known.add(to)
                    if not isinstance(problem, errors.NotStoredYet):
                        until = heard + patience
                    if progress:
                        progress(_decode(Progress, frames))
                    continue
                refusal = wire.to_error(_decode(Failure, frames))
                if not isinstance(refusal, errors.Unavailable):
                    raise refusal
                if isinstance(refusal, errors.NotStoredYet) or not isinstance(problem, errors.NotStoredYet):
                    problem = refusal
                if isinstance(refusal, errors.Expired):
                    self._clock = None  # one of the two clocks may have jumped
                resend = heard + 0.05
        except errors.Unavailable as silence:  # from hello()
            problem = problem or silence
        finally:
            self._idle.append(socket)
            if self._closed:
                self.close()
        raise problem or self._silent(to, header.id)

    def _broker_time(self, timeout: float | None) -> float:
        while (clock := self._clock) is None:
            self.hello(timeout)
        return clock + time.monotonic()

    def _borrow(self) -> wire.Socket:
        try:
            return self._idle.pop()
        except IndexError:
            return self._connect()

    def _connect(self) -> wire.Socket:
        socket = self.address.connect(zmq.DEALER)
        socket.rcvtimeo = socket.sndtimeo = 100
        return socket

    def _silent(self, to: str, id: str) -> errors.Unavailable:
        if to != "broker":
            return errors.Unavailable(
                f"No answer from {to} through {self.address}: check both with `trdlab status`. "
                f"If request {id} had begun, its result will be in the history."
            )
        keys = "does not enrol this key" if self.address.key else "wants a key (give --key or TRDLAB_KEY)"
        return errors.Unavailable(
            f"No broker answers at {self.address}: either it {keys}, or none runs there (name another with --lab, "
            "or start one with `trdlab up` or `trdlab demo --serve`)."
        )


def _decode(kind: Any, frames: list[zmq.Frame]) -> Any:
    try:
        return codec.decode(kind, [frame.buffer for frame in frames[1:]])
    except codec.Malformed as error:
        raise errors.LabError(f"The answer was {error}: run the same trdlab version on both sides.") from None
