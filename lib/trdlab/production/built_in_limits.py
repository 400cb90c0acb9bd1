"""trdlab's own kinds of limit. Each is named in `limit_kind.LIMIT_KINDS`."""

import math

import numpy as np

from trdlab.production.limit_kind import ANY_PARAMETER, LimitInput, LimitKind, Scale
from trdlab.rf.sweep import Array, db, entries, unwrap, wrap


def magnitude_db(part: LimitInput) -> Array:
    return db(part.parameter)


def phase(part: LimitInput) -> Array:
    """In degrees, on the turn nearest the mask, which may run past 180."""
    centre: Array | float = 0.0
    if part.low is not None and part.high is not None:
        centre = np.radians(part.low + part.high) / 2
    return np.asarray(np.degrees(centre + wrap(np.angle(part.parameter) - centre)))


def vswr(part: LimitInput) -> Array:
    """Infinite at a port that gives back more than it gets."""
    reflection = np.abs(part.parameter)
    return np.asarray((1 + reflection) / np.maximum(1 - reflection, 0))


def group_delay(part: LimitInput) -> Array:
    radians = unwrap(np.angle(part.parameter))
    return np.asarray(-np.gradient(radians, 2 * np.pi * part.f))


def flatness(part: LimitInput) -> float:
    """In dB from peak to peak."""
    return float(np.ptp(magnitude_db(part)))


def rollett_k(part: LimitInput) -> Array:
    """Rollett's stability factor."""
    s11, s12, s21, s22 = entries(part.s)
    determinant = s11 * s22 - s12 * s21
    numerator = 1 - np.abs(s11) ** 2 - np.abs(s22) ** 2 + np.abs(determinant) ** 2
    return np.asarray(numerator / (2 * np.abs(s12 * s21)))


def mu(part: LimitInput) -> Array:
    """The stability factor of Edwards and Sinsky, for the load."""
    s11, s12, s21, s22 = entries(part.s)
    determinant = s11 * s22 - s12 * s21
    denominator = np.abs(s22 - determinant * s11.conj()) + np.abs(s12 * s21)
    return np.asarray((1 - np.abs(s11) ** 2) / denominator)


def current(part: LimitInput) -> float:
    return part.rail.amps


def known_only_to_the_script(part: LimitInput) -> float:
    """A plan's own check runs in the script that defines it. Anywhere else it has no value, and so cannot pass."""
    return math.nan


DB = LimitKind(magnitude_db, unit="dB", parameters=ANY_PARAMETER)
PHASE = LimitKind(phase, unit="deg", parameters=ANY_PARAMETER, wraps=True, noun="a phase", label="degrees")
VSWR = LimitKind(vswr, parameters=("S11", "S22"), noun="a VSWR", label="VSWR")
GROUP_DELAY = LimitKind(
    group_delay,
    unit="s",
    parameters=ANY_PARAMETER,
    min_points=2,  # for a slope
    quantity="duration",
    scale=Scale(12, "ps"),
)
FLATNESS = LimitKind(
    flatness,
    unit="dB",
    parameters=ANY_PARAMETER,
    min_points=2,  # one point is always flat
    slopes=False,
    plot=magnitude_db,
    caption="peak to peak",
)
K = LimitKind(rollett_k, label="K")
MU = LimitKind(mu, label="mu")
CURRENT = LimitKind(
    current,
    unit="A",
    needs_rail=True,
    has_band=False,
    slopes=False,
    quantity="current",
    noun="a current",
    scale=Scale(3, "mA"),
)
SCRIPT_CHECK = LimitKind(known_only_to_the_script, has_band=False, slopes=False)
