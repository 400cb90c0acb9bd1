"""The PNA's commands for its source: level, attenuators, coupling and slope."""

import math

from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.source import SourceSettings
from trdlab_agents.simulator.scpi_vna.stimulus import LEVEL
from trdlab_agents.simulator.vna.analyzer import clamp

ATTENUATOR_STEP = 10.0  # dB
MAX_SLOPE = 2.0  # dB for each GHz, either way


def commands(vna: PNAModel) -> Table:
    table = _level(vna) | _ports(vna)
    if vna.ATTENUATOR_COMMANDS:
        table |= _attenuators(vna)
    return table


def _limits(vna: PNAModel, source: SourceSettings, port: int) -> tuple[float, float]:
    """The levels that a port can have. They are those at the port, so an attenuator moves both down."""
    lowest, highest = vna.specification.power_range
    if source.auto_attenuation[port]:
        return lowest - vna.max_attenuation, highest
    return lowest - source.attenuation[port], highest - source.attenuation[port]


def _set_level(vna: PNAModel, source: SourceSettings, port: int, power: float) -> None:
    """One port alone. A level out of range is clamped, with no error."""
    source.levels[port] = clamp(power, *_limits(vna, source, port))
    if source.auto_attenuation[port]:
        shortfall = vna.specification.power_range[0] - source.levels[port]
        source.attenuation[port] = max(0, math.ceil(shortfall / ATTENUATOR_STEP)) * ATTENUATOR_STEP


def _level(vna: PNAModel) -> Table:
    def put(call: Call) -> None:
        source = vna.channel(call).source
        power = call.number(*_limits(vna, source, vna.port(call)), "DBM", clamp=True)
        for port in source.ports_set_with(vna.port(call)):
            _set_level(vna, source, port, power)

    def get(call: Call) -> float:
        source = vna.channel(call).source
        if call.arguments:  # MIN or MAX
            return call.number(*_limits(vna, source, vna.port(call)))
        return source.levels[vna.port(call)]

    return {f"{LEVEL} 1": put, f"{LEVEL}? 1": get}


def _attenuators(vna: PNAModel) -> Table:
    def put(call: Call) -> None:
        channel = vna.channel(call)
        if channel.sweep_type == "POW":
            raise ScpiError(Code.SETTINGS_CONFLICT, "the attenuator cannot be set in a power sweep")
        source = channel.source
        wanted = call.number(0, vna.max_attenuation, "DB", clamp=True)
        attenuation = wanted // ATTENUATOR_STEP * ATTENUATOR_STEP
        for port in source.ports_set_with(vna.port(call)):
            power = source.levels[port]
            if "attenuator-moves-level" in vna.quirks:
                power -= attenuation - source.attenuation[port]
            source.auto_attenuation[port] = False
            source.attenuation[port] = attenuation
            _set_level(vna, source, port, power)

    def get(call: Call) -> float:
        if call.arguments:  # MIN or MAX
            return call.number(0.0, vna.max_attenuation)
        return vna.channel(call).source.attenuation[vna.port(call)]

    def set_auto(call: Call) -> None:
        source = vna.channel(call).source
        on = call.boolean()
        for port in source.ports_set_with(vna.port(call)):
            source.auto_attenuation[port] = on
            _set_level(vna, source, port, source.levels[port])

    return {
        "SOURce#:POWer#:ATTenuation 1": put,
        "SOURce#:POWer#:ATTenuation? 1": get,
        "SOURce#:POWer#:ATTenuation:AUTO 1": set_auto,
        "SOURce#:POWer#:ATTenuation:AUTO?": lambda call: vna.channel(call).source.auto_attenuation[vna.port(call)],
    }


def _ports(vna: PNAModel) -> Table:
    def source(call: Call) -> SourceSettings:
        return vna.channel(call).source

    def set_mode(call: Call) -> None:
        source(call).port_on[vna.port(call)] = call.choice("AUTO", "ON", "OFF") != "OFF"

    return {
        "SOURce#:POWer#:COUPle 1": lambda call: source(call).couple(call.boolean()),
        "SOURce#:POWer#:COUPle?": lambda call: source(call).coupled,
        "SOURce#:POWer#:MODE 1": set_mode,
        "SOURce#:POWer#:MODE?": lambda call: "AUTO" if source(call).port_on[vna.port(call)] else "OFF",
        **setting("SOURce#:POWer[:LEVel]:SLOPe", source, "slope", lambda call: call.number(-MAX_SLOPE, MAX_SLOPE)),
        **setting("SOURce#:POWer[:LEVel]:SLOPe:STATe", source, "slope_on", Call.boolean),
    }
