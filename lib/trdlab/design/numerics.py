"""What the designs share: a root finder, and the checks on their inputs."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from trdlab import media
from trdlab.errors import InputError
from trdlab.rf.sweep import Array, Band

BISECTIONS = 60  # each halves the interval, and a float has 53 bits


def falling_root(function: Callable[[Array], Array], low: Any, high: Any) -> Array:
    """The root of a function that is positive at `low` and negative at `high`, by bisection, element by element."""
    for _ in range(BISECTIONS):
        middle = np.asarray((low + high) / 2)
        above = function(middle) > 0
        low = np.where(above, middle, low)
        high = np.where(above, high, middle)
    return np.asarray((low + high) / 2)


def positive(**values: float | None) -> None:
    """Raise `InputError`, by name, for a value that is given and is not a finite number above 0."""
    for name, value in values.items():
        if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
            raise InputError(f"The {name.replace('_', ' ')} must be a number above 0, not {value!r}.")


def band_of(band: Band | None, waveguide: str | None) -> Band:
    """The `band` in Hz, checked; or else the standard `waveguide`'s."""
    if band is None and waveguide is None:
        raise InputError("Give a band, or a waveguide whose band it is.")
    if band is None:
        guide = media.waveguide(waveguide or "")
        return guide.f_low, guide.f_high
    positive(start=band[0], stop=band[1])
    if not band[0] < band[1]:
        raise InputError("The band must start below its stop: check both and their units.")
    return float(band[0]), float(band[1])
