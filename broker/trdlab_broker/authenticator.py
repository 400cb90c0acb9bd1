"""Who may connect, and who a message is from. The answer comes from the key, never from the message."""

import socket as net

import structlog
import zmq
from zmq.utils import z85

from trdlab.bus import sockets, wire
from trdlab.errors import InputError
from trdlab_broker.keyring import Keyring

log = structlog.get_logger()

BACKLOG = 1024  # connections waiting to be accepted: after a restart, the whole lab connects at once
# Status codes of ZAP, ZeroMQ's authentication protocol.
ZAP_ADMITTED = b"200"
ZAP_REFUSED = b"400"


class Authenticator:
    """Makes the broker's listening sockets, and lets in only the keys of its keyring, if it has one."""

    def __init__(self, context: zmq.Context[wire.Socket], host: str, keyring: Keyring | None) -> None:
        if not keyring and not sockets.is_loopback(host):
            raise InputError(
                f"A broker on {host} can be reached from the network, so it needs keys: make them with "
                "`trdlab keys init FOLDER`, and name that folder with --keys, or as keys under [broker]."
            )
        self._context = context
        self._host = host
        self._keyring = keyring
        self._key = keyring.own() if keyring else None
        self._members = keyring.members() if keyring else {}
        # With no authenticator CURVE takes any key, so this is bound before anything listens.
        self.zap_socket = context.socket(zmq.REP)
        self.zap_socket.bind("inproc://zeromq.zap.01")

    def listen(self, kind: int, port: int, high_water: int) -> wire.Socket:
        """A bound socket, encrypted if there are keys. Port 0 means any that is free."""
        socket = sockets.make(self._context, kind, self._host, high_water)
        socket.backlog = BACKLOG
        if self._key:
            socket.curve_secretkey = self._key.secret.encode()
            socket.curve_server = True
            socket.zap_domain = b"trdlab"
        try:
            is_wildcard_or_ipv6 = self._host.startswith(("*", "["))
            host = self._host if is_wildcard_or_ipv6 else net.gethostbyname(self._host)
            socket.bind(f"tcp://{host}:{port or '*'}")
        except (zmq.ZMQError, OSError) as error:
            socket.close()
            raise InputError(
                f"Cannot listen on {self._host}:{port} ({error.strerror}): stop what uses that port, "
                "or choose another port or address."
            ) from None
        return socket

    def admit(self) -> None:
        """Answer libzmq's question about one new connection. Its public key becomes the connection's User-Id."""
        version, request, _domain, address, _identity, mechanism, *credentials = self.zap_socket.recv_multipart()
        public = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        enrolled = self._keyring.members() if self._keyring else {}
        if public.decode() in enrolled:
            status = ZAP_ADMITTED
            self._members = self._members | enrolled  # a revoked key stays until `reload` has noticed it
        else:
            status = ZAP_REFUSED
            log.warning("unknown key refused", address=address.decode(), key=b"".join(credentials).hex())
        self.zap_socket.send_multipart([version, request, status, b"", public, b""])

    def sender(self, frame: zmq.Frame) -> tuple[str, str] | None:
        """Name and role; None for a revoked key. Without keys, whoever reaches loopback may do anything."""
        if not self._keyring:
            return "", "admin"
        return self._members.get(str(frame.get("User-Id")))

    def reload(self) -> bool:
        """Read the keyring again. True if a key was revoked."""
        if not self._keyring:
            return False
        before = self._members
        self._members = self._keyring.members()
        revoked = before.keys() - self._members.keys()
        for public in revoked:
            user, _role = before[public]
            log.warning("key revoked", user=user)
        return bool(revoked)
