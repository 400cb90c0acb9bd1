"""From a part's sweeps to its verdict. A run and a rejudging both use it, and so cannot differ."""

import contextlib
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.production import limits, power_limits, stand_ins
from trdlab_agents.sequencer.own_checks import NOT_A_NUMBER
from trdlab_schemas.production import CHECK, Figure, PartResult, PlanSpec
from trdlab_schemas.records import CalibrationInfo, MeasurementRecord, Trace
from trdlab_schemas.services import Derive, Fetch

CACHED_CALIBRATIONS = 16  # a worker needs one at a time, and a rejudging one for each station


class Reference(NamedTuple):
    """A calibration, and each of its standards as it would read if it were taken for a part."""

    info: CalibrationInfo
    standards: dict[str, Trace]


class Judging:
    """Holds sweeps against one plan.

    Attributes:
        reference: Gives the `Reference` of a calibration's id.
    """

    def __init__(self, bus: Client, plan: PlanSpec) -> None:
        self._bus = bus
        self._plan = plan
        self.reference = lru_cache(CACHED_CALIBRATIONS)(self._load)

    def _load(self, calibration: str) -> Reference:
        record = self._bus.call("storage", Fetch(id=calibration)).calibration
        assert record
        standards = {}
        for name, ids in record.info.standards.items():
            with contextlib.suppress(errors.InputError):  # such as a sweep that a restored backup lacks
                request = Derive(id=ids[-1], calibration=calibration, length=self._plan.length)
                standards[name] = self._bus.call("calibration", request).trace
        return Reference(record.info, standards)

    def figures(self, bias: str, measured: MeasurementRecord) -> list[Figure]:
        """Those of the bias point of that name, but for P1dB and the plan's own checks."""
        figures: list[Figure] = []
        for limit in self._plan.limits:
            if limit.holds_at(bias) and limit.measure != CHECK and not power_limits.needs_power_sweep(limit):
                figures += limits.judge(limit, bias, measured.trace.f, measured.trace.s, measured.raw.bias)
        return figures

    def _stand_in(self, calibration: str, sweeps: Mapping[str, MeasurementRecord]) -> str:
        """It is no part only if it is none at any bias point."""
        standards = self.reference(calibration).standards
        looks = {stand_ins.identify(sweep.trace, sweep.raw.bias, standards) for sweep in sweeps.values()}
        return looks.pop() if len(looks) == 1 else ""

    def is_no_part(self, result: PartResult, sweeps: Mapping[str, MeasurementRecord]) -> bool:
        """Whether the `sweeps` so far show that no power is to be driven into the fixture.

        A limiter or a switch may look like the thru, and so is spared only if it has failed a limit already.
        """
        if not self._stand_in(result.calibration, sweeps):
            return False
        has_failed = limits.verdict(result.figures) == "FAIL"
        return has_failed or not any(stand_ins.transmits(sweep.trace) for sweep in sweeps.values())

    def conclude(self, result: PartResult, sweeps: Mapping[str, MeasurementRecord], why_nan: str = "") -> None:
        """Give `result`, which has its figures, its verdict."""
        result.stand_in = self._stand_in(result.calibration, sweeps)
        result.verdict = limits.verdict(result.figures)
        result.reason = (why_nan or NOT_A_NUMBER) if result.verdict == "ERROR" else ""
        stand_ins.excuse(result)
