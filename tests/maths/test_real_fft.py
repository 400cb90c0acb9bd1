"""The short cuts to a real response, against numpy's whole transforms."""

import numpy as np
import pytest

from trdlab.rf import real_fft


@pytest.mark.parametrize("shape", [(2,), (3,), (2, 101), (3, 1602)])
def test_each_short_cut_gives_what_the_whole_transform_does(shape):
    rng = np.random.default_rng(0)
    spectrum = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    response = np.fft.irfft(spectrum)
    samples = response.shape[-1]
    np.testing.assert_allclose(real_fft.to_time(spectrum), response, atol=1e-13)
    np.testing.assert_allclose(real_fft.to_spectrum(response), np.fft.rfft(response), atol=1e-13)
    for start, stop in [(0, 0), (0, samples), (-samples // 2, 1), (1, samples // 2 + 1)]:
        np.testing.assert_allclose(real_fft.sample(spectrum, start), response[..., start], atol=1e-13)
        expected = response[..., np.arange(start, stop)].sum(axis=-1)
        np.testing.assert_allclose(real_fft.sum_of_samples(spectrum, start, stop), expected, atol=1e-11)
