"""Parts for the simulated bench, as another package would bring them."""

import numpy as np


def air_line(f, insertion):
    s = np.zeros((len(f), 2, 2), complex)
    s[:, 0, 1] = s[:, 1, 0] = np.exp(-2j * np.pi * f * insertion.length / 299_792_458)
    return s


def one_port(f, insertion):
    return np.zeros(len(f))
