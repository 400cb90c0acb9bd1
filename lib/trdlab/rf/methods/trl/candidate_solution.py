"""One attempt at a solution, and how far it is from what lines and a reflect can physically do."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from trdlab.rf.methods.trl import propagation
from trdlab.rf.methods.trl import solution as trl
from trdlab.rf.sweep import Array, median, unwrap_across

ENOUGH = 128  # points; a median over more says no more


def thinned(size: int) -> slice:
    return slice(None, None, max(1, size // ENOUGH))


def ripple(f: Array, values: Array, degree: int) -> float:
    """The median distance of each row of `values` from a polynomial; the largest over the rows."""
    if f.size < 3 * (degree + 1):
        return 0.0
    powers = np.ones((degree + 1, f.size))
    powers[1:] = (f - f[0]) / (f[-1] - f[0]) - 0.5
    basis = powers.cumprod(axis=0).T
    columns = np.ascontiguousarray(values.T).view(float)
    rest = columns - basis @ np.linalg.solve(basis.T @ basis, basis.T @ columns)
    return max(map(median, np.abs(rest.view(complex)).T))


def scatter(values: Array) -> float:
    """The median size of the point-to-point noise; high differences cancel anything smooth."""
    if values.shape[-1] < 9:
        return np.inf
    step = thinned(values.shape[-1]).step
    a, b, c, d, e = (values[..., k : values.shape[-1] - 4 + k : step] for k in range(5))
    return float(median(np.abs(a + e - 4 * (b + d) + 6 * c)) / 70**0.5)


class Trial:
    """`sweeps` are free of switch terms; `lines` names the thru and then the delays.

    Points outside `sound` are left out of the judgement.
    """

    def __init__(
        self,
        f: Array,
        sweeps: Mapping[str, Array],
        lines: Sequence[str],
        halves: trl.Halves | None = None,
        sound: Array | None = None,
    ) -> None:
        self.f, self.sweeps, self.lines = f, sweeps, lines
        self.sound = np.ones(f.size, bool) if sound is None else sound
        self.halves = halves or trl.factor([sweeps[name] for name in lines])
        reflect = sweeps["reflect"]
        self.reflect_squared, self.port1 = self.halves.reflect(reflect[:, 0, 0], reflect[:, 1, 1])
        x = (
            self.halves.x
            if np.isfinite(self.halves.x.sum())
            else np.where(np.isfinite(self.halves.x), self.halves.x, 1)
        )
        self.loss = -np.log(np.abs(x))  # nepers
        self.phase = -np.array([unwrap_across(row, f, self.sound) for row in np.angle(x)])
        self.margin = propagation.phase_margin(self.phase)
        self.clear = propagation.usable_points(self.margin) & np.isfinite(self.reflect_squared)
        self.usable = self.clear & self.sound
        self._sample = np.flatnonzero(self.sound)[thinned(f.size)]

    def replacing(self, name: str, sweep: Array) -> "Trial":
        sweeps = {**self.sweeps, name: sweep}
        return Trial(self.f, sweeps, self.lines, self.halves if name == "reflect" else None, self.sound)

    def without(self, name: str) -> "Trial":
        return Trial(self.f, self.sweeps, [line for line in self.lines if line != name], None, self.sound)

    def within(self, sound: Array) -> "Trial":
        return Trial(self.f, self.sweeps, self.lines, self.halves, sound)

    @cached_property
    def typical_loss(self) -> Array:
        return np.array([median(row) for row in self.loss[:, self._sample]])

    @cached_property
    def _lines_break_down(self) -> Array:
        typical = self.typical_loss[:, None]
        odd = np.abs(self.loss - typical) > 0.2 + 2 * np.abs(typical)
        return np.asarray(odd.any(axis=0) | (self.halves.mismatch > 0.3).any(axis=0))

    def unphysical(self, reflect: bool) -> Array:
        """Where the solution is not that of passive standards in one mode, with a little room around."""
        bad = self.clear & (self._lines_break_down | (reflect and np.abs(self.reflect_squared) > 1.25**2))
        if not bad.any():
            return np.asarray(bad)
        return np.asarray(np.convolve(bad, np.ones(2 * (bad.size // 50) + 1), "same") > 0)

    @cached_property
    def noise(self) -> float:
        return scatter(self.loss + self.phase * 1j)

    @cached_property
    def nonreciprocity(self) -> float:
        at = thinned(self.f.size)
        thru, *delays = (self.sweeps[name][at, 0, 1] / self.sweeps[name][at, 1, 0] for name in self.lines)
        return max(median(np.abs(det / thru - 1)) for det in delays)

    def line_ripple(self, degree: int = 3) -> float:
        at = self._sample
        return ripple(self.f[at], self.loss[:, at] + 1j * self.phase[:, at], degree)

    @cached_property
    def disagreement(self) -> float:
        """How far the lines are from one uniform, matched, reciprocal medium."""
        mismatch = max(map(median, self.halves.mismatch[:, self._sample])) if len(self.lines) > 2 else 0.0
        return self.nonreciprocity + self.line_ripple() + mismatch

    @cached_property
    def reflect_misfit(self) -> float:
        at = thinned(self.f.size)
        return self._misfit_of(self.reflect_squared[at])

    def reflect_misfit_with(self, reflect: Array) -> float:
        """With another sweep of the reflect, at the thinned points."""
        halves = self.halves.at(thinned(self.f.size))
        return self._misfit_of(halves.reflect(reflect[:, 0, 0], reflect[:, 1, 1])[0])

    def _misfit_of(self, squared: Array) -> float:
        at = thinned(self.f.size)
        f, usable = self.f[at], self.usable[at]
        if not usable.any():
            return 0.0
        size = np.log(np.abs(squared[usable])) / 2
        phase = unwrap_across(np.angle(squared), f, usable)[usable] / 2
        return ripple(f[usable], (size + 1j * phase)[None], 2) + max(median(size), 0.0)

    @property
    def misfit(self) -> float:
        return self.disagreement + self.reflect_misfit
