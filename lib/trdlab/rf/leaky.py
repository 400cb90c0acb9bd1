"""The sixteen-term error model, for a fixture whose two sides are coupled, as on-wafer pads are."""

from typing import NamedTuple

import numpy as np

from trdlab.rf.sweep import Array, entries, matrix

IDENTITY = np.eye(2)


class SixteenTerms(NamedTuple):
    """One four-port between the analyzer and the device. Each term is a complex ratio for each frequency.

    As in `EightTerms`, ports 0 and 3 face the analyzer, and 1 and 2 the device. The term eXY leads from Y to X.

    Attributes:
        e00: Port 1's directivity.
        e03: The leak from the analyzer's port 2 to its port 1.
        e30: The leak from the analyzer's port 1 to its port 2.
        e33: Port 2's directivity.
        e01: The path from the device's port 1 to the analyzer's.
        e02: The leak from the device's port 2 to the analyzer's port 1.
        e31: The leak from the device's port 1 to the analyzer's port 2.
        e32: The path from the device's port 2 to the analyzer's.
        e10: The path from the analyzer's port 1 to the device's.
        e13: The leak from the analyzer's port 2 to the device's port 1.
        e20: The leak from the analyzer's port 1 to the device's port 2.
        e23: The path from the analyzer's port 2 to the device's.
        e11: Port 1's source match.
        e12: The leak from the device's port 2 to its port 1.
        e21: The leak from the device's port 1 to its port 2.
        e22: Port 2's source match.
    """

    e00: Array
    e03: Array
    e30: Array
    e33: Array
    e01: Array
    e02: Array
    e31: Array
    e32: Array
    e10: Array
    e13: Array
    e20: Array
    e23: Array
    e11: Array
    e12: Array
    e21: Array
    e22: Array

    def tracking(self) -> dict[str, Array]:
        """The terms that would ideally be 1.

        Returns:
            The tracking terms, by name.
        """
        return {"e10e01": self.e10 * self.e01, "e23e32": self.e23 * self.e32, "e10e32": self.e10 * self.e32}

    def mismatch(self) -> dict[str, Array]:
        """The terms that would ideally be 0.

        Returns:
            The directivities and source matches, by name.
        """
        return {"e00": self.e00, "e33": self.e33, "e11": self.e11, "e22": self.e22}

    def correct(self, raw: Array) -> Array:
        """Remove the four-port.

        Args:
            raw: What was measured outside it, shaped (points, 2, 2).

        Returns:
            The device's S, shaped likewise.
        """
        directivity, outward, inward, match = _blocks(self)
        seen = product(inverse(outward), raw - directivity, inverse(inward))
        return product(inverse(IDENTITY + product(seen, match)), seen)

    def embed(self, s: Array) -> Array:
        """The reverse of `correct`.

        Args:
            s: A device's S, shaped (points, 2, 2).

        Returns:
            What would be measured of it.
        """
        directivity, outward, inward, match = _blocks(self)
        return np.asarray(directivity + product(outward, s, inverse(IDENTITY - product(match, s)), inward))


def _blocks(terms: SixteenTerms) -> list[Array]:
    return [matrix(*terms[first : first + 4]) for first in range(0, len(terms), 4)]


def product(first: Array, *others: Array) -> Array:
    """Of 2 by 2 matrices, written out, which is several times quicker than `@`."""
    a, b, c, d = entries(first)
    for other in others:
        p, q, r, s = entries(other)
        a, b, c, d = a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s
    return matrix(a, b, c, d)


def inverse(m: Array) -> Array:
    """Of 2 by 2 matrices. A singular one spoils its own frequency alone, and raises nothing."""
    a, b, c, d = entries(m)
    scale = 1 / (a * d - b * c)
    return matrix(d * scale, -b * scale, -c * scale, a * scale)


def largest_gain(s: Array) -> Array:
    """The greatest singular value of each 2 by 2 matrix. It is at most 1 for a passive two-port."""
    a, b, c, d = entries(s)
    power = (np.abs(s) ** 2).sum(axis=(-2, -1))
    spread = np.sqrt(np.maximum(power**2 - 4 * np.abs(a * d - b * c) ** 2, 0))
    return np.asarray(np.sqrt((power + spread) / 2))
