"""The reflect's sign, which B9 leaves open.

The data gives the reflect's phase only to within 180 degrees. At DC any offset vanishes and the phase is nominal, so a
sweep that can be extrapolated there settles the sign. A narrow one cannot: a short that is a quarter wave away then
looks like a short with the other sign. The paper asks for 90 degrees from nominal at each point instead.

A "departure" here is the reflect's phase less that of an ideal one at the declared offset, in radians.
"""

from typing import NamedTuple

import numpy as np

from trdlab import units
from trdlab.rf.fitting import straight_line
from trdlab.rf.methods.trl.propagation import HIDDEN_RIPPLE, LOW_BAND_RATIO
from trdlab.rf.sweep import Array, median, unwrap_across, wrap
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit

# An offset turns the phase in proportion to beta. Behind a step in impedance of up to two to one, its slope is between
# half and twice that, in a way that a narrow band does not show.
STEP_RATIO = 2.0
STANDARD_ERRORS = 3
MIN_FIT_POINTS = 8  # with fewer, the standard error itself is too uncertain to be taken as it is
# So these replace STANDARD_ERRORS, by the number of points: Student's t for the same confidence, 99.73 %.
STANDARD_ERRORS_OF_FEW = {3: 235.8, 4: 19.2, 5: 9.2, 6: 6.6, 7: 5.5}

# At 90 degrees either sign fits as well, so these leave room below that.
DOUBTFUL = np.radians(55)
NOTABLE = np.radians(45)
PAPERS_LIMIT = np.radians(90)  # past this, only continuity gives the sign
FITS_AN_OFFSET = np.radians(20)  # how near the phase must keep to that of an offset, for one to be proposed
OFFSET_FIT_SHARE = 0.9  # of the points; the rest may be noise at a band's edge


class _Extrapolation(NamedTuple):
    """A straight line through the departure, followed down to DC."""

    centre: float  # the departure in the middle of the fitted points
    turn: float  # how much of it the slope accounts for
    tolerance: float  # on that turn

    @property
    def at_dc(self) -> float:
        return self.centre - self.turn

    @property
    def half_turns(self) -> float:
        """What to take from the departure so that it is nearest to 0 at DC."""
        return float(np.pi * np.rint(self.at_dc / np.pi))

    @property
    def is_nominal_at_dc(self) -> bool:
        return bool(abs(self.at_dc - self.half_turns) < DOUBTFUL)

    @property
    def settles_sign(self) -> bool:
        """The chosen sign fits, and no offset with the other sign could give this slope."""
        chosen = self.centre - self.half_turns
        return self.is_nominal_at_dc and not (self._allows(chosen - np.pi) or self._allows(chosen + np.pi))

    def _allows(self, departure: float) -> bool:
        least, most = sorted((departure / STEP_RATIO, departure * STEP_RATIO))
        return least - self.tolerance < self.turn < most + self.tolerance


class _Sign(NamedTuple):
    """The departure at the usable points with one sign chosen, and what the choice rests on."""

    departure: Array
    whole_band: _Extrapolation
    settled: bool  # by the data


def resolve(squared: Array, beta: Array, usable: Array, kit: Kit) -> tuple[Array, list[Finding]]:
    """The reflect's reflection from its square, and what there is to say about its sign."""
    doubled_angle = np.angle(squared)
    declared = _ideal_phase(beta, kit, kit.reflect_offset)
    usable_beta = beta[usable]
    sign = _choose_sign(usable_beta, unwrap_across(doubled_angle - 2 * declared, beta, usable)[usable] / 2, kit)
    findings = _findings(usable_beta, sign, kit)
    if not sign.settled and _fits_at_thru_ends(doubled_angle[usable], usable_beta, kit):
        expected = _ideal_phase(beta, kit, -kit.thru_length / 2)
        findings = [_at_thru_ends(kit)]
    elif usable.all():
        expected = declared + sign.departure
    else:
        expected = declared + np.interp(np.arange(beta.size), np.flatnonzero(usable), sign.departure)
    from_expected = np.abs(wrap(doubled_angle / 2 - expected))
    return np.sqrt(squared) * np.copysign(1, np.pi / 2 - from_expected), findings


