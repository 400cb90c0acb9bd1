"""What HP's analyzers do alike: sweeps that hold off the bus, and array transfers."""

import time
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.waves import Complex, Real
from trdlab_agents.simulator.hp.calsets import CalSets
from trdlab_agents.simulator.hp.language import Caution, Plain, encode, receive
from trdlab_agents.simulator.hp.receiver import Receiver
from trdlab_agents.simulator.vna.analyzer import Analyzer, Options


class HPAnalyzer(Analyzer):
    identity: ClassVar[str]
    receiver: Receiver
    form: int

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.cal_sets = CalSets()
        self._arithmetic = 0.0  # seconds that the last sweep took to work out, which are part of a sweep's time

    @abstractmethod
    def warn(self, message: str) -> None: ...

    def say(self, text: str) -> None:
        self.reply(text.encode() + (b"\r\n" if "crlf" in self.quirks else b"\n"))

    def hold(self) -> None:
        self.receiver.refresh()
        self.receiver.hold = True

    def take_groups(self, groups: int, seconds_each: float) -> None:
        self.count_sweep()
        self.receiver.hold = True
        self.pause(groups * self.options.duration(seconds_each) - self._arithmetic)
        began = time.thread_time()
        self.receiver.sweep(groups)
        self._arithmetic = time.thread_time() - began

    def array_commands(self) -> Plain:
        table: dict[str, Callable[[], object]] = {
            "OUTPDATA": self.output_data,
            "OUTPMEMO": self.output_memory,
            "INPUDATA": self.input_data,
            "DATI": self.data_to_memory,
        }
        table |= {f"FORM{n}": partial(setattr, self, "form", n) for n in (2, 3, 4, 5)}
        table |= {f"OUTPRAW{n}": partial(self.output_raw, n) for n in range(1, 5)}
        table |= {f"INPURAW{n}": partial(self.input_raw, n) for n in range(1, 5)}
        table |= {f"OUTPCALC{n:02d}": partial(self.output_term, n) for n in range(1, 13)}
        return table | {f"INPUCALC{n:02d}": partial(self.input_term, n) for n in range(1, 13)}

    def _send_array(self, values: Complex | None) -> None:
        if values is None:
            self.warn("REQUESTED DATA NOT AVAILABLE")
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
        values, names, channel = self._input_array(), self.receiver.arrays, self.receiver.channel
        if array > len(names):
            raise Caution("REQUESTED DATA NOT AVAILABLE")
        channel.raw[names[array - 1]], channel.entered = self._still_fitting(values), None

    def input_data(self) -> None:
        self.receiver.channel.entered = self._still_fitting(self._input_array())

    def _still_fitting(self, values: Complex) -> Complex:
        """The operator may have changed the point count while the block was on its way."""
        if len(values) != self.receiver.stimulus.points:
            raise Caution("BLOCK INPUT LENGTH ERROR")
        return values

    def input_term(self, term: int) -> None:
        self.cal_sets.enter(term, self._input_array())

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
            "averaging": receiver.averaging,
        }

    def screen(self) -> tuple[Real, Complex]:
        return self.receiver.stimulus.f, self.receiver.screen()
