"""The outputs of every supply on a bench, the chip that loads them, and the record of their true voltages."""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from trdlab.errors import InputError
from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.fet import drain_current, gain, gate_current
from trdlab_agents.simulator.supply.outputs import Output

GATE = "gate"
DRAIN = "drain"
RAIL_NUMBERS = {GATE: 1, DRAIN: 2}  # as the switch log has them: the generic supply's channels
CHIPLESS_PARTS = (
    "empty",
    "thru",
    "reflect",
    "delay",
    "match",
    "short",
    "open",
    "load",
    "pad",
    "pad-turned",
    "adapter",
    "dummy-open",
    "dummy-short",
)

SAMPLES_PER_MOVE = 8  # a move is straight, so these only trace the bend where a current limit sets in
LEAD_RESISTANCE = 1e-3  # ohm across an output that its own leads short: low enough to reach any limit


class Leads(NamedTuple):
    """How an output reaches one of the chip's terminals."""

    output: Output
    sign: int  # -1 if they are reversed
    shorted: bool  # they are reversed, on a return that the other rail ties to the chip's ground


class Circuit:
    """It has no thread: whoever looks at it or changes it first brings it up to the present.

    It takes no lock but its own, so an analyzer may ask for the gain in the middle of a sweep.
    """

    def __init__(self, bench: Bench, clock: Callable[[], float] = time.monotonic) -> None:
        self.unwired: dict[str, Output] = {}
        self.leads: dict[str, Leads] = {}
        self.now = clock()
        self._clock = clock
        self._bench = bench
        self._lock = threading.RLock()
        self._short = 0.0
        self._has_chip = True  # until something else is put in
        self._switch_log: list[dict[str, Any]] = []
        self._bias_log: list[dict[str, Any]] = []
        self._resting_state: object = None  # what `_state` gave when it was last solved, if nothing was to come

    @contextmanager
    def present(self) -> Iterator[None]:
        """Hold the circuit at this instant, to read its outputs or to change their settings."""
        with self._lock:
            # Most commands find the circuit at rest and leave it so, and solving it is most of their cost.
            was_at_rest = self._state() == self._resting_state
            if was_at_rest:
                self.now = self._clock()
            else:
                self._advance(self._clock())
            try:
                yield
            finally:
                if not was_at_rest or self._state() != self._resting_state:
                    self._follow_settings()
                    self._note_if_resting()

    def _state(self) -> object:
        """All that a solution depends on or changes, but for the time."""
        outputs = [tuple(vars(output).values()) for output in self._outputs()]
        return outputs, self._short, self._has_chip, self._bench.serial

    def _note_if_resting(self) -> None:
        is_resting = self._next_step() == math.inf
        self._resting_state = self._state() if is_resting else None

    def switch(self, output: Output, on: bool) -> None:
        """Switch one output. Call it inside `present`."""
        if output.on == on:
            return
        output.on = on
        for rail, leads in self.leads.items():
            if leads.output is output:
                self._log_switches("on" if on else "off", RAIL_NUMBERS[rail])

    def inserted(self) -> None:
        """Note in both logs that a part was put in."""
        with self.present():
            self._has_chip = self._bench.part not in CHIPLESS_PARTS
            self._log_switches("insert", None)
            self._bias_log.append(self._entry("insert"))

    def short(self, amps: float) -> None:
        """Make the drain draw `amps` at its set voltage, in place of what the chip would. 0 ends that."""
        if not 0 <= amps < math.inf:
            raise InputError("A short draws a positive current. Give it in amperes, or 0 to end it.")
        with self.present():
            self._short = float(amps)

    def gain(self) -> float:
        """The factor that the present bias puts on the chip's S21."""
        with self.present():
            return gain(self._chip_volts(GATE), self._chip_volts(DRAIN))

    def switch_log(self) -> list[dict[str, Any]]:
        with self.present():
            return copy.deepcopy(self._switch_log)

    def bias_log(self) -> list[dict[str, Any]]:
        """The record so far, ending with the present instant."""
        with self.present():
            return [*copy.deepcopy(self._bias_log), self._entry("sample")]

    def _outputs(self) -> list[Output]:
        return [leads.output for leads in self.leads.values()] + list(self.unwired.values())

    def _chip_volts(self, rail: str) -> float:
        leads = self.leads.get(rail)
        if leads is None or leads.shorted:
            return 0.0
        return leads.sign * leads.output.reading.volts + 0.0  # the sum turns -0.0 into 0.0

    def _advance(self, until: float) -> None:
        """Go forward through every sample of a move, and every watchdog that runs out."""
        while (step := self._next_step()) <= until:
            self.now = step
            self._solve()
            self._record()
            for output in self._outputs():
                if output.watchdog_due <= step:
                    output.watchdog_due = math.inf
                    output.timed_out = True
                    self.switch(output, False)
            self._follow_settings()
        self.now = until
        self._solve()

    def _next_step(self) -> float:
        steps = [math.inf]
        for output in self._outputs():
            steps.append(max(output.watchdog_due, self.now))
            ramp = output.ramp
            if ramp.end > self.now:
                interval = (ramp.end - ramp.start) / SAMPLES_PER_MOVE
                samples = (ramp.end - before_end * interval for before_end in range(SAMPLES_PER_MOVE))
                steps += [sample for sample in samples if sample > self.now]
        return min(steps)

    def _follow_settings(self) -> None:
        """Start moves and fire trips. Whatever changes is recorded before and after, so that it shows as a corner."""
        before = self._entry("sample")
        state = [(output.ramp, output.reading) for output in self._outputs()]
        for output in self._outputs():
            output.head_for_setting(self.now)
        self._solve()
        for output in self._outputs():
            if output.should_trip():
                output.tripped = True
                self.switch(output, False)
                output.head_for_setting(self.now)
        changed = state != [(output.ramp, output.reading) for output in self._outputs()]
        if changed or not self._bias_log:
            self._record(before)
            self._record()

    def _solve(self) -> None:
        """Work out what is at every output now. The gate comes first, since the drain's current depends on it."""
        for rail in (GATE, DRAIN):
            if rail in self.leads:
                output = self.leads[rail].output
                output.reading = output.feed(self._load(rail), self.now)
                output.was_limited |= output.reading.limited
        for output in self.unwired.values():
            output.reading = output.feed(lambda _: 0.0, self.now)

    def _load(self, rail: str) -> Callable[[float], float]:
        """The current that a rail's output gives, for each voltage at its own terminals."""
        output, sign, shorted = self.leads[rail]
        if shorted:
            return lambda volts: volts / LEAD_RESISTANCE
        if rail == GATE:
            return lambda volts: sign * gate_current(sign * volts)
        if self._short:
            full_volts = abs(output.volts) or max(abs(output.ramp.from_volts), abs(output.ramp.to_volts))
            return lambda volts: self._short * (volts / full_volts)
        if not self._has_chip:
            return lambda volts: 0.0
        gate = self._chip_volts(GATE)
        serial = self._bench.serial
        return lambda volts: sign * drain_current(gate, sign * volts, serial)

    def _entry(self, event: str) -> dict[str, Any]:
        return {
            "time": self.now,
            "event": event,
            GATE: self._chip_volts(GATE),
            DRAIN: self._chip_volts(DRAIN),
            "unwired": {name: output.reading.volts for name, output in self.unwired.items()},
        }

    def _record(self, entry: dict[str, Any] | None = None) -> None:
        entry = entry or self._entry("sample")
        if self._bias_log[-1:] != [entry]:
            self._bias_log.append(entry)

    def _log_switches(self, event: str, rail_number: int | None) -> None:
        on = sorted(RAIL_NUMBERS[rail] for rail, leads in self.leads.items() if leads.output.on)
        self._switch_log.append({"event": event, "channel": rail_number, "on": on})
