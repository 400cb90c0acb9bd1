"""Runs a lab file's processes, restarts any that dies or freezes, and leaves none behind."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self

import structlog

from trdlab.errors import InputError, InstrumentError, LabError
from trdlab_agents import pulse
from trdlab_agents.config import LabFile
from trdlab_agents.launcher import launchers_in
from trdlab_cli.watchdog import SYSTEMD_VARIABLES, PulseListener, SystemdWatchdog

log = structlog.get_logger()

SUPERVISED = "TRDLAB_SUPERVISED"  # in a child's environment: it is to stop when its stdin closes
# Enough to keep every core busy, and to start a small lab in one go. With no limit, a hundred processes would all
# be ready only at the very end, and on a slow machine be killed for their silence before that.
STARTING_AT_ONCE = max(8, 2 * (os.cpu_count() or 1))
HAS_PULSES = os.name == "posix"  # Windows cannot hand a pipe on by its number

# All in seconds.
STARTUP = 10.0  # a process that fails this soon after its start will do so again
SETTLED = 120.0  # bad input before this is the lab file's fault; later, it is no reason to stop the other processes
POLL_INTERVAL = 0.1  # a death is noticed well within one heartbeat
BACKOFF_STEP = 0.5  # added for each failure in a row, so that a process which cannot start does not spin
MAX_BACKOFF = 4.0  # a process is still back soon after its trouble is mended
FIRST_STOP_TIMEOUT = 25.0  # a station may have to wait for its instruments before the bias is off
STOP_TIMEOUT = 10.0  # the others only finish the requests that they have
FIRST_SILENCE = 10.0  # twenty missed pulses; a station may have a part under bias meanwhile
SILENCE = 30.0  # for the others, whose long calls into a library may hold up every thread
REPORT_INTERVAL = 60.0  # between lines on what is not ready; an analyzer may be left off for days
MAKE_SAFE_TIMEOUT = 40.0  # several rails, each with a connection that times out and a slow fall


def on_stop(stop: Callable[[], object]) -> None:
    """Call `stop` on a signal, and when our supervisor closes our stdin or dies. The pulse starts here too."""
    pulse.start()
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
    after_forced_end: list[str] = field(default_factory=list)  # of `trdlab`, to make its hardware safe


def lab_commands(file: LabFile, path: Path) -> list[Command]:
    """Every process of the lab `file`, which was read from `path`, in the order in which they are stopped."""
    config = ["--config", str(path.absolute())]
    found = [
        Command(f"simulator{number}", ["sim", *config, "--number", str(number)])
        for number in range(1, len(file.simulator) + 1)
    ]
    for launcher in reversed(launchers_in(file)):  # an agent is registered after those that it needs
        for name, arguments in launcher.processes().items():
            agent = ["agent", launcher.kind, *config, *arguments]
            found.append(Command(name, agent, launcher.stops_first, launcher.after_forced_end(name)))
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
    starts: int = 0
    failures: int = 0  # in a row, each soon after its start
    restart_at: float = 0.0
    listener: PulseListener | None = None
    making_safe: subprocess.Popen[bytes] | None = None  # runs `after_forced_end`
    making_safe_until: float = 0.0
    is_safe: bool = True  # it has not run, or it stopped cleanly, or its hardware has been made safe since

    def is_due(self, now: float) -> bool:
        return not self.process and not self.making_safe and now >= self.restart_at

    @property
    def is_starting(self) -> bool:
        """It keeps its turn until it is killed as silent: to start more beside slow ones would only slow them all."""
        return self.listener is not None and not self.listener.has_heard

    @property
    def is_ready(self) -> bool:
        return self.listener is not None and self.listener.is_ready


class Supervisor:
    """Keeps `commands` running, and stops them as its `with` block ends. Their output goes to `logs`, if given."""

    def __init__(self, commands: Iterable[Command], logs: Path | None = None) -> None:
        self._children = [Child(command) for command in commands]
        self._logs = logs
        self._began = time.monotonic()
        self._systemd = SystemdWatchdog()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Raises `InstrumentError` if a station's bias is not confirmed off."""
        self._stop([child for child in self._children if child.command.stops_first], FIRST_STOP_TIMEOUT)
        self._stop([child for child in self._children if not child.command.stops_first], STOP_TIMEOUT)
        if unsafe := [child.command.name for child in self._children if not child.is_safe]:
            raise InstrumentError(
                f"The bias of {' and '.join(unsafe)} may still be ON: do not touch the fixture. Look at the supply "
                "and its cable, and then run `trdlab bias-off`."
            )

    def _stop(self, children: list[Child], timeout: float) -> None:
        """Ask them all to stop, kill each that is silent or has not after `timeout` seconds, and make all safe."""
        deadline = time.monotonic() + timeout
        for child in children:
            if child.process:
                _close_stdin(child.process)
            elif not child.is_safe and not child.making_safe:
                self._make_safe(child)
        while any(child.process or child.making_safe for child in children):
            for child in children:
                if child.process and time.monotonic() > deadline:
                    child.process.kill()
                self._look_at(child)
            self._systemd.feed()
            time.sleep(POLL_INTERVAL / 5)

    def _look_at(self, child: Child) -> int | None:
        """Kill it if it is silent, and make its hardware safe if it has ended. Returns the code of a fresh end."""
        if child.making_safe:
            self._look_at_making_safe(child, child.making_safe)
        if not child.process:
            return None
        code = child.process.poll()
        if code is None:
            if child.listener and child.listener.is_silent():
                log.error("process is silent, and is killed", name=child.command.name)
                child.process.kill()
                _stop_listening(child)
            return None
        _close_stdin(child.process)
        _stop_listening(child)
        child.process = None
        child.is_safe = code == 0 or not child.command.after_forced_end
        if not child.is_safe:
            self._make_safe(child)
        return code

    def _make_safe(self, child: Child) -> None:
        try:
            child.making_safe = self._spawn(child, child.command.after_forced_end)
        except LabError as error:
            log.error("bias not confirmed off", name=child.command.name, reason=str(error))
        child.making_safe_until = time.monotonic() + MAKE_SAFE_TIMEOUT

    def _look_at_making_safe(self, child: Child, process: subprocess.Popen[bytes]) -> None:
        if process.poll() is None:
            if time.monotonic() > child.making_safe_until:
                process.kill()
            return
        _close_stdin(process)
        child.making_safe = None
        child.is_safe = process.returncode == 0
        if not child.is_safe:
            log.error("bias not confirmed off", name=child.command.name)

    def run(self, stopping: threading.Event) -> None:
        """Look after the processes until `stopping` is set."""
        while not stopping.is_set():
            self.start_missing()
            stopping.wait(POLL_INTERVAL)

    def run_until_ready(self, stopping: threading.Event) -> bool:
        """As `run`, but only until every process is ready. Returns False if `stopping` was set first."""
        next_report = time.monotonic() + REPORT_INTERVAL
        while not stopping.is_set():
            self.start_missing()
            waited_for = [child.command.name for child in self._children if not child.is_ready]
            if not waited_for:
                return True
            if time.monotonic() > next_report:
                next_report = time.monotonic() + REPORT_INTERVAL
                log.warning("not ready yet: see `trdlab status`, and the log above", names=waited_for)
            stopping.wait(POLL_INTERVAL)
        return False

    def start_missing(self) -> None:
        """Start the processes whose turn it is. Raises `InputError` if one refused the lab file."""
        now = time.monotonic()
        self._systemd.feed()
        for child in self._children:
            if (code := self._look_at(child)) is not None:
                self._schedule_restart(child, code, now)
        for child in self._next_to_start(now):
            self._start(child)

    def _next_to_start(self, now: float) -> list[Child]:
        """Services go before stations, and those in the order in which they came due."""
        due = [child for child in self._children if child.is_due(now)]
        if unsafe := [child for child in due if not child.is_safe]:
            return unsafe  # they wait for nobody, since each tries again to switch its bias off
        services = [child for child in reversed(due) if not child.command.stops_first]  # the broker is stopped last
        stations = [child for child in due if child.command.stops_first]
        room = STARTING_AT_ONCE - sum(child.is_starting for child in self._children)
        return (services + sorted(stations, key=lambda child: child.restart_at))[: max(room, 0)]

    def _schedule_restart(self, child: Child, code: int, now: float) -> None:
        started_with_the_lab = child.starts == 1 or child.started < self._began + STARTUP
        if code == InputError.exit_code and started_with_the_lab and now < child.started + SETTLED:
            raise InputError(f"{child.command.name} could not start. {self._reason(child)}")
        failed_at_once = code > 0 and now < child.started + STARTUP
        child.failures = child.failures + 1 if failed_at_once else 0
        child.restart_at = now + min(BACKOFF_STEP * child.failures, MAX_BACKOFF)
        log.warning("process ended, and is restarted", name=child.command.name, code=code)

    def _start(self, child: Child) -> None:
        if HAS_PULSES:
            child.listener = PulseListener(FIRST_SILENCE if child.command.stops_first else SILENCE)
        child.process = self._spawn(child, child.command.arguments, child.listener)
        child.started = time.monotonic()
        child.starts += 1

    def _spawn(
        self, child: Child, arguments: list[str], listener: PulseListener | None = None
    ) -> subprocess.Popen[bytes]:
        env = {name: value for name, value in os.environ.items() if name not in SYSTEMD_VARIABLES}
        env[SUPERVISED] = "1"
        if listener:
            env[pulse.PULSE] = str(listener.childs_end)
        try:
            with self._open_log(child) as log_file:
                return subprocess.Popen(
                    [sys.executable, "-P", "-m", "trdlab_cli", *arguments],
                    stdin=subprocess.PIPE,
                    stdout=log_file,
                    stderr=log_file,
                    env=env,
                    pass_fds=[listener.childs_end] if listener else [],
                    process_group=0 if os.name == "posix" else None,  # so that Ctrl-C comes to us alone
                )
        except OSError as error:
            raise LabError(f"Cannot start {child.command.name} ({error}): check memory and disk space.") from None

    def _log_path(self, child: Child) -> Path | None:
        return self._logs / f"{child.command.name}.log" if self._logs else None

    def _open_log(self, child: Child) -> contextlib.AbstractContextManager[IO[bytes] | None]:
        path = self._log_path(child)
        return path.open("ab") if path else contextlib.nullcontext()

    def _reason(self, child: Child) -> str:
        """Why a process refused to start, which is the last error that it wrote."""
        path = self._log_path(child)
        if not path:
            return "Its reason is above."
        lines = path.read_text(errors="replace").splitlines()
        last_error = next((line for line in reversed(lines) if line.startswith("error: ")), lines[-1])
        return last_error.removeprefix("error: ")


def _stop_listening(child: Child) -> None:
    if child.listener:
        child.listener.close()
    child.listener = None


def _close_stdin(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin
    process.stdin.close()
