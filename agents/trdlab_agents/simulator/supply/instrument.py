"""What the simulated supplies have in common. A model states its ratings, and picks and adds commands."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

from trdlab_agents.simulator.core.device import WHOLE_COMMAND, Device
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Handler, Interpreter, Table
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.circuit import DRAIN, GATE, Circuit
from trdlab_agents.simulator.supply.outputs import Output, Rating, Reading

LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
FAST_SCALE = 0.1  # of rise and fall under `fast`: still many round trips, so a driver that does not wait is caught

# What the last user left set, with the outputs off: sizes in volts by rail, and amperes. They would harm the chip.
LEFTOVER_VOLTS = {GATE: 3.0, DRAIN: 9.0}
LEFTOVER_UNWIRED_VOLTS = 3.3
LEFTOVER_LIMIT = 1.0

# The bits of a channel's questionable status. An output that holds its current has lost hold of its voltage.
CONSTANT_CURRENT = 1
CONSTANT_VOLTAGE = 2

COARSE = {
    "meter-low": "The meters read low by their whole stated error. Otherwise they read high by it.",
    "limit-low": "The current limit is low by its whole stated error. Otherwise it is high by it.",
}
TRACKING = {"tracking-on": "Tracking was left on, so setting one channel's voltage moves another's."}
PROTECTION = {"trip-armed": "Over-current protection was left on, so a short switches the output off."}
NEGATIVE = {"negative-amps": "The negative output reports a negative current. Otherwise it reports the size."}
NO_CHAINS = {"no-chains": "It refuses every command that follows a semicolon."}
NO_STATUS = {"no-status": "It lacks the query that tells whether it is in constant current."}

Pick = Callable[[Call], Output]  # finds the output that a command is for


class Wire(NamedTuple):
    """Which output feeds one of the chip's terminals."""

    channel: int = 1
    invert: bool = False  # the leads are reversed
    instrument: int = 0  # rails with the same number are on the same instrument
    model: str = ""  # of that instrument, if it is not the simulator's `supply_model`


TWO_CHANNELS = {GATE: Wire(1, invert=True), DRAIN: Wire(2)}
TWO_INSTRUMENTS = {GATE: Wire(invert=True), DRAIN: Wire(instrument=1)}
NEGATIVE_THIRD = {GATE: Wire(3), DRAIN: Wire(2)}


def undefined(_: Call) -> None:
    """The handler of a usual command that a model lacks."""
    raise ScpiError(Code.UNDEFINED_HEADER)


def ignored(_: Call) -> None:
    """The handler of a command that changes nothing that is simulated."""


