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
from trdlab_agents.config import Station
from trdlab_agents.instrument.analyzer import Analyzer, describe, repeats_forward
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.instrument.drivers.base import VisaDriver


class Step(NamedTuple):
    name: str
    ok: bool
    detail: str


class Doctor:
    def __init__(self, settings: Station) -> None:
        driver = make_driver(settings, Path())
        if not isinstance(driver, VisaDriver):
            raise errors.InputError(f"The {settings.driver} driver has no link to check.")
        self._driver, self._link, self._settings = driver, driver.link, settings
        self._analyzer, self._began = Analyzer(driver, lambda text: None), time.monotonic()
        versions = ", ".join(f"{x} {importlib.metadata.version(x)}" for x in ("trdlab", "pyvisa", "pyvisa-py"))
        self.transcript = [versions, f"Python {platform.python_version()} on {platform.platform()}", repr(settings)]
        self._link.transcript = self._record

    def _record(self, direction: str, data: bytes) -> None:
        more = f" and {len(data) - 80} more bytes" if len(data) > 80 else ""
        self.transcript.append(f"{time.monotonic() - self._began:8.3f} {direction} {data[:80]!r}{more}")

    def run(self) -> Iterator[Step]:
        """Stops at the first step that fails, since the later ones rest on it."""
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
        return self._settings.adapter or self._settings.resource

    def _library(self) -> str:
        try:
            library = pyvisa.ResourceManager(self._link.visa).visalib
        except (OSError, ValueError) as error:
            reason = " ".join(str(error).split())[:160]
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

    def _permissions(self) -> str:
        board, serial = re.match(r"(?i)GPIB(\d*)::", self._target), re.search(r"(/dev/[^:]+)", self._target)
        if not serial and not (board and _has_gpib() and os.name == "posix"):
            return "none needed"
        device = Path(serial[1] if serial else f"/dev/gpib{board and (board[1] or 0)}")
        if not device.exists():
            raise errors.InstrumentError(f"{device} does not exist: plug the adapter in, and load its driver.")
        if not os.access(device, os.R_OK | os.W_OK):
            raise errors.InstrumentError(f"This user may not use {device}: add it to the group {device.group()}.")
        return f"{device} can be read and written"

    def _address(self) -> str:
        if match := re.match(r"(?i)(?:PRLGX-)?TCPIP\d*::([^:,]+)(?:,(\d+)|::(\d+)::(?:SOCKET|INTFC))?", self._target):
            port = int(match[2] or match[3] or (4880 if "hislip" in self._target.lower() else 111))
            try:
                socket.create_connection((match[1], port), 3).close()
            except (OSError, OverflowError, UnicodeError) as error:
                raise errors.InstrumentError(
                    f"{match[1]}, port {port}, cannot be reached ({error}): check the name, the cable and the power."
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
        sizes = ", ".join(f"{x:.3g}" for x in np.abs(s).mean(axis=0).T.ravel())
        one_path = ". Reverse only repeats forward: set one_path = true" if repeats_forward(s) else ""
        return f"four raw arrays, of mean size {sizes}; correction is now off{one_path}"


def _has_gpib() -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # gpib-ctypes only warns that it found no library
        for name in ("gpib", "gpib_ctypes.gpib"):
            try:
                importlib.import_module(name)
            except (ImportError, Warning):
                continue
            return True
    return False
