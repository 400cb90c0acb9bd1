"""The 8753 family's source: a leveller of 25 dB behind a step attenuator, whose position is the power range."""

import cmath
import math
from dataclasses import dataclass

from trdlab_agents.simulator.vna.analyzer import clamp

LEVELLER_SPAN = 25.0  # dB
RESOLUTION = 0.01  # dB
STEP_ERROR = complex(0.004, 0.02)  # nepers and radians for each step; made up, and enough to spoil a calibration


@dataclass(frozen=True)
class PowerRanges:
    """A model's levels in dBm at the test port. Range 0 is the highest, and each further one is `step` dB lower."""

    highest: float
    preset: float
    step: float
    count: int

    def automatic(self, power: float) -> int:
        """The range with the most attenuation that still reaches this power."""
        return int(clamp(math.floor((self.highest - power) / self.step), 0, self.count - 1))

    def nearest(self, power: float, power_range: int) -> float:
        """The level that the source gives in that range, when it is asked for `power`."""
        top = self.highest - self.step * power_range
        level = clamp(power, top - LEVELLER_SPAN, top)
        return round(round(level / RESOLUTION) * RESOLUTION, 6)

    def tracking(self, power_range: int) -> complex:
        """What is left of the attenuator in raw data, after the firmware has taken out its nominal loss."""
        return cmath.exp(STEP_ERROR * (power_range - self.automatic(self.preset)))
