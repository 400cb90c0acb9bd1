"""Any driver, made safe: a known stimulus, no doubtful trace, and recovery after a fault."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from trdlab import units
from trdlab.errors import Cancelled, InputError, InstrumentError, OverCurrent
from trdlab.rf.sweep import PARAMETERS, Array, matrix, median
from trdlab_agents.instrument.drivers.base import Driver, Tick
from trdlab_schemas.kit import Stimulus


def describe(x: Stimulus) -> str:
    return f"{x.points} points from {units.frequency(x.start)} to {units.frequency(x.stop)}, {x.mode}"


def same_grid(a: Stimulus, b: Stimulus, tolerance: float = 1e-9) -> bool:
    ends = zip((a.start, a.stop), (b.start, b.stop), strict=True)
    return a.points == b.points and all(math.isclose(x, y, rel_tol=tolerance) for x, y in ends)


class Analyzer:
    def __init__(self, driver: Driver, report: Callable[[str], None]) -> None:
        self.driver, self._report = driver, report
        self.fault = "not connected yet"
        self.faults = self.sweeps = 0
        self.notes: list[str] = []  # since the last acquisition
        self._wanted: Stimulus | None = None

    def connect(self) -> None:
        try:
            self.driver.open()
        except (InstrumentError, InputError) as error:
            self.driver.close()
            self.fault = str(error)
            raise InstrumentError(self.fault) from error
        self.fault, self._wanted = "", None

    def close(self) -> None:
        if not self.fault:
            with contextlib.suppress(InstrumentError):
                self.driver.idle()
        self.driver.close()

    def _note(self, text: str) -> None:
        self.notes.append(text)
        self._report(text)

    def take_notes(self) -> tuple[str, ...]:
        """The notes since this was last called."""
        notes = tuple(self.notes)
        self.notes = []
        return notes

    def read_back(self) -> Stimulus:
        """Nothing has been swept yet, so a dead link may be mended and tried again."""
        if not self.fault:
            try:
                return self.driver.stimulus()
            except InstrumentError as error:
                self.faults += 1
                self.connect()
                self._note(f"The analyzer had stopped answering, and was reconnected. {error}")
        else:
            self.connect()
        with self.guarded():
            return self.driver.stimulus()

    def adopt(self, stimulus: Stimulus | None) -> Stimulus:
        """Set that stimulus, or take the front panel's; either way, return the analyzer's own reading."""
        found = self.read_back()
        if stimulus is None:
            if found.points < 2 or found.start >= found.stop:
                raise InputError("The analyzer is not set to a linear sweep: add a [stimulus] to the kit.")
            stimulus = found
        with self.guarded():
            self.driver.configure(stimulus)
            found = self.driver.stimulus()
        if not same_grid(found, stimulus, 1e-5) or (found.mode != stimulus.mode and self.driver.needs_operator):
            raise InputError(
                f"The analyzer was asked for {describe(stimulus)}, and took {describe(found)}: "
                "choose a stimulus that it can sweep."
            )
        self._wanted = found
        return found

    def forget(self) -> None:
        """Before we ourselves recall cal sets, which bring their own stimulus."""
        self.read_back()
        self._wanted = None

    def ensure(self, stimulus: Stimulus) -> None:
        found = self.read_back()
        if found == stimulus == self._wanted:
            return
        if self._wanted == stimulus:
            self._note(f"The stimulus had been changed at the analyzer to {describe(found)}, and was restored.")
        if not same_grid(self.adopt(stimulus), stimulus):
            raise InstrumentError(f"The analyzer no longer takes exactly {describe(stimulus)}: calibrate again.")

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """After a fault or a cancel: clear, reconnect, restore the stimulus, and say how that went."""
        try:
            yield
        except (InstrumentError, Cancelled, OverCurrent) as error:
            wanted = self._wanted
            try:
                self.connect()
                if wanted:
                    self.driver.configure(wanted)
                self._wanted, outcome = wanted, "The analyzer was cleared and its stimulus restored."
            except InstrumentError as again:
                self.fault, outcome = str(again), "It could not be reconnected."
            if not isinstance(error, InstrumentError):
                raise
            self.faults += 1
            self._report(f"{error} {outcome}")
            raise InstrumentError(f"{error} Nothing was stored. {outcome}") from error

    def sweep(
        self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick, urgent: Callable[[], None] | None = None
    ) -> list[Array]:
        """`urgent` comes first after a fault, since recovery can take seconds."""
        with self.guarded():
            try:
                traces = self.driver.sweep(parameters, stimulus, tick)
            except Exception:
                if urgent:
                    urgent()
                raise
            self._trust(dict(zip(parameters, traces, strict=True)), stimulus)
        self.sweeps += 1
        return traces

    def two_port(self, stimulus: Stimulus, tick: Tick) -> Array:
        s11, s21, s12, s22 = self.sweep(list(PARAMETERS), stimulus, tick)
        return matrix(s11, s12, s21, s22)

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        settings = self.driver.settings
        if settings.one_path or not settings.switch_terms:
            return None
        with self.guarded():
            terms = self.driver.switch_terms(stimulus, tick)
            if terms is not None and self.driver.needs_operator:
                self._trust({"the forward switch term": terms[0], "the reverse switch term": terms[1]}, stimulus)
        return terms

    def _trust(self, traces: dict[str, Array], stimulus: Stimulus) -> None:
        if (found := self.driver.stimulus()) != stimulus:
            raise InstrumentError(f"The stimulus changed to {describe(found)} during the sweep: measure again.")
        if not self.driver.needs_operator:  # a file may well hold exact zeros
            return
        for name, trace in traces.items():
            if trace.shape != (stimulus.points,) or not trace.any() or not (np.abs(trace) < 1e9).all():
                raise InstrumentError(f"The analyzer's trace of {name} is all zero or not numbers: measure again.")
        first, *others = traces.values()
        if any(np.array_equal(first, other) for other in others[:2]):
            raise InstrumentError("The analyzer gave the same array for two parameters: preset it, and measure again.")


def repeats_forward(s: Array) -> bool:
    """S22 and S12 are S11 and S21 over again, to within the noise from one point to the next."""
    change = s[:, :, 0] - s[:, ::-1, 1]
    if len(s) < 10:
        return bool(np.abs(change).max() < 1e-3 * np.abs(s).max())
    return median(np.abs(change[:, 0])) <= median(np.abs(np.diff(change[:, 0]))) < 0.1 * median(np.abs(s[:, 0, 0]))