def likely_offset(squared: Array, beta: Array, usable: Array, kit: Kit) -> float | None:
    """The reflect's offset in metres by the slope of its phase, which needs no sign; else as declared; else None."""
    doubled = unwrap_across(np.angle(squared) + 4 * beta * kit.reflect_offset, beta, usable)
    fit = straight_line(beta[usable], doubled[usable] / 2)
    turn = fit.slope * median(beta[usable])
    if abs(turn) > STANDARD_ERRORS * fit.intercept_error:
        return kit.reflect_offset - fit.slope / 2
    is_near_the_planes = STANDARD_ERRORS * fit.intercept_error < PAPERS_LIMIT
    return kit.reflect_offset if is_near_the_planes or _is_declared(kit) else None


def _ideal_phase(beta: Array, kit: Kit, offset: float) -> Array:
    nominal = np.pi if kit.reflect_kind == "short" else 0.0
    return np.asarray(nominal - 2 * beta * offset)


def _is_declared(kit: Kit) -> bool:
    """An offset of 0 is also the default, so it takes `reflect_flush` to vouch for it."""
    return bool(kit.reflect_offset) or kit.reflect_flush


def _extrapolate(beta: Array, departure: Array) -> _Extrapolation:
    span = float(beta.max() - beta.min())
    if beta.size < min(STANDARD_ERRORS_OF_FEW) or not span:
        return _Extrapolation(median(departure), 0.0, np.inf)
    fit = straight_line(beta, departure)
    middle = float(beta.sum() / beta.size)
    standard_errors = STANDARD_ERRORS_OF_FEW.get(beta.size, STANDARD_ERRORS)
    tolerance = standard_errors * fit.intercept_error + 2 * HIDDEN_RIPPLE * middle / span
    turn = fit.slope * middle
    return _Extrapolation(fit.intercept + turn, turn, tolerance)


def _choose_sign(beta: Array, departure: Array, kit: Kit) -> _Sign:
    """The bottom of the band is asked first, since an offset has turned the phase least there."""
    whole = _extrapolate(beta, departure)
    bottom = slice(0, max(int(np.count_nonzero(beta <= LOW_BAND_RATIO * beta[0])), MIN_FIT_POINTS))
    low = whole if bottom.stop >= beta.size else _extrapolate(beta[bottom], departure[bottom])
    nearest_to_declared = float(np.pi * np.rint(median(departure[bottom]) / np.pi))
    if _is_declared(kit) and np.abs(departure - nearest_to_declared).max() < NOTABLE:
        # The slope of a large offset's phase is easily bent, so one that fits is not overruled by it.
        confirmed = any(fit.settles_sign and fit.half_turns == nearest_to_declared for fit in (low, whole))
        return _Sign(departure - nearest_to_declared, whole, confirmed)
    for fit in (low, whole):
        if fit.settles_sign:
            return _Sign(departure - fit.half_turns, whole, settled=True)
    can_extrapolate = low.tolerance < PAPERS_LIMIT
    return _Sign(departure - (low.half_turns if can_extrapolate else nearest_to_declared), whole, settled=False)


def _findings(beta: Array, sign: _Sign, kit: Kit) -> list[Finding]:
    furthest = float(np.abs(sign.departure).max())
    if _jumps(sign.departure):
        cause = "The reflect's phase jumps between neighbouring usable frequencies, so it cannot be followed"
        return [_in_doubt(cause, "Sweep more points, or mend whatever resonates there.")]
    if sign.settled:
        return [_off_its_place(beta, sign, kit, furthest)] if furthest > NOTABLE else []
    fit = sign.whole_band
    if fit.tolerance < NOTABLE and not fit.is_nominal_at_dc and abs(fit.turn) < NOTABLE:
        degrees = abs(np.degrees(fit.at_dc - fit.half_turns))
        cause = f"The reflect is {degrees:.0f} degrees from an ideal {kit.reflect_kind} even allowing for an offset"
        fix = "The two ports may have had different reflects; otherwise declare its offset, or sweep a wider band."
        return [_in_doubt(cause, fix)]
    if furthest > NOTABLE:
        return [_off_its_place(beta, sign, kit, furthest)]
    if _is_declared(kit):
        return _on_trust(sign, kit)
    cause = f"This band cannot settle whether the reflect is at the planes or is an offset {kit.reflect_kind}"
    return [_in_doubt(cause, "Declare its offset, or that it is flush; or sweep down to a lower frequency.")]


