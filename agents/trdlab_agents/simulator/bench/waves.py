"""Two-ports as S-parameter arrays of shape (points, 2, 2), joined by their signal flow."""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]


def hertz(f: ArrayLike) -> Real:
    """One frequency or several, as an array."""
    return np.atleast_1d(np.asarray(f, dtype=np.float64))


def two_port(s11: ArrayLike, s21: ArrayLike, s12: ArrayLike, s22: ArrayLike) -> Complex:
    """From the four parameters in Touchstone's order. A single number holds at every point."""
    s = np.empty((np.broadcast(s11, s12, s21, s22).size, 2, 2), dtype=np.complex128)
    s[:, 0, 0] = s11
    s[:, 0, 1] = s12
    s[:, 1, 0] = s21
    s[:, 1, 1] = s22
    return s


def matched(transmission: ArrayLike) -> Complex:
    """A reciprocal two-port that reflects nothing."""
    return two_port(0, transmission, transmission, 0)


def step(reflection: Complex) -> Complex:
    """A lossless discontinuity. Anything built of these and of lossy lines is passive."""
    through = np.sqrt(1 - np.abs(reflection) ** 2)
    return two_port(reflection, through, through, -np.conj(reflection))


def lag(f: Real, seconds: float, radians: float = 0.0) -> Complex:
    """The phase factor of a delay, with a phase offset."""
    return np.asarray(np.exp(1j * (radians - 2 * np.pi * f * seconds)), dtype=np.complex128)


def turned(s: Complex) -> Complex:
    """With ports 1 and 2 exchanged."""
    return s[:, ::-1, ::-1]


def join(*chain: Complex) -> Complex:
    """Connect each port 2 to the next port 1."""
    return reduce(_join, chain)


def _join(a: Complex, b: Complex) -> Complex:
    bounces = 1 / (1 - a[:, 1, 1] * b[:, 0, 0])
    return two_port(
        a[:, 0, 0] + a[:, 1, 0] * b[:, 0, 0] * a[:, 0, 1] * bounces,
        a[:, 1, 0] * b[:, 1, 0] * bounces,
        b[:, 0, 1] * a[:, 0, 1] * bounces,
        b[:, 1, 1] + b[:, 0, 1] * a[:, 1, 1] * b[:, 1, 0] * bounces,
    )
