"""The checks of one station, in an order that is safe with a part in the fixture."""

from collections.abc import Generator, Iterator

import numpy as np

from trdlab import errors
from trdlab.files.kitfile import read_kit
from trdlab.stimulus import completed, describe
from trdlab_agents.config import LabFile, Station
from trdlab_agents.instrument import stimulus_limits
from trdlab_agents.instrument.analyzer import Analyzer, repeats_forward
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.instrument.doctor.agent_lock import AgentLock
from trdlab_agents.instrument.doctor.connection import ConnectionChecks
from trdlab_agents.instrument.doctor.operations import Operations, no_progress
from trdlab_agents.instrument.doctor.recorder import Recorder
from trdlab_agents.instrument.doctor.steps import Check, Skipped, Step, attempt, explain
from trdlab_agents.instrument.doctor.transcript import transcript_lines
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.instrument.drivers.base import VisaDriver
from trdlab_agents.instrument.probers import make_prober
from trdlab_agents.instrument.probers.checks import prober_checks
from trdlab_schemas.kit import Stimulus

# What a driver may change in order to sweep, and no `Stimulus` describes.
LEFT_BY_A_SWEEP = (
    "Correction is off: turn yours on again.",
    "Other settings may have changed, such as the traces, the trigger, the ports' coupling and whether RF is on: "
    "recall your saved state.",
)


def make_bias(settings: Station) -> Bias | None:
    """The station's supplies, as its agent would reach them."""
    return Bias(settings.supply, settings.visa, settings.timeout) if settings.supply else None


