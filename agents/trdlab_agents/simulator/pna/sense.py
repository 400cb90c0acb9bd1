"""The PNA's commands for stimulus, sweep and averaging."""

from dataclasses import replace
from functools import partial

from trdlab_agents.simulator.pna.channel import HIGHEST, LOWEST, MOST_POINTS
from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call

SPACINGS = {"LIN": "linear", "LOG": "log", "POW": "fixed", "CW": "fixed", "SEGM": "fixed"}
BANDWIDTHS = [digit * 10.0**power for power in range(7) for digit in (1, 2, 3, 5, 7)]


def commands(vna: PNAModel) -> Table:
    channel = vna.channel

    def frequencies(call: Call) -> dict[str, float]:
        x = channel(call).stimulus
        return {"STARt": x.start, "STOP": x.stop, "CENTer": (x.start + x.stop) / 2, "SPAN": x.stop - x.start}

    def frequency(name: str, call: Call) -> float:
        return frequencies(call)[name]

    def set_frequency(name: str, call: Call) -> None:
        hertz = call.number(0 if name == "SPAN" else LOWEST, HIGHEST, "HZ", clamp=True)
        if name in ("STARt", "STOP"):
            channel(call).set_range(**{name.lower(): hertz})
        else:
            wanted = frequencies(call) | {name: hertz}
            channel(call).set_range(wanted["CENTer"] - wanted["SPAN"] / 2, wanted["CENTer"] + wanted["SPAN"] / 2)

    def set_points(call: Call) -> None:
        channel(call).retune(replace(channel(call).stimulus, points=call.integer(1, MOST_POINTS)))

    def set_type(call: Call) -> None:
        channel(call).sweep_type = name = call.choice("LINear", "LOGarithmic", "POWer", "CW", "SEGMent")
        channel(call).retune(replace(channel(call).stimulus, spacing=SPACINGS[name]))

    def set_generation(call: Call) -> None:
        mode = "step" if call.choice("ANALog", "STEPped") == "STEP" else "ramp"
        channel(call).retune(replace(channel(call).stimulus, mode=mode))

    def set_auto_time(call: Call) -> None:
        channel(call).least_time = 0.0 if call.boolean() else channel(call).sweep_time()

    def bandwidth(call: Call) -> float:
        wanted = call.number(1, BANDWIDTHS[-1], "HZ", clamp=True)
        return next(x for x in BANDWIDTHS if x >= wanted)

    table: Table = {
        "SENSe#:SWEep:POINts 1": set_points,
        "SENSe#:SWEep:POINts?": lambda call: channel(call).stimulus.points,
        "SENSe#:SWEep:TYPE 1": set_type,
        "SENSe#:SWEep:TYPE?": lambda call: channel(call).sweep_type,
        "SENSe#:SWEep:GENeration 1": set_generation,
        "SENSe#:SWEep:GENeration?": lambda call: "STEP" if channel(call).stimulus.mode == "step" else "ANAL",
        "SENSe#:SWEep:MODE 1": lambda call: vna.set_mode(
            channel(call), call.choice("HOLD", "CONTinuous", "GROups", "SINGle")
        ),
        "SENSe#:SWEep:MODE?": lambda call: channel(call).mode,
        "SENSe#:SWEep:TIME 1": lambda call: setattr(channel(call), "least_time", call.number(0, 86400, "S")),
        "SENSe#:SWEep:TIME?": lambda call: float(vna.options.sweep_time or channel(call).sweep_time()),
        "SENSe#:SWEep:TIME:AUTO 1": set_auto_time,
        "SENSe#:SWEep:TIME:AUTO?": lambda call: not channel(call).least_time,
        "SENSe#:AVERage:CLEar": lambda call: channel(call).restart_average(),
        "SYSTem:CAPability:FREQuency:MINimum?": lambda _: LOWEST,
        "SYSTem:CAPability:FREQuency:MAXimum?": lambda _: HIGHEST,
        "SYSTem:CAPability:POINts:MAXimum?": lambda _: MOST_POINTS,
    }
    for name in ("STARt", "STOP", "CENTer", "SPAN"):
        table[f"SENSe#:FREQuency:{name} 1"] = partial(set_frequency, name)
        table[f"SENSe#:FREQuency:{name}?"] = partial(frequency, name)
    for name in ("BANDwidth", "BWIDth"):
        table |= setting(f"SENSe#:{name}[:RESolution]", channel, "bandwidth", bandwidth)
    for header in ("SENSe#:X[:VALues]?", "CALCulate#:X[:VALues]?"):
        table[header] = lambda call: vna.format.reals(channel(call).stimulus.f)
    return (
        table
        | setting("SENSe#:SWEep:GROups:COUNt", channel, "groups", lambda call: call.integer(1, 2_000_000))
        | setting("SENSe#:AVERage[:STATe]", channel, "averaging_on", Call.boolean)
        | setting("SENSe#:AVERage:COUNt", channel, "averaging_count", lambda call: call.integer(1, 65536))
        | setting("SENSe#:AVERage:MODE", channel, "averaging_mode", lambda call: call.choice("POINt", "SWEep"))
        | setting(
            "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]",
            channel,
            "power",
            lambda call: call.number(-90.0, 20.0, "DBM"),
        )
    )
