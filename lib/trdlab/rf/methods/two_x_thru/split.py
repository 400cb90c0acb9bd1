"""Splitting a 2x-thru at its middle, without IEEE 370's correction for a fixture of another impedance."""

from typing import NamedTuple

import numpy as np

from trdlab.rf import grid, impedance, time_domain
from trdlab.rf.sweep import Array, entries
from trdlab.rf.terms import EightTerms

MOST_STEP = 0.9  # a step response beyond this is no line, and is only kept from giving a negative impedance


class Middle(NamedTuple):
    """What the time domain shows of the middle of a 2x-thru."""

    delay: float  # seconds from end to end, which is also the way to the middle and back
    ohms: tuple[float, float]  # the line's impedance there, as each port sees it
    echo: float  # the largest reflection there


def find_middle(f: Array, s: Array, z0: float) -> Middle:
    """The delay is that of the transmission's peak, to the nearest sample."""
    step_hz, through = time_domain.from_dc(f, s[:, 1, 0])
    samples = 2 * (through.size - 1)
    peak = int(np.fft.fftshift(np.fft.irfft(through)).argmax())
    window = time_domain.half_window(through.size)
    ohms = []
    echo = 0.0
    for port in (0, 1):
        _, spectrum = time_domain.from_dc(f, s[:, port, port])
        step = np.fft.fftshift(np.fft.irfft(spectrum)).cumsum()
        # Two neighbours, between which the ringing from the band's edge cancels.
        level = np.clip((step[peak - 1] + step[peak]) / 2, -MOST_STEP, MOST_STEP)
        ohms.append(float(z0 * (1 + level) / (1 - level)))
        smooth = np.fft.fftshift(np.fft.irfft(spectrum * window)) / window.mean()
        echo = max(echo, float(np.abs(smooth[max(peak - 1, 0) : peak + 2]).max()))
    return Middle((peak - samples // 2) / (samples * step_hz), (ohms[0], ohms[1]), echo)


def split(f: Array, s: Array, z0: float, middle: Middle) -> EightTerms:
    """The two halves, in `z0` ohm. They are cut in the line's own impedance, where the cut itself reflects nothing."""
    line = sum(middle.ohms) / 2
    s11, s12, s21, s22 = entries(impedance.renormalised(s, z0, line))
    e00 = _before(f, s11, middle.delay)
    e33 = _before(f, s22, middle.delay)
    # The halves are taken to transmit alike. Of the two roots, this is the one beside S21.
    mean = s21 * np.sqrt(s12 / s21)
    e11 = (s22 - e33) / mean
    e22 = (s11 - e00) / mean
    loop = 1 - e11 * e22
    halves = EightTerms(e00, e11, mean * loop, e33, e22, mean * loop, s21 * loop)
    zero, one = np.zeros_like(e00), np.ones_like(e00)
    into_line = EightTerms(zero, zero, one, zero, zero, one, one).renormalised(np.asarray(z0), line)
    return into_line.followed_by(halves).renormalised(np.asarray(line), z0)


def _before(f: Array, reflection: Array, seconds: float) -> Array:
    """The part of a reflection that comes back before that time."""
    step_hz, spectrum = time_domain.from_dc(f, reflection)
    impulse = np.fft.irfft(spectrum)
    interval = 1 / (impulse.size * step_hz)
    impulse[round(seconds / interval) : impulse.size // 2] = 0
    index = grid.locate(f, step_hz * np.arange(spectrum.size))
    if index is not None:
        return np.fft.rfft(impulse)[index]
    turn = np.exp(-2j * np.pi * f * interval)
    return np.asarray(np.polyval(np.fft.fftshift(impulse)[::-1], turn) * turn ** -(impulse.size // 2))
