"""A two-port Keysight PNA. Its sweeps overlap the commands behind them: only *OPC?, *OPC and *WAI wait."""

import time
from dataclasses import replace
from itertools import count
from typing import Any, ClassVar, NoReturn

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, Real, two_port
from trdlab_agents.simulator.core.registers import OPERATION_COMPLETE
from trdlab_agents.simulator.pna.calsets import CalSets
from trdlab_agents.simulator.pna.channel import MOST_POINTS, Channel, Measurement, definition
from trdlab_agents.simulator.pna.format import Format
from trdlab_agents.simulator.scpi.interpreter import Interpreter, Table, setting
from trdlab_agents.simulator.scpi.syntax import Call, ScpiError, quoted
from trdlab_agents.simulator.vna.analyzer import Analyzer, Options
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS, Traces

MOST_CHANNELS = 200


class PNAModel(Analyzer):
    queue_depth = 1 << 16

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
            channel.fixturing = channel.extending = True
            channel.extensions, channel.measurements[0].delay = {1: 12e-12, 2: 17e-12}, 40e-12

    def empty(self) -> None:
        self.channels = {1: Channel(self.bench, self.options)}
        self.active = 1
        self.windows: dict[int, dict[int, Measurement]] = {}
        self.format = Format()
        self.source = "IMM"
        self.powered = self.display_on = True
        self._watching = False  # *OPC is waiting

    def preset(self) -> None:
        """Cal sets are on the disk and stay."""
        self.empty()
        self.windows[1] = {1: self.define(1, "CH1_S11_1", "S11")}

    def execute(self) -> None:
        self.scpi.execute(before=self._catch_up)

    def status_byte(self) -> int:
        self._catch_up()
        return self.scpi.status_byte()

    def cleared(self) -> None:
        self.scpi.restart()
        self._watching = False

    def unanswered(self) -> None:
        self.scpi.report(ScpiError(-420))

    def syntax_error(self) -> NoReturn:
        raise ScpiError(-102)

    def channel(self, call: Call) -> Channel:
        if call.suffixes[0] not in self.channels:
            raise ScpiError(-114)
        return self.channels[call.suffixes[0]]

    def selected(self, call: Call) -> Measurement:
        if (measurement := self.channel(call).selected) is None:
            raise ScpiError(-221, "no measurement is selected")
        return measurement

    def measurements(self) -> dict[str, Measurement]:
        return {x.name: x for channel in self.channels.values() for x in channel.measurements}

    def check_parameter(self, parameter: str) -> str:
        """The parameter as the catalogue lists it, where a comma would split the entry."""
        parameter = parameter.upper() if parameter.upper() in S_PARAMETERS else parameter
        ratio = definition(parameter)
        if "one-reference" in self.quirks and f"a{3 - ratio.drive}" in (ratio.numerator, ratio.denominator):
            raise ScpiError(-224, "no such receiver")
        return parameter.replace(",", "_").replace(" ", "")

    def define(self, channel: int, name: str, parameter: str) -> Measurement:
        if not 1 <= channel <= MOST_CHANNELS:
            raise ScpiError(-114)
        known = self.measurements()
        if not name or name in known:
            raise ScpiError(-224, "duplicate measurement name")
        taken = {x.number for x in known.values()}
        measurement = Measurement(name, self.check_parameter(parameter), next(n for n in count(1) if n not in taken))
        self.channels.setdefault(channel, Channel(self.bench, self.options)).measurements.append(measurement)
        return measurement

    def delete(self, doomed: list[Measurement]) -> None:
        for channel in self.channels.values():
            channel.measurements = [x for x in channel.measurements if x not in doomed]
            if channel.selected in doomed:
                channel.selected = None
        for number, traces in self.windows.items():
            self.windows[number] = {n: x for n, x in traces.items() if x not in doomed}

    def _delete_channel(self, call: Call) -> None:
        number = call.integer(1, MOST_CHANNELS)
        if number not in self.channels or len(self.channels) == 1:
            raise ScpiError(-224)
        self.delete(self.channels[number].measurements)
        del self.channels[number]
        if self.active == number:
            self.active = min(self.channels)

    def _running_free(self, channel: Channel) -> bool:
        return channel.mode == "CONT" and self.source == "IMM"

    def traces(self, channel: Channel) -> Traces:
        if self._running_free(channel):
            channel.run_free()
        return channel.raw

    def set_mode(self, channel: Channel, mode: str) -> None:
        if mode in ("SING", "GRO") and self.source == "IMM":
            self._trigger(channel, mode)
        else:
            if mode != "CONT":
                self.traces(channel)
            channel.mode, channel.due = mode, None

    def _set_source(self, source: str) -> None:
        for channel in self.channels.values():
            if source != "IMM":
                self.traces(channel)
            elif channel.mode in ("SING", "GRO") and channel.due is None:
                self._trigger(channel, channel.mode)
        self.source = source

    def _trigger(self, channel: Channel, mode: str) -> None:
        self.count_sweep()
        channel.mode = mode
        channel.begin(channel.groups if mode == "GRO" else 1)

    def _initiate(self, call: Call) -> None:
        channel = self.channel(call)
        if self.source != "MAN" or channel.due is not None:
            raise ScpiError(-213)
        self._trigger(channel, channel.mode)

    def _abort(self, _: Call) -> None:
        for channel in self.channels.values():
            channel.due = None
            if channel.mode != "CONT":
                channel.mode = "HOLD"

    def _catch_up(self) -> list[float]:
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
        while left := self._catch_up():
            self.pause(min(max(left), 3600))
        return 1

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
            "*OPC": lambda _: setattr(self, "_watching", True),
            "*OPC?": self._wait,
            "*WAI": self._wait,
            "ABORt": self._abort,
            "INITiate#[:IMMediate]": self._initiate,
            "INITiate:CONTinuous 1": lambda call: self._set_source("IMM" if call.boolean() else "MAN"),
            "INITiate:CONTinuous?": lambda _: self.source == "IMM",
            "TRIGger[:SEQuence]:SOURce 1": lambda call: self._set_source(
                call.choice("IMMediate", "MANual", "EXTernal")
            ),
            "TRIGger[:SEQuence]:SOURce?": lambda _: self.source,
            "SYSTem:PRESet": lambda _: self.preset(),
            "SYSTem:FPReset": lambda _: self.empty(),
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
            channel.retune(replace(channel.stimulus, points=int(min(max(points, 1), MOST_POINTS))))

    def state(self) -> dict[str, Any]:
        self._catch_up()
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
        self._catch_up()
        channel = self.channels[self.active]
        raw = channel.glance() if self._running_free(channel) else channel.raw
        fed = [x for traces in self.windows.values() for x in traces.values()]
        shown = {}
        for x in channel.measurements:
            if x in fed and x.memory is not None and x.memory_shown:
                shown[x.parameter] = x.memory
            elif x in fed and x.data_shown:
                shown[x.parameter] = channel.data(x, raw)
        return channel.stimulus.f, two_port(*(shown.get(name, channel.stimulus.zeros()) for name in S_PARAMETERS))
