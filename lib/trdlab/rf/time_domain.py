"""A sweep in the time domain: its impulse response, its impedance profile, and gating.

Times are in seconds from the sweep's reference planes. For a reflection they count the way there and back.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf import grid, real_fft
from trdlab.rf.arrays import Array

MIN_POINTS = 16  # fewer leave no room between the window's main lobe and its alias
WINDOW_BETA = 6.0  # of the Kaiser window: side lobes of -44 dB, as an analyzer's "normal" window has
MAIN_LOBE = 1.5  # over the highest frequency: a windowed low-pass impulse has died away this far from its peak
OVERSAMPLING = 8  # of the time axis, so that a peak's height does not depend on where the samples fall
CHECK_OVERSAMPLING = 2  # for a check alone: a peak then reads no more than 3 % low
NEIGHBOURS = 6  # for resampling; a polynomial through more of them adds noise near the ends
LOW_PASS_RATIO = 10  # a sweep must span a decade before what lies below it can be inferred
# Over the lowest frequency. A response that is over by then fixes the missing frequencies with little gain in noise.
LONGEST_RESPONSE = 0.75
# An echo outside that time spoils the inference if it is above both of these: of the largest echo, and absolute.
STRAY_FRACTION = 0.1
STRAY_FLOOR = 0.01
EVEN_STEPS = 0.01  # of a step: frequencies that were written with few digits are within this of an even grid
# The gate is a Kaiser filter along frequency. This shape gives it a ripple of 0.003 and a stop band of -50 dB...
GATE_BETA = 4.55
GATE_REACH = 1.47  # ...and it then reaches this far each way, in Hz, over the duration of the gate's edges
LEAST_SPOILED = 0.1  # of the band at each end: a wide gate spends this much on sharp edges
OPEN_CIRCUIT = 0.999  # a step response beyond this has no impedance worth the name


@dataclass(frozen=True, eq=False)
class TimeResponse:
    """One S-parameter against time.

    Attributes:
        t: The times, in seconds from the reference planes. For a reflection they count the way there and back.
        impulse: Scaled so that a lone echo's peak is its reflection or transmission coefficient. It has a sign if the
            sweep reaches near enough to DC, and is otherwise a magnitude.
        step: The response to a unit step. None if the sweep does not reach near enough to DC.
        impedance: The impedance profile of a reflection, in ohm. None for a transmission, or if there is no step.
        resolution: Echoes that are closer than this merge, in seconds.
        note: Why there is no step; or "" if there is one.
    """

    t: Array
    impulse: Array
    step: Array | None
    impedance: Array | None
    resolution: float
    note: str = ""

    @property
    def peak(self) -> tuple[float, float]:
        """The time in seconds, and the value, of the largest echo."""
        index = np.abs(self.impulse).argmax()
        return float(self.t[index]), float(self.impulse[index])


def response(f: Array, values: Array, z0: float | None) -> TimeResponse:
    """Of one parameter. A reflection has a reference impedance `z0` in ohm, and a transmission has None."""
    check(f, values)
    if note := why_not_low_pass(f, values):
        t, envelope = _band_pass(f, values)
        return TimeResponse(t, envelope, None, None, 2 / (f[-1] - f[0]), note)
    step_hz, spectrum = from_dc(f, values)
    window = half_window(spectrum.size)
    samples = 2 * OVERSAMPLING * (spectrum.size - 1)
    t = (np.arange(samples) - samples // 2) / (samples * step_hz)
    impulse = np.fft.fftshift(np.fft.irfft(spectrum * window, samples))
    step = impulse.cumsum() - impulse / 2
    impedance = None
    if z0:
        bounded = np.clip(step, -1, OPEN_CIRCUIT)
        impedance = z0 * (1 + bounded) / (1 - bounded)
    return TimeResponse(t, impulse * samples / (2 * window.sum() - 1), step, impedance, 1 / f[-1])


def check(f: Array, values: Array) -> None:
    """Raise `InputError` unless `values` at the frequencies `f` can be transformed at all."""
    if f.size < MIN_POINTS or (np.diff(f) <= 0).any():
        raise InputError(f"The time domain needs {MIN_POINTS} or more rising frequencies: sweep with more points.")
    lost = np.asarray(~np.isfinite(values).reshape(f.size, -1).all(axis=1))
    if lost.any():
        raise InputError(
            f"The time domain needs every point, and there is no value at {units.bands(grid.bands(f, lost))}: "
            "measure again, or with a calibration that covers the whole sweep."
        )


def why_not_low_pass(f: Array, values: Array) -> str:
    """Why the response below the sweep's first frequency cannot be inferred; or nothing, if it can.

    `values` is one parameter, or a row for each of several.
    """
    if f[0] * LOW_PASS_RATIO > f[-1]:
        return f"the sweep starts at {units.frequency(f[0])}, too far from DC: start at a tenth of its end, or lower"
    if f[-1] < MIN_POINTS * np.diff(f).max():
        return "the sweep's widest step is too coarse: sweep in even steps"
    t, envelope = _band_pass(f, values, CHECK_OVERSAMPLING)
    quiet = _is_quiet(t, f, 2 * MAIN_LOBE / (f[-1] - f[0]))
    stray = envelope.compress(quiet, axis=-1).max(axis=-1, initial=0)
    if (stray > np.maximum(STRAY_FRACTION * envelope.max(axis=-1), STRAY_FLOOR)).any():
        return (
            f"the response does not lie between 0 and {_longest(f) * 1e9:.3g} ns: correct the sweep to planes "
            "before the first echo, and sweep from a lower frequency in finer steps"
        )
    return ""


def _longest(f: Array) -> float:
    """How long a response may last, in seconds: half of the time after which it repeats, at the most."""
    return float(LONGEST_RESPONSE / max(f[0], 2 * LONGEST_RESPONSE * np.diff(f).max()))


def _is_quiet(t: Array, f: Array, lobe: float) -> Array:
    """The times at which a causal response is zero, but for the window's `lobe` in seconds."""
    return np.asarray((t < -lobe) | (t > _longest(f)))


