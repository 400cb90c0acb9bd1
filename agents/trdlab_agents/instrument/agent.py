"""The instrument agent. Hardware blocks on a thread of its own, so status is answered even in mid-sweep."""

from collections.abc import Mapping
from typing import Any, Literal

from trdlab import errors
from trdlab.bus import client
from trdlab.rf import grid
from trdlab.rf.methods import check_chip
from trdlab_agents import config
from trdlab_agents.agent import Agent, serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.analyzer_upload import AnalyzerUpload
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.jobs import Jobs, Result
from trdlab_agents.instrument.leases import Leases
from trdlab_agents.instrument.live import Live
from trdlab_agents.instrument.spool import Spool, SpoolEntry
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_calibration import StationCalibration
from trdlab_agents.instrument.supply import Supply
from trdlab_schemas import station as messages
from trdlab_schemas.envelope import Done
from trdlab_schemas.records import Acquisition, MeasurementRecord
from trdlab_schemas.services import Process, Record, Store
from trdlab_schemas.station import Prompt, StationState


class InstrumentAgent(Agent):
    kind = "instrument"
    workers = 32  # they only wait: for the hardware's thread, or for storage

    def __init__(self, settings: config.Station, lab: config.LabFile) -> None:
        driver = make_driver(settings, lab.folder)
        kit = lab.path(settings.kit) if settings.kit else None
        supply = Supply(settings.supply, settings.visa) if settings.supply else None
        super().__init__(settings.name, lab.address())
        self._settings = settings
        self._spool = spool = Spool(lab.data / f"{settings.name}.spool")
        self._uploader = uploader = SpoolUploader(self.name, spool, self.bus, self.stopping)
        self._analyzer = Analyzer(driver, lambda text: uploader.audit("analyzer", text))
        self._hardware = hardware = HardwareWorker(self._analyzer, supply, self.stopping, self._announce)
        self._leases = Leases(self.name, spool, uploader, self._holder_changed)
        self._jobs = Jobs(hardware, spool, uploader, self._leases)
        self._calibration = StationCalibration(self.name, kit, self.bus, hardware, spool, uploader, self._jobs)
        self._live = Live(self.bus, hardware, spool, self._calibration, self.stopping)
        uploader.on_measurement = self._calibration.verified
        self.expose(self._calibration)
        self.expose(AnalyzerUpload(self.bus, hardware, spool, uploader, self._jobs, self._calibration))

    def start(self) -> None:
        for part in (self._hardware, self._uploader, self._live):
            part.thread.start()

    def stop(self) -> None:
        self._hardware.wake()
        self._uploader.wake()
        self._hardware.thread.join(20)
        self._uploader.thread.join(2)

    def run(self) -> None:
        try:
            super().run()
        finally:
            self._spool.close()

    def state(self) -> Literal["idle", "busy", "prompt", "live", "fault"]:
        if call := self._hardware.running:
            return "prompt" if call.progress.prompt else "busy"
        if self._analyzer.fault or self._hardware.supply_fault:
            return "fault"
        return "live" if self._live.setting.on else "idle"

    def beat(self) -> None:
        self._leases.expire()
        self._calibration.reload()
        self._announce()

    def _announce(self) -> None:
        self.publish(f"station/{self.name}/", self._status())

    def _holder_changed(self, why: str) -> None:
        if call := self._hardware.running:
            call.cancelled = why
        self._announce()

    def _status(self) -> StationState:
        call, supply = self._hardware.running, self._hardware.supply
        return StationState(
            name=self.name,
            state=self.state(),
            instrument=self._analyzer.driver.identity,
            fault=self._hardware.supply_fault or self._analyzer.fault,
            progress=call.progress if call else None,
            holder=self._leases.holder,
            queue=self._leases.queue,
            kit=self._calibration.kit,
            session=self._calibration.session(),
            calibration=self._calibration.active,
            check=self._calibration.check,
            live=self._live.setting.on,
            length=self._live.setting.length,
            rails=[messages.RailLimits(x.name, float(x.min), float(x.max)) for x in (supply.rails if supply else ())],
            handler=self._settings.handler,
            unstored=len(self._spool.waiting),
            sweeps=self._analyzer.sweeps,
            faults=self._analyzer.faults,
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
            if not request.request or target.user != call.user:  # anyone may withdraw their own
                self._leases.check(request.fence, call.user)
            target.cancelled = f"at the request of {call.operator or call.user or 'a client'}"
        return Done()

    @serves(messages.SetLive, inline=True)
    def set_live(self, request: messages.SetLive, call: Call) -> Done:
        self._leases.check(request.fence, call.user)
        if request.on:
            check_chip(self._calibration.current().kit, request.length or 0)
            if self._settings.one_path:
                raise errors.InputError("A one-path test set needs its fixture turned for each trace: use measure.")
        if request.on != self._live.setting.on:
            self._uploader.audit(f"live {'on' if request.on else 'off'}", "", call.user, call.operator)
        self._live.set(request.on, request.length)
        self._announce()
        return Done()

    @serves(messages.Measure)
    def measure(self, request: messages.Measure, call: Call) -> MeasurementRecord:
        return self._corrected(request, call, _device(request.serial, request.lot), request.bias)

    @serves(messages.Verify)
    def verify(self, request: messages.Verify, call: Call) -> MeasurementRecord:
        if reference := request.reference:
            info = self._calibration.current()
            f = self._analyzer.driver.frequencies(info.stimulus)
            if grid.locate(f, reference.f) is None:
                raise grid.mismatch("the reference", reference.f, "the sweep", f, "Give data at every swept frequency.")
            return self._corrected(
                request, call, _device(request.serial), reference=reference, tolerance=request.tolerance
            )
        if request.length:
            raise errors.InputError("The thru is verified at its centre: give a length only with a known device.")
        return self._corrected(request, call, Prompt(id="", text="Put the thru back", part="thru"), verify=True)

    def _corrected(
        self,
        request: messages.Measure | messages.Verify,
        call: Call,
        prompt: Prompt,
        bias: Mapping[str, float] | None = None,
        **checks: Any,
    ) -> MeasurementRecord:
        def job() -> Result:
            info = self._calibration.current()
            check_chip(info.kit, request.length)
            raw = self._jobs.acquire(prompt.part, info.stimulus, prompt, request.prompt, bias=bias)
            process = Process(raw=raw, calibration=info.id, length=request.length, **checks)
            return Result(entry=(raw.id, SpoolEntry(client.cause.get(), process=process)))

        return self._uploader.measurement(self._jobs.once(request, call, job).record)

    @serves(messages.MeasureRaw)
    def measure_raw(self, request: messages.MeasureRaw, call: Call) -> Acquisition | None:
        def job() -> Result:
            source = self._calibration.work or self._calibration.active or self._calibration.kit
            stimulus = self._analyzer.adopt(source.stimulus if source else None)
            raw = self._jobs.acquire("device", stimulus, _device(request.serial), request.prompt)
            return Result(entry=(raw.id, SpoolEntry(client.cause.get(), store=Store(record=Record(raw=raw)))))

        return self._uploader.stored(self._jobs.once(request, call, job).record).raw


def _device(serial: str, lot: str = "") -> Prompt:
    return Prompt(id="", text=f"Insert {serial or 'the device'}", part="device", serial=serial, lot=lot)
