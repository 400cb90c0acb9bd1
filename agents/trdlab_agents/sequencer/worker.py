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
from trdlab_schemas.production import PartResult
from trdlab_schemas.records import now

log = structlog.get_logger()
R = TypeVar("R")

LEASE = 4.0  # seconds; a restarted sequencer has to wait this out
BAD_RUN, REST = 3, 30.0  # errors in a row, and how long the station is then left alone


class Unfit(errors.LabError):
    """The station is not to be used just now."""


class Worker:
    def __init__(self, lot: Lot, station: str, bus: client.Client, stopping: threading.Event) -> None:
        self._lot, self._plan, self._name, self._bus = lot, lot.plan, station, bus
        self._halt, self._stopping = lot.halt, stopping
        self._lease: Lease | None = None
        self._errors, self._may_calibrate = 0, lot.plan.recalibrate
        self._unverified = lot.outcome.unverified(station)
        self.resting = False  # it holds nothing, and owes no verification that it can give
        self.thread = threading.Thread(target=self._run, name=station, daemon=True)
        self.thread.start()

    def _say(self, text: str, fit: bool = True) -> None:
        with self._lot.changed:
            self._lot.stations[self._name] = text
            if fit:
                self._lot.fit.add(self._name)
            else:
                self._lot.fit.discard(self._name)

    def _run(self) -> None:
        client.abort.set(self._halt)
        client.cause.set(self._lot.record.id)
        while not self._halt.is_set():
            try:
                if self._lot.next_for(self._name) or self._owes_verification:
                    self._shift()
                    self._say("free")
                pause = 0.05
            except errors.StationHeld as error:
                self._say(f"waiting: {str(error).rpartition(': ')[0]}")
                pause = 0.3
            except Exception as error:
                if self._halt.is_set() and isinstance(error, errors.Error):  # the abort's doing, not the station's
                    break
                if not isinstance(error, errors.Error):
                    log.exception("worker failed", station=self._name)
                self._say(f"not used: {error}", fit=False)
                pause = REST if self._errors >= BAD_RUN else 0.5
                self._errors %= BAD_RUN
            self.resting = True
            self._halt.wait(pause)
        if self._name in self._lot.fit:
            self._say("free")

    @property
    def _owes_verification(self) -> bool:
        return bool(self._plan.verify_every and self._unverified)

    def _shift(self) -> None:
        """From taking the lease to giving it back."""
        self._check(self._state(), calibrate=False)
        self.resting = False
        with Lease(self._bus, self._name, f"lot {self._lot.record.id}", 0, False, LEASE) as self._lease:
            fresh = True  # anything may have happened to the fixture before this lease
            while self._lot.next_for(self._name) or self._lot.open:
                self._check(self._state(), calibrate=True)
                if self._plan.verify_every and (fresh or self._unverified >= self._plan.verify_every):
                    self._verify()
                elif serial := self._lot.next_for(self._name, take=True):
                    self._test(serial)
                else:
                    self._say("waiting for a serial")
                    with self._lot.changed:
                        self._lot.changed.wait(0.5)
                fresh = False
            if self._owes_verification:
                self._verify()

    def _state(self) -> messages.StationState:
        try:
            return self._bus.call(self._name, messages.Status(), timeout=1.0)
        except errors.Unavailable:
            raise Unfit("its agent does not answer") from None

    def _check(self, state: messages.StationState, calibrate: bool) -> None:
        if state.fault:
            raise Unfit(state.fault)
        if reason := readiness.needs_calibration(self._plan, state):
            if state.check and not state.check.verification.passed and self._unverified:
                self._verified(False)  # someone else's verification casts the same doubt
            if not self._may_calibrate:
                raise Unfit(reason)
            if calibrate:
                self._calibrate(state)
                self._check(self._state(), calibrate=False)
        readiness.check_station(self._plan, state)

    def _calibrate(self, state: messages.StationState) -> None:
        self._say("calibrating")
        self._may_calibrate = False  # until a part has been tested, so that a bad fixture does not loop
        if self._owes_verification:
            with contextlib.suppress(Unfit):
                self._verify()
        for name in self._command(messages.BeginCalibration(kit=readiness.kit_for(self._plan, state))).measured:
            self._command(messages.MeasureStandard(standard=name))
        self._command(messages.Calculate())

    def _verify(self) -> None:
        self._say("verifying")
        verification = self._command(messages.Verify(prompt=True)).verification
        self._verified(passed := bool(verification and verification.passed))
        if not passed:
            raise Unfit("its last verification failed")

    def _verified(self, passed: bool) -> None:
        self._lot.note("verified" if passed else "verification failed", station=self._name)
        self._unverified = 0

    def _test(self, serial: str) -> None:
        self._say(f"testing {serial}")
        lot, began, failure = self._lot, time.monotonic(), None
        result = PartResult(
            id=new_id(),
            lot=lot.record.id,
            seq=0,
            time=now(),
            seconds=0,
            serial=serial,
            attempt=0,
            verdict="ERROR",
            station=self._name,
            plan_version=lot.record.plan_version,
            operator=lot.record.operator,
        )
        try:
            self._measure(result)
            result.verdict = limits.verdict(result.figures)
            result.reason = "A figure is not a number." if result.verdict == "ERROR" else ""
        except Exception as error:
            failure, result.reason = error, str(error)
            if self._stopping.is_set():  # the part is taken up again after the restart
                raise
            if self._halt.is_set() or isinstance(error, errors.Cancelled):
                result.verdict, result.reason = "ABORTED", "The lot was aborted." if self._halt.is_set() else str(error)
                if self._halt.is_set() and self._lease:
                    self._lease.release()  # which stops the sweep and the bias at once
        result.seconds = time.monotonic() - began
        self._unverified += not failure
        if not failure and any(limit.measure == "check" for limit in self._plan.limits):
            with lot.changed:
                lot.unjudged[result.id] = result
        else:
            lot.finish(result, again=not isinstance(failure, errors.OverCurrent))
        if failure and not isinstance(failure, errors.OverCurrent | errors.Cancelled):
            self._errors += 1
            raise Unfit(str(failure))
        self._errors, self._may_calibrate = 0, self._plan.recalibrate

    def _measure(self, result: PartResult) -> None:
        plan = self._plan
        for point, volts in (plan.bias or {"": {}}).items():
            first = not result.measurements
            m = self._command(
                messages.Measure(serial=result.serial, length=plan.length, bias=volts, lot=result.lot, prompt=first)
            )
            result.measurements[point], result.calibration = m.id, m.calibration
            for limit in plan.limits:
                if limit.bias in ("", point) and limit.measure != "check":
                    result.figures += limits.judge(limit, point, m.trace.f, m.trace.s, m.raw.bias)

    def _command(self, request: messages.Command[R]) -> R:
        """Waits out any outage under one id, and gives up only if the station itself has gone."""
        assert self._lease
        request.fence, id, lapsed = self._lease.fence, new_id(), False
        while True:
            try:
                return self._bus.call(self._name, request, id=id, timeout=3.0, operator=self._lot.record.operator)
            except errors.StationHeld:
                if lapsed:
                    raise
                self._lease.renew()  # fails if anyone has used the station since
                lapsed = True
            except errors.Unavailable:
                if self._gone():
                    raise errors.LabError(f"The agent of {self._name} died during the test.") from None

    def _gone(self) -> bool:
        """Twice, a heartbeat apart: a broker that has just started knows nobody yet."""
        with contextlib.suppress(errors.Unavailable):
            for _ in range(2):
                if any(x.name == self._name for x in self._bus.call("broker", ListAgents()).agents):
                    return False
                self._halt.wait(1.0)
            return True
        return False
