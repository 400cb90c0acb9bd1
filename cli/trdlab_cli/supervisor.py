"""Runs a lab file's processes, restarts any that dies, and leaves none behind."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

import structlog

from trdlab.errors import InputError, LabError
from trdlab_agents.config import LabFile
from trdlab_agents.launcher import launchers_in

log = structlog.get_logger()

SUPERVISED = "TRDLAB_SUPERVISED"  # in a child's environment: it is to stop when its stdin closes

# All in seconds.
STARTUP = 10.0  # bad input this soon after the start is the lab file's fault, and no restart will mend it
POLL_INTERVAL = 0.1  # a death is noticed well within one heartbeat
BACKOFF_STEP = 0.5  # added for each failure in a row, so that a process which cannot start does not spin
MAX_BACKOFF = 4.0  # a process is still back soon after its trouble is mended
FIRST_STOP_TIMEOUT = 25.0  # a station may have to wait for its instruments before the bias is off
STOP_TIMEOUT = 10.0  # the others only finish the requests that they have


def on_stop(stop: Callable[[], object]) -> None:
    """Call `stop` on a signal, and when our supervisor closes our stdin or dies."""
    for number in _stop_signals():
        # On a thread, because the handler may interrupt code that holds a lock which `stop` needs.
        signal.signal(number, lambda *_: threading.Thread(target=stop).start())

    def watch_stdin() -> None:
        while os.read(0, 1):
            pass
        stop()

    if os.environ.get(SUPERVISED):
        threading.Thread(target=watch_stdin, daemon=True).start()


def _stop_signals() -> list[signal.Signals]:
    """Windows has no SIGHUP, and under nohup it must stay ignored."""
    signals = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    return signals


@dataclass(frozen=True)
class Command:
    """One process that a lab file asks for."""

    name: str  # in messages, and of its log file
    arguments: list[str]  # of `trdlab`
    stops_first: bool = False


def lab_commands(file: LabFile, path: Path) -> list[Command]:
    """Every process of the lab `file`, which was read from `path`, in the order in which they are stopped."""
    config = ["--config", str(path.absolute())]
    found = [
        Command(f"simulator{number}", ["sim", *config, "--number", str(number)])
        for number in range(1, len(file.simulator) + 1)
    ]
    for launcher in reversed(launchers_in(file)):  # an agent is registered after those that it needs
        for name, arguments in launcher.processes().items():
            found.append(Command(name, ["agent", launcher.kind, *config, *arguments], launcher.stops_first))
    if file.broker:
        found.append(Command("broker", ["broker", *config]))
    return sorted(found, key=lambda command: not command.stops_first)


def commands(file: LabFile, path: Path) -> dict[str, list[str]]:
    """The arguments of each of `lab_commands`, by its name."""
    return {command.name: command.arguments for command in lab_commands(file, path)}


@dataclass
class Child:
    """A command, and the process that runs it now. Times are on the monotonic clock."""

    command: Command
    process: subprocess.Popen[bytes] | None = None
    started: float = 0.0
    failures: int = 0  # in a row, each soon after its start
    restart_at: float = 0.0


class Supervisor:
    """Keeps `commands` running, and stops them as its `with` block ends. Their output goes to `logs`, if given."""

    def __init__(self, commands: Iterable[Command], logs: Path | None = None) -> None:
        self._children = [Child(command) for command in commands]
        self._logs = logs
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        _stop([child for child in self._children if child.command.stops_first], FIRST_STOP_TIMEOUT)
        _stop([child for child in self._children if not child.command.stops_first], STOP_TIMEOUT)

    def run(self, stopping: threading.Event) -> None:
        """Look after the processes until `stopping` is set."""
        while not stopping.is_set():
            self.start_missing()
            stopping.wait(POLL_INTERVAL)

    def start_missing(self) -> None:
        """Start each process that is not running and is due. Raises `InputError` if one refused the lab file."""
        now = time.monotonic()
        for child in self._children:
            if child.process and child.process.poll() is not None:
                self._schedule_restart(child, child.process, now)
            if not child.process and now >= child.restart_at:
                self._start(child)

    def _schedule_restart(self, child: Child, ended: subprocess.Popen[bytes], now: float) -> None:
        _close_stdin(ended)
        child.process = None
        started_with_the_lab = child.started < self._began + STARTUP
        if ended.returncode == InputError.exit_code and started_with_the_lab:
            raise InputError(f"{child.command.name} could not start. {self._reason(child)}")
        failed_at_once = ended.returncode > 0 and now < child.started + STARTUP
        child.failures = child.failures + 1 if failed_at_once else 0
        child.restart_at = now + min(BACKOFF_STEP * child.failures, MAX_BACKOFF)
        log.warning("process ended, and is restarted", name=child.command.name, code=ended.returncode)

    def _start(self, child: Child) -> None:
        try:
            with self._open_log(child) as log_file:
                child.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "trdlab_cli", *child.command.arguments],
                    stdin=subprocess.PIPE,
                    stdout=log_file,
                    stderr=log_file,
                    env={**os.environ, SUPERVISED: "1"},
                    process_group=0 if os.name == "posix" else None,  # so that Ctrl-C comes to us alone
                )
        except OSError as error:
            raise LabError(f"Cannot start {child.command.name} ({error}): check memory and disk space.") from None
        child.started = time.monotonic()

    def _log_path(self, child: Child) -> Path | None:
        return self._logs / f"{child.command.name}.log" if self._logs else None

    def _open_log(self, child: Child) -> contextlib.AbstractContextManager[IO[bytes] | None]:
        path = self._log_path(child)
        return path.open("ab") if path else contextlib.nullcontext()

    def _reason(self, child: Child) -> str:
        """Why a process refused to start, which is the last line that it wrote."""
        path = self._log_path(child)
        if not path:
            return "Its reason is above."
        last_line = path.read_text(errors="replace").splitlines()[-1]
        return last_line.removeprefix("error: ")


def _stop(children: list[Child], timeout: float) -> None:
    """Ask them all to stop, and kill each that has not after `timeout` seconds."""
    processes = [child.process for child in children if child.process]
    for process in processes:
        _close_stdin(process)
    for process in processes:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(timeout)
        process.kill()
        process.wait()


def _close_stdin(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    process.stdin.close()