class BiasSupply(Device):
    """The base of a supply model. Its commands run with the circuit held at one instant."""

    IDENTITY: ClassVar[str]
    RATINGS: ClassVar[tuple[Rating, ...]]  # from channel 1 up
    WIRING: ClassVar[Mapping[str, Wire]] = TWO_CHANNELS
    QUIRKS: ClassVar[Mapping[str, str]] = {}
    NAMES: ClassVar[tuple[str, ...]] = ()  # of the channels, in commands
    TRACKED: ClassVar[tuple[int, ...]] = ()  # the channels that tracking ties together
    TRIP_LATCHES: ClassVar[bool] = True  # a tripped output stays off until the trip is cleared
    NO_ERROR: ClassVar[str] = '+0,"No error"'
    ERROR_FORMAT: ClassVar[str] = '{:+d},"{}"'
    NUMBER_FORMAT: ClassVar[str] = "+.8E"
    # Seconds. The E3631A's figures stand in for the models whose own are not known.
    RISE: ClassVar[float] = 0.05
    FALL: ClassVar[float] = 0.4
    MEASURE_TIME: ClassVar[float] = 0.1

    def __init__(self, circuit: Circuit, quirks: frozenset[str] = frozenset(), fast: bool = False) -> None:
        super().__init__()
        self.circuit = circuit
        self.quirks = quirks.intersection(self.QUIRKS)
        self.fast = fast
        scale = FAST_SCALE if fast else 1.0
        limit_direction = -1 if "limit-low" in self.quirks else 1
        self.outputs = {
            channel: Output(rating, self.RISE * scale, self.FALL * scale, limit_direction)
            for channel, rating in enumerate(self.RATINGS, 1)
        }
        self.selected = 1
        self.tracking = False
        self._semicolon_taken = False
        self._chained = False  # the command in hand follows a semicolon
        self.reset()
        self.scpi = Interpreter(self, {})
        table = self._common_commands() | self.commands()
        self.scpi.add({key: self._in_circuit(key, handler) for key, handler in table.items()})

    @abstractmethod
    def commands(self) -> Table:
        """The model's own commands."""

    def shared_return(self) -> tuple[int, ...]:
        """The channels whose returns are joined inside the instrument."""
        return ()

    def takes_chains(self) -> bool:
        return "no-chains" not in self.quirks

    def heard(self) -> None:
        """A command has arrived, whether or not it is a good one."""

    def reset(self) -> None:
        """What `*RST` does."""
        for output in reversed(self.outputs.values()):
            self.circuit.switch(output, False)
            output.volts = 0.0
            output.limit = self.reset_limit(output)
            output.protected = False
            output.tripped = False
        self.selected = 1
        self.tracking = False

    def reset_limit(self, output: Output) -> float:
        return output.rating.max_amps

    def leave_used(self, rails: Mapping[int, str]) -> None:
        """Take the settings that the last user left. `rails` names what is on each wired channel."""
        for channel, output in self.outputs.items():
            size = LEFTOVER_VOLTS[rails[channel]] if channel in rails else LEFTOVER_UNWIRED_VOLTS
            rating = output.rating
            output.volts = min(max(rating.polarity * size, rating.low), rating.high)
            output.limit = min(LEFTOVER_LIMIT, rating.max_amps)
            output.protected = "trip-armed" in self.quirks
        self.selected = len(self.outputs)
        self.track("tracking-on" in self.quirks)

    # The bus.

    def execute(self) -> None:
        self._chained = self._semicolon_taken
        self.scpi.execute(self.heard)

    def is_instant(self, data: bytes) -> bool:
        is_whole = data.endswith(b"\n") and b"#" not in data  # a block could reach beyond the line
        return is_whole and (self.fast or b"MEAS" not in data.upper())

    def take(self, count: int = WHOLE_COMMAND, until: re.Pattern[bytes] | None = None) -> tuple[bytes, bool]:
        data, end = super().take(count, until)
        self._semicolon_taken = data.endswith(b";") and not end
        return data, end

    def status_byte(self) -> int:
        return self.scpi.status_byte()

    def cleared(self) -> None:
        self._semicolon_taken = False
        self._chained = False
        self.scpi.restart()

    def _in_circuit(self, key: str, handler: Handler) -> Handler:
        def run(call: Call) -> object:
            if self._chained and not self.takes_chains():
                raise ScpiError(Code.SYNTAX_ERROR)
            if key.startswith("MEAS") and not self.fast:
                self.pause(self.MEASURE_TIME)
            with self.circuit.present():
                answer = handler(call)
            return format(answer, self.NUMBER_FORMAT) if isinstance(answer, float) else answer

        return run

    # Finding the output that a command is for.

    def chosen(self, _: Call) -> Output:
        """The selected output."""
        return self.outputs[self.selected]

    def suffixed(self, call: Call) -> Output:
        """The output that the header's number names."""
        if call.suffixes[0] not in self.outputs:
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        return self.outputs[call.suffixes[0]]

    def named(self, call: Call) -> Output:
        """The output that the first argument names, or else the selected one."""
        first = str(call.arguments[0]).strip().upper() if call.arguments else ""
        if first in self.NAMES:
            return self.outputs[self.channel_name(call)]
        return self.chosen(call)

    def metered(self, call: Call) -> Output:
        """As `named`, for a query whose only argument must be a channel if it is there."""
        return self.outputs[self.channel_name(call)] if call.arguments else self.chosen(call)

    def channel_name(self, call: Call) -> int:
        """The channel that the next argument names."""
        name = call.word().upper()
        if name not in self.NAMES:
            raise ScpiError(Code.ILLEGAL_VALUE)
        return self.NAMES.index(name) + 1

    def channel_list(self, call: Call) -> list[int]:
        """Take a list such as `(@1,3)` or `(@1:2)` off the end of the arguments. It is empty if there is none."""
        arguments, opening, listed = ",".join(map(str, call.arguments)).partition("(@")
        if not opening:
            return []
        if not re.fullmatch(r"\d(:\d)?(,\d(:\d)?)*\)", "".join(listed.split())):
            raise ScpiError(Code.SYNTAX_ERROR)
        call.arguments.clear()
        call.arguments.extend(argument for argument in arguments.split(",") if argument.strip())
        channels: list[int] = []
        for first, last in re.findall(r"(\d)(?::(\d))?", listed):
            channels += range(int(first), int(last or first) + 1)
        if not channels or not set(channels) <= set(self.outputs):
            raise ScpiError(Code.DATA_OUT_OF_RANGE)
        return channels

    # What commands do.

    def switch(self, output: Output, on: bool) -> None:
        """Work the switch of one output, with whatever else that reaches on this model."""
        if on and not self.TRIP_LATCHES:
            output.tripped = False
        latched_off = output.tripped or output.timed_out
        self.circuit.switch(output, on and not latched_off)

    def track(self, on: bool) -> None:
        self.tracking = on
        if on:
            leader = self.outputs[self.TRACKED[0]]
            self.set_volts(leader, leader.volts)

    def set_volts(self, output: Output, volts: float) -> None:
        output.volts = output.rating.voltmeter.rounded(volts)
        tracked = [self.outputs[channel] for channel in self.TRACKED]
        if self.tracking and output in tracked:
            for follower in tracked:
                follower.volts = follower.rating.polarity * abs(output.volts)

    def put_volts(self, output: Output, call: Call) -> None:
        self.set_volts(output, call.number(output.rating.low, output.rating.high, "V"))

    def put_limit(self, output: Output, call: Call) -> None:
        output.limit = output.rating.limit.rounded(call.number(0.0, output.rating.max_amps, "A"))

    def apply(self, output: Output, call: Call) -> None:
        """`APPLy`: a voltage and a limit, as far as they are given."""
        for put in (self.put_volts, self.put_limit):
            if call.arguments:
                put(output, call)

    def measure(self, output: Output) -> Reading:
        """What the meters show."""
        rating = output.rating
        direction = -1 if "meter-low" in self.quirks else 1
        volts = rating.polarity * rating.voltmeter.worst(rating.polarity * output.reading.volts, direction)
        amps = rating.ammeter.worst(rating.polarity * output.reading.amps, direction)
        if "negative-amps" in self.quirks:
            amps *= rating.polarity
        return Reading(rating.voltmeter.rounded(volts), rating.ammeter.rounded(amps), output.reading.limited)

    def regulation(self, output: Output) -> int:
        """A channel's questionable condition."""
        if not output.on:
            return 0
        return CONSTANT_CURRENT if output.reading.limited else CONSTANT_VOLTAGE

    def clear_trip(self, output: Output) -> None:
        output.tripped = False
        output.timed_out = False

    # Groups of commands, for a model to pick from.

    def level_commands(self, pick: Pick, root: str = "[SOURce]") -> Table:
        return {
            f"{root}:VOLTage{LEVEL} 1": lambda call: self.put_volts(pick(call), call),
            f"{root}:VOLTage{LEVEL}?": lambda call: pick(call).volts,
            f"{root}:CURRent{LEVEL} 1": lambda call: self.put_limit(pick(call), call),
            f"{root}:CURRent{LEVEL}?": lambda call: pick(call).limit,
        }

    def meter_commands(self, by_name: bool = False) -> Table:
        argument = " 1" if by_name else ""
        return {
            f"MEASure[:SCALar][:VOLTage][:DC]?{argument}": lambda call: self.measure(self.metered(call)).volts,
            f"MEASure[:SCALar]:CURRent[:DC]?{argument}": lambda call: self.measure(self.metered(call)).amps,
        }

    def select_commands(self, by_number: bool = True) -> Table:
        def select(channel: int) -> None:
            self.selected = channel

        table: Table = {}
        if by_number:
            table["INSTrument:NSELect 1"] = lambda call: select(call.integer(1, len(self.outputs)))
            table["INSTrument:NSELect?"] = lambda _: self.selected
        if self.NAMES:
            table["INSTrument[:SELect] 1"] = lambda call: select(self.channel_name(call))
            table["INSTrument[:SELect]?"] = lambda _: self.NAMES[self.selected - 1]
        return table

    def switch_commands(self, header: str = "OUTPut[:STATe]") -> Table:
        return {
            f"{header} 1": lambda call: self.switch(self.chosen(call), call.boolean()),
            f"{header}?": lambda call: self.chosen(call).on,
        }

    def tracking_commands(self) -> Table:
        return {
            "OUTPut:TRACk[:STATe] 1": lambda call: self.track(call.boolean()),
            "OUTPut:TRACk[:STATe]?": lambda _: self.tracking,
        }

    def protection_commands(self, header: str, pick: Pick) -> Table:
        def protect(call: Call) -> None:
            pick(call).protected = call.boolean()

        return {f"{header} 1": protect, f"{header}?": lambda call: pick(call).protected}

    def status_commands(self) -> Table:
        def latched(call: Call) -> int:
            output = self.suffixed(call)
            events = CONSTANT_CURRENT if output.was_limited else 0
            output.was_limited = False
            return events

        summary = "STATus:QUEStionable:INSTrument:ISUMmary#"
        return {
            f"{summary}:CONDition?": lambda call: self.regulation(self.suffixed(call)),
            f"{summary}[:EVENt]?": latched,
        }

    def remote_commands(self) -> Table:
        return {"SYSTem:REMote": ignored, "SYSTem:RWLock": ignored, "SYSTem:LOCal": lambda _: self.go_to_local()}

    def _common_commands(self) -> Table:
        return {
            "*IDN?": lambda _: self.IDENTITY,
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self._clear_status(),
            "*OPC?": lambda _: "1",
            "*WAI": ignored,
            "SYSTem:ERRor[:NEXT]?": lambda _: self._next_error(),
        }

    def _clear_status(self) -> None:
        self.scpi.clear_status()
        for output in self.outputs.values():
            output.was_limited = False

    def _next_error(self) -> str:
        errors = self.scpi.status.errors
        return self.ERROR_FORMAT.format(*errors.popleft()) if errors else self.NO_ERROR


class SingleSwitchSupply(BiasSupply):
    """One switch works every output."""

    def switch(self, output: Output, on: bool) -> None:
        for each in self.outputs.values():
            super().switch(each, on)
