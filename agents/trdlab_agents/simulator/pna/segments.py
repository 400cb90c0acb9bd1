"""The PNA's commands for its segment table."""

import numpy as np

from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.source import SegmentRow
from trdlab_agents.simulator.vna.analyzer import clamp

# A row is its state, points, start and stop, and then perhaps its bandwidth, dwell time and power.
FEWEST_COLUMNS = 4
MOST_COLUMNS = 7


def commands(vna: PNAModel) -> Table:
    limits = vna.specification

    def row(values: list[float]) -> SegmentRow:
        on, points, start, stop, *options = values
        if points < 1:
            raise ScpiError(Code.DATA_OUT_OF_RANGE)
        start, stop = (clamp(hertz, limits.lowest, limits.highest) for hertz in (start, stop))
        segment = SegmentRow(start, stop, round(points), bool(on))
        if options:
            segment.bandwidth = options[0]
        if len(values) == MOST_COLUMNS:
            segment.power = options[-1]
        return segment

    def write(call: Call) -> None:
        call.choice("SSTOP")
        count = call.integer(1, limits.max_points)
        values = vna.format.take_reals(call)
        columns, left_over = divmod(len(values), count)
        if left_over or not FEWEST_COLUMNS <= columns <= MOST_COLUMNS or not np.isfinite(values).all():
            raise ScpiError(Code.DATA_OUT_OF_RANGE, "the data does not match the number of segments")
        rows = [row(each) for each in values.reshape(count, columns).tolist()]
        if sum(segment.points for segment in rows) > limits.max_points:
            raise ScpiError(Code.DATA_OUT_OF_RANGE, "too many points")
        vna.channel(call).set_segments(rows)

    def read(call: Call) -> bytes:
        """Each row ends with a power for each port."""
        if call.arguments:
            call.choice("SSTOP")
        rows = [(x.on, x.points, x.start, x.stop, x.bandwidth, 0, x.power, x.power) for x in vna.channel(call).segments]
        return vna.format.reals(np.array(rows, dtype=np.float64).ravel())

    return {
        "SENSe#:SEGMent:LIST *": write,
        "SENSe#:SEGMent:LIST? 1": read,
        "SENSe#:SEGMent:COUNt?": lambda call: len(vna.channel(call).segments),
        **setting("SENSe#:SEGMent:POWer[:LEVel]:CONTrol", vna.channel, "segment_power_on", Call.boolean),
        **setting("SENSe#:SEGMent:BWIDth[:RESolution]:CONTrol", vna.channel, "segment_bandwidth_on", Call.boolean),
    }
