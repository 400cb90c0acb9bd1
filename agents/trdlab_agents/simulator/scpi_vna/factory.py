"""What a modern analyzer does to its readings even with the user's correction off."""

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, Real, lag, two_port
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS, Traces
from trdlab_agents.simulator.vna.twelve_term import correct

# Invented sizes and delays (seconds) of the twelve terms. A port's load match is not its source match, and not what
# the switch terms would make it, so corrected data fits no eight-term model, with the switch terms or without.
FORWARD_TERMS = ((0.02, 90e-12), (0.06, 140e-12), (0.95, 10e-12), (0.0, 0.0), (0.11, 230e-12), (0.93, 12e-12))
REVERSE_TERMS = ((0.03, 70e-12), (0.05, 170e-12), (0.92, 14e-12), (0.0, 0.0), (0.09, 190e-12), (0.96, 11e-12))

# Invented too: below this ratio a receiver switches in more gain, which is not quite what the firmware takes it for.
RANGE_THRESHOLD = 0.3
RANGE_GAIN_ERROR = 1.02 * np.exp(0.02j)


def factory_corrected(f: Real, traces: Traces) -> Traces:
    """`traces` must hold all four S-parameters. Other ratios pass unchanged."""
    terms = np.array([size * lag(f, delay) for size, delay in FORWARD_TERMS + REVERSE_TERMS])
    s = correct(two_port(*(traces[name] for name in S_PARAMETERS)), terms)
    return traces | {name: s[:, row, column] for name, (row, column) in S_PARAMETERS.items()}


def ranged(values: Complex) -> Complex:
    """A ratio as receivers give it that change their gain with the signal."""
    return np.where(np.abs(values) < RANGE_THRESHOLD, values * RANGE_GAIN_ERROR, values)
