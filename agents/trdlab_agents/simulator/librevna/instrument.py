"""The SCPI server of the LibreVNA's GUI.

Spaces separate arguments, each query is answered on a line of its own, and a command that fails only sets a bit.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

import numpy as np

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.core.registers import COMMAND_ERROR
from trdlab_agents.simulator.librevna.model import POWER_RANGE, LibreVNAModel, Trace
from trdlab_agents.simulator.scpi.syntax import header_pattern
from trdlab_agents.simulator.vna.analyzer import Options
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS

LINE_END = re.compile(rb"\n")
GIGAHERTZ = 1e9
SERIAL = "206000000001"
TRUE_WORDS = ("TRUE", "ON", "1")
FALSE_WORDS = ("FALSE", "OFF", "0")

Handler = Callable[[list[str]], object]  # takes a command's arguments


class Refused(Exception):
    """A command failed."""


def _choice(arguments: list[str], *options: str) -> str:
    if not arguments or arguments[0] not in options:
        raise Refused
    return arguments[0]


def _boolean(arguments: list[str]) -> bool:
    return _choice(arguments, *TRUE_WORDS, *FALSE_WORDS) in TRUE_WORDS


def _number(arguments: list[str]) -> float:
    """It takes no units."""
    try:
        value = float(arguments[0])
    except (IndexError, ValueError):
        raise Refused from None
    if not math.isfinite(value):
        raise Refused
    return value


def _encoded(answer: object) -> bytes:
    """A handler's result as it goes in a reply. A float has six digits."""
    match answer:
        case bytes():
            return answer
        case bool():
            return b"TRUE" if answer else b"FALSE"
        case float():
            return b"%g" % answer
    return str(answer).encode("latin-1")


