"""One attempt at a solution, and how far it is from what lines and a reflect can physically do."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from trdlab.rf import switch
from trdlab.rf.fitting import ripple, scatter, thinned
from trdlab.rf.lines import phase_margin
from trdlab.rf.methods.trl import propagation, solution
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median, unwrap_across

# A line's loss grows smoothly with frequency. It has broken down where it leaves its median by more than twice that
# median and this many nepers (1.7 dB), which leaves a short, nearly lossless line room for noise.
LOSS_EXCURSION = 0.2
LOSS_GROWTH = 2
MAX_LINE_MISMATCH = 0.3  # a corrected line that reflects this much (-10 dB) is no line
MAX_REFLECT = 1.25  # a passive reflect is at most 1, and the rest is room for noise
POINTS_PER_GUARD_POINT = 50  # a resonance's skirts are spoilt too, so 2 % of the sweep goes with it on each side
LINE_DEGREE = 3  # of the polynomial that follows a line's dispersion and loss, but not a connection's ripple
REFLECT_DEGREE = 2  # likewise for a reflect's offset and its inductance or capacitance


class CandidateSolution:
    """The lines' solution under one hypothesis, with measures of its fit. Smaller is better for each.

    Attributes:
        sweeps: By standard, free of switch terms.
        lines: The names of the thru and then the delays.
        sound: False at the frequencies that are left out of the judgement.
        reflect_squared: The reflect's solved reflection, squared: its sign is still open.
        scaled_reflect: That reflection times the `r` of `Halves`.
        loss: In nepers, for each delay beyond the thru.
        phase: Likewise in radians, unwrapped, with its whole turns still open.
        margin: Degrees from 0 or 180, for the best pair of lines.
        clear: True where that margin is enough.
        usable: True where a frequency is both clear and sound.
    """

    def __init__(
        self,
        f: Array,
        sweeps: Mapping[str, Array],
        lines: Sequence[str],
        halves: solution.Halves | None = None,
        sound: Array | None = None,
    ) -> None:
        self.f = f
        self.sweeps = sweeps
        self.lines = lines
        self.sound = np.ones(f.size, bool) if sound is None else sound
        self.halves = halves or solution.factor([sweeps[name] for name in lines])
        self.reflect_squared, self.scaled_reflect = self.halves.reflect(sweeps["reflect"])
        transmission = self.halves.transmission
        if not np.isfinite(transmission.sum()):  # one NaN would spoil the unwrapping of all that follows
            transmission = np.where(np.isfinite(transmission), transmission, 1)
        self.loss = -np.log(np.abs(transmission))
        self.phase = -np.array([unwrap_across(row, f, self.sound) for row in np.angle(transmission)])
        self.margin = phase_margin(self.phase)
        self.clear = propagation.usable_points(self.margin) & np.isfinite(self.reflect_squared)
        self.usable = self.clear & self.sound
        self._thinned = thinned(f.size)
        self._sound_sample = self._thinned if sound is None else np.flatnonzero(sound)[self._thinned]

    @classmethod
    def of(cls, standards: Standards, switch_terms: Array | None) -> "CandidateSolution":
        """The standards as they were given, with these switch terms removed."""
        sweeps = {name: switch.remove(standards.mean(name), switch_terms) for name in standards.raw}
        return cls(standards.f, sweeps, standards.lines)

    def replacing(self, name: str, sweep: Array) -> "CandidateSolution":
        """With another sweep of one standard."""
        halves = self.halves if name == "reflect" else None  # only the lines decide them
        return CandidateSolution(self.f, {**self.sweeps, name: sweep}, self.lines, halves, self.sound)

    def without(self, name: str) -> "CandidateSolution":
        """With one line left out."""
        lines = [line for line in self.lines if line != name]
        return CandidateSolution(self.f, self.sweeps, lines, None, self.sound)

    def within(self, sound: Array) -> "CandidateSolution":
        """Judged at some of the frequencies only."""
        return CandidateSolution(self.f, self.sweeps, self.lines, self.halves, sound)

    @cached_property
    def typical_loss(self) -> Array:
        """Each delay's median loss, in nepers."""
        return np.array([median(row) for row in self.loss[:, self._sound_sample]])

    @cached_property
    def _lines_break_down(self) -> Array:
        typical = self.typical_loss[:, None]
        odd_loss = np.abs(self.loss - typical) > LOSS_EXCURSION + LOSS_GROWTH * np.abs(typical)
        mismatched = self.halves.mismatch > MAX_LINE_MISMATCH
        return np.asarray(odd_loss.any(axis=0) | mismatched.any(axis=0))

    def unphysical(self, reflect_magnitude: Array | None = None) -> Array:
        """Where the lines, or a reflect of that magnitude, are not passive and in one mode; with some room around."""
        bad = self._lines_break_down
        if reflect_magnitude is not None:
            bad = bad | (reflect_magnitude > MAX_REFLECT)
        bad = bad & self.clear
        if not bad.any():
            return np.asarray(bad)
        guard_points = bad.size // POINTS_PER_GUARD_POINT
        return np.asarray(np.convolve(bad, np.ones(2 * guard_points + 1), "same") > 0)

    @cached_property
    def noise(self) -> float:
        """The point-to-point scatter of the lines' loss and phase."""
        return scatter(self.loss + self.phase * 1j)

    @cached_property
    def nonreciprocity(self) -> float:
        """How far the worst delay's S12 / S21 is from the thru's."""
        sampled = [self.sweeps[name][self._thinned] for name in self.lines]
        thru, *delays = (s[:, 0, 1] / s[:, 1, 0] for s in sampled)
        return max(median(np.abs(delay / thru - 1)) for delay in delays)

    def line_ripple(self, degree: int = LINE_DEGREE) -> float:
        """How far the worst delay's loss and phase are from a polynomial of that degree."""
        points = self._sound_sample
        return ripple(self.f[points], self.loss[:, points] + 1j * self.phase[:, points], degree)

    @cached_property
    def disagreement(self) -> float:
        """How far the lines are from one uniform, matched, reciprocal medium."""
        mismatch = 0.0
        if len(self.lines) > 2:  # two lines always fit exactly
            mismatch = max(map(median, self.halves.mismatch[:, self._sound_sample]))
        return self.nonreciprocity + self.line_ripple() + mismatch

    @cached_property
    def reflect_misfit(self) -> float:
        """How far the reflect is from smooth and passive."""
        return self._misfit_of_reflect(self.reflect_squared[self._thinned])

    def reflect_misfit_with(self, reflect: Array) -> float:
        """The same with another sweep of the reflect, which holds the thinned points only."""
        squared, _ = self.halves.at(self._thinned).reflect(reflect)
        return self._misfit_of_reflect(squared)

    def _misfit_of_reflect(self, squared: Array) -> float:
        f = self.f[self._thinned]
        usable = self.usable[self._thinned]
        if not usable.any():
            return 0.0
        nepers = np.log(np.abs(squared[usable])) / 2
        phase = unwrap_across(np.angle(squared), f, usable)[usable] / 2
        roughness = ripple(f[usable], (nepers + 1j * phase)[None], REFLECT_DEGREE)
        gain = max(median(nepers), 0.0)
        return roughness + gain

    @property
    def misfit(self) -> float:
        """Of the lines and the reflect together."""
        return self.disagreement + self.reflect_misfit
