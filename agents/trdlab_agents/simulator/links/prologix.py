"""A Prologix GPIB-Ethernet adapter in controller mode, with one or more instruments on its bus."""

import re
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from trdlab_agents.simulator.core.device import Device, Interrupted
from trdlab_agents.simulator.core.registers import SERVICE_REQUEST
from trdlab_agents.simulator.links.tcp import HOST, Connection, Link


class Setting(NamedTuple):
    """A setting's value at power-on, and its range."""

    default: int
    lowest: int
    highest: int


SETTINGS = {
    "addr": Setting(5, 0, 30),
    "auto": Setting(0, 0, 1),
    "eoi": Setting(1, 0, 1),
    "eos": Setting(0, 0, 3),
    "eot_char": Setting(0, 0, 255),
    "eot_enable": Setting(0, 0, 1),
    "mode": Setting(1, 0, 1),
    "read_tmo_ms": Setting(500, 1, 3000),
    "savecfg": Setting(1, 0, 1),
}
LINE_ENDS = (b"\r\n", b"\r", b"\n", b"")  # by ++eos
LINE = re.compile(rb"(?:[^\x1b\r\n]++|\x1b.)*+", re.DOTALL)  # up to a line end that no ESC comes before
SPECIAL = re.compile(rb"\x1b(.)|\+", re.DOTALL)  # a plus sign that is not escaped is dropped
NUMBER = re.compile(r"[0-9]{1,9}")
VERSION = "Prologix GPIB-ETHERNET Controller version 01.06.06.00"
CONTROLLER_MODE = 1
WHOLE_REPLY = 1 << 30  # bytes: more than any reply holds
POLL_SECONDS = 0.02  # between looks at whether a waiting client has been replaced


class Prologix(Link):
    """The settings outlive a connection, and a new connection leaves the instrument as it is."""

    exclusive = True

    def __init__(self, device: Device, port: int, board: int = 0) -> None:
        """`board` is the number in its VISA names, which must differ between adapters that one program opens."""
        self._board = board
        self._bus = {device.address: device}
        self._settings = {name: setting.default for name, setting in SETTINGS.items()}
        super().__init__(device, port)

    def attach(self, device: Device) -> str:
        """Put another instrument on the bus, and return its VISA resource string."""
        self._bus[device.address] = device
        return self._resource_of(device)

    def _resource_of(self, device: Device) -> str:
        return f"GPIB{self._board}::{device.address}::INSTR"

    @property
    def resource(self) -> str:
        return self._resource_of(self.device)

    @property
    def adapter(self) -> str:
        return f"PRLGX-TCPIP{self._board}::{HOST}::{self.port}::INTFC"

    @property
    def _addressed(self) -> Device | None:
        """The instrument that data goes to and comes from, if there is one at the present address."""
        if self._settings["mode"] != CONTROLLER_MODE:
            return None
        return self._bus.get(self._settings["addr"])

    def serve(self, connection: Connection) -> None:
        for line in _lines(connection):
            with suppress(Interrupted):
                if line.startswith(b"++"):
                    self._to_adapter(line[2:], connection)
                elif self._addressed:
                    self._to_instrument(self._addressed, line, connection)

    def _to_adapter(self, line: bytes, connection: Connection) -> None:
        name, *arguments = line.decode("latin-1").lower().split() or [""]
        answer = self._command(name, arguments, connection)
        if answer is not None:
            connection.send(f"{answer}\r\n".encode())

    def _to_instrument(self, device: Device, line: bytes, connection: Connection) -> None:
        data = SPECIAL.sub(rb"\1", line) + LINE_ENDS[self._settings["eos"]]
        device.feed(data, end=bool(self._settings["eoi"]))
        if self._settings["auto"]:
            self._read(connection)

    def _command(self, name: str, arguments: list[str], connection: Connection) -> str | int | None:
        """Carry out one ++ command, and return its answer if it has one."""
        number = None
        if arguments and NUMBER.fullmatch(arguments[0]):
            number = int(arguments[0])
        match name:
            case _ if name in SETTINGS:
                if not arguments:
                    return self._settings[name]
                if number is not None and SETTINGS[name].lowest <= number <= SETTINGS[name].highest:
                    self._settings[name] = number
            case "read":
                stop = None if number is None else number & 0xFF
                self._read(connection, stop, until_timeout=not arguments)
            case "spoll":
                polled = self._addressed if number is None else self._bus.get(number)
                if polled:
                    return polled.poll()
            case "srq":
                return int(any(device.poll() & SERVICE_REQUEST for device in self._bus.values()))
            case "clr" if self._addressed:
                self._addressed.clear()
            case "loc" if self._addressed:
                self._addressed.go_to_local()
            case "ver":
                return VERSION
            case "clr" | "loc" | "ifc" | "llo" | "trg" | "rst":
                pass
            case _:
                return "Unrecognized command"
        return None

    def _read(self, connection: Connection, stop: int | None = None, until_timeout: bool = False) -> None:
        """Listen for one window. Later lines wait behind it, and a reply that misses it stays in the instrument."""
        deadline = time.monotonic() + self._settings["read_tmo_ms"] / 1000
        heard = False
        device = self._addressed
        while device and not connection.dropped:
            left = deadline - time.monotonic()
            if device.has_reply(min(max(left, 0), POLL_SECONDS)):
                data, end = device.read(WHOLE_REPLY, stop)
                if end and self._settings["eot_enable"]:
                    data += bytes([self._settings["eot_char"]])
                connection.send(data)
                heard = True
                if not until_timeout:
                    return
            elif left <= 0:
                if not heard:
                    device.give_up()
                return


def _lines(connection: Connection) -> Iterator[bytes]:
    """Nothing is passed on until a CR or LF arrives that is not escaped."""
    pending = bytearray()
    scanned = 0
    for data in connection.chunks():
        pending += data
        while found := LINE.match(pending, scanned):
            scanned = found.end()
            if bytes(pending[scanned : scanned + 1]) not in (b"\r", b"\n"):
                break
            line = bytes(pending[:scanned])
            del pending[: scanned + 1]
            scanned = 0
            if line and not connection.severed:
                yield line
