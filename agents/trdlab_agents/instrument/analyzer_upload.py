"""The paper's SEND MODEL and SEND DATA."""

import numpy as np
from msgspec.structs import replace

from trdlab import errors
from trdlab.bus import client
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, Array, matrix
from trdlab.rf.terms import TwelveTerms
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.acquisition import Acquirer, Target
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.jobs import Jobs, Result
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_calibration import StationCalibration
from trdlab_schemas import codec
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.services import Correct, Fetch, GetTerms, History
from trdlab_schemas.station import SendData, SendModel, Sent

READBACK = 1e-3  # of each term's size; an 8510 keeps about 16 bits
AGREEMENT = 0.02  # |dS| between two sweeps of one part, relative where |S| is above 1


class AnalyzerUpload:
    def __init__(
        self,
        bus: client.Client,
        hardware: HardwareWorker,
        spool: Spool,
        uploader: SpoolUploader,
        jobs: Jobs,
        acquirer: Acquirer,
        calibration: StationCalibration,
    ) -> None:
        self._bus, self._hardware, self._spool, self._uploader = bus, hardware, spool, uploader
        self._acquirer = acquirer
        self._jobs, self._calibration = jobs, calibration
        self._analyzer, self._driver = hardware.analyzer, hardware.analyzer.driver

    @serves(SendModel)
    def model(self, request: SendModel, call: Call) -> Sent:
        def job() -> Result:
            info = self._calibration.require_active()
            if self._driver.settings.one_path:
                raise errors.InputError(
                    "A one-path test set cannot correct two ports by itself: send the data instead."
                )
            terms = self._bus.call("calibration", GetTerms(calibration=info.id, length=request.length)).terms
            if not np.isfinite(terms).all():
                raise errors.InputError(
                    "The calibration has lost points, which a cal set cannot hold: calibrate again."
                )
            slot = self._slot(request.slot, request.overwrite)
            raw = None
            if request.check:  # whatever is in the fixture serves
                raw = self._acquirer.acquire(Target.device(), info.stimulus, ask=False)
            sent = self._upload(terms, slot, info.stimulus)
            detail = f"calibration {info.id} to cal set {slot}"
            self._uploader.audit("model sent", detail, call.user, call.operator)
            if raw:
                with self._analyzer.guarded():
                    s11, s21, s12, s22 = self._driver.corrected(
                        slot, info.stimulus, lambda x: self._hardware.report("Measuring with its correction on", x)
                    )
                host = self._bus.call("calibration", Correct(raw=raw, calibration=info.id, length=request.length))
                usable = ~grid.inside(host.f, host.unusable_hz)
                apart = np.abs(matrix(s11, s12, s21, s22) - host.s)[usable]
                passed = bool((apart <= AGREEMENT * np.maximum(1, np.abs(host.s[usable]))).all())
                sent = replace(sent, difference=float(apart.max()), passed=passed)
            return Result(sent)

        return codec.unpack(Sent, self._jobs.once(request, call, job).reply)

    @serves(SendData)
    def data(self, request: SendData, call: Call) -> Sent:
        def job() -> Result:
            id = request.measurement or self._last()
            if not (record := self._bus.call("storage", Fetch(id=id)).measurement):
                raise errors.InputError(f"{id} is not a measurement: see `trdlab history`.")
            stimulus = record.raw.stimulus
            ideal = np.array(TwelveTerms.ideal(stimulus.points))
            slot = self._spool.state("ideal slot", int)
            if slot and request.slot in (None, slot) and self._holds(slot, ideal, stimulus):
                sent = Sent(slot, 0.0)
            else:
                sent = self._upload(ideal, self._slot(request.slot, request.overwrite), stimulus)
            with self._analyzer.guarded():
                self._driver.show([np.nan_to_num(record.trace.s[:, i, j]) for i, j in PARAMETERS.values()], sent.slot)
            self._hardware.showing = True
            self._uploader.audit("data sent", f"{record.id} through cal set {sent.slot}", call.user, call.operator)
            return Result(sent, state={"ideal slot": sent.slot})

        return codec.unpack(Sent, self._jobs.once(request, call, job).reply)

    def _last(self) -> str:
        page = self._bus.call("storage", History(station=self._driver.settings.name, kind="measurement", limit=1))
        if not page.entries:
            raise errors.InputError("This station has no measurement to send: measure a device first.")
        return page.entries[0].id

    def _holds(self, slot: int, terms: Array, stimulus: Stimulus) -> bool:
        self._analyzer.forget()
        with self._analyzer.guarded():
            if not self._driver.occupied(slot):
                return False
            try:
                held = self._driver.download(slot)
            except errors.InstrumentError:  # somebody has put another kind of set there
                return False
            return self._driver.stimulus() == stimulus and np.allclose(held, terms, atol=1e-4)

    def _slot(self, wanted: int | None, overwrite: bool) -> int:
        slots = self._driver.slots
        if not slots:
            raise self._driver.cannot_send()
        if wanted is not None and wanted not in slots:
            raise errors.InputError(f"This analyzer has no cal set {wanted}: use {', '.join(map(str, sorted(slots)))}.")
        if overwrite and (wanted or len(slots) == 1):
            return wanted or slots[0]
        self._analyzer.forget()
        with self._analyzer.guarded():
            for slot in [wanted] if wanted else slots:
                if not self._driver.occupied(slot):
                    return slot
        what = f"Cal set {wanted} is" if wanted else "Every cal set is"
        raise errors.Occupied(f"{what} in use, and cannot be got back: to replace one, give --slot and --overwrite.")

    def _upload(self, terms: Array, slot: int, stimulus: Stimulus) -> Sent:
        self._analyzer.ensure(stimulus)
        self._hardware.report(f"Sending 12 terms to cal set {slot}", 0.0)
        self._jobs.mark_started()
        with self._analyzer.guarded():
            self._driver.upload(terms, slot)
            apart = np.abs(self._driver.download(slot) - terms)
            if not (apart <= READBACK * np.abs(terms).max(axis=1, keepdims=True) + 1e-7).all():
                raise errors.InstrumentError(f"Cal set {slot} reads back wrong by {apart.max():.2g}: do not use it.")
        return Sent(slot, float(apart.max()))
