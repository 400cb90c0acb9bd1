"""Source-measure units: Keithley's 2400 and Keysight's B2902A. `CURR` is a level to source here, and no limit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Handler, Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.circuit import DRAIN, GATE
from trdlab_agents.simulator.supply.instrument import LEVEL, NO_STATUS, PROTECTION, BiasSupply, Wire
from trdlab_agents.simulator.supply.outputs import Accuracy, Output, Rating

NOT_A_NUMBER = 9.91e37  # SCPI's stand-in for a value that was not measured
VOLTAGE_RANGES = (0.21, 2.1, 21.0, 210.0)  # the most that each range gives
PRESET_RANGE = 21.0
LEFTOVER_RANGE = 2.1  # too low for the drain
LEFTOVER_SOURCE_AMPS = 0.01  # made up: enough to drive a gate into conduction
# The elements of a reading, in their order: the short form of each name, and the manual's notation for it.
ELEMENTS = {"VOLT": "VOLTage", "CURR": "CURRent", "RES": "RESistance", "TIME": "TIME", "STAT": "STATus"}
IN_COMPLIANCE = 8  # in the status element of a 2400's reading

LEFT_AT_THE_PANEL = {
    "current-source": "It was left sourcing current, so it ignores a voltage until `SOUR:FUNC` is changed.",
    "fixed-range": "It was left in its 2 V range with autoranging off, so it refuses more.",
}


@dataclass
class Source:
    """One channel's settings, in volts and amperes."""

    current_limit: float
    function: str = "VOLT"
    volts: float = 0.0
    amps: float = 0.0
    voltage_limit: float = PRESET_RANGE
    voltage_range: float = PRESET_RANGE
    autorange: bool = True
    off_mode: str = "NORM"
    auto_on: bool = True  # whether a B2900 switches on to measure


class SourceMeter(BiasSupply):
    """Each output is a voltage source with a current limit, or a current source with a voltage limit."""

    PRESET_LIMIT: ClassVar[float]
    NUMBER_FORMAT = "+.6E"
    # Made up: an SMU drives its output both ways, so it is quicker than a supply.
    RISE = 0.02
    FALL = 0.02
    MEASURE_TIME = 0.02

    def reset(self) -> None:
        super().reset()
        self.sources = {output: Source(self.PRESET_LIMIT) for output in self.outputs.values()}
        self.elements = list(ELEMENTS)
        self._drive()

    def leave_used(self, rails: Mapping[int, str]) -> None:
        super().leave_used(rails)
        for output, source in self.sources.items():
            source.volts = output.volts
            source.current_limit = output.limit
            if "current-source" in self.quirks:
                source.function = "CURR"
                source.amps = LEFTOVER_SOURCE_AMPS
            if "fixed-range" in self.quirks:
                source.autorange = False
                source.voltage_range = LEFTOVER_RANGE
                source.volts = min(source.volts, LEFTOVER_RANGE)
        self._drive()

    def source(self, call: Call) -> Source:
        return self.sources[self.suffixed(call)]

    def commands(self) -> Table:
        def amps(call: Call) -> float:
            most = self.RATINGS[0].max_amps
            return call.number(-most, most, "A")

        def volts(call: Call) -> float:
            return call.number(-VOLTAGE_RANGES[-1], VOLTAGE_RANGES[-1], "V")

        def function(call: Call) -> str:
            return call.choice("VOLTage", "CURRent")

        table: Table = {
            **setting("[SOURce#]:FUNCtion[:MODE]", self.source, "function", function),
            **setting(f"[SOURce#]:VOLTage{LEVEL}", self.source, "volts", self._level),
            **setting(f"[SOURce#]:CURRent{LEVEL}", self.source, "amps", amps),
            **setting("[SOURce#]:VOLTage:RANGe:AUTO", self.source, "autorange", Call.boolean),
            **setting("[SENSe#]:CURRent[:DC]:PROTection[:LEVel]", self.source, "current_limit", amps),
            **setting("[SENSe#]:VOLTage[:DC]:PROTection[:LEVel]", self.source, "voltage_limit", volts),
            "[SOURce#]:VOLTage:RANGe 1": lambda call: _fix_range(self.source(call), volts(call)),
            "[SOURce#]:VOLTage:RANGe?": lambda call: self.source(call).voltage_range,
            "[SOURce#]:VOLTage:MODE 1": lambda call: call.choice("FIXed"),
            "[SOURce#]:VOLTage:MODE?": lambda _: "FIX",
            "OUTPut#[:STATe] 1": lambda call: self.switch(self.suffixed(call), call.boolean()),
            "OUTPut#[:STATe]?": lambda call: self.suffixed(call).on,
            # The meters always range by themselves here, and take the same time.
            "SENSe#:CURRent[:DC]:RANGe:AUTO 1": Call.boolean,
            "SENSe#:VOLTage[:DC]:RANGe:AUTO 1": Call.boolean,
            "SENSe#:CURRent[:DC]:NPLCycles 1": Call.number,
            "SENSe#:VOLTage[:DC]:NPLCycles 1": Call.number,
        }
        if "no-status" not in self.quirks:
            table["[SENSe#]:CURRent[:DC]:PROTection:TRIPped?"] = lambda call: self.in_compliance(self.suffixed(call))
        return {key: self._driving(handler) for key, handler in table.items()}

    def in_compliance(self, output: Output) -> bool:
        return self.sources[output].function == "VOLT" and output.reading.limited

    def put_elements(self, call: Call) -> None:
        """They come back in a fixed order, however they were listed."""
        wanted = {call.choice(*ELEMENTS.values())}
        while call.arguments:
            wanted.add(call.choice(*ELEMENTS.values()))
        self.elements = [name for name in ELEMENTS if name in wanted]

    def values(self, output: Output) -> dict[str, float]:
        """Each element of a reading."""
        volts, amps, _ = self.measure(output)
        status = IN_COMPLIANCE if self.in_compliance(output) else 0
        return {"VOLT": volts, "CURR": amps, "RES": NOT_A_NUMBER, "TIME": self.circuit.now, "STAT": float(status)}

    def _level(self, call: Call) -> float:
        source = self.source(call)
        most = VOLTAGE_RANGES[-1] if source.autorange else source.voltage_range
        return call.number(-most, most, "V")

    def _driving(self, handler: Handler) -> Handler:
        def run(call: Call) -> object:
            answer = handler(call)
            self._drive()
            return answer

        return run

    def _drive(self) -> None:
        """A current source is a voltage source at its voltage limit, held back to its current."""
        for output, source in self.sources.items():
            if source.function == "VOLT":
                output.volts = source.volts
                output.limit = abs(source.current_limit)
            else:
                output.volts = math.copysign(source.voltage_limit, source.amps) if source.amps else 0.0
                output.limit = abs(source.amps)


