"""Checks one named resource, step by step, and keeps a transcript. It changes no stimulus and no cal set."""

import importlib.metadata
import os
import platform
import re
import socket
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyvisa

from trdlab import errors
from trdlab.stimulus import describe
from trdlab_agents.config import Station
from trdlab_agents.instrument.analyzer import Analyzer, repeats_forward
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.instrument.drivers.base import VisaDriver

TRANSCRIPT_BYTES = 80  # of each message: a whole command, and only the start of a block
MAX_REASON = 160  # characters of a library's own error that go into a message
CONNECT_TIMEOUT = 3.0  # seconds; ample on a lab's network
HISLIP_PORT = 4880
PORTMAPPER_PORT = 111  # where a VXI-11 connection begins

_GPIB_BOARD = re.compile(r"(?i)GPIB(?P<board>\d*)::")
_SERIAL_DEVICE = re.compile(r"/dev/[^:]+")
_NETWORK_ADDRESS = re.compile(
    r"(?i)(?:PRLGX-)?TCPIP\d*::(?P<host>[^:,]+)(?:,(?P<vxi11_port>\d+)|::(?P<socket_port>\d+)::(?:SOCKET|INTFC))?"
)


class Step(NamedTuple):
    """One check, and what it found or why it failed."""

    name: str
    ok: bool
    detail: str


class Doctor:
    """The checks of one analyzer. Each returns what it found, or raises what is wrong.

    Attributes:
        transcript: Lines for a bug report: the versions, each step, and all that crossed the link.
    """

    def __init__(self, settings: Station) -> None:
        driver = make_driver(settings, Path())
        if not isinstance(driver, VisaDriver):
            raise errors.InputError(f"The {settings.driver} driver has no link to check.")
        self._settings = settings
        self._driver = driver
        self._link = driver.link
        self._analyzer = Analyzer(driver, lambda text: None)
        self._began = time.monotonic()
        packages = ("trdlab", "pyvisa", "pyvisa-py")
        versions = ", ".join(f"{package} {importlib.metadata.version(package)}" for package in packages)
        self.transcript = [versions, f"Python {platform.python_version()} on {platform.platform()}", repr(settings)]
        self._link.transcript = self._record

    def _record(self, direction: str, data: bytes) -> None:
        line = f"{time.monotonic() - self._began:8.3f} {direction} {data[:TRANSCRIPT_BYTES]!r}"
        if len(data) > TRANSCRIPT_BYTES:
            line += f" and {len(data) - TRANSCRIPT_BYTES} more bytes"
        self.transcript.append(line)

    def run(self) -> Iterator[Step]:
        """Make each check in turn. It stops at the first step that fails, since the later ones rest on it."""
        steps: dict[str, Callable[[], str]] = {
            "VISA library": self._library,
            "permissions": self._permissions,
            "address": self._address,
            "identity": self._identity,
            "stimulus": lambda: describe(self._analyzer.read_back()),
            "sweep": self._sweep,
        }
        try:
            for name, check in steps.items():
                try:
                    step = Step(name, True, check())
                except errors.Error as error:
                    step = Step(name, False, str(error).replace(" with `trdlab doctor`", ""))
                self.transcript.append(f"{name}: {'ok' if step.ok else 'FAILED'}: {step.detail}")
                yield step
                if not step.ok:
                    return
        finally:
            self._analyzer.close()

    @property
    def _target(self) -> str:
        """What this machine connects to: the adapter if there is one."""
        return self._settings.adapter or self._settings.resource

    def _library(self) -> str:
        try:
            library = pyvisa.ResourceManager(self._link.visa).visalib
        except (OSError, ValueError) as error:
            reason = " ".join(str(error).split())[:MAX_REASON]
            raise errors.InstrumentError(f"It does not load ({reason}): install it, or give --visa @py.") from None
        if type(library).__module__.startswith("pyvisa_py"):
            from pyvisa_py.sessions import Session

            parsed = pyvisa.rname.parse_resource_name(self._target)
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

    def _permissions(self) -> str:
        device = self._device_file()
        if not device:
            return "none needed"
        if not device.exists():
            raise errors.InstrumentError(f"{device} does not exist: plug the adapter in, and load its driver.")
        if not os.access(device, os.R_OK | os.W_OK):
            raise errors.InstrumentError(f"This user may not use {device}: add it to the group {device.group()}.")
        return f"{device} can be read and written"

    def _address(self) -> str:
        if address := _NETWORK_ADDRESS.match(self._target):
            host = address["host"]
            usual_port = HISLIP_PORT if "hislip" in self._target.lower() else PORTMAPPER_PORT
            port = int(address["vxi11_port"] or address["socket_port"] or usual_port)
            try:
                socket.create_connection((host, port), CONNECT_TIMEOUT).close()
            except (OSError, OverflowError, UnicodeError) as error:
                raise errors.InstrumentError(
                    f"{host}, port {port}, cannot be reached ({error}): check the name, the cable and the power."
                ) from None
        self._link.open()
        return f"{self._settings.resource} opens"

    def _identity(self) -> str:
        try:
            self._analyzer.connect()
        except errors.InstrumentError as error:
            raise errors.InstrumentError(f"{error} Check too that --driver {self._settings.driver} suits it.") from None
        return self._driver.identity

    def _sweep(self) -> str:
        stimulus = self._analyzer.read_back()
        if stimulus.points < 2:
            raise errors.InstrumentError("The analyzer is not set to a linear sweep: set one, and check again.")
        s = self._analyzer.two_port(stimulus, lambda _: None)
        sizes = ", ".join(f"{size:.3g}" for size in np.abs(s).mean(axis=0).T.ravel())
        one_path = ". Reverse only repeats forward: set one_path = true" if repeats_forward(s) else ""
        return f"four raw arrays, of mean size {sizes}; correction is now off{one_path}"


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
