"""A small threaded TCP server on the loopback address, and the base of every link."""

import selectors
import socket
import struct
import sys
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from trdlab.errors import InputError

from .device import Device

HOST = "127.0.0.1"


class Connection:
    def __init__(self, sock: socket.socket) -> None:
        self.sock = sock
        self.dropped = False

    def receive(self, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            chunk = self.sock.recv(count - len(data))
            if not chunk or self.dropped:
                raise ConnectionResetError
            data += chunk
        return bytes(data)

    def send(self, data: bytes) -> None:
        if self.dropped:
            raise ConnectionResetError
        self.sock.sendall(data)

    def gone(self) -> bool:
        """Whether the other end has closed. Only for the thread that serves this connection."""
        self.sock.setblocking(False)
        try:
            return self.dropped or not self.sock.recv(1, socket.MSG_PEEK)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        finally:
            self.sock.setblocking(True)

    def drop(self) -> None:
        """End with a reset: after an orderly close, pyvisa-py spins until its timeout."""
        self.dropped = True
        with suppress(OSError):
            linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
            self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            self.sock.shutdown(socket.SHUT_RD)


class Server(ABC):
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
        self._bell, self._ring = socket.socketpair()
        self._guard = threading.Lock()
        self._connections: dict[Connection, threading.Thread] = {}
        self._acceptor = threading.Thread(target=self._accept, name=type(self).__name__, daemon=True)
        self._acceptor.start()

    @abstractmethod
    def serve(self, connection: Connection) -> None:
        """Talk to one client, in a thread of its own. An OSError ends the conversation quietly."""

    def hang_up(self) -> None:
        with self._guard:
            for connection in self._connections:
                connection.drop()

    def close(self) -> None:
        self._ring.close()
        self._acceptor.join()
        self._listener.close()
        self._bell.close()
        self.hang_up()
        with self._guard:
            serving = list(self._connections.items())
        for connection, thread in serving:
            thread.join(1)
            with suppress(OSError):  # frees a thread that is sending to a client that does not read
                connection.sock.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            selector.register(self._bell, selectors.EVENT_READ)
            while all(key.fileobj is self._listener for key, _ in selector.select()):
                with suppress(OSError), self._guard:
                    connection = Connection(self._listener.accept()[0])
                    thread = threading.Thread(target=self._converse, args=(connection,), daemon=True)
                    self._connections[connection] = thread
                    thread.start()

    def _converse(self, connection: Connection) -> None:
        try:
            with suppress(OSError):
                connection.sock.setblocking(True)
                connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.serve(connection)
        finally:
            with self._guard:
                connection.sock.close()
                del self._connections[connection]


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
