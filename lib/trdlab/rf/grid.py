"""Frequency grids: matching one to another, and bands on them."""

from collections.abc import Iterable

import numpy as np

from trdlab import units
from trdlab.errors import Refused
from trdlab.rf.arrays import TINY, Array, Band
from trdlab_schemas.findings import Finding

ROUNDING = 1e-5  # relative; a file with six significant digits is within it
STEP_FRACTION = 0.25  # in a very fine sweep, a point must still be plainly nearer one frequency than the next
EDGE_ROUNDING = 1e-12  # relative, so that a band's own ends are inside it however they were calculated


def describe(f: Array) -> str:
    return f"{f.size} points from {units.frequency(f.min())} to {units.frequency(f.max())}"


def locate(f: Array, grid: Array) -> Array | None:
    """Where each of `f` lies in the ascending `grid`, or None if one is not on it."""
    if f.shape == grid.shape and (f == grid).all():
        return np.arange(f.size)
    midpoints = (grid[1:] + grid[:-1]) / 2
    nearest = np.searchsorted(midpoints, f)
    steps = np.diff(grid, prepend=-np.inf, append=np.inf)
    to_neighbour = np.minimum(steps[1:], steps[:-1])
    tolerance = np.minimum(ROUNDING * grid, STEP_FRACTION * to_neighbour)
    on_grid = np.abs(grid[nearest] - f) <= tolerance[nearest]
    return nearest if on_grid.all() else None


def mismatch(what: str, f: Array, other: str, grid: Array, fix: str) -> Refused:
    """The error for `what`, on the frequencies `f`, where those of `other` were needed."""
    message = f"The grid of {what} ({describe(f)}) is not that of {other} ({describe(grid)}). {fix}"
    return Refused([Finding("grid-mismatch", "error", message)])


def interpolate(f: Array, grid: Array, values: Array) -> Array:
    """Linear once the mean delay is taken out, which follows a term that turns with the cables."""
    good = np.isfinite(values)
    if not good.any():  # a term that the method does not find, such as a one-port's transmission
        return np.full(f.shape, np.nan, complex)
    grid = grid[good]
    values = values[good]
    steps = values[1:] * values[:-1].conj()
    weights = np.abs(steps) + TINY
    slope = weights @ (np.angle(steps) / np.diff(grid)) / weights.sum() if steps.size else 0.0
    without_delay = np.interp(f, grid, values * np.exp(-1j * slope * grid))
    return np.asarray(without_delay * np.exp(1j * slope * f))


def bands(f: Array, mask: Array) -> list[Band]:
    """The first and last frequency of each run of True."""
    if not mask.any():
        return []
    padded = np.zeros(mask.size + 2, bool)
    padded[1:-1] = mask
    (edges,) = (padded[1:] != padded[:-1]).nonzero()
    firsts = f[edges[::2]]
    lasts = f[edges[1::2] - 1]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def inside(f: Array, spans: Iterable[Band], rounding: float = EDGE_ROUNDING) -> Array:
    """Which of `f` lie in any of the `spans`, their ends included to within the relative `rounding`."""
    mask = np.zeros(f.shape, bool)
    for low, high in spans:
        mask |= (f >= low * (1 - rounding)) & (f <= high * (1 + rounding))
    return mask
