"""A prober's TCP socket. It does without PyVISA, which cannot read a reply that may or may not end in a line feed."""

import re
import socket
import time

from trdlab.errors import InputError, InstrumentError

CONNECT_TIMEOUT = 2.0  # seconds: ample on a lab's network, and a station retries
MAX_REPLY = 1 << 16  # bytes: far more than any real reply, and it bounds a line that never ends

_RESOURCE = re.compile(r"TCPIP\d*::\[?(?P<host>[^\s\[\]]+?)\]?::(?P<port>\d{1,5})::SOCKET", re.IGNORECASE)


class Connection:
    """Any failure closes it, since a late reply would otherwise answer the next command."""

    def __init__(self, resource: str) -> None:
        self.resource = resource
        self._socket: socket.socket | None = None

    def _address(self) -> tuple[str, int]:
        match = _RESOURCE.fullmatch(self.resource.strip())
        if not match or int(match["port"]) > 65535:
            raise InputError(
                f"{self.resource!r} is not a prober's socket: write it as in TCPIP::prober::35555::SOCKET. "
                "SENTIO listens on port 35555, and Velox on 1412."
            )
        return match["host"], int(match["port"])

    def open(self) -> None:
        self.close()
        address = self._address()
        try:
            self._socket = socket.create_connection(address, CONNECT_TIMEOUT)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, UnicodeError) as error:
            raise self._failure("take a connection", error) from error

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def write(self, command: str) -> None:
        try:
            self._connected().sendall(command.encode("ascii") + b"\n")
        except OSError as error:
            raise self._failure(f"take {command!r}", error) from error

    def query(self, command: str, timeout: float, quiet: float | None = None) -> str:
        """Send a line and read one. With `quiet`, so many seconds of silence also end a reply that has begun."""
        self.write(command)
        try:
            return self._read(time.monotonic() + timeout, quiet).decode("latin-1").strip()
        except OSError as error:
            raise self._failure(f"answer {command!r}", error) from error

    def _read(self, deadline: float, quiet: float | None) -> bytes:
        link = self._connected()
        reply = b""
        while not reply.endswith(b"\n"):
            left = deadline - time.monotonic()
            if left <= 0 or len(reply) > MAX_REPLY:
                raise TimeoutError("timed out")
            link.settimeout(quiet if reply and quiet else left)
            try:
                data = link.recv(MAX_REPLY)
            except TimeoutError:
                if reply and quiet:
                    break
                raise
            if not data:
                raise ConnectionError("it hung up")
            reply = (reply + data).lstrip()  # the last reply's line feed may come late
        return reply

    def _connected(self) -> socket.socket:
        if not self._socket:
            raise ConnectionError("it is not connected")
        return self._socket

    def _failure(self, action: str, error: Exception) -> InstrumentError:
        self.close()
        return InstrumentError(
            f"The prober at {self.resource} did not {action} ({error}): check its screen, its remote interface and "
            "its cable."
        )
