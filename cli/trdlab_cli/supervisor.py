"""Runs a lab file's processes, restarts any that dies, and leaves none behind."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import structlog

from trdlab.errors import InputError, LabError
from trdlab_agents.config import LabFile

log = structlog.get_logger()

SUPERVISED = "TRDLAB_SUPERVISED"
STARTUP = 10.0  # bad input this soon after the start is the lab file's fault, and no restart will mend it


def on_stop(stop: Callable[[], object]) -> None:
    """On a signal, and when our supervisor closes our stdin or dies."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, lambda *_: threading.Thread(target=stop).start())

    def watch() -> None:
        while os.read(0, 1):
            pass
        stop()

    if os.environ.get(SUPERVISED):
        threading.Thread(target=watch, daemon=True).start()


def commands(file: LabFile, path: Path) -> dict[str, list[str]]:
    """By name, in the order in which they are stopped."""
    config = ["--config", str(path.absolute())]
    found = {x.name: ["agent", "instrument", *config, "--name", x.name] for x in file.station}
    found |= {f"simulator{n}": ["sim", *config, "--number", str(n)] for n in range(1, len(file.simulator) + 1)}
    for kind in ("web", "sequencer", "calibration", "storage"):
        if section := getattr(file, kind):
            for n in range(1, getattr(section, "count", 1) + 1):
                found[f"{kind}{n}"] = ["agent", kind, *config]
    return found | ({"broker": ["broker", *config]} if file.broker else {})


@dataclass
class Child:
    name: str
    arguments: list[str]
    process: subprocess.Popen[bytes] | None = None
    started: float = 0.0
    failures: int = 0  # in a row, each soon after its start
    due: float = 0.0


class Supervisor:
    def __init__(self, commands: dict[str, list[str]], logs: Path | None = None) -> None:
        self._children = [Child(*item) for item in commands.items()]
        self._logs, self._began = logs, time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Stations go first, so that they switch off their bias while the supply and the broker are still there.
        running = [(x.arguments[1] == "instrument", x.process) for x in self._children if x.process]
        for first in (True, False):
            group = [process for station, process in running if station == first]
            for process in group:
                assert process.stdin
                process.stdin.close()
            for process in group:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(25 if first else 10)
                process.kill()
                process.wait()

    def tend(self) -> None:
        now = time.monotonic()
        for child in self._children:
            if child.process and (code := child.process.poll()) is not None:
                assert child.process.stdin
                child.process.stdin.close()
                child.process = None
                if code == InputError.exit_code and child.started < self._began + STARTUP:
                    raise InputError(f"{child.name} could not start. {self._last_words(child)}")
                child.failures = child.failures + 1 if code > 0 and now < child.started + STARTUP else 0
                child.due = now + min(0.5 * child.failures, 4)
                log.warning("process ended, and is restarted", name=child.name, code=code)
            if not child.process and now >= child.due:
                self._start(child)

    def _start(self, child: Child) -> None:
        try:
            with (self._logs / f"{child.name}.log").open("ab") if self._logs else contextlib.nullcontext() as file:
                child.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "trdlab_cli", *child.arguments],
                    stdin=subprocess.PIPE,
                    stdout=file,
                    stderr=file,
                    env={**os.environ, SUPERVISED: "1"},
                    process_group=0 if os.name == "posix" else None,  # so that Ctrl-C comes to us alone
                )
        except OSError as error:
            raise LabError(f"Cannot start {child.name} ({error}): check memory and disk space.") from None
        child.started = time.monotonic()

    def _last_words(self, child: Child) -> str:
        if not self._logs:
            return "Its reason is above."
        return (self._logs / f"{child.name}.log").read_text(errors="replace").splitlines()[-1].removeprefix("error: ")

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self.tend()
            stopping.wait(0.1)
