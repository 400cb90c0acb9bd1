"""Tests one lot's parts at one station."""

import contextlib
import threading
import time
from typing import TypeVar

import structlog

from trdlab import errors
from trdlab.bus import client
from trdlab.lab.lease import Lease
from trdlab.production import limits
from trdlab_agents.sequencer import readiness
from trdlab_agents.sequencer.lot import Lot
from trdlab_schemas import station as messages
from trdlab_schemas.directory import ListAgents
from trdlab_schemas.envelope import new_id
from trdlab_schemas.production import CHECK, Activity, PartResult, StationUse
from trdlab_schemas.records import now

log = structlog.get_logger()
Reply = TypeVar("Reply")

NOT_A_NUMBER = "A figure is not a number."
MAX_ERRORS_IN_A_ROW = 3  # after so many, the fault is taken to be the station's and not the parts'
# All in seconds.
LEASE_SECONDS = 4.0  # short, because a restarted sequencer has to wait it out
REST_SECONDS = 30.0  # after a run of errors, so that a bad station does not use up the attempts of every part
IDLE_PAUSE = 0.05  # looking for a part costs no message, so it is done often
HELD_PAUSE = 0.3  # between requests for a station that another holds: it is soon taken up, with few messages
UNFIT_PAUSE = 0.5  # likewise, between looks at a station that is not fit
SERIAL_PAUSE = 0.5  # between looks at the station while no serial comes; a serial ends the wait at once
STATUS_TIMEOUT = 1.0  # a status needs no hardware, so a live agent answers well within this
COMMAND_TIMEOUT = 3.0  # of silence, before the broker is asked whether the station has gone
HEARTBEAT_WAIT = 1.0  # in which a live station makes itself known to a broker that has just started


class Unfit(errors.LabError):
    """The station is not to be used just now."""


