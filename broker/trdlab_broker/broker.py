"""Routes requests to named services and their answers back. It reads headers, and never an agent's bodies."""

import os
import socket as net
import threading
import time
from typing import Any

import structlog
import zmq

from trdlab import errors
from trdlab.bus import sockets, unsupported, wire
from trdlab.bus.events import TICK
from trdlab.version import __version__
from trdlab_broker.authenticator import Authenticator
from trdlab_broker.claims import Claims
from trdlab_broker.databases import LabDatabase
from trdlab_broker.directory import Agents, Member
from trdlab_broker.fanout import Fanout
from trdlab_broker.keyring import Keyring
from trdlab_schemas import capabilities, codec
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
from trdlab_schemas.envelope import MAX_IN_FLIGHT, RIGHTS, VERSION, Done, Header, Request, Right

log = structlog.get_logger()

HIGH_WATER = 256  # messages queued for one peer: as many as an agent lets wait
FORGET = 10.0  # seconds after which an unanswered request no longer counts against its sender
GATHER = BEAT + 0.6  # seconds in which every agent finds a new broker, and sends it a heartbeat
POLL_MS = 100  # how soon the loop sees that it must stop, or that a tick is due
MAX_BURST = 64  # messages routed in a row, in a few milliseconds, before the other sockets have their turn
MAX_LOGGED_REFUSALS = 10  # in one tick: a flood must not fill the log

_OWN_REQUESTS: dict[str, type[Request[Any]]] = {
    kind.__name__: kind for kind in (Hello, Heartbeat, ListAgents, Snapshot)
}


