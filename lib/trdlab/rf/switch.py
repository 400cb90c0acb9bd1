"""Switch terms: forward is a2/b2 with port 1 driven, reverse is a1/b1 with port 2 driven."""

from collections.abc import Sequence

import numpy as np

from trdlab.errors import InputError
from trdlab.rf import grid
from trdlab.rf.sweep import Array, Sweep, SweepLike, as_sweep, entries, matrix, median

# The devices' equations, scaled for the fixture's loss, must be at least this far from singular. Below it, noise in
# the sweeps is magnified over thirty times.
MIN_CONDITIONING = 0.03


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


def switch_terms_from(devices: Sequence[SweepLike]) -> Sweep:
    """Find the switch terms of an analyzer that cannot measure them.

    With r = S12/S21 of a raw sweep and c the det T that all share, each device gives
    r - r S11 Gr - c + S22 (c Gf) = 0 (Hatab, Gadringer and Bosch, 2023).

    Args:
        devices: Raw two-port sweeps of three or more reciprocal devices that transmit and differ in their match, such
            as a line, and one asymmetric attenuator both ways round.

    Returns:
        A two-port with the forward term in S21 and the reverse term in S12, as `solve` takes it.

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
    pinned_down = conditioning > MIN_CONDITIONING  # lines alone differ too little in their reflections
    passive = median(np.abs(switch)) < 1
    if not (pinned_down and passive):
        raise InputError(
            "These devices are too alike, or do not transmit, so they cannot give the switch terms. "
            "Use a line and two mismatched devices, such as one asymmetric attenuator both ways round."
        )
    return as_two_port(f, switch)


@np.errstate(all="ignore")
def _solve_reciprocity(raw: Array) -> tuple[Array, float]:
    """The switch terms from sweeps shaped (points, devices, 2, 2), and how well those determine them."""
    m11, m12, m21, m22 = entries(raw)
    r = m12 / m21
    equations = np.stack([-r * m11, m22, -np.ones_like(r), r], axis=-1)
    good = np.isfinite(equations).all(axis=(1, 2))
    _, singular, vh = np.linalg.svd(np.where(good[:, None, None], equations, 0))
    reverse, c_forward, c, scale = vh[:, -1].conj().T  # the null vector
    switch = np.where(good, [c_forward / c, reverse / scale], np.nan)
    transmission = np.sqrt(np.abs(m21 * m12)).max(axis=1)  # a lossy fixture shrinks every difference
    return switch, median(singular[:, 2] / singular[:, 0] / transmission)
