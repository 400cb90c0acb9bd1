"""Data from a test set that drives port 1 only: recognising it, and merging two sweeps of it."""

from itertools import pairwise

import numpy as np

from trdlab.errors import InputError
from trdlab.rf import grid
from trdlab.rf.sweep import TINY, Array, Sweep, SweepLike, as_sweep, entries, matrix, median

ONE_PATH_FIX = (
    "This is one-path data: the analyzer drove port 1 only. Measure each part forward and then reversed, and merge "
    "the two sweeps with `trdlab merge FORWARD REVERSED -o OUT`; or use a test set that drives both ports."
)
PORT_2_ONLY_FIX = "This is one-path data: the analyzer drove port 2 only. Measure it again with both ports driven."
MERGED = "Merged from "  # how the comment of a merged sweep starts. Files on disk hold these words, so they stay.

MIN_POINTS = 16  # fewer decide nothing, since a few points of anything can look like noise
# The median step in ln|S| between neighbours is about 0.55 for Gaussian noise, and more for a ratio of two noises.
# A limiter can make it less, so this is set well below. Ripple on a coarse grid passes it too, so it never acts alone.
ROUGH_STEP = 0.15
RECIPROCAL_SHARE = 0.6  # of S12's roughness, in S12 / S21. Noise leaves all of it; switch terms leave a little.
SMOOTH_START_POINTS = 7  # noise starts with this many smooth points less than once in ten thousand sweeps
# A delay turns the phase by the same angle at each step, which gives 1. Noise gives about 1 / sqrt(points).
STEADY_PHASE = 0.6
# Against the tracking: a working analyzer's noise floor is far below these -26 dB. Noise over an unlit reference
# receiver's noise is near 0 dB.
LOUD_NOISE = 0.05
ALIKE_LEVELS = 4  # times: S12 and S22 that are both noise share their reference, and their receivers are alike


def has_no_reverse(s: Array) -> bool:
    """S12 and S22 are all zero, and the forward data is not."""
    if s[0, 0, 1]:  # the first point settles most sweeps, without a pass over the rest
        return False
    forward, reverse = s[:, :, 0], s[:, :, 1]
    return bool(forward.any() and not reverse.any())


def repeats_forward(s: Array) -> bool:
    """S22 and S12 are exact copies of S11 and S21."""
    s11, s12, s21, s22 = entries(s)
    if s11[0] != s22[0]:  # the first point settles most sweeps, without a pass over the rest
        return False
    return bool(s11.any() and np.array_equal(s11, s22) and np.array_equal(s21, s12))


def reverse_looks_like_noise(s: Array) -> bool:
    """S12 and S22 are noise from point to point, and S11 or S21 is not.

    A matched amplifier looks so too. What tells them apart is `is_loud`, or knowing what the part or the port is.
    """
    if len(s) < MIN_POINTS or _starts_smoothly(s[:, 0, 1]):
        return False
    s11, s12, s21, s22 = entries(s)
    if not (is_noise(s12) and is_noise(s22)):
        return False
    # A filter with many resonances is rough too, but its S21 follows its S12.
    is_reciprocal = roughness(s12 / (s21 + TINY)) < RECIPROCAL_SHARE * roughness(s12)
    return not is_reciprocal and not (is_noise(s11) and is_noise(s21))


def is_loud(s12: Array, s22: Array) -> bool:
    """Whether noise in these two, each relative to its tracking, is too strong to be a noise floor."""
    weaker, stronger = sorted(median(np.abs(values)) for values in (s12, s22))
    return weaker > LOUD_NOISE and stronger < ALIKE_LEVELS * weaker


def is_noise(values: Array) -> bool:
    """The magnitude jumps about, and no delay explains the phase. The phase alone shows nothing on a coarse grid."""
    if not roughness(values) > ROUGH_STEP:
        return False
    change_of_turn = np.diff(np.angle(values), 2)
    steadiness = np.abs(np.nansum(np.exp(1j * change_of_turn))) / change_of_turn.size
    return bool(steadiness < STEADY_PHASE)


def roughness(values: Array) -> float:
    """The median step in the natural logarithm of the magnitude, from each point to the next."""
    return median(np.abs(np.diff(np.log(np.abs(values) + TINY))))


def _starts_smoothly(values: Array) -> bool:
    """The first points settle most sweeps, without a pass over the rest."""
    sizes = map(abs, values[:SMOOTH_START_POINTS].tolist())
    return all(abs(one - other) < ROUGH_STEP / 2 * one for one, other in pairwise(sizes))


def merge(forward: SweepLike, reversed: SweepLike) -> Sweep:
    """Make one raw two-port of the two sweeps that a one-path test set takes of a part.

    Only S11 and S21 of each sweep are used. Solve merged standards with `one_path=True`.

    Args:
        forward: The raw two-port, with the part's port 1 at the analyzer's port 1.
        reversed: The same after the part, with its fixture, was turned end for end.

    Returns:
        S11 and S21 of `forward`, with S11 of `reversed` as S22 and its S21 as S12.

    Raises:
        Refused: Their frequencies differ.
        InputError: One is no two-port or was merged already, they are the same sweep, or their reference impedances
            differ.
    """
    first = as_sweep(forward)
    second = as_sweep(reversed)
    first_name = first.name or "the forward sweep"
    second_name = second.name or "the reversed sweep"
    _check_mergeable(first, first_name)
    _check_mergeable(second, second_name)
    index = grid.locate(first.f, second.f)
    if index is None or first.f.size != second.f.size:
        raise grid.mismatch(second_name, second.f, first_name, first.f, "Measure both with one stimulus.")
    if not np.array_equal(first.z0, second.z0[index]):
        raise InputError(
            f"{first_name} and {second_name} give different reference impedances: save both alike from the analyzer, "
            "with no renormalisation."
        )
    s11, _, s21, _ = entries(first.s)
    s22, _, s12, _ = entries(second.s[index])
    if np.array_equal(s11, s22) and np.array_equal(s21, s12):
        raise InputError(f"{first_name} and {second_name} are the same sweep: turn the part, and measure it again.")
    comments = (
        f"{MERGED}{first_name} (S11 and S21) and {second_name} (its S11 as S22, and its S21 as S12)",
        *dict.fromkeys((*first.comments, *second.comments)),
    )
    unusable = tuple(sorted({*first.unusable_hz, *second.unusable_hz}))
    return Sweep(
        first.f, matrix(s11, s12, s21, s22), first.z0, name=first.name, comments=comments, unusable_hz=unusable
    )


def _check_mergeable(sweep: Sweep, name: str) -> None:
    if sweep.ports != 2:
        raise InputError(f"Merging takes S11 and S21 of each sweep, and {name} is a one-port: save it as a two-port.")
    if any(text.startswith(MERGED) for text in sweep.comments):
        raise InputError(f"Merging takes the analyzer's own sweeps, and {name} was merged already: give those.")
