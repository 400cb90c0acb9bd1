"""Single-ridge waveguide, with the equation numbers of NASA TP-2875."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trdlab.design.numerics import falling_root
from trdlab.media import C0
from trdlab.rf.sweep import Array

MAX_GAP_RATIO = 1 - 1e-7  # of the guide's height: the junction's formula divides by zero where there is no ridge


@dataclass(frozen=True)
class RidgeGuide:
    """A guide with walls `a` and `b`, and a ridge of `width`, in metres.

    In its methods, `gap` is the height under the ridge (the paper's t), and `cutoff` is the free-space wavelength at
    cutoff.
    """

    a: float
    b: float
    width: Any

    def _angles(self, cutoff: Array) -> tuple[Array, Array]:
        """The electrical widths at cutoff of half the ridge, and of the space on one side of it, in radians."""
        return np.pi * self.width / cutoff, np.pi * (self.a - self.width) / cutoff

    def _junction(self, gap: Any, cutoff: Array) -> Array:
        """The step's susceptance B, which the paper does not print; this form reproduces its Table I."""
        ratio = np.minimum(gap / self.b, MAX_GAP_RATIO)
        square = ratio * ratio
        step = (square + 1) / ratio * np.arccosh((1 + square) / (1 - square)) - 2 * np.log(4 * ratio / (1 - square))
        return np.asarray(2 * self.b / cutoff * step)

    def cutoff(self, gap: Any) -> Array:
        """The cutoff wavelength of the lowest mode, by transverse resonance (1)."""

        def imbalance(per_metre: Array) -> Array:
            wavelength = 1 / per_metre
            phi1, phi2 = self._angles(wavelength)
            return np.asarray(1 / np.tan(phi2) - self._junction(gap, wavelength) - self.b / gap * np.tan(phi1))

        first_pole = 1 / np.maximum(2 * self.width, self.a - self.width)
        return np.asarray(1 / falling_root(imbalance, 0.0, first_pole))

    def impedance(self, gap: Any, cutoff: Array) -> Array:
        """The impedance at infinite frequency, in ohms (3)."""
        phi1, phi2 = self._angles(cutoff)
        beside_ridge = gap / self.b * np.cos(phi1) * np.tan(phi2 / 2)
        return np.asarray(120 * np.pi**2 * gap / (cutoff * (np.sin(phi1) + beside_ridge)))

    def gap(self, impedance: Array, cutoff: Array) -> Array:
        """The inverse of `impedance` (5)."""
        phi1, phi2 = self._angles(cutoff)
        product = cutoff * impedance
        beside_ridge = product / self.b * np.cos(phi1) * np.tan(phi2 / 2)
        return np.asarray(product * np.sin(phi1) / (120 * np.pi**2 - beside_ridge))


def wavelength_ratio(f: Any, cutoff: Any) -> Array:
    """The free-space wavelength over the guide's (2)."""
    return np.asarray(np.sqrt(1 - (C0 / f / cutoff) ** 2))
