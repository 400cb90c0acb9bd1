"""Switch terms: forward is a2/b2 with port 1 driven, reverse is a1/b1 with port 2 driven."""

import warnings
from collections.abc import Sequence

import numpy as np

from trdlab import units
from trdlab.errors import FileWarning, InputError, Refused
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, Array, Sweep, SweepLike, as_sweep, entries, matrix, median
from trdlab_schemas.findings import Finding

# The devices' equations, scaled for the fixture's loss, must be at least this far from singular. Below it, noise in
# the sweeps is magnified over thirty times.
MIN_CONDITIONING = 0.03
STRAY_MAGNITUDE = 1.5  # times the largest term that is well determined; a port's match does not leap so
EMPTY = 1e-8  # -160 dB; a column that was not measured holds 0 or -200 dB
# Where else programs put the forward and the reverse term. Each term is the reflection of the idle port.
OTHER_LAYOUTS = (("S21", "S11"), ("S22", "S11"), ("S22", "S12"))


def remove(raw: Array, switch: Array | None) -> Array:
    """What the `raw` two-port would be if the idle port were matched. `switch` is as in `Standards`."""
    if switch is None:
        return raw
    forward, reverse, *receiver_ratio = switch
    m11, m12, m21, m22 = entries(raw)
    if receiver_ratio:  # of a one-path test set
        m21 = m21 * receiver_ratio[0]
    returned_at_2 = m21 * forward
    returned_at_1 = m12 * reverse
    scale = 1 / (1 - returned_at_2 * returned_at_1)
    return matrix(
        (m11 - m12 * returned_at_2) * scale,
        (m12 - m11 * returned_at_1) * scale,
        (m21 - m22 * returned_at_2) * scale,
        (m22 - m21 * returned_at_1) * scale,
    )


def reciprocity(raw: Array, switch: Array | None) -> Array:
    """det T, which is S12/S21, after the switch terms. All reciprocal devices share it."""
    m11, m12, m21, m22 = entries(raw)
    if switch is None:
        return np.asarray(m12 / m21)
    forward, reverse = switch[:2]
    return np.asarray(m12 * (1 - m11 * reverse) / (m21 * (1 - m22 * forward)))


def as_two_port(f: Array, switch: Array) -> Sweep:
    """The switch terms as a file holds them."""
    zero = np.zeros(f.size)
    forward, reverse = switch[:2]
    note = "Switch terms: forward (a2/b2) in S21, reverse (a1/b1) in S12"
    return Sweep(f, matrix(zero, reverse, forward, zero), comments=(note,))


def from_two_port(s: Array) -> tuple[Array, tuple[Finding, ...]]:
    """The switch terms in a two-port's S, and a finding if they are not in S21 and S12."""
    filled = [name for name, index in PARAMETERS.items() if not _is_filler(s[:, *index])]
    if not filled or {"S21", "S12"} <= set(filled):
        return np.array([s[:, 1, 0], s[:, 0, 1]]), ()
    layout = next((pair for pair in OTHER_LAYOUTS if set(pair) == set(filled)), None)
    if not layout:
        message = (
            f"The switch terms' file has values in {' and '.join(filled)} only, which leaves it unclear where its two "
            "terms are. Give one file with forward (a2/b2) in S21 and reverse (a1/b1) in S12, or two one-port files."
        )
        raise Refused([Finding("switch-terms", "error", message)])
    forward, reverse = layout
    message = f"The forward switch term was read from {forward} and the reverse one from {reverse}: the rest is empty."
    terms = np.array([s[:, *PARAMETERS[name]] for name in layout])
    if "S21" in layout:
        return terms, (Finding("switch-terms", "info", message),)
    check = "Programs differ on that, so check that the forward one is a2/b2 with port 1 driven."
    return terms, (Finding("switch-terms", "warning", f"{message} {check}"),)


