"""The Keysight ENA and Copper Mountain's analyzers. A sweep borrows channel 1, and `idle` gives it back."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array, median
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers.base import Tick, share
from trdlab_agents.instrument.drivers.ena_stimulus import EnaStimulus
from trdlab_schemas.kit import Stimulus

SYSTEM_CORRECTION = "SYST:CORR"
# One trigger from the bus then takes a whole average.
TRIGGERING = {"TRIG:SOUR": "BUS", "TRIG:AVER": "1", "INIT1:CONT": "1"}
TEST_RECEIVERS = {1: "A", 2: "B"}  # by port; the reference receivers are R1 and R2
# Of |S|. The receivers' ratio and the S-parameter come from the same readings, so a sound pair agrees far better.
RECEIVER_AGREEMENT = 0.01
POINT_SECONDS = 200e-6  # a generous guess at what a point takes besides its reading


class Trace(NamedTuple):
    """What a trace measures: an S-parameter, or one receiver while `source_port` is driven."""

    parameter: str
    source_port: int

    @classmethod
    def of(cls, s_parameter: str) -> "Trace":
        return cls(s_parameter, int(s_parameter[-1]))

    @property
    def is_receiver(self) -> bool:
        return not self.parameter.startswith("S")


def _trace_commands(traces: Sequence[Trace]) -> list[str]:
    commands = [f"CALC1:PAR:COUN {len(traces)}"]
    for number, trace in enumerate(traces, 1):
        commands.append(f"CALC1:PAR{number}:DEF {trace.parameter}")
        if trace.is_receiver:
            commands.append(f"CALC1:PAR{number}:SPOR {trace.source_port}")
    return commands


def _agree(ratio: Array, s_parameter: Array) -> bool:
    return median(np.abs(ratio - s_parameter)) <= RECEIVER_AGREEMENT * median(np.abs(s_parameter))


class EnaDialect(EnaStimulus):
    """What the two makers' analyzers do alike.

    Attributes:
        corrections: The switches that must be off for `read_raw` to give plain ratios.
    """

    corrections: ClassVar[Sequence[str]] = (SYSTEM_CORRECTION,)
    binary_format = ("FORM:DATA REAL", "FORM:BORD SWAP")
    axis_query = "SENS1:FREQ:DATA?"
    factory_correction = (
        "System correction is switched off for raw sweeps, read back, and put back when the station is idle. "
        "Switching it may discard a calibration made at the analyzer."
    )

    def __init__(self, settings: Station, folder: Path) -> None:
        super().__init__(settings, folder)
        # What the operator had. These outlive a reconnection, after which the analyzer still has ours.
        self._panel_settings: dict[str, str] = {}
        self._panel_traces: list[Trace] = []
        self._is_binary = True

    @abstractmethod
    def read_raw(self, number: int, trace: Trace, points: int) -> Array:
        """The last sweep's data for a trace, which has that number."""

    @abstractmethod
    def sweep_time(self, stimulus: Stimulus) -> float:
        """About how many seconds one sweep from one port takes."""

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        traces = [Trace.of(parameter) for parameter in parameters]
        self._prepare(traces)
        return self._measure(traces, stimulus, stimulus.averaging, tick)

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        """There is no trace for a ratio of any two receivers, so each is read alone.

        A lone receiver's phase need not repeat from sweep to sweep, so it is the ratios that are averaged, here.
        """
        self.send("SENS1:AVER:STAT 0")  # after a fault, the station configures it again
        forward = self._switch_term(1, stimulus, share(tick, 0, 2))
        reverse = None if forward is None else self._switch_term(2, stimulus, share(tick, 1, 2))
        self.send(f"SENS1:AVER:STAT {int(stimulus.averaging > 1)}")
        return None if reverse is None else np.array([forward, reverse])

    def _switch_term(self, driven: int, stimulus: Stimulus, tick: Tick) -> Array | None:
        """The idle port's a/b. It is None unless the receivers, read alone, give the analyzer's own S-parameters."""
        idle = 3 - driven
        names = [f"S{driven}{driven}", f"S{idle}{driven}", f"R{driven}", f"R{idle}"]
        names += [TEST_RECEIVERS[driven], TEST_RECEIVERS[idle]]
        traces = [Trace(name, driven) for name in names]
        self._prepare(traces)
        total = np.zeros(stimulus.points, complex)
        for index in range(stimulus.averaging):
            step = share(tick, index, stimulus.averaging)
            step(0.0)  # a short sweep may end with no tick, and many of them must still be cancellable
            readings = self._measure(traces, stimulus, 1, step)
            if not all(reading.any() for reading in readings):
                raise InstrumentError("A receiver's trace is all zero: measure again.")
            reflection, transmission, incident, returned, reflected, transmitted = readings
            with np.errstate(all="ignore"):  # the station refuses a term that is not numbers
                if not (_agree(reflected / incident, reflection) and _agree(transmitted / incident, transmission)):
                    return None
                total += returned / transmitted
        return total / stimulus.averaging

    def _prepare(self, traces: Sequence[Trace]) -> None:
        """Define the traces, switch every correction off and wait for a bus trigger, and read that back."""
        self.errors()  # from the front panel, or another program
        wanted = dict.fromkeys(self.corrections, "0") | TRIGGERING
        if not self._panel_settings:
            self._remember_panel(wanted)
        self.send(*(f"{name} {value}" for name, value in wanted.items()), *_trace_commands(traces), "ABOR")
        self.check("preparing a sweep", slow=True)
        replies = self.ask("OUTP?", *(f"{name}?" for name in wanted))
        if not replies.is_on("OUTP?"):  # perhaps by its own overload protection, so it is not ours to undo
            raise InstrumentError("The analyzer's RF output is off: find out why, and switch it on at the analyzer.")
        if replies.is_on(f"{SYSTEM_CORRECTION}?"):
            raise InstrumentError(
                "The analyzer kept its system correction on, and such data fits no TRL error model: switch it off in "
                "the analyzer's System menu."
            )
        for name, value in wanted.items():
            if replies.text(f"{name}?").lstrip("+") != value:
                raise InstrumentError(f"The analyzer did not take {name} {value}: check it with `trdlab doctor`.")
        self._choose_format()

    def _remember_panel(self, names: Mapping[str, str]) -> None:
        replies = self.ask("CALC1:PAR:COUN?", *(f"{name}?" for name in names))
        branches = [f"CALC1:PAR{index + 1}" for index in range(round(replies.number("CALC1:PAR:COUN?")))]
        traces = self.ask(*(f"{branch}:{leaf}?" for branch in branches for leaf in ("DEF", "SPOR")))
        self._panel_traces = []
        for branch in branches:
            parameter, _, _ = traces.text(f"{branch}:DEF?").partition("(")  # Copper Mountain says "A(1)"
            self._panel_traces.append(Trace(parameter, round(traces.number(f"{branch}:SPOR?"))))
        self._panel_settings = {name: replies.text(f"{name}?") for name in names}

    def _measure(self, traces: Sequence[Trace], stimulus: Stimulus, sweeps: int, tick: Tick) -> list[Array]:
        self.send("SENS1:AVER:CLE")
        self.run_sweeps("TRIG:SING", sweeps, self.sweep_time(stimulus), tick)
        readings = [self.read_raw(number, trace, stimulus.points) for number, trace in enumerate(traces, 1)]
        self.check("sweeping")  # a trigger that was ignored leaves the last sweep's data
        return readings

    def _choose_format(self) -> None:
        """Ask for blocks, and fall back on text if it keeps to that."""
        self.send(*self.binary_format)
        self._is_binary = not self.ask("FORM:DATA?").text("FORM:DATA?").startswith("ASC")
        if not self._is_binary:
            self.errors()

    def _read_text(self, query: str, count: int) -> Array:
        numbers = self.ask(query, slow=True).numbers(query)
        if len(numbers) != count:
            raise InstrumentError(f"{query} gave {len(numbers)} numbers, not {count}: check it with `trdlab doctor`.")
        return np.array(numbers)

    def read_trace(self, query: str, points: int) -> Array:
        if self._is_binary:
            return super().read_trace(query, points)
        return self._read_text(query, 2 * points).view(complex)

    def read_reals(self, query: str, points: int) -> Array:
        self._choose_format()
        return super().read_reals(query, points) if self._is_binary else self._read_text(query, points)

    def idle(self) -> None:
        if self._panel_settings:
            self.send(*_trace_commands(self._panel_traces))
            for name, value in self._panel_settings.items():  # singly, since a calibration may be gone by now
                self.send(f"{name} {value}")
            self.errors(slow=True)
            self._panel_settings = {}
        self.link.local()

    def cannot_send(self) -> InputError:
        return InputError(
            f"The {self.settings.driver} driver cannot send to its analyzer, because the commands that write error "
            "terms are not confirmed for it: export the result instead."
        )


