"""Rohde & Schwarz's HMP and NGE supplies: an output is on while it is armed and the general switch is on."""

from collections.abc import Mapping
from typing import ClassVar

from trdlab_agents.simulator.scpi.interpreter import Table
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.instrument import COARSE, NO_CHAINS, NO_STATUS, PROTECTION, BiasSupply
from trdlab_agents.simulator.supply.outputs import Accuracy, Output, Rating

# The errors are unconfirmed.
HMP_32V = Rating(0.0, 32.05, 10.01, Accuracy(0.05, 0.002, 1e-3), Accuracy(0.1, 0.002, 1e-4), Accuracy(0.1, 0.005, 1e-4))
NGE_32V = Rating(0.0, 32.0, 3.0, Accuracy(0.1, 0.02, 0.01), Accuracy(0.1, 0.005, 1e-3), Accuracy(0.1, 0.005, 1e-3))
OWN_SWITCH = {"own-switch": "`OUTP ON` disarms the channels that are off. Otherwise any that was left armed comes on."}


class RohdeSupply(BiasSupply):
    """The last user left every channel armed, with the general switch off."""

    TRIP_LATCHES = False
    NO_ERROR = '0,"No error"'
    NUMBER_FORMAT = ".4f"

    def reset(self) -> None:
        super().reset()
        self.armed: set[Output] = set()
        self.general = False

    def leave_used(self, rails: Mapping[int, str]) -> None:
        super().leave_used(rails)
        self.armed = set(self.outputs.values())

    def channel_name(self, call: Call) -> int:
        names = {f"{word}{channel}": channel for word in ("OUT", "OUTP", "OUTPUT") for channel in self.outputs}
        return names[call.choice(*names)]

    def switch(self, output: Output, on: bool) -> None:
        if on and "own-switch" in self.quirks and not self.general:
            self.armed.clear()
        self.general |= on
        self._arm(output, on)

    def commands(self) -> Table:
        table: Table = {
            **self.select_commands(),
            **self.level_commands(self.chosen),
            **self.switch_commands(),
            **self.meter_commands(),
            **self.remote_commands(),
            **self.protection_commands("FUSE[:STATe]", self.chosen),
            "APPLy 2": lambda call: self.apply(self.chosen(call), call),
            "APPLy?": lambda call: f"{self.chosen(call).volts:.3f},{self.chosen(call).limit:.4f}",
            "OUTPut:SELect 1": lambda call: self._arm(self.chosen(call), call.boolean()),
            "OUTPut:SELect?": lambda call: self.chosen(call) in self.armed,
            "OUTPut:GENeral 1": self._put_general,
            "OUTPut:GENeral?": lambda _: self.general,
            "FUSE:TRIPped?": lambda call: self.chosen(call).tripped,
        }
        if "no-status" not in self.quirks:
            table |= self.status_commands()
        return table

    def _arm(self, output: Output, armed: bool) -> None:
        if armed:
            self.armed.add(output)
            output.tripped = False
        else:
            self.armed.discard(output)
        self._follow_switches()

    def _put_general(self, call: Call) -> None:
        self.general = call.boolean()
        self._follow_switches()

    def _follow_switches(self) -> None:
        for output in self.outputs.values():
            self.circuit.switch(output, self.general and output in self.armed and not output.tripped)


class HMP4040(RohdeSupply):
    """Four floating outputs."""

    IDENTITY = "ROHDE&SCHWARZ,HMP4040,100001,HW50020003/SW2.70"
    RATINGS = (HMP_32V,) * 4
    NAMES = ("OUTP1", "OUTP2", "OUTP3", "OUTP4")
    QUIRKS: ClassVar = COARSE | PROTECTION | NO_CHAINS | OWN_SWITCH


class NGE103B(RohdeSupply):
    """Three floating outputs."""

    IDENTITY = "Rohde&Schwarz,NGE103B,5601.3800k03/100001,1.54"
    RATINGS = (NGE_32V,) * 3
    NAMES = ("OUTP1", "OUTP2", "OUTP3")
    QUIRKS: ClassVar = COARSE | PROTECTION | OWN_SWITCH | NO_STATUS
