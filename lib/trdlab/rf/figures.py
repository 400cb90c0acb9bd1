"""Figures of merit, as linear values. Plans, files, plots and displays all take them from here.

`s` is shaped (points, ports, ports), and `z0` (points, ports) in ohm. S-parameters are those of power waves. Where a
figure does not exist, such as the Z-parameters of a thru, it is infinite or NaN.
"""

from typing import NamedTuple

import numpy as np

from trdlab.rf.arrays import Array

ONE_POLE_SLOPE = -20.0  # dB per decade, for |h21| and for Mason's U alike
# Half-way to the 10 dB per decade at which the maximum stable gain falls, and which must never be extrapolated.
SLOPE_TOLERANCE = 5.0
STANDARD_ERRORS = 3  # U is a small difference and so is noisy: only a slope that is surely off counts
MIN_SLOPE_POINTS = 4  # two for the line, and two for its scatter


def _determinant(m: Array) -> Array:
    return np.asarray(m[:, 0, 0] * m[:, 1, 1] - m[:, 0, 1] * m[:, 1, 0])


def _k_numerator(s: Array) -> Array:
    """2 K |S12 S21|, which stays finite for a unilateral device."""
    return np.asarray(1 - np.abs(s[:, 0, 0]) ** 2 - np.abs(s[:, 1, 1]) ** 2 + np.abs(_determinant(s)) ** 2)


def _feedback(s: Array) -> Array:
    return np.asarray(np.abs(s[:, 0, 1] * s[:, 1, 0]))


@np.errstate(all="ignore")
def rollett_k(s: Array) -> Array:
    """Rollett's stability factor."""
    return np.asarray(_k_numerator(s) / (2 * _feedback(s)))


@np.errstate(all="ignore")
def mu(s: Array) -> Array:
    """The stability factor of Edwards and Sinsky, for the load. Above 1, the device is unconditionally stable."""
    s11 = s[:, 0, 0]
    denominator = np.abs(s[:, 1, 1] - _determinant(s) * s11.conj()) + _feedback(s)
    return np.asarray((1 - np.abs(s11) ** 2) / denominator)


@np.errstate(all="ignore")
def max_gain(s: Array) -> Array:
    """The maximum available gain where the device is unconditionally stable, and else the maximum stable gain."""
    forward = np.abs(s[:, 1, 0])
    numerator = _k_numerator(s)
    # This form of MSG (K - sqrt(K^2 - 1)) holds at S12 = 0 too. Rounding may take a lossless part's root below 0.
    root = np.sqrt(np.maximum(numerator**2 - 4 * _feedback(s) ** 2, 0))
    available = 2 * forward**2 / (numerator + root)
    stable = forward / np.abs(s[:, 0, 1])
    # K > 1 is not enough: a device with |det S| > 1 has it and can still oscillate.
    is_stable = (mu(s) > 1) & (np.abs(s[:, 1, 1]) < 1)
    return np.where(is_stable, available, stable)


@np.errstate(all="ignore")
def unilateral_gain(s: Array) -> Array:
    """Mason's U. Its denominator is a small difference, so noise can make it spike or go negative."""
    s21 = s[:, 1, 0]
    s12 = s[:, 0, 1]
    return np.asarray(np.abs(s21 - s12) ** 2 / (_k_numerator(s) - 2 * (s21 * s12.conj()).real))


@np.errstate(all="ignore")
def _voltages_and_currents(s: Array, z0: Array) -> tuple[Array, Array]:
    """At each port (the row), for a unit wave into each port (the column)."""
    identity = np.eye(s.shape[1])
    z0 = z0[:, :, None]
    scale = np.sqrt(z0.real)
    return (z0.conj() * identity + z0 * s) / scale, (identity - s) / scale


def _adjugate(m: Array) -> Array:
    return np.stack([m[:, 1, 1], -m[:, 0, 1], -m[:, 1, 0], m[:, 0, 0]], axis=-1).reshape(-1, 2, 2)


