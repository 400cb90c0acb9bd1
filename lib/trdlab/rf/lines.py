"""Transmission lines: what a propagation constant means, and how far two lengths are from looking alike."""

import numpy as np

from trdlab.media import C0, waveguide
from trdlab.rf.sweep import Array, pairs
from trdlab_schemas.kit import Kit

# Degrees. Noise grows as 1 / sin(margin), so it is about tripled here; 20 to 160 degrees is the customary band.
MIN_MARGIN = 20.0
DB_PER_NEPER = 20 / np.log(10)


@np.errstate(all="ignore")
def effective_permittivity(f: Array, gamma: Array) -> Array:
    """Of a line whose propagation constant is `gamma` per metre, at `f` Hz."""
    relative_to_air = gamma * C0 / (2 * np.pi * f)
    return np.asarray(-(relative_to_air**2).real)


def loss_db_per_m(gamma: Array) -> Array:
    """Of a line whose propagation constant is `gamma` per metre."""
    return np.asarray(DB_PER_NEPER * gamma.real)


def phase_margin(phases: Array) -> Array:
    """Degrees from 0 or 180, for the best pair of lines at each frequency.

    `phases` holds each delay's radians beyond the thru's, shaped (delays, points).
    """
    first, second = pairs(len(phases))
    if first.size:  # two delays make a pair too
        phases = np.concatenate([phases, phases[first] - phases[second]])
    half_turns = phases * (1 / np.pi)
    return np.asarray(180 * np.abs(half_turns - np.rint(half_turns)).max(axis=0))


def expected_beta(f: Array, kit: Kit) -> Array | None:
    """Radians per metre by the kit's waveguide or permittivity; None if it declares neither."""
    if kit.waveguide:
        cutoff = waveguide(kit.waveguide).cutoff
        above_cutoff = (kit.ereff or 1) * f * f - cutoff**2
        return np.asarray(2 * np.pi / C0 * np.sqrt(np.maximum(above_cutoff, 1)))
    if kit.ereff is None:
        return None
    return np.asarray(2 * np.pi / C0 * np.sqrt(kit.ereff) * f)
