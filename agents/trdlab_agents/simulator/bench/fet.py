"""How the chip's current and gain follow its bias: a simple depletion FET. Volts and amperes."""

import math
from functools import lru_cache

from trdlab_agents.simulator.bench.amplifier import chip_rng

# The figures are made up, to look like a small GaAs amplifier.
PINCH_OFF = -1.5
KNEE = 0.8  # the drain voltage about which the current saturates
NOMINAL_GATE = -0.5
NOMINAL_DRAIN = 5.0
NOMINAL_CURRENT = 0.060
CURRENT_SPREAD = 0.04  # either way, from chip to chip
GATE_LEAKAGE = 1e-6  # siemens
GATE_RESISTANCE = 20  # ohm, once it conducts
GATE_DIODE = 0.7  # the gate conducts above this, and opens the channel no further
FEEDTHROUGH = 0.01  # of the nominal gain, with the channel shut


def _opening(gate: float) -> float:
    """How far the channel is open: 0 at pinch-off, and 1 at the nominal gate voltage."""
    return max(min(gate, GATE_DIODE) - PINCH_OFF, 0.0) / (NOMINAL_GATE - PINCH_OFF)


def _saturation(drain: float) -> float:
    """0 with no drain voltage, and 1 at the nominal one."""
    return math.tanh(max(drain, 0.0) / KNEE) / math.tanh(NOMINAL_DRAIN / KNEE)


def gain(gate: float, drain: float) -> float:
    """The factor on S21. With no drain voltage it is 1, so that a bench without bias sees the nominal chip."""
    if drain > 0:
        return max(math.pow(_opening(gate), 0.65) * _saturation(drain), FEEDTHROUGH)
    return 1.0


@lru_cache  # the supply asks at every command, and seeding a generator is slow
def _current_spread(serial: str) -> float:
    return float(chip_rng(serial, "current").uniform(-CURRENT_SPREAD, CURRENT_SPREAD)) if serial else 0.0


def drain_current(gate: float, drain: float, serial: str = "") -> float:
    spread = 1.0 + _current_spread(serial)
    return NOMINAL_CURRENT * spread * math.pow(_opening(gate), 1.5) * _saturation(drain)


def gate_current(gate: float) -> float:
    return gate * GATE_LEAKAGE + max(gate - GATE_DIODE, 0.0) / GATE_RESISTANCE
