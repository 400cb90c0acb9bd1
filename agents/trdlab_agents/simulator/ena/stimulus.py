"""The commands for the stimulus that this dialect spells in its own way: port powers, the slope and segments."""

import numpy as np

from trdlab_agents.simulator.ena.model import EnaModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.source import SegmentRow
from trdlab_agents.simulator.vna.analyzer import clamp

MAX_SLOPE = 2.0  # dB for each GHz, either way
TABLE_VERSION = 5  # the number that a segment table begins with
HEADER_LENGTH = 7  # that number, five switches and the count of segments


def commands(vna: EnaModel) -> Table:
    table: Table = {
        "SENSe#:FREQuency:DATA?": lambda call: vna.format.reals(vna.channel(call).stimulus.f),
        "SENSe#:SEGMent:DATA *": lambda call: _take_segments(vna, call),
        "SENSe#:SEGMent:DATA?": lambda call: _give_segments(vna, call),
    }
    return table if "no-port-powers" in vna.quirks else table | _port_powers(vna)


def _port_powers(vna: EnaModel) -> Table:
    def set_level(call: Call) -> None:
        power = call.number(*vna.specification.power_range, "DBM", clamp=True)
        vna.channel(call).source.set_level(power, vna.port(call))

    def source(call: Call) -> object:
        return vna.channel(call).source

    level = "SOURce#:POWer:PORT#[:LEVel][:IMMediate][:AMPLitude]"
    slope = "SOURce#:POWer[:LEVel]:SLOPe"
    return {
        f"{level} 1": set_level,
        f"{level}?": lambda call: vna.channel(call).source.levels[vna.port(call)],
        "SOURce#:POWer:PORT:COUPle 1": lambda call: vna.channel(call).source.couple(call.boolean()),
        "SOURce#:POWer:PORT:COUPle?": lambda call: vna.channel(call).source.coupled,
        **setting(f"{slope}[:DATA]", source, "slope", lambda call: call.number(-MAX_SLOPE, MAX_SLOPE, clamp=True)),
        **setting(f"{slope}:STATe", source, "slope_on", Call.boolean),
    }


def _take_segments(vna: EnaModel, call: Call) -> None:
    """Each row has a start, a stop and points, and then a bandwidth and a power if the header switches them on.

    Rows given by centre and span, or with a delay or a time, are not simulated.
    """
    channel = vna.channel(call)
    limits = vna.specification
    numbers = vna.format.take_reals(call).tolist()
    if len(numbers) <= HEADER_LENGTH or not np.isfinite(numbers).all():
        raise ScpiError(Code.MISSING_PARAMETER)
    version, by_centre, has_bandwidth, has_power, has_delay, has_time, count = numbers[:HEADER_LENGTH]
    width = 3 + bool(has_bandwidth) + bool(has_power)
    is_simulated = version == TABLE_VERSION and not (by_centre or has_delay or has_time)
    if not is_simulated or len(numbers) != HEADER_LENGTH + count * width:
        raise ScpiError(Code.ILLEGAL_VALUE)
    rows = []
    for first in range(HEADER_LENGTH, len(numbers), width):
        start, stop, points, *extras = numbers[first : first + width]
        ends = [float(round(clamp(end, limits.lowest, limits.highest))) for end in (start, stop)]
        row = SegmentRow(ends[0], ends[1], max(round(points), 1))
        if has_bandwidth:
            row.bandwidth = extras[0]
        if has_power:
            row.power = clamp(extras[-1], *limits.power_range)
        rows.append(row)
    if sum(row.points for row in rows) > limits.max_points:
        raise ScpiError(Code.DATA_OUT_OF_RANGE)
    channel.segment_bandwidth_on = bool(has_bandwidth)
    channel.segment_power_on = bool(has_power)
    channel.set_segments(rows)


def _give_segments(vna: EnaModel, call: Call) -> bytes:
    channel = vna.channel(call)
    has_bandwidth = channel.segment_bandwidth_on
    has_power = channel.segment_power_on
    numbers: list[float] = [TABLE_VERSION, 0, has_bandwidth, has_power, 0, 0, len(channel.segments)]
    for row in channel.segments:
        numbers += [row.start, row.stop, row.points]
        if has_bandwidth:
            numbers.append(row.bandwidth)
        if has_power:
            numbers.append(row.power)
    return vna.format.reals(np.array(numbers, float))
