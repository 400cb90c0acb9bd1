"""What holds a device inside the fixture, for a second tier to remove: on-wafer pads, or a board's launches."""

import numpy as np

from trdlab_agents.simulator.bench.parts import Insertion, Part
from trdlab_agents.simulator.bench.waves import Complex, Real, join, lag, matched, turned, two_port

SECOND_TIER = "fixture-"  # starts the part of each standard that is in the carrier
OHMS = 50.0
# By node: each pad's to ground and that between them; each lead's and that of the ground lead which they share.
PAD_FARADS = np.array([[19.5, -1.5], [-1.5, 22.5]]) * 1e-15
LEAD_HENRIES = np.array([[18, 3], [3, 20]]) * 1e-12
LEAD_OHMS = np.array([[0.7, 0.1], [0.1, 0.6]])
LAUNCH_FARADS = 20e-15
CONNECTOR_SECONDS = 40e-12
TRACE_SECONDS = 200e-12
TRACE_NEPERS = 0.01  # at 1 GHz, by the skin effect


def pads(f: Real, s: Complex) -> Complex:
    """Kirchhoff's laws for the pads' voltages and the leads' currents, with a unit wave on each pad in turn."""
    jw = 2j * np.pi * f[:, None, None]
    one = np.broadcast_to(np.eye(2), s.shape)
    drop = (LEAD_OHMS + jw * LEAD_HENRIES) / OHMS
    laws = np.block([[one + jw * PAD_FARADS * OHMS, one], [one - s, (s - one) @ drop - one - s]])
    volts = np.linalg.solve(laws, np.concatenate([2 * one, 0 * one], axis=1))[:, :2]
    return np.asarray(volts - one, dtype=np.complex128)


def launch_half(f: Real) -> Complex:
    """A connector, a capacitive launch and a lossy trace."""
    y = 2j * np.pi * f * LAUNCH_FARADS * OHMS
    launch = two_port(-y / (2 + y), 2 / (2 + y), 2 / (2 + y), -y / (2 + y))
    trace = matched(lag(f, TRACE_SECONDS) * np.exp(-TRACE_NEPERS * np.sqrt(2j * f / 1e9)))
    return join(matched(lag(f, CONNECTOR_SECONDS)), launch, trace)


def launches(f: Real, s: Complex) -> Complex:
    """One `launch_half` on each side."""
    half = launch_half(f)
    return join(half, s, turned(half))


CARRIERS = {"pads": pads, "launches": launches}


def carried(part: Part, carrier: str) -> Part:
    """The `part` in the carrier of that name."""
    if carrier == "none":
        return part
    around = CARRIERS[carrier]

    def whole(f: Real, insertion: Insertion) -> Complex:
        return around(f, part(f, insertion))

    return whole
