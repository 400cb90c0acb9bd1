"""Checks on raw sweeps that need no solution, so they work on a half-measured kit."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations, islice

import numpy as np

from trdlab.media import C0
from trdlab.rf import switch, unmeasured
from trdlab.rf.methods.trl.solution import Matrix, transfer_matrix
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import TINY, Array, median
from trdlab_schemas.findings import Finding

# Transmission, against the standard that passes the most. That should be the thru; a long line may lose far more.
WEAKEST_THRU = 0.1  # -20 dB
WEAKEST_DELAY = 0.01  # -40 dB
# Against a line's own reflections, for when no other standard transmits either: 50 dB below them is only leakage.
LEAST_POWER_OVER_REFLECTION = 1e-5
# A reflect's leakage, against the thru's transmission. Probes do leak, but far less than these -14 dB.
MAX_REFLECT_LEAK = 0.2
MIN_RAW_REFLECT = 0.2  # this estimate ignores the fixture's mismatch, so it is set well below any short or open

# Two lines are alike at a frequency where |sinh| of their difference is within any of these.
REPEATABLE_SINH = 0.08  # about 5 degrees, which reconnecting one standard can give
NOISE_MARGIN = 3
MAX_CREDIBLE_NOISE = 0.1  # more than this is another fault, which must not make all lines look alike
ALIKE_FRACTION = 0.7  # of the band; different lines look alike only near 0 and 360 degrees


def check(standards: Standards, lines_differ: bool = False) -> list[Finding]:
    """The first kind of fault that shows; later checks would only repeat it in other words.

    `lines_differ` says that a solution has already shown the lines to be different ones.
    """
    for find in (_one_path_data, _dead_lines, _wrong_reflect):
        if findings := list(find(standards)):
            return findings
    return [] if lines_differ else list(_identical_lines(standards))


def _one_path_data(standards: Standards) -> Iterator[Finding]:
    """Parameters that were not measured. One standard's finding is enough, since the others mostly share the cause."""
    return islice(unmeasured.in_standards(standards), 1)


def _transmission(s: Array) -> Array:
    """The geometric mean of both directions, which cancels the difference between the receivers."""
    return np.asarray(np.sqrt(np.abs(s[:, 1, 0] * s[:, 0, 1])))


def _dead_lines(standards: Standards) -> Iterator[Finding]:
    transmissions = {name: _transmission(standards.mean(name)) for name in standards.raw}
    strongest = reduce(np.maximum, transmissions.values()) + TINY
    for name in standards.lines:
        s = standards.mean(name)
        weakest = WEAKEST_THRU if name == "thru" else WEAKEST_DELAY
        below_the_others = median(transmissions[name] / strongest) < weakest
        reflected_power = median(np.abs(s[:, 0, 0] * s[:, 1, 1]))
        only_leaks = median(transmissions[name] ** 2) <= LEAST_POWER_OVER_REFLECTION * reflected_power
        if below_the_others or only_leaks:
            message = (
                f"Almost nothing passes through {standards.label(name)}. It is not making contact, or the "
                "reflect was measured in its place: seat it and measure it again."
            )
            yield Finding("no-transmission", "error", message, name)


def _wrong_reflect(standards: Standards) -> Iterator[Finding]:
    if "reflect" not in standards.raw:
        return
    thru, reflect = standards.mean("thru"), standards.mean("reflect")
    label = standards.label("reflect")
    through_the_thru = _transmission(thru)
    leak = median(_transmission(reflect) / through_the_thru)
    if leak > MAX_REFLECT_LEAK:
        message = (
            f"S21 of {label} is {20 * np.log10(leak):.0f} dB relative to the thru's, and a short or an open "
            "passes almost nothing. A line was measured in its place: measure the reflect again."
        )
        yield Finding("reflect-transmits", "error", message, "reflect")
        return
    # A wave that the reflect sends back crosses as much of the fixture as one that passes the thru.
    echo1 = reflect[:, 0, 0] - thru[:, 0, 0]
    echo2 = reflect[:, 1, 1] - thru[:, 1, 1]
    magnitude = median(np.sqrt(np.abs(echo1 * echo2)) / through_the_thru)
    if magnitude < MIN_RAW_REFLECT:
        yield weak_reflect(label, magnitude)


def weak_reflect(label: str, magnitude: float) -> Finding:
    """The finding for a load that was given as the reflect."""
    message = (
        f"The magnitude of {label} is about {magnitude:.2f}, and a short or an open is near 1. A load was "
        "measured in its place, on one port or both: measure the reflect again."
    )
    return Finding("reflect-weak", "error", message, "reflect")


def _identical_lines(standards: Standards) -> Iterator[Finding]:
    names = standards.lines
    lengths = standards.kit.lengths()
    sweeps = switch.remove(np.array([standards.mean(name) for name in names]), standards.switch)
    t11, t12, t21, t22 = transfer_matrix(sweeps)  # of all the lines at once
    transfers = {name: (t11[k], t12[k], t21[k], t22[k]) for k, name in enumerate(names)}
    for one, other in combinations(names, 2):
        if _look_alike(standards.f, transfers[one], transfers[other], abs(lengths[one] - lengths[other])):
            message = (
                f"There is no phase difference between {standards.label(one)} and {standards.label(other)}. "
                f"One standard was measured twice, or one file was given twice: measure "
                f"{standards.label(other)} again."
            )
            yield Finding("standards-identical", "error", message, other)


def _look_alike(f: Array, first: Matrix, second: Matrix, declared_difference: float) -> bool:
    """The trace of one T over the other is 2 cosh of the lines' difference, whatever the fixture."""
    a11, a12, a21, a22 = first
    b11, b12, b21, b22 = second
    det_a = a11 * a22 - a12 * a21
    det_b = b11 * b22 - b12 * b21
    trace = a11 * b22 - a12 * b21 - a21 * b12 + a22 * b11
    sinh = np.sqrt(np.abs(trace * trace / (4 * det_a * det_b) - 1))
    noise = min(median(np.abs(det_b / det_a - 1)), MAX_CREDIBLE_NOISE)
    # No line is much faster than light, so a real difference gives well over a quarter of the phase in air.
    quarter_of_phase_in_air = np.pi * f / C0 * declared_difference / 2
    indistinct = sinh < np.minimum(max(REPEATABLE_SINH, NOISE_MARGIN * noise), quarter_of_phase_in_air)
    in_phase = (trace / det_a).real > 0  # and not 180 degrees apart
    alike = indistinct & in_phase
    return bool(np.count_nonzero(alike) > ALIKE_FRACTION * alike.size or (a11 == b11).all())
