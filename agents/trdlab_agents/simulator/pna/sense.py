"""The PNA's commands for stimulus, sweep and averaging."""

from dataclasses import replace
from functools import partial

from trdlab_agents.simulator.pna.channel import HIGHEST, LOWEST, MAX_POINTS, SPACINGS
from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call

BANDWIDTHS = [digit * 10.0**power for power in range(7) for digit in (1, 2, 3, 5, 7)]  # Hz

# The ranges that the commands accept.
MAX_SWEEP_TIME = 86400  # seconds: a day
MAX_GROUPS = 2_000_000
MAX_AVERAGING = 65536
POWER_RANGE = (-90.0, 20.0)  # dBm


def commands(vna: PNAModel) -> Table:
    return _frequency(vna) | _sweep(vna) | _receiver_and_source(vna)


def _frequency(vna: PNAModel) -> Table:
    def frequencies(call: Call) -> dict[str, float]:
        start = vna.channel(call).stimulus.start
        stop = vna.channel(call).stimulus.stop
        return {"STARt": start, "STOP": stop, "CENTer": (start + stop) / 2, "SPAN": stop - start}

    def frequency(name: str, call: Call) -> float:
        return frequencies(call)[name]

    def set_frequency(name: str, call: Call) -> None:
        lowest = 0 if name == "SPAN" else LOWEST
        hertz = call.number(lowest, HIGHEST, "HZ", clamp=True)
        channel = vna.channel(call)
        if name == "STARt":
            channel.set_range(start=hertz)
        elif name == "STOP":
            channel.set_range(stop=hertz)
        else:
            wanted = frequencies(call) | {name: hertz}
            channel.set_range(wanted["CENTer"] - wanted["SPAN"] / 2, wanted["CENTer"] + wanted["SPAN"] / 2)

    table: Table = {
        "SYSTem:CAPability:FREQuency:MINimum?": lambda _: LOWEST,
        "SYSTem:CAPability:FREQuency:MAXimum?": lambda _: HIGHEST,
    }
    for name in ("STARt", "STOP", "CENTer", "SPAN"):
        table[f"SENSe#:FREQuency:{name} 1"] = partial(set_frequency, name)
        table[f"SENSe#:FREQuency:{name}?"] = partial(frequency, name)
    for header in ("SENSe#:X[:VALues]?", "CALCulate#:X[:VALues]?"):
        table[header] = lambda call: vna.format.reals(vna.channel(call).stimulus.f)
    return table


def _sweep(vna: PNAModel) -> Table:
    channel = vna.channel

    def set_points(call: Call) -> None:
        channel(call).retune(replace(channel(call).stimulus, points=call.integer(1, MAX_POINTS)))

    def set_type(call: Call) -> None:
        name = call.choice("LINear", "LOGarithmic", "POWer", "CW", "SEGMent")
        channel(call).sweep_type = name
        channel(call).retune(replace(channel(call).stimulus, spacing=SPACINGS[name]))

    def set_generation(call: Call) -> None:
        mode = "step" if call.choice("ANALog", "STEPped") == "STEP" else "ramp"
        channel(call).retune(replace(channel(call).stimulus, mode=mode))

    def set_mode(call: Call) -> None:
        vna.set_mode(channel(call), call.choice("HOLD", "CONTinuous", "GROups", "SINGle"))

    def set_time(call: Call) -> None:
        target = channel(call)
        target.min_sweep_time = call.number(0, MAX_SWEEP_TIME, "S")

    def set_auto_time(call: Call) -> None:
        channel(call).min_sweep_time = 0.0 if call.boolean() else channel(call).sweep_time()

    return {
        "SENSe#:SWEep:POINts 1": set_points,
        "SENSe#:SWEep:POINts?": lambda call: channel(call).stimulus.points,
        "SENSe#:SWEep:TYPE 1": set_type,
        "SENSe#:SWEep:TYPE?": lambda call: channel(call).sweep_type,
        "SENSe#:SWEep:GENeration 1": set_generation,
        "SENSe#:SWEep:GENeration?": lambda call: "STEP" if channel(call).stimulus.mode == "step" else "ANAL",
        "SENSe#:SWEep:MODE 1": set_mode,
        "SENSe#:SWEep:MODE?": lambda call: channel(call).mode,
        "SENSe#:SWEep:TIME 1": set_time,
        "SENSe#:SWEep:TIME?": lambda call: float(vna.options.sweep_time or channel(call).sweep_time()),
        "SENSe#:SWEep:TIME:AUTO 1": set_auto_time,
        "SENSe#:SWEep:TIME:AUTO?": lambda call: not channel(call).min_sweep_time,
        "SYSTem:CAPability:POINts:MAXimum?": lambda _: MAX_POINTS,
        **setting("SENSe#:SWEep:GROups:COUNt", channel, "groups", lambda call: call.integer(1, MAX_GROUPS)),
    }


def _receiver_and_source(vna: PNAModel) -> Table:
    channel = vna.channel

    def bandwidth(call: Call) -> float:
        """Rounded up to one that the analyzer has."""
        wanted = call.number(1, BANDWIDTHS[-1], "HZ", clamp=True)
        return next(x for x in BANDWIDTHS if x >= wanted)

    def power(call: Call) -> float:
        return call.number(*POWER_RANGE, "DBM")

    return {
        "SENSe#:AVERage:CLEar": lambda call: channel(call).restart_average(),
        **setting("SENSe#:AVERage[:STATe]", channel, "averaging_on", Call.boolean),
        **setting("SENSe#:AVERage:COUNt", channel, "averaging_count", lambda call: call.integer(1, MAX_AVERAGING)),
        **setting("SENSe#:AVERage:MODE", channel, "averaging_mode", lambda call: call.choice("POINt", "SWEep")),
        **setting("SENSe#:BANDwidth[:RESolution]", channel, "bandwidth", bandwidth),
        **setting("SENSe#:BWIDth[:RESolution]", channel, "bandwidth", bandwidth),
        **setting("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", channel, "power", power),
    }
