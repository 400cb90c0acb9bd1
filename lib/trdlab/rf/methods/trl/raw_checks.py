"""Checks on raw sweeps that need no solution, so they work on a half-measured kit."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations

import numpy as np

from trdlab.media import C0
from trdlab.rf import switch
from trdlab.rf.methods.trl.kit import line_names
from trdlab.rf.methods.trl.solution import chain
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, entries, median
from trdlab_schemas.findings import Finding

ONE_PATH_FIX = (
    "This is one-path data: the analyzer drove port 1 only. Measure each part forward and then reversed, "
    "or use a test set that drives both ports."
)


def has_no_reverse(s: Array) -> bool:
    return bool(not s[0, 0, 1] and s[:, :, 0].any() and not s[:, :, 1].any())


def repeats_forward(s: Array) -> bool:
    s11, s12, s21, s22 = entries(s)
    return bool(s11[0] == s22[0] and s11.any() and np.array_equal(s11, s22) and np.array_equal(s21, s12))


def screen(standards: Standards) -> list[Finding]:
    """The first kind of fault that shows; later checks would only repeat it in other words."""
    for check in (_one_path, _transmission, _reflect, _identical):
        if findings := list(check(standards)):
            return findings
    return []


def _one_path(standards: Standards) -> Iterator[Finding]:
    for name in standards.raw:
        if has_no_reverse(standards.mean(name)):
            message = f"S12 and S22 of {standards.label(name)} are all zero. {ONE_PATH_FIX}"
            yield Finding("one-path-data", "error", message, name)
            return


def _level(s: Array) -> Array:
    return np.asarray(np.sqrt(np.abs(s[:, 1, 0] * s[:, 0, 1])))


def _transmission(standards: Standards) -> Iterator[Finding]:
    levels = {name: _level(standards.mean(name)) for name in standards.raw}
    strongest = reduce(np.maximum, levels.values()) + 1e-300
    for name in line_names(standards):
        s = standards.mean(name)
        weak = median(levels[name] / strongest) < (0.1 if name == "thru" else 0.01)
        if weak or median(levels[name] ** 2) <= 1e-5 * median(np.abs(s[:, 0, 0] * s[:, 1, 1])):
            message = (
                f"Almost nothing passes through {standards.label(name)}. It is not making contact, or the "
                "reflect was measured in its place: seat it and measure it again."
            )
            yield Finding("no-transmission", "error", message, name)


def _reflect(standards: Standards) -> Iterator[Finding]:
    if "reflect" not in standards.raw:
        return
    thru, reflect = standards.mean("thru"), standards.mean("reflect")
    level, label = _level(thru), standards.label("reflect")
    leak = median(_level(reflect) / level)
    change = np.abs((reflect[:, 0, 0] - thru[:, 0, 0]) * (reflect[:, 1, 1] - thru[:, 1, 1]))
    if leak > 0.2:
        message = (
            f"S21 of {label} is {20 * np.log10(leak):.0f} dB relative to the thru's, and a short or an open "
            "passes almost nothing. A line was measured in its place: measure the reflect again."
        )
        yield Finding("reflect-transmits", "error", message, "reflect")
    elif (size := median(np.sqrt(change) / level)) < 0.2:
        yield weak_reflect(label, size)


def weak_reflect(label: str, size: float) -> Finding:
    message = (
        f"The magnitude of {label} is about {size:.2f}, and a short or an open is near 1. A load was "
        "measured in its place, on one port or both: measure the reflect again."
    )
    return Finding("reflect-weak", "error", message, "reflect")


def _identical(standards: Standards) -> Iterator[Finding]:
    lengths = standards.kit.lengths()
    lines = np.array([standards.mean(name) for name in line_names(standards)])
    chains = dict(
        zip(line_names(standards), zip(*chain(switch.remove(lines, standards.switch)), strict=True), strict=True)
    )
    for one, other in combinations(chains, 2):
        (a, b, c, d), (e, f, g, h) = chains[one], chains[other]
        det, det_other = a * d - b * c, e * h - f * g
        trace = a * h - b * g - c * f + d * e
        sinh = np.sqrt(np.abs(trace * trace / (4 * det * det_other) - 1))
        # No line is much faster than light, so the declared lengths set a floor under the phase.
        floor = np.pi * standards.f / C0 * abs(lengths[one] - lengths[other])
        noise = min(median(np.abs(det_other / det - 1)), 0.1)
        alike = (sinh < np.minimum(max(0.08, 3 * noise), floor / 2)) & ((trace / det).real > 0)
        if np.count_nonzero(alike) > 0.7 * alike.size or (a == e).all():
            message = (
                f"There is no phase difference between {standards.label(one)} and {standards.label(other)}. "
                f"One standard was measured twice, or one file was given twice: measure "
                f"{standards.label(other)} again."
            )
            yield Finding("standards-identical", "error", message, other)