def _jumps(departure: Array) -> bool:
    """A step of 90 degrees could as well be one the other way, with the other sign. A gap's trend is allowed for."""
    steps = departure[1:] - departure[:-1]
    return bool(steps.size > 1 and (np.abs(steps) > DOUBTFUL).any() and np.abs(_beyond_trend(steps)).max() > DOUBTFUL)


def _beyond_trend(steps: Array) -> Array:
    return np.asarray(steps - median(steps))


def _on_trust(sign: _Sign, kit: Kit) -> list[Finding]:
    """The phase fits the declared offset, and the band is too narrow to confirm that no other would."""
    fit = sign.whole_band
    if abs(fit.turn) > fit.tolerance + np.pi / STEP_RATIO:
        cause = "The reflect's phase fits its declared offset, but the slope of that phase does not"
        return [_in_doubt(cause, "Check the offset and its sign, or sweep down to a lower frequency.")]
    message = (
        f"This band cannot confirm the sign of S11 and S22, which rests on the reflect's declared offset of "
        f"{units.length(kit.reflect_offset)}. Its phase agrees with that."
    )
    return [Finding("reflect-offset", "info", message)]


def _off_its_place(beta: Array, sign: _Sign, kit: Kit, furthest: float) -> Finding:
    seen = (
        f"The reflect turns up to {np.degrees(furthest):.0f} degrees from an ideal {kit.reflect_kind} at the declared "
        f"offset of {units.length(kit.reflect_offset)}"
    )
    offset = _implied_offset(beta, sign)
    implied = "" if offset is None else f"; its phase implies {units.length(kit.reflect_offset + offset)}"
    fix = "Declare its offset as the kit's drawing gives it, or sweep down to a lower frequency."
    if not sign.settled:
        message = f"{seen}{implied}. This band cannot settle the sign of S11 and S22, so that is in doubt. {fix}"
        return Finding("reflect-offset", "warning", message, "reflect")
    message = (
        f"{seen}{implied}. Its sign was settled at the bottom of the band, taking it for a real {kit.reflect_kind}, "
        "and followed up from there. If it has an offset, declare that."
    )
    return Finding("reflect-offset", "warning" if furthest > PAPERS_LIMIT else "info", message)


def _implied_offset(beta: Array, sign: _Sign) -> float | None:
    """The metres beyond the declared offset, only if both the phase and its slope are those of an offset."""
    fit = sign.whole_band
    if not (fit.tolerance < NOTABLE and abs(fit.at_dc - fit.half_turns) < FITS_AN_OFFSET):
        return None
    offset = -float(beta @ sign.departure) / float(2 * beta @ beta)
    fitting = np.abs(sign.departure + 2 * beta * offset) < FITS_AN_OFFSET
    return offset if fitting.mean() >= OFFSET_FIT_SHARE else None


def _fits_at_thru_ends(doubled_angle: Array, beta: Array, kit: Kit) -> bool:
    """A waveguide kit's short goes on the flange, half of the thru short of the planes, and is seldom declared."""
    if _is_declared(kit) or not kit.thru_length or beta.size < MIN_FIT_POINTS:
        return False
    if float(beta.max() - beta.min()) * kit.thru_length < PAPERS_LIMIT:  # too little turn to tell it from chance
        return False
    from_ends = wrap(doubled_angle - 2 * _ideal_phase(beta, kit, -kit.thru_length / 2)) / 2
    return bool((np.abs(from_ends) < FITS_AN_OFFSET).mean() >= OFFSET_FIT_SHARE)


def _at_thru_ends(kit: Kit) -> Finding:
    message = (
        f"The reflect acts as if it were where the thru's ends are, as on a flange, so its phase implies "
        f"{units.length(-kit.thru_length / 2)}. The sign of S11 and S22 was chosen for that, and is in doubt "
        "otherwise: declare that offset if it is so."
    )
    return Finding("reflect-offset", "warning", message, "reflect")


def _in_doubt(cause: str, fix: str) -> Finding:
    return Finding("reflect-offset", "warning", f"{cause}, so the sign of S11 and S22 is in doubt. {fix}", "reflect")
