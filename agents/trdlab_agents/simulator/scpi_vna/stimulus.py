"""The commands for stimulus, averaging and power that the SCPI analyzers spell alike."""

from dataclasses import replace
from functools import partial

from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.analyzer import ScpiAnalyzer

MAX_SWEEP_TIME = 86400  # seconds: a day
LEVEL = "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]"


def commands(vna: ScpiAnalyzer) -> Table:
    """A family replaces any of them by adding the same key afterwards."""
    return _frequency(vna) | _sweep(vna) | _receiver(vna) | _source(vna)


def _frequency(vna: ScpiAnalyzer) -> Table:
    def frequencies(call: Call) -> dict[str, float]:
        start = vna.channel(call).stimulus.start
        stop = vna.channel(call).stimulus.stop
        return {"STARt": start, "STOP": stop, "CENTer": (start + stop) / 2, "SPAN": stop - start}

    def frequency(name: str, call: Call) -> float:
        return frequencies(call)[name]

    def set_frequency(name: str, call: Call) -> None:
        lowest = 0 if name == "SPAN" else vna.specification.lowest
        hertz = call.number(lowest, vna.specification.highest, "HZ", clamp=True)
        channel = vna.channel(call)
        if name == "STARt":
            channel.set_range(start=hertz)
        elif name == "STOP":
            channel.set_range(stop=hertz)
        else:
            wanted = frequencies(call) | {name: hertz}
            channel.set_range(wanted["CENTer"] - wanted["SPAN"] / 2, wanted["CENTer"] + wanted["SPAN"] / 2)

    table: Table = {}
    for name in ("STARt", "STOP", "CENTer", "SPAN"):
        table[f"SENSe#:FREQuency:{name} 1"] = partial(set_frequency, name)
        table[f"SENSe#:FREQuency:{name}?"] = partial(frequency, name)
    return table


def _sweep(vna: ScpiAnalyzer) -> Table:
    channel = vna.channel

    def set_points(call: Call) -> None:
        points = call.integer(1, vna.specification.max_points)
        channel(call).retune(replace(channel(call).stimulus, points=points))

    def set_type(call: Call) -> None:
        channel(call).set_sweep_type(call.choice("LINear", "LOGarithmic", "POWer", "CW", "SEGMent"))

    def set_generation(call: Call) -> None:
        mode = "step" if call.choice("ANALog", "STEPped") == "STEP" else "ramp"
        channel(call).retune(replace(channel(call).stimulus, mode=mode))

    def set_time(call: Call) -> None:
        target = channel(call)
        target.min_sweep_time = call.number(0, MAX_SWEEP_TIME, "S")

    def set_auto_time(call: Call) -> None:
        channel(call).min_sweep_time = 0.0 if call.boolean() else channel(call).sweep_time()

    return {
        "SENSe#:SWEep:POINts 1": set_points,
        "SENSe#:SWEep:POINts?": lambda call: channel(call).points,
        "SENSe#:SWEep:TYPE 1": set_type,
        "SENSe#:SWEep:TYPE?": lambda call: channel(call).sweep_type,
        "SENSe#:SWEep:GENeration 1": set_generation,
        "SENSe#:SWEep:GENeration?": lambda call: "STEP" if channel(call).stimulus.mode == "step" else "ANAL",
        "SENSe#:SWEep:TIME 1": set_time,
        "SENSe#:SWEep:TIME?": lambda call: float(vna.options.sweep_time or channel(call).sweep_time()),
        "SENSe#:SWEep:TIME:AUTO 1": set_auto_time,
        "SENSe#:SWEep:TIME:AUTO?": lambda call: not channel(call).min_sweep_time,
    }


def _receiver(vna: ScpiAnalyzer) -> Table:
    channel = vna.channel
    bandwidths = vna.specification.bandwidths

    def bandwidth(call: Call) -> float:
        """Rounded up to one that the analyzer has."""
        wanted = call.number(bandwidths[0], bandwidths[-1], "HZ", clamp=True)
        return next(x for x in bandwidths if x >= wanted)

    def count(call: Call) -> int:
        return round(call.number(1, vna.specification.max_averaging, clamp=True))

    return {
        "SENSe#:AVERage:CLEar": lambda call: channel(call).restart_average(),
        **setting("SENSe#:AVERage[:STATe]", channel, "averaging_on", Call.boolean),
        **setting("SENSe#:AVERage:COUNt", channel, "averaging_count", count),
        **setting("SENSe#:BANDwidth[:RESolution]", channel, "bandwidth", bandwidth),
        **setting("SENSe#:BWIDth[:RESolution]", channel, "bandwidth", bandwidth),
    }


def _source(vna: ScpiAnalyzer) -> Table:
    def power(call: Call) -> float:
        """A power that the source cannot give becomes the nearest that it can, with no error."""
        return call.number(*vna.specification.power_range, "DBM", clamp=True)

    def source(call: Call) -> object:
        return vna.channel(call).source

    return {
        f"{LEVEL} 1": lambda call: vna.channel(call).source.set_level(power(call), vna.port(call)),
        f"{LEVEL}?": lambda call: vna.channel(call).source.levels[vna.port(call)],
        **setting("SOURce#:POWer#:STARt", source, "sweep_start", power),
        **setting("SOURce#:POWer#:STOP", source, "sweep_stop", power),
        "OUTPut#[:STATe] 1": lambda call: vna.switch_rf(call.boolean()),
        "OUTPut#[:STATe]?": lambda _: vna.first_channel.rf_on,
    }
