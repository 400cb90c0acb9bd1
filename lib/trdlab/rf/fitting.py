"""Measures of a trace's trend, ripple and noise."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trdlab.rf.sweep import Array, median

ENOUGH_POINTS = 128  # a median over more says no more
POINTS_PER_RIPPLE = 10  # connection errors ripple slowly, so this many points count as one independent one
POINTS_PER_COEFFICIENT = 3  # with fewer, a polynomial follows the ripple that it should reveal
MIN_POINTS_FOR_NOISE = 9  # which give five fourth differences to take a median of
FOURTH_DIFFERENCE_GAIN = 70**0.5  # on white noise: the root of the sum of the squares of 1, 4, 6, 4, 1


class LineFit(NamedTuple):
    """A least-squares straight line."""

    slope: float
    intercept: float
    intercept_error: float  # its standard error; infinite if there are too few points to tell


def thinned(size: int) -> slice:
    """An even sample of that many points, large enough for a median."""
    return slice(None, None, max(1, size // ENOUGH_POINTS))


def straight_line(x: Array, y: Array) -> LineFit:
    """Fit y against x. With under three points the line is flat."""
    count = x.size
    if count < 3:
        return LineFit(0.0, float(y.mean()), np.inf)
    centre = x.sum() / count
    level = y.sum() / count
    dx = x - centre
    spread = dx @ dx
    slope = dx @ y / spread
    residuals = y - level - slope * dx
    variance = residuals @ residuals / (count - 2) * max(1, count / POINTS_PER_RIPPLE)
    intercept_variance = variance * (1 / count + centre**2 / spread)
    return LineFit(float(slope), float(level - slope * centre), float(np.sqrt(intercept_variance)))


def ripple(f: Array, values: Array, degree: int) -> float:
    """The median distance of each complex row of `values` from a polynomial; the largest over the rows."""
    if f.size < POINTS_PER_COEFFICIENT * (degree + 1):
        return 0.0
    basis = polynomials(f, degree)
    residuals = values - (values @ basis) @ basis.T
    return max(map(median, np.abs(residuals)))


def polynomials(f: Array, degree: int) -> Array:
    """Orthonormal columns that span the polynomials of that degree, over each row of frequencies in `f`."""
    return _polynomials(f.tobytes(), f.shape, degree)


@lru_cache(maxsize=8)  # the checks fit many traces on a few grids
def _polynomials(frequencies: bytes, shape: tuple[int, ...], degree: int) -> Array:
    f = np.frombuffer(frequencies).reshape(shape)
    position = (f - f[..., :1]) / (f[..., -1:] - f[..., :1]) - 0.5
    basis = np.linalg.qr(position[..., None] ** np.arange(degree + 1)).Q.astype(complex)
    basis.flags.writeable = False
    return np.asarray(basis)


def scatter(values: Array) -> float:
    """The median size of the point-to-point noise. Fourth differences cancel anything smooth."""
    count = values.shape[-1]
    if count < MIN_POINTS_FOR_NOISE:
        return np.inf
    step = thinned(count).step
    a, b, c, d, e = (values[..., k : count - 4 + k : step] for k in range(5))
    fourth_difference = a + e - 4 * (b + d) + 6 * c
    return float(median(np.abs(fourth_difference)) / FOURTH_DIFFERENCE_GAIN)
