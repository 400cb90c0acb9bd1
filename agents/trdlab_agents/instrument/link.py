"""One PyVISA connection, with the traps of each transport kept in here. For one thread only."""

import contextlib
import socket
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import pyvisa
from pyvisa import constants

from trdlab.errors import InputError, InstrumentError
from trdlab_agents.instrument.prologix import adapter_named
from trdlab_agents.instrument.sockets import check_connected, is_readable, replace_socket, session_of

TIMEOUT = 3.0  # seconds for an ordinary reply, unless the station sets its own; as long as a Prologix listens at once
OPEN_TIMEOUT_MS = 2000  # ample on a lab's network, and a station retries
LOCAL_TIMEOUT_MS = 1000  # Go To Local is a courtesy, and not worth a longer wait
SLOWEST_TRANSFER = 20e3  # bytes a second; a cautious guess at an old analyzer behind a serial adapter
MAX_REASON = 200  # characters of a library's own error that go into a message
MAX_QUOTED = 80  # characters of a command that go into a message; an upload's can run to megabytes

# For `Link.wait`.
SHORTEST_POLL = 0.0005  # seconds; so that polling never takes the whole bus
LONGEST_POLL = 0.1  # seconds; so that a cancel is felt at once
OVERDUE_POLL_DIVISOR = 30  # an end that is overdue is noticed within this fraction of the delay
MOST_PROGRESS = 0.99  # a bar must not look finished while the sweep is not


def _quoted(command: str) -> str:
    return repr(command if len(command) <= MAX_QUOTED else command[:MAX_QUOTED] + "...")


def is_no_error(reply: str) -> bool:
    """Whether a reply to SCPI's `SYST:ERR?` says that the queue is empty."""
    return reply.lstrip("+").startswith("0")


def _check_resource_name(name: str) -> None:
    if name.isidentifier():  # a vendor's VISA allows aliases
        return
    try:
        pyvisa.rname.parse_resource_name(name or " ")
    except ValueError:
        raise InputError(
            f"{name.strip()!r} is not a VISA resource: write it as in GPIB0::16::INSTR or "
            "TCPIP::gateway::gpib0,16::INSTR."
        ) from None


def _needs_pyvisa_py(resource: str, adapter: str) -> bool:
    """Prologix adapters, and VXI-11 with a port of its own, are known to pyvisa-py alone."""
    _, _, after_interface = resource.partition("::")
    host, _, _ = after_interface.partition("::")
    return bool(adapter) or "," in host


