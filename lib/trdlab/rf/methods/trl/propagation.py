"""The lines' propagation constant: unwrapping, the branch, and the margin from 0 and 180 degrees."""

from typing import NamedTuple

import numpy as np

from trdlab import media
from trdlab.rf.sweep import Array, median, pairs, wrap
from trdlab_schemas.kit import Kit

MIN_MARGIN = 20.0  # degrees
TURN = 2 * np.pi


class Phase(NamedTuple):
    """A delay's electrical length over the thru's, negative if it is the shorter of the two."""

    radians: Array
    settled: bool  # False where neither the sweep nor an estimate gave the whole turns


def expected_beta(f: Array, kit: Kit) -> Array | None:
    if kit.waveguide:
        cutoff = media.waveguide(kit.waveguide).cutoff
        return np.asarray(TURN / media.C0 * np.sqrt(np.maximum((kit.ereff or 1) * f * f - cutoff**2, 1)))
    return None if kit.ereff is None else np.asarray(TURN / media.C0 * np.sqrt(kit.ereff) * f)


def straight_line(x: Array, y: Array) -> tuple[float, float, float]:
    """Slope, intercept, and the intercept's standard error."""
    if x.size < 3:
        return 0.0, float(y.mean()), np.inf
    centre, level = x.sum() / x.size, y.sum() / y.size
    dx = x - centre
    spread = dx @ dx
    slope = dx @ y / spread
    rest = y - level - slope * dx
    # Connection errors ripple slowly, so many points count as only a few independent ones.
    variance = rest @ rest / (x.size - 2) * max(1, x.size / 10) * (1 / x.size + centre**2 / spread)
    return float(slope), float(level - slope * centre), float(np.sqrt(variance))


def line_phase(f: Array, phase: Array, length: float, kit: Kit) -> Phase:
    """Take an unwrapped phase's whole turns from its group delay, or else from the estimate."""
    low = slice(0, max(np.searchsorted(f, 3 * f[0]), f.size // 4, 3))  # least dispersion, least noise
    slope, intercept, doubt = straight_line(f[low], phase[low])
    beta = expected_beta(f, kit)
    if doubt > 0.7:
        if beta is None:
            sign = np.sign(length)
            return Phase(phase - sign * TURN * np.floor(median(sign * phase) / TURN), False)
        return Phase(phase + TURN * round(median(beta * length - phase) / TURN), True)
    if beta is not None and kit.waveguide:
        shape, offset, _ = straight_line(f[low], beta[low])
        return Phase(phase + TURN * round((slope * offset / shape - intercept) / TURN), True)
    sign = 1.0 if slope >= 0 else -1.0
    tem = sign * (phase - TURN * round(intercept / TURN))
    return Phase(sign * _allow_for_cutoff(f, tem, abs(length), abs(wrap(intercept))), True)


def _allow_for_cutoff(f: Array, tem: Array, length: float, intercept: float) -> Array:
    """A waveguide's phase lags its group delay, by whole turns if it is long: look for that."""
    if tem.min() < TURN or f.size < 8:
        return tem
    candidates = tem - TURN * np.arange(min(int(tem.min() // TURN), 50) + 1)[:, None]
    # In any uniform guide, phase squared is a straight line in frequency squared.
    squares = f * f - (f * f).mean()
    slopes = candidates**2 @ squares / (squares @ squares)
    fitted = (candidates**2).mean(axis=1, keepdims=True) + slopes[:, None] * squares
    misfit = (candidates - np.sqrt(np.abs(fitted))).std(axis=1)
    from_air = np.abs(slopes / (TURN * length / media.C0) ** 2 - 1)
    air = from_air.argmin()
    if from_air[air] < 0.1 and misfit[air] < (1.2 if intercept > 0.3 else 0.9) * misfit[0]:
        return np.asarray(candidates[air])
    return np.asarray(candidates[misfit.argmin()]) if misfit.min() < misfit[0] / 3 else tem


def line_phases(f: Array, unwrapped: Array, lengths: Array, kit: Kit) -> tuple[Array, bool]:
    """Every delay's phase. Shorter delays predict longer ones, which may turn too fast to unwrap."""
    phases = np.empty(unwrapped.shape)
    order = np.argsort(np.abs(lengths))
    phases[order[0]], settled = line_phase(f, unwrapped[order[0]], lengths[order[0]], kit)
    for before, k in zip(order, order[1:], strict=False):  # noqa: RUF007
        predicted = phases[before] * (lengths[k] / lengths[before])
        error = wrap(unwrapped[k] - predicted)
        if median(np.abs(error[:: 1 + f.size // 256])) < 0.5:
            phases[k] = predicted + error
        else:  # a length may be wrong, so let the line speak for itself
            phases[k] = line_phase(f, unwrapped[k], lengths[k], kit).radians
    return phases, settled


def gamma_from(losses: Array, phases: Array, lengths: Array) -> Array:
    """The least-squares slope of loss and phase against length, the thru being one of the points."""
    mean = lengths.sum() / (lengths.size + 1)
    centred = lengths - mean
    weights = centred / (centred @ centred + mean**2)
    return np.asarray(weights @ losses + 1j * (weights @ phases))


def phase_margin(phases: Array) -> Array:
    """Degrees from 0 or 180, for the best pair of lines at each frequency."""
    i, j = pairs(len(phases))
    apart = (np.concatenate([phases, phases[i] - phases[j]]) if i.size else phases) * (1 / np.pi)
    return np.asarray(180 * np.abs(apart - np.rint(apart)).max(axis=0))


def usable_points(margin: Array) -> Array:
    usable = margin >= MIN_MARGIN - 1e-9
    if usable.size > 100 and not usable.all():
        # Noise makes the edge of a band flicker; give up islands of one or two points.
        padded = np.pad(usable, 2, mode="edge")
        core = padded[:-2] & padded[1:-1] & padded[2:]
        usable = core[:-2] | core[1:-1] | core[2:]
    return usable
