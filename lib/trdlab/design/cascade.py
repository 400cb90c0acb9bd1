"""The reflection of a chain of short, uniform, lossless sections."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from trdlab.rf.sweep import Array


def reflection(source: Any, sections_from_load: Iterable[tuple[Any, Any]], load: Any) -> Array:
    """Each section is its impedance and its length in radians. Multiple reflections are all included."""
    z = load
    for impedance, radians in sections_from_load:
        tangent = 1j * np.tan(radians)
        z = impedance * (z + impedance * tangent) / (impedance + z * tangent)
    return np.asarray((z - source) / (z + source))
