"""A channel of a Rohde & Schwarz analyzer: the power of each port, and its names for what a trace measures."""

import math
import re
from dataclasses import replace

import numpy as np

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi_vna.channel import GIGAHERTZ, Channel, definition
from trdlab_agents.simulator.scpi_vna.source import PORTS
from trdlab_agents.simulator.scpi_vna.specification import Specification
from trdlab_agents.simulator.vna.analyzer import Options, Source
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS

WAVES = re.compile(r"([AB][12])(?:D([12]))?(?:/([AB][12])(?:D\2)?)?(?:SAM)?")  # such as B2D1/A1D1, or B2/A1
ATTENUATOR_STEP = 10.0  # dB
LOWEST_UNATTENUATED = -40.0  # dBm; made up: below this, an automatic attenuator comes in


def parse_parameter(text: str) -> str:
    """A trace's parameter in the notation of `definition`. Port 1 is driven unless another is named."""
    text = text.upper()
    if text in S_PARAMETERS:
        return text
    found = WAVES.fullmatch(text)
    if not found:
        raise ScpiError(Code.ILLEGAL_VALUE, "no such parameter")
    numerator, port, denominator = found.groups()
    waves = "/".join(filter(None, (numerator, denominator)))
    return f"{waves.lower()},{port or 1}"


def parameter_text(parameter: str) -> str:
    """As the analyzer lists it. A wave or a ratio ends with its detector."""
    if parameter in S_PARAMETERS:
        return parameter
    ratio = definition(parameter)
    return "/".join(f"{wave.upper()}D{ratio.drive}" for wave in (ratio.numerator, ratio.denominator) if wave) + "SAM"


class RohdeSchwarzChannel(Channel):
    """It has one base level, to which each port adds an offset and a slope of its own."""

    def __init__(self, bench: Bench, options: Options, specification: Specification) -> None:
        super().__init__(bench, options, specification)
        self.measuring = True
        self.offset_only = dict.fromkeys(PORTS, False)  # the offset takes the place of the base level
        self.slopes = dict.fromkeys(PORTS, 0.0)  # dB for each GHz above the start
        self.group_ports: list[int] = []  # of its group of S-parameters
        self.segments = []

    def port_power(self, port: int) -> float:
        power = self.source.offsets[port] if self.offset_only[port] else super().port_power(port)
        span = float(np.ptp(self.stimulus.f)) / GIGAHERTZ
        return power + max(0.0, self.slopes[port] * span)

    def attenuation(self, port: int) -> float:
        """In dB. The source makes up for it, so it does not change the port's power."""
        if not self.source.auto_attenuation[port]:
            return self.source.attenuation[port]
        shortfall = max(0.0, LOWEST_UNATTENUATED - self.port_power(port))
        return ATTENUATOR_STEP * math.ceil(shortfall / ATTENUATOR_STEP)

    def true_source(self) -> Source:
        return replace(super().true_source(), attenuation=(self.attenuation(1), self.attenuation(2)))
