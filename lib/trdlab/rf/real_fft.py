"""A real response of an even length, and its spectrum from DC upwards. Each lies along an array's last axis.

The transforms give what numpy's `irfft` and `rfft` give. For a length with a large prime factor, such as twice
1601, numpy takes a complex transform of the whole length. Here the even and the odd samples share one of half of it.
"""

from functools import lru_cache

import numpy as np

from trdlab.rf.arrays import Array


def to_time(spectrum: Array) -> Array:
    """The response. Of the spectrum's first and last points, only the real parts count."""
    half = spectrum.shape[-1] - 1
    forward = spectrum[..., :-1].astype(complex)
    mirrored = spectrum[..., :0:-1].conj()
    forward[..., 0] = forward[..., 0].real
    mirrored[..., 0] = mirrored[..., 0].real
    even = forward + mirrored
    odd = (forward - mirrored) * _roots_of_unity(half)[:half]
    shared = np.fft.ifft((even + 1j * odd) / 2)
    return np.ascontiguousarray(shared).view(float)


def to_spectrum(response: Array) -> Array:
    """The inverse of `to_time`."""
    shared = np.fft.fft(np.ascontiguousarray(response).view(complex))
    half = shared.shape[-1]
    forward = np.concatenate([shared, shared[..., :1]], axis=-1)
    mirrored = forward[..., ::-1].conj()
    even = (forward + mirrored) * 0.5
    odd = (forward - mirrored) * -0.5j
    return np.asarray(even + odd * _roots_of_unity(half)[: half + 1].conj())


def sample(spectrum: Array, number: int) -> Array:
    """One sample of the response, with no transform. The response repeats, so the `number` may be negative."""
    return _weighted_mean(spectrum, _advance(spectrum.shape[-1] - 1, number))


def sum_of_samples(spectrum: Array, start: int, stop: int) -> Array:
    """The sum of the samples from `start` to the one before `stop`. At each frequency, it is a geometric series."""
    half = spectrum.shape[-1] - 1
    weights = _advance(half, stop) - _advance(half, start)
    weights[1:] /= _roots_of_unity(half)[1 : half + 1] - 1
    weights[0] = stop - start
    return _weighted_mean(spectrum, weights)


def _weighted_mean(spectrum: Array, weights: Array) -> Array:
    """Over the negative frequencies too, among which DC and the highest have no twins."""
    terms = (spectrum * weights).real
    untwinned = terms[..., 0] + terms[..., -1]
    return np.asarray((terms.sum(axis=-1) - untwinned / 2) / (terms.shape[-1] - 1))


def _advance(half: int, samples: int) -> Array:
    """At each frequency, the factor that brings a response of twice `half` samples forward by so many."""
    return _roots_of_unity(half)[samples * np.arange(half + 1) % (2 * half)]


@lru_cache(maxsize=4)  # one sweep needs them many times
def _roots_of_unity(half: int) -> Array:
    roots: Array = np.exp(1j * np.pi / half * np.arange(2 * half))
    roots.flags.writeable = False
    return roots
