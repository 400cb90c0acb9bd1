"""The reflection of a chain of short, uniform, lossless sections."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from trdlab.rf.sweep import Array


def reflection(source: Any, sections_from_load: Iterable[tuple[Any, Any]], load: Any) -> Array:
    """The reflection seen from `source`, echoes included. Each section is an impedance and a length in radians."""
    z_in = load
    for impedance, radians in sections_from_load:
        tangent = 1j * np.tan(radians)
        z_in = impedance * (z_in + impedance * tangent) / (impedance + z_in * tangent)
    return np.asarray((z_in - source) / (z_in + source))
