"""Who may connect, and who a message is from. The answer comes from the key, never from the message."""

import socket as net

import structlog
import zmq
from zmq.utils import z85

from trdlab.bus import sockets, wire
from trdlab.errors import InputError
from trdlab_broker.keyring import Keyring

log = structlog.get_logger()


class Authenticator:
    def __init__(self, context: zmq.Context[wire.Socket], host: str, keyring: Keyring | None) -> None:
        if not keyring and not sockets.is_loopback(host):
            raise InputError(
                f"A broker on {host} can be reached from the network, so it needs keys: make them with "
                "`trdlab keys init FOLDER`, and name that folder with --keys, or as keys under [broker]."
            )
        self._context, self._host, self._keyring = context, host, keyring
        self._key = keyring.own() if keyring else None
        self._members = keyring.members() if keyring else {}
        # With no authenticator CURVE takes any key, so this is bound before anything listens.
        self.zap_socket = context.socket(zmq.REP)
        self.zap_socket.bind("inproc://zeromq.zap.01")

    def listen(self, kind: int, port: int, high_water: int) -> wire.Socket:
        socket = sockets.make(self._context, kind, self._host, high_water)
        socket.backlog = 1024
        if self._key:
            socket.curve_secretkey = self._key.secret.encode()
            socket.curve_server = True
            socket.zap_domain = b"trdlab"
        try:
            host = self._host if self._host[0] in "*[" else net.gethostbyname(self._host)
            socket.bind(f"tcp://{host}:{port or '*'}")
        except (zmq.ZMQError, OSError) as error:
            socket.close()
            raise InputError(
                f"Cannot listen on {self._host}:{port} ({error.strerror}): stop what uses that port, "
                "or choose another port or address."
            ) from None
        return socket

    def admit(self) -> None:
        version, request, _, address, _, mechanism, *credentials = self.zap_socket.recv_multipart()
        public = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        known = self._keyring is not None and public.decode() in self._keyring.members()
        if known and self._keyring:
            self._members = self._members | self._keyring.members()
        else:
            log.warning("unknown key refused", address=address.decode(), key=b"".join(credentials).hex())
        self.zap_socket.send_multipart([version, request, b"200" if known else b"400", b"", public, b""])

    def sender(self, frame: zmq.Frame) -> tuple[str, str] | None:
        """Name and role; None for a revoked key. Without keys, whoever reaches loopback may do anything."""
        if not self._keyring:
            return "", "admin"
        return self._members.get(str(frame.get("User-Id")))

    def reload(self) -> bool:
        """True if a key was revoked."""
        if not self._keyring:
            return False
        before, self._members = self._members, self._keyring.members()
        for public in before.keys() - self._members.keys():
            log.warning("key revoked", user=before[public][0])
        return bool(before.keys() - self._members.keys())
