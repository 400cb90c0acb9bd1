"""One PyVISA connection, with the traps of each transport kept in here. For one thread only."""

import contextlib
import select
import socket
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import pyvisa
from pyvisa import constants

from trdlab.errors import InputError, InstrumentError

TIMEOUT = 3.0


class _Socket(socket.socket):
    """pyvisa-py takes a closed connection for a slow one, and spins on it until a timeout or for ever."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if not (data := super().recv(size, flags)) and size:
            raise ConnectionError("the connection was closed")
        return data


class Link:
    def __init__(self, resource: str, visa: str = "", adapter: str = "") -> None:
        try:
            for name in filter(None, (resource or " ", adapter)):
                pyvisa.rname.parse_resource_name(name)
        except ValueError:
            if not name.isidentifier():  # a vendor's VISA allows aliases
                raise InputError(
                    f"{name.strip()!r} is not a VISA resource: write it as in GPIB0::16::INSTR or "
                    "TCPIP::gateway::gpib0,16::INSTR."
                ) from None
        self.resource, self._adapter_name = resource, adapter
        # Prologix adapters, and VXI-11 with a port of its own, are known to pyvisa-py alone.
        self.visa = visa or ("@py" if adapter or "," in "".join(resource.split("::")[1:2]) else "")
        self.is_socket = resource.upper().endswith("SOCKET")
        self.transcript: Callable[[str, bytes], None] = lambda direction, data: None
        self._took: dict[float, float] = {}  # the last wait, by what was expected of it
        self._device: Any = None
        self._adapter: Any = None
        self._socket: socket.socket | None = None

    @property
    def can_poll(self) -> bool:
        return not self.is_socket

    def open(self) -> None:
        self.close()
        with self._guard("open the connection"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about optional packages for transports that we do not use
            manager = pyvisa.ResourceManager(self.visa)
            if self._adapter_name:
                self._adapter = manager.open_resource(self._adapter_name, open_timeout=2000)
                self._adapter.write("++read_tmo_ms 3000")
            self._device = manager.open_resource(self.resource, open_timeout=2000)
            self._timed.read_termination = "\n"
            self._timed.timeout = 1000 * TIMEOUT
            interface: Any = getattr(self._session, "interface", None)
            if isinstance(interface, socket.socket):
                # A command and then a query would otherwise wait 40 ms for an acknowledgement.
                interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket = self._session.interface = _Socket(fileno=interface.detach())
            elif isinstance(getattr(interface, "sock", None), socket.socket):  # VXI-11
                interface.sock = _Socket(fileno=interface.sock.detach())

    @property
    def _session(self) -> Any:
        """pyvisa-py's own object, for the few things that PyVISA does not offer; None with a vendor's VISA."""
        return getattr(self._timed.visalib, "sessions", {}).get(self._timed.session)

    def _check_connected(self) -> None:
        """The first write to a socket that the other end has closed would seem to succeed."""
        if self._socket and select.select([self._socket], [], [], 0)[0]:
            self._socket.recv(1, socket.MSG_PEEK)

    @property
    def _timed(self) -> Any:
        """Behind a Prologix, the timeout and the terminator belong to the adapter's resource."""
        return self._adapter or self._device

    def close(self) -> None:
        for resource in (self._device, self._adapter):
            if resource is not None:
                with contextlib.suppress(Exception):
                    resource.close()
        self._device = self._adapter = self._socket = None

    def write(self, command: str, block: bytes = b"") -> None:
        # A Prologix forwards nothing until a line ends, and with a bare LF it drops a final 0x0D.
        end = b"\r\n" if self._adapter else b"\n"
        data = command.encode("ascii") + block
        self.transcript(">", data)
        with self._guard(f"take {command!r}"):
            self._check_connected()
            self._device.write_raw(data + end)

    def query(self, command: str, timeout: float | None = None) -> str:
        self.write(command)
        return self.reply(command, timeout)

    def reply(self, command: str, timeout: float | None = None) -> str:
        with self._guard(f"answer {command!r}"), self._within(timeout):
            data = bytes(self._device.read_raw())
        self.transcript("<", data)
        return data.decode("latin-1").strip()

    def number(self, command: str) -> float:
        reply = self.query(command)
        try:
            return float(reply.split(",")[0])
        except ValueError:
            raise InstrumentError(f"{self.resource} answered {command!r} with {reply[:40]!r}, not a number.") from None

    def read(self, count: int) -> bytes:
        """By count, never by terminator: a block holds any byte, and on an HP nothing follows it."""
        with self._guard(f"send a whole block of {count} bytes"), self._within(TIMEOUT + count / 20e3):
            self._timed.read_termination = None
            try:
                data = bytes(self._device.read_bytes(count, chunk_size=count))
            finally:
                self._timed.read_termination = "\n"
        self.transcript("<", data)
        return data

    def poll(self) -> int:
        with self._guard("answer a serial poll"):
            if self._adapter:  # else it would also ask for a reply, and wait out the adapter's timeout
                self._session.plus_plus_read = False
            return int(self._device.read_stb())

    def wait(self, done: Callable[[], bool], expected: float, limit: float, tick: Callable[[float], None]) -> None:
        """Ask until `done`, telling `tick` the fraction so far. `tick` may raise, to cancel."""
        start, usual = time.monotonic(), self._took.get(expected, 0.0)
        while not done():
            elapsed = time.monotonic() - start
            if elapsed > limit:
                raise InstrumentError(f"{self.resource} did not finish a sweep in {limit:.0f} s: check its trigger.")
            tick(min(elapsed / (usual or expected), 0.99))
            # Seldom while the end is far off, and often around when it came last time.
            time.sleep(min(0.1, 0.0005 + max((usual - elapsed) / 2, (elapsed - usual) / 30)))
        self._took = {expected: time.monotonic() - start}

    def readable(self) -> bool:
        """On a raw socket, whether a reply has begun: the only way to wait there without blocking."""
        return not self._socket or bool(select.select([self._socket], [], [], 0)[0])

    def clear(self) -> None:
        self.transcript("*", b"device clear")
        if not self.is_socket:  # which has none: a new connection is the nearest thing
            with self._guard("take a device clear"):
                self._device.clear()

    def local(self) -> bool:
        """Best effort: most transports cannot send Go To Local, and then the LOCAL key must do."""
        with contextlib.suppress(Exception):
            if self._adapter:
                self._check_connected()
                self._adapter.write("++loc")
            else:
                self._device.control_ren(constants.RENLineOperation.address_gtl)
            return True
        with contextlib.suppress(Exception):  # pyvisa-py speaks VXI-11's device_local, but does not offer it
            return not self._session.interface.device_local(self._session.link, 0, 1000, 1000)
        return False

    @contextlib.contextmanager
    def _within(self, seconds: float | None) -> Iterator[None]:
        if seconds is None:
            yield
            return
        self._timed.timeout = 1000 * seconds
        try:
            yield
        finally:
            self._timed.timeout = 1000 * TIMEOUT

    @contextlib.contextmanager
    def _guard(self, action: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises bare Exceptions too
            timeout = getattr(error, "error_code", None) == constants.StatusCode.error_timeout
            reason = "timeout" if timeout else " ".join(str(error).split())[:200] or type(error).__name__
            raise InstrumentError(
                f"{self.resource} did not {action} ({reason}): check its power, cable and address with `trdlab doctor`."
            ) from error
