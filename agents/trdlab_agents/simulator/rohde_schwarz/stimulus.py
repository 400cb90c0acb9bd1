"""The commands for segments and for the power of each port."""

from collections.abc import Callable
from dataclasses import replace

from trdlab_agents.simulator.rohde_schwarz.channel import ATTENUATOR_STEP
from trdlab_agents.simulator.rohde_schwarz.model import RohdeSchwarzModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.source import SegmentRow

PORT_LEVEL = "SOURce#:POWer#[:LEVel][:IMMediate]"
MAX_OFFSET = 300.0  # dB, either way; it only bounds the arithmetic
MAX_SLOPE = 40.0  # dB for each GHz, either way; likewise
MAX_ATTENUATION = 70.0  # dB
NEW_SEGMENT_POINTS = 51


def commands(vna: RohdeSchwarzModel) -> Table:
    table = _segments(vna) | _port_setting(vna, "STATe", lambda call: vna.channel(call).source.port_on, Call.boolean)
    if "bare" not in vna.quirks:
        table |= _port_power(vna)
        if vna.HAS_ATTENUATORS:
            table |= _attenuators(vna)
    return table


def _port_setting(
    vna: RohdeSchwarzModel, name: str, by_port: Callable[[Call], dict[int, bool]], parse: Callable[[Call], bool]
) -> Table:
    """The command and the query for a switch that each port has."""

    def put(call: Call) -> None:
        by_port(call)[vna.port(call)] = parse(call)

    return {f"SOURce#:POWer#:{name} 1": put, f"SOURce#:POWer#:{name}?": lambda call: by_port(call)[vna.port(call)]}


def _port_power(vna: RohdeSchwarzModel) -> Table:
    def set_offset(call: Call) -> None:
        offset = call.number(-MAX_OFFSET, MAX_OFFSET, "DB")
        vna.channel(call).offset_only[vna.port(call)] = call.choice("ONLY", "CPADd") == "ONLY"
        vna.channel(call).source.offsets[vna.port(call)] = offset

    def offset(call: Call) -> str:
        kind = "ONLY" if vna.channel(call).offset_only[vna.port(call)] else "CPAD"
        return f"{vna.channel(call).source.offsets[vna.port(call)]:g},{kind}"

    def set_slope(call: Call) -> None:
        vna.channel(call).slopes[vna.port(call)] = call.number(-MAX_SLOPE, MAX_SLOPE)

    return {
        f"{PORT_LEVEL}:OFFSet 2": set_offset,
        f"{PORT_LEVEL}:OFFSet?": offset,
        f"{PORT_LEVEL}:SLOPe 1": set_slope,
        f"{PORT_LEVEL}:SLOPe?": lambda call: vna.channel(call).slopes[vna.port(call)],
    }


def _attenuators(vna: RohdeSchwarzModel) -> Table:
    def set_attenuation(call: Call) -> None:
        """It is rounded down to a step. While the attenuator is automatic, it is only remembered."""
        steps = call.number(0, MAX_ATTENUATION, "DB") // ATTENUATOR_STEP
        vna.channel(call).source.attenuation[vna.port(call)] = steps * ATTENUATOR_STEP

    table: Table = {
        "SOURce#:POWer#:ATTenuation 1": set_attenuation,
        "SOURce#:POWer#:ATTenuation?": lambda call: vna.channel(call).source.attenuation[vna.port(call)],
    }
    if vna.IS_ZVA:
        table["SOURce#:POWer#:ATTenuation:AUTO:VALue?"] = lambda call: vna.channel(call).attenuation(vna.port(call))
        table |= _port_setting(
            vna, "ATTenuation:AUTO", lambda call: vna.channel(call).source.auto_attenuation, Call.boolean
        )
    return table


def _segments(vna: RohdeSchwarzModel) -> Table:
    specification = vna.specification

    def row(call: Call) -> SegmentRow:
        rows = vna.channel(call).segments
        if not 1 <= call.suffixes[1] <= len(rows):
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        return rows[call.suffixes[1] - 1]

    def change(call: Call, changed: SegmentRow) -> None:
        rows = list(vna.channel(call).segments)
        rows[call.suffixes[1] - 1] = changed
        vna.channel(call).set_segments(rows)

    def add(call: Call) -> None:
        """It reaches from the one before it to the highest frequency."""
        channel = vna.channel(call)
        if call.suffixes[1] != len(channel.segments) + 1:
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        start = channel.segments[-1].stop if channel.segments else specification.lowest
        added = SegmentRow(start, specification.highest, NEW_SEGMENT_POINTS, power=specification.preset_power)
        channel.set_segments([*channel.segments, added])

    def frequency(call: Call) -> float:
        return call.number(specification.lowest, specification.highest, "HZ", clamp=True)

    def set_start(call: Call) -> None:
        start = frequency(call)
        change(call, replace(row(call), start=start, stop=max(start, row(call).stop)))

    def set_stop(call: Call) -> None:
        stop = frequency(call)
        change(call, replace(row(call), start=min(stop, row(call).start), stop=stop))

    def set_points(call: Call) -> None:
        change(call, replace(row(call), points=call.integer(1, specification.max_points)))

    return {
        "SENSe#:SEGMent#:ADD": add,
        "SENSe#:SEGMent#:DELete:ALL": lambda call: vna.channel(call).set_segments([]),
        "SENSe#:SEGMent#:COUNt?": lambda call: len(vna.channel(call).segments),
        "SENSe#:SEGMent#[:STATe] 1": lambda call: change(call, replace(row(call), on=call.boolean())),
        "SENSe#:SEGMent#[:STATe]?": lambda call: row(call).on,
        "SENSe#:SEGMent#:FREQuency:STARt 1": set_start,
        "SENSe#:SEGMent#:FREQuency:STARt?": lambda call: row(call).start,
        "SENSe#:SEGMent#:FREQuency:STOP 1": set_stop,
        "SENSe#:SEGMent#:FREQuency:STOP?": lambda call: row(call).stop,
        "SENSe#:SEGMent#:SWEep:POINts 1": set_points,
        "SENSe#:SEGMent#:SWEep:POINts?": lambda call: row(call).points,
        "SENSe#:SEGMent#:SWEep:TIME:SUM?": lambda call: float(vna.options.sweep_time or vna.channel(call).sweep_time()),
        **setting("SENSe#:SEGMent#:POWer[:LEVel]", row, "power", lambda call: call.number(*specification.power_range)),
        **setting("SENSe#:SEGMent#:POWer[:LEVel]:CONTrol", vna.channel, "segment_power_on", Call.boolean),
        **setting("SENSe#:SEGMent#:BWIDth[:RESolution]:CONTrol", vna.channel, "segment_bandwidth_on", Call.boolean),
    }
