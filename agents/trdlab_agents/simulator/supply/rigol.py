"""Rigol's DP800 supplies, which answer in words."""

from collections.abc import Mapping
from typing import ClassVar

from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.instrument import (
    COARSE,
    NEGATIVE,
    NEGATIVE_THIRD,
    NO_CHAINS,
    PROTECTION,
    TRACKING,
    BiasSupply,
    Pick,
)
from trdlab_agents.simulator.supply.outputs import Accuracy, Output, Rating

DP800_30V = Rating(0.0, 32.0, 3.2, Accuracy(0.05, 0.01, 1e-3), Accuracy(0.15, 0.005, 1e-3), Accuracy(0.2, 0.01, 1e-3))
LEFTOVER_TRIP_AMPS = 0.12  # made up: just above the most that a healthy chip draws
TRIP_HEADROOM = 1.1  # the trip level can be set this far above the highest limit


class DP800(BiasSupply):
    """Each output has its own switch, and an over-current trip with its own level."""

    NAMES = ("CH1", "CH2", "CH3")
    TRIP_LATCHES = False
    NO_ERROR = '0,"No error"'
    NUMBER_FORMAT = ".3f"

    def reset(self) -> None:
        super().reset()
        for output in self.outputs.values():
            output.trip_amps = output.rating.max_amps

    def leave_used(self, rails: Mapping[int, str]) -> None:
        super().leave_used(rails)
        for output in self.outputs.values():
            output.trip_amps = LEFTOVER_TRIP_AMPS

    def commands(self) -> Table:
        return {
            **self.select_commands(),
            **self._source_commands("[SOURce]", self.chosen),
            **self._source_commands("SOURce#", self.suffixed),
            **self.meter_commands(by_name=True),
            **self.status_commands(),
            **self.remote_commands(),
            "*OPT?": lambda _: "DP8-ACCURACY,0,0,DP8-LAN,0,0",
            "APPLy 3": self._apply,
            "MEASure:ALL[:DC]? 1": self._measure_all,
            "MEASure:POWEr[:DC]? 1": lambda call: self._measure_all(call).rpartition(",")[2],
            "OUTPut[:STATe] 2": lambda call: self.switch(self.named(call), call.boolean()),
            "OUTPut[:STATe]? 1": lambda call: _on_off(self.metered(call).on),
            "OUTPut:MODE? 1": self._mode,
            "OUTPut:CVCC? 1": self._mode,
            "OUTPut:TRACk 2": self._put_tracking,
            "OUTPut:TRACk? 1": self._tracking,
            "OUTPut:OCP[:STATe] 2": lambda call: _protect(self.named(call), call),
            "OUTPut:OCP[:STATe]? 1": lambda call: _on_off(self.metered(call).protected),
            "OUTPut:OCP:VALue 2": lambda call: _put_trip_amps(self.named(call), call),
            "OUTPut:OCP:VALue? 1": lambda call: self.metered(call).trip_amps,
            "OUTPut:OCP:QUES? 1": lambda call: _yes_no(self.metered(call).tripped),
            "OUTPut:OCP:ALAR? 1": lambda call: _yes_no(self.metered(call).tripped),
            "OUTPut:OCP:CLEAR 1": lambda call: self.clear_trip(self.metered(call)),
        }

    def _source_commands(self, root: str, pick: Pick) -> Table:
        protection = f"{root}:CURRent:PROTection"
        return {
            **self.level_commands(pick, root),
            f"{protection}[:LEVel] 1": lambda call: _put_trip_amps(pick(call), call),
            f"{protection}[:LEVel]?": lambda call: pick(call).trip_amps,
            f"{protection}:STATe 1": lambda call: _protect(pick(call), call),
            f"{protection}:STATe?": lambda call: _on_off(pick(call).protected),
            f"{protection}:TRIPped?": lambda call: _yes_no(pick(call).tripped),
            f"{protection}:CLEar": lambda call: self.clear_trip(pick(call)),
        }

    def _apply(self, call: Call) -> None:
        output = self.named(call)
        self.selected = list(self.outputs.values()).index(output) + 1
        self.apply(output, call)

    def _measure_all(self, call: Call) -> str:
        volts, amps, _ = self.measure(self.metered(call))
        return f"{volts:.3f},{amps:.3f},{abs(volts * amps):.3f}"

    def _mode(self, call: Call) -> str:
        return "CC" if self.metered(call).reading.limited else "CV"

    def _put_tracking(self, call: Call) -> None:
        if self.channel_name(call) not in self.TRACKED:
            raise ScpiError(Code.SETTINGS_CONFLICT)
        self.track(call.boolean())

    def _tracking(self, call: Call) -> str:
        return _on_off(self.tracking) if self.channel_name(call) in self.TRACKED else "NONE"


class DP832(DP800):
    """30 V, 30 V and 5 V."""

    IDENTITY = "RIGOL TECHNOLOGIES,DP832,DP8C000000001,00.01.14"
    RATINGS = (DP800_30V, DP800_30V, DP800_30V._replace(high=5.3))
    TRACKED = (1, 2)
    QUIRKS: ClassVar = {
        **COARSE,
        **TRACKING,
        **PROTECTION,
        **NO_CHAINS,
        "separate-returns": "Every output floats. Otherwise channels 2 and 3 share a return.",
    }

    def shared_return(self) -> tuple[int, ...]:
        return () if "separate-returns" in self.quirks else (2, 3)


class DP831(DP800):
    """8 V, 30 V and -30 V."""

    IDENTITY = "RIGOL TECHNOLOGIES,DP831A,DP8A000000001,00.01.14"
    RATINGS = (
        DP800_30V._replace(high=8.4, max_amps=5.3),
        DP800_30V._replace(max_amps=2.1),
        DP800_30V._replace(low=-32.0, high=0.0, max_amps=2.1),
    )
    WIRING = NEGATIVE_THIRD
    TRACKED = (2, 3)
    QUIRKS: ClassVar = COARSE | TRACKING | PROTECTION | NO_CHAINS | NEGATIVE

    def shared_return(self) -> tuple[int, ...]:
        return (2, 3)


def _on_off(state: bool) -> str:
    return "ON" if state else "OFF"


def _yes_no(state: bool) -> str:
    return "YES" if state else "NO"


def _protect(output: Output, call: Call) -> None:
    output.protected = call.boolean()


def _put_trip_amps(output: Output, call: Call) -> None:
    output.trip_amps = call.number(0.0, output.rating.max_amps * TRIP_HEADROOM, "A")
