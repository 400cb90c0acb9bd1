"""The lines' propagation constant: unwrapping their phase, and counting its whole turns."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trdlab import media
from trdlab.rf.fitting import LineFit, straight_line
from trdlab.rf.lines import MIN_MARGIN, expected_beta
from trdlab.rf.sweep import Array, median, wrap
from trdlab_schemas.kit import Kit

TURN = 2 * np.pi

# A phase is extrapolated to DC from the bottom of the band, which has the least dispersion and the least noise:
# up to this many times the first frequency, but from no less than a quarter of the points.
LOW_BAND_RATIO = 3
MAX_INTERCEPT_ERROR = 0.7  # radians: a wrong turn is then over four standard errors away
# Ripple from imperfect contacts that is slower than the band, and so passes for slope. It is that of a -20 dB echo.
HIDDEN_RIPPLE = 0.1

MIN_POINTS_FOR_CUTOFF = 8  # with fewer, any number of turns fits a two-parameter curve
MAX_LAGGING_TURNS = 50  # bounds the work; a waveguide standard lags by a few
AIR_FILLED = 0.1  # how far the fitted permittivity may be from 1 for the line to count as an air guide
MAX_ESTIMATE_FOR_AIR = 1.5  # nobody estimates a higher permittivity for an air guide
TEM_INTERCEPT = 0.3  # radians: a TEM line's phase extrapolates to within this of a whole turn
# The air guide's misfit over the TEM line's, below which the guide is taken. It may fit a little worse where the
# intercept already speaks against TEM, and must fit a little better otherwise.
GUIDE_MISFIT_IF_NOT_TEM = 1.2
GUIDE_MISFIT_IF_TEM = 0.9
FILLED_GUIDE_BETTER = 3  # with no air to vouch for it, a cutoff must fit this many times better
MIN_BAND_FOR_CUTOFF = 1.15  # last frequency over first; in less, a contact's ripple bends the phase as a cutoff does

PREDICTION_ERROR = 0.5  # radians: a line nearer than this to what a shorter one predicts is on that turn
PREDICTION_POINTS = 256  # enough for that median
MARGIN_ROUNDING = 1e-9  # degrees, so that a kit designed for exactly the least margin has it
MIN_POINTS_TO_TIDY = 100  # in a coarser sweep, one or two points may be a whole usable band


class Phase(NamedTuple):
    """Electrical length over the thru's, negative for a delay that is the shorter of the two."""

    radians: Array
    settled: bool  # False where the sweep is too narrow for the whole turns, and no estimate bears them out


