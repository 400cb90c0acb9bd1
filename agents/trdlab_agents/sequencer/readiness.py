"""Whether a station may test parts for a plan."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from trdlab import units, wording
from trdlab.bias import starting_volts
from trdlab.errors import InputError
from trdlab.production.limit_kind import LIMIT_KINDS, suggest_measure
from trdlab.production.limits import check_band
from trdlab.production.plan import check_plan, check_verifiable
from trdlab.production.power_limits import check_station_power
from trdlab.rf.methods import check_chip, same_standards
from trdlab.rf.sweep import Band
from trdlab.stimulus import completed, differences
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.production import Part, PlanSpec
from trdlab_schemas.station import StationState

VERIFICATION_FAILED = "its last verification failed"


def stimulus_of(plan: PlanSpec) -> Stimulus | None:
    """The stimulus that `plan` asks for, itself or through its kit."""
    return _laid_over(plan.stimulus, plan.kit.stimulus if plan.kit else None)


def _laid_over(stimulus: Stimulus | None, beneath: Stimulus | None) -> Stimulus | None:
    """A plan that gives only frequencies must not lose its kit's power."""
    if stimulus and beneath:
        return completed(stimulus, beneath)
    return stimulus or beneath


def kit_for(plan: PlanSpec, state: StationState) -> Kit | None:
    """The kit to calibrate a station with: the plan's or else its own, with the plan's stimulus."""
    kit = plan.kit or state.kit
    return replace(kit, stimulus=_laid_over(plan.stimulus, kit.stimulus)) if kit else None


def failed_verification(state: StationState) -> bool:
    """Whether the last verification of the station's calibration failed, whoever made it."""
    return state.check is not None and not state.check.verification.passed


def needs_calibration(plan: PlanSpec, state: StationState) -> str:
    """Why the station's calibration will not do for `plan`; or nothing, if it will."""
    calibration = state.calibration
    if not calibration:
        return "its calibration was withdrawn" if state.withdrawal else "it has no calibration"
    if wording.has_other_analyzer(state):
        return f"its calibration is of another analyzer ({calibration.instrument.strip()})"
    stimulus = stimulus_of(plan)
    if stimulus and not state.can_ramp:
        stimulus = replace(stimulus, mode="step")
    if stimulus and (unlike := differences(stimulus, calibration.stimulus)):
        return f"its calibration has another stimulus than the plan ({', '.join(unlike)})"
    if plan.kit and not same_standards(plan.kit, calibration.kit):
        return "its calibration is from another kit than the plan's"
    age = wording.calibration_seconds(state)
    if age is None:
        return "the age of its calibration is unknown, because the lab's clocks disagree"
    if age > plan.max_age:
        return f"its calibration is {units.duration(age)} old, and the plan allows {units.duration(plan.max_age)}"
    return VERIFICATION_FAILED if failed_verification(state) else ""


def check_plan_alone(plan: PlanSpec) -> None:
    """Raise `InputError` for what is wrong with `plan` whichever station runs it."""
    _check_kinds_installed(plan)
    check_plan(plan)
    stimulus = stimulus_of(plan)
    if stimulus and stimulus.has_frequencies:
        _check_sweep(plan, stimulus, usable=[(stimulus.start, stimulus.stop)])


def _check_kinds_installed(plan: PlanSpec) -> None:
    """The sequencer judges the parts, so it is not enough that the client has a kind's package."""
    for limit in plan.limits:
        if limit.measure not in LIMIT_KINDS:
            raise InputError(
                f"The limit {limit.name!r} measures {limit.measure!r}, which the sequencer does not know: "
                f"install its package on the sequencer's machine, or {suggest_measure(limit.measure)}"
            )


def _check_sweep(plan: PlanSpec, stimulus: Stimulus, usable: Sequence[Band]) -> None:
    f = stimulus.frequencies()
    for limit in plan.limits:
        check_band(limit, f, usable)


