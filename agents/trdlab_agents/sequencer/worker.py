"""Tests one lot's parts at one station."""

import contextlib
import threading
import time

import structlog

from trdlab import errors
from trdlab.bus import client
from trdlab.production import power_limits
from trdlab_agents.sequencer import power_test, readiness
from trdlab_agents.sequencer.judging import Judging
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.lot_storage import LotStorage
from trdlab_agents.sequencer.station_link import StationLink, Unfit
from trdlab_agents.sequencer.verifier import Verifier
from trdlab_agents.sequencer.wafer_handling import WaferHandling
from trdlab_schemas import station as messages
from trdlab_schemas.envelope import new_id
from trdlab_schemas.production import CHECK, Activity, PartResult, Wait
from trdlab_schemas.records import MeasurementRecord, now

log = structlog.get_logger()

MAX_ERRORS_IN_A_ROW = 3  # after so many, the fault is taken to be the station's and not the parts'
# All in seconds.
REST_SECONDS = 30.0  # after a run of errors, so that a bad station does not use up the attempts of every part
IDLE_PAUSE = 0.05  # looking for a part costs no message, so it is done often
HELD_PAUSE = 0.3  # between requests for a station that another holds: it is soon taken up, with few messages
UNFIT_PAUSE = 0.5  # likewise, between looks at a station that is not fit
SERIAL_PAUSE = 0.5  # between looks at the station while no serial comes; a serial ends the wait at once

# Stations that start together stay in step, and then queue for the same services and cores between all their parts.
START_STEP = 0.1  # seconds from one station's start to the next one's: more than the work between two parts
START_STEPS = 10  # after which the delays repeat, so that no station loses as much as a second


