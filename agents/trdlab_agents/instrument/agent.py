"""The instrument agent. Hardware blocks on a thread of its own, so status is answered even in mid-sweep."""

import contextlib
import time
from functools import partial
from typing import Literal

from trdlab import errors
from trdlab.bus import client
from trdlab.bus.sockets import split_url
from trdlab.files import disk
from trdlab.files.config import plain
from trdlab.rf import grid
from trdlab.rf.methods import check_chip, verification_standard
from trdlab_agents import config
from trdlab_agents.agent import Agent, hands_on, serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.acquisition import Acquirer, Target
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.analyzer_upload import AnalyzerUpload
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.instrument.bias_point import BiasPoint
from trdlab_agents.instrument.bias_sweep import BiasSweeper
from trdlab_agents.instrument.claims import address_claims, prober_claims, serial_claims
from trdlab_agents.instrument.clock import Clock
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.instrument.family_recorder import FamilyRecorder
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.jobs import Jobs, Result
from trdlab_agents.instrument.leases import Leases
from trdlab_agents.instrument.live import Live
from trdlab_agents.instrument.live_bias import LiveBias
from trdlab_agents.instrument.power_sweep import PowerSweeper
from trdlab_agents.instrument.probing import Probing, ProbingAcquirer
from trdlab_agents.instrument.spool import Outcome, Spool, SpoolEntry
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_calibration import StationCalibration
from trdlab_agents.instrument.station_kit import KitFile
from trdlab_agents.instrument.switch_off import RailsNote
from trdlab_schemas import station as messages
from trdlab_schemas.directory import SILENCE
from trdlab_schemas.envelope import Done
from trdlab_schemas.records import Acquisition, CalibrationInfo, MeasurementRecord, Trace
from trdlab_schemas.services import Process, Record, Store
from trdlab_schemas.station import StationState

HARDWARE_STOP_SECONDS = 20.0  # time to switch the bias off over a link that has to be opened again
UPLOADER_STOP_SECONDS = 2.0  # one call on the bus; whatever is not delivered stays in the spool