class Doctor:
    """Checks one station's supply, prober and analyzer. It never switches an output, moves a chuck or raises power.

    Args:
        settings: The station's table.
        lab: The lab file that holds it, for its kit and for the lock of its agent.
        full: Also run every operation of the driver, and put the stimulus back afterwards.
        slot: For `full`, a cal set that is believed to be empty. It is checked before it is written.

    Attributes:
        steps: Every step so far, with those that followed an interrupt.
        left_changed: What is not as it was found, as sentences.
        recording: For `write_transcript`.

    Raises:
        InputError: The driver is not installed, or a resource is not VISA's. With no `lab`, the driver has no link.
    """

    def __init__(
        self, settings: Station, lab: LabFile | None = None, *, full: bool = False, slot: int | None = None
    ) -> None:
        self._settings = settings
        self._lab = lab or LabFile()
        self._lock = AgentLock(lab.data / f"{settings.name}.spool") if lab else None
        self._full = full
        self._slot = slot
        self._driver = make_driver(settings, self._lab.folder)
        if not lab and not isinstance(self._driver, VisaDriver):
            raise errors.InputError(f"The {settings.driver} driver has no link to check.")
        self._analyzer = Analyzer(self._driver, lambda text: None)
        self._bias = make_bias(settings)
        self._prober = make_prober(settings.prober) if settings.prober else None
        self._recorder = Recorder(settings)
        self._found = Stimulus(0, 0)
        self._kit_stimulus: Stimulus | None = None
        self._hazard = ""  # why it must not sweep
        self._has_swept = False
        self._operations: Operations | None = None  # while the stimulus may need putting back
        self.steps: list[Step] = []
        self.left_changed: list[str] = []
        self.recording = self._recorder.recording

    @property
    def transcript(self) -> list[str]:
        """The lines of a transcript of this station alone."""
        return transcript_lines([self.recording])

    def run(self) -> Generator[Step, None, None]:
        """Make each check in turn. However it ends, the analyzer is put back first.

        Returns:
            Each step, as it ends. After an interrupt, the steps that put the analyzer back are only in `steps`.
        """
        try:
            yield from self._checks()
            yield from self._put_back()
        finally:
            try:
                self._put_back()
            finally:
                self._driver.close()
                if self._lock:
                    self._lock.release()

    def _report(self, step: Step) -> Step:
        step = step._replace(station=self._settings.name)
        self._recorder.end_step(step)
        self.steps.append(step)
        return step

    def _step(self, name: str, check: Check) -> Step:
        try:
            return self._report(attempt(name, check))
        except KeyboardInterrupt:
            self._report(Step.of(name, "failed", "Interrupted."))
            raise

    def _until_one_fails(self, checks: dict[str, Check]) -> Generator[Step, None, bool]:
        """For checks that each rest on the one before. Returns whether all passed."""
        for name, check in checks.items():
            step = self._step(name, check)
            yield step
            if not step.ok:
                return False
        return True

    def _checks(self) -> Iterator[Step]:
        if not isinstance(self._driver, VisaDriver):
            yield self._report(Step.of("link", "skipped", f"the {self._settings.driver} driver has no link to check"))
            return
        self._recorder.watch(self._driver, self._bias)
        if self._lock and not (yield from self._until_one_fails({"agent": self._lock.take})):
            return
        if self._bias:
            yield from self._supply(self._bias)
        if self._prober:
            with prober_checks(self._prober) as checks:
                yield from self._until_one_fails(checks)
        connection = ConnectionChecks(self._driver.link, self._settings.adapter)
        first_contact = {
            "VISA library": connection.library,
            "permissions": connection.permissions,
            "address": connection.address,
            "identity": self._identity,
            "stimulus": self._stimulus,
        }
        if (yield from self._until_one_fails(first_contact)):
            yield from self._analyzer_checks()

    def _analyzer_checks(self) -> Iterator[Step]:
        yield self._step("power", self._power)
        yield self._step("factory correction", lambda: self._driver.factory_correction or "the driver knows of none")
        if self._settings.kit:
            yield self._step("kit", self._kit)
        yield self._step("sweep", self._sweep)
        if not self._full:
            return
        if not self._has_swept:
            yield self._report(
                Step.of("full check", "skipped", self._hazard or "it needs a sweep that it can put back")
            )
            return
        self._operations = Operations(self._analyzer, self._found, self._kit_stimulus, self._slot)
        for name, check in self._operations.checks().items():
            yield self._step(name, check)
            if self._analyzer.fault:
                yield self._report(Step.of("other operations", "skipped", "the analyzer could not be reconnected"))
                return

    def _supply(self, bias: Bias) -> Iterator[Step]:
        self._hazard = "the supply is not known to be off and in order"
        try:
            steps = [Step.of(name, "ok" if ok else "failed", detail) for name, ok, detail in bias.inspect()]
        except Exception as error:  # another package's driver may raise anything
            steps = [Step.of("supply", "failed", explain(error))]
        finally:
            bias.disconnect()
        failed = [step for step in steps if not step.ok]
        if not failed:
            self._hazard = ""
        # One call gave them all. A replay must see it as failed if any did.
        details = " ".join(step.detail for step in failed)
        self._recorder.end_step(Step.of("supply", "failed" if failed else "ok", details))
        yield from [self._report(step) for step in steps]

    def _identity(self) -> str:
        try:
            self._analyzer.connect()
        except errors.InstrumentError as error:
            choice = "the driver" if self._lock else "--driver"
            raise errors.InstrumentError(f"{error} Check too that {choice} {self._settings.driver} suits it.") from None
        return self._driver.identity

    def _stimulus(self) -> str:
        self._found = self._driver.stimulus()
        return describe(self._found)

    def _power(self) -> str:
        power = self._found.power
        limit = self._settings.max_power
        if limit is not None and (power is None or stimulus_limits.exceeds_max_power(self._driver, power)):
            self._hazard = "the power is not known to be within max_power"
        if stimulus_limits.exceeds_max_power(self._driver, power):
            raise errors.InstrumentError(
                f"The source is at {power:g} dBm, above the max_power of {limit:g} dBm: lower it at the analyzer."
            )
        stimulus_limits.check_power(self._driver, power)
        if power is None:
            return "the driver cannot read it: look at the analyzer"
        if not self._found.points:  # a driver may then give the lowest of several powers
            raise Skipped(f"it reads {power:g} dBm, but this is no plain sweep, so a port or a point may get more")
        if limit is None:
            return f"{power:g} dBm; the station has no max_power"
        return f"{power:g} dBm, within the max_power of {limit:g} dBm"

    def _kit(self) -> str:
        stimulus = read_kit(self._lab.path(self._settings.kit)).stimulus
        if not stimulus:
            return "it has no [stimulus], so a calibration takes the analyzer's"
        stimulus_limits.check_supported(self._driver, stimulus)
        if stimulus.power is not None:
            stimulus_limits.check_power(self._driver, stimulus.power)
        self._kit_stimulus = stimulus
        return f"the driver has every setting of {describe(completed(stimulus, self._found))}"

    def _sweep(self) -> str:
        if self._hazard:
            raise Skipped(self._hazard)
        if self._found.points < 2 or self._found.start >= self._found.stop:
            raise errors.InstrumentError(
                "The driver cannot describe this sweep: set a plain linear one, and check again."
            )
        self._has_swept = True
        self.left_changed += LEFT_BY_A_SWEEP
        s = self._analyzer.two_port(self._found, no_progress)
        sizes = ", ".join(f"{size:.3g}" for size in np.abs(s).mean(axis=0).T.ravel())
        is_one_path = repeats_forward(s) and not self._settings.one_path
        one_path = "set one_path = true if the test set drives port 1 only; otherwise its switch is at fault"
        advice = f". Reverse only repeats forward: {one_path}" if is_one_path else ""
        return f"four raw arrays, of mean size {sizes}; correction is now off{advice}"

    def _put_back(self) -> list[Step]:
        """Undo what can be undone, once. It yields nothing meanwhile, so that no caller can stop it halfway."""
        steps = []
        may_run = self._has_swept
        self._has_swept = False
        if self._operations:
            operations = self._operations
            self._operations = None
            self.left_changed += operations.left_changed
            warning = f"The stimulus may not be as it was: set it back by hand to {describe(self._found)}."
            self.left_changed.append(warning)  # stays if this too is interrupted
            steps.append(self._step("restore", operations.restore))
            may_run = steps[-1].ok
            if may_run:
                self.left_changed.remove(warning)
        if may_run:
            steps += self._hand_back()
        elif isinstance(self._driver, VisaDriver) and not self._analyzer.fault:
            self._driver.link.local()  # and not `idle`, which would start it sweeping
        return steps

    def _hand_back(self) -> list[Step]:
        """Let the screen run again. This is a step of the report only if it fails."""

        def idle() -> str:
            if self._analyzer.fault or not self.steps[-1].ok:  # a sweep or a reply may still be under way
                self._analyzer.connect()
            self._driver.idle()
            return "the screen runs again"

        step = attempt("hand back", idle)
        if step.ok:
            self._recorder.end_step(step)
            return []
        return [self._report(step)]
