"""Every valid kit that can be cut from the measured TRL sets: each subset of lines, over many sub-bands."""

from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np

import trdlab
from tests.shared import TRL_SETS, Case
from trdlab import Sweep

# Above these the data is not sound, and has no right answer: see each case.toml.
SOUND_UP_TO = {"fr4-microstrip": 14e9, "pcb-150ghz": 135e9}
MIN_MARGIN = 25  # degrees, so that noise cannot take a valid kit's last usable points
ALL_DIVISIONS = (1, 2, 3, 4, 8, 16, 32)  # the last leaves as few as 8 points


class Trial(NamedTuple):
    label: str
    declared: bool
    arguments: dict
    reflect: np.ndarray  # the right one
    beta: np.ndarray


def bands(points, divisions):
    """The whole sweep, and its halves, quarters and so on, each overlapping the next by half."""
    for parts in divisions:
        width = points // parts
        yield from (slice(start, start + width) for start in range(0, points - width + 1, max(width // 2, 1)))


def sparse_bands(points, counts):
    """Sweeps of only so many points, with a seeded start and step."""
    random = np.random.default_rng(1)
    for count in counts:
        step = int(random.integers(1, points // count))
        start = int(random.integers(points - step * (count - 1)))
        yield slice(start, start + step * (count - 1) + 1, step)


def cut(value, band):
    if isinstance(value, Sweep):
        return Sweep(value.f[band], value.s[band])
    if isinstance(value, list | tuple):
        return type(value)(cut(item, band) for item in value)
    return value


def reflects(case):
    yield case["reflect"], case["reflect_kind"], case["reflect_offset_m"], "expected_reflect.s1p"
    if other := case.toml.get("other_reflect"):
        yield other["file"], other["kind"], other["offset_m"], "expected_reflect_open.s1p"


def trials(name, divisions, bands):
    case = Case(name)
    given = case.arguments(multiline=True)
    f = given["thru"].f
    beta = np.loadtxt(case.folder / "expected_gamma.csv", delimiter=",", skiprows=1)[:, 2]
    subsets = [some for size in range(len(given["delays"])) for some in combinations(given["delays"], size + 1)]
    for file, kind, offset, expected in reflects(case):
        given |= {"reflect": case.read(file), "reflect_kind": kind}
        right = case.read(expected).s[:, 0, 0]
        for delays in subsets:
            lengths = np.array([given["thru_length"], *(length for _, length in delays)])
            between_lines = np.outer(beta, lengths[:, None] - lengths)
            clear = np.abs(np.sin(between_lines)).max(axis=1) > np.sin(np.radians(MIN_MARGIN))
            for band in bands(int((f <= SOUND_UP_TO.get(name, np.inf)).sum()), divisions):
                if clear[band].sum() < 3:
                    continue
                arguments = {key: cut(value, band) for key, value in (given | {"delays": list(delays)}).items()}
                label = f"{name} {file} {lengths[1:] * 1e3} mm, {f[band][0] / 1e9:.2f} to {f[band][-1] / 1e9:.2f} GHz"
                declared = {"reflect_offset": offset, "reflect_flush": not offset}
                yield Trial(label, True, arguments | declared, right[band], beta[band])
                yield Trial(label, False, arguments | {"reflect_offset": 0.0}, right[band], beta[band])


def survey(name, divisions, bands=bands):
    """How many kits had each outcome, and a line for each that is a fault."""
    counts, faults = Counter(), []
    for trial in trials(name, divisions, bands):
        how = "declared" if trial.declared else "undeclared"
        counts[how] += 1
        try:
            cal = trdlab.solve(**trial.arguments)
        except trdlab.Refused as refusal:
            faults.append(f"refused, {how}: {trial.label}: {refusal}")
            continue
        codes = {x.code for x in cal.findings if x.severity != "info"}
        counts.update(f"{how}: {code}" for code in codes)
        counts[f"{how}: any warning but phase-margin"] += bool(codes - {"phase-margin"})
        if ((cal.reflect / trial.reflect).real[cal.usable] <= 0).any():
            counts[f"{how}: wrong sign"] += 1
            if not any(code.startswith("reflect") for code in codes):
                faults.append(f"wrong sign in silence, {how}: {trial.label}")
        longest = max(length for _, length in trial.arguments["delays"]) - trial.arguments["thru_length"]
        if np.median(np.abs(cal.gamma.imag - trial.beta)) * longest > np.pi and "phase-branch" not in codes:
            faults.append(f"wrong turns in silence, {how}: {trial.label}")
        if "switch-terms" in codes:
            faults.append(f"false alarm about switch terms, {how}: {trial.label}")
    return counts, faults


if __name__ == "__main__":
    total = Counter()
    for name in TRL_SETS:
        counts, faults = survey(name, ALL_DIVISIONS)
        total += counts
        print(name, dict(sorted(counts.items())), *faults, sep="\n  ")
    print("all", dict(sorted(total.items())))