class Worker:
    """A thread that leases one station while the lot has parts for it, and calibrates, verifies and tests there."""

    def __init__(self, lot: Lot, station: str, bus: client.Client, stopping: threading.Event) -> None:
        self._lot = lot
        self._plan = lot.plan
        self._station = station
        self._bus = bus
        self._halt = lot.halt
        self._stopping = stopping
        self._lease: Lease | None = None  # the latest, which may have been released
        self._errors_in_a_row = 0
        self._may_calibrate = lot.plan.recalibrate
        self._unverified = lot.outcome.unverified(station)
        self.resting = False  # it holds nothing, and owes no verification that it can give
        self.thread = threading.Thread(target=self._run, name=station, daemon=True)
        self.thread.start()

    def _report(self, activity: Activity, text: str) -> None:
        """Older clients read the start of `text`, so its first words must stay as they are."""
        fence = 0
        if self._lease and not self._lease.released.is_set():
            fence = self._lease.fence
        self._lot.set_station(self._station, StationUse(activity.value, fence), text)

    def _run(self) -> None:
        client.abort.set(self._halt)
        client.cause.set(self._lot.record.id)
        while not self._halt.is_set():
            try:
                pause = self._work_if_due()
            except Exception as error:
                is_expected = isinstance(error, errors.Error)
                if is_expected and self._halt.is_set():  # the abort's doing, not the station's
                    break
                if not is_expected:
                    log.exception("worker failed", station=self._station)
                pause = self._set_aside(error)
            self.resting = True
            self._halt.wait(pause)
        if self._station in self._lot.fit_stations():
            self._report(Activity.FREE, "free")

    def _work_if_due(self) -> float:
        """Do whatever the lot has for this station, and give the seconds to wait before looking again."""
        if not self._lot.next_for(self._station) and not self._owes_verification:
            return IDLE_PAUSE
        self._lease = None
        try:
            self._work_under_lease()
        except errors.StationHeld:
            self._report(Activity.HELD_BY_ANOTHER, f"waiting: {self._why_held()}")
            return HELD_PAUSE
        self._report(Activity.FREE, "free")
        return IDLE_PAUSE

    def _why_held(self) -> str:
        """Who has the station, and whether this lot had it and lost it."""
        state = self._state()
        holder = state.holder or next(iter(state.queue), None)
        text = f"{self._station} is held by {_describe(holder)}" if holder else f"{self._station} is free"
        return f"The lease has ended, and {text}" if self._lease else text

    def _set_aside(self, error: Exception) -> float:
        """Say why the station is not used, and give the seconds to leave it alone."""
        self._report(Activity.NOT_USED, f"not used: {error}")
        if self._errors_in_a_row < MAX_ERRORS_IN_A_ROW:
            return UNFIT_PAUSE
        self._errors_in_a_row = 0
        return REST_SECONDS

    @property
    def _owes_verification(self) -> bool:
        return bool(self._plan.verify_every and self._unverified)

    def _work_under_lease(self) -> None:
        """From taking the lease to giving it back."""
        self._require_fit(calibrate=False)
        self.resting = False
        note = f"lot {self._lot.record.id}"  # older clients know their lot's lease by this
        self._lease = Lease(self._bus, self._station, note, wait=0, takeover=False, seconds=LEASE_SECONDS)
        with self._lease:
            lease_is_new = True  # anything may have happened to the fixture before it
            while self._lot.next_for(self._station) or self._lot.open:
                self._require_fit(calibrate=True)
                interval = self._plan.verify_every
                if interval and (lease_is_new or self._unverified >= interval):
                    self._verify()
                elif serial := self._lot.next_for(self._station, take=True):
                    self._test(serial)
                else:
                    self._wait_for_serial()
                lease_is_new = False
            if self._owes_verification:
                self._verify()

    def _wait_for_serial(self) -> None:
        self._report(Activity.WAITING_FOR_SERIAL, "waiting for a serial")
        with self._lot.changed:
            self._lot.changed.wait(SERIAL_PAUSE)

    def _state(self) -> messages.StationState:
        try:
            return self._bus.call(self._station, messages.Status(), timeout=STATUS_TIMEOUT)
        except errors.Unavailable:
            raise Unfit("its agent does not answer") from None

    def _require_fit(self, calibrate: bool) -> None:
        """Raise unless the station is fit, or may be made so. With `calibrate`, which needs the lease, make it so."""
        state = self._state()
        if state.fault:
            raise Unfit(state.fault)
        if reason := readiness.needs_calibration(self._plan, state):
            if readiness.failed_verification(state) and self._unverified:
                self._record_verification(passed=False)  # someone else's verification casts the same doubt
            if not self._may_calibrate:
                raise Unfit(reason)
            if calibrate:
                self._calibrate(state)
                self._require_fit(calibrate=False)
        readiness.check_station(self._plan, state)

    def _calibrate(self, state: messages.StationState) -> None:
        self._report(Activity.CALIBRATING, "calibrating")
        self._may_calibrate = False  # until a part has been tested, so that a bad fixture does not loop
        if self._owes_verification:
            with contextlib.suppress(Unfit):
                self._verify()
        session = self._command(messages.BeginCalibration(kit=readiness.kit_for(self._plan, state)))
        for standard in session.measured:
            self._command(messages.MeasureStandard(standard=standard))
        self._command(messages.Calculate())

    def _verify(self) -> None:
        self._report(Activity.VERIFYING, "verifying")
        verification = self._command(messages.Verify(prompt=True)).verification
        passed = verification is not None and verification.passed
        self._record_verification(passed)
        if not passed:
            raise Unfit(readiness.VERIFICATION_FAILED)

    def _record_verification(self, passed: bool) -> None:
        self._lot.note("verified" if passed else "verification failed", station=self._station)
        self._unverified = 0

    def _test(self, serial: str) -> None:
        """Make one attempt at a part. Raises `Unfit` if it ended in an error that may be the station's."""
        self._report(Activity.TESTING, f"testing {serial}")
        began = time.monotonic()
        result = self._new_result(serial)
        try:
            self._measure_and_judge(result)
        except Exception as error:
            if self._stopping.is_set():  # the part is taken up again after the restart
                raise
            self._explain_failure(result, error)
            result.seconds = time.monotonic() - began
            self._lot.finish(result, may_retry=not isinstance(error, errors.OverCurrent))
            station_is_blameless = isinstance(error, errors.OverCurrent | errors.Cancelled)
            if not station_is_blameless:
                self._errors_in_a_row += 1
                raise Unfit(str(error)) from error
        else:
            result.seconds = time.monotonic() - began
            self._unverified += 1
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
        )

    def _measure_and_judge(self, result: PartResult) -> None:
        """Fills `result` in as it goes, so that an error keeps the bias points that came before it."""
        plan = self._plan
        bias_points = plan.bias or {"": {}}
        for bias, volts in bias_points.items():
            is_first = not result.measurements
            request = messages.Measure(
                serial=result.serial, length=plan.length, bias=volts, lot=result.lot, prompt=is_first
            )
            measured = self._command(request)
            result.measurements[bias] = measured.id
            result.calibration = measured.calibration
            for limit in plan.limits:
                if limit.holds_at(bias) and limit.measure != CHECK:
                    result.figures += limits.judge(limit, bias, measured.trace.f, measured.trace.s, measured.raw.bias)
        result.verdict = limits.verdict(result.figures)
        if result.verdict == "ERROR":
            result.reason = NOT_A_NUMBER

    def _explain_failure(self, result: PartResult, error: Exception) -> None:
        result.reason = str(error)
        if self._halt.is_set():
            result.verdict = "ABORTED"
            result.reason = "The lot was aborted."
            assert self._lease
            self._lease.release()  # which stops the sweep and the bias at once
        elif isinstance(error, errors.Cancelled):
            result.verdict = "ABORTED"

    def _hand_over(self, result: PartResult) -> None:
        """To the lot, or first to the script that has the plan's own checks."""
        if any(limit.measure == CHECK for limit in self._plan.limits):
            with self._lot.changed:
                self._lot.unjudged[result.id] = result
        else:
            self._lot.finish(result)

    def _command(self, request: messages.Command[Reply]) -> Reply:
        """Waits out any outage under one id, and gives up only if the station itself has gone."""
        assert self._lease
        request.fence = self._lease.fence
        id = new_id()
        operator = self._lot.record.operator
        renewed = False
        while True:
            try:
                return self._bus.call(self._station, request, id=id, timeout=COMMAND_TIMEOUT, operator=operator)
            except errors.StationHeld:
                if renewed:
                    raise
                self._lease.renew()  # fails if anyone has used the station since the lease lapsed
                renewed = True
            except errors.Unavailable:
                if self._station_is_gone():
                    raise errors.LabError(f"The agent of {self._station} died during the test.") from None

    def _station_is_gone(self) -> bool:
        """Asks twice, a heartbeat apart: a broker that has just started knows nobody yet."""
        try:
            for _ in range(2):
                agents = self._bus.call("broker", ListAgents()).agents
                if any(x.name == self._station for x in agents):
                    return False
                self._halt.wait(HEARTBEAT_WAIT)
        except errors.Unavailable:  # with no broker, nothing is known of the station
            return False
        return True


def _describe(holder: messages.Holder) -> str:
    name = holder.operator or holder.user or "someone"
    return f"{name} ({holder.note})" if holder.note else name
