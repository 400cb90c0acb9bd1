"""Whether this machine can reach an instrument at all: its VISA library, its permissions and the address."""

import importlib
import os
import re
import socket
import warnings
from pathlib import Path

import pyvisa
from pyvisa import rname

from trdlab import errors
from trdlab_agents.instrument.link import Link

MAX_REASON = 160  # characters of a library's own error that go into a message
CONNECT_TIMEOUT = 3.0  # seconds; ample on a lab's network
HISLIP_PORT = "4880"
PORTMAPPER_PORT = "111"  # where a VXI-11 connection begins

_GPIB_BOARD = re.compile(r"(?i)GPIB(?P<board>\d*)::")
_SERIAL_DEVICE = re.compile(r"/dev/[^:]+")


def host_and_port(resource: str) -> tuple[str, int] | None:
    """Where a link to `resource` first connects; None if it is an alias, or is not on a network."""
    if resource.isidentifier():
        return None
    parsed = rname.parse_resource_name(resource)
    if isinstance(parsed, rname.TCPIPSocket | rname.PrlgxTCPIPIntfc):
        host, port = parsed.host_address, parsed.port
    elif not isinstance(parsed, rname.TCPIPInstr):
        return None
    elif parsed.lan_device_name.lower().startswith("hislip"):
        _, _, port = parsed.lan_device_name.partition(",")
        host, port = parsed.host_address, port or HISLIP_PORT
    else:
        host, _, port = parsed.host_address.partition(",")
        port = port or PORTMAPPER_PORT
    if not port.isdecimal():
        raise errors.InstrumentError(f"In {resource}, {port!r} is not a port: give its number.")
    return host, int(port)


class ConnectionChecks:
    """The checks of one link. Each returns what it found, or raises `InstrumentError`."""

    def __init__(self, link: Link, adapter: str) -> None:
        self._link = link
        self._target = adapter or link.resource  # what this machine connects to

    def library(self) -> str:
        try:
            library = pyvisa.ResourceManager(self._link.visa).visalib
        except (OSError, ValueError) as error:
            reason = " ".join(str(error).split())[:MAX_REASON]
            raise errors.InstrumentError(f"It does not load ({reason}): install it, or give --visa @py.") from None
        if type(library).__module__.startswith("pyvisa_py"):
            from pyvisa_py.sessions import Session

            if self._target.isidentifier():
                raise errors.InstrumentError(
                    f"{self._target!r} can only be an alias, which needs a vendor's VISA: install one, or write the "
                    "resource in full, as in GPIB0::16::INSTR."
                )
            parsed = rname.parse_resource_name(self._target)
            missing = dict(Session.iter_session_classes_issues())
            if self._target.upper().startswith("GPIB") and not _has_gpib():
                raise errors.InstrumentError(
                    "There is no GPIB library: install a vendor's VISA, or linux-gpib and `pip install gpib-ctypes`."
                )
            if issue := missing.get((parsed.interface_type_const, parsed.resource_class)):
                raise errors.InstrumentError(" ".join(issue.split()))
        return str(library)

    def _device_file(self) -> Path | None:
        """The file through which this machine reaches the bus, if it goes through one."""
        if serial := _SERIAL_DEVICE.search(self._target):
            return Path(serial[0])
        gpib = _GPIB_BOARD.match(self._target)
        if gpib and _has_gpib() and os.name == "posix":
            return Path(f"/dev/gpib{gpib['board'] or 0}")
        return None

    def permissions(self) -> str:
        device = self._device_file()
        if not device:
            return "none needed"
        if not device.exists():
            raise errors.InstrumentError(f"{device} does not exist: plug the adapter in, and load its driver.")
        if not os.access(device, os.R_OK | os.W_OK):
            raise errors.InstrumentError(f"This user may not use {device}: add it to the group {device.group()}.")
        return f"{device} can be read and written"

    def address(self) -> str:
        if address := host_and_port(self._target):
            host, port = address
            try:
                socket.create_connection((host, port), CONNECT_TIMEOUT).close()
            except (OSError, OverflowError, UnicodeError) as error:
                raise errors.InstrumentError(
                    f"{host}, port {port}, cannot be reached ({error}): check the name, the cable and the power."
                ) from None
        self._link.open()
        return f"{self._link.resource} opens"


def _has_gpib() -> bool:
    """Whether pyvisa-py has a GPIB library to work with."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # gpib-ctypes only warns that it found no library
        for name in ("gpib", "gpib_ctypes.gpib"):
            try:
                importlib.import_module(name)
            except (ImportError, Warning):
                continue
            return True
    return False
