"""IEEE 370's checks of a 2x-thru: three metrics of the data's quality, and the fixture's electrical classes."""

from typing import NamedTuple

import numpy as np

from trdlab.rf.leaky import largest_gain
from trdlab.rf.sweep import Array, db, entries

# The standard's own constants: what each metric forgives, and the excess that costs a point its whole score.
PASSIVE = 1.00001
RECIPROCAL = 1e-6
WHOLE_POINT = 0.1
GRADES = ("poor", "inconclusive", "acceptable", "good")
# In percent: a metric must be above each of these for the next grade.
GRADE_LIMITS = {"passivity": (80, 99, 99.9), "reciprocity": (80, 99, 99.9), "causality": (20, 50, 80)}
STILL = 1e-18  # the turning of a parameter that is constant but for rounding


class FixtureClass(NamedTuple):
    """Limits on a 2x-thru, in dB."""

    least_transmission: float
    most_reflection: float
    least_margin: float  # of the transmission over the reflection


CLASSES = {"A": FixtureClass(-10, -20, 5), "B": FixtureClass(-15, -10, 0), "C": FixtureClass(-15, -6, 0)}


def metrics(s: Array) -> dict[str, float]:
    """The standard's initial checks in the frequency domain, in percent."""
    return {
        "passivity": _score(largest_gain(s) - PASSIVE),
        "reciprocity": _score(np.abs(s[:, 1, 0] - s[:, 0, 1]) - RECIPROCAL),
        "causality": min(_clockwise(values) for values in entries(s)),
    }


def grade(name: str, percent: float) -> str:
    """One of `GRADES`, for the metric of that name."""
    return GRADES[sum(percent > limit for limit in GRADE_LIMITS[name])]


def _score(excess: Array) -> float:
    return 100 * max(1 - float(np.maximum(excess, 0).mean()) / WHOLE_POINT, 0)


def _clockwise(values: Array) -> float:
    """How much of a parameter's turning is clockwise, as a causal one's mostly is."""
    chords = np.diff(values)
    turning = (chords[:-1] * chords[1:].conj()).imag
    total = np.abs(turning).sum()
    return 100.0 if total < STILL else float(100 * turning[turning > 0].sum() / total)


def within(s: Array, limits: FixtureClass) -> Array:
    """The frequencies at which a 2x-thru is of that class."""
    s11, s12, s21, s22 = entries(db(s))
    transmission = np.minimum(s21, s12)
    reflection = np.maximum(s11, s22)
    return np.asarray(
        (transmission > limits.least_transmission)
        & (reflection < limits.most_reflection)
        & (transmission - reflection > limits.least_margin)
    )
