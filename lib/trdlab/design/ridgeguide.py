"""Single-ridge waveguide, with the equation numbers of NASA TP-2875."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trdlab.design.numerics import falling_root
from trdlab.media import C0
from trdlab.rf.sweep import Array


@dataclass(frozen=True)
class RidgeGuide:
    """`t` is the gap under the ridge; wavelengths are free-space ones at cutoff."""

    a: float
    b: float
    width: Any

    def _angles(self, cutoff: Array) -> tuple[Array, Array]:
        return np.pi * self.width / cutoff, np.pi * (self.a - self.width) / cutoff

    def _junction(self, t: Any, cutoff: Array) -> Array:
        """The step's susceptance B, which the paper does not print; this form reproduces its Table I."""
        x = np.minimum(t / self.b, 1 - 1e-7)
        step = (x * x + 1) / x * np.arccosh((1 + x * x) / (1 - x * x)) - 2 * np.log(4 * x / (1 - x * x))
        return np.asarray(2 * self.b / cutoff * step)

    def cutoff(self, t: Any) -> Array:
        def imbalance(wavenumber: Array) -> Array:
            phi1, phi2 = self._angles(1 / wavenumber)
            return np.asarray(1 / np.tan(phi2) - self._junction(t, 1 / wavenumber) - self.b / t * np.tan(phi1))  # (1)

        first_pole = 1 / np.maximum(2 * self.width, self.a - self.width)
        return np.asarray(1 / falling_root(imbalance, 0.0, first_pole))

    def impedance(self, t: Any, cutoff: Array) -> Array:
        """At infinite frequency (3)."""
        phi1, phi2 = self._angles(cutoff)
        return np.asarray(120 * np.pi**2 * t / (cutoff * (np.sin(phi1) + t / self.b * np.cos(phi1) * np.tan(phi2 / 2))))

    def gap(self, impedance: Array, cutoff: Array) -> Array:
        """The inverse of `impedance` (5)."""
        phi1, phi2 = self._angles(cutoff)
        z = cutoff * impedance
        return np.asarray(z * np.sin(phi1) / (120 * np.pi**2 - z / self.b * np.cos(phi1) * np.tan(phi2 / 2)))


def radical(f: Any, cutoff: Any) -> Array:
    """The free-space wavelength over the guide's (2)."""
    return np.asarray(np.sqrt(1 - (C0 / f / cutoff) ** 2))
