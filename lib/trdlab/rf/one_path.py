"""Recognising data from a test set that drives port 1 only."""

import numpy as np

from trdlab.rf.sweep import Array, entries

ONE_PATH_FIX = (
    "This is one-path data: the analyzer drove port 1 only. Measure each part forward and then reversed, "
    "or use a test set that drives both ports."
)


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
