"""A part measured at rising source powers. The power leaves the calibration's only while the bias is up."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from trdlab import errors, power_steps, units
from trdlab.rf.compression import P1DB, SMALL_SIGNAL_SPAN, at_frequency
from trdlab.rf.methods import check_chip
from trdlab.rf.sweep import Array, db
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.acquisition import Acquirer, Target
from trdlab_agents.instrument.bias_point import BiasPoint
from trdlab_agents.instrument.family_recorder import FamilyRecorder, new_family, rail_variables
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.jobs import Jobs, Result
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_calibration import StationCalibration
from trdlab_schemas.families import FamilyRecord
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.power import SOURCE_VARIABLE, PowerSweepSpec
from trdlab_schemas.records import Acquisition, CalibrationInfo
from trdlab_schemas.services import Process
from trdlab_schemas.station import Die
from trdlab_schemas.sweep_power import SweepPower

_RESTORE_KEY = "power to restore"  # in the spool's state, while the source may not be at the calibration's power
# The station judges by raw S21, so that it waits for no other process while the part is driven. Mismatch makes that
# differ a little from the corrected S21, in which a sweep that was to stop at 1 dB must still have passed it.
RAW_MARGIN = 0.05  # dB


class _Restore(Struct):
    """The stimulus that an analyzer is to be given back."""

    stimulus: Stimulus
    instrument: str


class PowerSweeper:
    """Serves `SweepPower`."""

    def __init__(
        self,
        hardware: HardwareWorker,
        spool: Spool,
        uploader: SpoolUploader,
        jobs: Jobs,
        acquirer: Acquirer,
        calibration: StationCalibration,
        recorder: FamilyRecorder,
        on_die: Callable[[Die | None, str, CalibrationInfo], contextlib.AbstractContextManager[None]],
    ) -> None:
        self._hardware = hardware
        self._analyzer = hardware.analyzer
        self._settings = hardware.analyzer.driver.settings
        self._spool = spool
        self._uploader = uploader
        self._jobs = jobs
        self._acquirer = acquirer
        self._calibration = calibration
        self._recorder = recorder
        self._on_die = on_die
        self._owed = spool.state(_RESTORE_KEY, _Restore)  # by an agent that died in a sweep
        hardware.tidy = self._restore

    @serves(SweepPower)
    def sweep_power(self, request: SweepPower, call: Call) -> FamilyRecord | None:
        outcome = self._jobs.once(request, call, lambda: self._job(request, call))
        return self._uploader.stored(outcome.record).family

    def _job(self, request: SweepPower, call: Call) -> Result:
        info = self._calibration.require_active()
        point = BiasPoint(request.bias, request.bias_current)
        self._check(request.spec, info, point)
        planned = len(power_steps.powers(request.spec.steps))
        family = new_family(call, self._settings.name, "power", request.serial, info.id, planned)
        family = replace(family, power=request.spec, lot=request.lot)
        probes_down = self._on_die(request.die, request.lot, info)
        self._recorder.begin(family)
        target = Target.device(request.serial, request.lot)
        ask = False if request.die else request.prompt
        stimulus = self._acquirer.insert(target, info.stimulus, ask=ask, identity=info.instrument)
        try:
            with probes_down, self._power_free(stimulus, info.instrument), self._biased(point) as volts:
                self._climb(request.spec, target, stimulus, point, volts)
                self._analyzer.adopt(stimulus)  # the drive comes down ahead of the bias
        except Exception as error:
            self._recorder.interrupt(f"Then: {error}")
            taken = len(self._recorder.family.points)
            if taken and isinstance(error, errors.LabError):
                raise type(error)(f"{taken} points are kept, as family {call.id}. Then: {error}") from error
            raise
        return self._recorder.finish()

    def _check(self, spec: PowerSweepSpec, info: CalibrationInfo, point: BiasPoint) -> None:
        power_steps.check_spec(spec)
        power_steps.check_max_power(spec.steps, self._settings.max_power)
        power_steps.check_calibration(spec, info)
        check_chip(info.kit, spec.length)
        point.check(self._hardware.bias, self._settings.name)
        if self._settings.one_path:
            raise errors.InputError(power_steps.ONE_PATH)

    @contextlib.contextmanager
    def _power_free(self, stimulus: Stimulus, instrument: str) -> Iterator[None]:
        """The power may change in the `with` block, and no attenuator may. It is put back however that ends."""
        driver = self._analyzer.driver
        if "power" not in driver.can_set:
            raise errors.InputError(f"The {self._settings.driver} driver can set no power on {instrument.strip()}.")
        owed = _Restore(stimulus, instrument)
        self._spool.write(state={_RESTORE_KEY: owed})
        self._owed = owed
        driver.holds_range = True
        try:
            yield
        finally:
            driver.holds_range = False
            self._restore()

    def _restore(self) -> None:
        """Put the calibration's power back, if that is owed. It stays owed until the analyzer can be reached."""
        if not self._owed:
            return
        try:
            self._analyzer.identify()
            self._analyzer.check_identity(self._owed.instrument)
            self._analyzer.adopt(self._owed.stimulus)
        except errors.InstrumentError:
            return
        except errors.InputError as error:  # another analyzer, or a lower max_power
            self._uploader.audit("analyzer", f"The power was not put back after a power sweep. {error}")
        self._owed = None
        with contextlib.suppress(errors.LabError):  # a full disk; the next start then only sets the same again
            self._spool.write(state={_RESTORE_KEY: None})

    @contextlib.contextmanager
    def _biased(self, point: BiasPoint) -> Iterator[Mapping[str, float]]:
        """Gives the volts by rail. The rails do not wait for an analyzer that has to be connected again."""
        bias = self._hardware.bias
        if not point or not bias:
            yield {}
            return

        def switch_off() -> None:
            with contextlib.suppress(errors.InstrumentError):  # `applied` tries again, and reports it
                bias.make_safe()

        self._analyzer.before_connect = switch_off
        try:
            with point.applied(bias, self._hardware.check_wanted) as volts:
                yield volts
        finally:
            self._analyzer.before_connect = lambda: None

    def _climb(
        self, spec: PowerSweepSpec, target: Target, stimulus: Stimulus, point: BiasPoint, volts: Mapping[str, float]
    ) -> None:
        """Measure at each power until something ends the sweep, and note what did."""
        powers = power_steps.powers(spec.steps)
        limit = spec.steps.compression
        if limit >= P1DB:
            limit = max(limit, P1DB + RAW_MARGIN)
        gains: list[list[float]] = []
        for index, power in enumerate(powers):
            report = self._reporter(f"Measuring {target.label} at {power:g} dBm", index, len(powers))
            report("", 0.0)
            self._check_biased(volts)
            try:
                found = self._analyzer.adopt(replace(stimulus, power=power))
            except errors.InputError as error:
                reason = f"The source cannot give {power:g} dBm with its attenuators as they were calibrated."
                if not index:
                    advice = "Start nearer to the calibration's power, or calibrate at another power or attenuation."
                    raise errors.InputError(f"{reason} {advice} {error}") from None
                self._note(f"It stopped at {powers[index - 1]:g} dBm. {reason}")
                return
            self._check_biased(volts)
            is_small_signal = power <= powers[0] + SMALL_SIGNAL_SPAN
            expected = point if is_small_signal else BiasPoint(volts)  # the drive may move the current
            raw = self._acquirer.sweep_biased(target, found, expected, volts, report)
            process = Process(raw=raw, calibration=self._recorder.family.calibration, length=spec.length)
            self._recorder.add(process, _variables(raw))
            gains.append([at_frequency(raw.trace.f, db(raw.trace.s[:, 1, 0]), hz) for hz in spec.frequencies])
            fall = _compression(np.array(powers[: index + 1]), np.array(gains))
            if fall.max() >= limit:
                where = units.frequency(spec.frequencies[fall.argmax()])
                self._note(f"It stopped at {power:g} dBm, with {fall.max():.1f} dB of compression at {where}.")
                return
        self._note(f"It stopped at {powers[-1]:g} dBm, the highest power that was asked for.")

    def _check_biased(self, volts: Mapping[str, float]) -> None:
        if volts and self._hardware.bias and self._hardware.bias.safe:
            raise errors.InstrumentError("The analyzer had to be connected again, so the bias went off: sweep again.")

    def _reporter(self, text: str, index: int, count: int) -> Callable[[str, float], None]:
        def report(_: str, fraction: float) -> None:
            self._hardware.check_wanted()
            self._hardware.report(text, (index + fraction) / count)

        return report

    def _note(self, text: str) -> None:
        self._recorder.family.notes.append(text)


def _compression(powers: Array, gains: Array) -> Array:
    """Of the last step, in dB at each frequency. It counts from the best gain at the lowest powers, to stop early."""
    lowest = gains[powers <= powers[0] + SMALL_SIGNAL_SPAN]
    return np.asarray(lowest.max(axis=0) - gains[-1])


def _variables(raw: Acquisition) -> dict[str, float]:
    assert raw.stimulus.power is not None
    return {SOURCE_VARIABLE: raw.stimulus.power} | rail_variables(raw)
