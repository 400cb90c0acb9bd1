"""The one connection to a Prologix adapter, shared by every instrument on its bus. For one thread only."""

import contextlib
import re
import socket
import time
import weakref
from typing import Any

import pyvisa
from pyvisa import constants

from trdlab_agents.instrument.sockets import check_connected, is_readable, replace_socket, session_of

LONGEST_WINDOW = 3.0  # seconds; the most that `++read_tmo_ms` allows
WINDOW_MARGIN = 0.25  # seconds; so that a window has surely closed before the next is asked for
SERIAL_POLL_INTERVAL = 0.001  # seconds between looks at a serial port, which `select` cannot watch on Windows

_adapters: "weakref.WeakValueDictionary[str, Adapter]" = weakref.WeakValueDictionary()


def adapter_named(name: str) -> "Adapter":
    """This process's one `Adapter` at that address, whatever board number `name` gives it."""
    address = re.sub(r"^([A-Z-]+)[0-9]*", r"\1", name.upper())
    return _adapters.setdefault(address, Adapter(name))


class Adapter:
    """An adapter takes one connection at a time, and a second would cut the first off.

    Attributes:
        resource: PyVISA's INTFC resource, which holds the timeout and the terminator; None while not connected.
        socket: Its socket, unless it is on a serial port.
    """

    def __init__(self, name: str) -> None:
        self.resource: Any = None
        self.socket: socket.socket | None = None
        self._name = name
        self._manager: Any = None
        self._open_timeout_ms = 0
        self._users: weakref.WeakSet[object] = weakref.WeakSet()
        self._devices: dict[str, Any] = {}
        self._window = LONGEST_WINDOW
        self._is_shared = False

    def attach(self, user: object, manager: Any, open_timeout_ms: int) -> None:
        """Connect, unless another user's connection still works."""
        self._manager = manager
        self._open_timeout_ms = open_timeout_ms
        if not (self._users and self._answers()):
            self._connect()
        self._users.add(user)
        if len(self._users) > 1 and not self._is_shared:
            self.resource.write("++savecfg 0")  # or each change of address would wear its EEPROM
            self._is_shared = True

    def detach(self, user: object) -> None:
        """The connection closes with its last user."""
        self._users.discard(user)
        if not self._users:
            self._disconnect()

    def _connect(self) -> None:
        self._disconnect()
        self.resource = self._manager.open_resource(self._name, open_timeout=self._open_timeout_ms)
        self.resource.read_termination = "\n"
        self.socket = replace_socket(self.resource)
        self._set_window(LONGEST_WINDOW)

    def _disconnect(self) -> None:
        for resource in (*self._devices.values(), self.resource):
            with contextlib.suppress(Exception):
                resource.close()
        self._devices = {}
        self.resource = None
        self.socket = None
        self._is_shared = False

    def _answers(self) -> bool:
        """Whether the adapter itself answers. What an instrument left unread is skipped."""
        deadline = time.monotonic() + LONGEST_WINDOW
        with contextlib.suppress(Exception):
            check_connected(self.socket)
            self.resource.timeout = 1000 * LONGEST_WINDOW
            self.resource.write("++ver")
            self.expect_no_reply()
            while time.monotonic() < deadline:
                if b"ver" in self.resource.read_raw().lower():
                    return True
        return False

    def device(self, name: str) -> Any:
        """PyVISA's resource for one instrument on the bus."""
        if name not in self._devices:
            if self.resource is None:
                raise ConnectionError("the adapter is not connected")
            # pyvisa-py finds an adapter by its board number alone, which two adapters may have in common.
            session = session_of(self.resource)
            board = getattr(pyvisa.rname.parse_resource_name(name), "board", "0")
            session.boards.pop(session.parsed.board, None)
            session.boards[board] = session
            try:
                self._devices[name] = self._manager.open_resource(name, open_timeout=self._open_timeout_ms)
            finally:
                del session.boards[board]
        return self._devices[name]

    def _address(self, name: str) -> None:
        session_of(self.resource).gpib_addr = session_of(self.device(name)).gpib_addr

    def _set_window(self, seconds: float) -> None:
        session_of(self.resource).write_oob(f"++read_tmo_ms {round(1000 * seconds)}\n".encode())
        self._window = seconds

    def expect_no_reply(self) -> None:
        """Keep pyvisa-py from asking the instrument to talk before its next read."""
        session_of(self.resource).plus_plus_read = False

    def await_reply(self, name: str, seconds: float) -> None:
        """Ask an instrument to talk, again and again if `seconds` is longer than the adapter can listen."""
        self._address(name)
        deadline = time.monotonic() + seconds
        left = seconds
        while left >= SERIAL_POLL_INTERVAL:
            # On a shared bus the adapter must stop listening when we do: switching the bias off comes next.
            window = min(left, LONGEST_WINDOW) if self._is_shared else LONGEST_WINDOW
            if window != self._window:
                self._set_window(window)
            session_of(self.resource).write_oob(b"++read eoi\n")
            if self._data_arrives(min(left, window) + WINDOW_MARGIN):
                return
            left = deadline - time.monotonic()
        raise pyvisa.VisaIOError(constants.StatusCode.error_timeout)

    def _data_arrives(self, seconds: float) -> bool:
        if self.socket:
            return is_readable(self.socket, seconds)
        deadline = time.monotonic() + seconds
        while not session_of(self.resource).interface.in_waiting:
            if time.monotonic() > deadline:
                return False
            time.sleep(SERIAL_POLL_INTERVAL)
        return True

    def go_to_local(self, name: str) -> None:
        check_connected(self.socket)
        self._address(name)
        self.resource.write("++loc")