@lru_cache(maxsize=4)  # it takes longer than the transform, and one sweep needs it many times
def _window(size: int) -> Array:
    window = np.kaiser(size, WINDOW_BETA)
    window.flags.writeable = False
    return window


def half_window(size: int) -> Array:
    """For a spectrum that starts at DC."""
    return _window(2 * size - 1)[size - 1 :]


def _band_pass(f: Array, values: Array, oversampling: int = OVERSAMPLING) -> tuple[Array, Array]:
    """The times, and the magnitude of the impulse response."""
    steps = max(round((f[-1] - f[0]) / np.diff(f).max()), 1)
    even = np.linspace(f[0], f[-1], steps + 1)
    window = _window(even.size)
    samples = oversampling * steps
    impulse = np.fft.ifft(_resampled(even, f, values) * (window * samples / window.sum()), samples)
    t = (np.arange(samples) - samples // 2) / (samples * (even[1] - even[0]))
    return t, np.fft.fftshift(np.abs(impulse), axes=-1)


def from_dc(f: Array, values: Array) -> tuple[float, Array]:
    """A step in Hz, and the spectrum at each of its multiples from 0 to the sweep's end.

    What lies below the sweep is given the values that make the response causal, by least squares. `values` is one
    parameter, or a row for each of several, which then share the work.
    """
    steps = round(f[-1] / np.diff(f).max())
    step_hz = float(f[-1] / steps)
    missing = math.ceil(f[0] / step_hz - EVEN_STEPS)
    spectrum = np.zeros((*values.shape[:-1], steps + 1), complex)
    spectrum[..., missing:] = _resampled(step_hz * np.arange(missing, steps + 1), f, values)
    if not missing:
        return step_hz, spectrum
    window = half_window(steps + 1)
    t = np.fft.fftfreq(2 * steps, step_hz)
    quiet = _is_quiet(t, f, MAIN_LOBE / f[-1])
    if missing == 1 and quiet.any():  # the usual sweep. DC lifts all samples alike, so the quiet ones' mean gives it.
        first, last = np.flatnonzero(quiet)[[0, -1]].tolist()
        spectrum[..., 0] = -2 * steps * real_fft.sum_of_samples(spectrum * window, first, last + 1) / quiet.sum()
        return step_hz, spectrum
    known = real_fft.to_time(spectrum * window)[..., quiet] * steps
    turns = 2 * np.pi * step_hz * np.outer(t[quiet], np.arange(missing))
    basis = np.hstack([np.cos(turns), -np.sin(turns[:, 1:])])
    found = np.linalg.lstsq(basis, -known.T)[0].T
    spectrum[..., 0] = 2 * found[..., 0]  # DC has no twin among the negative frequencies
    spectrum[..., 1:missing] = (found[..., 1:missing] + 1j * found[..., missing:]) / window[1:missing]
    return step_hz, spectrum


def _resampled(wanted: Array, f: Array, values: Array) -> Array:
    """By a polynomial through the nearest points."""
    index = grid.locate(wanted, f)
    if index is not None:
        return values[..., index]
    first = np.clip(np.searchsorted(f, wanted) - NEIGHBOURS // 2, 0, f.size - NEIGHBOURS)
    near = first + np.arange(NEIGHBOURS)[:, None]
    total = np.zeros((*values.shape[:-1], wanted.size), complex)
    for position, own in enumerate(near):
        others = f[np.delete(near, position, axis=0)]
        total += values[..., own] * ((wanted - others) / (f[own] - others)).prod(axis=0)
    return total


class Gated(NamedTuple):
    """A gated S, the points at which it is spoiled, and the seconds that each edge of the gate took."""

    s: Array
    spoiled: Array
    edge: float


def gate(f: Array, s: Array, unusable: Array, start: float, stop: float, edge: float | None) -> Gated:
    """`Sweep.gate`, for an `s` that cannot be trusted at the `unusable` points."""
    check(f, s)
    band = f[-1] - f[0]
    step_hz = band / (f.size - 1)
    if np.abs(f - np.linspace(f[0], f[-1], f.size)).max() > EVEN_STEPS * step_hz:
        raise InputError("Gating needs evenly spaced frequencies: use a linear sweep of one segment.")
    edge = _checked_edge(start, stop, edge, band, 1 / step_hz)
    reach = math.ceil(GATE_REACH / (edge * step_hz))
    if 2 * reach >= f.size:
        raise InputError(
            f"A gate whose edges take {edge * 1e12:.3g} ps would spoil the whole of this sweep. They need more than "
            f"{2 * GATE_REACH / band * 1e12:.3g} ps, in a gate of twice that: widen the gate, or sweep a wider band."
        )
    offsets = step_hz * np.arange(-reach, reach + 1)
    kernel = np.sinc(offsets * (stop - start)) * np.kaiser(offsets.size, GATE_BETA)
    to_centre = np.exp(1j * np.pi * f * (start + stop))
    # Near the ends part of the kernel has no data. This scale keeps an echo at the gate's centre right even there.
    scale = 1 / (np.convolve(np.ones(f.size), kernel, "same") * to_centre)
    gated = np.empty_like(s)
    for row, column in np.ndindex(s.shape[1:]):
        gated[:, row, column] = np.convolve(s[:, row, column] * to_centre, kernel, "same") * scale
    unknown = np.pad(unusable, reach, constant_values=True)
    spoiled = np.convolve(unknown, np.ones(offsets.size), "valid") > 0
    return Gated(gated, spoiled, edge)


def _checked_edge(start: float, stop: float, edge: float | None, band: float, period: float) -> float:
    """How long each edge of the gate takes, in seconds, on a sweep of that `band` which repeats after `period`."""
    if not all(isinstance(x, Real) and math.isfinite(x) for x in (start, stop)) or start >= stop:
        raise InputError(f"A gate needs a start and a later stop, in seconds, not {start!r} and {stop!r}.")
    width = stop - start
    if edge is None:
        edge = min(width / 2, GATE_REACH / (LEAST_SPOILED * band))
    elif not isinstance(edge, Real) or not 0 < edge <= width / 2:
        raise InputError(f"A gate's edge must be above 0 and at most half of its width, in seconds, not {edge!r}.")
    if max(abs(start), abs(stop), width + edge) > period:
        raise InputError(
            f"This sweep's response repeats every {period * 1e9:.3g} ns, and the gate does not fit in that: "
            "give the times in seconds, or sweep in finer steps."
        )
    return float(edge)
