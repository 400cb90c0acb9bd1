"""Keithley's 2230 triple supply."""

from typing import ClassVar

from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Handler, Table
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.instrument import COARSE, TRACKING, BiasSupply
from trdlab_agents.simulator.supply.outputs import Accuracy, Rating

# The errors are unconfirmed.
K2230_30V = Rating(0.0, 30.0, 1.5, Accuracy(0.03, 0.01, 1e-3), Accuracy(0.1, 0.005, 1e-3), Accuracy(0.1, 0.005, 1e-3))


class Keithley2230(BiasSupply):
    """`OUTP` switches every output that is enabled, and `CHAN:OUTP` the selected one."""

    IDENTITY = "Keithley instruments, 2230G-30-1, 9000001, 1.16-1.04"
    RATINGS = (K2230_30V, K2230_30V, K2230_30V._replace(high=6.0, max_amps=5.0))
    NAMES = ("CH1", "CH2", "CH3")
    TRACKED = (1, 2)
    NO_ERROR = '0,"No error"'
    NUMBER_FORMAT = "g"
    QUIRKS: ClassVar = {
        **COARSE,
        **TRACKING,
        "needs-remote": "It refuses every setting until it has had `SYST:REM`.",
        "cc-bit-0": "Bit 0 of a channel's operation status means constant current. Otherwise bit 1 does.",
        "disabled": "The outputs were left disabled, so none comes on before `OUTP:ENAB 1`.",
    }
    remote = False

    def reset(self) -> None:
        super().reset()
        self.enabled = dict.fromkeys(self.outputs, "disabled" not in self.quirks)

    def commands(self) -> Table:
        table: Table = {
            **self.level_commands(self.chosen),
            **self.meter_commands(by_name=True),
            "[SOURce]:APPLy 3": self._apply,
            "[SOURce]:OUTPut[:STATe][:ALL] 1": self._switch_all,
            "[SOURce]:OUTPut[:STATe][:ALL]?": lambda _: any(output.on for output in self.outputs.values()),
            "[SOURce]:CHANnel:OUTPut[:STATe] 1": lambda call: self._switch_enabled(self.selected, call.boolean()),
            "[SOURce]:CHANnel:OUTPut[:STATe]?": lambda call: self.chosen(call).on,
            "[SOURce]:OUTPut:ENABle 1": self._enable,
            "[SOURce]:OUTPut:ENABle?": lambda _: self.enabled[self.selected],
        }
        # Public clients follow `INST:SEL CH1;` with a command that has no leading colon, so it must take that.
        table |= {f"INSTrument:{key}": handler for key, handler in table.items()}
        table |= {
            **self.select_commands(),
            **self.tracking_commands(),
            "INSTrument:COMBine:OFF": lambda _: self.track(False),
            "INSTrument:COMBine:TRACk": lambda _: self.track(True),
            "INSTrument:COMBine?": lambda _: "Track" if self.tracking else "NONE",
            "STATus:OPERation:INSTrument:ISUMmary#:CONDition?": self._operation,
        }
        if "needs-remote" in self.quirks:
            table = {key: handler if "?" in key else self._when_remote(handler) for key, handler in table.items()}
        return {
            **table,
            "SYSTem:REMote": lambda _: self._set_remote(True),
            "SYSTem:LOCal": lambda _: self._set_remote(False),
        }

    def _set_remote(self, remote: bool) -> None:
        self.remote = remote

    def _when_remote(self, handler: Handler) -> Handler:
        def run(call: Call) -> object:
            if not self.remote:
                raise ScpiError(Code.SETTINGS_CONFLICT)
            return handler(call)

        return run

    def _apply(self, call: Call) -> None:
        self.selected = self.channel_name(call)
        self.apply(self.chosen(call), call)

    def _switch_enabled(self, channel: int, on: bool) -> None:
        self.switch(self.outputs[channel], on and self.enabled[channel])

    def _switch_all(self, call: Call) -> None:
        on = call.boolean()
        for channel in self.outputs:
            self._switch_enabled(channel, on)

    def _enable(self, call: Call) -> None:
        self.enabled[self.selected] = call.boolean()
        self._switch_enabled(self.selected, self.chosen(call).on)

    def _operation(self, call: Call) -> str:
        output = self.suffixed(call)
        if not output.on:
            return "0"
        bit_0_is_set = output.reading.limited == ("cc-bit-0" in self.quirks)
        return "1" if bit_0_is_set else "2"
