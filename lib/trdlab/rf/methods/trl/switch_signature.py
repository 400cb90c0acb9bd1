"""Whether the ripple in a solution is that of switch terms that were left out.

Switch terms turn with the cables' length, often by more than a turn from one point to the next, so their ripple can
look just like noise. But at each frequency two unknown terms ripple three things that are otherwise smooth: the lines'
reciprocity, the delay's transmission and the reflect. So one combination of the three ripples must cancel, whatever the
terms are. For noise, drift and bad contacts it does not.
"""

from typing import NamedTuple

import numpy as np

from trdlab.rf import switch
from trdlab.rf.lines import MIN_MARGIN
from trdlab.rf.methods.trl import solution
from trdlab.rf.methods.trl.candidate_solution import CandidateSolution
from trdlab.rf.sweep import TINY, Array, median, unwrap

WINDOW = 24  # points: well above the nine coefficients that are fitted, and short enough for a parabola to be smooth
MAX_WINDOWS = 5  # the median of so many is not moved by a resonance or two
SMOOTH_COEFFICIENTS = 3  # a parabola
TRIAL_TERM = 1e-6  # a switch term that is small enough to give a derivative
RIDGE = 1e-9  # keeps the fit solvable where the combination hardly changes across a window


class Signature(NamedTuple):
    """Medians over some short stretches of the sweep."""

    uncancelled: float  # of that combination: about 1 for noise, and near 0 for switch terms
    nonreciprocity: float  # the ripple in the lines' S12 / S21
    stretches: int


def signature(candidate: CandidateSolution) -> Signature | None:
    """From the thru, the reflect and the delay that is usable most widely. None if that leaves too few points."""
    clear = (np.abs(np.sin(candidate.phase)) > np.sin(np.radians(MIN_MARGIN))) & candidate.usable
    best = int(clear.sum(axis=1).argmax())
    points = np.flatnonzero(clear[best])
    count = min(points.size // WINDOW, MAX_WINDOWS)
    if not count:
        return None
    starts = np.linspace(0, points.size - WINDOW, count).astype(int)
    windows = points[starts[:, None] + np.arange(WINDOW)]
    names = (candidate.lines[0], candidate.lines[1 + best], "reflect")
    observed, weights = _observed_and_weights(np.array([candidate.sweeps[name][windows] for name in names]))

    f = candidate.f[windows]
    position = (f - f[:, :1]) / (f[:, -1:] - f[:, :1]) - 0.5
    parabola = position[..., None] ** np.arange(SMOOTH_COEFFICIENTS)
    ripples = _residuals(parabola, observed)
    sizes = np.sqrt(_power(ripples, SMOOTH_COEFFICIENTS))
    weights = weights / (np.linalg.norm(weights * sizes[:, None], axis=-1, keepdims=True) + TINY)

    # Each parabola has soaked up a little of its ripple, so all three are fitted again, together.
    combination = (weights * ripples).sum(axis=-1, keepdims=True)
    all_parabolas = (weights[..., None] * parabola[:, :, None]).reshape(count, WINDOW, -1)
    uncancelled = np.sqrt(_power(_residuals(all_parabolas, combination), all_parabolas.shape[-1]))
    return Signature(median(uncancelled), median(np.abs(ripples[..., 0])), count)


def _observed_and_weights(sweeps: Array) -> tuple[Array, Array]:
    """The logarithms of the three, and the weights that cancel any switch terms; shaped (windows, points, 3)."""
    shape = sweeps.shape[1:3]
    # As they are, then with a small forward term, and then with a small reverse one, all in one solution.
    tiled = np.tile(sweeps.reshape(3, -1, 2, 2), (1, 3, 1, 1))
    trials = np.repeat(TRIAL_TERM * np.eye(3)[1:], tiled.shape[1] // 3, axis=1)
    thru, delay, reflect = switch.remove(tiled, trials)
    halves = solution.factor([thru, delay])
    reciprocity = switch.reciprocity(delay, None) / switch.reciprocity(thru, None)
    three = np.array([reciprocity, halves.transmission[0], halves.reflect(reflect)[0]])
    plain, with_forward, with_reverse = three.reshape(3, 3, *shape).swapaxes(0, 1)
    weights = np.cross(with_forward / plain - 1, with_reverse / plain - 1, axis=0)
    observed = np.log(np.abs(plain)) + 1j * unwrap(np.angle(plain))
    return np.moveaxis(observed, 0, -1), np.moveaxis(weights, 0, -1) / TRIAL_TERM**2


def _residuals(basis: Array, values: Array) -> Array:
    """What least squares leaves of each window's columns of `values`."""
    adjoint = basis.conj().swapaxes(1, 2)
    normal = adjoint @ basis
    diagonal = np.eye(basis.shape[-1]) * normal
    coefficients = np.linalg.solve(normal + RIDGE * diagonal + TINY * np.eye(basis.shape[-1]), adjoint @ values)
    return np.asarray(values - basis @ coefficients)


def _power(residuals: Array, coefficients: int) -> Array:
    """The mean square in each window, for the degrees of freedom that the fit has left."""
    return np.asarray((np.abs(residuals) ** 2).sum(axis=1) / (WINDOW - coefficients))
