"""A raw TCP port: an instrument's own, or a transparent gateway's. No EOI, serial poll or device clear crosses it."""

import socket
import threading
from contextlib import suppress
from queue import SimpleQueue

from trdlab_agents.simulator.links.tcp import FINISH_SECONDS, HOST, Connection, Link


class RawSocket(Link):
    """One client at a time. A new connection stands in for a device clear."""

    exclusive = True

    @property
    def resource(self) -> str:
        return f"TCPIP::{HOST}::{self.port}::SOCKET"

    def serve(self, connection: Connection) -> None:
        # Replies leave from a thread of their own, so that a client that does not read cannot block the instrument.
        replies: SimpleQueue[bytes | None] = SimpleQueue()
        sender = threading.Thread(target=_send, args=(replies, connection), daemon=True)
        with self.device.lock:
            self.device.clear()
            self.device.stream = replies.put
        sender.start()
        try:
            for data in connection.chunks():
                self.device.feed(data, end=False)
        finally:
            with self.device.lock:
                self.device.stream = lambda _: None
            replies.put(None)
            sender.join(FINISH_SECONDS)
            if sender.is_alive():
                connection.sock.shutdown(socket.SHUT_RDWR)


def _send(replies: SimpleQueue[bytes | None], connection: Connection) -> None:
    """Send each reply, until None comes."""
    with suppress(OSError):
        while (data := replies.get()) is not None:
            connection.send(data)
