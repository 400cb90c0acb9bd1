"""An analyzer's own full two-port correction."""

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, two_port

TERM_COUNT = 12


def correct(raw: Complex, terms: Complex) -> Complex:
    """`terms` is (12, points): directivity, source match, reflection tracking, isolation, load match and
    transmission tracking, forward and then reverse.

    Each direction's readings give the waves that leave and enter the device, and S maps the one pair onto the other.
    """
    edf, esf, erf, exf, elf, etf, edr, esr, err, exr, elr, etr = terms
    with np.errstate(all="ignore"):  # an upload may hold zeros, and a real analyzer shows rubbish and carries on
        b1f = (raw[:, 0, 0] - edf) / erf
        b2f = (raw[:, 1, 0] - exf) / etf
        b2r = (raw[:, 1, 1] - edr) / err
        b1r = (raw[:, 0, 1] - exr) / etr
        a1f = 1 + esf * b1f
        a2f = elf * b2f
        a2r = 1 + esr * b2r
        a1r = elr * b1r
        determinant = a1f * a2r - a1r * a2f
        s = two_port(b1f * a2r - b1r * a2f, b2f * a2r - b2r * a2f, b1r * a1f - b1f * a1r, b2r * a1f - b2f * a1r)
        return finite(s / determinant[:, None, None])


def finite(values: Complex) -> Complex:
    """With zero in place of infinity and NaN, which an analyzer never sends."""
    return np.where(np.isfinite(values), values, 0)