def _is_filler(column: Array) -> bool:
    """Nothing, or the 0 dB with which some programs fill a column. No switch term is either."""
    return not ((np.abs(column) > EMPTY) & (column != 1)).any()


def switch_terms_from(devices: Sequence[SweepLike]) -> Sweep:
    """Find the switch terms of an analyzer that cannot measure them.

    With r = S12/S21 of a raw sweep and c the det T that all share, each device gives
    r - r S11 Gr - c + S22 (c Gf) = 0 (Hatab, Gadringer and Bosch, 2023).

    Args:
        devices: Raw two-port sweeps of three or more reciprocal devices that transmit and differ in their match, such
            as a line, and one asymmetric attenuator both ways round.

    Returns:
        A two-port with the forward term in S21 and the reverse term in S12, as `solve` takes it. It holds NaN
        wherever the devices are too alike, and a `FileWarning` and its `unusable_hz` then name those bands.

    Raises:
        Refused: The sweeps are on different frequencies.
        InputError: There are too few devices, or they are too alike.
    """
    sweeps = [as_sweep(device) for device in devices]
    if len(sweeps) < 3 or any(sweep.ports != 2 for sweep in sweeps):
        raise InputError("Switch terms need raw two-port sweeps of three or more reciprocal devices.")
    f = sweeps[0].f
    for sweep in sweeps:
        if sweep.f.size != f.size or grid.locate(sweep.f, f) is None:
            raise grid.mismatch(sweep.name or "a device", sweep.f, "the first", f, "Sweep them all alike.")
    switch, conditioning = _solve_reciprocity(np.stack([sweep.s for sweep in sweeps], axis=1))
    pinned_down = median(conditioning) > MIN_CONDITIONING  # lines alone differ too little in their reflections
    passive = median(np.abs(switch)) < 1
    if not (pinned_down and passive):
        raise InputError(
            "These devices are too alike, or do not transmit, so they cannot give the switch terms. "
            "Use a line and two mismatched devices, such as one asymmetric attenuator both ways round."
        )
    trusted = _trusted_points(f, switch, conditioning)
    result = as_two_port(f, np.where(trusted, switch, np.nan))
    if not trusted.all():
        result.unusable_hz = tuple(grid.bands(f, ~trusted))
        message = (
            f"The devices are too alike at {units.bands(result.unusable_hz)}, so those {(~trusted).sum()} point(s) "
            "are left out, and a calibration will lose them. To keep them, add a device with another match."
        )
        warnings.warn(message, FileWarning, stacklevel=2)
    return result


def _trusted_points(f: Array, switch: Array, conditioning: Array) -> Array:
    """Where the devices are too alike, a whole band is given up if any term in it has visibly gone astray."""
    magnitude = np.abs(switch).max(axis=0)
    passive = magnitude < 1
    determined = passive & (conditioning > MIN_CONDITIONING)
    astray = ~passive | (magnitude > STRAY_MAGNITUDE * magnitude[determined].max(initial=0))
    spoilt = [band for band in grid.bands(f, ~determined) if astray[grid.inside(f, [band])].any()]
    return ~grid.inside(f, spoilt)


@np.errstate(all="ignore")
def _solve_reciprocity(raw: Array) -> tuple[Array, Array]:
    """The switch terms from sweeps shaped (points, devices, 2, 2), and how well those determine them."""
    m11, m12, m21, m22 = entries(raw)
    r = m12 / m21
    equations = np.stack([-r * m11, m22, -np.ones_like(r), r], axis=-1)
    good = np.isfinite(equations).all(axis=(1, 2))
    _, singular, vh = np.linalg.svd(np.where(good[:, None, None], equations, 0))
    reverse, c_forward, c, scale = vh[:, -1].conj().T  # the null vector
    switch = np.where(good, [c_forward / c, reverse / scale], np.nan)
    transmission = np.sqrt(np.abs(m21 * m12)).max(axis=1)  # a lossy fixture shrinks every difference
    return switch, singular[:, 2] / singular[:, 0] / transmission
