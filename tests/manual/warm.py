"""Run the manual's blocks with trdlab's imports done once, since they are most of what a short command costs.

A server imports everything, and forks for each Python script and for each `trdlab` in a block of shell. So every
command still has a process of its own.
"""

import contextlib
import gc
import json
import os
import subprocess
import sys
import tempfile
import traceback
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.shared import ROOT

IMPORTS = ["matplotlib.figure", "matplotlib.backends.backend_agg", "trdlab.lab.lab", "trdlab.plots", "trdlab.design"]

# It sends the server its folder, environment and arguments in files, and passes on what the command printed.
SHELL_FUNCTION = """
trdlab() {{
    local code
    env -0 > {scratch}/environment
    printf '%s\\0' "$PWD" "$@" > {scratch}/arguments
    echo >&{requests}
    read -r code <&{replies}
    cat {scratch}/stdout || true
    cat {scratch}/stderr >&2
    return "$code"
}}
"""


class Done(NamedTuple):
    code: int
    stderr: str


@contextlib.contextmanager
def runner():
    """Gives `run(language, text, cwd, env)`."""
    command = [sys.executable, "-m", __name__]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # a process with threads cannot fork safely
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, env=env, text=True, **pipes) as server:
        count = 0

        def run(language, text, cwd, env):
            nonlocal count
            count += 1
            print(json.dumps([language, text, str(cwd), env]), file=server.stdin, flush=True)
            while True:  # past the late answer to a block whose test timed out
                number, *done = json.loads(server.stdout.readline())
                if number == count:
                    return Done(*done)

        try:
            yield run
        finally:
            for process in psutil.Process(server.pid).children(recursive=True):  # those of a block that hangs
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            server.kill()


def _in_a_fork(work, cwd, env, scratch):
    """Call `work` as a program would run, with its output in files of `scratch`. Gives its exit code."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    code = 1
    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for number, name in enumerate(("stdout", "stderr"), 1):
            os.dup2(os.open(scratch / name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), number)
        os.chdir(cwd)
        os.environ.clear()
        os.environ.update(env)
        work()
        code = 0
    except SystemExit as stop:
        code = stop.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(code if isinstance(code, int) else 1)


def _python(text, cwd, env, scratch):
    main = type(sys)("__main__")

    def script():
        sys.modules["__main__"] = main
        exec(compile(text, "<the page>", "exec"), vars(main))

    return Done(_in_a_fork(script, cwd, env, scratch), (scratch / "stderr").read_text())


def _command(scratch):
    cwd, *arguments = (scratch / "arguments").read_text().split("\0")[:-1]
    env = dict(pair.split("=", 1) for pair in (scratch / "environment").read_text().split("\0")[:-1])

    def command():
        sys.argv = ["trdlab", *arguments]
        import_module("trdlab_cli.main").main()

    return _in_a_fork(command, cwd, env, scratch)


def _shell(text, cwd, env, scratch):
    (requests, their_requests), (their_replies, replies) = os.pipe(), os.pipe()
    script = SHELL_FUNCTION.format(scratch=scratch, requests=their_requests, replies=their_replies) + text
    with (scratch / "shell").open("w") as stderr:
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": stderr}
        theirs = (their_requests, their_replies)
        shell = subprocess.Popen(
            ["bash", "-e", "-o", "pipefail", "-c", script], cwd=cwd, env=env, pass_fds=theirs, **streams
        )
    for end in theirs:
        os.close(end)
    while os.read(requests, 1):
        os.write(replies, b"%d\n" % (_command(scratch) % 256))
    os.close(requests)
    os.close(replies)
    return Done(shell.wait(), (scratch / "shell").read_text())


def _serve():
    for name in IMPORTS:
        import_module(name)
    list(import_module("trdlab_cli.main").trdlab.commands.values())
    api = import_module("trdlab")
    for name in api.__all__:
        getattr(api, name)
    gc.freeze()
    for number, line in enumerate(sys.stdin, 1):
        language, *job = json.loads(line)
        with tempfile.TemporaryDirectory() as scratch:
            done = {"sh": _shell, "python": _python}[language](*job, Path(scratch))
        print(json.dumps([number, *done]), flush=True)


if __name__ == "__main__":
    _serve()