@np.errstate(all="ignore")
def _divide(a: Array, b: Array) -> Array:
    """a times the inverse of b. Unlike numpy's solver, it does not fail at every point because of one."""
    if a.shape[1] == 1:
        return np.asarray(a / b)
    return np.asarray(a @ _adjugate(b) / _determinant(b)[:, None, None])


def impedances(s: Array, z0: Array) -> Array:
    """Z-parameters, in ohm."""
    voltages, currents = _voltages_and_currents(s, z0)
    return _divide(voltages, currents)


def admittances(s: Array, z0: Array) -> Array:
    """Y-parameters, in siemens."""
    voltages, currents = _voltages_and_currents(s, z0)
    return _divide(currents, voltages)


@np.errstate(all="ignore")
def h21(s: Array, z0: Array) -> Array:
    """The complex current gain into a short: Y21 / Y11, which exists even where Y does not."""
    voltages, currents = _voltages_and_currents(s, z0)
    scaled_y = currents @ _adjugate(voltages)
    return np.asarray(scaled_y[:, 1, 0] / scaled_y[:, 0, 0])


@np.errstate(all="ignore")
def vswr(reflection: Array) -> Array:
    """Infinite at a port that gives back more than it gets."""
    magnitude = np.abs(reflection)
    return np.asarray((1 + magnitude) / np.maximum(1 - magnitude, 0))


@np.errstate(all="ignore")
def group_delay(f: Array, parameter: Array) -> Array:
    """In seconds, from each point's two neighbours. The phase must turn less than 180 degrees between points."""
    if f.size < 2:
        return np.full(f.size, np.nan)
    steps = np.angle(parameter[1:] * parameter[:-1].conj())
    # A point with no value spoils only its neighbours, and not all that follow.
    phase = np.concatenate([[0.0], np.nan_to_num(steps).cumsum()])
    phase[~np.isfinite(parameter)] = np.nan
    return np.asarray(-np.gradient(phase, 2 * np.pi * f))


class Extrapolation(NamedTuple):
    """Where a gain would fall to 1, at 20 dB per decade."""

    hz: float  # NaN if the gain is positive at no more than half of the points
    slope: float  # the gain's own, in dB per decade; NaN with too few points
    slope_error: float

    @property
    def follows_one_pole(self) -> bool:
        """False if the data shows that the gain does not fall as the extrapolation assumes."""
        return not abs(self.slope - ONE_POLE_SLOPE) > SLOPE_TOLERANCE + STANDARD_ERRORS * self.slope_error


def unity_gain_frequency(f: Array, power_gain: Array) -> Extrapolation:
    """fT from |h21| squared, or fmax from U: the median of f times the gain's root, which no spike can move."""
    positive = np.isfinite(power_gain) & (power_gain > 0) & (f > 0)
    if 2 * positive.sum() <= f.size:
        return Extrapolation(np.nan, np.nan, np.nan)
    f = f[positive]
    power_gain = power_gain[positive]
    hz = float(np.median(f * np.sqrt(power_gain)))
    if np.unique(f).size < MIN_SLOPE_POINTS:
        return Extrapolation(hz, np.nan, np.nan)
    line, covariance = np.polyfit(np.log10(f), 10 * np.log10(power_gain), 1, cov=True)
    return Extrapolation(hz, float(line[0]), float(np.sqrt(covariance[0, 0])))


@np.errstate(all="ignore")
def stability_circle(s: Array, port: int) -> tuple[Array, Array, Array]:
    """The terminations of `port` (1 or 2) that give the other port a reflection of 1.

    Returns their centre and radius on the Smith chart, and whether the stable terminations are those inside.
    """
    near = s[:, port - 1, port - 1]
    far = s[:, 2 - port, 2 - port]
    determinant = _determinant(s)
    denominator = np.abs(near) ** 2 - np.abs(determinant) ** 2
    centre = (near - determinant * far.conj()).conj() / denominator
    return centre, _feedback(s) / np.abs(denominator), denominator < 0
