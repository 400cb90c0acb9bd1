"""A raw TCP port: an instrument's own, or a transparent gateway's. No EOI, serial poll or device clear crosses it."""

import socket
import threading
from contextlib import suppress
from queue import Queue

from trdlab_agents.simulator.links.tcp import FINISH_SECONDS, HOST, Connection, Link

SHORT_REPLY_BYTES = 512  # a socket that has any room has this much


class RawSocket(Link):
    """One client at a time. A new connection stands in for a device clear."""

    exclusive = True

    @property
    def resource(self) -> str:
        return f"TCPIP::{HOST}::{self.port}::SOCKET"

    def serve(self, connection: Connection) -> None:
        replies = _Replies(connection)
        with self.device.lock:
            self.device.clear()
            self.device.stream = replies.send
        try:
            for data in connection.chunks():
                self.device.feed(data, end=False)
        finally:
            with self.device.lock:
                self.device.stream = lambda _: None
            replies.finish()


class _Replies:
    """Sends replies in order. A client that does not read must not block the instrument, so a thread waits for it."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._waiting: Queue[bytes | None] = Queue()
        self._thread = threading.Thread(target=self._send_waiting, daemon=True)
        self._thread.start()

    def send(self, data: bytes) -> None:
        """Call it with the device's lock held, which keeps the replies in order."""
        with suppress(OSError):
            if len(data) <= SHORT_REPLY_BYTES and not self._waiting.unfinished_tasks and self._connection.has_room():
                self._connection.send(data)
            else:
                self._waiting.put(data)

    def finish(self) -> None:
        self._waiting.put(None)
        self._thread.join(FINISH_SECONDS)
        if self._thread.is_alive():
            self._connection.sock.shutdown(socket.SHUT_RDWR)

    def _send_waiting(self) -> None:
        with suppress(OSError):
            while (data := self._waiting.get()) is not None:
                self._connection.send(data)
                self._waiting.task_done()
