"""A served demo lab, of the released code or of today's."""

import contextlib
import json
import socket
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.rack import TRDLAB, free_port, until
from tests.released.tree import TIMEOUT

PROGRAMS = Path(__file__).with_name("programs")


def write_released_files(release, folder):
    """The released demo's lab file, kit, plan and serials. A later demo replaces only the lab file."""
    script = "import pathlib, trdlab_cli.demofiles as d; d.write_lab(pathlib.Path(), 2, 5570, 8570, True)"
    folder.mkdir(exist_ok=True)
    release.run("-c", script, cwd=folder)


@dataclass
class Demo:
    """Two calibrated simulated stations, a page, and a spare simulated analyzer that no station uses."""

    folder: Path
    url: str
    web_port: int
    spare_analyzer: str

    def python(self, *arguments, env):
        """Run a user's program beside the lab, and give what it printed."""
        command = [sys.executable, "-P", *map(str, arguments)]
        settings = {"cwd": self.folder, "env": {**env, "TRDLAB_URL": self.url}, "timeout": TIMEOUT}
        done = subprocess.run(command, input="", capture_output=True, text=True, **settings)
        assert done.returncode == 0, done.stderr + done.stdout
        return done.stdout

    def answers(self, env):
        return json.loads(self.python(PROGRAMS / "answers.py", self.web_port, self.spare_analyzer, env=env))


@contextlib.contextmanager
def _running(arguments, env):
    with subprocess.Popen([*TRDLAB, *map(str, arguments)], env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def serving(release, folder, env):
    """`env` decides whose code the lab runs."""
    write_released_files(release, folder)
    port, web_port, spare_port = (free_port() for _ in range(3))
    flags = ["--serve", "--fast", "--stations", 2, "--port", port, "--web-port", web_port, "--dir", folder]
    with _running(["demo", *flags], env) as lab, _running(["sim", "--fast", "--port", spare_port], env):
        assert any(line.startswith("ready") for line in lab.stdout)
        until(lambda: _listens(spare_port) and _listens(web_port))
        yield Demo(folder, f"tcp://127.0.0.1:{port}", web_port, f"TCPIP::127.0.0.1,{spare_port}::gpib0,16::INSTR")
