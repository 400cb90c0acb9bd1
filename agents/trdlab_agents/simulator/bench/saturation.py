"""How the chip's output saturates. A wave's magnitude is in root milliwatts.

The output follows the input exactly up to a knee, and then bends smoothly towards a ceiling. The figures are made up.
Both scale with the gain that the bias gives, so the bias moves P1dB at the output and not at the input.
"""

import numpy as np

from trdlab_agents.simulator.bench.amplifier import CHIP_LENGTH, chip
from trdlab_agents.simulator.bench.carriers import launch_half
from trdlab_agents.simulator.bench.microstrip import line
from trdlab_agents.simulator.bench.parts import Insertion
from trdlab_agents.simulator.bench.waves import Complex, Real, join

KNEE = 10 ** (10.5 / 20)  # at the output; a port at 0 dBm, as after a preset, drives no chip this far
CEILING = 10 ** (14 / 20)
RADIANS_PER_NEPER = 0.45  # AM to PM: 3 degrees of lag at 1 dB of compression


def compression(linear_output: Real) -> Complex:
    """The factor on S21, where a linear chip would send out a wave of that magnitude."""
    headroom = CEILING - KNEE
    beyond = np.maximum(linear_output, KNEE)
    kept = (KNEE + headroom * np.tanh((beyond - KNEE) / headroom)) / beyond
    return np.asarray(np.exp((1 + 1j * RADIANS_PER_NEPER) * np.log(kept)))


def driven(f: Real, wave: Real, feed: Complex, insertion: Insertion, carrier: str) -> Complex:
    """The factor on S21 when `wave` enters `feed`, a two-port that ends at the centre of the thru.

    On-wafer pads count as no loss here, and what comes back through the chip's S12 as no drive.
    """
    if carrier == "launches":
        feed = join(feed, launch_half(f))
    if not insertion.kit or insertion.kit.delays:
        feed = join(feed, line(f, -CHIP_LENGTH / 2))
    s = chip(f, insertion.serial)
    incident = wave * feed[:, 1, 0] / (1 - feed[:, 1, 1] * s[:, 0, 0])
    return compression(np.abs(incident * s[:, 1, 0]))
