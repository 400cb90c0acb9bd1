"""HP 8753, 8719, 8720 and 8722. With three samplers, they cannot measure their switch terms."""

from collections.abc import Sequence

from msgspec.structs import replace

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array
from trdlab_agents.instrument.drivers.base import Tick
from trdlab_agents.instrument.drivers.hp import HPDriver
from trdlab_schemas.kit import Stimulus

SAVE_SECONDS = 80.0  # SAVC computes for minutes at 1601 points


class HP8753(HPDriver):
    models = ("8753", "8719", "8720", "8722")
    slots = (1,)  # there is only the active calibration
    _asked = Stimulus(0, 0)  # it picks ramp or step by itself

    def open(self) -> None:
        self.identify()
        self.link.write("CLES;")
        self.message()

    def message(self) -> str:
        """It queues up to 20 errors."""
        errors: list[str] = []
        while len(errors) < 21 and (error := super().message()):
            errors.append(error)
        return "; ".join(errors)

    def configure(self, stimulus: Stimulus) -> None:
        if stimulus.averaging > 999:
            raise InputError(f"This analyzer averages up to 999 sweeps, not {stimulus.averaging}: lower it.")
        self._asked = stimulus
        start, stop = f"STAR {stimulus.start:.0f};", f"STOP {stimulus.stop:.0f};"
        self.link.write(f"CORROFF;LINFREQ;{start}{stop}{start}POIN {stimulus.points};{self._average}")
        self.message()  # what it made of them shows in the read-back

    @property
    def _average(self) -> str:
        return f"AVERFACT {self._asked.averaging};AVERO1;" if self._asked.averaging > 1 else "AVERO0;"

    def stimulus(self) -> Stimulus:
        start, stop, points, linear = (self.link.number(f"{name}?;") for name in ("STAR", "STOP", "POIN", "LINFREQ"))
        self.points = round(points) if linear else 0
        return replace(self._asked, start=start, stop=stop, points=self.points)

    def _run(self, command: str, expected: float, tick: Tick) -> None:
        # OPC goes before the command that it watches.
        self.complete(f"CLES;ESE1;SRE32;OPC;{command}", f"OPC?;{command}", expected, tick)

    def trigger(self, stimulus: Stimulus, tick: Tick, passes: int = 1) -> None:
        n = stimulus.averaging
        expected = (self.link.number("SWET?;") + 0.3) * n * passes
        self.check("selecting a parameter")  # CLES would wipe the queue
        if n > 1:
            self.link.write("AVERREST;")
        self._run(f"NUMG {n};" if n > 1 else "SING;", expected, tick)

    def sweep(self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick) -> list[Array]:
        self.message()
        self.link.write(f"CHAN1;CORROFF;{self._average}")
        traces = self.each([f"{name};" for name in parameters], stimulus, tick)
        self.check("sweeping")
        return traces

    def occupied(self, slot: int) -> bool:
        self.link.write("CHAN1;CORRON;")
        on = self.link.number("CORR?;")
        self.link.write("CORROFF;")
        self.message()
        return bool(on)

    def upload(self, terms: Array, slot: int) -> None:
        self.link.write("CHAN1;CORROFF;CALIFUL2;")
        for n, term in enumerate(terms, 1):
            self.write_array(f"INPUCALC{n:02}", term)
        self.check("taking the error terms")
        self._run("SAVC;", SAVE_SECONDS, lambda _: None)
        self.check("saving the calibration")
        self._recall()

    def _recall(self) -> None:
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
