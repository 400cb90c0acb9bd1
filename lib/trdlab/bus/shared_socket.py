"""A connection to the broker on which one thread receives, and any thread sends."""

import contextlib
import math
import socket as net
import threading

import zmq

from trdlab.bus import wire
from trdlab.bus.sockets import Address

WAKE_UP_BYTES = 4096  # read at once, so that one read takes a whole burst of wake-ups


class SharedSocket:
    """A DEALER under a lock. That spares each answer a hand-over to the receiving thread.

    The receiver waits without the lock, on the socket's file descriptor. ZeroMQ signals that only once for any number
    of messages, and a send may use the signal up. So a sender looks whether a message has come, and wakes the receiver.
    """

    def __init__(self, address: Address) -> None:
        self._address = address
        self._lock = threading.Lock()
        self._socket: wire.Socket | None = None
        self._is_waited_on = False
        self._watched: list[tuple[int, int]] = []
        self._wake_sender, self._wake_receiver = net.socketpair()
        self._wake_sender.setblocking(False)

    def connect(self) -> None:
        """Connect, or connect afresh. Only the receiving thread may."""
        with self._lock:
            if self._socket:
                self._socket.close()
            self._socket = self._address.connect(zmq.DEALER)
            self._watched = [(self._socket.fileno(), wire.POLLIN), (self._wake_receiver.fileno(), wire.POLLIN)]

    def close(self, linger_ms: int) -> None:
        with self._lock:
            if self._socket:
                self._socket.close(linger=linger_ms)
            self._socket = None
        self._wake_sender.close()
        self._wake_receiver.close()

    def send(self, frames: wire.Frames) -> bool:
        """Whether it left. What cannot go now is dropped: a client asks again, and a display gets the next event."""
        with self._lock:
            if self._socket is None:
                return False
            try:
                wire.send(self._socket, frames)
            except zmq.Again:
                return False
            finally:
                if self._is_waited_on and wire.has_message(self._socket):
                    self._is_waited_on = False
                    self.wake()
        return True

    def wake(self) -> None:
        """Make `receive` return. It takes no lock, so a signal's handler may call it."""
        with contextlib.suppress(OSError):  # it is closed, or has wake-ups enough
            self._wake_sender.send(b".")

    def receive(self, timeout: float) -> list[zmq.Frame] | None:
        """The next message. None after `timeout` seconds, or sooner: the caller then asks again."""
        if frames := self._take(then_wait=True):
            return frames
        for ready, _ in zmq.zmq_poll(self._watched, max(0, math.ceil(1000 * timeout))):
            if ready == self._wake_receiver.fileno():
                self._wake_receiver.recv(WAKE_UP_BYTES)
        return self._take(then_wait=False)

    def _take(self, then_wait: bool) -> list[zmq.Frame] | None:
        with self._lock:
            assert self._socket is not None
            frames = wire.receive(self._socket) if wire.has_message(self._socket) else None
            self._is_waited_on = then_wait and frames is None
        return frames
