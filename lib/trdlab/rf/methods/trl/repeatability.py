"""Standard uncertainty from noise and reconnection, as repeated standards show them.

Three independent parts add: the scatter of each standard carried through the solution, and the
device's own noise and its own two contacts, taken to be like those of the lines.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from trdlab.rf import switch
from trdlab.rf.methods.trl import solution
from trdlab.rf.methods.trl.propagation import gamma_from
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import TINY, Array, entries, matrix
from trdlab.rf.terms import EightTerms

Correction: TypeAlias = Callable[[Array], Array]

SMOOTHING_POINTS = 9  # few enough to follow a variance across the band
NUDGE = 1e-4  # derivatives are taken over this fraction of a deviation, where the solution is linear
RAW_STEP = 1e-7  # likewise for a raw value: near the root of the rounding error, which is best for a difference

# Student's t for 95.45 %, halved: what widens u so that k = 2 keeps its coverage with few repeats.
_DEGREES_OF_FREEDOM = (1, 2, 3, 4, 6, 10, 20, 50, 1000)
_WIDENING = (6.98, 2.265, 1.655, 1.435, 1.26, 1.14, 1.065, 1.025, 1.0)


class TermsAndGamma(NamedTuple):
    """A solution at the centre of the thru."""

    terms: EightTerms
    gamma: Array


class _Variance(NamedTuple):
    """One independent part of the whole. It broadcasts to (points, 2, 2, 2)."""

    value: Array
    degrees_of_freedom: int


class _LineScatter(NamedTuple):
    """Sums of squares of how corrected lines vary from one connection to the next, at each frequency."""

    nonreciprocal: Array  # S21 - S12. Contacts are reciprocal and noise is not, so this is noise alone.
    reflection: Array  # of one contact
    magnitude: Array  # of the transmission, relative
    phase: Array


@dataclass
class Repeatability:
    """What a kit's repeated connections say of the uncertainty of any sweep that it corrects."""

    mean: TermsAndGamma
    nudged: list[list[TermsAndGamma]]  # by standard: with one connection's deviation added, times NUDGE
    switch: Array | None
    noise: Array  # variance of a raw value
    reflection: Array  # variance of one contact's reflection
    transmission: Array  # variances of the two contacts' joint magnitude and phase, shaped (points, 2)
    degrees_of_freedom: int

    def of(self, raw: Array, at_chip_edges: Callable[[EightTerms, Array], EightTerms]) -> Array:
        """Shaped (points, 2, 2, 2): along and across each corrected S-parameter."""

        def correction(solved: TermsAndGamma) -> Correction:
            return at_chip_edges(*solved).twelve(self.switch).correct

        correct = correction(self.mean)
        s = correct(raw)
        to_real_axis = np.exp(-1j * np.angle(s))
        parts = []
        for solutions in self.nudged:
            changes = np.array([correction(one)(raw) - s for one in solutions]) * to_real_axis / NUDGE
            along_and_across = np.stack([changes.real, changes.imag], axis=-1)
            parts.append(_Variance((along_and_across**2).sum(axis=0), len(solutions) - 1))
        parts.append(self._device_noise(correct, raw))
        parts += self._device_contacts(s)
        return _combined(parts)

    def _device_noise(self, correct: Correction, raw: Array) -> _Variance:
        gain = (np.abs(_jacobian(correct, raw)) ** 2).sum(axis=0)
        variance = gain * self.noise[:, None, None]
        return _Variance(variance[..., None] / 2, 2 * SMOOTHING_POINTS * self.degrees_of_freedom)

    def _device_contacts(self, s: Array) -> list[_Variance]:
        p11, p12, p21, p22 = entries(np.abs(s) ** 2)
        both_ports = p11 + p22
        echoes = matrix(1 + p11**2 + p21 * p12, p12 * both_ports, p21 * both_ports, 1 + p22**2 + p21 * p12)
        reflected = echoes * self.reflection[:, None, None]
        # A reflection crosses one contact twice; a transmission crosses each once.
        crossings = matrix(2 * p11, p12, p21, 2 * p22)
        transmitted = crossings[..., None] * self.transmission[:, None, None]
        return [
            _Variance(reflected[..., None] / 2, 2 * self.degrees_of_freedom),
            _Variance(transmitted, self.degrees_of_freedom),
        ]


def _combined(parts: list[_Variance]) -> Array:
    """The standard uncertainty, widened for its effective degrees of freedom (Welch-Satterthwaite)."""
    variance = sum(part.value for part in parts)
    degrees_of_freedom = variance**2 / (sum(part.value**2 / part.degrees_of_freedom for part in parts) + TINY)
    return np.asarray(np.sqrt(variance) * np.interp(degrees_of_freedom, _DEGREES_OF_FREEDOM, _WIDENING))


