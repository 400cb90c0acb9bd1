"""The delay of a trace whose phase may turn far from one frequency to the next."""

import numpy as np

from trdlab.rf.sweep import Array, wrap

GROWTH = 4  # each estimate predicts the phase of steps this many times longer, well within half a turn
SAME_STEP = 1.01  # steps of an even grid differ only by rounding


def mean_delay(f: Array, values: Array, most_lead: float = np.pi) -> float:
    """In seconds, from the shortest steps of frequency first, since only they are sure not to hide whole turns.

    Over one of those, the phase is taken to lead by at most `most_lead` radians, and to lag by the rest of a turn.
    """
    if f.size < 2:
        return 0.0
    steps = np.diff(f)
    products = values[1:] * values[:-1].conj()
    limit = steps.min() * SAME_STEP
    turn = float(np.angle(products[steps <= limit].sum()))
    slope = (turn - 2 * np.pi if turn > most_lead else turn) / steps.min()
    while limit < steps.max():
        limit *= GROWTH
        near = steps <= limit
        weights = np.abs(products[near]) * steps[near]
        slope += weights @ wrap(np.angle(products[near]) - slope * steps[near]) / (weights @ steps[near])
    return float(-slope / (2 * np.pi))
