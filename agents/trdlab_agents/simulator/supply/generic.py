"""A two-channel SCPI bias supply that is no maker's model."""

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.scpi.interpreter import Interpreter, Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.outputs import DRAIN, GATE, Output, WiredSupply

VOLTAGE_RANGES = {GATE: (-5.0, 5.0), DRAIN: (0.0, 10.0)}  # wide enough to pinch the chip off, and to overdrive it
MAX_CURRENT = 3.0  # amperes, as on a small bench supply


class Supply(WiredSupply):
    """Each output has its own switch, and commands act on the selected one."""

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.selected = GATE
        self._scpi = Interpreter(self, self._commands())

    def execute(self) -> None:
        self._scpi.execute()

    def status_byte(self) -> int:
        return self._scpi.status_byte()

    def cleared(self) -> None:
        self._scpi.restart()

    def _reset(self, _: Call) -> None:
        for channel in (DRAIN, GATE):
            self.switch(channel, False)
            self.outputs[channel] = Output()
        self.selected = GATE

    def _commands(self) -> Table:
        def output(_: Call) -> Output:
            return self.outputs[self.selected]

        def volts(call: Call) -> float:
            return call.number(*VOLTAGE_RANGES[self.selected], "V")

        level = "[:LEVel][:IMMediate][:AMPLitude]"
        return {
            "*IDN?": lambda _: "TRDLAB,Simulated bias supply,0,1.0",
            "*RST": self._reset,
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
            "OUTPut[:STATe] 1": lambda call: self.switch(self.selected, call.boolean()),
            "OUTPut[:STATe]?": lambda call: output(call).on,
            "MEASure[:SCALar]:VOLTage[:DC]?": lambda _: self.reading(self.selected).volts,
            "MEASure[:SCALar]:CURRent[:DC]?": lambda _: self.reading(self.selected).amps,
            **setting("INSTrument:NSELect", lambda _: self, "selected", lambda call: call.integer(GATE, DRAIN)),
            **setting(f"[SOURce]:VOLTage{level}", output, "volts", volts),
            **setting(f"[SOURce]:CURRent{level}", output, "limit", lambda call: call.number(0.0, MAX_CURRENT, "A")),
        }
