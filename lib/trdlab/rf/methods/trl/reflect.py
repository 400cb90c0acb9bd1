"""The reflect's sign, which B9 leaves open."""

import numpy as np

from trdlab import units
from trdlab.rf.fitting import straight_line
from trdlab.rf.methods.trl.propagation import LOW_BAND_RATIO, low_band
from trdlab.rf.sweep import Array, median, unwrap_across, wrap
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit

MAX_ANCHOR_ERROR = 0.35  # radians: the wrong sign, a quarter turn off, is then over four standard errors away
# Degrees from nominal. At 90 either sign fits as well, so these leave room below that.
DOUBTFUL_ANCHOR = 55
NOTABLE_TURN = 45
PAPERS_LIMIT = 90  # past this, only continuity gives the right sign


def resolve(squared: Array, beta: Array, usable: Array, kit: Kit) -> tuple[Array, list[Finding]]:
    """Follow the phase across frequency, and anchor it where any offset vanishes: at beta = 0.

    The paper asks for 90 degrees from nominal at each point, but real reflects turn further.
    """
    nominal = np.pi if kit.reflect_kind == "short" else 0.0
    declared = nominal - 2 * beta * kit.reflect_offset
    doubled_angle = np.angle(squared)
    departure = unwrap_across(doubled_angle - 2 * declared, beta, usable)[usable] / 2
    anchor = _departure_at_dc(beta[usable], departure)
    half_turns = np.pi * np.rint(anchor / np.pi)
    departure = departure - half_turns
    anchor = anchor - half_turns

    if usable.all():
        expected = declared + departure
    else:
        expected = declared + np.interp(np.arange(beta.size), np.flatnonzero(usable), departure)
    from_expected = np.abs(wrap(doubled_angle / 2 - expected))
    reflect = np.sqrt(squared) * np.copysign(1, np.pi / 2 - from_expected)
    return reflect, _findings(beta[usable], departure, anchor, kit)


def _departure_at_dc(beta: Array, departure: Array) -> float:
    low = low_band(int((beta <= LOW_BAND_RATIO * beta[0]).sum()), beta.size)
    fit = straight_line(beta[low], departure[low])
    if fit.intercept_error < MAX_ANCHOR_ERROR:
        return fit.intercept
    return median(departure)  # too narrow a sweep to extrapolate: trust the declared offset


def _findings(beta: Array, departure: Array, anchor: float, kit: Kit) -> list[Finding]:
    if abs(anchor) > np.radians(DOUBTFUL_ANCHOR):
        message = (
            f"The reflect is {abs(np.degrees(anchor)):.0f} degrees from an ideal {kit.reflect_kind} even "
            "allowing for an offset, so the sign of S11 and S22 is in doubt. The two ports may have had "
            "different reflects; otherwise declare its offset, or sweep a wider band."
        )
        return [Finding("reflect-offset", "warning", message, "reflect")]
    furthest = np.degrees(np.abs(departure).max())
    if furthest > NOTABLE_TURN:
        implied_offset = kit.reflect_offset - (beta @ departure) / (2 * beta @ beta)
        message = (
            f"The reflect turns up to {furthest:.0f} degrees from an ideal {kit.reflect_kind} at the declared offset "
            f"of {units.length(kit.reflect_offset)}; its phase implies {units.length(implied_offset)}. The sign was "
            f"followed by continuity, so the result holds if its kind is indeed {kit.reflect_kind}. Declare that "
            "offset if it matches the standard."
        )
        return [Finding("reflect-offset", "warning" if furthest > PAPERS_LIMIT else "info", message)]
    return []
