"""A two-channel SCPI bias supply, wired to the chip's gate and drain."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.fet import drain_current, gain, gate_current
from trdlab_agents.simulator.core.device import Device
from trdlab_agents.simulator.scpi.interpreter import Interpreter, Table, setting
from trdlab_agents.simulator.scpi.syntax import Call

GATE, DRAIN = 1, 2
RANGES = {GATE: (-5.0, 5.0), DRAIN: (0.0, 10.0)}
MOST_AMPS = 3.0


@dataclass
class Output:
    volts: float = 0.0
    limit: float = 1.0
    on: bool = False


class Supply(Device):
    """It never takes the analyzer's lock, so the analyzer may take this one in the middle of a sweep."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench = bench
        self._outputs = {channel: Output() for channel in RANGES}
        self._short = 0.0
        self._log: list[dict[str, Any]] = []
        self.selected = GATE
        self._scpi = Interpreter(self, self._commands())

    def execute(self) -> None:
        self._scpi.execute()

    def status_byte(self) -> int:
        return self._scpi.status_byte()

    def cleared(self) -> None:
        self._scpi.restart()

    def note(self, event: str, channel: int | None = None) -> None:
        with self.lock:
            self._log.append({"event": event, "channel": channel, "on": [n for n, x in self._outputs.items() if x.on]})

    def log(self) -> list[dict[str, Any]]:
        with self.lock:
            return [entry | {"on": list(entry["on"])} for entry in self._log]

    def switch(self, channel: int, on: bool) -> None:
        if type(channel) is not int or channel not in RANGES:
            raise InputError(f"The supply has no channel {channel!r}. Choose 1 (the gate) or 2 (the drain).")
        with self.lock:
            if self._outputs[channel].on != on:
                self._outputs[channel].on = on
                self.note("on" if on else "off", channel)

    def short(self, amps: float) -> None:
        if not 0 <= amps < math.inf:
            raise InputError("A short draws a positive current. Give it in amperes, or 0 to end it.")
        with self.lock:
            self._short = float(amps)

    def gain(self) -> float:
        with self.lock:
            return gain(self._reading(GATE)[0], self._reading(DRAIN)[0])

    def _reading(self, channel: int) -> tuple[float, float]:
        """Volts and amperes at the terminals."""
        output = self._outputs[channel]
        if not output.on or not output.volts:
            return 0.0, 0.0
        if channel == GATE:
            return _limited(output, gate_current)
        if self._short:
            return _limited(output, lambda volts: self._short * (volts / output.volts))
        gate, serial = self._reading(GATE)[0], self._bench.serial
        return _limited(output, lambda volts: drain_current(gate, volts, serial))

    def _reset(self, _: Call) -> None:
        for channel in (DRAIN, GATE):
            self.switch(channel, False)
            self._outputs[channel] = Output()
        self.selected = GATE

    def _commands(self) -> Table:
        def output(_: Call) -> Output:
            return self._outputs[self.selected]

        level = "[:LEVel][:IMMediate][:AMPLitude]"
        return {
            "*IDN?": lambda _: "TRDLAB,Simulated bias supply,0,1.0",
            "*RST": self._reset,
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
            "OUTPut[:STATe] 1": lambda call: self.switch(self.selected, call.boolean()),
            "OUTPut[:STATe]?": lambda call: output(call).on,
            "MEASure[:SCALar]:VOLTage[:DC]?": lambda _: self._reading(self.selected)[0],
            "MEASure[:SCALar]:CURRent[:DC]?": lambda _: self._reading(self.selected)[1],
            **setting("INSTrument:NSELect", lambda _: self, "selected", lambda call: call.integer(GATE, DRAIN)),
            **setting(f"[SOURce]:VOLTage{level}", output, "volts", lambda x: x.number(*RANGES[self.selected], "V")),
            **setting(f"[SOURce]:CURRent{level}", output, "limit", lambda x: x.number(0.0, MOST_AMPS, "A")),
        }


def _limited(output: Output, load: Callable[[float], float]) -> tuple[float, float]:
    """In current limit, the voltage droops to where the load draws just that much."""
    wanted = load(output.volts)
    if abs(wanted) <= output.limit:
        return output.volts, wanted
    within, beyond = 0.0, output.volts
    for _ in range(40):
        middle = (within + beyond) / 2
        within, beyond = (middle, beyond) if abs(load(middle)) <= output.limit else (within, middle)
    return beyond, math.copysign(output.limit, wanted)
