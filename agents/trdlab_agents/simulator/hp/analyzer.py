"""What HP's analyzers do alike: sweeps that hold off the bus, and array transfers."""

import math
import re
import time
from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, Real
from trdlab_agents.simulator.hp.calsets import CalSets
from trdlab_agents.simulator.hp.frequency_list import FrequencyList
from trdlab_agents.simulator.hp.language import Plain, encode, receive
from trdlab_agents.simulator.hp.messages import Caution, Message
from trdlab_agents.simulator.hp.receiver import Drive, Limits, Receiver
from trdlab_agents.simulator.vna.analyzer import Analyzer, Options
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS
from trdlab_agents.simulator.vna.twelve_term import TERM_COUNT

PARSER_LAG = 0.05  # seconds; a real analyzer's is not known, and this outlasts a poll on a busy machine
ENDS_IN_A_SWEEP = re.compile(rb"(SING|NUMG *\d+)[;\s]*$", re.IGNORECASE)
SLOW_MEMORY_SECONDS = 4.0  # made up: just beyond the time that an ordinary reply is given

# The other possibility, where the sources leave open what both families do.
SHARED_QUIRKS = {
    "parser-lags": "a serial poll can overtake the command that starts a sweep",
    "slow-memory": "saving a calibration, and turning one on, each take seconds",
    "unpaced-arrays-lost": "a cal array is lost if it comes while the last one is being stored",
}


class HPAnalyzer(Analyzer):
    """The base of the 8510 and the 8753 family."""

    identity: ClassVar[str]
    limits: ClassVar[Limits]
    receiver: Receiver
    form: int  # of arrays
    active: str | None  # the mnemonic of the active function, whose value OUTPACTI gives

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.cal_sets = CalSets()
        self.frequency_list = FrequencyList(self.limits)
        self.storing_until = -math.inf  # when it will have stored the last cal array
        self._compute_seconds = 0.0  # what the last sweep took to work out, which is part of a sweep's time

    @abstractmethod
    def warn(self, message: Message) -> None:
        """Report a message, in the way of this family."""

    @abstractmethod
    def drive(self, port: int) -> Drive:
        """How the source reaches that port now."""

    @abstractmethod
    def storing_seconds(self) -> float:
        """How long it is deaf to a cal array after the last, if it is at all."""

    def feed(self, data: bytes, end: bool) -> None:
        # Only the start of a sweep is made to lag: it is the one command whose end a driver polls for.
        lags = "parser-lags" in self.quirks and ENDS_IN_A_SWEEP.search(data)
        self.parser_lag = PARSER_LAG if lags else 0.0
        super().feed(data, end)

    def use_memory(self) -> None:
        """Take the time of saving or recalling a calibration."""
        if "slow-memory" in self.quirks:
            self.pause(self.options.duration(SLOW_MEMORY_SECONDS))

    def sweep_list(self) -> None:
        self.receiver.set_list(self.frequency_list.segments)

    def say(self, text: str) -> None:
        """Reply with a line of text."""
        line_end = b"\r\n" if "crlf" in self.quirks else b"\n"
        self.reply(text.encode() + line_end)

    def hold(self) -> None:
        self.receiver.refresh()
        self.receiver.hold = True

    def sweep_continuously(self) -> None:
        self.receiver.hold = False

    def entry_off(self) -> None:
        self.active = None

    def take_groups(self, groups: int, seconds_each: float) -> None:
        """Sweep, and then hold. A group is one sweep of everything that the trace needs."""
        self.count_sweep()
        self.receiver.hold = True
        self.pause(groups * self.options.duration(seconds_each) - self._compute_seconds)
        began = time.thread_time()
        self.receiver.sweep(groups)
        self._compute_seconds = time.thread_time() - began

    def array_commands(self) -> Plain:
        """The mnemonics that move arrays."""
        table: Plain = {
            "OUTPDATA": self.output_data,
            "OUTPMEMO": self.output_memory,
            "INPUDATA": self.input_data,
            "DATI": self.data_to_memory,
        }
        for form in (2, 3, 4, 5):
            table[f"FORM{form}"] = partial(self.set_form, form)
        for array in range(1, len(S_PARAMETERS) + 1):
            table[f"OUTPRAW{array}"] = partial(self.output_raw, array)
            table[f"INPURAW{array}"] = partial(self.input_raw, array)
        for term in range(1, TERM_COUNT + 1):
            table[f"OUTPCALC{term:02d}"] = partial(self.output_term, term)
            table[f"INPUCALC{term:02d}"] = partial(self.input_term, term)
        return table

    def set_form(self, form: int) -> None:
        self.form = form

    def _send_array(self, values: Complex | None) -> None:
        """None stands for an array that the analyzer does not have."""
        if values is None:
            self.warn(Message.REQUESTED_DATA_NOT_AVAILABLE)
            if "absent-array-silent" in self.quirks:
                return
            values = self.receiver.stimulus.zeros()
        self.reply(self.outgoing(values, partial(encode, form=self.form)))

    def _input_array(self) -> Complex:
        return receive(self, self.form, self.receiver.stimulus.points)

    def output_raw(self, array: int) -> None:
        self.receiver.refresh()
        names = self.receiver.arrays
        self._send_array(self.receiver.raw(names[array - 1]) if array <= len(names) else None)

    def output_data(self) -> None:
        self.receiver.refresh()
        self._send_array(self.receiver.data())

    def output_memory(self) -> None:
        self._send_array(self.receiver.channel.memory)

    def output_term(self, term: int) -> None:
        self._send_array(self.receiver.cal.terms[term - 1] if self.receiver.cal else None)

    def input_raw(self, array: int) -> None:
        values = self._input_array()
        names = self.receiver.arrays
        channel = self.receiver.channel
        if array > len(names):
            raise Caution(Message.REQUESTED_DATA_NOT_AVAILABLE)
        channel.raw[names[array - 1]] = self._still_fitting(values)
        channel.entered = None

    def input_data(self) -> None:
        self.receiver.channel.entered = self._still_fitting(self._input_array())

    def _still_fitting(self, values: Complex) -> Complex:
        """The operator may have changed the point count while the block was on its way."""
        if len(values) != self.receiver.stimulus.points:
            raise Caution(Message.BLOCK_INPUT_LENGTH_ERROR)
        return values

    def input_term(self, term: int) -> None:
        is_lost = "unpaced-arrays-lost" in self.quirks and time.monotonic() < self.storing_until
        values = self._input_array()
        if not is_lost:
            self.cal_sets.enter(term, values)
            self.storing_until = time.monotonic() + self.storing_seconds()

    def data_to_memory(self) -> None:
        self.receiver.refresh()
        self.receiver.channel.memory = self.receiver.data()

    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None:
        self.receiver.set_range(start, stop)
        if points is not None:
            self.receiver.set_points(points)

    def state(self) -> dict[str, Any]:
        receiver = self.receiver
        return {
            "sweeps": self.sweeps,
            "hold": receiver.hold,
            "correction": receiver.cal is not None,
            "cal_sets": sorted(self.cal_sets.slots),
            "start": receiver.stimulus.start,
            "stop": receiver.stimulus.stop,
            "points": receiver.stimulus.points,
            "mode": receiver.stimulus.mode,
            "spacing": receiver.stimulus.spacing,
            "averaging": receiver.averaging,
        }

    def screen(self) -> tuple[Real, Complex]:
        return self.receiver.stimulus.f, self.receiver.screen()
