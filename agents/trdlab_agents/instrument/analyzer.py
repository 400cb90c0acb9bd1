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

SAME_FREQUENCY = 1e-9  # relative; two read-backs of one setting differ by no more than rounding
ANALYZER_ROUNDING = 1e-5  # relative; an analyzer may move a frequency that it is given to its own nearest step
LARGEST_VALUE = 1e9  # no ratio of waves comes near this, and garbled bytes mostly lie far beyond it

# For `repeats_forward`.
FEWEST_POINTS_FOR_NOISE = 10  # with fewer, the noise cannot be told from the trace
REPEAT_TOLERANCE = 1e-3  # of the largest |S|, where the noise is not known
MOST_NOISE = 0.1  # of |S11|; above this, the change from point to point is the trace's own and not noise


def describe(stimulus: Stimulus) -> str:
    """A stimulus in words, for messages."""
    span = f"from {units.frequency(stimulus.start)} to {units.frequency(stimulus.stop)}"
    return f"{stimulus.points} points {span}, {stimulus.mode}"


def same_grid(a: Stimulus, b: Stimulus, tolerance: float = SAME_FREQUENCY) -> bool:
    """Whether two stimuli have the same frequencies, to a relative `tolerance`."""
    same_start = math.isclose(a.start, b.start, rel_tol=tolerance)
    same_stop = math.isclose(a.stop, b.stop, rel_tol=tolerance)
    return a.points == b.points and same_start and same_stop


class Analyzer:
    """Wraps a driver with the checks that every analyzer needs. `report` is told of each fault and repair.

    Attributes:
        fault: Why it is not connected; empty if it is.
        faults: How many faults there have been.
        sweeps: How many good sweeps there have been.
        notes: What had to be done to it since the last acquisition.
    """

    def __init__(self, driver: Driver, report: Callable[[str], None]) -> None:
        self.driver = driver
        self.fault = "not connected yet"
        self.faults = 0
        self.sweeps = 0
        self.notes: list[str] = []
        self._report = report
        self._wanted: Stimulus | None = None  # what we last set, as the analyzer read it back

    def connect(self) -> None:
        """Open the driver afresh. If that fails, `fault` says why."""
        try:
            self.driver.open()
        except (InstrumentError, InputError) as error:
            self.driver.close()
            self.fault = str(error)
            raise InstrumentError(self.fault) from error
        self.fault = ""
        self._wanted = None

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
        """The analyzer's stimulus. Nothing has been swept yet, so a dead link may be mended and tried again."""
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
        mode_refused = found.mode != stimulus.mode and self.driver.needs_operator  # files have no mode
        if mode_refused or not same_grid(found, stimulus, ANALYZER_ROUNDING):
            raise InputError(
                f"The analyzer was asked for {describe(stimulus)}, and took {describe(found)}: "
                "choose a stimulus that it can sweep."
            )
        self._wanted = found
        return found

    def forget_stimulus(self) -> None:
        """Call this before recalling cal sets. Each brings its own stimulus, which is then no news to report."""
        self.read_back()
        self._wanted = None

    def ensure(self, stimulus: Stimulus) -> None:
        """Set exactly this stimulus, unless the analyzer still has it."""
        found = self.read_back()
        if found == stimulus == self._wanted:
            return
        if self._wanted == stimulus:
            self._note(f"The stimulus had been changed at the analyzer to {describe(found)}, and was restored.")
        if not same_grid(self.adopt(stimulus), stimulus):
            raise InstrumentError(f"The analyzer no longer takes exactly {describe(stimulus)}: calibrate again.")

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """After a fault or a cancel in the `with` block, recover. A fault's message then says how that went."""
        try:
            yield
        except (Cancelled, OverCurrent):
            self._recover()
            raise
        except InstrumentError as error:
            outcome = self._recover()
            self.faults += 1
            self._report(f"{error} {outcome}")
            raise InstrumentError(f"{error} Nothing was stored. {outcome}") from error

    def _recover(self) -> str:
        """Clear, reconnect and restore the stimulus. Returns a sentence that says how it went."""
        wanted = self._wanted
        try:
            self.connect()
            if wanted:
                self.driver.configure(wanted)
        except InstrumentError as error:
            self.fault = str(error)
            return "It could not be reconnected."
        self._wanted = wanted
        return "The analyzer was cleared and its stimulus restored."

    def sweep(
        self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick, on_failure: Callable[[], None] | None = None
    ) -> list[Array]:
        """Checked raw traces. `on_failure` is called ahead of recovery, which can take seconds."""
        with self.guarded():
            try:
                traces = self.driver.sweep(parameters, stimulus, tick)
            except Exception:
                if on_failure:
                    on_failure()
                raise
            self._check_traces(dict(zip(parameters, traces, strict=True)), stimulus)
        self.sweeps += 1
        return traces

    def two_port(self, stimulus: Stimulus, tick: Tick) -> Array:
        """Raw S, shaped (points, 2, 2)."""
        s11, s21, s12, s22 = self.sweep(list(PARAMETERS), stimulus, tick)
        return matrix(s11, s12, s21, s22)

    def switch_terms(self, stimulus: Stimulus, tick: Tick) -> Array | None:
        """Forward and reverse; None if this station cannot, or is not to, measure them."""
        settings = self.driver.settings
        if settings.one_path or not settings.switch_terms:
            return None
        with self.guarded():
            terms = self.driver.switch_terms(stimulus, tick)
            if terms is not None and self.driver.needs_operator:
                self._check_traces({"the forward switch term": terms[0], "the reverse switch term": terms[1]}, stimulus)
        return terms

    def _check_traces(self, traces: dict[str, Array], stimulus: Stimulus) -> None:
        """Raise `InstrumentError` unless these are fresh traces of that stimulus."""
        found = self.driver.stimulus()
        if found != stimulus:
            raise InstrumentError(f"The stimulus changed to {describe(found)} during the sweep: measure again.")
        if not self.driver.needs_operator:  # a file may well hold exact zeros
            return
        for name, trace in traces.items():
            is_whole = trace.shape == (stimulus.points,)
            is_numbers = (np.abs(trace) < LARGEST_VALUE).all()
            if not (is_whole and is_numbers and trace.any()):
                raise InstrumentError(f"The analyzer's trace of {name} is all zero or not numbers: measure again.")
        first, *others = traces.values()
        # An S22 that repeats S11 is left to `repeats_forward`, whose message names the cause.
        if any(np.array_equal(first, other) for other in others[:2]):
            raise InstrumentError("The analyzer gave the same array for two parameters: preset it, and measure again.")


def repeats_forward(s: Array) -> bool:
    """Whether S22 and S12 are S11 and S21 over again, to within the noise from one point to the next."""
    forward = s[:, :, 0]  # S11 and S21
    reverse = s[:, ::-1, 1]  # S22 and S12
    difference = forward - reverse
    if len(s) < FEWEST_POINTS_FOR_NOISE:
        return bool(np.abs(difference).max() < REPEAT_TOLERANCE * np.abs(s).max())
    reflection_difference = difference[:, 0]
    noise = median(np.abs(np.diff(reflection_difference)))
    return median(np.abs(reflection_difference)) <= noise < MOST_NOISE * median(np.abs(s[:, 0, 0]))