class ENA(EnaDialect):
    """The Keysight E5071C. It has no raw array to read, so everything ahead of its corrected one is switched off."""

    models = (",E5071C",)
    corrections = (SYSTEM_CORRECTION, "SENS1:CORR:STAT", "SENS1:CORR:EXT", "CALC1:FSIM:STAT")

    def read_raw(self, number: int, trace: Trace, points: int) -> Array:
        self.send(f"CALC1:PAR{number}:SEL")
        return self.read_trace("CALC1:DATA:SDAT?", points)

    def sweep_time(self, stimulus: Stimulus) -> float:
        return self.link.number("SENS1:SWE:TIME?")


class CopperMountain(EnaDialect):
    """Copper Mountain's full two-port analyzers. Their raw arrays lie ahead of the operator's calibration."""

    models = ("CMT,", "Copper Mountain")
    can_ramp = False

    def read_raw(self, number: int, trace: Trace, points: int) -> Array:
        name = trace.parameter
        if trace.is_receiver:
            receiver = {"A": "T1", "B": "T2"}.get(name, name)
            name = f"{receiver}{trace.source_port}"
        return self.read_trace(f"SENS1:DATA:RAWD? {name}", points)

    def sweep_time(self, stimulus: Stimulus) -> float:
        reading = 1 / stimulus.if_bandwidth if stimulus.if_bandwidth else 0
        return stimulus.points * (reading + POINT_SECONDS)
