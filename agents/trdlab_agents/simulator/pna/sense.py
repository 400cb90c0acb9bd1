"""The PNA's own commands for sweeps."""

from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call

MAX_GROUPS = 2_000_000


def commands(vna: PNAModel) -> Table:
    channel = vna.channel

    def set_mode(call: Call) -> None:
        vna.set_mode(channel(call), call.choice("HOLD", "CONTinuous", "GROups", "SINGle"))

    def axis(call: Call) -> bytes:
        return vna.format.reals(channel(call).stimulus.f)

    return {
        "SENSe#:X[:VALues]?": axis,
        "CALCulate#:X[:VALues]?": axis,
        "SENSe#:SWEep:MODE 1": set_mode,
        "SENSe#:SWEep:MODE?": lambda call: channel(call).mode,
        "SYSTem:CAPability:FREQuency:MINimum?": lambda _: vna.specification.lowest,
        "SYSTem:CAPability:FREQuency:MAXimum?": lambda _: vna.specification.highest,
        "SYSTem:CAPability:POINts:MAXimum?": lambda _: vna.specification.max_points,
        **setting("SENSe#:SWEep:GROups:COUNt", channel, "groups", lambda call: call.integer(1, MAX_GROUPS)),
        **setting("SENSe#:AVERage:MODE", channel, "averaging_mode", lambda call: call.choice("POINt", "SWEep")),
    }
