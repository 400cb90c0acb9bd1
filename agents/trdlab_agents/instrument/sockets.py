"""Mends the sockets that pyvisa-py opens."""

import select
import socket
from typing import Any


class _Socket(socket.socket):
    """pyvisa-py takes a closed connection for a slow one, and spins on it until a timeout or for ever."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        if size and not data:
            raise ConnectionError("the connection was closed")
        return data


def session_of(resource: Any) -> Any:
    """pyvisa-py's own object, for the few things that PyVISA does not offer; None with a vendor's VISA."""
    return getattr(resource.visalib, "sessions", {}).get(resource.session)


def replace_socket(resource: Any) -> socket.socket | None:
    """Give pyvisa-py a `_Socket` in place of its own, if it has one. Returns it, if it carries plain bytes."""
    session = session_of(resource)
    interface: Any = getattr(session, "interface", None)
    if isinstance(interface, socket.socket):
        # A command and then a query would otherwise wait 40 ms for an acknowledgement.
        interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        replacement = _Socket(fileno=interface.detach())
        session.interface = replacement
        return replacement
    if isinstance(getattr(interface, "sock", None), socket.socket):  # VXI-11
        interface.sock = _Socket(fileno=interface.sock.detach())
    return None


def is_readable(connection: socket.socket, seconds: float = 0.0) -> bool:
    """Whether data, or the end of the connection, arrives within `seconds`."""
    return bool(select.select([connection], [], [], seconds)[0])


def check_connected(connection: socket.socket | None) -> None:
    """The first write to a socket that the other end has closed would seem to succeed."""
    if connection and is_readable(connection):
        connection.recv(1, socket.MSG_PEEK)
