"""Switch terms: forward is a2/b2 with port 1 driven, reverse is a1/b1 with port 2 driven."""

from collections.abc import Sequence

import numpy as np

from trdlab.errors import InputError
from trdlab.rf import grid
from trdlab.rf.sweep import Array, Sweep, SweepLike, as_sweep, entries, matrix, median


def remove(raw: Array, switch: Array | None) -> Array:
    if switch is None:
        return raw
    gf, gr, *ratio = switch
    m11, m12, m21, m22 = entries(raw)
    if ratio:  # of a one-path test set's receivers
        m21 = m21 * ratio[0]
    a, b = m21 * gf, m12 * gr
    k = 1 / (1 - a * b)
    return matrix((m11 - m12 * a) * k, (m12 - m11 * b) * k, (m21 - m22 * a) * k, (m22 - m21 * b) * k)


def reciprocity(raw: Array, switch: Array | None) -> Array:
    """det T, which is S12/S21, after the switch terms. All reciprocal devices share it."""
    m11, m12, m21, m22 = entries(raw)
    if switch is None:
        return np.asarray(m12 / m21)
    return np.asarray(m12 * (1 - m11 * switch[1]) / (m21 * (1 - m22 * switch[0])))


def as_two_port(f: Array, switch: Array) -> Sweep:
    zero = np.zeros(f.size)
    note = "Switch terms: forward (a2/b2) in S21, reverse (a1/b1) in S12"
    return Sweep(f, matrix(zero, switch[1], switch[0], zero), comments=(note,))


def switch_terms_from(devices: Sequence[SweepLike]) -> Sweep:
    """Switch terms from raw sweeps of three or more different reciprocal devices.

    With r = S12/S21 of a raw sweep and c the det T that all share, each device gives
    r - r S11 Gr - c + S22 (c Gf) = 0 (Hatab, Gadringer and Bosch, 2023).
    The result holds forward in S21 and reverse in S12, as `solve` takes it.
    """
    sweeps = [as_sweep(device) for device in devices]
    if len(sweeps) < 3 or any(sweep.ports != 2 for sweep in sweeps):
        raise InputError("Switch terms need raw two-port sweeps of three or more reciprocal devices.")
    f = sweeps[0].f
    for sweep in sweeps:
        if sweep.f.size != f.size or grid.locate(sweep.f, f) is None:
            raise grid.mismatch(sweep.name or "a device", sweep.f, "the first", f, "Sweep them all alike.")
    m11, m12, m21, m22 = entries(np.stack([sweep.s for sweep in sweeps], axis=1))
    with np.errstate(all="ignore"):
        r = m12 / m21
        rows = np.stack([-r * m11, m22, -np.ones_like(r), r], axis=-1)
        good = np.isfinite(rows).all(axis=(1, 2))
        _, singular, vh = np.linalg.svd(np.where(good[:, None, None], rows, 0))
        gr, c_gf, c, one = vh[:, -1].conj().T
        switch = np.where(good, [c_gf / c, gr / one], np.nan)
        # Lines alone differ too little: their reflections do not pin the terms down.
        level = np.sqrt(np.abs(m21 * m12)).max(axis=1)  # a lossy fixture shrinks every difference
        distinct = median(singular[:, 2] / singular[:, 0] / level) > 0.03 and median(np.abs(switch)) < 1
    if not distinct:
        raise InputError(
            "These devices are too alike, or do not transmit, so they cannot give the switch terms. "
            "Use a line and two mismatched devices, such as one asymmetric attenuator both ways round."
        )
    return as_two_port(f, switch)
