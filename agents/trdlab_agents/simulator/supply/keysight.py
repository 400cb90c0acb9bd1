"""Keysight's E36312A bench supply and N7900 system supply."""

import math
from collections.abc import Mapping
from typing import ClassVar

from trdlab_agents.simulator.scpi.interpreter import Handler, Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.circuit import DRAIN, GATE
from trdlab_agents.simulator.supply.instrument import (
    COARSE,
    LEVEL,
    PROTECTION,
    TRACKING,
    TWO_INSTRUMENTS,
    BiasSupply,
    Wire,
)
from trdlab_agents.simulator.supply.outputs import Accuracy, Output, Rating

# Its errors are unconfirmed.
E36312A_25V = Rating(0.0, 25.75, 1.03, Accuracy(0.04, 0.005, 1e-3), Accuracy(0.04, 0.003, 1e-4), Accuracy(0.04, 0.002))

WATCHDOG_RANGE = (1, 3600)  # seconds
WATCHDOG_PRESET = 60  # seconds

# The N7900's operation condition. Its watchdog is from its guide; these bits and its errors are unconfirmed.
IN_CONSTANT_VOLTAGE = 1
IN_CONSTANT_CURRENT = 2
SWITCHED_OFF = 4
# Its questionable condition.
OVER_CURRENT_TRIP = 2
AT_POSITIVE_LIMIT = 128
WATCHDOG_TRIP = 2048


class E36312A(BiasSupply):
    """Three floating outputs. A command is for the selected one, or for those in its channel list."""

    IDENTITY = "Keysight Technologies,E36312A,MY00000001,2.1.0-1.0.4-1.12"
    RATINGS = (E36312A_25V._replace(high=6.18, max_amps=5.15), E36312A_25V, E36312A_25V)
    NAMES = ("CH1", "CH2", "CH3", "P6V", "P25V", "N25V")  # the E3631A's names work too
    WIRING: ClassVar = {GATE: Wire(3, invert=True), DRAIN: Wire(2)}
    TRACKED = (2, 3)
    QUIRKS: ClassVar = {
        **COARSE,
        **TRACKING,
        **PROTECTION,
        "coupled": "The outputs were left coupled, so switching one switches all.",
    }

    def reset(self) -> None:
        super().reset()
        self.coupled: list[int] = []

    def leave_used(self, rails: Mapping[int, str]) -> None:
        super().leave_used(rails)
        if "coupled" in self.quirks:
            self.coupled = list(self.outputs)

    def channel_name(self, call: Call) -> int:
        return (super().channel_name(call) - 1) % len(self.outputs) + 1

    def switch(self, output: Output, on: bool) -> None:
        coupled = [self.outputs[channel] for channel in self.coupled]
        for each in coupled if output in coupled else [output]:
            super().switch(each, on)

    def commands(self) -> Table:
        for_one_channel: Table = {
            **self.level_commands(self.chosen),
            **self.switch_commands(),
            **self.meter_commands(by_name=True),
            **self.protection_commands("[SOURce]:CURRent:PROTection:STATe", self.chosen),
            "[SOURce]:CURRent:PROTection:TRIPped?": lambda call: self.chosen(call).tripped,
            "[SOURce]:CURRent:PROTection:CLEar": lambda call: self.clear_trip(self.chosen(call)),
            "OUTPut:PROTection:CLEar": lambda call: self.clear_trip(self.chosen(call)),
        }
        return {
            **{f"{key.partition(' ')[0]} *": self._listed(handler) for key, handler in for_one_channel.items()},
            **self.select_commands(),
            **self.tracking_commands(),
            **self.status_commands(),
            **self.remote_commands(),
            "APPLy 3": lambda call: self.apply(self.named(call), call),
            "OUTPut:COUPle:CHANnel 3": self._couple,
            "OUTPut:COUPle:CHANnel?": lambda _: ",".join(f"CH{channel}" for channel in self.coupled) or "NONE",
        }

    def _listed(self, handler: Handler) -> Handler:
        """Run a command for each channel in its list, and leave the selection as it was."""

        def run(call: Call) -> str:
            selected = self.selected
            answers = []
            try:
                for channel in self.channel_list(call) or [selected]:
                    self.selected = channel
                    answer = handler(Call(call.suffixes, call.arguments))
                    answers.append(format(answer, self.NUMBER_FORMAT) if isinstance(answer, float) else _bit(answer))
            finally:
                self.selected = selected
            return ",".join(answers)

        return run

    def _couple(self, call: Call) -> None:
        groups = {"ALL": list(self.outputs), "NONE": []} | {f"CH{channel}": [channel] for channel in self.outputs}
        coupled = list(groups[call.choice(*groups)])
        while call.arguments:
            coupled += groups[call.choice(*groups)]
        self.coupled = coupled


