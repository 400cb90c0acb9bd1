"""Each tutorial, followed as printed in an empty folder, and its result held against the simulator's truth.

A `sh` or `python` block is run, and `sh serve` is left running. A `toml` block is saved under the name in its first
line. A `text` block must be in what the block before it printed. Only the port numbers are changed, so that tests can
run together.
"""

import contextlib
import csv
import http.client
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import trdlab
from tests.rack import free_port, until
from tests.shared import ROOT
from trdlab_agents.simulator.bench import chip
from trdlab_agents.simulator.prober.wafer import Wafer
from trdlab_cli.demolab import TOLERANCE

TUTORIALS = ROOT / "docs" / "tutorials"
BROKER_PORT, WEB_PORT = "5570", "8570"
PRINTED_PORTS = (BROKER_PORT, "5571", "7000", WEB_PORT)
READY = "The lab is ready"
VARYING = r"\b[0-9a-f]{16}\b|\d+(?:\.\d+)?"  # ids and numbers


def pattern(shown):
    """What matches the printed output, whatever its numbers and line breaks. Three dots stand for anything."""

    def words(text):
        return rf"(?:{VARYING})".join(re.escape(x) for x in re.split(VARYING, " ".join(text.split())))

    return ".*".join(words(part) for part in shown.split("..."))


class Reader:
    """Somebody who follows a tutorial."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.ports = {port: str(free_port()) for port in PRINTED_PORTS}
        self.url = f"tcp://127.0.0.1:{self.ports[BROKER_PORT]}"
        self.env = {name: value for name, value in os.environ.items() if not name.startswith("TRDLAB_")}
        self.env |= {"TRDLAB_URL": self.url, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def follow(self, name):
        printed = ""
        page = (TUTORIALS / name).read_text()
        for language, mark, text in re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```", page, re.M | re.S):
            text = re.sub(rf"\b({'|'.join(PRINTED_PORTS)})\b", lambda port: self.ports[port[0]], text)
            match language, mark:
                case "sh", "serve":
                    assert f"`{READY}`" in page
                    self.serve(shlex.split(text))
                case "sh", _:
                    printed = self.run(["bash", "-ec", text], int(mark.removeprefix("exit=") or 0))
                case "python", "":
                    printed = self.run([sys.executable, "-c", text], 0)
                case "toml", "":
                    (self.folder / text.splitlines()[0].removeprefix("# ")).write_text(text)
                case "text", "":
                    assert re.search(pattern(text), " ".join(printed.split())), f"{text}is not in:\n{printed}"
                case _:
                    pytest.fail(f"Nothing runs a block of {language} {mark}.")

    def run(self, command, code):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        done = subprocess.run(command, cwd=self.folder, env=self.env, text=True, timeout=150, **pipes)
        print(command[-1], done.stdout, sep="")
        assert done.returncode == code
        assert "Traceback" not in done.stdout
        return done.stdout

    def serve(self, command):
        """Start `trdlab up FILE`, and wait for the line that a reader is told to wait for."""
        printed = (self.folder / command[-1]).with_suffix(".out")
        with printed.open("w") as stdout:
            process = subprocess.Popen(command, cwd=self.folder, env=self.env, stdout=stdout)
        self.stack.callback(process.wait, 60)
        self.stack.callback(process.terminate)
        until(lambda: READY in printed.read_text() or process.poll() is not None, timeout=150)
        assert process.poll() is None

    def fetch(self, path, token=None):
        """The status and the body of the web page's answer."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.ports[WEB_PORT], timeout=60)) as web:
            web.request("GET", path, headers={"Authorization": f"Bearer {token}"} if token else {})
            reply = web.getresponse()
            return reply.status, reply.read()


@pytest.fixture
def reader(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Reader(tmp_path, stack)


def error_of(sweep):
    return np.abs(sweep.s - chip(sweep.f)).max()


def test_every_tutorial_has_a_test():
    names = [page.stem.replace("-", "_") for page in TUTORIALS.glob("*.md")]
    assert names and all(f"test_{name}" in globals() for name in names)


def test_files(reader):
    reader.follow("files.md")
    assert error_of(trdlab.read(reader.folder / "chip.s2p")) < TOLERANCE
    assert not (reader.folder / "wrong.cal").exists()
    assert sorted(path.name for path in (reader.folder / "results").iterdir()) == ["dut.csv", "thru.csv"]


def test_station(reader):
    reader.follow("station.md")
    assert error_of(trdlab.read(reader.folder / "Q1.s2p")) < TOLERANCE
    family = {(x.variables["gate"], x.variables["drain"]): x for x in trdlab.read_all(reader.folder / "Q1.mdf")}
    assert error_of(family[-0.5, 5]) < TOLERANCE
    assert [gate for gate, drain in family if drain == 5] == [-1, -0.75, -0.5]  # the curve that ends early
    assert (reader.folder / "Q1-gain.png").exists()
    assert list((reader.folder / "shorter").glob("*.s2p"))


def test_rack(reader):
    reader.follow("rack.md")
    with trdlab.Lab(reader.url, key=reader.folder / "office.key") as lab:
        (stored,) = lab.history(serial="A17")
    download = f"/download/{stored.id}.s2p"
    assert reader.fetch(download)[0] == 401
    status, body = reader.fetch(download, (reader.folder / "web.token").read_text().strip())
    assert status == 200
    (reader.folder / "A17.s2p").write_bytes(body)
    assert error_of(trdlab.read(reader.folder / "A17.s2p")) < TOLERANCE


def test_wafer_lot(reader):
    reader.follow("wafer-lot.md")
    rows = list(csv.DictReader((reader.folder / "wafers.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == len({row["serial"] for row in rows}) == 22
    assert {row["station"] for row in rows} == {"sim1", "sim2"}
    for row in rows:
        wafer, die = Wafer(row["wafer"], radius=5), (int(row["x"]), int(row["y"]))
        true_gain = 20 * np.log10(abs(chip(np.array([30e9]), wafer.serial(die))[0, 1, 0]) * wafer.gain(die))
        gain = float(row["gain [dB]"])
        assert gain == pytest.approx(true_gain, abs=0.1)  # what the paper allows its thru
        assert row["verdict"] == ("PASS" if gain >= 9 else "FAIL")
    assert all((reader.folder / name).stat().st_size for name in ("wafers.html", "wafers.stdf"))
