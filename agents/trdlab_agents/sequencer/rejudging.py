"""Judges a lot's stored sweeps against new limits, and stores the verdicts as a lot of their own."""

import hashlib
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from trdlab import errors, units
from trdlab.bus.client import Client
from trdlab.lab.families import with_points
from trdlab.lab.power_sweep import with_curves
from trdlab.production import limits, power_limits
from trdlab.production.compact import PackedItem, PackedResult, pack, unpack
from trdlab.production.digest import plan_digest, plan_version
from trdlab.version import __version__
from trdlab_agents.call import Call
from trdlab_agents.sequencer import own_checks, paging, readiness
from trdlab_agents.sequencer.judging import Judging
from trdlab_schemas.amendments import Rejudge
from trdlab_schemas.envelope import new_id
from trdlab_schemas.production import CHECK, Figure, Judge, LotRecord, PartResult, PlanSpec
from trdlab_schemas.records import Amendment, Change, MeasurementRecord, now
from trdlab_schemas.services import Fetch, Record, Store

# Any other field of a plan says how the sweeps were taken, and so cannot change afterwards.
MAY_CHANGE = ("name", "default_name", "version", "limits", "grades", "retests", "recalibrate", "stations")


def rejudge(bus: Client, old: LotRecord, items: Sequence[PackedItem], request: Rejudge, call: Call) -> Amendment:
    """Store the new lot. Its own record goes last, so that a part of it is never taken for a lot to be tested."""
    plan = request.plan
    readiness.check_plan_alone(plan)
    paging.check_result_size(plan)
    _check_conditions(old.plan, plan, (item.summary.station for item in items if isinstance(item, PackedResult)))
    record = replace(
        old,
        id=call.id,
        time=now(),
        plan=plan,
        plan_version=plan_version(plan),
        operator=call.operator,
        user=call.user,
        version=__version__,
    )
    judge = _Rejudging(bus, record, request.checks)
    judged = [pack(plan, judge.result(x)) if isinstance(x, PartResult) else x for x in map(unpack, items)]
    amendment = Amendment(
        id=_derived_id(record.id, old.id),
        time=record.time,
        change=Change.REJUDGE.value,
        target=old.id,
        reason=request.reason,
        operator=call.operator,
        user=call.user,
        lot=old.id,
        new_lot=record.id,
    )
    for item in map(unpack, judged):
        copy = replace(item, id=_derived_id(record.id, item.id), lot=record.id)
        bus.call("storage", Store(record=Record(part=copy) if isinstance(copy, PartResult) else Record(note=copy)))
    bus.call("storage", Store(record=Record(amendment=amendment)))
    bus.call("storage", Store(record=Record(lot=record)))
    return amendment


def _derived_id(lot: str, source: str) -> str:
    """The same on every retry, so that nothing is stored twice."""
    return hashlib.sha256(f"{lot} {source}".encode()).hexdigest()[: len(new_id())]


def _check_conditions(old: PlanSpec, new: PlanSpec, stations: Iterable[str]) -> None:
    def digest(plan: PlanSpec, field: str) -> str:  # which forgives how a number is spelt
        return plan_digest(PlanSpec("", **{field: getattr(plan, field)}))

    conditions = (field for field in PlanSpec.__struct_fields__ if field not in MAY_CHANGE)
    changed = [field for field in conditions if digest(old, field) != digest(new, field)]
    if new.stations and not set(stations) <= set(new.stations):
        changed.append("stations")
    if changed:
        raise errors.InputError(
            f"The new plan changes {', '.join(changed)}, and the lot's sweeps were not taken that way. Only limits can "
            "be judged again: if the change is meant, run the parts again with the new plan."
        )


class _Rejudging:
    """Gives each attempt the figures and the verdict of the new lot's plan."""

    def __init__(self, bus: Client, record: LotRecord, checks: Sequence[Judge]) -> None:
        self._bus = bus
        self._record = record
        self._judging = Judging(bus, record.plan)
        self._checks = {answer.result: answer for answer in checks}

    def result(self, old: PartResult) -> PartResult:
        """An attempt that was cut short keeps its verdict."""
        plan = self._record.plan
        sweeps = {bias: self._sweep(id) for bias, id in old.measurements.items()}
        figures: list[Figure] = []
        without_p1db = ""
        for bias, sweep in sweeps.items():
            figures += self._judging.figures(bias, sweep)
            if not old.is_judged and self._lacks_power_sweep(old, bias):
                del sweeps[bias]
                break
            of_power, why = self._power_figures(old, bias)
            figures += of_power
            without_p1db = without_p1db or why
        result = replace(old, figures=figures, plan_version=self._record.plan_version, rejudged_from=old.id)
        if old.verdict == "ABORTED" or len(sweeps) < max(len(plan.bias), 1):
            return result
        self._judging.conclude(result, sweeps, without_p1db)
        if not any(limit.measure == CHECK for limit in plan.limits):
            return result
        if old.id not in self._checks:
            raise errors.InputError("The plan has checks of its own: rejudge from the script that defines them.")
        return own_checks.judged(self._record, result, self._checks[old.id])

    def _lacks_power_sweep(self, old: PartResult, bias: str) -> bool:
        return bool(power_limits.limits_at(self._record.plan, bias)) and bias not in old.power_sweeps

    def _power_figures(self, old: PartResult, bias: str) -> tuple[list[Figure], str]:
        """The P1dB figures at a bias point, and the reason for any that is NaN."""
        wanted = power_limits.limits_at(self._record.plan, bias)
        if not wanted:
            return [], ""
        family = self._fetch(old.power_sweeps[bias]).family if bias in old.power_sweeps else None
        curves = with_curves(self._fetch, with_points(self._fetch, family)).curves if family else []
        for limit in wanted:
            if limit.at and limit.at not in [curve.frequency for curve in curves]:
                raise errors.InputError(
                    f"The limit {limit.name!r} needs a power sweep at {units.frequency(limit.at)}, and {old.serial} "
                    "had none: run the parts again with the new plan."
                )
        return power_limits.judge(wanted, bias, curves)

    def _fetch(self, id: str) -> Record:
        return self._bus.call("storage", Fetch(id=id))

    def _sweep(self, id: str) -> MeasurementRecord:
        measured = self._fetch(id).measurement
        assert measured
        usable = self._judging.reference(measured.calibration).info.usable_hz
        for limit in self._record.plan.limits:
            limits.check_band(limit, measured.trace.f, usable)
        return measured
