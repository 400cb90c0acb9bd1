"""Sending to the analyzer: a calibration's terms as a cal set, or a corrected trace for its screen.

These are SEND MODEL and SEND DATA of NASA TP-2875.
"""

import numpy as np
from msgspec.structs import replace

from trdlab import errors
from trdlab.bus import client
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, Array, matrix
from trdlab.rf.terms import TwelveTerms
from trdlab.stimulus import differences, with_source_of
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

READBACK_TOLERANCE = 1e-3  # of each term's size; an 8510 keeps about 16 bits
READBACK_FLOOR = 1e-7  # for a term that is zero throughout, such as the isolation
IDEAL_TOLERANCE = 1e-4  # a few of those bits, for terms that are all 0 or 1
AGREEMENT = 0.02  # |dS| between two sweeps of one part, relative where |S| is above 1

_IDEAL_SLOT_KEY = "ideal slot"  # in the spool's state: the cal set that was last given ideal terms


class AnalyzerUpload:
    """Serves `SendModel` and `SendData`. Neither replaces an operator's cal set unless it is told to."""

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
        self._bus = bus
        self._hardware = hardware
        self._analyzer = hardware.analyzer
        self._driver = hardware.analyzer.driver
        self._spool = spool
        self._uploader = uploader
        self._jobs = jobs
        self._acquirer = acquirer
        self._calibration = calibration

    @serves(SendModel)
    def send_model(self, request: SendModel, call: Call) -> Sent:
        outcome = self._jobs.once(request, call, lambda: self._send_model(request, call))
        return codec.unpack(Sent, outcome.reply)

    def _send_model(self, request: SendModel, call: Call) -> Result:
        info = self._calibration.require_active()
        if self._driver.settings.one_path:
            raise errors.InputError("A one-path test set cannot correct two ports by itself: send the data instead.")
        self._analyzer.identify()
        self._analyzer.check_identity(info.instrument)
        terms = self._calibration.active.ask(GetTerms(calibration=info.id, length=request.length), info.id).terms
        if np.isnan(TwelveTerms(*terms).etf).all():
            raise errors.InputError(
                f"A {info.kit.method} calibration corrects no transmission, and a cal set of twelve terms would seem "
                "to: send the data instead, or calibrate with a thru."
            )
        if not np.isfinite(terms).all():
            raise errors.InputError("The calibration has lost points, which a cal set cannot hold: calibrate again.")
        slot = self._choose_slot(request.slot, request.overwrite)
        raw = None
        if request.check:  # whatever is in the fixture serves
            raw = self._acquirer.acquire(Target.device(), info.stimulus, ask=False, identity=info.instrument)
        sent = self._upload(terms, slot, info.stimulus, info.instrument)
        self._uploader.audit("model sent", f"calibration {info.id} to cal set {slot}", call.user, call.operator)
        if raw:
            sent = self._compare_with_host(sent, Correct(raw=raw, calibration=info.id, length=request.length))
        return Result(sent)

    def _compare_with_host(self, sent: Sent, correct: Correct) -> Sent:
        """Sweep with the analyzer's correction on, and hold that against our correction of a raw sweep."""

        def tick(fraction: float) -> None:
            self._hardware.report("Measuring with its correction on", fraction)

        with self._analyzer.guarded():
            s11, s21, s12, s22 = self._driver.corrected(sent.slot, correct.raw.stimulus, tick)
            self._analyzer.check_unchanged(correct.raw.stimulus)
        host = self._bus.call("calibration", correct)
        usable = ~grid.inside(host.f, host.unusable_hz)
        difference = np.abs(matrix(s11, s12, s21, s22) - host.s)[usable]
        allowed = AGREEMENT * np.maximum(1, np.abs(host.s[usable]))
        return replace(sent, difference=float(difference.max()), passed=bool((difference <= allowed).all()))

    @serves(SendData)
    def send_data(self, request: SendData, call: Call) -> Sent:
        outcome = self._jobs.once(request, call, lambda: self._send_data(request, call))
        return codec.unpack(Sent, outcome.reply)

    def _send_data(self, request: SendData, call: Call) -> Result:
        measurement_id = request.measurement or self._last_measurement_id()
        record = self._bus.call("storage", Fetch(id=measurement_id)).measurement
        if not record:
            raise errors.InputError(f"{measurement_id} is not a measurement: see `trdlab history`.")
        # Only its frequencies are needed, and the part that is in the fixture now must not get its power.
        sent = self._ideal_cal_set(request, with_source_of(record.raw.stimulus, self._analyzer.read_back()))
        traces = [np.nan_to_num(record.trace.s[:, row, column]) for row, column in PARAMETERS.values()]
        with self._analyzer.guarded():
            self._driver.show(traces, sent.slot)
        self._hardware.showing = True
        self._uploader.audit("data sent", f"{record.id} through cal set {sent.slot}", call.user, call.operator)
        return Result(sent, state={_IDEAL_SLOT_KEY: sent.slot})

    def _last_measurement_id(self) -> str:
        page = self._bus.call("storage", History(station=self._driver.settings.name, kind="measurement", limit=1))
        if not page.entries:
            raise errors.InputError("This station has no measurement to send: measure a device first.")
        return page.entries[0].id

    def _ideal_cal_set(self, request: SendData, stimulus: Stimulus) -> Sent:
        """A cal set that changes nothing: the last one if it is still there, or else a new one."""
        ideal = np.array(TwelveTerms.ideal(stimulus.points))
        last_slot = self._spool.state(_IDEAL_SLOT_KEY, int)
        may_reuse = request.slot in (None, last_slot) and self._may_recall_any_set
        if last_slot and may_reuse and self._holds(last_slot, ideal, stimulus):
            self._analyzer.ensure(stimulus)  # looking at the set put the earlier stimulus back
            return Sent(last_slot, 0.0)
        return self._upload(ideal, self._choose_slot(request.slot, request.overwrite), stimulus)

    @property
    def _may_recall_any_set(self) -> bool:
        """Nobody can tell a set's power before it is recalled, and by then it is on the part."""
        return self._driver.settings.max_power is None or not self._driver.recall_sets_power

    def _holds(self, slot: int, terms: Array, stimulus: Stimulus) -> bool:
        """Whether the cal set in `slot` has these terms, for this stimulus."""
        with self._analyzer.recalling_cal_sets():
            if not self._driver.occupied(slot):
                return False
            try:
                held = self._driver.download(slot)
            except errors.InstrumentError:  # somebody has put another kind of set there
                return False
            return not differences(stimulus, self._driver.stimulus()) and np.allclose(held, terms, atol=IDEAL_TOLERANCE)

    def _choose_slot(self, wanted: int | None, overwrite: bool) -> int:
        """The `wanted` slot or the first empty one. With `overwrite`, it must be clear which one is meant."""
        slots = self._driver.slots
        if not slots:
            raise self._driver.cannot_send()
        if wanted is not None and wanted not in slots:
            raise errors.InputError(f"This analyzer has no cal set {wanted}: use {', '.join(map(str, sorted(slots)))}.")
        candidates = [wanted] if wanted else slots
        if overwrite and len(candidates) == 1:
            return candidates[0]
        if not self._may_recall_any_set:
            raise errors.Occupied(
                "To find an empty cal set, others would be recalled with their own power, which may be above this "
                "station's max_power: choose a set at the analyzer, and give --slot and --overwrite."
            )
        with self._analyzer.recalling_cal_sets():
            for slot in candidates:
                if not self._driver.occupied(slot):
                    return slot
        what = f"Cal set {wanted} is" if wanted else "Every cal set is"
        raise errors.Occupied(f"{what} in use, and cannot be got back: to replace one, give --slot and --overwrite.")

    def _upload(self, terms: Array, slot: int, stimulus: Stimulus, identity: str = "") -> Sent:
        """Write a cal set, and read it back. Terms that suit only one analyzer come with its `identity`."""
        stimulus = self._analyzer.ensure(stimulus, identity)
        self._hardware.report(f"Sending 12 terms to cal set {slot}", 0.0)
        self._jobs.mark_started()
        allowed = READBACK_TOLERANCE * np.abs(terms).max(axis=1, keepdims=True) + READBACK_FLOOR
        with self._analyzer.guarded():
            self._driver.upload(terms, slot)
            difference = np.abs(self._driver.download(slot) - terms)
            if not (difference <= allowed).all():
                raise errors.InstrumentError(
                    f"Cal set {slot} reads back wrong by {difference.max():.2g}: do not use it."
                )
            self._analyzer.check_unchanged(stimulus)
        return Sent(slot, float(difference.max()))