def check_station(plan: PlanSpec, state: StationState) -> None:
    """Raise `InputError` where the plan asks what this station cannot show or supply."""
    _check_kinds_installed(plan)  # a lot that is taken up after a restart may find a package gone
    if state.calibration and not needs_calibration(plan, state):
        _check_sweep(plan, state.calibration.stimulus, state.calibration.usable_hz)
        check_chip(state.calibration.kit, plan.length)
        check_verifiable(plan, state.calibration.kit)
    elif plan.recalibrate:
        next_kit = kit_for(plan, state)
        if next_kit:
            check_verifiable(plan, next_kit)
    _check_power(plan, state)
    check_station_power(plan, state, is_calibrated=not needs_calibration(plan, state))
    _check_supply(plan, state)


def _check_power(plan: PlanSpec, state: StationState) -> None:
    stimulus = stimulus_of(plan)
    if stimulus and stimulus.power is not None and state.max_power is not None and stimulus.power > state.max_power:
        raise InputError(
            f"The plan asks for {stimulus.power:g} dBm, and the station's max_power is {state.max_power:g} dBm."
        )


def _check_supply(plan: PlanSpec, state: StationState) -> None:
    if plan.bias and not state.rails:
        raise InputError("The plan has bias points, and the station has no [station.supply] in its lab file.")
    for name, volts in plan.bias.items():
        if current := plan.bias_currents.get(name):
            try:
                volts = starting_volts(state.rails, volts, current)
            except InputError as error:
                raise InputError(f"At the bias point {name!r}: {error}") from None
        rails = state.rails[: len(volts)]
        if set(volts) != {rail.name for rail in rails}:
            known = ", ".join(rail.name for rail in state.rails)
            raise InputError(f"The bias point {name!r} must set the station's rails from the first on ({known}).")
        for rail in rails:
            if not rail.min_volts <= volts[rail.name] <= rail.max_volts:
                raise InputError(
                    f"The bias point {name!r} puts the {rail.name} outside {rail.min_volts:g} to {rail.max_volts:g} V."
                )


def is_probed(parts: Sequence[Part], states: Mapping[str, StationState]) -> bool:
    """Whether a lot goes to probers: its parts have positions, and one of its stations has a prober."""
    return any(part.position for part in parts) and any(state.prober for state in states.values())


def check_dies(serials: Sequence[str], parts: Mapping[str, Part]) -> None:
    """Raise `InputError` unless a prober can step to each of `serials`."""
    for serial in serials:
        if serial not in parts or not parts[serial].position:
            raise InputError(f"The lot is probed, and {serial!r} has no position on a wafer: give its x and y.")


def check_some_station_is_ready(plan: PlanSpec, states: Mapping[str, StationState]) -> None:
    """Raise `InputError`, with each station's reason, unless one of `states` can run `plan` now."""
    stations_by_reason: dict[str, list[str]] = {}
    for name, state in states.items():
        stations_by_reason.setdefault(_why_not_ready(plan, name, state), []).append(name)
    if "" in stations_by_reason:
        return
    reasons = [f"{', '.join(names)}: {reason}" for reason, names in stations_by_reason.items()]
    why = "; ".join(reasons) or "None is running"
    advice = "Mend the plan, or make a station fit it."
    uncalibrated = [state for state in states.values() if not state.calibration]
    if any(needs_calibration(plan, state) in stations_by_reason for state in uncalibrated):  # and has no worse trouble
        advice = "Run `trdlab calibrate` first, or set recalibrate = true under [calibration] in the plan."
    raise InputError(f"No station can run this plan. {why}. {advice}")


def _why_not_ready(plan: PlanSpec, name: str, state: StationState) -> str:
    """Nothing, if it is ready. A station that the plan names and can never use is an error in the plan."""
    try:
        check_station(plan, state)
    except InputError as error:
        if plan.stations:
            raise InputError(f"At {name}: {error}") from None
        return str(error).rstrip(".")
    if state.fault:
        return state.fault
    return "" if plan.recalibrate else needs_calibration(plan, state)
