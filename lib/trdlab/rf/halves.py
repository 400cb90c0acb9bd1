"""The fixture's two halves as two-ports, from the error terms."""

import numpy as np

from trdlab.rf.fitting import straight_line
from trdlab.rf.sweep import Array, matrix, median, unwrap
from trdlab.rf.terms import EightTerms

# The two halves' S21 multiply to the transmission tracking, or to minus it. This is within 45 degrees of the latter.
OPPOSITE_SIGN = -0.7


def reciprocal_halves(f: Array, e: EightTerms, usable: Array) -> tuple[Array, Array]:
    """The S-parameters of the left and the right half. Each one's S21 S12 is split evenly."""
    left = _delayed_root(f, e.e10e01, usable)
    right = _delayed_root(f, e.e23e32, usable)
    # The thru fixes the relative sign, if the data is near enough to reciprocal to show it.
    agreement = median((left * right / e.e10e32).real[usable])
    if agreement < OPPOSITE_SIGN:
        right = -right
    return matrix(e.e00, left, left, e.e11), matrix(e.e22, right, right, e.e33)


def _delayed_root(f: Array, product: Array, usable: Array) -> Array:
    """The square root whose phase is continuous, and extrapolates to 0 at DC as a delay's does."""
    good = np.isfinite(product)
    phase = np.zeros(f.size)
    phase[good] = unwrap(np.angle(product[good])) / 2
    phase_at_dc = straight_line(f[usable], phase[usable]).intercept
    half_turns = np.pi * np.rint(phase_at_dc / np.pi)
    return np.asarray(np.sqrt(np.abs(product)) * np.exp(1j * (phase - half_turns)))
