"""Reading and writing a 20001-point two-port, beside scikit-rf."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import skrf

import trdlab
from benchmarks.timing import missed, race, report

POINTS = 20001


def compare(label, ours, peer):
    mine, theirs = race(ours, peer)
    text = f"{mine * 1e3:6.1f} ms, scikit-rf {theirs * 1e3:6.1f} ms: {mine / theirs:.2f} of its time"
    report(f"{label}, {POINTS} points", text, mine <= theirs)


def main():
    s = np.random.default_rng(0).normal(scale=0.3, size=(POINTS, 2, 2, 2)) @ [1, 1j]
    sweep = trdlab.Sweep(np.linspace(1e9, 41e9, POINTS), s)
    with tempfile.TemporaryDirectory() as name:
        ours, theirs, analyzer = (str(Path(name, f"{x}.s2p")) for x in ("ours", "theirs", "analyzer"))
        compare("Write .s2p", partial(trdlab.write, ours, sweep), partial(sweep.to_network().write_touchstone, theirs))
        # Padded, signed columns of dB and degrees, which take the reader's slower path.
        polar = np.stack([20 * np.log10(np.abs(s)), np.angle(s, deg=True)], axis=-1).reshape(POINTS, -1)
        np.savetxt(analyzer, np.column_stack([sweep.f, polar]), "%+16.8E", header="Hz S DB R 50", newline="\r\n")
        for label, path in (("Read our .s2p", ours), ("Read an analyzer's .s2p", analyzer)):
            compare(label, partial(trdlab.read, path), partial(skrf.Network, path))


if __name__ == "__main__":
    main()
    sys.exit(bool(missed))
