"""HP 8753, 8719, 8720 and 8722. With three samplers, they cannot measure their switch terms."""

from collections.abc import Sequence

from msgspec.structs import replace

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array
from trdlab_agents.instrument.drivers.base import Tick
from trdlab_agents.instrument.drivers.hp import HPDriver, span_commands
from trdlab_schemas.kit import Stimulus

SAVE_SECONDS = 80.0  # SAVC computes for minutes at 1601 points
RETRACE_SECONDS = 0.3  # a rough allowance for what its own sweep time leaves out
ERROR_QUEUE_LENGTH = 20
MAX_AVERAGING = 999


class HP8753(HPDriver):
    """The 8753 and 8720 families, which share one command set."""

    models = ("8753", "8719", "8720", "8722")
    slots = (1,)  # there is only the active calibration
    event_query = "ESR?;"
    _asked = Stimulus(0, 0)  # it picks ramp or step by itself

    def open(self) -> None:
        self.identify()
        self.link.write("CLES;")
        self.message()

    def message(self) -> str:
        """Every error in its queue."""
        errors: list[str] = []
        for _ in range(ERROR_QUEUE_LENGTH + 1):
            error = super().message()
            if not error:
                break
            errors.append(error)
        return "; ".join(errors)

    def configure(self, stimulus: Stimulus) -> None:
        if stimulus.averaging > MAX_AVERAGING:
            raise InputError(
                f"This analyzer averages up to {MAX_AVERAGING} sweeps, not {stimulus.averaging}: lower it."
            )
        self._asked = stimulus
        self.link.write(f"CORROFF;LINFREQ;{span_commands(stimulus)}POIN {stimulus.points};{self._averaging_commands}")
        self.message()  # what it made of them shows in the read-back

    @property
    def _averaging_commands(self) -> str:
        return f"AVERFACT {self._asked.averaging};AVERO1;" if self._asked.averaging > 1 else "AVERO0;"

    def stimulus(self) -> Stimulus:
        start, stop, points, linear = (self.link.number(f"{name}?;") for name in ("STAR", "STOP", "POIN", "LINFREQ"))
        self.points = round(points) if linear else 0
        return replace(self._asked, start=start, stop=stop, points=self.points)

    def _run_to_end(self, command: str, expected: float, tick: Tick) -> None:
        # OPC goes before the command that it watches.
        self.complete(f"CLES;ESE1;SRE32;OPC;{command}", f"OPC?;{command}", expected, tick)

    def trigger(self, stimulus: Stimulus, tick: Tick, passes: int = 1) -> None:
        sweeps = stimulus.averaging
        expected = (self.link.number("SWET?;") + RETRACE_SECONDS) * sweeps * passes
        self.check("selecting a parameter")  # CLES would wipe the queue
        if sweeps > 1:
            self.link.write("AVERREST;")
        self._run_to_end(f"NUMG {sweeps};" if sweeps > 1 else "SING;", expected, tick)

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        self.message()
        self.link.write(f"CHAN1;CORROFF;{self._averaging_commands}")
        traces = self.sweep_each([f"{name};" for name in parameters], stimulus, tick)
        self.check("sweeping")
        return traces

    def occupied(self, slot: int) -> bool:
        self.link.write("CHAN1;CORRON;")
        is_corrected = self.link.number("CORR?;")
        self.link.write("CORROFF;")
        self.message()
        return bool(is_corrected)

    def upload(self, terms: Array, slot: int) -> None:
        self.link.write("CHAN1;CORROFF;CALIFUL2;")
        for number, term in enumerate(terms, 1):
            self.write_array(f"INPUCALC{number:02}", term)
        self.check("taking the error terms")
        self._run_to_end("SAVC;", SAVE_SECONDS, lambda _: None)
        self.check("saving the calibration")
        self._recall()

    def _recall(self) -> None:
        """Turn the one calibration on."""
        self.link.write("CORRON;")
        if not self.link.number("CORR?;"):
            raise InstrumentError(f"The analyzer did not turn its correction on ({self.message()}): send it again.")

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