def _jacobian(correct: Correction, raw: Array) -> Array:
    """d(corrected)/d(raw entry), shaped (4, points, 2, 2)."""
    steps = RAW_STEP * np.eye(4).reshape(4, 1, 2, 2)
    return np.asarray((correct(raw + steps) - correct(raw)) / RAW_STEP)


def _smooth(values: Array) -> Array:
    """Average neighbouring points, which steadies a variance that comes from a few repeats."""
    good = np.isfinite(values)
    window = np.ones(min(SMOOTHING_POINTS, values.size))
    return np.asarray(np.convolve(np.where(good, values, 0), window, "same") / np.convolve(good, window, "same"))


@np.errstate(all="ignore")
def repeatability(standards: Standards, terms: EightTerms, gamma: Array, reflect: Array) -> Repeatability | None:
    """None unless a line was connected more than once."""
    repeated = [name for name in standards.lines if len(standards.raw[name]) > 1]
    if not repeated:
        return None
    means = {name: standards.mean(name) for name in standards.raw}

    def solve(sweeps: Mapping[str, Array]) -> TermsAndGamma:
        return _nearest_solution(standards, sweeps, TermsAndGamma(terms, gamma), reflect)

    nudged = []
    for name, connections in standards.raw.items():
        count = len(connections)
        if count > 1:
            # Scaled so that the squares sum to the variance of the mean.
            deviations = (connections - means[name]) * NUDGE / np.sqrt(count * (count - 1))
            nudged.append([solve({**means, name: means[name] + deviation}) for deviation in deviations])

    degrees_of_freedom = sum(len(standards.raw[name]) - 1 for name in repeated)
    observed, per_unit_noise = _line_scatter(standards, repeated, terms.twelve(standards.switch).correct)
    noise = _smooth(observed.nonreciprocal / per_unit_noise.nonreciprocal)

    def beyond_noise(seen: Array, from_unit_noise: Array) -> Array:
        return np.asarray(np.maximum(_smooth(seen - from_unit_noise * noise), 0) / degrees_of_freedom)

    reflection = beyond_noise(observed.reflection, per_unit_noise.reflection)
    noise_in_each = (per_unit_noise.magnitude + per_unit_noise.phase) / 2  # noise has no direction
    transmission = [beyond_noise(observed.magnitude, noise_in_each), beyond_noise(observed.phase, noise_in_each)]
    return Repeatability(
        solve(means), nudged, standards.switch, noise, reflection, np.stack(transmission, axis=-1), degrees_of_freedom
    )


def _nearest_solution(
    standards: Standards, sweeps: Mapping[str, Array], known: TermsAndGamma, known_reflect: Array
) -> TermsAndGamma:
    """The solution of `sweeps` that is nearest the known one, whose root, sign and branch are already settled."""
    free = {name: switch.remove(s, standards.switch) for name, s in sweeps.items()}
    halves = solution.factor([free[name] for name in standards.lines])
    this_root, other_root = halves.directivity_roots()
    halves = halves.other_root(np.abs(other_root - known.terms.e00) < np.abs(this_root - known.terms.e00))

    squared, scaled_reflect = halves.reflect(free["reflect"])
    reflect = known_reflect * np.sqrt(squared / known_reflect**2)

    lengths = standards.excess
    predicted = np.outer(lengths, known.gamma.imag)
    phases = predicted - np.angle(halves.transmission * np.exp(1j * predicted))
    losses = -np.log(np.abs(halves.transmission))
    return TermsAndGamma(halves.terms(scaled_reflect / reflect), gamma_from(losses, phases, lengths))


def _line_scatter(standards: Standards, repeated: list[str], correct: Correction) -> tuple[_LineScatter, _LineScatter]:
    """Over the repeated lines: as it was observed, and as raw noise of unit variance would make it."""
    observed, per_unit_noise = [], []
    for name in repeated:
        mean = standards.mean(name)
        line = correct(mean)
        deviations = correct(standards.raw[name]) - line
        observed.append(_sums_of_squares(deviations, line))
        per_unit_noise.append(_sums_of_squares(_jacobian(correct, mean) * np.sqrt(len(deviations) - 1), line))
    return _LineScatter(*np.sum(observed, axis=0)), _LineScatter(*np.sum(per_unit_noise, axis=0))


def _sums_of_squares(deviations: Array, line: Array) -> _LineScatter:
    d11, d12, d21, d22 = entries(deviations)
    s21 = line[:, 1, 0]
    relative = (d21 + d12) / (2 * s21)
    contacts_seen = 2 + 2 * np.abs(s21) ** 4  # each port sees its own, and the other through the line and back
    return _LineScatter(
        nonreciprocal=(np.abs(d21 - d12) ** 2).sum(axis=0),
        reflection=(np.abs(d11) ** 2 + np.abs(d22) ** 2).sum(axis=0) / contacts_seen,
        magnitude=(relative.real**2).sum(axis=0),
        phase=(relative.imag**2).sum(axis=0),
    )
