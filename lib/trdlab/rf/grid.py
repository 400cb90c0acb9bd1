"""Frequency grids: matching one to another, and bands on them."""

from collections.abc import Iterable

import numpy as np

from trdlab import units
from trdlab.errors import Refused
from trdlab.rf.sweep import Array, Band
from trdlab_schemas.findings import Finding

ROUNDING = 1e-5  # relative; a file with six significant digits is within it


def describe(f: Array) -> str:
    return f"{f.size} points from {units.frequency(f.min())} to {units.frequency(f.max())}"


def locate(f: Array, grid: Array) -> Array | None:
    """Where each of `f` lies in the ascending `grid`, or None if one is not on it."""
    if f.shape == grid.shape and (f == grid).all():
        return np.arange(f.size)
    index = np.searchsorted((grid[1:] + grid[:-1]) / 2, f)
    steps = np.diff(grid, prepend=-np.inf, append=np.inf)
    room = np.minimum(ROUNDING * grid, np.minimum(steps[1:], steps[:-1]) / 4)
    return index if (np.abs(grid[index] - f) <= room[index]).all() else None


def mismatch(what: str, f: Array, other: str, grid: Array, fix: str) -> Refused:
    message = f"The grid of {what} ({describe(f)}) is not that of {other} ({describe(grid)}). {fix}"
    return Refused([Finding("grid-mismatch", "error", message)])


def interpolate(f: Array, grid: Array, values: Array) -> Array:
    """Linear once the mean delay is taken out, which follows a term that turns with the cables."""
    good = np.isfinite(values)
    grid, values = grid[good], values[good]
    steps = values[1:] * values[:-1].conj()
    weights = np.abs(steps) + 1e-300
    slope = weights @ (np.angle(steps) / np.diff(grid)) / weights.sum() if steps.size else 0.0
    still = np.interp(f, grid, values * np.exp(-1j * slope * grid))
    return np.asarray(still * np.exp(1j * slope * f))


def bands(f: Array, mask: Array) -> list[Band]:
    """The first and last frequency of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(f[edges[::2]].tolist(), f[edges[1::2] - 1].tolist(), strict=True))


def inside(f: Array, spans: Iterable[Band]) -> Array:
    mask = np.zeros(f.shape, bool)
    for low, high in spans:
        mask |= (f >= low * (1 - 1e-12)) & (f <= high * (1 + 1e-12))
    return mask
