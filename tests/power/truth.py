"""The simulated chip's true P1dB, and what a power meter would read on the simulated bench."""

import numpy as np

from trdlab_agents.simulator.bench import Bench, amplifier, saturation
from trdlab_agents.simulator.hp8510.model import TEST_SET_LOSS


def true_p1db(hz, serial=""):
    """At the input and the output, in dBm, of the chip alone. Outside a lot, every chip is the nominal one."""
    linear_output_dbm = np.arange(11, 20, 1e-4)
    fall = -20 * np.log10(np.abs(saturation.compression(10 ** (linear_output_dbm / 20))))
    crossing = np.interp(1.0, fall, linear_output_dbm)
    return crossing - 20 * np.log10(abs(amplifier.chip(hz, serial)[0, 1, 0])), crossing - 1


def source_loss(frequencies):
    """From the 8510's setting to the centre of the thru, which is ahead of the launches."""
    return list(TEST_SET_LOSS - Bench(seed=1).power_meter(frequencies))
