"""Live mode under bias. It is one long job, so whatever ends a job also switches the rails off."""

import math
import queue
import time
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import NamedTuple

from trdlab import errors, units
from trdlab.bias import describe
from trdlab.rf.methods import check_chip
from trdlab.rf.sweep import PARAMETERS, matrix
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.acquisition import Acquirer, Target
from trdlab_agents.instrument.bias import WATCH_INTERVAL, Bias
from trdlab_agents.instrument.bias_point import BiasPoint
from trdlab_agents.instrument.hardware_worker import CANCEL_INTERVAL, HardwareWorker
from trdlab_agents.instrument.jobs import Jobs, Result
from trdlab_agents.instrument.leases import Leases
from trdlab_agents.instrument.live import SHORTEST_PERIOD, Live
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_calibration import StationCalibration
from trdlab_schemas import codec
from trdlab_schemas.bias import BiasEnded, HoldBias, StepBias
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.records import CalibrationInfo
from trdlab_schemas.station import LiveBiasState

_IS_OFF = "That live bias is off: switch it on again."


class _Over(errors.Cancelled):
    """The bias is to go off, and nothing is wrong."""


class _Step(NamedTuple):
    """A request to move a rail, and where its result goes."""

    request: StepBias
    done: Future[LiveBiasState]


@dataclass
class _Session:
    """One time that the bias is on. `volts` is empty until the rails are up, and the times are monotonic."""

    call: Call
    bias: Bias
    length: float
    seconds: float
    ends_at: float = math.inf  # the time limit counts from when the rails are up
    volts: dict[str, float] = field(default_factory=dict)
    steps: queue.SimpleQueue[_Step] = field(default_factory=queue.SimpleQueue)
    has_moved: bool = False  # since the present sweep began
    ended_by: str = ""
    announced_at: float = 0.0

    def state(self) -> LiveBiasState:
        return LiveBiasState(
            request=self.call.id,
            owner=self.call.operator or self.call.user,
            volts=dict(self.volts),
            readings=self.bias.readings,
            seconds_left=max(self.ends_at - time.monotonic(), 0.0),
            length=self.length,
        )


class LiveBias:
    """Serves `HoldBias` and `StepBias`."""

    def __init__(
        self,
        hardware: HardwareWorker,
        uploader: SpoolUploader,
        jobs: Jobs,
        leases: Leases,
        acquirer: Acquirer,
        calibration: StationCalibration,
        live: Live,
    ) -> None:
        self._hardware = hardware
        self._analyzer = hardware.analyzer
        self._uploader = uploader
        self._jobs = jobs
        self._leases = leases
        self._acquirer = acquirer
        self._calibration = calibration
        self._live = live
        self._session: _Session | None = None

    @property
    def state(self) -> LiveBiasState | None:
        """None unless the rails are up. Any thread may ask."""
        session = self._session
        return session.state() if session and session.volts else None

    def end(self, why: str) -> None:
        """Have the bias switched off, if it is on. Any thread may call it."""
        if session := self._session:
            session.ended_by = why

    @serves(HoldBias)
    def hold_bias(self, request: HoldBias, call: Call) -> BiasEnded:
        return codec.unpack(BiasEnded, self._jobs.once(request, call, lambda: self._job(request, call)).reply)

    @serves(StepBias)
    def step_bias(self, request: StepBias, call: Call) -> LiveBiasState:
        self._leases.check(request.fence, call.user)
        session = self._session
        if not session or not session.volts or session.call.id != request.request:
            raise errors.NotFound(_IS_OFF)
        if session.call.user != call.user:
            raise errors.Forbidden(f"The live bias is {session.call.user}'s: ask them to step it.")
        if request.rail not in session.volts:
            raise errors.InputError(f"No rail named {request.rail!r} is on: step {' or '.join(session.volts)}.")
        step = _Step(request, Future())
        session.steps.put(step)
        while self._session is session or step.done.done():
            try:
                return step.done.result(CANCEL_INTERVAL)
            except TimeoutError:
                continue
        raise errors.NotFound(_IS_OFF)

    def _job(self, request: HoldBias, call: Call) -> Result:
        settings = self._analyzer.driver.settings
        info = self._calibration.require_active()
        length = self._live.setting.length if request.length is None else request.length
        check_chip(info.kit, length)
        if settings.one_path:
            raise errors.InputError("A one-path test set needs its fixture turned for each trace: use measure.")
        point = BiasPoint(request.bias, request.bias_current)
        bias = self._hardware.bias
        point.check(bias, settings.name)
        if not point or not bias:
            raise errors.InputError("A live bias needs the volts of at least one rail: give them, or use plain live.")
        stimulus = self._acquirer.insert(Target.device(), info.stimulus, ask=request.prompt, identity=info.instrument)
        self._uploader.audit("live bias on", describe(point.volts, point.current), call.user, call.operator)
        session = self._session = _Session(call, bias, length, request.seconds)
        reason = ""
        try:
            with point.applied(bias, lambda: self._check_goes_on(session), steppable=True) as volts:
                bias.read(volts)
                session.ends_at = time.monotonic() + request.seconds
                session.volts = volts
                while True:
                    self._sweep(session, info, stimulus)
        except Exception as error:
            reason = str(error)
            if not isinstance(error, _Over) or not session.volts:
                raise
        finally:
            self._session = None
            self._uploader.audit("live bias off", reason, call.user, call.operator)
        return Result(reply=BiasEnded(reason))

    def _check_goes_on(self, session: _Session) -> None:
        self._hardware.check_wanted()
        if session.ended_by:
            raise _Over(session.ended_by)
        if time.monotonic() > session.ends_at:
            raise _Over(f"Its time limit of {units.duration(session.seconds)} has passed.")
        if self._hardware.has_waiting_job:
            raise _Over("The station was asked for something else.")

    def _sweep(self, session: _Session, info: CalibrationInfo, stimulus: Stimulus) -> None:
        """One frame. It is not shown if a rail moved meanwhile, since it would be of two biases."""
        began = time.monotonic()
        self._tick(session)
        session.has_moved = False
        s11, s21, s12, s22 = self._analyzer.sweep(
            list(PARAMETERS), stimulus, lambda fraction: self._tick(session), session.bias.make_safe
        )
        self._analyzer.notes.clear()
        if not session.has_moved:
            self._live.show(matrix(s11, s12, s21, s22), info, stimulus, session.length)
        time.sleep(max(0.0, began + SHORTEST_PERIOD - time.monotonic()))

    def _tick(self, session: _Session) -> None:
        self._check_goes_on(session)
        while not session.steps.empty():
            self._step(session, session.steps.get())
        session.bias.watch(session.volts)
        if time.monotonic() > session.announced_at + WATCH_INTERVAL:
            session.announced_at = time.monotonic()
            self._hardware.announce()

    def _step(self, session: _Session, step: _Step) -> None:
        try:
            session.bias.move(
                session.volts, step.request.rail, step.request.volts, lambda: self._check_goes_on(session)
            )
        except errors.InputError as error:  # nothing was sent to the supply, so the bias stays as it is
            step.done.set_exception(error)
            return
        except errors.Error as error:
            step.done.set_exception(error)
            raise
        session.has_moved = True
        step.done.set_result(session.state())
