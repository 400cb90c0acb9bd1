"""A two-port Keysight PNA. Its sweeps overlap the commands behind them: only *OPC?, *OPC and *WAI wait."""

import time
from dataclasses import replace
from itertools import count
from typing import Any, ClassVar, NoReturn

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, Real, two_port
from trdlab_agents.simulator.core.registers import OPERATION_COMPLETE
from trdlab_agents.simulator.pna.calsets import CalSets
from trdlab_agents.simulator.pna.channel import MAX_POINTS, Channel, Measurement, definition
from trdlab_agents.simulator.scpi.arrays import ArrayFormat
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Interpreter, Table, setting
from trdlab_agents.simulator.scpi.syntax import Call, quoted
from trdlab_agents.simulator.vna.analyzer import Analyzer, Options, clamp
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS, Traces

MAX_CHANNELS = 200  # bounds a channel's number
MAX_PAUSE = 3600  # seconds at a time, since a lock refuses a timeout that is very long


class PNAModel(Analyzer):
    """The state, the triggering and the system commands. `PNA` adds the other subsystems."""

    queue_depth = 1 << 16  # so deep that a write is never held off

    # Where the sources leave the real behaviour open, or models differ, each quirk selects the other possibility.
    QUIRKS: ClassVar[dict[str, str]] = {
        "agilent": "it gives Agilent as its maker",
        "one-reference": "one reference receiver serves both ports, so the switch term ratios are refused",
        "rdata-corrected": "RDATA is raw only while correction is off, as on old firmware",
        "create-overwrites": "CSET:CRE replaces a cal set of the same name, and is not refused",
        "activate-leaves-correction-off": "CSET:ACT does not turn correction on",
        "continue-after-error": "the rest of a message is run after a command error, not discarded",
        "left-in-use": "at power-on, fixturing, port extensions and an electrical delay are on",
    }

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.cal_sets = CalSets()
        self.scpi = Interpreter(self, self._commands(), forgiving="continue-after-error" in self.quirks)
        self.power_on()

    def power_on(self) -> None:
        self.scpi.power_on()
        self.cal_sets.lose_unsaved()
        self.preset()
        if "left-in-use" in self.quirks:
            channel = self.channels[1]
            channel.fixturing = True
            channel.extending = True
            channel.extensions = {1: 12e-12, 2: 17e-12}
            channel.measurements[0].delay = 40e-12

    def full_preset(self) -> None:
        """A preset that leaves no measurement and no window."""
        self.channels = {1: Channel(self.bench, self.options)}
        self.active = 1  # a channel's number
        self.windows: dict[int, dict[int, Measurement]] = {}  # by window number, and then trace number
        self.format = ArrayFormat()
        self.trigger_source = "IMM"
        self.snp_format = "AUTO"
        self.powered = True
        self.display_on = True
        self._watching = False  # *OPC is waiting

    def preset(self) -> None:
        """Cal sets are on the disk and stay."""
        self.full_preset()
        self.windows[1] = {1: self.define(1, "CH1_S11_1", "S11")}

    def execute(self) -> None:
        self.scpi.execute(before=self._finish_due_sweeps)

    def status_byte(self) -> int:
        self._finish_due_sweeps()
        return self.scpi.status_byte()

    def cleared(self) -> None:
        self.scpi.restart()
        self._watching = False

    def unanswered(self) -> None:
        self.scpi.report(ScpiError(Code.QUERY_UNTERMINATED))

    def syntax_error(self) -> NoReturn:
        raise ScpiError(Code.SYNTAX_ERROR)

    def channel(self, call: Call) -> Channel:
        """The channel that a command's first suffix names."""
        return self.numbered_channel(call.suffixes[0])

    def numbered_channel(self, number: int) -> Channel:
        if number not in self.channels:
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        return self.channels[number]

    def selected(self, call: Call) -> Measurement:
        """The selected measurement of a command's channel."""
        measurement = self.channel(call).selected
        if measurement is None:
            raise ScpiError(Code.SETTINGS_CONFLICT, "no measurement is selected")
        return measurement

    def measurements(self) -> dict[str, Measurement]:
        """Those of every channel, by name."""
        return {x.name: x for channel in self.channels.values() for x in channel.measurements}

    def check_parameter(self, parameter: str) -> str:
        """The parameter as the catalogue lists it, where a comma would split the entry."""
        if parameter.upper() in S_PARAMETERS:
            parameter = parameter.upper()
        ratio = definition(parameter)
        idle_reference = "a2" if ratio.drive == 1 else "a1"
        if "one-reference" in self.quirks and idle_reference in (ratio.numerator, ratio.denominator):
            raise ScpiError(Code.ILLEGAL_VALUE, "no such receiver")
        return parameter.replace(",", "_").replace(" ", "")

    def define(self, channel: int, name: str, parameter: str) -> Measurement:
        """Add a measurement, and its channel if that is new."""
        if not 1 <= channel <= MAX_CHANNELS:
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        known = self.measurements()
        if not name or name in known:
            raise ScpiError(Code.ILLEGAL_VALUE, "duplicate measurement name")
        taken = {x.number for x in known.values()}
        first_free = next(number for number in count(1) if number not in taken)
        measurement = Measurement(name, self.check_parameter(parameter), first_free)
        self.channels.setdefault(channel, Channel(self.bench, self.options)).measurements.append(measurement)
        return measurement

    def delete(self, unwanted: list[Measurement]) -> None:
        for channel in self.channels.values():
            channel.measurements = [x for x in channel.measurements if x not in unwanted]
            if channel.selected in unwanted:
                channel.selected = None
        for number, traces in self.windows.items():
            self.windows[number] = {n: x for n, x in traces.items() if x not in unwanted}

    def _delete_channel(self, call: Call) -> None:
        number = call.integer(1, MAX_CHANNELS)
        if number not in self.channels or len(self.channels) == 1:
            raise ScpiError(Code.ILLEGAL_VALUE)
        self.delete(self.channels[number].measurements)
        del self.channels[number]
        if self.active == number:
            self.active = min(self.channels)

    def _running_free(self, channel: Channel) -> bool:
        return channel.mode == "CONT" and self.trigger_source == "IMM"

    def traces(self, channel: Channel) -> Traces:
        """A channel's raw traces, swept afresh if it is running free."""
        if self._running_free(channel):
            channel.run_free()
        return channel.raw

    def set_mode(self, channel: Channel, mode: str) -> None:
        """Hold, run free, or start a single sweep or a group."""
        if mode in ("SING", "GRO") and self.trigger_source == "IMM":
            self._trigger(channel, mode)
        else:
            if mode != "CONT":
                self.traces(channel)
            channel.mode = mode
            channel.due = None

    def _set_source(self, source: str) -> None:
        for channel in self.channels.values():
            if source != "IMM":
                self.traces(channel)
            elif channel.mode in ("SING", "GRO") and channel.due is None:
                self._trigger(channel, channel.mode)
        self.trigger_source = source

    def _trigger(self, channel: Channel, mode: str) -> None:
        self.count_sweep()
        channel.mode = mode
        channel.begin(channel.groups if mode == "GRO" else 1)

    def _initiate(self, call: Call) -> None:
        channel = self.channel(call)
        if self.trigger_source != "MAN" or channel.due is not None:
            raise ScpiError(Code.INIT_IGNORED)
        self._trigger(channel, channel.mode)

    def _abort(self, _: Call) -> None:
        for channel in self.channels.values():
            channel.due = None
            if channel.mode != "CONT":
                channel.mode = "HOLD"

    def _finish_due_sweeps(self) -> list[float]:
        """End the sweeps whose time is up, and return the seconds that each other one still needs."""
        now = time.monotonic()
        for channel in self.channels.values():
            if channel.due is not None and channel.due <= now:
                channel.finish()
        left = [channel.due - now for channel in self.channels.values() if channel.due is not None]
        if self._watching and not left:
            self._watching = False
            self.scpi.status.events |= OPERATION_COMPLETE
        return left

    def _wait(self, _: Call) -> int:
        """For *OPC? and *WAI: return once no sweep is under way."""
        while left := self._finish_due_sweeps():
            self.pause(min(max(left), MAX_PAUSE))
        return 1

    def _watch(self, _: Call) -> None:
        self._watching = True

    def _clear_status(self, _: Call) -> None:
        self.scpi.clear_status()
        self._watching = False

    def _commands(self) -> Table:
        maker = "Agilent" if "agilent" in self.quirks else "Keysight"
        return {
            "*IDN?": lambda _: f"{maker} Technologies,N5227A,US00000001,A.10.49.04",
            "*OPT?": lambda _: quoted(["201"]),
            "*RST": lambda _: self.preset(),
            "*CLS": self._clear_status,
            "*OPC": self._watch,
            "*OPC?": self._wait,
            "*WAI": self._wait,
            "ABORt": self._abort,
            "INITiate#[:IMMediate]": self._initiate,
            "INITiate:CONTinuous 1": lambda call: self._set_source("IMM" if call.boolean() else "MAN"),
            "INITiate:CONTinuous?": lambda _: self.trigger_source == "IMM",
            "TRIGger[:SEQuence]:SOURce 1": lambda call: self._set_source(
                call.choice("IMMediate", "MANual", "EXTernal")
            ),
            "TRIGger[:SEQuence]:SOURce?": lambda _: self.trigger_source,
            "SYSTem:PRESet": lambda _: self.preset(),
            "SYSTem:FPReset": lambda _: self.full_preset(),
            "SYSTem:ACTive:CHANnel?": lambda _: self.active,
            "SYSTem:CHANnels:CATalog?": lambda _: quoted(sorted(self.channels)),
            "SYSTem:CHANnels:DELete 1": self._delete_channel,
            "SYSTem:CAPability:HARDware:PORTs:COUNt?": lambda _: 2,
            **setting("OUTPut[:STATe]", lambda _: self, "powered", Call.boolean),
        }

    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None:
        channel = self.channels[self.active]
        channel.set_range(start, stop)
        if points is not None:
            channel.retune(replace(channel.stimulus, points=int(clamp(points, 1, MAX_POINTS))))

    def state(self) -> dict[str, Any]:
        self._finish_due_sweeps()
        channel = self.channels[self.active]
        return {
            "sweeps": self.sweeps,
            "hold": not self._running_free(channel),
            "correction": channel.terms is not None,
            "cal_sets": sorted(self.cal_sets.all),
            "start": channel.stimulus.start,
            "stop": channel.stimulus.stop,
            "points": channel.stimulus.points,
            "mode": channel.stimulus.mode,
            "spacing": channel.stimulus.spacing,
            "averaging": channel.averaging,
            "measurements": {x.name: x.parameter for x in channel.measurements},
        }

    def screen(self) -> tuple[Real, Complex]:
        """The active channel's newest trace of each parameter, or its memory; zero if no window shows one."""
        self._finish_due_sweeps()
        channel = self.channels[self.active]
        raw = channel.preview() if self._running_free(channel) else channel.raw
        in_windows = [trace for traces in self.windows.values() for trace in traces.values()]
        shown = {}
        for measurement in channel.measurements:
            if measurement not in in_windows:
                continue
            if measurement.memory is not None and measurement.memory_shown:
                shown[measurement.parameter] = measurement.memory
            elif measurement.data_shown:
                shown[measurement.parameter] = channel.data(measurement, raw)
        return channel.stimulus.f, two_port(*(shown.get(name, channel.stimulus.zeros()) for name in S_PARAMETERS))
