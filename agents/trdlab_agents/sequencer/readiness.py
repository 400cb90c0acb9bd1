"""Whether a station may test parts for a plan."""

import math

import numpy as np
from msgspec.structs import replace

from trdlab import units, wording
from trdlab.errors import InputError
from trdlab.production.limits import check_band
from trdlab.rf.methods import check_chip
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.production import PlanSpec
from trdlab_schemas.records import now
from trdlab_schemas.station import StationState


def stimulus_of(plan: PlanSpec) -> Stimulus | None:
    return plan.stimulus or (plan.kit.stimulus if plan.kit else None)


def kit_for(plan: PlanSpec, state: StationState) -> Kit | None:
    kit = plan.kit or state.kit
    return replace(kit, stimulus=stimulus_of(plan) or kit.stimulus) if kit else None


def _same(a: Stimulus, b: Stimulus) -> bool:
    ends = math.isclose(a.start, b.start, rel_tol=1e-5) and math.isclose(a.stop, b.stop, rel_tol=1e-5)
    return ends and (a.points, a.mode, a.averaging) == (b.points, b.mode, b.averaging)


def _standards(kit: Kit) -> tuple[object, ...]:
    lengths = (round(x, 9) for x in (kit.thru_length, kit.reflect_offset, *kit.delays))
    return kit.reflect_kind, kit.line_impedance, kit.line_capacitance, *lengths


def needs_calibration(plan: PlanSpec, state: StationState) -> str:
    """Why, or nothing."""
    if not (cal := state.calibration):
        return "it has no calibration"
    if (wanted := stimulus_of(plan)) and not _same(wanted, cal.stimulus):
        return "its calibration has another stimulus than the plan"
    if plan.kit and _standards(plan.kit) != _standards(cal.kit):
        return "its calibration is from another kit than the plan's"
    if (now() - cal.time).total_seconds() > plan.max_age:
        return f"its calibration is {wording.age(cal.time)} old, and the plan allows {units.duration(plan.max_age)}"
    return "its last verification failed" if state.check and not state.check.verification.passed else ""


def check_sweep(plan: PlanSpec, stimulus: Stimulus, usable: list[tuple[float, float]] | None = None) -> None:
    f = np.linspace(stimulus.start, stimulus.stop, stimulus.points)
    for limit in plan.limits:
        check_band(limit, f, [(stimulus.start, stimulus.stop)] if usable is None else usable)


def check_station(plan: PlanSpec, state: StationState) -> None:
    """Raises where the plan asks what this station cannot show or supply."""
    if state.calibration and not needs_calibration(plan, state):
        check_sweep(plan, state.calibration.stimulus, state.calibration.usable_hz)
        check_chip(state.calibration.kit, plan.length)
    if plan.bias and not state.rails:
        raise InputError("The plan has bias points, and the station has no [station.supply] in its lab file.")
    for name, volts in plan.bias.items():
        rails = state.rails[: len(volts)]
        if set(volts) != {rail.name for rail in rails}:
            known = ", ".join(rail.name for rail in state.rails)
            raise InputError(f"The bias point {name!r} must set the station's rails from the first on ({known}).")
        for rail in rails:
            if not rail.min_volts <= volts[rail.name] <= rail.max_volts:
                raise InputError(
                    f"The bias point {name!r} puts the {rail.name} outside {rail.min_volts:g} to {rail.max_volts:g} V."
                )
