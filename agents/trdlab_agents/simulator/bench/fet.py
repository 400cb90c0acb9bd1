"""How the chip's current and gain follow its bias: a simple depletion FET. Volts and amperes."""

import math

from trdlab_agents.simulator.bench.amplifier import dice

PINCH_OFF, KNEE = -1.5, 0.8
NOMINAL_GATE, NOMINAL_DRAIN, NOMINAL_CURRENT = -0.5, 5.0, 0.060
GATE_DIODE = 0.7  # the gate conducts above this, and opens the channel no further
FEEDTHROUGH = 0.01  # of the nominal gain, with the channel shut


def _opening(gate: float) -> float:
    return max(min(gate, GATE_DIODE) - PINCH_OFF, 0.0) / (NOMINAL_GATE - PINCH_OFF)


def _saturation(drain: float) -> float:
    return math.tanh(max(drain, 0.0) / KNEE) / math.tanh(NOMINAL_DRAIN / KNEE)


def gain(gate: float, drain: float) -> float:
    """The factor on S21. With no drain voltage it is 1, so that a bench without bias sees the nominal chip."""
    return max(math.pow(_opening(gate), 0.65) * _saturation(drain), FEEDTHROUGH) if drain > 0 else 1.0


def drain_current(gate: float, drain: float, serial: str = "") -> float:
    spread = 1 + float(dice(serial, "current").uniform(-0.04, 0.04)) if serial else 1.0
    return NOMINAL_CURRENT * spread * math.pow(_opening(gate), 1.5) * _saturation(drain)


def gate_current(gate: float) -> float:
    return gate * 1e-6 + max(gate - GATE_DIODE, 0.0) / 20
