"""Two SCPI supplies that are no maker's model: a kind one, and one as awkward as an unknown supply may be."""

from collections.abc import Mapping
from typing import ClassVar

from trdlab_agents.simulator.scpi.interpreter import Table
from trdlab_agents.simulator.supply.circuit import DRAIN, GATE
from trdlab_agents.simulator.supply.instrument import COARSE, NO_CHAINS, BiasSupply, SingleSwitchSupply, Wire
from trdlab_agents.simulator.supply.outputs import Accuracy, Output, Rating


class Supply(BiasSupply):
    """Instant and exact. Each output has its own switch, and commands act on the selected one."""

    IDENTITY = "TRDLAB,Simulated bias supply,0,1.0"
    RATINGS = (Rating(-5.0, 5.0, 3.0), Rating(0.0, 10.0, 3.0))  # enough to pinch the chip off, and to overdrive it
    WIRING: ClassVar = {GATE: Wire(1), DRAIN: Wire(2)}
    NUMBER_FORMAT = "+.11E"
    RISE = 0.0
    FALL = 0.0
    MEASURE_TIME = 0.0

    def reset_limit(self, output: Output) -> float:
        return 1.0

    def leave_used(self, rails: Mapping[int, str]) -> None:
        """It starts as `*RST` leaves it."""

    def commands(self) -> Table:
        return (
            self.select_commands() | self.level_commands(self.chosen) | self.switch_commands() | self.meter_commands()
        )


class UnknownSupply(SingleSwitchSupply):
    """Two floating outputs on one switch, with no status to tell of constant current. Its figures are made up."""

    IDENTITY = "SIMULATED,PS-3002,0,1.0"
    RATINGS = (Rating(0.0, 30.0, 2.0, Accuracy(0.1, 0.02, 0.01), Accuracy(0.2, 0.005, 0.001), Accuracy(0.2, 0.01)),) * 2
    QUIRKS: ClassVar = COARSE | NO_CHAINS | {"word-replies": "`OUTP?` answers ON or OFF. Otherwise it answers 1 or 0."}
    NUMBER_FORMAT = ".3f"

    def commands(self) -> Table:
        table = (
            self.select_commands() | self.level_commands(self.chosen) | self.switch_commands() | self.meter_commands()
        )
        if "word-replies" in self.quirks:
            table["OUTPut[:STATe]?"] = lambda call: "ON" if self.chosen(call).on else "OFF"
        return table
