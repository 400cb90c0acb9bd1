"""Splitting a 2x-thru at its middle, without IEEE 370's correction for a fixture of another impedance."""

from typing import NamedTuple

import numpy as np

from trdlab.rf import grid, impedance, real_fft, time_domain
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
    step_hz, spectra = time_domain.from_dc(f, np.array([s[:, 1, 0], s[:, 0, 0], s[:, 1, 1]]))
    through = np.fft.fftshift(real_fft.to_time(spectra[0]))
    earliest = -(through.size // 2)
    peak = earliest + int(through.argmax())
    sharp = spectra[1:]
    # The step response half-way between two samples, where the ringing from the band's edge cancels.
    levels = real_fft.sum_of_samples(sharp, earliest, peak) + real_fft.sample(sharp, peak) / 2
    levels = np.clip(levels, -MOST_STEP, MOST_STEP)
    first, second = (z0 * (1 + levels) / (1 - levels)).tolist()
    window = time_domain.half_window(spectra.shape[1])
    smooth = sharp * (window / window.mean())
    echo = float(np.abs([real_fft.sample(smooth, near) for near in (peak - 1, peak, peak + 1)]).max())
    return Middle(peak / (through.size * step_hz), (first, second), echo)


def split(f: Array, s: Array, z0: float, middle: Middle) -> EightTerms:
    """The two halves, in `z0` ohm. They are cut in the line's own impedance, where the cut itself reflects nothing."""
    line = sum(middle.ohms) / 2
    s11, s12, s21, s22 = entries(impedance.renormalised(s, z0, line))
    e00, e33 = _before(f, np.array([s11, s22]), middle.delay)
    # The halves are taken to transmit alike. Of the two roots, this is the one beside S21.
    mean = s21 * np.sqrt(s12 / s21)
    e11 = (s22 - e33) / mean
    e22 = (s11 - e00) / mean
    loop = 1 - e11 * e22
    halves = EightTerms(e00, e11, mean * loop, e33, e22, mean * loop, s21 * loop)
    zero, one = np.zeros_like(e00), np.ones_like(e00)
    into_line = EightTerms(zero, zero, one, zero, zero, one, one).renormalised(np.asarray(z0), line)
    return into_line.followed_by(halves).renormalised(np.asarray(line), z0)


def _before(f: Array, reflections: Array, seconds: float) -> Array:
    """The part of each row of `reflections` that comes back before that time."""
    step_hz, spectra = time_domain.from_dc(f, reflections)
    impulses = real_fft.to_time(spectra)
    samples = impulses.shape[1]
    interval = 1 / (samples * step_hz)
    impulses[:, round(seconds / interval) : samples // 2] = 0
    index = grid.locate(f, step_hz * np.arange(spectra.shape[1]))
    if index is not None:
        return real_fft.to_spectrum(impulses)[:, index]
    turn = np.exp(-2j * np.pi * f * interval)
    return np.array([np.polyval(np.fft.fftshift(one)[::-1], turn) * turn ** -(samples // 2) for one in impulses])
