"""The speed of light and the standard rectangular waveguides."""

import re
from typing import NamedTuple

from trdlab.errors import InputError

C0 = 299_792_458.0  # metres per second
INCH = 0.0254  # metres


class Waveguide(NamedTuple):
    """A rectangular guide: its broad wall `a` and narrow wall `b` in metres, and its band in Hz."""

    name: str
    a: float
    b: float
    f_low: float
    f_high: float

    @property
    def cutoff(self) -> float:
        """The cutoff frequency of the TE10 mode, in Hz."""
        return C0 / (2 * self.a)


# WR number: inside width and height in inches, and the band in GHz.
_STANDARD = {
    137: (1.372, 0.622, 5.85, 8.2),
    112: (1.122, 0.497, 7.05, 10),
    90: (0.9, 0.4, 8.2, 12.4),
    75: (0.75, 0.375, 10, 15),
    62: (0.622, 0.311, 12.4, 18),
    51: (0.51, 0.255, 15, 22),
    42: (0.42, 0.17, 18, 26.5),
    34: (0.34, 0.17, 22, 33),
    28: (0.28, 0.14, 26.5, 40),
    22: (0.224, 0.112, 33, 50),
    19: (0.188, 0.094, 40, 60),
    15: (0.148, 0.074, 50, 75),
    12: (0.122, 0.061, 60, 90),
    10: (0.1, 0.05, 75, 110),
    8: (0.08, 0.04, 90, 140),
    6: (0.065, 0.0325, 110, 170),
    5: (0.051, 0.0255, 140, 220),
    4: (0.043, 0.0215, 170, 260),
    3: (0.034, 0.017, 220, 330),
}


def waveguide(name: str) -> Waveguide:
    """The standard guide of a name such as "WR-28" or "wr28"."""
    match = re.fullmatch(r"\s*wr[-–_ ]?(\d{1,4})\s*", name, re.IGNORECASE)
    if not match or int(match[1]) not in _STANDARD:
        known = ", ".join(f"WR-{n}" for n in _STANDARD)
        raise InputError(f"{name!r} is not a waveguide that trdlab knows: use one of {known}.")
    number = int(match[1])
    a, b, low, high = _STANDARD[number]
    return Waveguide(f"WR-{number}", a * INCH, b * INCH, low * 1e9, high * 1e9)
