"""The state of a Rohde & Schwarz analyzer, and the levels at which its data can be read."""

from itertools import count
from typing import Any, ClassVar, cast

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, lag, two_port
from trdlab_agents.simulator.rohde_schwarz.channel import RohdeSchwarzChannel, parse_parameter
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.analyzer import ScpiAnalyzer
from trdlab_agents.simulator.scpi_vna.channel import Measurement, definition
from trdlab_agents.simulator.scpi_vna.source import PORTS, SegmentRow
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS, Traces

MAX_CHANNELS = 100  # bounds a channel's number
# Invented sizes and delays (seconds) by which a factory calibration may correct each receiver.
RECEIVER_CORRECTIONS = {"a1": (1.05, 11e-12), "b1": (0.93, 23e-12), "a2": (0.98, 7e-12), "b2": (1.08, 17e-12)}

# Where the sources leave the real behaviour open, each quirk selects the other possibility.
COMMON_QUIRKS = {
    "s-parameters-uncalibrated": "S-parameters hold no factory calibration",
    "switch-terms-removed": "S-parameters hold no factory calibration, but have their switch terms taken out",
    "bare": "it has no options: no port offsets or slopes, no attenuators, and no choice of swept mode",
    "continue-after-error": "the rest of a message is run after a command error, not discarded",
    "left-in-use": "at power-on, it has port offsets, a slope, a strong segment, a second channel and a trigger",
    "rf-off": "at power-on, the source and port 2 are switched off",
}
RATIO_QUIRKS = {"ratios-factory-corrected": "the factory calibration acts on waves and ratios too, except in UCData"}


class RohdeSchwarzModel(ScpiAnalyzer):
    """Channels and their named traces. The models in `instrument` add the commands."""

    IDENTITY: ClassVar[str]
    HAS_ATTENUATORS: ClassVar[bool] = True
    IS_ZVA: ClassVar[bool] = False  # the older family: automatic attenuators, no swept mode and no UCData

    def new_channel(self) -> RohdeSchwarzChannel:
        channel = RohdeSchwarzChannel(self.bench, self.options, self.specification)
        channel.source.auto_attenuation = dict.fromkeys(PORTS, self.IS_ZVA)
        if self.quirks & {"s-parameters-uncalibrated", "switch-terms-removed"}:
            channel.factory_correction = False
        return channel

    def channel(self, call: Call) -> RohdeSchwarzChannel:
        return cast(RohdeSchwarzChannel, super().channel(call))

    def preset(self) -> None:
        super().preset()
        self.define(1, "Trc1", "S21")

    def power_on(self) -> None:
        super().power_on()
        if "left-in-use" in self.quirks:
            self._leave_in_use()
        if "rf-off" in self.quirks:
            self.switch_rf(False)
            self.first_channel.source.port_on[2] = False
        self.source = self.first_channel.true_source()

    def _leave_in_use(self) -> None:
        channel = cast(RohdeSchwarzChannel, self.first_channel)
        if "bare" not in self.quirks:
            channel.source.offsets = {1: 4.0, 2: -15.0}
            channel.offset_only[2] = True
            channel.slopes[1] = 0.5
        channel.set_segments([SegmentRow(1e9, 2e9, 11, power=3.0)])
        channel.segment_power_on = True
        channel.set_sweep_type("SEGM")
        channel.groups = 3
        self.define(2, "Trc2", "S11")
        self.trigger_source = "EXT"

    def named(self, name: str) -> Measurement:
        for channel in self.channels.values():
            for measurement in channel.measurements:
                if measurement.name == name:
                    return measurement
        raise ScpiError(Code.ILLEGAL_VALUE, "no such trace")

    def define(self, number: int, name: str, parameter: str) -> None:
        """Add a trace and select it, and add its channel if that is new. It replaces a trace of the same name."""
        if not 1 <= number <= MAX_CHANNELS:
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        parsed = parse_parameter(parameter)
        self.delete(name)
        taken = {x.number for channel in self.channels.values() for x in channel.measurements}
        first_free = next(x for x in count(1) if x not in taken)
        channel = self.channels.setdefault(number, self.new_channel())
        channel.selected = Measurement(name, parsed, first_free)
        channel.measurements.append(channel.selected)

    def delete(self, name: str) -> None:
        for channel in self.channels.values():
            channel.measurements = [x for x in channel.measurements if x.name != name]
            if channel.selected not in channel.measurements:
                channel.selected = None

    def data(self, channel: RohdeSchwarzChannel, parameter: str, level: str) -> Complex:
        """One trace. `level` is "UCD" for uncalibrated data, which only waves and ratios have."""
        raw = self.traces(channel)
        if parameter in S_PARAMETERS:
            if level == "UCD":
                raise ScpiError(Code.SETTINGS_CONFLICT, "the trace is not a wave or a ratio")
            if "switch-terms-removed" in self.quirks:
                raw = self._without_switch_terms(channel)
        values = channel.corrected(parameter, raw)
        if parameter in S_PARAMETERS or level == "UCD" or "ratios-factory-corrected" not in self.quirks:
            return values
        ratio = definition(parameter)
        gains = {name: size * lag(channel.stimulus.f, delay) for name, (size, delay) in RECEIVER_CORRECTIONS.items()}
        return values * gains[ratio.numerator] / (gains[ratio.denominator] if ratio.denominator else 1)

    def _without_switch_terms(self, channel: RohdeSchwarzChannel) -> Traces:
        """The matrix that maps the incident waves of both directions onto the outgoing ones."""
        forward, reverse = (self.bench.waves(channel.stimulus.f, port) for port in PORTS)
        incident = two_port(forward["a1"], forward["a2"], reverse["a1"], reverse["a2"])
        outgoing = two_port(forward["b1"], forward["b2"], reverse["b1"], reverse["b2"])
        s = outgoing @ np.linalg.inv(incident)
        return {name: s[:, row, column] for name, (row, column) in S_PARAMETERS.items()}

    def turn_knobs(self, **settings: Any) -> None:
        if not self.HAS_ATTENUATORS or "bare" in self.quirks:
            settings.pop("attenuation", None)
        super().turn_knobs(**settings)

    def state(self) -> dict[str, Any]:
        state = super().state()
        channels = cast(dict[int, RohdeSchwarzChannel], self.channels)
        return state | {
            "port_powers": [self.first_channel.port_power(port) for port in PORTS],
            "measuring_channels": [number for number, channel in channels.items() if channel.measuring],
        }
