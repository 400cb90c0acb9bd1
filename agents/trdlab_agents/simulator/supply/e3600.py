"""HP's, Agilent's and Keysight's E3631A and E364xA, which have one switch for all their outputs."""

from collections.abc import Mapping
from typing import ClassVar

from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.instrument import (
    COARSE,
    NEGATIVE,
    NEGATIVE_THIRD,
    NO_STATUS,
    TRACKING,
    TWO_INSTRUMENTS,
    SingleSwitchSupply,
)
from trdlab_agents.simulator.supply.outputs import Accuracy, Output, Rating

OFF_VOLTS = 0.6  # the most that an E3631A which is off may hold, of the opposite sign

E3631A_6V = Rating(0.0, 6.18, 5.15, Accuracy(0.1, 0.005, 5e-4), Accuracy(0.2, 0.01, 5e-4), Accuracy(0.2, 0.01))
E3631A_25V = Rating(0.0, 25.75, 1.03, Accuracy(0.05, 0.01, 1e-3), Accuracy(0.15, 0.004, 1e-4), Accuracy(0.15, 0.004))

# The two ranges of an E3640A or an E3646A, as the most volts and amperes: 3 % over what the panel says.
LOW_RANGE = (8.24, 3.09)
HIGH_RANGE = (20.6, 1.545)
E364X_FIRST = Rating(0.0, *LOW_RANGE, Accuracy(0.05, 0.005, 1e-3), Accuracy(0.15, 0.005, 1e-3), Accuracy(0.2, 0.01))
E364X_SECOND = E364X_FIRST._replace(voltmeter=Accuracy(0.1, 0.025, 1e-3), ammeter=Accuracy(0.15, 0.01, 1e-3))


class E3631A(SingleSwitchSupply):
    """+6 V, +25 V and -25 V. It is reached as over GPIB, where `SYST:REM` is an error."""

    IDENTITY = "HEWLETT-PACKARD,E3631A,0,1.7-5.0-1.0"
    RATINGS = (E3631A_6V, E3631A_25V, E3631A_25V._replace(low=-E3631A_25V.high, high=0.0))
    NAMES = ("P6V", "P25V", "N25V")
    WIRING = NEGATIVE_THIRD
    TRACKED = (2, 3)
    QUIRKS: ClassVar = {
        **COARSE,
        **TRACKING,
        **NEGATIVE,
        "reverse-when-off": f"An output that is off holds {OFF_VOLTS} V of the opposite sign.",
    }

    def shared_return(self) -> tuple[int, ...]:
        return (2, 3)

    def reset_limit(self, output: Output) -> float:
        return float(int(output.rating.max_amps))  # 5, 1 and 1 A

    def leave_used(self, rails: Mapping[int, str]) -> None:
        super().leave_used(rails)
        if "reverse-when-off" in self.quirks:
            for output in self.outputs.values():
                output.off_volts = -output.rating.polarity * OFF_VOLTS

    def commands(self) -> Table:
        return {
            **self.select_commands(),
            **self.level_commands(self.chosen),
            **self.switch_commands(),
            **self.meter_commands(by_name=True),
            **self.tracking_commands(),
            **self.status_commands(),
            "APPLy 3": self._apply,
            "APPLy? 1": lambda call: _applied(self.metered(call)),
        }

    def _apply(self, call: Call) -> None:
        self.selected = self.channel_name(call)
        self.apply(self.chosen(call), call)


class E364xA(SingleSwitchSupply):
    """What the single and dual models share: each output has an 8 V and a 20 V range."""

    def reset(self) -> None:
        for output in self.outputs.values():
            _set_range(output, LOW_RANGE)
        super().reset()

    def reset_limit(self, output: Output) -> float:
        return float(int(output.rating.max_amps))  # 3 A

    def leave_used(self, rails: Mapping[int, str]) -> None:
        for output in self.outputs.values():
            _set_range(output, LOW_RANGE if "low-range" in self.quirks else HIGH_RANGE)
        super().leave_used(rails)

    def commands(self) -> Table:
        return {
            **self.level_commands(self.chosen),
            **self.switch_commands(),
            **self.meter_commands(),
            "APPLy 2": lambda call: self.apply(self.chosen(call), call),
            "APPLy?": lambda call: _applied(self.chosen(call)),
            "[SOURce]:VOLTage:RANGe 1": self._put_range,
            "[SOURce]:VOLTage:RANGe?": lambda call: "P8V" if self.chosen(call).rating.high == LOW_RANGE[0] else "P20V",
            "[SOURce]:VOLTage:PROTection:TRIPped?": lambda call: self.chosen(call).tripped,
        }

    def _put_range(self, call: Call) -> None:
        ranges = {"P8V": LOW_RANGE, "LOW": LOW_RANGE, "P20V": HIGH_RANGE, "HIGH": HIGH_RANGE}
        if self.tracking:
            raise ScpiError(Code.SETTINGS_CONFLICT)
        _set_range(self.chosen(call), ranges[call.choice(*ranges)])


LEFT_IN_LOW_RANGE = {"low-range": "It was left in its 8 V range. Otherwise it is in its 20 V range."}


class E3640A(E364xA):
    """One output, so it has no `INST` commands."""

    IDENTITY = "Agilent Technologies,E3640A,0,1.8-5.0-1.0"
    RATINGS = (E364X_FIRST,)
    WIRING = TWO_INSTRUMENTS
    QUIRKS: ClassVar = COARSE | LEFT_IN_LOW_RANGE | NO_STATUS

    def commands(self) -> Table:
        table = super().commands()
        if "no-status" not in self.quirks:
            table["STATus:QUEStionable:CONDition?"] = lambda call: self.regulation(self.chosen(call))
        return table


class E3646A(E364xA):
    """Two floating outputs. The second has the coarser meters."""

    IDENTITY = "Agilent Technologies,E3646A,0,1.7-5.0-1.0"
    RATINGS = (E364X_FIRST, E364X_SECOND)
    NAMES = ("OUT1", "OUT2")
    TRACKED = (1, 2)
    QUIRKS: ClassVar = COARSE | LEFT_IN_LOW_RANGE | TRACKING

    def commands(self) -> Table:
        return super().commands() | self.select_commands() | self.tracking_commands() | self.status_commands()


def _applied(output: Output) -> str:
    return f'"{output.volts:.6f},{output.limit:.6f}"'


def _set_range(output: Output, limits: tuple[float, float]) -> None:
    """Settings beyond the new range come down to its ends."""
    volts, amps = limits
    output.rating = output.rating._replace(high=volts, max_amps=amps)
    output.volts = min(output.volts, volts)
    output.limit = min(output.limit, amps)
