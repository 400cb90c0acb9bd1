"""HP 8753, 8719, 8720 and 8722. With three samplers, they cannot measure their switch terms."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec.structs import replace

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array
from trdlab_agents.instrument.drivers.base import Tick
from trdlab_agents.instrument.drivers.hp import CONFIGURE_TIMEOUT, MEMORY_TIMEOUT, HPDriver, check_list, span_commands
from trdlab_schemas.kit import Stimulus

SAVE_SECONDS = 80.0  # SAVC computes for minutes at 1601 points
RETRACE_SECONDS = 0.3  # a rough allowance for what its own sweep time leaves out
ERROR_QUEUE_LENGTH = 20
MAX_AVERAGING = 999
MAX_LIST_POINTS = 1601  # as in its longest linear sweep

# One level for both channels, both ports and every frequency. An early model lacks some of these settings and their
# mnemonics, or those of the power ranges, and then only queues a syntax error.
ONE_LEVEL = "COUCON;PORTPCPLD;SLOPOOFF;LISPWRMOFF;LISIFBWMOFF;"


def _averaging_commands(stimulus: Stimulus) -> str:
    return f"AVERFACT {stimulus.averaging};AVERO1;" if stimulus.averaging > 1 else "AVERO0;"


class HP8753(HPDriver):
    """The 8753 and 8720 families, which share one command set."""

    models = ("8753", "8719", "8720", "8722")
    slots = (1,)  # there is only the active calibration
    event_query = "ESR?;"
    can_set = ("power", "if_bandwidth", "spacing", "segments")
    _mode: Literal["ramp", "step"] = "ramp"  # as asked: it picks ramp or step by itself, and does not say which

    def open(self) -> None:
        self.identify()
        self.link.write("CLES;")
        self.message()

    def message(self, after: str = "", timeout: float | None = None) -> str:
        """Every error in its queue."""
        if after:
            self.link.write(after)
        errors: list[str] = []
        for _ in range(ERROR_QUEUE_LENGTH + 1):
            error = super().message(timeout=timeout)
            if not error:
                break
            errors.append(error)
        return "; ".join(errors)

    def configure(self, stimulus: Stimulus) -> None:
        if stimulus.averaging > MAX_AVERAGING:
            raise InputError(
                f"This analyzer averages up to {MAX_AVERAGING} sweeps, not {stimulus.averaging}: lower it."
            )
        check_list(stimulus, MAX_LIST_POINTS)
        self._mode = stimulus.mode
        # What it made of each of these shows in the read-back.
        self._set_source(stimulus)
        self.message(_averaging_commands(stimulus))
        if stimulus.segments:
            self.write_list(stimulus.segments)
        else:
            spacing = "LOGFREQ;" if stimulus.spacing == "log" else ""
            self.message(f"{span_commands(stimulus)}POIN {stimulus.points};{spacing}", CONFIGURE_TIMEOUT)

    @property
    def _ranging(self) -> str:
        """The command that holds the source's power range, or lets it follow the level."""
        return "PWRRPMAN;" if self.holds_range else "PWRRPAUTO;"

    def _set_source(self, stimulus: Stimulus) -> None:
        """End with a linear sweep at one level."""
        power = "" if stimulus.power is None else f"POWE {stimulus.power:.3f};"
        bandwidth = "" if stimulus.if_bandwidth is None else f"IFBW {stimulus.if_bandwidth:.3f};"
        # The level goes first, so that coupling the ports, or ending a power sweep, spreads no higher one. It goes
        # again, since a range that was held may have clamped it.
        if self.holds_range:
            self.message(self._ranging, CONFIGURE_TIMEOUT)
        self.message(f"CORROFF;{power}", CONFIGURE_TIMEOUT)
        self.message(f"{self._ranging}{power}", CONFIGURE_TIMEOUT)
        self.message(f"{ONE_LEVEL}{self._ranging}", CONFIGURE_TIMEOUT)
        self.message(f"LINFREQ;{power}{bandwidth}", CONFIGURE_TIMEOUT)

    def stimulus(self) -> Stimulus:
        sweep = self._read_sweep()
        self.points = sweep.points
        averaging = round(self.link.number("AVERFACT?;")) if self.link.number("AVERO?;") else 1
        power = self.link.number("POWE?;")
        bandwidth = self.link.number("IFBW?;")
        return replace(sweep, mode=self._mode, averaging=averaging, power=power, if_bandwidth=bandwidth)

    def _read_sweep(self) -> Stimulus:
        start = self.link.number("STAR?;")
        stop = self.link.number("STOP?;")
        points = round(self.link.number("POIN?;"))
        if self.link.number("LINFREQ?;"):
            return Stimulus(start, stop, points)
        if self.link.number("LOGFREQ?;"):
            return Stimulus(start, stop, points, spacing="log")
        if self.link.number("LISFREQ?;"):
            return self.listed(self._read_frequencies(points))
        return Stimulus(start, stop, 0)

    def _read_frequencies(self, points: int) -> Array:
        """The limit test's results have a line for each point, which begins with its frequency."""
        self.link.write("OUTPLIML;")
        lines = [self.link.reply("OUTPLIML;") for _ in range(points)]
        try:
            return np.array([float(line.split(",")[0]) for line in lines])
        except ValueError:
            raise InstrumentError("OUTPLIML did not give frequencies: check the link with `trdlab doctor`.") from None

    def frequencies(self, stimulus: Stimulus) -> Array:
        if stimulus.segments or stimulus.spacing == "log":
            return self._read_frequencies(stimulus.points)
        return stimulus.frequencies()

    def _run_to_end(self, command: str, expected: float, tick: Tick) -> None:
        # OPC goes before the command that it watches.
        self.complete(f"CLES;ESE1;SRE32;OPC;{command}", f"OPC?;{command}", expected, tick)

    def trigger(self, selection: str, stimulus: Stimulus, tick: Tick, passes: int = 1) -> None:
        self.link.write(selection)
        sweeps = stimulus.averaging
        expected = (self.link.number("SWET?;") + RETRACE_SECONDS) * sweeps * passes
        self.check("selecting a parameter")  # CLES would wipe the queue
        if sweeps > 1:
            self.link.write("AVERREST;")
        self._run_to_end(f"NUMG {sweeps};" if sweeps > 1 else "SING;", expected, tick)

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        # Only a sweep switches the source on, and by now its level has been read back and checked.
        self.message(
            f"{ONE_LEVEL}{self._ranging}CHAN1;CORROFF;{_averaging_commands(stimulus)}SOUPON;", CONFIGURE_TIMEOUT
        )
        traces = self.sweep_each([f"{name};" for name in parameters], stimulus, tick)
        self.check("sweeping")
        if not self.link.number("SOUP?;"):
            raise InstrumentError("The analyzer's source was switched off during the sweep: measure again.")
        return traces

    def occupied(self, slot: int) -> bool:
        self.message("CHAN1;CORRON;", MEMORY_TIMEOUT)
        is_corrected = self.link.number("CORR?;")
        self.message("CORROFF;")
        return bool(is_corrected)

    def upload(self, terms: Array, slot: int) -> None:
        self.link.write("CHAN1;CORROFF;CALIFUL2;")
        for number, term in enumerate(terms, 1):
            self.write_array(f"INPUCALC{number:02}", term)
            self.link.query("OPC?;NOOP;", MEMORY_TIMEOUT)  # it may lose an array that comes while it stores this one
        self.check("taking the error terms")
        self._run_to_end("SAVC;", SAVE_SECONDS, lambda _: None)
        self.check("saving the calibration")
        self._recall()

    def _recall(self) -> None:
        """Turn the one calibration on."""
        message = self.message("CORRON;", MEMORY_TIMEOUT)
        if not self.link.number("CORR?;"):
            raise InstrumentError(f"The analyzer did not turn its correction on ({message}): send it again.")

    def download(self, slot: int) -> Array:
        self._recall()
        self.stimulus()
        return self.read_terms()

    def corrected(self, slot: int, stimulus: Stimulus, tick: Tick) -> list[Array]:
        self._recall()
        return self.read_corrected(stimulus, tick)

    def show(self, traces: Sequence[Array], slot: int) -> None:
        self._recall()
        self.write_raw(traces)
