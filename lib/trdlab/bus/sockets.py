"""The one socket factory, and the lab's address."""

import ipaddress
import os
import re
from dataclasses import dataclass
from pathlib import Path

import zmq

from trdlab.bus.keys import Key, read_key
from trdlab.bus.wire import Socket
from trdlab.errors import InputError
from trdlab_schemas.envelope import MAX_MESSAGE

DEFAULT_URL = "tcp://127.0.0.1:5570"


def split_url(url: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?i)(?:tcp://)?(\[[0-9a-f:.]+\]|[a-z0-9][a-z0-9_.-]*|\*)(?::([0-9]{1,5}))?/?", url.strip())
    if not match or not 0 < int(match[2] or 5570) < 65536:
        raise InputError(f"{url!r} is not a lab's address: write it as in tcp://rack:5570.")
    return match[1], int(match[2] or 5570)


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def make(context: zmq.Context[Socket], kind: int, host: str, high_water: int) -> Socket:
    """ZMTP heartbeats stay off: with a slow subscriber they abort libzmq 4.3.5."""
    socket = context.socket(kind)
    options = {
        zmq.LINGER: 0,
        zmq.SNDHWM: high_water,
        zmq.RCVHWM: high_water,
        zmq.MAXMSGSIZE: 2 * MAX_MESSAGE,  # past this the peer is dropped; below it, it is told the limit
        zmq.TCP_KEEPALIVE: 1,
        zmq.TCP_KEEPALIVE_IDLE: 5,
        zmq.TCP_KEEPALIVE_INTVL: 2,
        zmq.TCP_KEEPALIVE_CNT: 3,
        zmq.RECONNECT_IVL: 50,
        zmq.RECONNECT_IVL_MAX: 500,
        zmq.CONNECT_TIMEOUT: 2000,
        zmq.IPV6: host.startswith("["),
    }
    for option, value in options.items():
        socket.setsockopt(option, int(value))
    return socket


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    key: Key | None = None

    @classmethod
    def of(cls, url: str | None = None, key: str | os.PathLike[str] | None = None) -> "Address":
        host, port = split_url(url or os.environ.get("TRDLAB_URL") or DEFAULT_URL)
        key = key or os.environ.get("TRDLAB_KEY")
        return cls("127.0.0.1" if host in ("*", "0.0.0.0") else host, port, read_key(Path(key)) if key else None)

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    def connect(self, kind: int, port: int | None = None, high_water: int = 256) -> Socket:
        socket = make(zmq.Context.instance(), kind, self.host, high_water)
        if kind == zmq.DEALER:
            socket.immediate = 1  # else old commands queue up while the broker is away
        if self.key:
            socket.curve_secretkey = self.key.secret.encode()
            socket.curve_publickey = self.key.public.encode()
            socket.curve_serverkey = self.key.broker.encode()
        socket.connect(f"tcp://{self.host}:{port or self.port}")
        return socket
