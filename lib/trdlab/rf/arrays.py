"""The names that every part of the maths shares."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Band: TypeAlias = tuple[float, float]

TINY = 1e-300  # added to a divisor that may be 0, and too small to change any other