class InstrumentAgent(Agent):
    """One station: an analyzer, its supply if it has one, and their calibration."""

    kind = "instrument"
    workers = 32  # they only wait: for the hardware's thread, or for storage

    def __init__(self, settings: config.Station, lab: config.LabFile) -> None:
        driver = make_driver(settings, lab.folder)
        bias = Bias(settings.supply, settings.visa, settings.timeout) if settings.supply else None
        self._kit_file = KitFile(lab.path(settings.kit) if settings.kit else None, bool(lab.simulator_of(settings)))
        super().__init__(settings.name, lab.address())
        self._settings = settings
        self._rails = bias.ranges if bias else []
        self._spool = Spool(lab.data / f"{settings.name}.spool")
        self._uploader = SpoolUploader(self.name, self._spool, self.bus, self.stopping)
        self._analyzer = Analyzer(driver, lambda text: self._uploader.audit("analyzer", text))
        self._hardware = HardwareWorker(self._analyzer, bias, self.stopping, self._announce)
        broker_host = split_url(str(self.bus.address))[0]
        self._address_claims = address_claims(settings, broker_host) | prober_claims(settings, broker_host)
        self._rails_note = RailsNote(settings, lab)
        self._made_at = time.monotonic()
        self._topic = f"station/{self.name}/"
        self._hardware.on_progress = lambda: self._publish_soon(self._topic, self._status)
        self._hardware.owns_analyzer = lambda: self.is_listed
        self._hardware.may_own_supply = self._may_own_supply
        if bias:
            bias.before_on = self._before_bias
        self._leases = Leases(self.name, self._spool, self._uploader, self._holder_changed)
        self._jobs = Jobs(self._hardware, self._spool, self._uploader, self._leases)
        self._acquirer = Acquirer(self._hardware, self._spool, self._jobs)
        self._families = FamilyRecorder(self._spool, self._uploader)
        self._probing = Probing(settings, self._hardware, self._spool, self._leases) if settings.prober else None
        if self._probing:
            self._acquirer = ProbingAcquirer(self._hardware, self._spool, self._jobs, self._probing)
            self.expose(self._probing)
        self._clocks = Clock(lambda: self._clock)
        self._calibration = StationCalibration(
            self._kit_file,
            self.bus,
            self._analyzer,
            self._spool,
            self._uploader,
            self._jobs,
            self._acquirer,
            self._clocks,
        )
        if self._probing:
            self._probing.calibration = lambda: self._calibration.active.info
        self._live = Live(self._hardware, self._spool, self._calibration, self.stopping)
        upload = AnalyzerUpload(
            self.bus, self._hardware, self._spool, self._uploader, self._jobs, self._acquirer, self._calibration
        )
        self.expose(self._calibration)
        self.expose(upload)
        self._live_bias = LiveBias(
            self._hardware, self._uploader, self._jobs, self._leases, self._acquirer, self._calibration, self._live
        )
        self.expose(self._live_bias)
        self.expose(
            BiasSweeper(self._hardware, self._uploader, self._jobs, self._acquirer, self._calibration, self._families)
        )
        self.expose(
            PowerSweeper(
                self._hardware,
                self._spool,
                self._uploader,
                self._jobs,
                self._acquirer,
                self._calibration,
                self._families,
                self._probes_down,
            )
        )
        self.expose(self._leases)

    def start(self) -> None:
        for part in (self._hardware, self._uploader, self._live):
            part.thread.start()

    def stop(self) -> None:
        self._hardware.wake()
        self._uploader.wake()
        self._hardware.thread.join(HARDWARE_STOP_SECONDS)
        self._uploader.thread.join(UPLOADER_STOP_SECONDS)
        self._uploader.stop_watching()

    def run(self) -> None:
        try:
            super().run()
        finally:
            bias = self._hardware.bias
            if bias and bias.safe and not self._hardware.thread.is_alive():
                self._rails_note.remove()
            self._spool.close()
        if self._rails_note.path.exists():
            raise errors.InstrumentError(
                f"The bias of {self.name} may still be ON: do not touch the fixture. Look at the supply and its "
                "cable, and then run `trdlab bias-off`."
            )

    def _before_bias(self) -> None:
        if self._probing:
            self._probing.require_contact()
        self._rails_note.write()

    def claims(self) -> list[str]:
        return sorted(self._address_claims | serial_claims(self._settings, self._analyzer.driver.identity))

    def _may_own_supply(self) -> bool:
        """A second station for one analyzer names its supply too, so a broker is given a moment to say so."""
        return not self.is_refused and (self.admitted or time.monotonic() > self._made_at + SILENCE)

    def is_answering(self) -> bool:
        thread = self._hardware.thread
        has_died = thread.ident is not None and not thread.is_alive() and not self.stopping.is_set()
        is_stuck = self._hardware.bias is not None and self._hardware.bias.is_stuck
        return super().is_answering() and not has_died and not is_stuck

    def state(self) -> Literal["idle", "busy", "prompt", "live", "fault"]:
        if self._live_bias.state:
            return "live"
        if call := self._hardware.running:
            return "prompt" if call.progress.prompt else "busy"
        if self._fault():
            return "fault"
        return "live" if self._live.setting.on else "idle"

    def _fault(self) -> str:
        """The most urgent thing that is wrong: bias that may be on comes first."""
        wiring_fault = self._hardware.bias.fault if self._hardware.bias else ""
        prober_fault = self._probing.fault if self._probing else ""
        hardware_fault = self._hardware.supply_fault or self._analyzer.fault or wiring_fault or prober_fault
        return hardware_fault or self._calibration.active.fault

    def _bias_off(self) -> bool | None:
        if self._hardware.supply_fault:
            return False
        return True if not self._hardware.bias or self._hardware.bias.safe else None

    def _disk_free(self) -> int | None:
        return disk.free_bytes(self._spool.path.parent)

    def beat(self) -> None:
        self._leases.expire()
        self._kit_file.refresh()
        self._uploader.stop_watching()
        self._announce()

    def _announce(self) -> None:
        """Publish the station's state to the displays."""
        self.publish(self._topic, self._status())

    def _holder_changed(self, why: str) -> None:
        """Whatever is running belongs to the last holder, so it is cancelled."""
        if call := self._hardware.running:
            call.cancelled = why
        self._announce()

    def _status(self) -> StationState:
        call = self._hardware.running
        live_bias = self._live_bias.state
        own_kit = self._kit_file.current
        info = self._calibration.active.info
        fitness = self._calibration.active.fitness
        return StationState(
            name=self.name,
            state=self.state(),
            instrument=self._analyzer.driver.identity,
            fault=self._fault(),
            progress=call.progress if call and not live_bias else None,
            holder=self._leases.holder,
            queue=self._leases.queue,
            kit=own_kit.kit,
            session=self._calibration.session(),
            calibration=info,
            calibration_age=fitness.age(info) if info else None,
            check=fitness.check(info.id) if info else None,
            withdrawal=self._calibration.active.withdrawal,
            check_age=fitness.check_age(info.id) if info else None,
            bias_off=self._bias_off(),
            clock_skew=self._clocks.skew(),
            live=self._live.setting.on or bool(live_bias),
            live_bias=live_bias,
            length=live_bias.length if live_bias else self._live.setting.length,
            rails=self._rails,
            handler=self._settings.handler,
            unstored=len(self._spool.waiting),
            sweeps=self._analyzer.sweeps,
            faults=self._analyzer.faults,
            max_power=plain(self._settings.max_power),
            can_ramp=self._analyzer.driver.can_ramp,
            standards=own_kit.standards,
            prober=self._probing.state() if self._probing else None,
            warnings=self._hardware.bias.warnings if self._hardware.bias else [],
        )

    @serves(messages.Status, inline=True)
    def status(self, request: messages.Status, call: Call) -> StationState:
        return self._status()

    @serves(messages.Hold, inline=True)
    def hold(self, request: messages.Hold, call: Call) -> messages.Holder:
        return self._leases.hold(request, call)

    @serves(messages.Release, inline=True)
    def release(self, request: messages.Release, call: Call) -> Done:
        self._leases.release(request.lease, call.user)
        return Done()

    @serves(messages.Answer, inline=True)
    def answer(self, request: messages.Answer, call: Call) -> Done:
        self._hardware.answer(request, call.operator or call.user)
        return Done()

    @serves(messages.Cancel, inline=True)
    def cancel(self, request: messages.Cancel, call: Call) -> Done:
        target = self.calls.get(request.request) if request.request else self._hardware.running
        if target:
            withdraws_own_request = request.request and target.user == call.user
            if not withdraws_own_request:
                self._leases.check(request.fence, call.user)
            target.cancelled = f"at the request of {call.operator or call.user or 'a client'}"
        return Done()

    @serves(messages.SetLive, inline=True)
    def set_live(self, request: messages.SetLive, call: Call) -> Done:
        self._leases.check(request.fence, call.user)
        if request.on:
            info = self._calibration.require_active(may_block=False)
            check_chip(info.kit, request.length or 0)
            if not self._analyzer.fault:
                self._analyzer.check_identity(info.instrument)
            if self._settings.one_path:
                raise errors.InputError("A one-path test set needs its fixture turned for each trace: use measure.")
        if request.on != self._live.setting.on:
            self._uploader.audit(f"live {'on' if request.on else 'off'}", "", call.user, call.operator)
        self._live_bias.end(f"Live mode was switched by {call.operator or call.user or 'a client'}.")
        self._live.set(request.on, request.length)
        self._announce()
        return Done()

    @hands_on(messages.Measure)
    def measure(self, request: messages.Measure, call: Call) -> None:
        """The commonest command goes from this thread to the hardware's and then the uploader's, which answers it."""

        def job() -> Result:
            info = self._calibration.require_active()
            check_chip(info.kit, request.length)
            device = Target.device(request.serial, request.lot)
            bias = _bias(request)
            ask = False if request.die else request.prompt
            with self._on_die(request.die, request.lot, info):
                raw = self._acquirer.acquire(device, info.stimulus, ask=ask, bias=bias, identity=info.instrument)
            return _to_correct(Process(raw=raw, calibration=info.id, length=request.length))

        self._jobs.begin(request, call, job, partial(self._answer_when_stored, call))

    def _answer_when_stored(self, call: Call, outcome: Outcome | Exception) -> None:
        if isinstance(outcome, Exception):
            self._replies.now(call, outcome)
            return

        def answer(measurement: MeasurementRecord | None) -> None:
            if measurement:
                self._replies.now(call, measurement)
            else:
                self._replies.in_turn(call, lambda: self._uploader.measurement(outcome.record))

        self._uploader.watch(outcome.record, answer)

    def _on_die(
        self, die: messages.Die | None, lot: str, info: CalibrationInfo
    ) -> contextlib.AbstractContextManager[None]:
        """Holds the probes on a request's `die`, if it names one."""
        if not die:
            return contextlib.nullcontext()
        if not self._probing:
            raise errors.InputError(f"{self.name} has no prober: add [station.prober] to its lab file.")
        self._analyzer.ensure(info.stimulus, info.instrument)  # the power is right before the probes land
        return self._probing.on_die(die, lot)

    def _probes_down(
        self, die: messages.Die | None, lot: str, info: CalibrationInfo
    ) -> contextlib.AbstractContextManager[None]:
        """`_on_die`, for work that needs contact even if it names no die."""
        return self._probing.in_contact() if self._probing and not die else self._on_die(die, lot, info)

    @serves(messages.Verify)
    def verify(self, request: messages.Verify, call: Call) -> MeasurementRecord:
        def job() -> Result:
            if request.reference:
                return self._verify_with_device(request, request.reference)
            return self._verify_with_standard(request)

        return self._uploader.measurement(self._jobs.once(request, call, job).record)

    def _verify_with_device(self, request: messages.Verify, reference: Trace) -> Result:
        info = self._calibration.require_active()
        f = self._analyzer.frequencies(self._analyzer.ensure(info.stimulus, info.instrument))
        if grid.locate(f, reference.f) is None:
            raise grid.mismatch("the reference", reference.f, "the sweep", f, "Give data at every swept frequency.")
        check_chip(info.kit, request.length)
        raw = self._acquirer.acquire(
            Target.device(request.serial),
            info.stimulus,
            ask=request.prompt,
            bias=_bias(request),
            identity=info.instrument,
        )
        return _to_correct(
            Process(
                raw=raw, calibration=info.id, length=request.length, reference=reference, tolerance=request.tolerance
            )
        )

    def _verify_with_standard(self, request: messages.Verify) -> Result:
        info = self._calibration.require_active()
        standard = verification_standard(info.kit)
        if _bias(request):
            raise errors.InputError("A standard is never biased: give a bias only with a known device's reference.")
        if request.length:
            label = standard.label[:1].upper() + standard.label[1:]
            raise errors.InputError(f"{label} is verified at its centre: give a length only with a known device.")
        raw = self._acquirer.acquire(
            Target.verification(standard), info.stimulus, ask=request.prompt, identity=info.instrument
        )
        return _to_correct(Process(raw=raw, calibration=info.id, length=request.length, verify=True))

    @serves(messages.MeasureRaw)
    def measure_raw(self, request: messages.MeasureRaw, call: Call) -> Acquisition | None:
        def job() -> Result:
            if calibration := self._calibration.in_progress or self._calibration.active.info:
                stimulus = calibration.stimulus
            else:
                kit = self._kit_file.read()  # a broken one must not leave the power to the front panel
                stimulus = self._analyzer.adopt(kit.stimulus if kit else None)
            raw = self._acquirer.acquire(
                Target.device(request.serial), stimulus, ask=request.prompt, bias=_bias(request)
            )
            return Result(entry=(raw.id, SpoolEntry(client.cause.get(), store=Store(record=Record(raw=raw)))))

        return self._uploader.stored(self._jobs.once(request, call, job).record).raw


def _bias(request: messages.Measure | messages.MeasureRaw | messages.Verify) -> BiasPoint:
    return BiasPoint(request.bias, request.bias_current)


def _to_correct(process: Process) -> Result:
    """The result of a job whose sweep is to be corrected, and then stored."""
    return Result(entry=(process.raw.id, SpoolEntry(client.cause.get(), process=process)))
