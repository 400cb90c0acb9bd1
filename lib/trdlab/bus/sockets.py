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

DEFAULT_PORT = 5570
DEFAULT_URL = f"tcp://127.0.0.1:{DEFAULT_PORT}"
MAX_PORT = 65535

DEFAULT_HIGH_WATER = 256  # messages queued each way: as many as an agent lets wait
MAX_FRAME = 2 * MAX_MESSAGE  # bytes: past this the peer is dropped; below it, it is told the limit
# TCP keepalive finds a pulled cable in 5 + 3 * 2 seconds, where Linux's default takes over two hours.
KEEPALIVE_IDLE_SECONDS = 5
KEEPALIVE_INTERVAL_SECONDS = 2
KEEPALIVE_PROBES = 3
# The wait between tries to connect grows from the first to the last, which is under one heartbeat.
FIRST_RECONNECT_MS = 50
LAST_RECONNECT_MS = 500
CONNECT_TIMEOUT_MS = 2000  # then try afresh, rather than wait minutes for a host that drops packets

_URL = re.compile(
    r"""
    (?:tcp://)?
    (?P<host> \[[0-9a-f:.]+\] | [a-z0-9][a-z0-9_.-]* | \* )  # IPv6, or a name or IPv4, or every interface
    (?: : (?P<port>[0-9]{1,5}) )?
    /?
    """,
    re.IGNORECASE | re.VERBOSE,
)


def split_url(url: str) -> tuple[str, int]:
    """The host and the port of an address such as "tcp://rack:5570" or "rack"."""
    if match := _URL.fullmatch(url.strip()):
        port = int(match["port"] or DEFAULT_PORT)
        if 0 < port <= MAX_PORT:
            return match["host"], port
    raise InputError(f"{url!r} is not a lab's address: write it as in tcp://rack:5570.")


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def make(context: zmq.Context[Socket], kind: int, host: str, high_water: int) -> Socket:
    """A socket with the lab's options. ZMTP heartbeats stay off: with a slow subscriber they abort libzmq 4.3.5."""
    socket = context.socket(kind)
    options = {
        zmq.LINGER: 0,
        zmq.SNDHWM: high_water,
        zmq.RCVHWM: high_water,
        zmq.MAXMSGSIZE: MAX_FRAME,
        zmq.TCP_KEEPALIVE: 1,
        zmq.TCP_KEEPALIVE_IDLE: KEEPALIVE_IDLE_SECONDS,
        zmq.TCP_KEEPALIVE_INTVL: KEEPALIVE_INTERVAL_SECONDS,
        zmq.TCP_KEEPALIVE_CNT: KEEPALIVE_PROBES,
        zmq.RECONNECT_IVL: FIRST_RECONNECT_MS,
        zmq.RECONNECT_IVL_MAX: LAST_RECONNECT_MS,
        zmq.CONNECT_TIMEOUT: CONNECT_TIMEOUT_MS,
        zmq.IPV6: host.startswith("["),
    }
    for option, value in options.items():
        socket.setsockopt(option, int(value))
    return socket


@dataclass(frozen=True)
class Address:
    """Where a lab's broker is, and the key to reach it with. `Address.of` makes one from a URL.

    Attributes:
        host: The broker's host name or IP address.
        port: Its TCP port for requests.
        key: None for a lab without keys.

    Example:
        >>> from trdlab.bus.sockets import Address
        >>> print(Address.of("localhost"))
        tcp://localhost:5570
    """

    host: str
    port: int
    key: Key | None = None

    @classmethod
    def of(cls, url: str | None = None, key: str | os.PathLike[str] | None = None) -> "Address":
        """Make an address from what a user gave, or else from the environment.

        Args:
            url: Such as "tcp://rack:5570". The default is TRDLAB_URL, or else tcp://127.0.0.1:5570.
            key: The path of a key file. The default is TRDLAB_KEY, or else no key.

        Returns:
            The address.

        Raises:
            InputError: The URL is not one, or the key file is missing, damaged or readable by everyone.
        """
        host, port = split_url(url or os.environ.get("TRDLAB_URL") or DEFAULT_URL)
        if host in ("*", "0.0.0.0"):  # a broker that listens on every interface listens on this one
            host = "127.0.0.1"
        key_path = key or os.environ.get("TRDLAB_KEY")
        return cls(host, port, read_key(Path(key_path)) if key_path else None)

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    def connect(self, kind: int, port: int | None = None, high_water: int = DEFAULT_HIGH_WATER) -> Socket:
        """Open a ZeroMQ socket to the broker. It connects, and connects again, in the background.

        Args:
            kind: `zmq.DEALER` for requests, or `zmq.SUB` for events.
            port: Another port of the same host, such as the one for events.
            high_water: How many messages may queue each way.

        Returns:
            The socket, which the caller must close.
        """
        socket = make(zmq.Context.instance(), kind, self.host, high_water)
        if kind == zmq.DEALER:
            socket.immediate = 1  # else old commands queue up while the broker is away
        if self.key:
            socket.curve_secretkey = self.key.secret.encode()
            socket.curve_publickey = self.key.public.encode()
            socket.curve_serverkey = self.key.broker.encode()
        socket.connect(f"tcp://{self.host}:{port or self.port}")
        return socket
