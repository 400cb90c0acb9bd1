"""Whole commands from the shell, beside importing scikit-rf's calibration module."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import race, report
from tests.rack import cli

STANDARDS = "--thru thru.s2p --reflect reflect.s2p --delay delay.s2p 27.85mil --switch-terms switch-terms.s2p"
COMMANDS = {"trdlab solve, 201 points": f"solve {STANDARDS} -o x.cal", "trdlab --help": "--help"}
TARGET = 0.8  # of the import's time


def main():
    with tempfile.TemporaryDirectory() as folder:
        cli("demo", "--fast", "--dir", folder)

        def run(*command):
            return lambda: subprocess.run(command, cwd=Path(folder, "raw"), check=True, capture_output=True)

        peer = run(sys.executable, "-c", "import skrf.calibration")
        for label, words in COMMANDS.items():
            ours, theirs = race(run(Path(sys.executable).with_name("trdlab"), *words.split()), peer, 8.0)
            report(label, f"{ours * 1e3:.0f} ms, {ours / theirs:.2f} of that import's time", ours < TARGET * theirs)
