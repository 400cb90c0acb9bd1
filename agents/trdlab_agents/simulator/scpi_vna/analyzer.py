"""The base of the SCPI analyzers. Sweeps overlap the commands behind them: only *OPC?, *OPC and *WAI wait."""

import time
from dataclasses import replace
from typing import Any, NoReturn

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, Real, two_port
from trdlab_agents.simulator.core.registers import OPERATION_COMPLETE
from trdlab_agents.simulator.scpi.arrays import ArrayFormat
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Interpreter, Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.channel import Channel, Measurement
from trdlab_agents.simulator.scpi_vna.source import PORTS
from trdlab_agents.simulator.scpi_vna.specification import Specification
from trdlab_agents.simulator.vna.analyzer import Analyzer, Options, clamp
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS, Traces

MAX_PAUSE = 3600  # seconds at a time, since a lock refuses a timeout that is very long


class ScpiAnalyzer(Analyzer):
    """Channels, triggering and the common commands.

    A family sets `specification`, extends `preset`, adds its tables of commands to `scpi`, and then calls `power_on`.
    Its commands change a channel's settings, and `source` follows the first channel's by itself.
    """

    queue_depth = 1 << 16  # so deep that a write is never held off
    parser_lag = 0.05  # seconds; a real analyzer's is not known, and this outlasts a poll on a busy machine
    specification = Specification()

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.scpi = Interpreter(self, self._common_commands(), forgiving="continue-after-error" in self.quirks)

    def power_on(self) -> None:
        self.catch_up()  # else what was sent before the power went would be parsed after it came back
        self.scpi.power_on()
        self.preset()
        self._publish_source()

    def preset(self) -> None:
        """One channel, running free, with no measurement."""
        self.channels = {1: self.new_channel()}
        self.active = 1  # a channel's number
        self.format = ArrayFormat()
        self.trigger_source = "IMM"
        self._watching = False  # *OPC is waiting

    def new_channel(self) -> Channel:
        return Channel(self.bench, self.options, self.specification)

    @property
    def first_channel(self) -> Channel:
        return self.channels[min(self.channels)]

    def execute(self) -> None:
        self.scpi.execute(before=self._finish_due_sweeps)
        self._publish_source()

    def _publish_source(self) -> None:
        source = self.first_channel.true_source()
        if source != self.source:
            self.source = source

    def status_byte(self) -> int:
        self._finish_due_sweeps(awaited=True)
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

    def port(self, call: Call) -> int:
        """The port that a command's second suffix names."""
        if call.suffixes[1] not in PORTS:
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        return call.suffixes[1]

    def selected(self, call: Call) -> Measurement:
        """The selected measurement of a command's channel."""
        measurement = self.channel(call).selected
        if measurement is None:
            raise ScpiError(Code.SETTINGS_CONFLICT, "no measurement is selected")
        return measurement

    def switch_rf(self, on: bool) -> None:
        for channel in self.channels.values():
            channel.rf_on = on

    def running_free(self, channel: Channel) -> bool:
        return channel.mode == "CONT" and self.trigger_source == "IMM"

    def traces(self, channel: Channel) -> Traces:
        """A channel's raw traces, swept afresh if it is running free."""
        if self.running_free(channel):
            channel.run_free()
        return channel.raw

    def set_mode(self, channel: Channel, mode: str) -> None:
        """Hold, run free, or start a single sweep or a group."""
        if mode in ("SING", "GRO") and self.trigger_source == "IMM":
            self.trigger(channel, mode)
        else:
            if mode != "CONT":
                self.traces(channel)
            channel.mode = mode
            channel.due = None

    def set_trigger_source(self, source: str) -> None:
        """The internal trigger is "IMM". With any other, a channel waits for `trigger`."""
        for channel in self.channels.values():
            if source != "IMM":
                self.traces(channel)
            elif channel.mode in ("SING", "GRO") and channel.due is None:
                self.trigger(channel, channel.mode)
        self.trigger_source = source

    def trigger(self, channel: Channel, mode: str, sweeps: int | None = None) -> None:
        """Start one sweep, or a group in mode "GRO", or `sweeps`. Afterwards it holds, unless `mode` is "CONT"."""
        self.count_sweep()
        channel.mode = mode
        if sweeps is None:
            sweeps = channel.groups if mode == "GRO" else 1
        channel.begin(sweeps)

    def abort(self) -> None:
        for channel in self.channels.values():
            channel.due = None
            if channel.mode != "CONT":
                channel.mode = "HOLD"

    def _finish_due_sweeps(self, awaited: bool = False) -> list[float]:
        """End the sweeps whose time is up, and return the seconds that each other one still needs."""
        now = time.monotonic()
        for channel in self.channels.values():
            cut_short = awaited and channel.ends_when_awaited
            if channel.due is not None and (cut_short or channel.due <= now):
                channel.finish()
        left = [channel.due - now for channel in self.channels.values() if channel.due is not None]
        if self._watching and not left:
            self._watching = False
            self.scpi.status.events |= OPERATION_COMPLETE
        return left

    def wait_for_sweeps(self) -> int:
        """For *OPC? and *WAI: return once no sweep is under way."""
        while left := self._finish_due_sweeps(awaited=True):
            self.pause(min(max(left), MAX_PAUSE))
        return 1

    def _watch(self, _: Call) -> None:
        self._watching = True

    def _clear_status(self, _: Call) -> None:
        self.scpi.clear_status()
        self._watching = False

    def _common_commands(self) -> Table:
        return {
            "*RST": lambda _: self.preset(),
            "*CLS": self._clear_status,
            "*OPC": self._watch,
            "*OPC?": lambda _: self.wait_for_sweeps(),
            "*WAI": lambda _: self.wait_for_sweeps(),
            "ABORt": lambda _: self.abort(),
            "SYSTem:PRESet": lambda _: self.preset(),
            "FORMat[:DATA] 2": lambda call: self.format.choose(call),
            "FORMat[:DATA]?": lambda _: self.format.name,
            **setting("FORMat:BORDer", lambda _: self.format, "order", lambda call: call.choice("NORMal", "SWAPped")),
        }

    def bring_up_to_date(self) -> None:
        """Before the operator looks or turns a knob: parse what has arrived, and end the sweeps that are due."""
        self.catch_up()
        self._finish_due_sweeps(awaited=True)

    def turn_knobs(self, **settings: Any) -> None:
        self.bring_up_to_date()
        wanted = replace(self.source, **settings)
        channel = self.first_channel
        if "power" in settings:
            channel.source.set_level(wanted.power)
        if "attenuation" in settings:
            channel.source.attenuation = dict(zip(PORTS, wanted.attenuation, strict=True))
            channel.source.auto_attenuation = dict.fromkeys(PORTS, False)
        channel.bandwidth = wanted.bandwidth or channel.bandwidth
        self._publish_source()

    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None:
        self.bring_up_to_date()
        channel = self.channels[self.active]
        channel.set_range(start, stop)
        if points is not None:
            channel.retune(replace(channel.stimulus, points=int(clamp(points, 1, self.specification.max_points))))

    def state(self) -> dict[str, Any]:
        self.bring_up_to_date()
        channel = self.channels[self.active]
        return {
            "sweeps": self.sweeps,
            "hold": not self.running_free(channel),
            "correction": channel.terms is not None,
            "factory_correction": channel.factory_correction,
            "receiver_ranging": channel.receiver_ranging,
            "rf_on": channel.rf_on,
            "cal_sets": [],
            "start": channel.stimulus.start,
            "stop": channel.stimulus.stop,
            "points": channel.points,
            "mode": channel.stimulus.mode,
            "spacing": channel.stimulus.spacing,
            "averaging": channel.averaging,
            "measurements": {x.name: x.parameter for x in channel.measurements},
        }

    def screen(self) -> tuple[Real, Complex]:
        """The active channel's newest trace of each parameter, or its memory; zero if it has none."""
        self.bring_up_to_date()
        channel = self.channels[self.active]
        raw = channel.preview() if self.running_free(channel) else channel.raw
        shown = {}
        for measurement in filter(self.is_displayed, channel.measurements):
            if measurement.memory is not None and measurement.memory_shown:
                shown[measurement.parameter] = measurement.memory
            elif measurement.data_shown:
                shown[measurement.parameter] = channel.data(measurement, raw)
        return channel.stimulus.f, two_port(*(shown.get(name, channel.stimulus.zeros()) for name in S_PARAMETERS))

    def is_displayed(self, measurement: Measurement) -> bool:
        """Whether a window shows it. A family with windows of its own says which."""
        return True
