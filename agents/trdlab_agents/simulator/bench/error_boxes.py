"""What a calibration has to remove: the test set, its cables and the fixture's halves.

The figures are made up, to look like a Ka-band bench whose two sides differ. A `side` is 0 at port 1 and 1 at port 2.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trdlab_agents.simulator.bench.microstrip import line
from trdlab_agents.simulator.bench.waves import Complex, Real, join, lag, matched, step, two_port

DB_PER_NEPER = 8.686
LOSS_FREQUENCY = 33e9  # Hz: losses are given at the middle of the Ka band
CARRIER_LENGTH = 5e-3  # metres of microstrip from a launch to the centre of the thru


@dataclass(frozen=True)
class Side:
    """The magnitudes of one side's reflections and trackings, and its losses in dB and delays in seconds."""

    directivity: float
    outward_tracking: float
    inward_tracking: float
    source_match: float
    cable_loss: float
    cable_delay: float
    flange: float
    taper_loss: float
    taper_delay: float
    launch: float


SIDES = (
    Side(
        directivity=0.03,
        outward_tracking=0.95,
        inward_tracking=0.90,
        source_match=0.07,
        cable_loss=0.5,
        cable_delay=0.9e-9,
        flange=0.016,
        taper_loss=0.20,
        taper_delay=135e-12,
        launch=0.022,
    ),
    Side(
        directivity=0.04,
        outward_tracking=0.91,
        inward_tracking=0.97,
        source_match=0.055,
        cable_loss=0.6,
        cable_delay=1.05e-9,
        flange=0.012,
        taper_loss=0.27,
        taper_delay=148e-12,
        launch=0.027,
    ),
)


class Phases(NamedTuple):
    """One side's phases in radians, which the seed chooses in this order."""

    switch: float
    directivity: float
    outward_tracking: float
    inward_tracking: float
    source_match: float
    flange: float
    launch: float
    drift: float


class ErrorBoxes:
    """The systematic errors of one bench. Only `drift` changes after it is built."""

    def __init__(self, rng: np.random.Generator) -> None:
        drawn = rng.uniform(-np.pi, np.pi, (len(SIDES), len(Phases._fields)))
        self._phases = [Phases(*row) for row in drawn]
        self.drift = 0.0

    def switch_terms(self, f: Real) -> tuple[Complex, Complex]:
        """a2/b2 with port 1 driven, and a1/b1 with port 2 driven."""
        forward = (0.16 + 0.03 * np.sin(f / 7e9)) * lag(f, 0.21e-9, self._phases[0].switch)
        reverse = (0.12 + 0.02 * np.cos(f / 5e9)) * lag(f, 0.27e-9, self._phases[1].switch)
        return forward, reverse

    def outward_tracking(self, f: Real, side: int) -> Real:
        """The magnitude of the wave at the test port, where the source is levelled, over that which is read."""
        return SIDES[side].outward_tracking * (1 + 0.02 * np.sin(f / 3e9))

    def test_port(self, f: Real, side: int) -> Complex:
        """From the receivers to the end of the cable. The two receiver paths differ, so it is not reciprocal."""
        size = SIDES[side]
        phase = self._phases[side]
        couplers = two_port(
            size.directivity * (1 + f / 90e9) * lag(f, 0.11e-9, phase.directivity),
            self.outward_tracking(f, side) * lag(f, 0.05e-9, phase.outward_tracking),
            size.inward_tracking / (1 + f / 600e9) * lag(f, 0.08e-9, phase.inward_tracking),
            size.source_match * (1 + f / 150e9) * lag(f, 0.16e-9, phase.source_match),
        )
        return join(couplers, _lossy_line(f, size.cable_loss, size.cable_delay))

    def fixture_half(self, f: Real, side: int) -> Complex:
        """From the flange, through the ridge taper and the launch, to the centre of the thru."""
        size = SIDES[side]
        phase = self._phases[side]
        flange = step(size.flange * (0.7 + f / 110e9) * lag(f, 4e-12, phase.flange))
        taper = _lossy_line(f, size.taper_loss, size.taper_delay)
        launch = step(size.launch * (0.6 + f / 80e9) * lag(f, 2e-12, phase.launch))
        drifted = join(step(self.drift * lag(f, 6e-12, phase.drift)), matched(lag(f, 0, -self.drift)))
        return join(flange, taper, launch, drifted, line(f, CARRIER_LENGTH))


def contact(f: Real, errors: Complex) -> Complex:
    """An imperfect contact, from the errors in its outer reflection, its transmission and its inner reflection."""
    outer, through, inner = errors[:, None] * lag(f, 3e-12)
    return two_port(outer, 1 + through, 1 + through, inner)


def _lossy_line(f: Real, loss_db: float, seconds: float) -> Complex:
    """Skin effect, which delays by as many radians as it loses nepers."""
    nepers = loss_db / DB_PER_NEPER * np.sqrt(f / LOSS_FREQUENCY)
    return matched(np.exp(-(1 + 1j) * nepers) * lag(f, seconds))
