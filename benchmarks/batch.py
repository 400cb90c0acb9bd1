"""`trdlab deembed` on a folder of files, beside the scikit-rf script that a user would write, as whole processes."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import trdlab
from benchmarks.startup import STANDARDS
from benchmarks.timing import missed, once, report
from tests.rack import cli
from trdlab.files.formats import file_content

FILES = 2000
TARGET = 5.0
# The files differ by this much noise. Both sides solve the same noisy standards in their own way, so their results
# differ by about the simulator's noise; a wrong plane, root or switch term would differ by far more than AGREEMENT.
SCATTER = 1e-3
AGREEMENT = 5e-3

PEER = """
import sys
from pathlib import Path

import skrf

thru, reflect, delay, switch = (skrf.Network(f"raw/{x}.s2p") for x in ("thru", "reflect", "delay", "switch-terms"))
cal = skrf.calibration.TRL([thru, reflect, delay], switch_terms=(switch.s21, switch.s12))
out = Path(sys.argv[1])
out.mkdir()
for path in sorted(Path("lot").glob("*.s2p")):
    cal.apply_cal(skrf.Network(path)).write_touchstone(path.stem, dir=out)
"""


def make_lot(folder):
    """The names of the files, each a different raw sweep of 201 points."""
    dut = trdlab.read(folder / "raw/dut.s2p")
    random = np.random.default_rng(0)
    (folder / "lot").mkdir()
    names = [f"lot/part{number:04}.s2p" for number in range(FILES)]
    for name in names:
        noise = random.normal(scale=SCATTER, size=(*dut.s.shape, 2)) @ [1, 1j]
        (folder / name).write_bytes(file_content(name, trdlab.Sweep(dut.f, dut.s + noise)))
    return names


def timed(command):
    """Its seconds by the clock, and those of the processor with all its workers."""
    before = os.times()
    seconds = once(command)
    after = os.times()
    return seconds, after.children_user + after.children_system - before.children_user - before.children_system


def largest_difference(ours, theirs):
    names = sorted(path.name for path in theirs.iterdir())
    assert len(names) == FILES and names == sorted(path.name for path in ours.iterdir())
    return max(np.abs(trdlab.read(ours / name).s - trdlab.read(theirs / name).s).max() for name in names)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cli("demo", "--fast", "--dir", name)
        names = make_lot(folder)
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        program = Path(sys.executable).with_name("trdlab")
        run([program, "solve", *STANDARDS.split(), "-o", "../x.cal"], cwd=folder / "raw")

        # They take turns, and each has its best of two, into a new folder every time.
        ours, theirs = [], []
        for turn in range(2):
            ours.append(timed(partial(run, [program, "deembed", "x.cal", *names, "-o", f"ours{turn}"])))
            theirs.append(timed(partial(run, [sys.executable, "-c", PEER, f"theirs{turn}"])))
        (mine, my_cpu), (peer, peer_cpu) = min(ours), min(theirs)
        text = f"{mine:.2f} s, scikit-rf {peer:.2f} s: {peer / mine:.1f} times as fast"
        report(f"trdlab deembed, {FILES} files of 201 points", text, peer / mine >= TARGET)
        # Far fewer than two cores at work means a busy machine or a slow disk.
        text = f"{my_cpu:.2f} s on {my_cpu / mine:.1f} cores, scikit-rf {peer_cpu:.2f} s on {peer_cpu / peer:.1f}"
        report("Processor time", text)
        difference = largest_difference(folder / "ours0", folder / "theirs0")
        report("Largest difference between the results", f"{difference:.1e}", difference < AGREEMENT)


if __name__ == "__main__":
    main()
    sys.exit(bool(missed))