class Broker:
    """Listens at `url` from the moment it is made. `run` serves until `stopping` is set."""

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
        self._database = LabDatabase()
        self._claims = Claims(self._agents, self._alive)
        self._in_flight: dict[bytes, dict[str, float]] = {}  # when each was last passed on, by peer and then by id
        self._logged_refusals = 0
        self._directory_whole_at = time.monotonic() + GATHER
        advertised = capabilities.advertised_for(_OWN_REQUESTS.values())
        self._info = AgentInfo("broker", "broker", net.gethostname(), os.getpid(), "ready", __version__, advertised)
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
                for socket, _ in zmq.zmq_poll([(each, wire.POLLIN) for each in watched if not each.closed], POLL_MS):
                    if socket is self._router:
                        self._route_burst()
                    elif socket is self._authenticator.zap_socket:
                        self._authenticator.admit()
                    else:
                        self._fanout.confirm()
        finally:
            self._context.destroy(0)

    def _route_burst(self) -> None:
        """Route what has come. Polling all three sockets for each message would cost as much as routing it."""
        for _ in range(MAX_BURST):
            self._route(wire.receive(self._router))
            if not wire.has_message(self._router):
                return

    def _tick(self) -> None:
        """Once a second: apply changes to the keys, forget what has gone silent, and publish the directory."""
        key_was_revoked = self._authenticator.reload()
        if key_was_revoked:
            self._fanout.socket.close()  # the only way to drop a subscriber; the others reconnect
        self._agents.expire()
        self._database.choose(self._agents.by_name.values())
        self._forget_old_requests()
        self._logged_refusals = 0
        header, *body = wire.event(TICK, self._directory())
        self._fanout.publish(wire.header_of(header), body)

    def _forget_old_requests(self) -> None:
        oldest = time.monotonic() - FORGET
        for peer, requests in list(self._in_flight.items()):
            if recent := {id: sent_at for id, sent_at in requests.items() if sent_at > oldest}:
                self._in_flight[peer] = recent
            else:
                del self._in_flight[peer]

    def _route(self, frames: list[zmq.Frame]) -> None:
        """Act on one message, whose first frame names the connection. Whatever is wrong goes back as an error."""
        peer = frames[0].bytes
        message = frames[1:]
        header = Header(VERSION, "request", "", "")  # to answer, if the real one cannot be read
        try:
            header = wire.header_of(message[0])
            self._identify_sender(header, message[0])
            _check_message(header, message)
            if header.kind == "request":
                self._request(peer, header, message[1:])
            elif header.kind == "event":
                _allow(header, "serve")
                self._fanout.publish(header, message[1:])
            else:
                _allow(header, "serve")
                self._pass_answer_back(header, message)
        except errors.Error as error:
            self._refuse(peer, header, error)

    def _identify_sender(self, header: Header, frame: zmq.Frame) -> None:
        """Write the name and the role of the connection's key into the header."""
        sender = self._authenticator.sender(frame)
        if sender is None:
            raise errors.Forbidden("This key has been revoked: ask the lab's admin for a new one.")
        header.user, header.role = sender

    def _pass_answer_back(self, header: Header, message: list[zmq.Frame]) -> None:
        if header.kind != "working":
            self._in_flight.get(header.route, {}).pop(header.cause, None)
        self._send([header.route, *message])

    def _refuse(self, peer: bytes, header: Header, error: errors.Error) -> None:
        if not isinstance(error, errors.Unavailable) and self._logged_refusals < MAX_LOGGED_REFUSALS:
            self._logged_refusals += 1
            log.warning("refused", user=header.user, type=header.type, to=header.to, reason=str(error))
        header.route = b""
        self._send([peer, *wire.answer(header, error)])

    def _request(self, peer: bytes, header: Header, body: list[zmq.Frame]) -> None:
        # An unknown type may be newer than this broker, and its agent checks the role as well.
        kind = REQUESTS.get(capabilities.plain_type(header.type))
        _allow(header, kind.needs if kind else "read")
        if not header.id:
            raise errors.InputError("A request needs an id that is never used for another.")
        if header.to == "broker":
            self._send([peer, *self._own_answer(peer, header, [frame.buffer for frame in body])])
        else:
            self._forward(peer, header, body)

    def _forward(self, peer: bytes, header: Header, body: list[zmq.Frame]) -> None:
        """Pass a request on to the agent of that name, or to the next of that kind that is still connected."""
        if not header.deadline:
            raise errors.InputError("A request needs a deadline on the broker's clock: Hello gives its time.")
        in_time = time.time() <= header.deadline  # false for a deadline that is not a number
        if not in_time:
            raise errors.Expired("The request reached the broker after its deadline, and was not passed on.")
        unanswered = self._in_flight.setdefault(peer, {})
        if len(unanswered) >= MAX_IN_FLIGHT and header.id not in unanswered:
            raise errors.Busy(f"This connection has {MAX_IN_FLIGHT} requests unanswered: wait for their replies.")
        header.route = peer
        frames = [wire.pack_header(header), *body]
        while member := self._pick(header):
            errno = self._send([member.peer, *frames])
            if errno == zmq.EAGAIN:
                raise errors.Busy(f"{member.info.name} is not keeping up: try again, or look at its log.")
            if not errno:
                unanswered[header.id] = time.monotonic()
                return
            self._agents.drop(member.info.name, "disconnected")
        raise errors.Unavailable(self._agents.missing(header.to))

    def _pick(self, header: Header) -> Member | None:
        """The agent for a request. Raises `Unavailable` if only storage agents with the wrong database are left."""
        member = self._agents.pick(header.to)
        if not member or member.info.kind != "storage":
            return member
        if member.database:
            self._require_whole_directory()  # a stranger may have been the first to find this broker
        candidates = self._agents.of_kind("storage") if header.to == "storage" else [member]
        obstacles: list[str] = []
        for candidate in sorted(candidates, key=lambda each: (each.database is None, each.info.state == "fault")):
            if candidate.database is None and obstacles:
                break  # an agent that is too old to name its database is no stand-in for one that can
            obstacles.append(self._database.obstacle(candidate, header.database))
            if not obstacles[-1]:
                return candidate
        raise errors.Unavailable(obstacles[0])

    def _has_whole_directory(self) -> bool:
        return time.monotonic() >= self._directory_whole_at

    def _require_whole_directory(self) -> None:
        if not self._has_whole_directory():
            raise errors.Unavailable("The broker has just started, and is still hearing from its agents.")

    def _own_answer(self, peer: bytes, header: Header, body: list[memoryview]) -> wire.Frames:
        """The answer to a request that is addressed to the broker itself."""
        type_name = capabilities.plain_type(header.type)
        kind = _OWN_REQUESTS.get(type_name)
        if kind is None:
            raise errors.InputError(f"The broker does not serve {type_name!r}: address it to an agent.")
        try:
            if refusal := unsupported.check("broker", kind, header, body):
                return refusal
            request = codec.decode(kind, body)
        except codec.Malformed as error:
            raise errors.InputError(f"The body is {error}.") from None
        return wire.answer(header, self._serve(peer, header, request))

    def _serve(self, peer: bytes, header: Header, request: Request[Any]) -> object:
        if isinstance(request, ListAgents):
            self._require_whole_directory()  # half a list would have a client choose among the wrong stations
            return self._directory()
        if isinstance(request, Snapshot):
            return Retained(self._fanout.snapshot(tuple(request.prefixes)))
        welcome = Welcome(time.time(), self._fanout.epoch, self._fanout.port, header.user, header.role)
        if isinstance(request, Heartbeat):
            self._take_heartbeat(peer, request)
            if self._has_whole_directory():
                welcome.database = self._database.identity_for(request.expects)
        return welcome

    def _take_heartbeat(self, peer: bytes, heartbeat: Heartbeat) -> None:
        name = heartbeat.agent.name
        known = self._agents.by_name.get(name)
        has_namesake = known is not None and known.instance != heartbeat.instance and self._alive(known)
        if name == "broker" or has_namesake:
            other = known.info if known else self._info
            raise errors.InputError(
                f"The name {name} is taken by process {other.pid} on {other.host}: stop it, or choose another."
            )
        if heartbeat.leaving:
            self._agents.drop(name, "stopped")
            return
        self._claims.take(heartbeat)
        member = self._agents.beat(heartbeat, peer)
        if member.database or member.expects != (known.expects if known else ""):
            self._database.choose(self._agents.by_name.values())
        if self._has_whole_directory() and self._database.refusal(member):
            self._refuse_database(member)

    def _refuse_database(self, member: Member) -> None:
        """Turn a storage agent away, unless all that stood against it is one that has just died."""
        for other in self._agents.of_kind("storage"):
            if other is not member and not self._alive(other):
                self._agents.drop(other.info.name, "disconnected")
        self._database.choose(self._agents.by_name.values())
        if refusal := self._database.refusal(member):
            self._agents.drop(member.info.name, "not the lab's database")
            raise errors.InputError(refusal)

    def _alive(self, member: Member) -> bool:
        """A killed process's connection closes at once, long before its heartbeats are missed."""
        probe = wire.answer(Header(VERSION, "request", "", ""), Done())
        return self._send([member.peer, *probe]) != zmq.EHOSTUNREACH

    def _directory(self) -> Directory:
        return Directory([self._info, *(self._agents.by_name[name].info for name in sorted(self._agents.by_name))])

    def _send(self, frames: list[Any]) -> int:
        """0, or the errno of why it did not go. It never blocks: a full peer must not hold up the others."""
        try:
            wire.send(self._router, frames)
        except zmq.ZMQError as error:
            return error.errno or zmq.EHOSTUNREACH
        return 0


def _check_message(header: Header, message: list[zmq.Frame]) -> None:
    """Raise `InputError` unless a message has this protocol's version, a body, and a size within the limits."""
    if header.v != VERSION:
        raise errors.InputError(f"This broker speaks protocol {VERSION}, not {header.v}: upgrade the older side.")
    if len(message) < 2:
        raise errors.InputError("A message needs a body after its header: see docs/protocol.md.")
    wire.check_size(message)


def _allow(header: Header, right: Right) -> None:
    """Raise `Forbidden` unless the sender's role has this right."""
    if right not in RIGHTS[header.role]:
        needed = next(role for role, rights in RIGHTS.items() if right in rights)
        raise errors.Forbidden(
            f"The key of {header.user} has the role {header.role}, and this needs the role {needed}: "
            "ask the lab's admin for such a key."
        )
