"""The solver, with all its checks on, beside scikit-rf on the same simulated benches."""

import tracemalloc
import warnings
from functools import partial
from itertools import product

import numpy as np
from skrf.calibration import TRL, TUGMultilineTRL

import trdlab
from benchmarks.timing import race, report
from tests.truth import Bench, WornBench

FOUR = [50, 110, 250, 400]


def peer(bench, a):
    thru, reflect, *lines = (x.to_network() for x in (a["thru"], a["reflect"], *(x for x, _ in a["delays"])))
    terms = [x.to_network() for x in a["switch_terms"]] if a["switch_terms"] else None

    def run():
        if len(lines) == 1:
            cal = TRL([thru, reflect, *lines], ideals=[None, -1, None], switch_terms=terms)
        else:
            lengths = [0, *(x for _, x in a["delays"])]
            cal = TUGMultilineTRL([thru, *lines], lengths, bench.ereff + 0j, [reflect], [-1], switch_terms=terms)
        cal.run()
        return cal

    return run


def compare(points, degrees, target):
    bench = Bench(0, points=points, noise=3e-4, contact=1e-3)
    a, raw, solved = bench.arguments(degrees), bench.device(), []
    run = peer(bench, a)
    ours, theirs = race(lambda: trdlab.solve(**a), lambda: solved.append(run()), 3)
    met = theirs / ours >= target if points == 1601 else None
    text = f"{ours * 1e3:7.2f} ms, scikit-rf {theirs * 1e3:8.1f} ms: {theirs / ours:5.0f} times faster"
    report(f"solve, {len(degrees)} line(s), {points} points", text, met)
    cal, network = trdlab.solve(**a), raw.to_network()
    assert np.median(np.abs(cal.deembed(raw).s - solved[0].apply_cal(network).s)) < 0.005  # the same job
    if len(degrees) == 1:
        ours, theirs = race(lambda: cal.deembed(raw, 1e-3), lambda: solved[0].apply_cal(network), 1)
        text = f"{ours * 1e3:7.2f} ms, scikit-rf {theirs * 1e3:8.1f} ms: {theirs / ours:5.1f} times faster"
        report(f"deembed, {points} points", text, ours <= theirs)


def every_bench():
    """One line at 1601 points. A bench without switch terms is one whose analyzer has removed them."""
    benches = {
        "clean": partial(Bench, 1),
        "noisy": partial(Bench, 2, noise=3e-4, contact=1e-3),
        "worn": partial(WornBench, 3, noise=3e-4, contact=1e-3),
    }
    for (name, make), switch in product(benches.items(), (0.15, 0)):
        bench = make(points=1601, switch=switch)
        a = bench.arguments() if switch else bench.arguments(switch_terms=None)
        ours, theirs = race(partial(trdlab.solve, **a), peer(bench, a), 3)
        text = f"{ours * 1e3:7.2f} ms, scikit-rf {theirs * 1e3:8.1f} ms: {theirs / ours:5.0f} times faster"
        report(f"solve, {name}, {'with' if switch else 'no'} switch terms", text, theirs / ours >= 100)


def peak(a):
    tracemalloc.start()
    trdlab.solve(**a)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def scaling(degrees):
    small, large = (Bench(0, points=n, noise=3e-4, contact=1e-3).arguments(degrees) for n in (2001, 20001))
    short, long = race(lambda: trdlab.solve(**small), lambda: trdlab.solve(**large))
    memory = peak(large) / peak(small)
    text = f"{long / short:.1f} times the time, {memory:.1f} times the memory"
    report(f"2001 to 20001 points, {len(degrees)} line(s)", text, long / short <= 15 and memory <= 12)


def main():
    warnings.simplefilter("ignore")
    for degrees, target in (([90], 100), (FOUR, 50)):
        for points in (201, 1601, 20001):
            compare(points, degrees, target)
        scaling(degrees)
    every_bench()
