"""Pads and fixtures with a known truth. The pads are solved by nodal analysis, which the method does not use."""

import numpy as np

from tests.truth import join, two_port
from trdlab import Sweep


def noisy(rng, f, s, noise):
    return Sweep(f, s + noise * (rng.normal(size=(*s.shape, 2)) @ [1, 1j]))


def amplifier(f):
    turn = np.exp(-2j * np.pi * f / f[-1])
    return two_port(0.3 * turn, 0.05 * turn, -2 * turn**1.5, 0.4 * turn**0.7)


class Pads:
    """Two coupled pads, a lead from each, and a lead to ground that both ports share."""

    def __init__(self, seed, f=None, noise=0.0, size=1.0):
        self.rng = rng = np.random.default_rng(seed)
        self.f = f = np.linspace(0.5e9, 65e9, 101) if f is None else f
        self.noise = noise
        self.farads = size * rng.uniform([8, 8, 0.5], [30, 30, 4]) * 1e-15
        self.henries = size * rng.uniform([10, 10, 2], [45, 45, 12]) * 1e-12
        jw = 2j * np.pi * f[:, None]
        self.y = 50 * jw * self.farads * (1 - 0.05j)
        self.z = (rng.uniform(0.2, 2, 3) + jw * self.henries) / 50
        self.chip = amplifier(f)

    def around(self, s):
        """The unknowns are the pads' voltages and the leads' currents. Each pad is driven by a unit wave in turn."""
        y1, y2, across = self.y.T
        z1, z2, shared = self.z.T
        eye = np.broadcast_to(np.eye(2), s.shape)
        shunt = two_port(y1 + across, -across, -across, y2 + across)
        drop = two_port(z1 + shared, shared, shared, z2 + shared)
        equations = np.block([[eye + shunt, eye], [eye - s, -(eye - s) @ drop - (eye + s)]])
        return np.linalg.solve(equations, np.concatenate([2 * eye, 0 * eye], axis=1))[:, :2] - eye

    def sweep(self, s):
        s = np.broadcast_to(s, (self.f.size, 2, 2))
        return noisy(self.rng, self.f, self.around(s), self.noise)

    def standards(self):
        return {"open": self.sweep(np.eye(2)), "short": self.sweep(-np.eye(2))}

    def device(self):
        return self.sweep(self.chip)


def line(f, seconds, ohms=50.0, nepers=0.0):
    """The loss is that at the last frequency, of a skin effect with its own phase, so that the line is causal."""
    p = np.exp(-2j * np.pi * f * seconds - nepers * np.sqrt(2j * f / f[-1]))
    step = (ohms - 50) / (ohms + 50)
    reflected, passed = np.array([step * (1 - p * p), p * (1 - step * step)]) / (1 - (step * p) ** 2)
    return two_port(reflected, passed, passed, reflected)


def capacitor(f, farads):
    y = 2j * np.pi * f * farads * 50
    return two_port(-y / (2 + y), 2 / (2 + y), 2 / (2 + y), -y / (2 + y))


class Launches:
    """Two like halves: a connector, a launch that is a little capacitive, and a trace that is not quite 50 ohm."""

    def __init__(self, seed, f=None, noise=0.0, farads=None, seconds=None):
        self.rng = rng = np.random.default_rng(seed)
        self.f = f = np.linspace(50e6, 20e9, 400) if f is None else f
        self.noise = noise
        self.ohms = rng.uniform(46, 54)
        self.left = join(
            line(f, rng.uniform(30e-12, 60e-12)),
            capacitor(f, farads or rng.uniform(10e-15, 50e-15)),
            line(f, seconds or rng.uniform(250e-12, 500e-12), self.ohms, rng.uniform(0.02, 0.15)),
        )
        self.right = self.left[:, ::-1, ::-1]
        self.chip = amplifier(f)

    def around(self, s):
        return join(self.left, s, self.right)

    def sweep(self, s):
        return noisy(self.rng, self.f, self.around(s), self.noise)

    def standards(self):
        return {"thru": self.sweep(line(self.f, 0))}

    def device(self):
        return self.sweep(self.chip)
