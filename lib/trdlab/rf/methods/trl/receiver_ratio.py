"""A one-path test set, on which each part is measured forward and then reversed.

Its transmission and reflection receivers differ by a ratio that the eight-term model has no place for, and that
TRL would put into the reflect without a word. So here the reflect is taken as known, and gives the ratio.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from trdlab import units
from trdlab.rf import grid
from trdlab.rf.fitting import POINTS_PER_COEFFICIENT
from trdlab.rf.methods.trl import propagation
from trdlab.rf.methods.trl.candidate_solution import CandidateSolution
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab_schemas.findings import Finding

KNOWN_REFLECT = Finding(
    "one-path-data",
    "info",
    "On a one-path test set the reflect is taken as ideal, at its declared offset. S11 and S22 are wrong by as "
    "much as the real one differs from that, and S21 and S12 by a part of it.",
)

PROPORTIONAL_STEPS = 12  # at most points these come near the right root
SECANT_STEPS = 30  # it needs only a few
CONVERGED = 1e-12  # a few thousand times the rounding error
UNSOLVED = 1e-6  # far above what is left at any point that has a root
RETRIES = 12  # each mends at least the ends of a stretch of wrong roots
TREND_DEGREE = 3  # of the polynomial that follows the lines' dispersion and loss
TREND_PASSES = 3  # of fitting it, each without the strays of the one before
STRAY = 5  # times the median distance from that trend. Noise seldom goes so far, and a needless retry does no harm.
WILD = 0.1  # radians or nepers of the longest line; a stray that is this far out is no contact's ripple
NUDGE = 1e-6  # relative change of the ratio, for a derivative
# How the solved reflect, squared, follows the ratio: 1 on a matched fixture, and 0 where two roots meet. Below this,
# errors are magnified over three times, as at the least phase margin.
MIN_SLOPE = 1 / 3
NEIGHBOURS = 10  # from which the lines' constant is interpolated, at a point where two roots nearly meet
NEIGHBOURS_DEGREE = 4  # of the polynomial through them


class _Trial:
    """The lines' solution for one ratio at each frequency, and how well that ratio fits.

    An offset reflect is worked out with the lines' own propagation constant, or with `held` where that is not NaN.
    """

    def __init__(self, standards: Standards, ratio: Array, held: Array | None = None) -> None:
        given = np.zeros((2, ratio.size)) if standards.switch is None else standards.switch[:2]
        self.ratio = ratio
        self.held = held
        self.standards = replace(standards, switch=np.array([*given, ratio]))
        self.candidate = CandidateSolution.of(standards, self.standards.switch)

    def with_ratio(self, ratio: Array) -> "_Trial":
        return _Trial(self.standards, ratio, self.held)

    @cached_property
    def gamma(self) -> Array:
        lengths = self.standards.excess
        phases = propagation.line_phases(self.standards.f, self.candidate.phase, lengths, self.standards.kit).radians
        return propagation.gamma_from(self.candidate.loss, phases, lengths)

    @cached_property
    def quotient(self) -> Array:
        """(Declared / solved reflect) squared, which is 1 at a root."""
        offset = self.standards.kit.reflect_offset
        if not offset:
            return np.asarray(1 / self.candidate.reflect_squared)
        gamma = self.gamma if self.held is None else np.where(np.isnan(self.held), self.gamma, self.held)
        return np.asarray(np.exp(-4 * offset * gamma) / self.candidate.reflect_squared)

    @cached_property
    def nudged(self) -> "_Trial":
        return self.with_ratio(self.ratio * (1 + NUDGE))

    @property
    def is_root(self) -> Array:
        return np.asarray(np.abs(1 - self.quotient) < UNSOLVED)

    @property
    def ill_conditioned(self) -> Array:
        return np.asarray(np.abs(self.nudged.quotient - self.quotient) < MIN_SLOPE * NUDGE)

    def distance_from(self, gamma: Array) -> Array:
        """How far the worst line's transmission is from that constant's; infinite where this is no root."""
        expected = np.exp(-np.outer(self.standards.excess, gamma))
        distance = np.abs(self.candidate.halves.transmission / expected - 1).max(axis=0)
        return np.where(self.is_root, distance, np.inf)


def with_receiver_ratio(standards: Standards) -> tuple[Standards, Array]:
    """The same, with the ratio as a third row under the switch terms; and the points at which it is in doubt.

    The quotient is nearly proportional to the ratio. Steps that assume so come near the right root, and the secant
    method then finishes quickly.
    """
    trial = _Trial(standards, np.ones(standards.f.size, complex))
    for _ in range(PROPORTIONAL_STEPS):
        stepped = trial.ratio / trial.quotient
        trial = trial.with_ratio(np.where(np.isfinite(stepped), stepped, trial.ratio))
    trial = _nearest_root(trial)
    trial = _nearest_root(_without_strays(trial))  # again, since a stray can upset the unwrapping of its neighbours
    trial = _steadied(trial)
    trend, limit = _trend(trial)
    wild = trial.distance_from(trend) > max(limit, WILD)
    return trial.standards, trial.candidate.clear & (wild | trial.ill_conditioned)


def doubt_finding(f: Array, trusted: Array, in_doubt: Array) -> Finding:
    """For the points that would be `trusted`, but whose ratio is `in_doubt`."""
    message = (
        f"At {units.bands(grid.bands(f, trusted & in_doubt))} the standards do not settle the ratio of the one-path "
        "test set's receivers, so results are marked unusable there. The fixture is too mismatched for this reflect: "
        "pad it with attenuators, use a reflect with another offset, or use a test set that drives both ports."
    )
    return Finding("one-path-data", "warning" if (trusted & ~in_doubt).any() else "error", message)


def _nearest_root(trial: _Trial) -> _Trial:
    """By the secant method, at every frequency at once."""
    previous_ratio, previous_quotient = trial.nudged.ratio, trial.nudged.quotient
    for _ in range(SECANT_STEPS):
        ratio, quotient = trial.ratio, trial.quotient
        step = (1 - quotient) * (ratio - previous_ratio) / (quotient - previous_quotient)
        moving = np.isfinite(step) & (np.abs(1 - quotient) > CONVERGED)
        if not (moving & trial.candidate.clear).any():
            break
        previous_ratio = np.where(moving, ratio, previous_ratio)
        previous_quotient = np.where(moving, quotient, previous_quotient)
        trial = trial.with_ratio(np.where(moving, ratio + step, ratio))
    return trial


def _without_strays(trial: _Trial) -> _Trial:
    """On a mismatched fixture the ratio has other roots, at which the lines leave their smooth trend.

    Start those points again from their neighbours' ratio.
    """
    f, clear = trial.standards.f, trial.candidate.clear
    for _ in range(RETRIES):
        trend, limit = _trend(trial)
        distance = trial.distance_from(trend)
        stray = distance > limit
        good = clear & ~stray
        if not (clear & stray).any() or not good.any():
            break
        start = np.where(stray, grid.interpolate(f, f[good], trial.ratio[good]), trial.ratio)
        retry = _nearest_root(trial.with_ratio(start))
        better = stray & (retry.distance_from(trend) < distance - UNSOLVED)
        if not better.any():
            break
        trial = trial.with_ratio(np.where(better, retry.ratio, trial.ratio))
    return trial


def _steadied(trial: _Trial) -> _Trial:
    """Where two roots nearly meet, a wrong ratio and a wrong propagation constant bear each other out.

    So take the constant for the reflect's offset from the neighbours there, which moves the roots apart.
    """
    f, clear = trial.standards.f, trial.candidate.clear
    good = clear & trial.is_root & ~trial.ill_conditioned
    shaky = clear & ~good
    if not trial.standards.kit.reflect_offset or not shaky.any() or good.sum() < NEIGHBOURS:
        return trial
    held = np.full(f.size, np.nan, complex)
    for point in np.flatnonzero(shaky):
        nearest = np.argsort(np.where(good, np.abs(f - f[point]), np.inf))[:NEIGHBOURS]
        held[point] = np.polynomial.Polynomial.fit(f[nearest], trial.gamma[nearest], NEIGHBOURS_DEGREE)(f[point])
    start = np.where(shaky, grid.interpolate(f, f[good], trial.ratio[good]), trial.ratio)
    return _nearest_root(_Trial(trial.standards, start, held))


def _trend(trial: _Trial) -> tuple[Array, float]:
    """The lines' smooth propagation constant, and the distance from it at which a point is a stray."""
    f = trial.standards.f
    solved = trial.candidate.clear & np.isfinite(trial.distance_from(trial.gamma))
    trend, limit, kept = trial.gamma, WILD, solved
    for _ in range(TREND_PASSES):
        if kept.sum() < POINTS_PER_COEFFICIENT * (TREND_DEGREE + 1):
            break
        trend = np.polynomial.Polynomial.fit(f[kept], trial.gamma[kept], TREND_DEGREE)(f)
        distance = trial.distance_from(trend)
        limit = STRAY * median(distance[solved]) + UNSOLVED
        kept = solved & (distance < limit)
    return trend, limit
