"""The carrier's line: 50 ohm microstrip on 20 mil alumina."""

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, Real, matched

SPEED_OF_LIGHT = 299_792_458.0
SUBSTRATE_PERMITTIVITY = 9.9
STATIC_PERMITTIVITY = 6.65  # the effective permittivity at low frequencies


def permittivity(f: Real) -> Real:
    """Rises from the static value towards the substrate's; fitted to the carrier's phase at 26.5 and 40 GHz."""
    return SUBSTRATE_PERMITTIVITY - (SUBSTRATE_PERMITTIVITY - STATIC_PERMITTIVITY) / (1 + (f / 50.96e9) ** 1.677)


def gamma(f: Real) -> Complex:
    """The propagation constant, per metre."""
    conductor_loss = 2.2 * np.sqrt(f / 30e9)
    dielectric_loss = 0.3 * f / 30e9
    phase = 2 * np.pi * f * np.sqrt(permittivity(f)) / SPEED_OF_LIGHT
    return np.asarray(conductor_loss + dielectric_loss + 1j * phase, dtype=np.complex128)


def line(f: Real, length: float) -> Complex:
    """A negative length takes line away from its neighbour."""
    return matched(np.exp(-gamma(f) * length))
