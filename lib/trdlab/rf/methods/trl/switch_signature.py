"""Whether the ripple in a solution is that of switch terms that were left out.

Switch terms turn with the cables' length, often by more than a turn from one point to the next, so their ripple can
look just like noise. But at each frequency two unknown terms ripple three things that are otherwise smooth: the lines'
reciprocity, the delay's transmission and the reflect. So one combination of the three ripples must cancel, whatever the
terms are. For noise, drift and bad contacts it does not.
"""

from typing import NamedTuple

import numpy as np

from trdlab.rf import switch
from trdlab.rf.fitting import polynomials
from trdlab.rf.lines import MIN_MARGIN
from trdlab.rf.methods.trl import solution
from trdlab.rf.methods.trl.candidate_solution import CandidateSolution
from trdlab.rf.sweep import TINY, Array, median, unwrap

WINDOW = 24  # points: well above the nine coefficients that are fitted, and short enough for a parabola to be smooth
MAX_WINDOWS = 5  # the median of so many is not moved by a resonance or two
SMOOTH_DEGREE = 2  # a parabola
TRIAL_TERM = 1e-6  # a switch term that is small enough to give a derivative
TRIALS = TRIAL_TERM * np.array([[0, 1, 0], [0, 0, 1]], complex)[..., None]  # none, a forward term, and a reverse one
# These keep the normal equations solvable where the combination hardly changes across a window.
RIDGED = 1 + 1e-9 * np.eye(3 * (SMOOTH_DEGREE + 1))
FLOOR = TINY * np.eye(3 * (SMOOTH_DEGREE + 1))


class Signature(NamedTuple):
    """Medians over some short stretches of the sweep."""

    uncancelled: float  # of that combination: about 1 for noise, and near 0 for switch terms
    stretches: int


def signature(candidate: CandidateSolution, least_ripple: float) -> Signature | None:
    """From the thru, the reflect and the delay that is usable most widely.

    None if that leaves too few points, or if the lines' S12 / S21 ripples by no more than `least_ripple`.
    """
    delay, points = _widest_delay(candidate)
    count = min(points.size // WINDOW, MAX_WINDOWS)
    if not count:
        return None
    starts = np.arange(count) * (points.size - WINDOW) // max(count - 1, 1)
    windows = points[starts[:, None] + np.arange(WINDOW)]
    sweeps = np.array([candidate.sweeps[name][windows] for name in (candidate.lines[0], delay, "reflect")])
    parabola = polynomials(candidate.f[windows], SMOOTH_DEGREE)
    of_thru, of_delay = switch.reciprocity(sweeps[:2], None)
    if median(np.abs(_ripple(of_delay / of_thru, parabola))) <= least_ripple:
        return None

    observed, weights = _observed_and_weights(sweeps)
    ripples = _ripple(observed, parabola)
    powers = _power(ripples, SMOOTH_DEGREE + 1)
    weights /= np.sqrt((np.abs(weights) ** 2 * powers[..., None]).sum(axis=0)) + TINY

    # Each parabola has soaked up a little of its ripple, so all three are fitted again, together.
    combination = (weights * ripples).sum(axis=0)
    all_parabolas = np.concatenate(weights[..., None] * parabola, axis=-1)
    uncancelled = _power(_residuals(all_parabolas, combination), all_parabolas.shape[-1])
    return Signature(median(uncancelled) ** 0.5, count)


def _widest_delay(candidate: CandidateSolution) -> tuple[str, Array]:
    """The delay that is usable against the thru at the most points, and those points."""
    _, *delays = candidate.lines
    if len(delays) == 1:
        return delays[0], candidate.usable.nonzero()[0]
    clear = (np.abs(np.sin(candidate.phase)) > np.sin(np.radians(MIN_MARGIN))) & candidate.usable
    best = int(clear.sum(axis=1).argmax())
    return delays[best], clear[best].nonzero()[0]


def _observed_and_weights(sweeps: Array) -> tuple[Array, Array]:
    """The three quantities, and the weights that cancel any switch terms; shaped (3, windows, points)."""
    tried = switch.remove(sweeps.reshape(3, 1, -1, 2, 2), TRIALS)
    thru, delay, reflect = tried = tried.reshape(3, -1, 2, 2)  # the trials end to end, all in one solution
    halves = solution.factor([thru, delay])
    of_thru, of_delay = switch.reciprocity(tried[:2], None)
    three = np.array([of_delay / of_thru, halves.transmission[0], halves.reflect(reflect)[0]])
    by_trial = three.reshape(3, 3, *sweeps.shape[1:3]).swapaxes(0, 1)
    (f1, f2, f3), (r1, r2, r3) = (by_trial[1:] / by_trial[0] - 1) / TRIAL_TERM  # by the forward and the reverse term
    cross_product = np.array([f2 * r3 - f3 * r2, f3 * r1 - f1 * r3, f1 * r2 - f2 * r1])
    return by_trial[0], cross_product


def _ripple(values: Array, parabola: Array) -> Array:
    """What a parabola leaves of the logarithm of `values`, in each window."""
    logarithm = (np.log(np.abs(values)) + 1j * unwrap(np.angle(values)))[..., None, :]
    return np.asarray(logarithm - logarithm @ parabola @ parabola.swapaxes(1, 2))[..., 0, :]


def _residuals(basis: Array, values: Array) -> Array:
    """What least squares leaves of each window's `values`."""
    adjoint = basis.conj().swapaxes(1, 2)
    normal = adjoint @ basis * RIDGED + FLOOR
    coefficients = np.linalg.solve(normal, adjoint @ values[..., None])
    return np.asarray(values - (basis @ coefficients)[..., 0])


def _power(residuals: Array, coefficients: int) -> Array:
    """The mean square in each window, for the degrees of freedom that the fit has left."""
    return np.asarray(np.vecdot(residuals, residuals).real / (WINDOW - coefficients))
