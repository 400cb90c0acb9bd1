"""The state, the windows and the triggering of an analyzer that speaks the ENA's dialect."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from trdlab_agents.simulator.ena.arrays import PaddedFormat
from trdlab_agents.simulator.ena.channel import NumberedChannel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.analyzer import ScpiAnalyzer
from trdlab_agents.simulator.scpi_vna.calset import CalSet
from trdlab_agents.simulator.scpi_vna.channel import Channel

CHANNELS = 4  # real ones have more, and these are enough to get in each other's way
LEFT_TERMS = (0.05, 0.1, 0.9, 0.0, 0.08, 0.85) * 2  # invented: the twelve terms of somebody's calibration


class EnaModel(ScpiAnalyzer):
    """Every channel exists all the time. Those in a window are swept in turn, unless the trigger's scope is one."""

    # Where the sources leave the real behaviour open, or models differ, each quirk selects the other possibility.
    QUIRKS: ClassVar[dict[str, str]] = {
        "magnitude-only": "a receiver that is read alone gives no phase, so there are no switch terms",
        "system-correction-stays-on": "SYST:CORR OFF is taken, and does nothing",
        "system-correction-clears-cal": "switching system correction loses the operator's calibration",
        "no-port-powers": "it has no commands for a power at each port, or for a slope",
        "continue-after-error": "the rest of a message is run after a command error, not discarded",
        "left-in-use": "at power-on, a calibration, fixturing, port extensions and an external trigger are on",
        "power-left-in-use": "at power-on, port 2, a slope and a second channel each give more than the power shown",
    }
    format: PaddedFormat
    block_digits = 6
    one_window = "D1"  # its name for that layout

    def power_on(self) -> None:
        super().power_on()
        if "left-in-use" in self.quirks:
            self._leave_corrections_on()
        if "power-left-in-use" in self.quirks:
            self._leave_more_power()
        self._publish_source()

    def _leave_corrections_on(self) -> None:
        channel = self.first_channel
        terms = {index: np.full(channel.points, term, complex) for index, term in enumerate(LEFT_TERMS)}
        channel.cal = CalSet(channel.stimulus, saved=terms)
        channel.set_correction(True)
        channel.fixturing = True
        channel.extending = True
        channel.extensions = {1: 12e-12, 2: 17e-12}
        channel.measurements[0].parameter = "b2,2"
        channel.measurements[0].delay = 40e-12
        channel.mode = "HOLD"
        self.trigger_source = "EXT"

    def _leave_more_power(self) -> None:
        source = self.first_channel.source
        source.coupled = False
        source.levels = {1: -30.0, 2: -15.0}
        source.slope = 0.05
        source.slope_on = True
        self.channels[2].source.set_level(-5.0)
        self.windows = 2
        self.layout = self.layout_name(2)
        self.active = 2

    def preset(self) -> None:
        super().preset()
        self.channels = {number: self.new_channel() for number in range(1, CHANNELS + 1)}
        self.format = PaddedFormat(digits=self.block_digits)
        self.layout = self.one_window
        self.windows = 1
        self.trigger_scope = "ALL"
        self.trigger_averages = False  # one trigger takes every sweep of an average

    def new_channel(self) -> Channel:
        return NumberedChannel(self.bench, self.options, self.specification)

    def layout_name(self, windows: int) -> str:
        """What it calls a layout of so many windows."""
        return "D" + "".join(str(number) for number in range(1, windows + 1))

    def set_layout(self, layout: str) -> None:
        """The highest digit in a layout's name is its number of windows."""
        windows = max((int(letter) for letter in layout if letter in "0123456789"), default=0)
        if not 1 <= windows <= CHANNELS:
            raise ScpiError(Code.ILLEGAL_VALUE)
        self.layout = layout.upper()
        self.windows = windows
        self.active = min(self.active, windows)

    def _activate(self, call: Call) -> None:
        if not 1 <= call.suffixes[0] <= self.windows:
            raise ScpiError(Code.SETTINGS_CONFLICT, "that channel is not displayed")
        self.active = call.suffixes[0]

    def swept_channels(self) -> list[Channel]:
        """Those that a trigger reaches."""
        numbers = [self.active] if self.trigger_scope == "ACT" else list(range(1, self.windows + 1))
        return [self.channels[number] for number in numbers]

    def running_free(self, channel: Channel) -> bool:
        return super().running_free(channel) and channel in self.swept_channels()

    def _publish_source(self) -> None:
        """The part gets the power of every channel that is swept."""
        power = max(channel.true_source().power for channel in self.swept_channels())
        source = replace(self.first_channel.true_source(), power=power)
        if source != self.source:
            self.source = source

    def _bus_trigger(self, _: Call) -> None:
        waiting = [channel for channel in self.swept_channels() if channel.mode != "HOLD" and channel.due is None]
        if self.trigger_source != "BUS" or not waiting:
            raise ScpiError(Code.TRIGGER_IGNORED)
        for channel in waiting:
            self.trigger(channel, channel.mode, channel.averaging if self.trigger_averages else 1)

    def _initiate(self, call: Call) -> None:
        if self.channel(call).mode != "HOLD":
            raise ScpiError(Code.INIT_IGNORED)
        self.set_mode(self.channel(call), "SING")

    def _set_continuous(self, call: Call) -> None:
        self.set_mode(self.channel(call), "CONT" if call.boolean() else "HOLD")

    def _choose_trigger(self, call: Call) -> None:
        source = call.choice("INTernal", "EXTernal", "MANual", "BUS")
        self.set_trigger_source("IMM" if source == "INT" else source)

    def _set_system_correction(self, call: Call) -> None:
        on = call.boolean()
        if on == self.first_channel.factory_correction or "system-correction-stays-on" in self.quirks:
            return
        for channel in self.channels.values():
            channel.factory_correction = on
            if "system-correction-clears-cal" in self.quirks:
                channel.set_correction(False)
                channel.cal = None

    def system_commands(self) -> Table:
        """The commands for triggers, windows and system correction."""
        return {
            "INITiate#[:IMMediate]": self._initiate,
            "INITiate#:CONTinuous 1": self._set_continuous,
            "INITiate#:CONTinuous?": lambda call: self.channel(call).mode == "CONT",
            "TRIGger[:SEQuence]:SINGle": self._bus_trigger,
            "TRIGger[:SEQuence]:SOURce 1": self._choose_trigger,
            "TRIGger[:SEQuence]:SOURce?": lambda _: "INT" if self.trigger_source == "IMM" else self.trigger_source,
            **setting("TRIGger[:SEQuence]:AVERage", lambda _: self, "trigger_averages", Call.boolean),
            **setting("TRIGger[:SEQuence]:SCOPe", lambda _: self, "trigger_scope", lambda c: c.choice("ALL", "ACTive")),
            "DISPlay:SPLit 1": lambda call: self.set_layout(call.word()),
            "DISPlay:SPLit?": lambda _: self.layout,
            "DISPlay:WINDow#:ACTivate": self._activate,
            "SERVice:CHANnel:ACTive?": lambda _: str(self.active),
            "SERVice:CHANnel:COUNt?": lambda _: CHANNELS,
            "SYSTem:CORRection[:STATe] 1": self._set_system_correction,
            "SYSTem:CORRection[:STATe]?": lambda _: self.first_channel.factory_correction,
        }