def _low_band(f: Array) -> slice:
    """The points to extrapolate from."""
    return slice(0, max(int(f.searchsorted(LOW_BAND_RATIO * f[0])), f.size // 4, 3))


def line_phase(f: Array, phase: Array, length: float, kit: Kit) -> Phase:
    """Take an unwrapped phase's whole turns from its group delay, or else from the estimate."""
    low = _low_band(f)
    fit = straight_line(f[low], phase[low])
    beta = expected_beta(f, kit)
    if fit.intercept_error > MAX_INTERCEPT_ERROR:
        if beta is None:
            sign = np.sign(length)
            turns_over_one = np.floor(median(sign * phase) / TURN)
            return Phase(phase - sign * TURN * turns_over_one, settled=False)
        missing_turns = round(median(beta * length - phase) / TURN)
        return Phase(phase + TURN * missing_turns, settled=True)
    by_group_delay = _by_group_delay(f, phase, fit, length, kit)
    if beta is not None:
        turns_apart = round(median(beta * length - by_group_delay) / TURN)
        hidden_error = 2 * HIDDEN_RIPPLE * median(f) / (f[-1] - f[0])
        ripple_could_explain = np.pi <= TURN * (abs(turns_apart) - 0.5) < hidden_error
        if ripple_could_explain:
            return Phase(by_group_delay + TURN * turns_apart, settled=False)
    return Phase(by_group_delay, settled=True)


def _by_group_delay(f: Array, phase: Array, fit: LineFit, length: float, kit: Kit) -> Array:
    """The phase with the whole turns that put `fit`, its straight line, where the medium's would be at DC."""
    low = _low_band(f)
    beta = expected_beta(f, kit)
    if beta is not None and kit.waveguide:
        guide = straight_line(f[low], beta[low])
        if guide.slope:  # else the band is below its cutoff, and the check of the lengths will say that it is wrong
            expected_intercept = fit.slope * guide.intercept / guide.slope
            missing_turns = round((expected_intercept - fit.intercept) / TURN)
            return np.asarray(phase + TURN * missing_turns)
    sign = 1.0 if fit.slope >= 0 else -1.0
    as_tem = sign * (phase - TURN * round(fit.intercept / TURN))
    may_be_air = (kit.ereff or 1) < MAX_ESTIMATE_FOR_AIR
    return sign * _allow_for_cutoff(f, as_tem, abs(length), abs(wrap(fit.intercept)), may_be_air)


def _allow_for_cutoff(f: Array, as_tem: Array, length: float, intercept: float, may_be_air: bool) -> Array:
    """A waveguide's phase lags its group delay, by whole turns if it is long: look for that."""
    if as_tem.min() < TURN or f.size < MIN_POINTS_FOR_CUTOFF:
        return as_tem
    most_turns = min(int(as_tem.min() // TURN), MAX_LAGGING_TURNS)
    candidates = as_tem - TURN * np.arange(most_turns + 1)[:, None]

    # In any uniform guide, phase squared is a straight line in frequency squared.
    f_squared = f * f - (f * f).mean()
    slopes = candidates**2 @ f_squared / (f_squared @ f_squared)
    fitted = (candidates**2).mean(axis=1, keepdims=True) + slopes[:, None] * f_squared
    misfit = (candidates - np.sqrt(np.abs(fitted))).std(axis=1)
    tem_misfit = misfit[0]

    from_air = np.abs(slopes / (TURN * length / media.C0) ** 2 - 1)
    air = from_air.argmin()
    allowed = GUIDE_MISFIT_IF_NOT_TEM if intercept > TEM_INTERCEPT else GUIDE_MISFIT_IF_TEM
    if may_be_air and from_air[air] < AIR_FILLED and misfit[air] < allowed * tem_misfit:
        return np.asarray(candidates[air])
    shows_curvature = f[-1] > MIN_BAND_FOR_CUTOFF * f[0]
    if shows_curvature and misfit.min() < tem_misfit / FILLED_GUIDE_BETTER:
        return np.asarray(candidates[misfit.argmin()])
    return as_tem


def line_phases(f: Array, unwrapped: Array, lengths: Array, kit: Kit) -> Phase:
    """Every delay's phase, one to a row. Shorter delays predict longer ones, which may turn too fast to unwrap."""
    phases = np.empty(unwrapped.shape)
    by_length = np.argsort(np.abs(lengths))
    shortest = by_length[0]
    phases[shortest], settled = line_phase(f, unwrapped[shortest], lengths[shortest], kit)
    sample = slice(None, None, 1 + f.size // PREDICTION_POINTS)
    for shorter, longer in pairwise(by_length):
        predicted = phases[shorter] * (lengths[longer] / lengths[shorter])
        error = wrap(unwrapped[longer] - predicted)
        if median(np.abs(error[sample])) < PREDICTION_ERROR:
            phases[longer] = predicted + error
        else:  # a length may be wrong, so let the line speak for itself
            phases[longer], also_settled = line_phase(f, unwrapped[longer], lengths[longer], kit)
            settled = settled and also_settled
    return Phase(phases, settled)


def gamma_from(losses: Array, phases: Array, lengths: Array) -> Array:
    """The least-squares slope of loss and phase against length, the thru being one of the points."""
    mean_length = lengths.sum() / (lengths.size + 1)
    centred = lengths - mean_length
    weights = centred / (centred @ centred + mean_length**2)
    return np.asarray(weights @ losses + 1j * (weights @ phases))


def usable_points(margin: Array) -> Array:
    """Where the phase margin, in degrees, is enough."""
    usable = margin >= MIN_MARGIN - MARGIN_ROUNDING
    if usable.size > MIN_POINTS_TO_TIDY and not usable.all():
        # Noise makes the edge of a band flicker; give up islands of one or two points.
        padded = np.pad(usable, 2, mode="edge")
        three_in_a_row = padded[:-2] & padded[1:-1] & padded[2:]
        usable = three_in_a_row[:-2] | three_in_a_row[1:-1] | three_in_a_row[2:]
    return usable
