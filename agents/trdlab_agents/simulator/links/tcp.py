"""A small threaded TCP server on the loopback address, and the base of every link."""

import select
import selectors
import socket
import struct
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar

from trdlab.errors import InputError
from trdlab_agents.simulator.core.device import Device

HOST = "127.0.0.1"
RECEIVE_BYTES = 1 << 16  # any size works; this one takes most arrays in one call
FINISH_SECONDS = 1  # for a thread to send its last reply, before its socket is shut under it


class Connection:
    """One client's socket, which another thread may drop."""

    def __init__(self, sock: socket.socket) -> None:
        self.sock = sock
        self.dropped = False
        self.severed = False  # dropped, and what it had already sent is lost too
        self._unread = bytearray()  # what `receive` took from the socket beyond its count

    def chunks(self) -> Iterator[bytes]:
        """What arrives, until the connection ends."""
        while True:
            data = self.sock.recv(RECEIVE_BYTES)
            if not data or self.severed:
                return
            if sys.platform == "linux":  # pyvisa-py leaves Nagle's rule on: a late ACK would hold up its next write
                self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            yield data

    def receive(self, count: int) -> bytes:
        """Exactly `count` bytes."""
        while len(self._unread) < count:
            chunk = self.sock.recv(RECEIVE_BYTES)
            if not chunk or self.dropped:
                raise ConnectionResetError
            self._unread += chunk
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data

    def has_room(self) -> bool:
        """Whether a short `send` would return at once."""
        return bool(select.select([], [self.sock], [], 0)[1])

    def send(self, data: bytes) -> None:
        if self.dropped:
            raise ConnectionResetError
        self.sock.sendall(data)

    def gone(self) -> bool:
        """Whether the other end has closed. Only for the thread that serves this connection."""
        if self.dropped:
            return True
        try:
            has_news = bool(select.select([self.sock], [], [], 0)[0])
            return has_news and not self.sock.recv(1, socket.MSG_PEEK)
        except OSError:
            return True

    def drop(self, sever: bool = True) -> None:
        """End with a reset: after an orderly close, pyvisa-py spins until its timeout."""
        self.dropped = True
        self.severed |= sever
        with suppress(OSError):
            linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
            self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            self.sock.shutdown(socket.SHUT_RD)


class Server(ABC):
    """Listens from the moment that it is made. Port 0 picks a free one."""

    exclusive: ClassVar[bool] = False  # whether a new connection replaces the old one

    def __init__(self, port: int) -> None:
        try:
            self._listener = socket.create_server((HOST, port))  # sets SO_REUSEADDR where that is safe
        except (OSError, OverflowError) as error:
            raise InputError(
                f"The simulator cannot listen on port {port}: it is in use or not allowed. "
                "Stop the program that holds it, or choose another port (0 picks a free one)."
            ) from error
        self.port: int = self._listener.getsockname()[1]
        self._listener.setblocking(False)
        # Closing the one end wakes the accepting thread, which watches the other.
        self._stop_receiver, self._stop_sender = socket.socketpair()
        self._lock = threading.Lock()
        self._connections: dict[Connection, threading.Thread] = {}
        self._acceptor = threading.Thread(target=self._accept, name=type(self).__name__, daemon=True)
        self._acceptor.start()

    @abstractmethod
    def serve(self, connection: Connection) -> None:
        """Talk to one client, in a thread of its own. An OSError ends the conversation quietly."""

    def hang_up(self) -> None:
        """Drop every connection, and go on listening."""
        with self._lock:
            for connection in self._connections:
                connection.drop()

    def close(self) -> None:
        self._stop_sender.close()
        self._acceptor.join()
        self._listener.close()
        self._stop_receiver.close()
        self.hang_up()
        with self._lock:
            serving = list(self._connections.items())
        _let_finish(serving)

    def _accept(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            selector.register(self._stop_receiver, selectors.EVENT_READ)
            while all(key.fileobj is self._listener for key, _ in selector.select()):
                with suppress(OSError), self._lock:
                    connection = Connection(self._listener.accept()[0])
                    replaced = list(self._connections.items()) if self.exclusive else []
                    thread = threading.Thread(target=self._run_connection, args=(connection, replaced), daemon=True)
                    self._connections[connection] = thread
                    thread.start()

    def _run_connection(self, connection: Connection, replaced: list[tuple[Connection, threading.Thread]]) -> None:
        """End the connections that this one replaces, and then serve it."""
        try:
            for old, _ in replaced:
                old.drop(sever=False)  # what a client has sent counts, however soon the next one connects
            _let_finish(replaced)
            for _, thread in replaced:
                thread.join()
            with suppress(OSError):
                connection.sock.setblocking(True)
                connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.serve(connection)
        finally:
            with self._lock:
                connection.sock.close()
                del self._connections[connection]


def _let_finish(serving: list[tuple[Connection, threading.Thread]]) -> None:
    """Give the threads of dropped connections a moment to end."""
    for connection, thread in serving:
        thread.join(FINISH_SECONDS)
        with suppress(OSError):  # frees a thread that is sending to a client that does not read
            connection.sock.shutdown(socket.SHUT_RDWR)


class Link(Server):
    """Carries one instrument's bus."""

    def __init__(self, device: Device, port: int) -> None:
        self.device = device
        super().__init__(port)
        device.hang_up = self.hang_up

    @property
    @abstractmethod
    def resource(self) -> str:
        """The VISA resource string."""

    @property
    def adapter(self) -> str:
        """The VISA resource that must be open before `resource` can be, if there is one."""
        return ""