class Keithley2400(SourceMeter):
    """One output. A reading gives the voltage that was set, and not the true one, unless voltage is being measured."""

    IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1000001,C30   Mar 17 2006 09:29:29/A02  /K/J"
    RATINGS = (Rating(-210.0, 210.0, 1.05, Accuracy(0.015, 0.0015), Accuracy(0.055, 6e-9)),)
    WIRING: ClassVar = {GATE: Wire(), DRAIN: Wire(instrument=1)}
    PRESET_LIMIT = 105e-6
    NO_ERROR = '0,"No error"'
    QUIRKS: ClassVar = {
        **LEFT_AT_THE_PANEL,
        **NO_STATUS,
        "measure-stays-off": "`MEAS?` is an error while the output is off. Otherwise it switches the output on.",
    }

    def reset(self) -> None:
        super().reset()
        self.sensed = {"CURR"}
        self.concurrent = True

    def commands(self) -> Table:
        def off_mode(call: Call) -> str:
            return call.choice("HIMPedance", "NORMal", "ZERO", "GUARd")

        return {
            **super().commands(),
            **setting("OUTPut#:SMODe", self.source, "off_mode", off_mode),
            **setting("[SENSe#]:FUNCtion:CONCurrent", lambda _: self, "concurrent", Call.boolean),
            "SENSe#:FUNCtion[:ON] 3": self._put_sensed,
            "SENSe#:FUNCtion[:ON]?": lambda _: ",".join(f'"{name}:DC"' for name in sorted(self.sensed, reverse=True)),
            "SENSe#:FUNCtion[:ON]:ALL": lambda _: self.sensed.update(("VOLT", "CURR")),
            "FORMat:ELEMents[:SENSe] 5": self.put_elements,
            "FORMat:ELEMents[:SENSe]?": lambda _: ",".join(self.elements),
            "TRIGger[:SEQuence]:COUNt 1": lambda call: call.integer(1, 1),  # one reading at a time is all it simulates
            "SYSTem:LOCal": lambda _: self.go_to_local(),
            "READ?": lambda _: self._read(),
            "MEASure?": lambda _: self._measure(),
            "MEASure:VOLTage[:DC]?": lambda _: self._measure("VOLT"),
            "MEASure:CURRent[:DC]?": lambda _: self._measure("CURR"),
        }

    def _sense(self, function: str) -> None:
        if not self.concurrent:
            self.sensed.clear()
        self.sensed.add(function)

    def _put_sensed(self, call: Call) -> None:
        while call.arguments:
            function = call.string().partition(":")[0]
            self._sense(Call([], [function]).choice("VOLTage", "CURRent"))

    def _measure(self, function: str = "") -> str:
        if function:
            self._sense(function)
        if "measure-stays-off" not in self.quirks:
            self.switch(self.outputs[1], True)
        return self._read()

    def _read(self) -> str:
        output = self.outputs[1]
        if not output.on:
            raise ScpiError(Code.SETTINGS_CONFLICT, "not permitted with the output off")
        source = self.sources[output]
        values = self.values(output)
        for function, level in (("VOLT", source.volts), ("CURR", source.amps)):
            if function not in self.sensed:
                values[function] = level if function == source.function else NOT_A_NUMBER
        return ",".join(format(values[name], self.NUMBER_FORMAT) for name in self.elements)


