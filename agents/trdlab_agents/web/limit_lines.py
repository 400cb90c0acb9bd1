"""A plan's limits, as lines for the page to draw over its traces."""

from trdlab.production.limits import ends_of
from trdlab.rf.curves import PS_PER_SECOND
from trdlab_agents.web.documents import Document
from trdlab_schemas.production import PlanSpec

# From a kind of limit's own unit to that of the page's axis, where they differ.
_AXIS_UNITS = {"group_delay": PS_PER_SECOND}


def document(plan: PlanSpec) -> Document:
    """A line for each side of each limit. A `start` or `stop` of null is the sweep's own."""
    lines = []
    for limit in plan.limits:
        factor = _AXIS_UNITS.get(limit.measure, 1.0)
        start, stop = (limit.start, limit.stop) if limit.at is None else (limit.at, limit.at)
        where = {"measure": limit.measure, "parameter": limit.parameter, "start": start, "stop": stop}
        for side, bound in (("min", limit.min), ("max", limit.max)):
            if ends := ends_of(bound):
                values = [factor * end for end in ends]
                lines.append({"name": limit.name, "bias": limit.bias, "side": side, "values": values, **where})
    return {"plan": plan.name, "lines": lines}
