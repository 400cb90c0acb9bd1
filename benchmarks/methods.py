"""Each method, with all its checks on, beside scikit-rf on the same noisy simulated bench."""

import warnings

import trdlab
from benchmarks.timing import race, report
from tests.methods.coax import Coax
from tests.methods.wafer import Wafer

POINTS = 1601
TARGET = 20  # times faster, where scikit-rf loops over frequency

# For each method: its bench, and how many times faster it must be. None is for a peer with no loop over frequency.
BENCHES = {
    "sol": (Coax, None),
    "solt": (Coax, TARGET),
    "solr": (Coax, None),
    "trm": (Wafer, None),
    "lrrm": (Wafer, None),
}


def compare(method, kind, target):
    bench = kind(0, points=POINTS, noise=3e-4, contact=1e-3)
    kit, sweeps = bench.kit(method), bench.sweeps(method)
    ours, theirs = race(lambda: trdlab.solve_kit(kit, **sweeps), bench.peer(method, sweeps).run)
    text = f"{ours * 1e3:7.2f} ms, scikit-rf {theirs * 1e3:8.1f} ms: {theirs / ours:5.0f} times faster"
    report(f"{method}, {POINTS} points", text, theirs / ours >= target if target else None)


def main():
    warnings.simplefilter("ignore")
    for method, (kind, target) in BENCHES.items():
        compare(method, kind, target)