class B2902A(SourceMeter):
    """Two outputs. A measurement switches its output on, until `OUTP:ON:AUTO 0`."""

    IDENTITY = "Keysight Technologies,B2902A,MY00000001,3.4.2011.5100"
    RATINGS = (Rating(-210.0, 210.0, 3.03, Accuracy(0.015, 0.005), Accuracy(0.02, 1e-9)),) * 2
    WIRING: ClassVar = {GATE: Wire(1), DRAIN: Wire(2)}
    PRESET_LIMIT = 100e-6
    TRIP_LATCHES = False
    QUIRKS: ClassVar = {
        **LEFT_AT_THE_PANEL,
        **PROTECTION,
        "measure-stays-off": "Only `READ?` and `INIT` switch an output on. Otherwise `MEAS?` does too.",
    }

    def commands(self) -> Table:
        def off_mode(call: Call) -> str:
            return call.choice("NORMal", "HIZ", "ZERO")

        table: Table = {
            **super().commands(),
            **self.protection_commands("OUTPut#:PROTection[:STATe]", self.suffixed),
            **setting("OUTPut#:OFF:MODE", self.source, "off_mode", off_mode),
            **setting("OUTPut#:ON:AUTO", self.source, "auto_on", Call.boolean),
            "FORMat:ELEMents:SENSe 5": self.put_elements,
            "FORMat:ELEMents:SENSe?": lambda _: ",".join(self.elements),
            "INITiate[:IMMediate][:ALL] 2": lambda call: self._read(call, [], switches_on=True),
        }
        table |= self._reading_commands("READ[:SCALar]", switches_on=True)
        table |= self._reading_commands("MEASure", switches_on="measure-stays-off" not in self.quirks)
        return table

    def _reading_commands(self, root: str, switches_on: bool) -> Table:
        return {
            f"{root}? 2": lambda call: self._read(call, self.elements, switches_on),
            f"{root}:VOLTage[:DC]? 2": lambda call: self._read(call, ["VOLT"], switches_on),
            f"{root}:CURRent[:DC]? 2": lambda call: self._read(call, ["CURR"], switches_on),
        }

    def _read(self, call: Call, elements: list[str], switches_on: bool) -> str:
        numbers = []
        for channel in self.channel_list(call) or [1]:
            output = self.outputs[channel]
            if switches_on and self.sources[output].auto_on:
                self.switch(output, True)
            values = self.values(output)
            numbers += [values[name] if output.on else NOT_A_NUMBER for name in elements]
        return ",".join(format(number, self.NUMBER_FORMAT) for number in numbers)


def _fix_range(source: Source, volts: float) -> None:
    """Take the lowest range that holds `volts`. A level beyond it comes down to its end."""
    source.autorange = False
    source.voltage_range = next(most for most in VOLTAGE_RANGES if most >= abs(volts))
    source.volts = min(max(source.volts, -source.voltage_range), source.voltage_range)
