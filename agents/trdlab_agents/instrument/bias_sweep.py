"""A part measured over a grid of biases. The rails come up and go down, in order, for each point."""

import itertools
import math

from trdlab import errors
from trdlab.bias import describe, variable_name
from trdlab.rf.family import TARGET_AMPS
from trdlab.rf.methods import check_chip
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.acquisition import Acquirer, Target
from trdlab_agents.instrument.bias_point import BiasPoint
from trdlab_agents.instrument.family_recorder import FamilyRecorder, new_family, rail_variables
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.jobs import Jobs, Result
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_calibration import StationCalibration
from trdlab_schemas.bias import SweepBias
from trdlab_schemas.families import MAX_POINTS, FamilyRecord
from trdlab_schemas.records import Acquisition, BiasCurrent, CalibrationInfo
from trdlab_schemas.services import Process


class BiasSweeper:
    """Serves `SweepBias`."""

    def __init__(
        self,
        hardware: HardwareWorker,
        uploader: SpoolUploader,
        jobs: Jobs,
        acquirer: Acquirer,
        calibration: StationCalibration,
        recorder: FamilyRecorder,
    ) -> None:
        self._hardware = hardware
        self._settings = hardware.analyzer.driver.settings
        self._uploader = uploader
        self._jobs = jobs
        self._acquirer = acquirer
        self._calibration = calibration
        self._recorder = recorder

    @serves(SweepBias)
    def sweep_bias(self, request: SweepBias, call: Call) -> FamilyRecord | None:
        outcome = self._jobs.once(request, call, lambda: self._job(request, call))
        return self._uploader.stored(outcome.record).family

    def _job(self, request: SweepBias, call: Call) -> Result:
        info = self._calibration.require_active()
        check_chip(info.kit, request.length)
        if self._settings.one_path:
            raise errors.InputError("A one-path test set needs its fixture turned for each bias: use measure.")
        points = self._grid(request)
        family = new_family(call, self._settings.name, "bias", request.serial, info.id, len(points))
        self._recorder.begin(family)
        try:
            self._measure_all(request, call, info, points)
        except Exception as error:
            self._recorder.interrupt(f"At the next point: {error}")
            taken = len(self._recorder.family.points)
            if taken and isinstance(error, errors.LabError):
                kept = f"{taken} of {len(points)} points are kept, as family {call.id}."
                raise type(error)(f"{kept} At the next point: {error}") from error
            raise
        if not self._recorder.family.points:
            raise errors.BiasNotReached(" ".join(["No point could be measured.", *self._recorder.family.notes]))
        return self._recorder.finish()

    def _grid(self, request: SweepBias) -> list[BiasPoint]:
        """Every point, each checked before the first is applied."""
        count = math.prod(map(len, request.volts.values())) * max(len(request.currents), 1)
        if not request.volts or not count:
            raise errors.InputError("A bias sweep needs at least one voltage for each of its rails: give --bias.")
        if count > MAX_POINTS:
            raise errors.InputError(f"That is {count} points, and a family holds {MAX_POINTS}: take larger steps.")
        if len({(current.rail, current.adjust) for current in request.currents}) > 1:
            raise errors.InputError("The currents of one sweep must be of one rail, and adjust one rail.")
        bias = self._hardware.bias
        order = [rail.name for rail in bias.ranges] if bias else []
        names = sorted(request.volts, key=lambda name: order.index(name) if name in order else 0)
        if len(set(map(variable_name, order))) < len(order):
            raise errors.InputError("Two rails would have one name in a file: name them with ASCII letters and digits.")
        currents: list[BiasCurrent | None] = [*request.currents] or [None]
        points = [
            BiasPoint(dict(zip(names, values, strict=True)), current, request.max_dissipation)
            for current in currents
            for values in itertools.product(*(request.volts[name] for name in names))
        ]
        for point in points:
            point.check(bias, self._settings.name)
        return points

    def _measure_all(self, request: SweepBias, call: Call, info: CalibrationInfo, points: list[BiasPoint]) -> None:
        too_hot: list[BiasPoint] = []
        for index, point in enumerate(points):
            if any(_is_further_along(point, other) for other in too_hot):
                self._leave_out(point, _dissipation_note(point))
                continue
            try:
                raw = self._measure(request, call, info, point, index, len(points))
            except errors.OverDissipation:
                too_hot.append(point)
                self._leave_out(point, _dissipation_note(point))
            except errors.BiasNotReached as error:
                self._leave_out(point, f"A point is left out. {error}")
            else:
                process = Process(raw=raw, calibration=info.id, length=request.length)
                self._recorder.add(process, _set_values(point) | rail_variables(raw))

    def _measure(
        self, request: SweepBias, call: Call, info: CalibrationInfo, point: BiasPoint, index: int, count: int
    ) -> Acquisition:
        text = f"Point {index + 1} of {count}: {describe(point.volts, point.current)}"

        def report(step: str, fraction: float) -> None:
            self._hardware.check_wanted()
            self._hardware.report(text, (index + fraction) / count)

        return self._acquirer.acquire(
            Target.device(request.serial),
            info.stimulus,
            ask=False if index else request.prompt,
            bias=point,
            identity=info.instrument,
            report=report,
            is_in=index > 0,
        )

    def _leave_out(self, point: BiasPoint, note: str) -> None:
        family = self._recorder.family
        family.left_out.append(_set_values(point))
        if note not in family.notes:
            family.notes.append(note)


def _dissipation_note(point: BiasPoint) -> str:
    assert point.max_watts
    return f"The points that would dissipate more than {point.max_watts * 1e3:g} mW are left out."


def _is_further_along(point: BiasPoint, other: BiasPoint) -> bool:
    """Whether `point` differs only by more voltage on its last rail, so that it dissipates more than `other`."""
    *earlier, last = point.volts
    same_curve = point.current == other.current and all(point.volts[name] == other.volts[name] for name in earlier)
    is_drain = bool(earlier or point.current)  # a lone rail may be anything
    same_sign = point.volts[last] * other.volts[last] > 0
    return same_curve and is_drain and same_sign and abs(point.volts[last]) >= abs(other.volts[last])


def _set_values(point: BiasPoint) -> dict[str, float]:
    """The slowest first, as a simulator expects of nested sweeps."""
    current = point.current
    values = {variable_name(current.rail) + TARGET_AMPS: current.amps} if current else {}
    adjusted = current.adjust if current else None
    return values | {variable_name(rail): volts for rail, volts in point.volts.items() if rail != adjusted}
