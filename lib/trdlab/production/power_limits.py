"""Limits on P1dB, and the power sweep that a plan takes for them."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from trdlab import power_steps, units
from trdlab.errors import InputError
from trdlab.production.limit_kind import LimitKind, kind_of
from trdlab.production.limits import figure
from trdlab.rf.compression import P1DB, Compression
from trdlab_schemas.power import PlanPower, PowerSteps, PowerSweepSpec
from trdlab_schemas.production import Figure, Limit, PlanSpec
from trdlab_schemas.station import StationState


def _not_in_one_sweep(_: object) -> float:
    return math.nan


def _kind(attribute: str, meaning: str) -> LimitKind:
    return LimitKind(
        _not_in_one_sweep,
        unit="dBm",
        meaning=meaning,
        slopes=False,
        noun="a P1dB",
        of_compression=lambda curve: getattr(curve, attribute),
    )


IP1DB = _kind("input_p1db", "The power into the part at which its gain has fallen by 1 dB.")
OP1DB = _kind("output_p1db", "The power out of the part at which its gain has fallen by 1 dB.")


def needs_power_sweep(limit: Limit) -> bool:
    """Whether `limit` is judged by a power sweep, and not by the sweep at the calibration's power."""
    return kind_of(limit).of_compression is not None


def limits_at(plan: PlanSpec, bias: str | None = None) -> list[Limit]:
    """Those that need a power sweep: all, or those that hold at the bias point of that name."""
    return [x for x in plan.limits if needs_power_sweep(x) and (bias is None or x.holds_at(bias))]


def spec_for(plan: PlanSpec, station: str, limits: Sequence[Limit]) -> PowerSweepSpec:
    """The sweep that serves `limits` at `station`. Raises `InputError` if the plan gives no source loss for it."""
    assert plan.power
    frequencies = tuple(sorted({float(limit.at) for limit in limits if limit.at is not None}))
    losses = tuple(_source_loss(plan.power, station, hz) for hz in frequencies)
    return PowerSweepSpec(plan.power.steps, frequencies, losses, plan.length)


def _source_loss(power: PlanPower, station: str, hz: float) -> float:
    """An estimate will not do, since a part would then pass or fail by a power that nobody has measured."""
    given = power.source_loss.get(station, [])
    if not isinstance(given, Sequence):
        return given
    for at, loss in given:
        if math.isclose(at, hz, rel_tol=power_steps.EDGE_TOLERANCE):
            return loss
    raise InputError(
        f"The plan has no source loss for {station} at {units.frequency(hz)}: measure it with a power meter, and give "
        "it under [power.source_loss]."
    )


def check_plan_power(plan: PlanSpec) -> None:
    """Raise `InputError` for what is wrong with the plan's power sweep on any station."""
    limits = limits_at(plan)
    if not limits:
        if plan.power:
            raise InputError("The plan has a [power] table, and no limit on ip1db or op1db: add one, or remove it.")
        return
    for limit in limits:
        if limit.at is None:
            raise InputError(f'The limit {limit.name!r} is a P1dB, which is at one frequency: give at = "30GHz".')
    power = plan.power
    if not isinstance(power, PlanPower) or not isinstance(power.steps, PowerSteps) or not power.source_loss:
        raise InputError(
            f"The limit {limits[0].name!r} needs a power sweep: give [power] a start, a stop and a source_loss for "
            "each station (in Python, a trdlab.PlanPower)."
        )
    for station, given in power.source_loss.items():
        if not isinstance(given, Real) and not _is_pairs(given):
            raise InputError(f"The source loss of {station} must be a number of dB, or pairs of Hz and dB.")
        power_steps.check_spec(spec_for(plan, station, limits))
    if power.steps.compression < P1DB:
        raise InputError("The plan's power sweep would stop short of P1dB: give it a compression of 1 dB or more.")


def _is_pairs(given: Any) -> bool:
    try:
        return all(isinstance(hz, Real) and isinstance(loss, Real) for hz, loss in given)
    except (TypeError, ValueError):
        return False


def check_station_power(plan: PlanSpec, state: StationState, is_calibrated: bool) -> None:
    """Raise `InputError` if the station cannot take the plan's power sweep. `is_calibrated` is for this plan."""
    if not plan.power:
        return
    spec = spec_for(plan, state.name, limits_at(plan))
    power_steps.check_max_power(spec.steps, state.max_power)
    if is_calibrated and state.calibration:
        power_steps.check_calibration(spec, state.calibration)


def judge(limits: Sequence[Limit], bias: str, curves: Sequence[Compression]) -> tuple[list[Figure], str]:
    """The figure of each limit, and why any that has a bearing on the verdict is NaN."""
    by_frequency = {curve.frequency: curve for curve in curves}
    figures = []
    reasons = []
    for limit in limits:
        of_compression = kind_of(limit).of_compression
        assert of_compression and limit.at is not None
        curve = by_frequency[limit.at]
        value = of_compression(curve)
        figures.append(figure(limit, bias, math.nan if value is None else value, limit.min, limit.max, hz=limit.at))
        if value is None and not limit.record_only:
            reasons.append(f"At {units.frequency(limit.at)}, {curve.describe()}.")
    return figures, " ".join(dict.fromkeys(reasons))
