"""The device under test: a Ka-band amplifier chip, with a production spread."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from trdlab_agents.simulator.bench.waves import Complex, lag, two_port

CHIP_LENGTH = 1.5e-3
DEFECTS = ("low-gain", "gain-dip", "poor-match")
BAD_SHARE = 0.12


def dice(serial: str, purpose: str) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(hashlib.sha256(f"{purpose}:{serial}".encode()).digest()))


def defect(serial: str) -> str | None:
    """What is wrong with this chip, if anything."""
    rolls = dice(serial, "defect")
    return DEFECTS[rolls.integers(len(DEFECTS))] if serial and rolls.random() < BAD_SHARE else None


def chip(f: ArrayLike, serial: str = "") -> Complex:
    """The true S-parameters at the chip's own edges. The empty serial is the nominal chip."""
    hz = np.atleast_1d(np.asarray(f, dtype=np.float64))
    rolls = dice(serial, "spread")
    level, tuning, phase, match_in, match_out = rolls.standard_normal(5) if serial else np.zeros(5)
    centre = 30e9 * (1 + 0.003 * tuning)
    band = 1 / (1 + 1.5j * (hz / centre - centre / hz))
    s21 = 10 ** ((10 + 0.25 * level) / 20) * band * lag(hz, 28e-12, np.pi + 0.03 * phase)
    s12 = 10 ** (-30 / 20) * (0.9 + 0.1 * band) * lag(hz, 17e-12, 0.7)
    s11 = (0.28 - 0.11 * np.abs(band) ** 2) * (1 + 0.04 * match_in) * lag(hz, 14e-12, -0.9)
    s22 = (0.16 + 0.09 * np.abs(band) ** 2) * (1 + 0.04 * match_out) * lag(hz, 9e-12, 2.1)
    match defect(serial):
        case "low-gain":
            s21 = s21 * 10 ** (-rolls.uniform(3, 5) / 20)
        case "gain-dip":
            s21 = s21 * (1 - rolls.uniform(0.5, 0.65) / (1 + 1j * (hz - rolls.uniform(29e9, 37e9)) / 0.6e9))
        case "poor-match":
            s11 = s11 / np.abs(s11) * rolls.uniform(0.5, 0.6)
    return two_port(s11, s21, s12, s22)
