"""Microstrip with a thin strip: Hammerstad and Jensen's statics, and Kirschning and Jansen's dispersion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trdlab.design.numerics import falling_root, positive
from trdlab.errors import InputError
from trdlab.media import C0
from trdlab.rf.sweep import Array

FREE_SPACE = 376.730313668  # ohm
ALUMINA = 9.9  # relative permittivity

# The formulas are curve fits, so they are used only over these ranges.
MIN_PERMITTIVITY = 1.5
MAX_PERMITTIVITY = 20
MIN_ASPECT = 0.01  # the strip's width over the substrate's height
MAX_ASPECT = 100.0


def _static(u: Any, er: float) -> tuple[Array, Array]:
    """Effective permittivity and impedance, for a width of u times the height."""
    a = 1 + np.log((u**4 + (u / 52) ** 2) / (u**4 + 0.432)) / 49 + np.log(1 + (u / 18.1) ** 3) / 18.7
    b = 0.564 * ((er - 0.9) / (er + 3)) ** 0.053
    ereff = (er + 1) / 2 + (er - 1) / 2 * (1 + 10 / u) ** (-a * b)
    shape = 6 + (2 * np.pi - 6) * np.exp(-((30.666 / u) ** 0.7528))
    return ereff, FREE_SPACE / (2 * np.pi) * np.log(shape / u + np.sqrt(1 + 4 / u**2)) / np.sqrt(ereff)


@dataclass(frozen=True)
class Microstrip:
    """A strip of `width` on a substrate of `height`, both in metres.

    The formulas keep their papers' symbols: `u` is width over height, `er` the permittivity, and `fn` the frequency
    times the height, in GHz mm.
    """

    width: float
    height: float
    permittivity: float

    @classmethod
    def of(cls, impedance: float, height: float, permittivity: float) -> "Microstrip":
        """The line that has `impedance` ohms at low frequency."""
        positive(impedance=impedance, substrate=height, permittivity=permittivity)
        if not MIN_PERMITTIVITY <= permittivity <= MAX_PERMITTIVITY:
            raise InputError(
                f"The microstrip model holds for a permittivity of {MIN_PERMITTIVITY} to {MAX_PERMITTIVITY}, "
                f"not {permittivity:g}."
            )

        def static_impedance(u: Any) -> Array:
            return _static(u, permittivity)[1]

        least = static_impedance(MAX_ASPECT)
        most = static_impedance(MIN_ASPECT)
        if not least < impedance < most:
            raise InputError(f"A strip on this substrate can have {least:.0f} to {most:.0f} ohm, not {impedance:g}.")
        aspect = falling_root(lambda u: static_impedance(u) - impedance, MIN_ASPECT, MAX_ASPECT)
        return cls(float(aspect) * height, height, permittivity)

    def ereff(self, f: Any) -> Array:
        """The effective permittivity at `f` Hz."""
        u = self.width / self.height
        er = self.permittivity
        fn = f * self.height * 1e-6
        p1 = 0.27488 + (0.6315 + 0.525 / (1 + 0.0157 * fn) ** 20) * u - 0.065683 * np.exp(-8.7513 * u)
        p2 = 0.33622 * (1 - np.exp(-0.03442 * er))
        p3 = 0.0363 * np.exp(-4.6 * u) * (1 - np.exp(-((fn / 38.7) ** 4.97)))
        p4 = 1 + 2.751 * (1 - np.exp(-((er / 15.916) ** 8)))
        static_ereff, _ = _static(u, er)
        return np.asarray(er - (er - static_ereff) / (1 + p1 * p2 * ((0.1844 + p3 * p4) * fn) ** 1.5763))

    def impedance(self, f: Any) -> Array:
        """Ohms at `f` Hz, by the power-current definition, with the terms of Jansen and Kirschning (1983)."""
        u = self.width / self.height
        er = self.permittivity
        fn = f * self.height * 1e-6
        static_ereff, static_impedance = _static(u, er)
        r3 = 4.766 * np.exp(-3.228 * u**0.641)
        r4 = 0.016 + (0.0514 * er) ** 4.524
        r5 = (fn / 28.843) ** 12
        r7 = 1.206 - 0.3144 * np.exp(-0.03891 * er**1.4) * (1 - np.exp(-0.267 * u**7))
        r8 = 1 + 1.275 * (1 - np.exp(-0.004625 * r3 * er**1.674 * (fn / 18.365) ** 2.745))
        r9 = 5.086 * r4 * r5 / (0.3838 + 0.386 * r4) * np.exp(-22.2 * u**1.92) / (1 + 1.2992 * r5)
        r9 *= (er - 1) ** 6 / (1 + 10 * (er - 1) ** 6)
        r11 = (fn / 19.47) ** 6 / (1 + 0.0962 * (fn / 19.47) ** 6)
        r13 = 0.9408 * self.ereff(f) ** r8 - 0.9603
        r14 = (0.9408 - r9) * static_ereff**r8 - 0.9603
        r15 = 0.707 * (0.00044 * er**2.136 + 0.0184) * (fn / 12.3) ** 1.097
        r16 = 1 + 0.0503 * er**2 * r11 * (1 - np.exp(-((u / 15) ** 6)))
        r17 = r7 * (1 - 1.1241 / (1 + 0.00245 * u * u) / r16 * np.exp(-0.026 * fn**1.15656 - r15))
        return np.asarray(static_impedance * (r13 / r14) ** r17)

    def quarter_wave(self, f: float) -> float:
        """The length of a quarter wave at `f` Hz, in metres."""
        return float(C0 / (4 * f * np.sqrt(self.ereff(f))))

    def open_end(self) -> float:
        """How much longer an open end looks, in metres, after Hammerstad and Bekkadal."""
        u = self.width / self.height
        ereff, _ = _static(u, self.permittivity)
        return float(0.412 * self.height * (ereff + 0.3) / (ereff - 0.258) * (u + 0.264) / (u + 0.8))
