"""Standard uncertainty from noise and reconnection, as repeated standards show them.

Three independent parts add: the scatter of each standard carried through the solution, and the
device's own noise and its own two contacts, taken to be like those of the lines.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trdlab.rf import switch
from trdlab.rf.methods.trl import solution as trl
from trdlab.rf.methods.trl.kit import excess_lengths, line_names
from trdlab.rf.methods.trl.propagation import gamma_from
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, entries, matrix
from trdlab.rf.terms import EightTerms

WINDOW = 9  # points
STEP = 1e-4  # derivatives are taken over this fraction of a deviation

# Student's t for 95.45 %, halved: what widens u so that k = 2 keeps its coverage with few repeats.
_DEGREES = (1, 2, 3, 4, 6, 10, 20, 50, 1000)
_WIDEN = (6.98, 2.265, 1.655, 1.435, 1.26, 1.14, 1.065, 1.025, 1.0)


@dataclass
class Repeatability:
    solution: tuple[EightTerms, Array]  # terms and gamma
    nudged: list[list[tuple[EightTerms, Array]]]  # by standard: with one connection's deviation added, times STEP
    switch: Array | None
    noise: Array  # variance of a raw value
    reflection: Array  # variance of one contact's reflection
    transmission: Array  # variances of the two contacts' joint magnitude and phase, shaped (points, 2)
    degrees: int

    def of(self, raw: Array, place: Callable[[EightTerms, Array], EightTerms]) -> Array:
        """Shaped (points, 2, 2, 2): along and across each corrected S-parameter."""
        terms = place(*self.solution).twelve(self.switch)
        s = terms.correct(raw)
        along = np.exp(-1j * np.angle(s))
        parts: list[tuple[Array, int]] = []  # variances, and their degrees of freedom
        for solutions in self.nudged:
            change = np.array([place(*one).twelve(self.switch).correct(raw) - s for one in solutions]) * along / STEP
            parts.append(((np.stack([change.real, change.imag], axis=-1) ** 2).sum(axis=0), len(solutions) - 1))

        a11, a12, a21, a22 = entries(np.abs(s) ** 2)
        both = a11 + a22
        echoes = matrix(1 + a11**2 + a21 * a12, a12 * both, a21 * both, 1 + a22**2 + a21 * a12)
        noise = _noise_gain(terms.correct, raw).sum(axis=0) * self.noise[:, None, None]
        parts.append((noise[..., None] / 2, 2 * WINDOW * self.degrees))
        parts.append(((echoes * self.reflection[:, None, None])[..., None] / 2, 2 * self.degrees))
        # A reflection crosses one contact twice; a transmission crosses each once.
        parts.append((matrix(2 * a11, a12, a21, 2 * a22)[..., None] * self.transmission[:, None, None], self.degrees))
        variance = sum(part for part, _ in parts)
        degrees = variance**2 / (sum(part**2 / n for part, n in parts) + 1e-300)  # Welch-Satterthwaite
        return np.asarray(np.sqrt(variance) * np.interp(degrees, _DEGREES, _WIDEN))


def _jacobian(correct: Callable[[Array], Array], raw: Array) -> Array:
    """d(corrected)/d(raw entry), shaped (4, points, 2, 2)."""
    steps = 1e-7 * np.eye(4).reshape(4, 1, 2, 2)
    return np.asarray((correct(raw + steps) - correct(raw)) / 1e-7)


def _noise_gain(correct: Callable[[Array], Array], raw: Array) -> Array:
    return np.asarray(np.abs(_jacobian(correct, raw)) ** 2)


def _smooth(values: Array) -> Array:
    """Average neighbouring points, which steadies a variance that comes from a few repeats."""
    good = np.isfinite(values)
    window = np.ones(min(WINDOW, values.size))
    return np.asarray(np.convolve(np.where(good, values, 0), window, "same") / np.convolve(good, window, "same"))


@np.errstate(all="ignore")
def repeatability(standards: Standards, terms: EightTerms, gamma: Array, reflect: Array) -> Repeatability | None:
    """None unless a line was connected more than once."""
    repeated = [name for name in line_names(standards) if len(standards.raw[name]) > 1]
    if not repeated:
        return None
    means = {name: standards.mean(name) for name in standards.raw}
    excess = excess_lengths(standards)

    def solved(raw: dict[str, Array]) -> tuple[EightTerms, Array]:
        """The solution nearest the known one: its root, sign and branch are already settled."""
        free = {name: switch.remove(s, standards.switch) for name, s in raw.items()}
        halves = trl.factor([free[name] for name in line_names(standards)])
        e00 = np.abs(halves.v[1] / halves.v[3] - terms.e00), np.abs(halves.v[0] / halves.v[2] - terms.e00)
        halves = halves.other_root(e00[1] < e00[0])
        squared, port1 = halves.reflect(free["reflect"][:, 0, 0], free["reflect"][:, 1, 1])
        predicted = np.outer(excess, gamma.imag)
        phases = predicted - np.angle(halves.x * np.exp(1j * predicted))
        r = port1 / (reflect * np.sqrt(squared / reflect**2))
        return halves.terms(r), gamma_from(-np.log(np.abs(halves.x)), phases, excess)

    nudged = [
        [solved({**means, name: means[name] + (one - means[name]) * STEP / np.sqrt(n * (n - 1))}) for one in sweeps]
        for name, sweeps in standards.raw.items()
        if (n := len(sweeps)) > 1
    ]

    # Contacts are reciprocal and noise is not, so S21 - S12 of a corrected line separates the two.
    correct = terms.twelve(standards.switch).correct
    degrees = sum(len(standards.raw[name]) - 1 for name in repeated)
    skew, echo, scale = (np.zeros((2, standards.f.size)) for _ in range(3))  # observed; and per unit noise
    phase = np.zeros(standards.f.size)
    for name in repeated:
        x = correct(means[name])[:, 1, 0]
        seen = correct(standards.raw[name]) - correct(means[name])
        unit = _jacobian(correct, means[name]) * np.sqrt(len(seen) - 1)
        for row, (d11, d12, d21, d22) in enumerate(map(entries, (seen, unit))):
            skew[row] += (np.abs(d21 - d12) ** 2).sum(axis=0)
            echo[row] += (np.abs(d11) ** 2 + np.abs(d22) ** 2).sum(axis=0) / (2 + 2 * np.abs(x) ** 4)
            joint = (d21 + d12) / (2 * x)
            scale[row] += (np.abs(joint) ** 2 / 2 if row else joint.real**2).sum(axis=0)
            phase += 0 if row else (joint.imag**2).sum(axis=0)
    noise = _smooth(skew[0] / skew[1])

    def beyond_noise(observed: Array, per_noise: Array) -> Array:
        return np.asarray(np.maximum(_smooth(observed - per_noise * noise), 0) / degrees)

    transmission = np.stack([beyond_noise(scale[0], scale[1]), beyond_noise(phase, scale[1])], axis=-1)
    return Repeatability(solved(means), nudged, standards.switch, noise, beyond_noise(*echo), transmission, degrees)
