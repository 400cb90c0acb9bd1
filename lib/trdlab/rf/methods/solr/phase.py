"""The phase of an unknown thru. Reciprocity gives only the square of its S21, which leaves the sign to be found.

The phase is followed from point to point, and then placed by the rule that a cable or an adapter has none at DC.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit

from trdlab.rf.fitting import straight_line
from trdlab.rf.methods.sol.delay import mean_delay
from trdlab.rf.sweep import Array, unwrap

MOST_LEAD = np.pi / 4  # of the square, in one step. A thru lags, so the rest of the turn is left to long ones.
ROUGH_STEP = np.pi / 3  # of S21 about its mean delay. At a quarter of a turn, both signs are as likely.
NOTCH = 0.3  # of the largest transmission. Below it, S21 may pass through zero, which its square does not show.
# The line to DC is fitted up to this many times the lowest frequency, where dispersion is least, or over this many
# points if that is more.
LOW_BAND = 5
LOW_POINTS = 32
MIN_POINTS_FOR_CURVE = 9
SMOOTH_ERROR = 0.01  # radians of curvature that a kit's definitions can leave in any thru


class Phase(NamedTuple):
    """In radians.

    Attributes:
        values: At each frequency. Adding half a turn to all gives the other sign.
        at_dc: Where they extrapolate to, within a quarter of a turn of 0.
        doubt: How far that may be off.
        rough: True after each step over which the phase could not be followed.
    """

    values: Array
    at_dc: float
    doubt: float
    rough: Array


def follow(f: Array, s21: Array, tracking: Array, echo: Array, most_lead: float = MOST_LEAD) -> Phase:
    """The phase of `s21`, whose sign at each point is arbitrary and goes with that of the transmission `tracking`.

    `echo` is the size of S11 times S22, which bounds the ripple that mismatch puts on the phase.
    """
    values, steps = _of_root(f, s21 * s21, most_lead)
    size = np.abs(s21)
    weak = size < NOTCH * size.max()
    in_notch = weak[1:] | weak[:-1]
    if in_notch.any():
        values = values + np.pi * _flips_in_notches(f, tracking * s21 * np.exp(-1j * values), in_notch)
    low = _low_band(f, weak)
    line = straight_line(f[low], values[low])
    half_turns = np.pi * np.rint(line.intercept / np.pi)
    doubt = max(2 * line.intercept_error, _doubt_from_curvature(f[low], values[low], float(echo[low].max())))
    rough = np.concatenate([[False], (np.abs(steps) > ROUGH_STEP) & ~in_notch])
    return Phase(values - half_turns, line.intercept - half_turns, doubt, rough)


def _of_root(f: Array, square: Array, most_lead: float) -> tuple[Array, Array]:
    """The continuous phase of a square root, and its steps about its mean delay."""
    trend = -2 * np.pi * f * mean_delay(f, square, most_lead)
    about_trend = unwrap(np.angle(square * np.exp(-1j * trend))) / 2
    return trend / 2 + about_trend, np.diff(about_trend)


def _flips_in_notches(f: Array, tracking: Array, in_notch: Array) -> Array:
    """How often the sign must change up to each point, to keep the tracking smooth: it has no notch of its own."""
    smooth, _ = _of_root(f, (tracking / np.abs(tracking)) ** 2, np.pi)
    agrees = (tracking * np.exp(-1j * smooth)).real > 0
    flips = agrees[1:] != agrees[:-1]
    if flips.mean() > 0.5:  # long cables turn the tracking by over a quarter of a turn in each step
        flips = ~flips
    return np.concatenate([[0], np.cumsum(flips & in_notch)])


def _low_band(f: Array, weak: Array) -> slice:
    """The lowest points that transmit well, up to the first notch."""
    first = int(weak.argmin())
    last = max(int(np.searchsorted(f, LOW_BAND * f[first])), first + LOW_POINTS)
    notches = np.flatnonzero(weak[first:last])
    return slice(first, first + int(notches[0]) if notches.size else last)


def _doubt_from_curvature(f: Array, phase: Array, echo: float) -> float:
    """How far the bend of a dispersive thru, such as waveguide, moves the phase at DC."""
    if f.size < MIN_POINTS_FOR_CURVE:
        return 0.0
    centre, half_span = (f[-1] + f[0]) / 2, (f[-1] - f[0]) / 2
    x = (f - centre) / half_span
    level, slope, bend = polyfit(x, phase, 2)
    noise = np.std(phase - level - x * (slope + x * bend))
    return float(max(0, abs(bend) - 2 * echo - noise - SMOOTH_ERROR) * (centre / half_span) ** 2)