class Worker:
    """A thread that leases one station while the lot has parts for it, and calibrates, verifies and tests there.

    `position` is how many workers the lot had before this one.
    """

    def __init__(
        self, lot: Lot, station: str, position: int, bus: client.Client, storage: LotStorage, stopping: threading.Event
    ) -> None:
        self._start_delay = START_STEP * (position % START_STEPS)
        self._lot = lot
        self._plan = lot.plan
        self._station = station
        self._bus = bus
        self._link = StationLink(lot, station, bus)
        self._verifier = Verifier(lot, self._link, storage)
        self._wafers = WaferHandling(lot, self._link)
        self._halt = lot.halt
        self._stopping = stopping
        self._judging = Judging(bus, lot.plan)
        self._has_fenced = False
        self._errors_in_a_row = 0
        self._broken_calibrations = 0  # in a row, each cut short by a fault of the lab
        self._may_calibrate = lot.plan.recalibrate
        self.resting = False  # it holds nothing, and owes no verification that it can give
        self.thread = threading.Thread(target=self._run, name=station, daemon=True)
        self.thread.start()

    def stop_station(self) -> None:
        """End the sweep and the bias of an aborted lot. Any thread may call it, whatever this one waits for."""
        with contextlib.suppress(errors.Error):
            self._link.fence()
        if lease := self._link.lease:
            lease.release()

    def _run(self) -> None:
        client.abort.set(self._halt)
        client.cause.set(self._lot.record.id)
        self._halt.wait(self._start_delay)
        while not self._halt.is_set() and not self._lot.journal.superseded:
            try:
                pause = self._work_if_due()
            except Exception as error:
                is_expected = isinstance(error, errors.Error)
                if is_expected and self._halt.is_set():  # the abort's doing, not the station's
                    break
                if not is_expected:
                    log.exception("worker failed", station=self._station)
                pause = self._set_aside(error)
            owes_bins = self._wafers.wafer is not None and not self._verifier.is_out_of_patience
            self.resting = not self._verifier.holds_lot_up and not owes_bins
            self._halt.wait(pause)
        if self._station in self._lot.fit_stations():
            self._link.report(Activity.FREE, "free")

    def _work_if_due(self) -> float:
        """Do whatever the lot has for this station, and give the seconds to wait before looking again."""
        if not self._has_fenced:  # also where there is nothing to do, since a former owner may think that there is
            self._link.fence()
            self._has_fenced = True
        may_have_wafer = self._wafers.wafer is not None or not self._wafers.has_looked
        if not self._lot.next_for(self._station) and not self._verifier.is_owed and not may_have_wafer:
            return IDLE_PAUSE
        self._link.lease = None
        try:
            self._work()
        except errors.StationHeld:
            self._link.report(Activity.HELD_BY_ANOTHER, f"waiting: {self._link.why_held()}")
            self._verifier.note_fit()
            self._wafers.distrust()
            return HELD_PAUSE
        self._link.report(Activity.FREE, "free")
        return IDLE_PAUSE

    def _set_aside(self, error: Exception) -> float:
        """Say why the station is not used, and give the seconds to leave it alone."""
        self._link.report(Activity.NOT_USED, f"not used: {error}")
        self._verifier.note_unfit()
        if self._errors_in_a_row < MAX_ERRORS_IN_A_ROW or self._verifier.is_owed:
            return UNFIT_PAUSE
        self._errors_in_a_row = 0
        return REST_SECONDS

    def _work(self) -> None:
        """A verification that is owed is run even where no more parts may be tested, as on a calibration grown old."""
        state = self._look(leased=False)
        has_part = self._lot.next_for(self._station) is not None
        is_failing = self._errors_in_a_row >= MAX_ERRORS_IN_A_ROW
        if self._verifier.is_owed and (not has_part or is_failing or readiness.needs_calibration(self._plan, state)):
            self.resting = False
            with self._link.take_lease():
                self._verify()
            if is_failing:
                raise Unfit("its last attempts ended in errors")
        elif has_part:
            self._require_fit(state)
            self.resting = False
            with self._link.take_lease():
                self._test_parts()
        elif self._wafers.wafer is not None:
            self.resting = False
            with self._link.take_lease():
                self._finish_wafer()

    def _test_parts(self) -> None:
        """All under one lease."""
        interval = self._plan.verify_every
        verified = ""  # the calibration that has passed under this lease; anything may have happened before it
        while (upcoming := self._lot.next_for(self._station)) or (self._lot.open and not self._lot.pause):
            if upcoming and self._wafers.is_other(upcoming):
                self._change_wafer()
                verified = ""  # the probes sit otherwise on each wafer
                continue
            calibration = self._fit_calibration()
            self._verifier.note_fit()
            self._wafers.write_bins()
            if interval and (calibration != verified or self._verifier.unverified >= interval):
                verified = self._verify()
            elif upcoming and self._wafers.confirm():
                continue  # the answer may have taken long, so the station is looked at again
            elif serial := self._lot.next_for(self._station, take=True):
                if self._wafers.is_other(serial):
                    self._lot.put_back(serial)
                else:
                    self._test(serial)
            else:
                self._wait_for_serial()
        self._finish_wafer()

    def _verify(self) -> str:
        """A standard may be on the wafer. If it is not, the operator takes the probes away from the wafer."""
        self._wafers.confirm()
        try:
            return self._verifier.verify()
        finally:
            if self._lot.record.probed and not self._halt.is_set():
                self._wafers.look(self._link.state())

    def _finish_wafer(self) -> None:
        """Give the closing verification while the wafer, if there is one, is still on the chuck."""
        if self._verifier.is_owed:
            self._verify()
        self._wafers.await_checks()
        upcoming = self._lot.next_for(self._station)
        if not upcoming or self._wafers.is_other(upcoming):  # else a check has asked for a retest
            self._wafers.finish()

    def _change_wafer(self) -> None:
        if self._wafers.wafer is not None:
            self._finish_wafer()
        elif upcoming := self._lot.next_for(self._station):
            self._wafers.begin(upcoming)

    def _wait_for_serial(self) -> None:
        self._link.report(Activity.WAITING_FOR_SERIAL, "waiting for a serial")
        with self._lot.changed:
            self._lot.changed.wait(SERIAL_PAUSE)

    def _look(self, leased: bool) -> messages.StationState:
        """The station's state. Raises `Unfit` if it has a fault."""
        state = self._link.state()
        self._verifier.look(state, leased)
        self._wafers.look(state)
        if state.fault:
            raise Unfit(state.fault)
        return state

    def _require_fit(self, state: messages.StationState) -> None:
        """Raise unless the station is fit, or may be made so."""
        reason = readiness.needs_calibration(self._plan, state)
        if reason and not self._may_calibrate:
            raise Unfit(reason)
        readiness.check_station(self._plan, state)

    def _fit_calibration(self) -> str:
        """The id of a calibration that will do for the plan, which is made now if need be. It needs the lease."""
        state = self._look(leased=True)
        self._require_fit(state)
        if readiness.needs_calibration(self._plan, state):
            self._calibrate(state)
            state = self._look(leased=True)
            self._require_fit(state)
        assert state.calibration
        return state.calibration.id

    def _calibrate(self, state: messages.StationState) -> None:
        self._link.report(Activity.CALIBRATING, "calibrating")
        if self._verifier.is_owed:
            with contextlib.suppress(Unfit):
                self._verify()
        self._wafers.confirm()
        self._may_calibrate = False  # until a part has been tested, so that a bad fixture does not loop
        try:
            session = self._link.command(messages.BeginCalibration(kit=readiness.kit_for(self._plan, state)))
            for standard in session.measured:
                self._link.command(messages.MeasureStandard(standard=standard))
            self._link.command(messages.Calculate())
        except errors.LabError as error:
            # An accident says nothing about the fixture. Somebody who declines a prompt is not asked again.
            self._broken_calibrations += 1
            is_accident = not isinstance(error, errors.Cancelled)
            self._may_calibrate = is_accident and self._broken_calibrations < MAX_ERRORS_IN_A_ROW
            raise
        self._broken_calibrations = 0

    def _test(self, serial: str) -> None:
        """Make one attempt at a part. Raises `Unfit` if it ended in an error that may be the station's."""
        self._link.report(Activity.TESTING, f"testing {serial}")
        began = time.monotonic()
        result = self._new_result(serial)
        try:
            self._measure_and_judge(result)
        except Exception as error:
            if self._stopping.is_set():  # the part is taken up again after the restart
                raise
            self._explain_failure(result, error)
            result.seconds = time.monotonic() - began
            is_absent_die = self._lot.record.probed and isinstance(error, errors.NotFound)
            part_is_at_fault = is_absent_die or isinstance(error, errors.OverCurrent | errors.BiasNotReached)
            self._lot.finish(result, may_retry=not part_is_at_fault)
            station_is_blameless = part_is_at_fault or isinstance(error, errors.Cancelled)
            if not station_is_blameless:
                self._errors_in_a_row += 1
                raise Unfit(str(error)) from error
        else:
            result.seconds = time.monotonic() - began
            self._hand_over(result)
        self._errors_in_a_row = 0
        self._may_calibrate = self._plan.recalibrate

    def _new_result(self, serial: str) -> PartResult:
        """An ERROR until it has been judged. `Lot.finish` numbers it."""
        record = self._lot.record
        return PartResult(
            id=new_id(),
            lot=record.id,
            seq=0,
            time=now(),
            seconds=0,
            serial=serial,
            attempt=0,
            verdict="ERROR",
            station=self._station,
            plan_version=record.plan_version,
            operator=record.operator,
            swept_at=self._lot.journal.next_seq,
            part=self._lot.outcome.parts.get(serial),
        )

    def _measure_and_judge(self, result: PartResult) -> None:
        """Fills `result` in as it goes, so that an error keeps the bias points that came before it."""
        plan = self._plan
        bias_points = plan.bias or {"": {}}
        without_p1db = ""
        sweeps = {}
        for bias, volts in bias_points.items():
            is_first = not result.measurements
            request = messages.Measure(
                serial=result.serial,
                length=plan.length,
                bias=volts,
                bias_current=plan.bias_currents.get(bias),
                lot=result.lot,
                prompt=is_first,
            )
            more_points_follow = len(result.measurements) + 1 < len(bias_points)
            request.die = self._wafers.die(result, stay=more_points_follow or bool(power_limits.limits_at(plan, bias)))
            measured = self._link.command(request)
            self._wafers.note_probed()
            if not is_first and measured.calibration != result.calibration:
                raise errors.LabError("The station's calibration changed between the part's bias points.")
            result.measurements[bias] = measured.id
            result.calibration = measured.calibration
            result.figures += self._judging.figures(bias, measured)
            sweeps[bias] = measured
            request.die = self._wafers.die(result, stay=more_points_follow)
            why = self._test_power(bias, request, result, sweeps)
            without_p1db = without_p1db or why
        self._await_standards(result.calibration)
        self._judging.conclude(result, sweeps, without_p1db)

    def _test_power(
        self, bias: str, request: messages.Measure, result: PartResult, sweeps: dict[str, MeasurementRecord]
    ) -> str:
        """Run any power sweep of this bias point, unless there is no part. Gives the reason for a NaN."""
        if not power_limits.limits_at(self._plan, bias):
            return ""
        self._await_standards(result.calibration)
        if self._judging.is_no_part(result, sweeps):
            return power_test.leave_out(self._plan, bias, result)
        return power_test.sweep_and_judge(self._plan, bias, request, result, self._link, self._bus)

    def _await_standards(self, calibration: str) -> None:
        """Fetch what a part is compared with, once for each calibration. An outage is not the part's error."""
        try:
            while True:
                try:
                    self._judging.reference(calibration)
                    return
                except errors.Unavailable as error:
                    self._lot.set_wait(self._station, Wait("storage", f"The lot waits at {self._station}. {error}"))
                    if self._halt.wait(UNFIT_PAUSE):
                        raise
        finally:
            self._lot.end_wait(self._station, "storage")

    def _explain_failure(self, result: PartResult, error: Exception) -> None:
        result.reason = str(error)
        if self._halt.is_set():
            result.verdict = "ABORTED"
            result.reason = "The lot was aborted."
            assert self._link.lease
            self._link.lease.release()  # which stops the sweep and the bias at once
        elif isinstance(error, errors.Cancelled):
            result.verdict = "ABORTED"

    def _hand_over(self, result: PartResult) -> None:
        """To the lot, or first to the script that has the plan's own checks."""
        if any(limit.measure == CHECK for limit in self._plan.limits):
            self._lot.await_checks(result)
        else:
            self._lot.finish(result)
