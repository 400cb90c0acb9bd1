"""Notice values that cannot be in the format that their file states: RI, MA or DB.

Amplifiers and raw ratios can have almost any value, so each sign here is one that they do not give. The data is still
read as the file states, because only its writer knows what it is.
"""

from collections.abc import Sequence

import numpy as np

from trdlab.files.numbers import Source
from trdlab.rf.sweep import Array

# These limits are judgements, set well clear of what devices and test sets give.
IMPOSSIBLE_REFLECTION = 5.0  # 14 dB of return gain over half a sweep; most angles in degrees are larger
LARGEST_REFLECTION = 3.0  # as a magnitude or in dB: a passive device's, with room for an uncorrected test set
PASSIVE_PART = 1.05  # the largest magnitude, real or imaginary part of a passive device, with room for noise
HALF_TURN = 3.15  # pi radians, however it was rounded
WRAP = 5.0  # a step from near pi to near -pi
SMOOTH_STEP = 1.0  # the usual step of an angle that is followed from point to point, and is not noise

_ADVICE = "It was read as the file states; find out which format it was saved in, and state that."


@np.errstate(all="ignore")
def check(source: Source, first: Array, second: Array, form: str, lines: Sequence[int], reflections: list[int]) -> None:
    """Warn if the pairs of numbers cannot be in `form`.

    `first` and `second` have a column for each parameter, and a row for each of the `lines`. `reflections` lists the
    columns that are S11, S22 and so on; it is empty if the data is not S-parameters.
    """
    if form == "ri":
        if reflections and _are_polar(first[:, reflections], second[:, reflections]):
            likely = "dB" if (first[:, reflections] < 0).any() else "magnitudes"
            source.warn(
                lines[0],
                f"as real and imaginary parts (RI), a reflection is over {IMPOSSIBLE_REFLECTION:g} in most rows. "
                f"The values look like {likely} and angles in degrees. {_ADVICE}",
            )
    elif form == "ma" and (first < 0).any():
        rows = np.flatnonzero((first < 0).any(axis=1))
        source.warn(
            lines[rows[0]],
            f"a magnitude is negative ({rows.size} row(s) in all), which cannot be in the format MA. "
            f"The values may be dB, or real and imaginary parts. {_ADVICE}",
        )
    elif form == "db" and len(reflections) == 2 and _are_linear(first):
        source.warn(
            lines[0],
            "in the format DB, both ports reflect everything and transmit everything too. The values look like "
            f"linear magnitudes, or real and imaginary parts. {_ADVICE}",
        )
    elif _are_radians(second):
        source.warn(
            lines[0],
            "the angles wrap at 3.14, so they look like radians. They were read as degrees, as the format says; "
            "export the file again with its angles in degrees.",
        )


def _are_polar(first: Array, second: Array) -> bool:
    """Whether reflections are impossible as real and imaginary parts, and ordinary as a size and an angle.

    A large reflection that is real turns with frequency, so its real part is as large and positive in places.
    """
    is_impossible = first**2 + second**2 > IMPOSSIBLE_REFLECTION**2
    if not is_impossible.any():
        return False
    return bool((is_impossible.mean(axis=0) > 0.5).any() and np.nanmax(first) <= LARGEST_REFLECTION)


def _are_linear(decibels: Array) -> bool:
    """Whether a two-port's parameters all lie at 0 dB, but for one that may be an amplifier's gain.

    A column of one constant does not count: it is filler for a parameter that was not measured.
    """
    highest = decibels.max(axis=0)
    lowest = decibels.min(axis=0)
    is_near_0_db = (lowest >= -PASSIVE_PART) & (highest <= PASSIVE_PART) & (lowest < highest)
    return bool(is_near_0_db.sum() >= len(is_near_0_db) - 1 and (highest >= -PASSIVE_PART).all())


def _are_radians(angles: Array) -> bool:
    """Small angles alone show nothing, as at low frequencies. One that runs smoothly to pi and wraps does."""
    if len(angles) < 2 or not np.abs(angles).max() <= HALF_TURN:
        return False
    steps = np.abs(np.diff(angles, axis=0))
    return bool(((steps.max(axis=0) > WRAP) & (np.median(steps, axis=0) < SMOOTH_STEP)).any())
