"""Measurements stored a second by eight replay stations on SQLite, beside the first release with the same files.

Two bare labs take turns with them, to show how much of the cost no trimming of the agents could remove.
"""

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
TURNS = 8  # of each lab; they alternate, so that all see the same machine
TURN_SECONDS = 1.5
TARGET = 2.0  # times the release's rate
KINDS = ("client", "broker", "instrument", "calibration", "storage")


@contextlib.contextmanager
def running(folder, tree, env, script="storing_lab.py", *options):
    """Gives a function that has the lab of that source tree take one turn."""
    folder.mkdir()
    (folder / "stations.toml").write_text(write_replay_files(folder, STATIONS))
    paths = os.pathsep.join(filter(None, [env.get("PYTHONPATH"), str(tree)]))  # the tree has its own tests.rack
    command = [sys.executable, "-P", Path(__file__).with_name(script), folder, *options]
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


def compare(label, turns, release_turns, target=None):
    ratios = [rate(ours) / rate(theirs) for ours, theirs in zip(turns, release_turns, strict=True)]
    ratio = statistics.median(ratios)
    text = f"{ratio:.2f} times the release's rate (turns from {min(ratios):.2f} to {max(ratios):.2f})"
    report(label, text, ratio >= target if target else None)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = extract(folder / "release")
        with (
            running(folder / "ours", ROOT, dict(os.environ)) as ours,
            running(folder / "peer", release.folder, release.env()) as peer,
            running(folder / "bare", ROOT, dict(os.environ), "storing_bare.py") as bare,
            running(folder / "local", ROOT, dict(os.environ), "storing_bare.py", "--local") as local,
        ):
            rounds = [(ours(), peer(), bare(), local()) for _ in range(TURNS)]
    our_turns, release_turns, bare_turns, local_turns = zip(*rounds, strict=True)
    report("today", describe(our_turns))
    report(f"commit {COMMIT[:7]}", describe(release_turns))
    report("bare", describe(bare_turns))
    report("bare, correcting at the station", describe(local_turns))
    compare("the bare lab", bare_turns, release_turns)
    compare("the bare lab, correcting at the station", local_turns, release_turns)
    compare(f"{STATIONS} stations, 201 points, SQLite", our_turns, release_turns, TARGET)
