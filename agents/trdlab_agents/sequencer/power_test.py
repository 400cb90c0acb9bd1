"""The power sweep of a part that a plan holds to a P1dB."""

import math

from trdlab import errors
from trdlab.bus import client
from trdlab.lab.families import with_points
from trdlab.lab.power_sweep import check_tiers, with_curves
from trdlab.production import power_limits
from trdlab.production.limits import figure
from trdlab_agents.sequencer.station_link import StationLink
from trdlab_schemas.production import PartResult, PlanSpec
from trdlab_schemas.services import Fetch, Record
from trdlab_schemas.station import Measure
from trdlab_schemas.sweep_power import SweepPower


def leave_out(plan: PlanSpec, bias: str, result: PartResult) -> str:
    """In place of `sweep_and_judge`, where there is no part: each figure is NaN, so that nothing passes without it."""
    limits = power_limits.limits_at(plan, bias)
    result.figures += [figure(limit, bias, math.nan, limit.min, limit.max, hz=limit.at) for limit in limits]
    return f"The power sweep at {bias or 'no bias'} was left out, because the fixture seemed to hold no part."


def sweep_and_judge(
    plan: PlanSpec, bias: str, measure: Measure, result: PartResult, link: StationLink, bus: client.Client
) -> str:
    """Add the figures of the bias point that `measure` has just swept. Gives the reason for any that is NaN."""
    limits = power_limits.limits_at(plan, bias)

    def fetch(id: str) -> Record:
        return bus.call("storage", Fetch(id=id))

    check_tiers(fetch, link.state().calibration)
    request = SweepPower(
        spec=power_limits.spec_for(plan, link.name, limits),
        serial=measure.serial,
        bias=measure.bias,
        bias_current=measure.bias_current,
        prompt=False,
        lot=measure.lot,
        die=measure.die,
    )
    record = link.command(request)
    result.power_sweeps[bias] = record.id
    if record.calibration != result.calibration:
        raise errors.LabError("The station's calibration changed before the part's power sweep.")
    figures, reason = power_limits.judge(limits, bias, with_curves(fetch, with_points(fetch, record)).curves)
    result.figures += figures
    return reason