class Link:
    """The connection to one instrument, over GPIB, VXI-11, a raw socket or a Prologix adapter.

    Nothing is contacted until `open`. Whatever goes wrong on the wire is raised as `InstrumentError`, with the
    resource and the command in its message.

    Args:
        resource: The instrument's VISA resource, such as "GPIB0::16::INSTR".
        visa: PyVISA's library, such as "@py". If it is empty, one that suits the resource is chosen.
        adapter: The INTFC resource of a Prologix adapter, if the instrument is behind one. Links that name one
            adapter share its connection.
        timeout: The seconds that an ordinary reply may take; None for `TIMEOUT`.

    Attributes:
        resource: As it was given.
        visa: The library that is used; empty for PyVISA's default.
        is_socket: Whether it is a raw socket, which has no serial poll and no device clear.
        has_failed: Something has gone wrong since it was opened, so a late reply may still be on its way.
        transcript: Called with ">" and what is sent, "<" and what is received, or "*" and a bus command.

    Raises:
        InputError: `resource` or `adapter` is not a VISA resource.
    """

    def __init__(self, resource: str, visa: str = "", adapter: str = "", timeout: float | None = None) -> None:
        _check_resource_name(resource)
        if adapter:
            _check_resource_name(adapter)
        self.resource = resource
        self.visa = visa
        if not visa and _needs_pyvisa_py(resource, adapter):
            self.visa = "@py"
        self.is_socket = resource.upper().endswith("SOCKET")
        self.transcript: Callable[[str, bytes], None] = lambda direction, data: None
        self._adapter = adapter_named(adapter) if adapter else None
        self._own_timeout = timeout
        self.has_failed = False
        self._last_wait: dict[float, float] = {}  # the seconds that it took, by the seconds that were expected
        self._is_open = False
        self._direct: Any = None  # PyVISA's resource, unless an adapter holds it
        self._direct_socket: socket.socket | None = None
        self._reply_has_begun = False

    @property
    def timeout(self) -> float:
        """The seconds that an ordinary reply may take."""
        return float(self._own_timeout or TIMEOUT)

    @property
    def can_poll(self) -> bool:
        """Whether the transport has a serial poll."""
        return not self.is_socket

    def open(self) -> None:
        """Connect, after closing any earlier connection.

        Raises:
            InstrumentError: The VISA library does not load, or the resource cannot be opened.
        """
        self.close()
        self.has_failed = False
        with self._guard("open the connection"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about optional packages for transports that we do not use
            manager = pyvisa.ResourceManager(self.visa)
            self._is_open = True
            if self._adapter:
                self._adapter.attach(self, manager, OPEN_TIMEOUT_MS)
                self._adapter.device(self.resource)
            else:
                self._direct = manager.open_resource(self.resource, open_timeout=OPEN_TIMEOUT_MS)
                self._direct.read_termination = "\n"
                self._direct_socket = replace_socket(self._direct)
            self._transport.timeout = 1000 * self.timeout

    @property
    def _device(self) -> Any:
        """PyVISA's resource for the instrument."""
        if not self._is_open:
            raise ConnectionError("it is not connected")
        return self._adapter.device(self.resource) if self._adapter else self._direct

    @property
    def _transport(self) -> Any:
        """Behind a Prologix, the timeout and the terminator belong to the adapter's resource."""
        device = self._device
        return self._adapter.resource if self._adapter else device

    @property
    def _socket(self) -> socket.socket | None:
        return self._adapter.socket if self._adapter else self._direct_socket

    def close(self) -> None:
        """Disconnect, if it is connected. This never raises."""
        if self._adapter:
            self._adapter.detach(self)
        if self._direct is not None:
            with contextlib.suppress(Exception):
                self._direct.close()
        self._is_open = False
        self._direct = None
        self._direct_socket = None

    def write(self, command: str, block: bytes = b"") -> None:
        """Send one message.

        Args:
            command: ASCII text, with no terminator.
            block: Binary data to follow it, with its header.

        Raises:
            InstrumentError: The instrument did not take it.
        """
        # A Prologix forwards nothing until a line ends, and with a bare LF it drops a final 0x0D.
        end = b"\r\n" if self._adapter else b"\n"
        data = command.encode("ascii") + block
        self.transcript(">", data)
        with self._guard(f"take {_quoted(command)}"):
            check_connected(self._socket)
            self._device.write_raw(data + end)
        self._reply_has_begun = False

    def query(self, command: str, timeout: float | None = None) -> str:
        """Send a command, and read one line in reply.

        Args:
            command: ASCII text, with no terminator.
            timeout: In seconds; None for the link's `timeout`. A station's own timeout is never cut short.

        Returns:
            The reply, without white space at its ends.

        Raises:
            InstrumentError: No reply came in time.
        """
        self.write(command)
        return self.reply(command, timeout)

    def reply(self, command: str, timeout: float | None = None) -> str:
        """Read one line, in reply to a command that was sent already.

        Args:
            command: That command, for the error's message.
            timeout: In seconds; None for the link's `timeout`. A station's own timeout is never cut short.

        Returns:
            The reply, without white space at its ends.

        Raises:
            InstrumentError: No reply came in time.
        """
        seconds = self.timeout if timeout is None else max(timeout, self._own_timeout or 0)
        with self._guard(f"answer {_quoted(command)}"), self._within(seconds):
            self._await_reply(seconds)
            data = bytes(self._device.read_raw())
        self.transcript("<", data)
        return data.decode("latin-1").strip()

    def number(self, command: str) -> float:
        """Send a command, and read a number in reply.

        Args:
            command: ASCII text, with no terminator.

        Returns:
            The number, in the instrument's own unit; the first, if commas separate several.

        Raises:
            InstrumentError: No reply came in time, or it is not a number.
        """
        reply = self.query(command)
        try:
            return float(reply.split(",")[0])
        except ValueError:
            raise InstrumentError(
                f"{self.resource} answered {_quoted(command)} with {reply[:40]!r}, not a number."
            ) from None

    def read(self, count: int) -> bytes:
        """Read binary data by count, never by terminator: a block holds any byte, and on an HP nothing follows it.

        Args:
            count: How many bytes. The time limit grows with it.

        Returns:
            Exactly that many bytes.

        Raises:
            InstrumentError: Fewer came in time.
        """
        seconds = self.timeout + count / SLOWEST_TRANSFER
        with self._guard(f"send a whole block of {count} bytes"), self._within(seconds):
            self._await_reply(self.timeout)
            self._transport.read_termination = None
            try:
                data = bytes(self._device.read_bytes(count, chunk_size=count))
            finally:
                self._transport.read_termination = "\n"
        self.transcript("<", data)
        return data

    def _await_reply(self, seconds: float) -> None:
        """Behind a Prologix, an instrument talks only when the adapter is told to listen to it."""
        if not self._adapter:
            return
        self._adapter.expect_no_reply()
        if not self._reply_has_begun:
            self._adapter.await_reply(self.resource, seconds)
            self._reply_has_begun = True

    def poll(self) -> int:
        """Make a serial poll, which an instrument answers even while it is busy. See `can_poll`.

        Returns:
            The status byte.

        Raises:
            InstrumentError: The instrument did not answer.
        """
        with self._guard("answer a serial poll"), self._within(self.timeout):
            if self._adapter:  # else it would also ask for a reply, and wait out the adapter's timeout
                self._adapter.expect_no_reply()
            return int(self._device.read_stb())

    def wait(self, done: Callable[[], bool], expected: float, limit: float, tick: Callable[[float], None]) -> None:
        """Wait for the end of a sweep, and stay cancellable meanwhile.

        Args:
            done: Asked again and again, until it returns True.
            expected: About how long that takes, in seconds.
            limit: When to give up, in seconds.
            tick: Told the fraction done, from 0 to 1. It may raise, to cancel.

        Raises:
            InstrumentError: The limit has passed.
        """
        start = time.monotonic()
        usual = self._last_wait.get(expected, 0.0)
        while not done():
            elapsed = time.monotonic() - start
            if elapsed > limit:
                raise InstrumentError(f"{self.resource} did not finish a sweep in {limit:.0f} s: check its trigger.")
            tick(min(elapsed / (usual or expected), MOST_PROGRESS))
            # Seldom while the end is far off, and often around when it came last time.
            pause = (usual - elapsed) / 2 if elapsed < usual else (elapsed - usual) / OVERDUE_POLL_DIVISOR
            time.sleep(min(SHORTEST_POLL + pause, LONGEST_POLL))
        self._last_wait = {expected: time.monotonic() - start}

    def readable(self) -> bool:
        """Whether a reply has begun. On a raw socket, this is the only way to wait without blocking.

        Returns:
            True if there is something to read, and always on a transport that cannot tell.
        """
        return not self._socket or is_readable(self._socket)

    def clear(self) -> None:
        """Send a device clear, which aborts the instrument's input and output. A raw socket sends nothing.

        Raises:
            InstrumentError: The instrument did not take it.
        """
        self.transcript("*", b"device clear")
        if not self.is_socket:  # which has none: a new connection is the nearest thing
            with self._guard("take a device clear"):
                self._device.clear()

    def local(self) -> bool:
        """Unlock the front panel if the transport can send Go To Local. Most cannot, and then the LOCAL key must do.

        Returns:
            Whether it was sent.
        """
        with contextlib.suppress(Exception):
            if self._adapter:
                self._adapter.go_to_local(self.resource)
            else:
                self._device.control_ren(constants.RENLineOperation.address_gtl)
            return True
        with contextlib.suppress(Exception):  # pyvisa-py speaks VXI-11's device_local, but does not offer it
            session = session_of(self._direct)
            return not session.interface.device_local(session.link, 0, LOCAL_TIMEOUT_MS, LOCAL_TIMEOUT_MS)
        return False

    @contextlib.contextmanager
    def _within(self, seconds: float) -> Iterator[None]:
        """Use that timeout for a `with` block."""
        if seconds == self.timeout and not self._adapter:  # an adapter may have another link's
            yield
            return
        self._transport.timeout = 1000 * seconds
        try:
            yield
        finally:
            self._transport.timeout = 1000 * self.timeout

    @contextlib.contextmanager
    def _guard(self, action: str) -> Iterator[None]:
        """Turn any failure into an `InstrumentError`. `action` follows the words "did not"."""
        try:
            yield
        except Exception as error:  # pyvisa-py raises bare Exceptions too
            self.has_failed = True
            reason = " ".join(str(error).split())[:MAX_REASON] or type(error).__name__
            if getattr(error, "error_code", None) == constants.StatusCode.error_timeout:
                reason = "timeout"
            raise InstrumentError(
                f"{self.resource} did not {action} ({reason}): check its power, cable and address with `trdlab doctor`."
            ) from error
