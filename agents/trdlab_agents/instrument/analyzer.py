"""Any driver, made safe: a known stimulus, no doubtful trace, and recovery after a fault."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from trdlab.analyzer_identity import may_be_swapped, same_analyzer
from trdlab.errors import Cancelled, InputError, InstrumentError, OverCurrent
from trdlab.rf.sweep import PARAMETERS, Array, matrix, median
from trdlab.stimulus import completed, describe, differences, with_source_of
from trdlab_agents.instrument import stimulus_limits
from trdlab_agents.instrument.drivers.base import PRESET_ADVICE, Driver, Tick
from trdlab_schemas.kit import Stimulus

SAME_FREQUENCY = 1e-9  # relative; two read-backs of one setting differ by no more than rounding
LARGEST_VALUE = 1e9  # no ratio of waves comes near this, and garbled bytes mostly lie far beyond it
JUST_NOW = 0.1  # seconds for which the read-back after a sweep counts as fresh: less than any handler takes to move

# For `repeats_forward`.
FEWEST_POINTS_FOR_NOISE = 10  # with fewer, the noise cannot be told from the trace
REPEAT_TOLERANCE = 1e-3  # of the largest |S|, where the noise is not known
MOST_NOISE = 0.1  # of |S11|; above this, the change from point to point is the trace's own and not noise


class Analyzer:
    """Wraps a driver with the checks that every analyzer needs. `report` is told of each fault and repair.

    Attributes:
        fault: Why it is not connected; empty if it is.
        faults: How many faults there have been.
        sweeps: How many good sweeps there have been.
        notes: What had to be done to it since the last acquisition.
        before_connect: Called before the driver is opened again, which can take seconds.
    """

    def __init__(self, driver: Driver, report: Callable[[str], None]) -> None:
        self.driver = driver
        self.fault = "not connected yet"
        self.faults = 0
        self.sweeps = 0
        self.notes: list[str] = []
        self.before_connect: Callable[[], None] = lambda: None
        self._report = report
        self._last_set: Stimulus | None = None  # as the analyzer read it back
        self._last_frequencies = np.empty(0)  # of that stimulus
        self._is_configured = False  # it has been set since this connection was opened
        self._confirmed_at = -math.inf  # when a sweep's read-back showed `_last_set`, if nothing has been done since

    def connect(self) -> None:
        """Open the driver afresh. If that fails, `fault` says why."""
        self._confirmed_at = -math.inf
        self.before_connect()
        try:
            self.driver.open()
        except (InstrumentError, InputError) as error:
            self.driver.close()
            self.fault = str(error)
            raise InstrumentError(self.fault) from error
        self.fault = ""
        self._is_configured = False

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

    def identify(self) -> str:
        """Ask who answers now. On a GPIB bus, or behind an adapter, the link outlives a change of analyzer."""
        if self.fault:
            self.connect()
            return self.driver.identity
        try:
            if self.driver.ask_identity().strip() != self.driver.identity.strip():
                self.connect()
        except InstrumentError as error:
            self._reconnect_after(error)
        return self.driver.identity

    def check_identity(self, identity: str) -> None:
        """Raise `InputError` unless the analyzer that was last identified is the one that a calibration was made on."""
        found = self.driver.identity
        if not same_analyzer(identity, found):
            raise InputError(
                f"The calibration was measured on {identity.strip()}, and the analyzer of {self.driver.settings.name} "
                f"is now {found.strip()}: begin a new calibration, or connect the first again and verify."
            )

    def _note_doubtful_identity(self, identity: str) -> None:
        doubt = (
            f"The calibration was measured on {identity.strip()}. This analyzer has other firmware, and gives no "
            "serial number: if it is another one, calibrate again."
        )
        if may_be_swapped(identity, self.driver.identity) and doubt not in self.notes:
            self.notes.append(doubt)

    def _reconnect_after(self, error: InstrumentError) -> None:
        self.faults += 1
        self.connect()
        self._note(f"The analyzer had stopped answering, and was reconnected. {error}")

    def read_back(self) -> Stimulus:
        """The analyzer's stimulus. Nothing has been swept yet, so a dead link may be mended and tried again."""
        if not self.fault:
            try:
                return self.driver.stimulus()
            except InstrumentError as error:
                self._reconnect_after(error)
        else:
            self.connect()
        with self.guarded():
            return self.driver.stimulus()

    def adopt(self, stimulus: Stimulus | None) -> Stimulus:
        """Set that stimulus, and take from the front panel whatever it leaves open. Returns the analyzer's reading."""
        before = self.read_back()
        asked = completed(stimulus, before) if stimulus else before
        if asked.points < 2 or asked.start >= asked.stop:
            raise InputError(
                "The front panel is not a plain sweep of frequency at one power: it may sweep power or time, have "
                "unequal ports or a slope, or have its source off. "
                "Give the kit a [stimulus] with start, stop and power."
            )
        if stimulus:
            stimulus_limits.check_supported(self.driver, stimulus)
        stimulus_limits.check_power(self.driver, asked.power)
        self._is_configured = False
        with self.guarded():
            self.driver.configure(asked)
            found = self.driver.stimulus()
            try:
                notes = stimulus_limits.check_taken(self.driver, asked, found)
            except InputError:
                self._put_back(before, found)  # a power that was clamped may be the most that the source has
                raise
            self._last_frequencies = self.driver.frequencies(found)
        self.notes += [note for note in notes if note not in self.notes]
        self._last_set = found
        self._is_configured = True
        return found

    def _put_back(self, before: Stimulus, found: Stimulus) -> None:
        """Undo what we did to the stimulus, as far as the driver can describe it and the power limit allows."""
        describable = [stimulus for stimulus in (before, found, self._last_set) if stimulus and stimulus.points > 1]
        if not describable:
            return
        wanted = with_source_of(describable[0], before)
        if stimulus_limits.exceeds_max_power(self.driver, wanted.power):
            wanted = replace(wanted, power=None)
        with contextlib.suppress(InputError):  # the panel allows sweeps that a driver does not
            self.driver.configure(wanted)

    @contextlib.contextmanager
    def recalling_cal_sets(self) -> Iterator[None]:
        """Each cal set brings its own stimulus, perhaps with another user's power. Put ours back afterwards."""
        before = self.read_back()
        with self.guarded(before):
            yield
            found = self.driver.stimulus()
            if found != before:
                self._put_back(before, found)
                if "power" in differences(before, self.driver.stimulus()):
                    raise InstrumentError("A cal set left another source power, which could not be put back.")

    def ensure(self, stimulus: Stimulus, identity: str = "") -> Stimulus:
        """Set a calibration's stimulus, unless the analyzer still has it. Returns the analyzer's reading.

        With the `identity` of the calibration's analyzer, any other analyzer is refused before it is set.
        """
        if identity:
            self.identify()
        found = self.read_back()
        if identity:
            self.check_identity(identity)
            self._note_doubtful_identity(identity)
        last = self._last_set
        wanted = stimulus
        if last and not differences(stimulus, last, SAME_FREQUENCY):
            if found == last and self._is_configured:
                return found
            if differences(stimulus, found, SAME_FREQUENCY):
                wanted = last  # which has a power to restore, even if the calibration is too old to have one
                self._note(f"The stimulus had been changed at the analyzer to {describe(found)}, and was restored.")
            elif found != last:
                self._note(
                    f"The analyzer was changed from {describe(last)} to {describe(found)}. This calibration holds no "
                    "such settings to restore: calibrate again, so that it does."
                )
        found = self.adopt(wanted)
        if "frequencies" in differences(stimulus, found, SAME_FREQUENCY):
            raise InstrumentError(f"The analyzer no longer takes exactly {describe(stimulus)}: calibrate again.")
        return found

    def was_just_at(self, stimulus: Stimulus) -> bool:
        """Whether it read that stimulus back after a sweep that has only just ended, and has been left alone since."""
        if time.monotonic() > self._confirmed_at + JUST_NOW:
            return False
        assert self._last_set
        return not differences(stimulus, self._last_set, SAME_FREQUENCY)

    def frequencies(self, stimulus: Stimulus) -> Array:
        """The analyzer's own frequencies, for the stimulus that it is set to."""
        if stimulus == self._last_set:
            return self._last_frequencies
        with self.guarded():
            return self.driver.frequencies(stimulus)

    @contextlib.contextmanager
    def guarded(self, restore: Stimulus | None = None) -> Iterator[None]:
        """After a fault or a cancel in the `with` block, recover. A fault's message then says how that went.

        Recovery sets the stimulus to `restore`, or else to the one that was last set.
        """
        self._confirmed_at = -math.inf
        try:
            yield
        except (Cancelled, OverCurrent):
            self._recover(restore)
            raise
        except InstrumentError as error:
            outcome = self._recover(restore)
            self.faults += 1
            self._report(f"{error} {outcome}")
            raise InstrumentError(f"{error} Nothing was stored. {outcome}") from error

    def _recover(self, restore: Stimulus | None) -> str:
        """Clear, reconnect and restore the stimulus. Returns a sentence that says how it went."""
        wanted = restore or self._last_set
        try:
            self.connect()
            if wanted:
                self._put_back(wanted, wanted)
        except InstrumentError as error:
            self.fault = str(error)
            return "It could not be reconnected."
        self._is_configured = wanted is not None and wanted == self._last_set
        return "The analyzer was cleared and its stimulus restored."

    def sweep(
        self, parameters: Sequence[str], stimulus: Stimulus, tick: Tick, on_failure: Callable[[], None] | None = None
    ) -> list[Array]:
        """Checked raw traces. `on_failure` is called ahead of recovery, which can take seconds."""
        stimulus_limits.check_power(self.driver, stimulus.power)
        with self.guarded():
            try:
                traces = self.driver.sweep(parameters, stimulus, tick)
                self._check_traces(dict(zip(parameters, traces, strict=True)), stimulus)
            except Exception:
                if on_failure:
                    on_failure()
                raise
        self.sweeps += 1
        if stimulus == self._last_set:
            self._confirmed_at = time.monotonic()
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

    def check_unchanged(self, stimulus: Stimulus) -> None:
        """Raise `InstrumentError` unless the analyzer still has that stimulus."""
        found = self.driver.stimulus()
        if differences(stimulus, found, SAME_FREQUENCY):
            raise InstrumentError(f"The stimulus changed to {describe(found)} during the sweep: measure again.")

    def _check_traces(self, traces: dict[str, Array], stimulus: Stimulus) -> None:
        """Raise `InstrumentError` unless these are fresh traces of that stimulus."""
        self.check_unchanged(stimulus)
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
            raise InstrumentError(
                f"The analyzer gave the same array for two parameters. {PRESET_ADVICE} Then measure again."
            )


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
