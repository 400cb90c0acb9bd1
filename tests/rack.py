"""A lab of real processes, each of which a test can kill and start again."""

import contextlib
import json
import os
import time

import psutil

import trdlab
from tests import forks
from trdlab.bus import ports
from trdlab_agents.config import read_lab
from trdlab_agents.simulator.control import Control
from trdlab_cli import demofiles
from trdlab_cli.supervisor import SUPERVISED, commands

TRDLAB = forks.TRDLAB
# An installed wheel is compiled. A checkout would otherwise be compiled anew by each of hundreds of processes.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def free_port():
    return next(ports.free_ports())


def until(condition, timeout=60):
    """Wait for a condition, and give its value. The timeout only keeps a failure from hanging."""
    start = time.monotonic()
    while True:
        with contextlib.suppress(trdlab.errors.Unavailable):
            if value := condition():
                return value
        waited = time.monotonic() - start
        assert waited < timeout, "the condition never came true"
        time.sleep(min(0.02 + waited / 10, 0.2))


def cli(*arguments, code=0, env=None, input="", cwd=None):
    """Run `trdlab`, which must exit with `code` and no traceback."""
    done = forks.run([*map(str, arguments)], {**os.environ, **(env or {})}, cwd, input, timeout=150)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr + done.stdout
    return done


def mentioning(text):
    """The live processes with this in their command line."""
    found = psutil.process_iter(["cmdline", "status"])
    return [x for x in found if str(text) in " ".join(x.info["cmdline"] or []) and x.info["status"] != "zombie"]


class Rack:
    """The demo's lab, after `edit` has had its way with the lab file's text."""

    def __init__(self, folder, stations=1, edit=lambda text: text, web=False):
        self.folder = folder
        self.port = free_port()
        self.web_port = free_port() if web else None
        self.url = f"tcp://127.0.0.1:{self.port}"
        self.path = demofiles.write_lab(folder, stations, self.port, self.web_port, fast=True)
        self.path.write_text(edit(self.path.read_text()))
        self.file = read_lab(self.path)
        self.commands = commands(self.file, self.path)
        self.processes = {}
        self.lab = trdlab.Lab(self.url, key=self.file.lab.key and self.file.path(self.file.lab.key), operator="tester")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lab.close()
        self.kill(*self.processes)

    def start(self, *names, wait=True):
        for name in names or [x for x in self.commands if x not in self.processes]:
            with (self.folder / f"{name}.log").open("ab") as log:
                self.processes[name] = forks.start(self.commands[name], {**os.environ, SUPERVISED: "1"}, log)
        if wait:
            until(self.ready)
        return self

    def ready(self):
        """Whether every process that joins the directory is in it, with no fault."""
        for name, process in self.processes.items():
            assert process.poll() is None, self.log(name)
        alive = {x.pid for x in self.lab.agents() if x.state != "fault"}
        silent = {f"simulator{n}" for n, x in enumerate(self.file.simulator, 1) if not x.station}
        return all(process.pid in alive for name, process in self.processes.items() if name not in silent)

    def kill(self, *names):
        for name in names:
            process = self.processes.pop(name)
            process.kill()
            process.communicate()

    def terminate(self, name):
        process = self.processes.pop(name)
        process.terminate()
        process.wait(30)
        process.stdin.close()
        return process.returncode

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def events(self, name):
        """The JSON lines of a process's log."""
        return [json.loads(line) for line in self.log(name).splitlines() if line.startswith("{")]

    def bench(self, n=1):
        """The controls of the nth simulator."""
        return Control(self.file.simulator[n - 1].control_port)

    def calibrate(self):
        for station in self.file.station:
            self.lab.station(station.name).calibrate()
        return self

    def cli(self, *arguments, **options):
        return cli(*arguments, env={"TRDLAB_URL": self.url}, cwd=self.folder, **options)

    def json(self, *arguments, **options):
        return json.loads(self.cli(*arguments, "--json", **options).stdout)


def by_hand(text):
    """No handler: the test puts the parts in."""
    return text.replace("handler = true\n", "").replace('station = "sim1"\n', "")


def rehearsal(text):
    """The simulator puts the parts in, and the test answers."""
    return text.replace("handler = true\n", "").replace("[[simulator]]\n", "[[simulator]]\nrehearse = true\n")


def hands(bench):
    """A prompt callback that puts each part in, as an operator would."""
    return lambda prompt: bench.insert(prompt.part, reversed=prompt.reversed)
