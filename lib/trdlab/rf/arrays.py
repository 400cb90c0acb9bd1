"""The names that every part of the maths shares."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Band: TypeAlias = tuple[float, float]

TINY = 1e-300  # added to a divisor that may be 0, and too small to change any other
