"""Each method, with all its checks on, beside scikit-rf on the same noisy simulated bench."""

import warnings

import numpy as np
from skrf.calibration import deembedding

import trdlab
from benchmarks.timing import race, report
from tests.methods.coax import Coax
from tests.methods.fixtures import Launches, Pads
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
# The same for the methods of corrected data, with the peer. Its 2x-thru loops to keep a square root continuous.
FIXTURES = {
    "open-short": (Pads, deembedding.OpenShort, None),
    "2x-thru": (Launches, deembedding.IEEEP370_SE_NZC_2xThru, TARGET),
}


def compare(method, kind, target):
    bench = kind(0, points=POINTS, noise=3e-4, contact=1e-3)
    kit, sweeps = bench.kit(method), bench.sweeps(method)
    ours, theirs = race(lambda: trdlab.solve_kit(kit, **sweeps), bench.peer(method, sweeps).run)
    report_race(method, ours, theirs, target)


def compare_deembedding(method, kind, peer, target):
    """With one device, since scikit-rf leaves most of open-short's work until then."""
    fixture = kind(0, 12.5e6 * np.arange(1, POINTS + 1), noise=3e-4)
    standards, device = fixture.standards(), fixture.device()
    networks, network = [x.to_network() for x in standards.values()], device.to_network()
    ours, theirs = race(
        lambda: trdlab.solve_kit(method=method, **standards).deembed(device), lambda: peer(*networks).deembed(network)
    )
    report_race(f"{method} and a device", ours, theirs, target)


def report_race(method, ours, theirs, target):
    text = f"{ours * 1e3:7.2f} ms, scikit-rf {theirs * 1e3:8.1f} ms: {theirs / ours:5.0f} times faster"
    report(f"{method}, {POINTS} points", text, theirs / ours >= target if target else None)


def main():
    warnings.simplefilter("ignore")
    for method, (kind, target) in BENCHES.items():
        compare(method, kind, target)
    for method, (kind, peer, target) in FIXTURES.items():
        compare_deembedding(method, kind, peer, target)
