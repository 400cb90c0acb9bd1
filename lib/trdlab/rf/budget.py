"""An uncertainty budget: independent terms, their sum, and the words that a result carries about them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf.sweep import TINY, Array, Sweep, median

Budget: TypeAlias = Mapping[str, Array]  # as `Sweep.budget`

HEADING = "Uncertainty"  # how each comment about it starts. Files on disk hold this word, so it stays.
SMALL_SHARE = 0.05  # a term with less of the variance changes the sum by under 3 %, so a summary leaves it out

# Student's t for 95.45 %, halved: what widens u so that k = 2 keeps its coverage with few repeats.
_DEGREES_OF_FREEDOM = (1, 2, 3, 4, 6, 10, 20, 50, 1000)
_WIDENING = (6.98, 2.265, 1.655, 1.435, 1.26, 1.14, 1.065, 1.025, 1.0)


class Variance(NamedTuple):
    """One independent part of a term. Its value broadcasts to (points, 2, 2, 2): along and across each S-parameter."""

    term: str
    value: Array
    degrees_of_freedom: float


def along_and_across(changes: Array, s: Array) -> Array:
    """The summed squares of independent `changes` of `s`, which are shaped (changes, points, 2, 2)."""
    turned = changes * np.exp(-1j * np.angle(s))
    return np.stack([(turned.real**2).sum(axis=0), (turned.imag**2).sum(axis=0)], axis=-1)


def combined(parts: list[Variance]) -> dict[str, Array]:
    """Each term's standard uncertainty, widened for the whole's effective degrees of freedom (Welch-Satterthwaite)."""
    variance = sum(part.value for part in parts)
    degrees_of_freedom = variance**2 / (sum(part.value**2 / part.degrees_of_freedom for part in parts) + TINY)
    widening = np.interp(degrees_of_freedom, _DEGREES_OF_FREEDOM, _WIDENING)
    by_term: dict[str, Array] = {}
    for part in parts:
        by_term[part.term] = by_term.get(part.term, 0) + part.value
    return {term: np.sqrt(value) * widening for term, value in by_term.items()}


def total(budget: Budget) -> Array:
    """The root of the sum of the terms' squares."""
    return np.asarray(np.sqrt(sum(u**2 for u in budget.values())))


def radius(u: Array) -> Array:
    """The size of an uncertainty in the complex plane, from its parts along and across."""
    return np.asarray(np.hypot(u[..., 0], u[..., 1]))


def shares(budget: Budget, index: tuple[int, int], usable: Array) -> dict[str, float]:
    """Each term's part of the variance of the S-parameter at that `index`, the largest first.

    It is averaged over the `usable` points, so that a few wild ones at the edge of a band do not decide it.
    """
    variances = np.array([radius(u[usable, *index]) ** 2 for u in budget.values()])
    whole = variances.sum(axis=0)
    known = np.isfinite(whole) & (whole > 0)
    if not known.any():
        return {}
    parts = (variances[:, known] / whole[known]).mean(axis=1)
    return dict(sorted(zip(budget, map(float, parts), strict=True), key=lambda item: -item[1]))


def summary(sweep: Sweep, usable: Array) -> list[str]:
    """A comment for each S-parameter of a sweep that has a budget: its typical uncertainty, and the largest terms."""
    assert sweep.budget is not None and sweep.uncertainty is not None
    lines = []
    for name, index in sweep.parameters().items():
        largest = [f"{term} {x:.0%}" for term, x in shares(sweep.budget, index, usable).items() if x >= SMALL_SHARE]
        if largest:
            sizes = radius(sweep.uncertainty[usable, *index])
            typical = median(sizes[np.isfinite(sizes)])
            lines.append(f"{HEADING} of {name}: median {typical:.2g} (k = 1), from {', '.join(largest)}")
    return lines


def lines_in(comments: Iterable[str]) -> list[str]:
    """Those of a result's `comments` that are about its uncertainty: what it takes in, and then the summary."""
    return [text for text in comments if text.startswith((f"{HEADING}: ", f"{HEADING} of S"))]


def scope_in(comments: Iterable[str]) -> str:
    """What a result's `comments` say that its uncertainty takes in, or "" if they do not."""
    start = f"{HEADING}: "
    return next((text.removeprefix(start) for text in comments if text.startswith(start)), "")