class N7900(BiasSupply):
    """An N7951A in voltage priority: `CURR:LIM` is the limit, and `CURR` is the level for current priority.

    Its watchdog runs in real seconds even under `fast`.
    """

    IDENTITY = "Keysight Technologies,N7951A,MY00000001,A.03.00"
    RATINGS = (Rating(0.0, 20.4, 51.0, Accuracy(0.03, 0.002), Accuracy(0.04, 0.008), Accuracy(0.04, 0.015)),)
    WIRING = TWO_INSTRUMENTS
    QUIRKS: ClassVar = {
        **COARSE,
        **PROTECTION,
        "cc-at-limit": "At its limit it sets the operation status's CC bit. Otherwise it sets only LIM+.",
    }

    def reset(self) -> None:
        super().reset()
        self.function = "VOLT"
        self.source_amps = 0.0
        self.watchdog = False
        self.watchdog_delay = WATCHDOG_PRESET
        self._restart_watchdog()

    def heard(self) -> None:
        with self.circuit.present():
            self._restart_watchdog()

    def commands(self) -> Table:
        output = self.outputs[1]
        return {
            **self.level_commands(self.chosen),
            **self.switch_commands(),
            **self.meter_commands(),
            **self.remote_commands(),
            **self.protection_commands("[SOURce]:CURRent:PROTection:STATe", self.chosen),
            **setting(f"[SOURce]:CURRent{LEVEL}", lambda _: self, "source_amps", lambda call: call.number(unit="A")),
            **setting("[SOURce]:FUNCtion", lambda _: self, "function", lambda call: call.choice("VOLTage")),
            "[SOURce]:CURRent:LIMit[:POSitive][:IMMediate][:AMPLitude] 1": lambda call: self.put_limit(output, call),
            "[SOURce]:CURRent:LIMit[:POSitive][:IMMediate][:AMPLitude]?": lambda _: output.limit,
            "OUTPut:PROTection:CLEar": lambda _: self.clear_trip(output),
            "OUTPut:PROTection:WDOG[:STATe] 1": self._put_watchdog,
            "OUTPut:PROTection:WDOG[:STATe]?": lambda _: self.watchdog,
            "OUTPut:PROTection:WDOG:DELay 1": self._put_watchdog_delay,
            "OUTPut:PROTection:WDOG:DELay?": lambda _: self.watchdog_delay,
            "STATus:OPERation:CONDition?": lambda _: self._operation(output),
            "STATus:QUEStionable:CONDition?": lambda _: self._questionable(output),
        }

    def _put_watchdog(self, call: Call) -> None:
        self.watchdog = call.boolean()
        self._restart_watchdog()

    def _put_watchdog_delay(self, call: Call) -> None:
        self.watchdog_delay = call.integer(*WATCHDOG_RANGE)
        self._restart_watchdog()

    def _restart_watchdog(self) -> None:
        self.outputs[1].watchdog_due = self.circuit.now + self.watchdog_delay if self.watchdog else math.inf

    def _operation(self, output: Output) -> int:
        if not output.on:
            return SWITCHED_OFF
        if not output.reading.limited:
            return IN_CONSTANT_VOLTAGE
        return IN_CONSTANT_CURRENT if "cc-at-limit" in self.quirks else 0

    def _questionable(self, output: Output) -> int:
        bits = {
            OVER_CURRENT_TRIP: output.tripped,
            AT_POSITIVE_LIMIT: output.reading.limited,
            WATCHDOG_TRIP: output.timed_out,
        }
        return sum(bit for bit, is_set in bits.items() if is_set)


def _bit(answer: object) -> str:
    return "1" if answer else "0"
