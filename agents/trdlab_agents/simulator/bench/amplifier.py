"""The device under test: a Ka-band amplifier chip, with a production spread."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from trdlab_agents.simulator.bench.waves import Complex, hertz, lag, two_port

CHIP_LENGTH = 1.5e-3  # metres
CENTRE = 30e9  # Hz
GAIN_DB = 10
ISOLATION_DB = 30

# Standard deviations from chip to chip. They are made up, and small beside any defect.
GAIN_SPREAD_DB = 0.25
CENTRE_SPREAD = 0.003  # of the centre frequency
PHASE_SPREAD = 0.03  # radians
MATCH_SPREAD = 0.04  # of each reflection

DEFECTS = ("low-gain", "gain-dip", "poor-match")
DEFECT_RATE = 0.12  # high, so that even a small lot has failures to show


def chip_rng(serial: str, purpose: str) -> np.random.Generator:
    """Random numbers that are the same for one chip and one purpose, in every process."""
    digest = hashlib.sha256(f"{purpose}:{serial}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))


def defect(serial: str) -> str | None:
    """What is wrong with this chip, if anything."""
    rng = chip_rng(serial, "defect")
    if serial and rng.random() < DEFECT_RATE:
        return DEFECTS[rng.integers(len(DEFECTS))]
    return None


def chip(f: ArrayLike, serial: str = "") -> Complex:
    """The true S-parameters at the chip's own edges. The empty serial is the nominal chip."""
    hz = hertz(f)
    rng = chip_rng(serial, "spread")
    level, tuning, phase, match_in, match_out = rng.standard_normal(5) if serial else np.zeros(5)
    centre = CENTRE * (1 + CENTRE_SPREAD * tuning)
    band = 1 / (1 + 1.5j * (hz / centre - centre / hz))  # one resonator, with a Q of 1.5
    gain = 10 ** ((GAIN_DB + GAIN_SPREAD_DB * level) / 20)
    s21 = gain * band * lag(hz, 28e-12, np.pi + PHASE_SPREAD * phase)
    s12 = 10 ** (-ISOLATION_DB / 20) * (0.9 + 0.1 * band) * lag(hz, 17e-12, 0.7)
    s11 = (0.28 - 0.11 * np.abs(band) ** 2) * (1 + MATCH_SPREAD * match_in) * lag(hz, 14e-12, -0.9)
    s22 = (0.16 + 0.09 * np.abs(band) ** 2) * (1 + MATCH_SPREAD * match_out) * lag(hz, 9e-12, 2.1)
    match defect(serial):
        case "low-gain":
            loss_db = rng.uniform(3, 5)
            s21 = s21 * 10 ** (-loss_db / 20)
        case "gain-dip":
            depth = rng.uniform(0.5, 0.65)
            dip_frequency = rng.uniform(29e9, 37e9)
            half_width = 0.6e9
            s21 = s21 * (1 - depth / (1 + 1j * (hz - dip_frequency) / half_width))
        case "poor-match":
            reflection = rng.uniform(0.5, 0.6)
            s11 = s11 / np.abs(s11) * reflection
    return two_port(s11, s21, s12, s22)
