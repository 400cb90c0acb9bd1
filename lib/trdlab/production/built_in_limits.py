"""trdlab's own kinds of limit. Each is named in `limit_kind.LIMIT_KINDS`."""

import math
from collections.abc import Callable

import numpy as np

from trdlab.production.limit_kind import ANY_PARAMETER, LimitInput, LimitKind, Scale
from trdlab.rf import figures
from trdlab.rf.curves import CURVES
from trdlab.rf.sweep import Array, Sweep, db, wrap


def magnitude_db(part: LimitInput) -> Array:
    return db(part.parameter)


def phase(part: LimitInput) -> Array:
    """In degrees, on the turn nearest the mask, which may run past 180."""
    centre: Array | float = 0.0
    if part.low is not None and part.high is not None:
        centre = np.radians(part.low + part.high) / 2
    return np.asarray(np.degrees(centre + wrap(np.angle(part.parameter) - centre)))


def vswr(part: LimitInput) -> Array:
    return figures.vswr(part.parameter)


def group_delay(part: LimitInput) -> Array:
    return figures.group_delay(part.f, part.parameter)


def flatness(part: LimitInput) -> float:
    """In dB from peak to peak."""
    return float(np.ptp(magnitude_db(part)))


def _curve(name: str) -> Callable[[LimitInput], Array]:
    """One of the figures that plots and files show, in the same unit."""
    return lambda part: CURVES[name].of(Sweep(part.f, part.s))


def ft(part: LimitInput) -> float:
    return _trusted_hz(figures.unity_gain_frequency(part.f, np.abs(Sweep(part.f, part.s).h21) ** 2))


def fmax(part: LimitInput) -> float:
    return _trusted_hz(figures.unity_gain_frequency(part.f, figures.unilateral_gain(part.s)))


def _trusted_hz(found: figures.Extrapolation) -> float:
    """A gain that does not fall as one pole gives no figure, and so no pass."""
    return found.hz if found.follows_one_pole else math.nan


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
K = LimitKind(_curve("k"), label="K")
MU = LimitKind(_curve("mu"), label="mu")
MAX_GAIN = LimitKind(_curve("max_gain"), unit="dB")
UNILATERAL_GAIN = LimitKind(_curve("unilateral_gain"), unit="dB")
H21 = LimitKind(_curve("h21"), unit="dB")
FT = LimitKind(ft, unit="Hz", slopes=False, quantity="frequency", noun="an fT", scale=Scale(-9, "GHz"))
FMAX = LimitKind(fmax, unit="Hz", slopes=False, quantity="frequency", noun="an fmax", scale=Scale(-9, "GHz"))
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
