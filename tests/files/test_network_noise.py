import numpy as np

from trdlab import Sweep


def test_noise_data_goes_to_a_network_and_back():
    noise = np.array([[1.5e9, 0.7, 0.64, 69, 19], [3.5e9, 2.7, 0.46, -33, 20]])
    sweep = Sweep(np.linspace(1e9, 4e9, 4), np.full((4, 2, 2), 0.3), noise=noise)
    np.testing.assert_allclose(Sweep.from_network(sweep.to_network()).noise, noise, rtol=1e-9)
