"""trdlab's own kinds of limit. Each is named in `limit_kind.LIMIT_KINDS`."""

import math
from collections.abc import Callable

import numpy as np

from trdlab.production.limit_kind import ANY_PARAMETER, LimitInput, LimitKind, Reach, Scale
from trdlab.rf import figures
from trdlab.rf.curves import CURVES
from trdlab.rf.sweep import Array, Sweep, db, wrap
from trdlab_schemas.production import Limit

# Each is far beyond what a part on an analyzer shows, so that only a slip of a sign or a unit is questioned.
GAIN_REACH = Reach(-160.0, 100.0)  # in dB: below any noise floor, and above any gain that stays stable in a fixture
REFLECTION_REACH = Reach(-100.0, 3.0, "A return loss of 10 dB is written max = -10.")
ISOLATION_REACH = Reach(GAIN_REACH.low, 3.0, "An isolation of 20 dB is written max = -20.")
VSWR_REACH = Reach(1.0, 1000.0, 'A VSWR is a ratio of 1 or more: for decibels, measure "db".')
DELAY_REACH = Reach(-0.01, 0.01, "Was a smaller unit meant, such as ps?")  # a crystal filter has a few milliseconds
FLATNESS_REACH = Reach(0.0, 160.0, "Flatness is in dB from peak to peak, and is above 0.")
UNITY_GAIN_REACH = Reach(1e5, 5e12, "Was GHz meant?")  # the fastest transistors are below 2 THz
CURRENT_REACH = Reach(-20.0, 20.0, "Was mA meant?")  # twice what the heaviest bias tees carry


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


def voltage(part: LimitInput) -> float:
    """As it was read back, so for a rail that was adjusted to a current it is the voltage that was found."""
    return part.rail.volts


def known_only_to_the_script(part: LimitInput) -> float:
    """A plan's own check runs in the script that defines it. Anywhere else it has no value, and so cannot pass."""
    return math.nan


def _reach_in_db(limit: Limit) -> Reach:
    """S12 with only a max is an isolation. With a min, the part may have gain that way."""
    if limit.parameter in ("S11", "S22"):
        return REFLECTION_REACH
    return ISOLATION_REACH if limit.parameter == "S12" and limit.min is None else GAIN_REACH


DB = LimitKind(
    magnitude_db, unit="dB", parameters=ANY_PARAMETER, reach=_reach_in_db, meaning="The magnitude of the parameter."
)
PHASE = LimitKind(
    phase,
    unit="deg",
    parameters=ANY_PARAMETER,
    wraps=True,
    noun="a phase",
    label="degrees",
    meaning="The phase of the parameter. A limit gives both `min` and `max`.",
)
VSWR = LimitKind(
    vswr,
    parameters=("S11", "S22"),
    noun="a VSWR",
    label="VSWR",
    reach=lambda _: VSWR_REACH,
    meaning="The standing wave ratio at that port.",
)
GROUP_DELAY = LimitKind(
    group_delay,
    unit="s",
    parameters=ANY_PARAMETER,
    min_points=2,  # for a slope
    quantity="duration",
    scale=Scale(12, "ps"),
    reach=lambda _: DELAY_REACH,
    meaning='The group delay of the parameter, with limits such as "80ps".',
)
FLATNESS = LimitKind(
    flatness,
    unit="dB",
    parameters=ANY_PARAMETER,
    min_points=2,  # one point is always flat
    slopes=False,
    plot=magnitude_db,
    caption="peak to peak",
    reach=lambda _: FLATNESS_REACH,
    meaning="The parameter's magnitude from peak to peak over the band.",
)
K = LimitKind(_curve("k"), label="K", meaning="Rollett's stability factor.")
MU = LimitKind(_curve("mu"), label="mu", meaning="The stability factor mu.")
MAX_GAIN = LimitKind(
    _curve("max_gain"),
    unit="dB",
    reach=lambda _: GAIN_REACH,
    meaning="The maximum available gain, or the maximum stable gain where there is none.",
)
UNILATERAL_GAIN = LimitKind(
    _curve("unilateral_gain"), unit="dB", reach=lambda _: GAIN_REACH, meaning="Mason's unilateral gain."
)
H21 = LimitKind(
    _curve("h21"), unit="dB", reach=lambda _: GAIN_REACH, meaning="The current gain with the output shorted."
)
FT = LimitKind(
    ft,
    unit="Hz",
    slopes=False,
    quantity="frequency",
    noun="an fT",
    scale=Scale(-9, "GHz"),
    reach=lambda _: UNITY_GAIN_REACH,
    meaning="fT, extrapolated from the band. A gain that does not fall at 20 dB per decade there is an ERROR.",
)
FMAX = LimitKind(
    fmax,
    unit="Hz",
    slopes=False,
    quantity="frequency",
    noun="an fmax",
    scale=Scale(-9, "GHz"),
    reach=lambda _: UNITY_GAIN_REACH,
    meaning="fmax, extrapolated from the band as fT is.",
)
CURRENT = LimitKind(
    current,
    unit="A",
    needs_rail=True,
    has_band=False,
    slopes=False,
    quantity="current",
    noun="a current",
    scale=Scale(3, "mA"),
    reach=lambda _: CURRENT_REACH,
    meaning='The current that the supply read back, with limits such as "70mA".',
)
VOLTAGE = LimitKind(
    voltage,
    unit="V",
    needs_rail=True,
    has_band=False,
    slopes=False,
    quantity="voltage",
    noun="a voltage",
    meaning='The voltage that the supply read back, with limits such as "-0.6V".',
)
SCRIPT_CHECK = LimitKind(known_only_to_the_script, has_band=False, slopes=False)
