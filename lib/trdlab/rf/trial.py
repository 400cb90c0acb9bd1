"""One attempt at a solution, and how far it is from what lines and a reflect can physically do."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from trdlab.rf import propagation, trl
from trdlab.rf.sweep import Array, median, unwrap_across


def ripple(f: Array, values: Array, degree: int) -> float:
    """The median distance of each row of `values` from a polynomial; the largest over the rows."""
    if f.size < 3 * (degree + 1):
        return 0.0
    step = max(1, f.size // 200)
    basis = np.vander((f[::step] - f[0]) / (f[-1] - f[0]) - 0.5, degree + 1)
    rows = np.atleast_2d(values)[:, ::step]
    rest = rows - np.linalg.solve(basis.T @ basis, basis.T @ rows.T).T @ basis.T
    return max([0.0, *(median(np.abs(row)) for row in rest)])


def scatter(values: Array) -> float:
    """The median size of the point-to-point noise; high differences cancel anything smooth."""
    if values.shape[-1] < 9:
        return np.inf
    return median(np.abs(np.diff(values, 4))) / 70**0.5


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
        self.halves = halves or trl.factor(np.array([sweeps[name] for name in lines]))
        reflect = sweeps["reflect"]
        self.reflect_squared, self.port1 = self.halves.reflect(reflect[:, 0, 0], reflect[:, 1, 1])
        self.x = np.where(np.isfinite(self.halves.x), self.halves.x, 1)
        phases = np.array([unwrap_across(row, f, self.sound) for row in np.angle(self.x)])
        self.log_x = np.log(np.abs(self.x)) + 1j * phases
        self.clear = propagation.usable_points(propagation.phase_margin(phases))  # of 0 and 180 degrees
        self.clear &= np.isfinite(self.reflect_squared)
        self.usable = self.clear & self.sound

    def replacing(self, name: str, sweep: Array) -> "Trial":
        sweeps = {**self.sweeps, name: sweep}
        return Trial(self.f, sweeps, self.lines, self.halves if name == "reflect" else None, self.sound)

    def without(self, name: str) -> "Trial":
        return Trial(self.f, self.sweeps, [line for line in self.lines if line != name], None, self.sound)

    def within(self, sound: Array) -> "Trial":
        return Trial(self.f, self.sweeps, self.lines, self.halves, sound)

    def unphysical(self, reflect: bool) -> Array:
        """Where the solution is not that of passive standards in one mode, with a little room around."""
        bad = (reflect & (np.abs(self.reflect_squared) > 1.25**2)) | (self.halves.mismatch > 0.3).any(axis=0)
        for loss in self.log_x.real:
            typical = median(loss)
            bad |= np.abs(loss - typical) > 0.2 + 2 * abs(typical)
        bad &= self.clear
        if not bad.any():
            return np.asarray(bad)
        return np.asarray(np.convolve(bad, np.ones(2 * (bad.size // 50) + 1), "same") > 0)

    @cached_property
    def nonreciprocity(self) -> float:
        det = np.array([self.sweeps[name][:, 0, 1] / self.sweeps[name][:, 1, 0] for name in self.lines])
        return max(median(np.abs(row / det[0] - 1)) for row in det[1:])

    @cached_property
    def line_ripple(self) -> float:
        return ripple(self.f[self.sound], self.log_x[:, self.sound], 3)

    @cached_property
    def mismatch(self) -> float:
        return max(median(row) for row in self.halves.mismatch)

    @cached_property
    def reflect_misfit(self) -> float:
        if not self.usable.any():
            return 0.0
        size = np.log(np.abs(self.reflect_squared[self.usable])) / 2
        phase = unwrap_across(np.angle(self.reflect_squared), self.f, self.usable)[self.usable] / 2
        return ripple(self.f[self.usable], size + 1j * phase, 2) + max(median(size), 0.0)

    @property
    def misfit(self) -> float:
        return self.nonreciprocity + self.line_ripple + self.mismatch + self.reflect_misfit
