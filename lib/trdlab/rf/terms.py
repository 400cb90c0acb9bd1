"""The eight-term and twelve-term error models, and correction with each."""

from typing import NamedTuple

import numpy as np

from trdlab.rf.sweep import Array, entries, matrix


class EightTerms(NamedTuple):
    """The paper's terms. The eighth, e23e01, follows from the other seven."""

    e00: Array  # port 1 directivity
    e11: Array  # port 1 source match
    e10e01: Array  # port 1 reflection tracking
    e33: Array  # port 2 directivity
    e22: Array  # port 2 source match
    e23e32: Array  # port 2 reflection tracking
    e10e32: Array  # forward transmission tracking

    @property
    def e23e01(self) -> Array:
        return np.asarray(self.e10e01 * self.e23e32 / self.e10e32)

    def shifted(self, gamma: Array, length: float) -> "EightTerms":
        """Move each plane back by length/2: a chip replaces that much of the thru's line.

        The paper's listing multiplies all eight terms by exp(-gamma L). The sign is wrong,
        and the directivities do not move.
        """
        if not length:
            return self
        k = np.exp(gamma * length)
        e00, e11, e10e01, e33, e22, e23e32, e10e32 = self
        return EightTerms(e00, e11 * k, e10e01 * k, e33, e22 * k, e23e32 * k, e10e32 * k)

    def renormalised(self, z_line: Array, z0: float) -> "EightTerms":
        """Add the step from the line's impedance to z0 at both planes (pseudo-waves)."""
        g = (z0 - z_line) / (z0 + z_line)
        k1, k2, t = 1 / (1 - self.e11 * g), 1 / (1 - self.e22 * g), 1 - g * g
        return EightTerms(
            self.e00 + self.e10e01 * g * k1,
            (self.e11 - g) * k1,
            self.e10e01 * t * k1 * k1,
            self.e33 + self.e23e32 * g * k2,
            (self.e22 - g) * k2,
            self.e23e32 * t * k2 * k2,
            self.e10e32 * t * k1 * k2,
        )

    def twelve(self, switch: Array | None) -> "TwelveTerms":
        """The exact twelve-term set, with the forward and reverse switch terms folded in."""
        zero = np.zeros_like(self.e00)
        gf, gr, *ratio = (zero, zero) if switch is None else switch
        kf, kr = 1 / (1 - self.e33 * gf), 1 / (1 - self.e00 * gr)
        etf = self.e10e32 * kf / ratio[0] if ratio else self.e10e32 * kf
        forward = self.e00, self.e11, self.e10e01, zero, self.e22 + self.e23e32 * gf * kf, etf
        reverse = self.e33, self.e22, self.e23e32, zero, self.e11 + self.e10e01 * gr * kr, self.e23e01 * kr
        return TwelveTerms(*forward, *reverse)


class TwelveTerms(NamedTuple):
    """In the order of HP's INPUCALC01 to INPUCALC12."""

    edf: Array
    esf: Array
    erf: Array
    exf: Array
    elf: Array
    etf: Array
    edr: Array
    esr: Array
    err: Array
    exr: Array
    elr: Array
    etr: Array

    @classmethod
    def ideal(cls, points: int) -> "TwelveTerms":
        return cls(*(np.full(points, value, complex) for value in (0, 0, 1) * 4))

    def correct(self, raw: Array) -> Array:
        """Works in S, not T, so a device that does not transmit is no special case."""
        m11, m12, m21, m22 = entries(raw)
        n11, n21 = (m11 - self.edf) / self.erf, (m21 - self.exf) / self.etf
        n22, n12 = (m22 - self.edr) / self.err, (m12 - self.exr) / self.etr
        a, b, loop = 1 + n11 * self.esf, 1 + n22 * self.esr, n21 * n12
        k = 1 / (a * b - loop * self.elf * self.elr)
        return matrix(
            (n11 * b - self.elf * loop) * k,
            n12 * (a - n11 * self.elr) * k,
            n21 * (b - n22 * self.elf) * k,
            (n22 * a - self.elr * loop) * k,
        )


def correct_reflection(raw: Array, directivity: Array, match: Array, tracking: Array) -> Array:
    n = raw - directivity
    return np.asarray(n / (tracking + match * n))
