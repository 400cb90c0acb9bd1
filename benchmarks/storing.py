"""Measurements stored a second by eight replay stations on SQLite, beside the first release with the same files."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.bus import write_replay_files
from benchmarks.timing import report
from tests.released.tree import COMMIT, extract
from tests.shared import ROOT

STATIONS = 8
TURNS = 8  # of each lab; they alternate, so that both see the same machine
TURN_SECONDS = 1.5
TARGET = 2.0  # times the release's rate
KINDS = ("client", "broker", "instrument", "calibration", "storage")


@contextlib.contextmanager
def running(folder, tree, env):
    """Gives a function that has the lab of that source tree take one turn."""
    folder.mkdir()
    (folder / "stations.toml").write_text(write_replay_files(folder, STATIONS))
    paths = os.pathsep.join(filter(None, [env.get("PYTHONPATH"), str(tree)]))  # the tree has its own tests.rack
    command = [sys.executable, "-P", Path(__file__).with_name("storing_lab.py"), folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=env | {"PYTHONPATH": paths}, **pipes) as process:

        def turn():
            print(TURN_SECONDS, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        turn()  # to warm up
        yield turn


def rate(turn):
    return turn["stored"] / turn["seconds"]


def describe(turns):
    stored = sum(turn["stored"] for turn in turns)
    cpu = {kind: sum(turn["cpu"].get(kind, 0) for turn in turns) / stored for kind in KINDS}
    shares = ", ".join(f"{kind} {seconds * 1e3:.2f}" for kind, seconds in cpu.items())
    return f"{statistics.median(map(rate, turns)):.0f} a second; CPU ms each: {sum(cpu.values()) * 1e3:.2f} ({shares})"


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = extract(folder / "release")
        with (
            running(folder / "ours", ROOT, dict(os.environ)) as ours,
            running(folder / "peer", release.folder, release.env()) as peer,
        ):
            pairs = [(ours(), peer()) for _ in range(TURNS)]
    report("today", describe([our for our, _ in pairs]))
    report(f"commit {COMMIT[:7]}", describe([their for _, their in pairs]))
    ratios = [rate(our) / rate(their) for our, their in pairs]
    ratio = statistics.median(ratios)
    text = f"{ratio:.2f} times the release's rate (turns from {min(ratios):.2f} to {max(ratios):.2f})"
    report(f"{STATIONS} stations, 201 points, SQLite", text, ratio >= TARGET)
