"""Routes requests to named services and their answers back. It reads headers, and never an agent's bodies."""

import os
import socket as net
import threading
import time
from typing import Any

import structlog
import zmq

from trdlab import errors
from trdlab.bus import sockets, wire
from trdlab.bus.events import TICK
from trdlab.version import __version__
from trdlab_broker.authenticator import Authenticator
from trdlab_broker.directory import Agents, Member
from trdlab_broker.fanout import Fanout
from trdlab_broker.keyring import Keyring
from trdlab_schemas import codec
from trdlab_schemas.catalogue import REQUESTS
from trdlab_schemas.directory import (
    BEAT,
    AgentInfo,
    Directory,
    Heartbeat,
    Hello,
    ListAgents,
    Retained,
    Snapshot,
    Welcome,
)
from trdlab_schemas.envelope import MAX_IN_FLIGHT, RIGHTS, VERSION, Done, Header, Right

log = structlog.get_logger()

HIGH_WATER = 256
FORGET = 10.0  # seconds after which an unanswered request no longer counts against its sender
GATHER = BEAT + 0.6  # seconds in which every agent finds a new broker, and sends it a heartbeat


class Broker:
    def __init__(self, url: str, keyring: Keyring | None = None, events_port: int = 0) -> None:
        host, port = sockets.split_url(url)
        self._context: zmq.Context[wire.Socket] = zmq.Context()
        try:
            self._authenticator = Authenticator(self._context, host, keyring)
            self._router = self._authenticator.listen(zmq.ROUTER, port, HIGH_WATER)
            self._fanout = Fanout(self._authenticator, events_port)
        except errors.Error:
            self._context.destroy(0)
            raise
        self._router.router_mandatory = 1
        self._agents = Agents()
        self._in_flight: dict[bytes, dict[str, float]] = {}
        self._refusals = 0
        self._whole = time.monotonic() + GATHER
        self._info = AgentInfo("broker", "broker", net.gethostname(), os.getpid(), "ready", __version__)
        self.stopping = threading.Event()
        log.info("listening", url=f"tcp://{host}:{port}", events_port=self._fanout.port, keys=bool(keyring))

    def run(self) -> None:
        next_tick = 0.0
        try:
            while not self.stopping.is_set():
                if (now := time.monotonic()) >= next_tick:
                    self._tick()
                    next_tick = now + BEAT
                if self._fanout.socket.closed:
                    self._fanout.reopen()
                watched = [self._router, self._authenticator.zap_socket, self._fanout.socket]
                for socket, _ in zmq.zmq_poll([(x, 1) for x in watched if not x.closed], 100):
                    if socket is self._router:
                        self._route(wire.receive(socket))
                    elif socket is self._authenticator.zap_socket:
                        self._authenticator.admit()
                    else:
                        self._fanout.confirm()
        finally:
            self._context.destroy(0)

    def _tick(self) -> None:
        if self._authenticator.reload():
            self._fanout.socket.close()  # the only way to drop a subscriber; the others reconnect
        self._agents.expire()
        old = time.monotonic() - FORGET
        flights = ((peer, {id: t for id, t in ids.items() if t > old}) for peer, ids in self._in_flight.items())
        self._in_flight = {peer: ids for peer, ids in flights if ids}
        self._refusals = 0
        header, *body = wire.event(TICK, self._directory())
        self._fanout.publish(wire.header_of(header), body)

    def _route(self, frames: list[zmq.Frame]) -> None:
        peer, header = frames[0].bytes, Header(VERSION, "request", "", "")
        try:
            header = wire.header_of(frames[1])
            sender = self._authenticator.sender(frames[1])
            if sender is None:
                raise errors.Forbidden("This key has been revoked: ask the lab's admin for a new one.")
            header.user, header.role = sender
            if header.v != VERSION:
                raise errors.InputError(
                    f"This broker speaks protocol {VERSION}, not {header.v}: upgrade the older side."
                )
            if len(frames) < 3:
                raise errors.InputError("A message needs a body after its header: see docs/protocol.md.")
            wire.check_size(frames[1:])
            if header.kind == "request":
                self._request(peer, header, frames[2:])
                return
            _allow(header, "serve")
            if header.kind == "event":
                self._fanout.publish(header, frames[2:])
                return
            if header.kind != "working":
                self._in_flight.get(header.route, {}).pop(header.cause, None)
            self._send([header.route, *frames[1:]])
        except errors.Error as error:
            if not isinstance(error, errors.Unavailable) and self._refusals < 10:  # a flood must not fill the log
                self._refusals += 1
                log.warning("refused", user=header.user, type=header.type, to=header.to, reason=str(error))
            header.route = b""
            self._send([peer, *wire.answer(header, error)])

    def _request(self, peer: bytes, header: Header, body: list[zmq.Frame]) -> None:
        # An unknown type may be newer than this broker, and its agent checks the role as well.
        _allow(header, REQUESTS[header.type].needs if header.type in REQUESTS else "read")
        if not header.id:
            raise errors.InputError("A request needs an id that is never used for another.")
        if header.to == "broker":
            self._send([peer, *wire.answer(header, self._serve(peer, header, body))])
            return
        if not header.deadline:
            raise errors.InputError("A request needs a deadline on the broker's clock: Hello gives its time.")
        if not time.time() <= header.deadline:
            raise errors.Expired("The request reached the broker after its deadline, and was not passed on.")
        flights = self._in_flight.setdefault(peer, {})
        if len(flights) >= MAX_IN_FLIGHT and header.id not in flights:
            raise errors.Busy(f"This connection has {MAX_IN_FLIGHT} requests unanswered: wait for their replies.")
        header.route = peer
        frames = [wire.pack_header(header), *body]
        while member := self._agents.pick(header.to):
            outcome = self._send([member.peer, *frames])
            if outcome == zmq.EAGAIN:
                raise errors.Busy(f"{member.info.name} is not keeping up: try again, or look at its log.")
            if not outcome:
                flights[header.id] = time.monotonic()
                return
            self._agents.drop(member.info.name, "disconnected")
        raise errors.Unavailable(self._agents.missing(header.to))

    def _serve(self, peer: bytes, header: Header, body: list[zmq.Frame]) -> object:
        if REQUESTS.get(header.type) not in (Hello, Heartbeat, ListAgents, Snapshot):
            raise errors.InputError(f"The broker does not serve {header.type!r}: address it to an agent.")
        try:
            request = codec.decode(REQUESTS[header.type], [frame.buffer for frame in body])
        except codec.Malformed as error:
            raise errors.InputError(f"The body is {error}.") from None
        if isinstance(request, ListAgents):
            if time.monotonic() < self._whole:  # half a list would have a client choose among the wrong stations
                raise errors.Unavailable("The broker has just started, and is still hearing from its agents.")
            return self._directory()
        if isinstance(request, Snapshot):
            return Retained(self._fanout.snapshot(tuple(request.prefixes)))
        if isinstance(request, Heartbeat):
            name = request.agent.name
            known = self._agents.by_name.get(name)
            if name == "broker" or (known and known.instance != request.instance and self._alive(known)):
                other = known.info if known else self._info
                raise errors.InputError(
                    f"The name {name} is taken by process {other.pid} on {other.host}: stop it, or choose another."
                )
            if request.leaving:
                self._agents.drop(name, "stopped")
            else:
                self._agents.beat(request.agent, request.instance, peer)
        return Welcome(time.time(), self._fanout.epoch, self._fanout.port, header.user, header.role)

    def _alive(self, member: Member) -> bool:
        """A killed process's connection closes at once, long before its heartbeats are missed."""
        probe = wire.answer(Header(VERSION, "request", "", ""), Done())
        return self._send([member.peer, *probe]) != zmq.EHOSTUNREACH

    def _directory(self) -> Directory:
        return Directory([self._info, *(self._agents.by_name[name].info for name in sorted(self._agents.by_name))])

    def _send(self, frames: list[Any]) -> int:
        """0, or why not. It never blocks: a full peer must not hold up the others."""
        try:
            wire.send(self._router, frames)
        except zmq.ZMQError as error:
            return error.errno or zmq.EHOSTUNREACH
        return 0


def _allow(header: Header, right: Right) -> None:
    if right not in RIGHTS[header.role]:
        needed = next(role for role, rights in RIGHTS.items() if right in rights)
        raise errors.Forbidden(
            f"The key of {header.user} has the role {header.role}, and this needs the role {needed}: "
            "ask the lab's admin for such a key."
        )
