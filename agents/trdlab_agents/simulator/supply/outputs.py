"""A supply's outputs and the chip that loads them, whatever commands the supply takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.fet import drain_current, gain, gate_current
from trdlab_agents.simulator.core.device import Device

# The channels, by what they are wired to.
GATE = 1
DRAIN = 2

BISECTIONS = 40  # finds a voltage to a part in 1e12, which is as fine as a reply's digits


@dataclass
class Output:
    """One channel's settings. `limit` is in amperes."""

    volts: float = 0.0
    limit: float = 1.0
    on: bool = False


class Reading(NamedTuple):
    """What is at a channel's terminals."""

    volts: float
    amps: float


class WiredSupply(Device):
    """The base of a supply model, which adds the commands.

    It never takes the analyzer's lock, so the analyzer may take this one in the middle of a sweep.
    """

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self.outputs = {GATE: Output(), DRAIN: Output()}
        self._bench = bench
        self._short = 0.0
        self._log: list[dict[str, Any]] = []

    def record(self, event: str, channel: int | None = None) -> None:
        """Log an event, with the channels that are on after it."""
        with self.lock:
            on = [number for number, output in self.outputs.items() if output.on]
            self._log.append({"event": event, "channel": channel, "on": on})

    def log(self) -> list[dict[str, Any]]:
        """A copy of the log."""
        with self.lock:
            return [entry | {"on": list(entry["on"])} for entry in self._log]

    def switch(self, channel: int, on: bool) -> None:
        if type(channel) is not int or channel not in self.outputs:
            raise InputError(f"The supply has no channel {channel!r}. Choose 1 (the gate) or 2 (the drain).")
        with self.lock:
            if self.outputs[channel].on != on:
                self.outputs[channel].on = on
                self.record("on" if on else "off", channel)

    def short(self, amps: float) -> None:
        """Make the drain draw `amps` in place of what the chip would. 0 ends that."""
        if not 0 <= amps < math.inf:
            raise InputError("A short draws a positive current. Give it in amperes, or 0 to end it.")
        with self.lock:
            self._short = float(amps)

    def gain(self) -> float:
        """The factor that the present bias puts on the chip's S21."""
        with self.lock:
            return gain(self.reading(GATE).volts, self.reading(DRAIN).volts)

    def reading(self, channel: int) -> Reading:
        output = self.outputs[channel]
        if not output.on or not output.volts:
            return Reading(0.0, 0.0)
        if channel == GATE:
            return _limited(output, gate_current)
        if self._short:
            return _limited(output, lambda volts: self._short * (volts / output.volts))
        gate = self.reading(GATE).volts
        serial = self._bench.serial
        return _limited(output, lambda volts: drain_current(gate, volts, serial))


def _limited(output: Output, load: Callable[[float], float]) -> Reading:
    """In current limit, the voltage droops to where the load draws just that much."""
    wanted = load(output.volts)
    if abs(wanted) <= output.limit:
        return Reading(output.volts, wanted)
    within = 0.0
    beyond = output.volts
    for _ in range(BISECTIONS):
        middle = (within + beyond) / 2
        if abs(load(middle)) <= output.limit:
            within = middle
        else:
            beyond = middle
    return Reading(beyond, math.copysign(output.limit, wanted))