class LibreVNA(LibreVNAModel):
    """The GUI, with one two-port device."""

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        table = self._device_commands() | self._sweep_commands() | self._trace_commands()
        self._commands = [(header_pattern(notation), handler) for notation, handler in table.items()]

    def execute(self) -> None:
        line, _ = self.take(until=LINE_END)
        branch = ""
        for command in line.decode("latin-1").upper().split(";"):
            if not command.strip():
                continue
            header, *arguments = command.split()
            if header.startswith("*"):
                branch = ""
            if not header.startswith(":"):
                header = f"{branch}:{header}"
            branch = header.rpartition(":")[0]
            self._answer(header, arguments)

    def _answer(self, header: str, arguments: list[str]) -> None:
        """Run one command. An empty answer is not sent."""
        try:
            answer = self._look_up(header)(arguments)
        except Refused:
            self.events |= COMMAND_ERROR
            answer = "ERROR" if "errors-answered" in self.quirks else ""
        if header.endswith("?") and answer != "":
            self.reply(_encoded(answer) + b"\n")

    def _look_up(self, header: str) -> Handler:
        for pattern, handler in self._commands:
            if pattern.fullmatch(header):
                return handler
        raise Refused

    def status_byte(self) -> int:
        return 0

    def cleared(self) -> None:
        """A new client changes nothing."""

    def syntax_error(self) -> NoReturn:
        raise Refused

    def _device_commands(self) -> dict[str, Handler]:
        return {
            "*IDN?": lambda _: "LibreVNA,LibreVNA-GUI,dummy_serial,1.6.0",
            "*RST": lambda _: self.power_on(),
            "*CLS": lambda _: self._read_events(),
            "*ESR?": lambda _: self._read_events(),
            "DEVice:CONNect?": lambda _: SERIAL if self.connected else "Not connected",
            "DEVice:MODE": lambda words: self._set("mode", _choice(words, "VNA", "GEN", "SA")),
            "DEVice:MODE?": lambda _: self.mode,
            "DEVice:STAtus:UNLOcked?": lambda _: self._flag(self.unlocked),
            "DEVice:STAtus:UNLEVel?": lambda _: self._flag(self.unlevelled),
            "DEVice:STAtus:ADCOVERload?": lambda _: self._flag(self.overloaded),
            "DEVice:INFo:LIMits:MINPOWer?": lambda _: min(POWER_RANGE),
            "DEVice:INFo:LIMits:MAXPOWer?": lambda _: max(POWER_RANGE),
            "VNA:CALibration:ACTIVE?": lambda _: self.calibration,
            "VNA:CALibration:ACTivate": self._activate_calibration,
            "VNA:CALibration:NUMber?": lambda _: len(self.standards),
            "VNA:CALibration:RESET": self._reset_calibration,
        }

    def _read_events(self) -> int:
        events = self.events
        self.events = 0
        return events

    def _flag(self, raised: bool) -> bool:
        if not self.connected:
            raise Refused
        return raised

    def _activate_calibration(self, arguments: list[str]) -> None:
        """There is no argument that switches one off."""
        if not self.standards:
            raise Refused
        self.calibration = _choice(arguments, "SOLT_1", "SOLT_2", "SOLT_12")

    def _reset_calibration(self, _: list[str]) -> None:
        self.calibration = "None"
        self.standards = ()

    def _sweep_commands(self) -> dict[str, Handler]:
        return {
            "VNA:SWEEP": lambda words: self._set("swept", _choice(words, "FREQUENCY", "POWER")),
            "VNA:SWEEP?": lambda _: self.swept,
            "VNA:SWEEPTYPE": self._set_spacing,
            "VNA:SWEEPTYPE?": lambda _: "LOG" if self.stimulus.spacing == "log" else "LIN",
            "VNA:FREQuency:START": lambda words: self.front_panel(start=_number(words)),
            "VNA:FREQuency:START?": lambda _: round(self.stimulus.start),
            "VNA:FREQuency:STOP": lambda words: self.front_panel(stop=_number(words)),
            "VNA:FREQuency:STOP?": lambda _: round(self.stimulus.stop),
            "VNA:STIMulus:LVL": lambda words: self.turn_knobs(power=_number(words)),
            "VNA:STIMulus:LVL?": lambda _: self.source.power,
            "VNA:ACQuisition:IFBW": lambda words: self.turn_knobs(bandwidth=_number(words)),
            "VNA:ACQuisition:IFBW?": lambda _: self.source.bandwidth,
            "VNA:ACQuisition:POINTS": lambda words: self.front_panel(points=int(_number(words))),
            "VNA:ACQuisition:POINTS?": lambda _: self.stimulus.points,
            "VNA:ACQuisition:AVG": lambda words: self._set("averaging", max(1, int(_number(words)))),
            "VNA:ACQuisition:AVG?": lambda _: self.averaging,
            "VNA:ACQuisition:SINGLE": self._set_single,
            "VNA:ACQuisition:SINGLE?": lambda _: self.single,
            "VNA:ACQuisition:RUN": lambda _: self._set("running", True),
            "VNA:ACQuisition:RUN?": lambda _: self.running,
            "VNA:ACQuisition:STOP": lambda _: setattr(self, "running", False),
            "VNA:ACQuisition:FINished?": self._has_finished,
        }

    def _set(self, name: str, value: object) -> None:
        setattr(self, name, value)
        self.restart_sweep()

    def _set_spacing(self, arguments: list[str]) -> None:
        spacing = "log" if _choice(arguments, "LIN", "LOG") == "LOG" else "linear"
        self._set("stimulus", replace(self.stimulus, spacing=spacing))

    def _set_single(self, arguments: list[str]) -> None:
        """TRUE always starts a sweep. FALSE does not restart one that has stopped."""
        self.single = _boolean(arguments)
        if self.single:
            self.count_sweep()
            self._set("running", True)

    def _has_finished(self, _: list[str]) -> bool:
        self.finish_due_sweep()
        return self.finished

    def _trace_commands(self) -> dict[str, Handler]:
        return {
            "VNA:TRACe:LIST?": lambda _: ",".join(trace.name for trace in self.traces),
            "VNA:TRACe:NEW": self._new_trace,
            "VNA:TRACe:DELete": lambda words: self.traces.remove(self._trace(words)),
            "VNA:TRACe:PARAMeter": self._set_parameter,
            "VNA:TRACe:PARAMeter?": lambda words: self._trace(words).parameter,
            "VNA:TRACe:PAUSE": lambda words: setattr(self._trace(words), "paused", True),
            "VNA:TRACe:RESUME": lambda words: setattr(self._trace(words), "paused", False),
            "VNA:TRACe:PAUSED?": lambda words: self._trace(words).paused,
            "VNA:TRACe:DEEMBedding:ACTive": self._set_deembedding,
            "VNA:TRACe:DEEMBedding:ACTive?": lambda words: self._trace(words).deembedded,
            "VNA:TRACe:DATA?": self._data,
            "VNA:TRACe:TOUCHSTONE?": self._touchstone,
        }

    def _trace(self, arguments: list[str]) -> Trace:
        """The first trace of that name or index."""
        for index, trace in enumerate(self.traces):
            if arguments and arguments[0] in (trace.name.upper(), str(index)):
                return trace
        raise Refused

    def _new_trace(self, arguments: list[str]) -> None:
        """A name that is taken is not refused."""
        if len(arguments) != 1:
            raise Refused
        self.traces.append(Trace(arguments[0]))

    def _set_parameter(self, arguments: list[str]) -> None:
        self._trace(arguments).parameter = _choice(arguments[1:], *S_PARAMETERS)

    def _set_deembedding(self, arguments: list[str]) -> None:
        wanted = _boolean(arguments[1:])
        if wanted and "deembedding-on" not in self.quirks:
            raise Refused
        self._trace(arguments).deembedded = wanted

    def _data(self, arguments: list[str]) -> bytes:
        self.finish_due_sweep()
        values = self.shown(self._trace(arguments))
        return b"EMPTY" if values is None else self.outgoing(values, self._points_text)

    def _points_text(self, values: Complex) -> bytes:
        points = zip(self.stimulus.f.tolist(), values.tolist(), strict=False)  # a paused trace may have other points
        return ",".join(f"[{hertz:.0f},{value.real:g},{value.imag:g}]" for hertz, value in points).encode()

    def _touchstone(self, arguments: list[str]) -> bytes:
        """A two-port, from the names of its traces row by row. Each must be whole, and of the right kind."""
        self.finish_due_sweep()
        traces = [self._trace([name]) for name in arguments]
        if [trace.parameter in ("S11", "S22") for trace in traces] != [True, False, False, True]:
            raise Refused
        shown = [self.shown(trace) for trace in traces]
        whole = [values for values in shown if values is not None and len(values) == self.stimulus.points]
        if len(whole) != len(traces):
            raise Refused
        s11, s12, s21, s22 = whole
        return self.outgoing(np.column_stack([s11, s21, s12, s22]), self._touchstone_text)

    def _touchstone_text(self, values: Complex) -> bytes:
        rows = np.column_stack([self.stimulus.f / GIGAHERTZ, values.view(np.float64)])
        lines = [" ".join(f"{number:.12f}" for number in row) for row in rows.tolist()]
        return "\n".join(["# GHZ S RI R 50", *lines, ""]).encode()
