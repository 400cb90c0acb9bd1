"""Start `trdlab` by forking a server that has done its imports, which are most of what a test's processes cost.

Each is still a process of its own, with its own sockets, files and signals. `make soak`, the benchmarks, and the tests
of `trdlab up`, the demo and the tutorials start fresh interpreters, so that a fault of start-up still shows.
"""

import atexit
import contextlib
import functools
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from multiprocessing import forkserver
from multiprocessing.connection import Connection

from tests.shared import ROOT, SOAK

TRDLAB = [sys.executable, "-m", "trdlab_cli"]
READ_AT_START = ("PYTHON", "LD_", "LC_", "LANG", "TZ", "MPL")  # variables that a fork would be too late for


def _read_at_start(env):
    return {name: value for name, value in env.items() if name.startswith(READ_AT_START)}


class Forks:
    """This process's server. It is off unless `enable` is called, as conftest.py does."""

    context = None
    env = None

    @classmethod
    def enable(cls):
        if not SOAK and "forkserver" in multiprocessing.get_all_start_methods():
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a process with threads cannot fork safely
            os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
            cls.context = multiprocessing.get_context("forkserver")
            cls.context.set_forkserver_preload(["tests.preload"])
            cls.env = _read_at_start(os.environ)

    @staticmethod
    @functools.cache
    def start_server():
        with contextlib.chdir(ROOT):  # where it finds `tests.preload`
            forkserver.ensure_running()

    @classmethod
    def can_run(cls, env):
        return cls.context is not None and _read_at_start(env) == cls.env == _read_at_start(os.environ)


class Forked:
    """As much of `subprocess.Popen` as the tests use. Its `stdin` is a pipe."""

    def __init__(self, arguments, env, cwd, stdout, stderr):
        theirs, ours = os.pipe()
        ends = [Connection(end) for end in (theirs, os.dup(stdout.fileno()), os.dup(stderr.fileno()))]
        self.args = [*TRDLAB, *arguments]
        self.stdin = os.fdopen(ours, "wb", buffering=0)
        self._process = Forks.context.Process(target=_main, args=(arguments, env, str(cwd or os.curdir), ends))
        Forks.start_server()
        self._process.start()
        self.pid = self._process.pid
        for end in ends:
            end.close()

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def communicate(self, timeout=None):
        self.stdin.close()
        self.wait(timeout)

    def send_signal(self, number):
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):  # it has ended, and the server has yet to say so
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _main(arguments, env, cwd, ends):
    for number, end in enumerate(ends):
        os.dup2(end.fileno(), number)
        end.close()
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout = os.fdopen(1, "w", buffering=1, closefd=False)
    sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["trdlab", *arguments]
    from tests.preload import SEARCH_PATH
    from trdlab_cli.main import main

    sys.path[:] = SEARCH_PATH  # multiprocessing has put the test's own in its place

    try:
        main()
    finally:
        atexit._run_exitfuncs()  # multiprocessing leaves without them


def start(arguments, env, log):
    """A process of `trdlab` that writes to the open file `log`."""
    if Forks.can_run(env):
        return Forked(arguments, env, None, log, log)
    return subprocess.Popen([*TRDLAB, *arguments], stdin=subprocess.PIPE, stdout=log, stderr=log, env=env)


def run(arguments, env, cwd, input, timeout):
    """As `subprocess.run` of `trdlab`, with its output as text."""
    if not Forks.can_run(env):
        command = [*TRDLAB, *arguments]
        return subprocess.run(command, capture_output=True, text=True, input=input, env=env, cwd=cwd, timeout=timeout)
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = Forked(arguments, env, cwd, stdout, stderr)
        try:
            if input:
                process.stdin.write(input.encode())
            process.communicate(timeout)
        finally:
            process.kill()
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(process.args, process.returncode, stdout.read(), stderr.read())
