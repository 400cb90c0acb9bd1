"""The commands for traces and their data."""

import numpy as np

from trdlab_agents.simulator.rohde_schwarz.channel import parameter_text, parse_parameter
from trdlab_agents.simulator.rohde_schwarz.model import RohdeSchwarzModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call

FORMATS = ("MLOGarithmic", "MLINear", "PHASe", "REAL", "IMAGinary", "POLar", "SMITh", "COMPlex")


def listed(*items: object) -> str:
    """A list as one string in a reply, which these analyzers put in single quotes."""
    return "'" + ",".join(map(str, items)) + "'"


def commands(vna: RohdeSchwarzModel) -> Table:
    return _traces(vna) | _data(vna)


def _traces(vna: RohdeSchwarzModel) -> Table:
    def select(call: Call) -> None:
        measurement = vna.named(call.string())
        if measurement not in vna.channel(call).measurements:
            raise ScpiError(Code.ILLEGAL_VALUE, "the trace is in another channel")
        vna.channel(call).selected = measurement

    def redefine(call: Call) -> None:
        measurement = vna.named(call.string())
        measurement.parameter = parse_parameter(call.string())

    def delete_all(_: Call) -> None:
        for channel in vna.channels.values():
            channel.measurements = []
            channel.selected = None

    def catalogue(call: Call) -> str:
        return listed(*(f"{x.name},{parameter_text(x.parameter)}" for x in vna.channel(call).measurements))

    return {
        "CALCulate#:PARameter:SDEFine 2": lambda call: vna.define(call.suffixes[0], call.string(), call.string()),
        "CALCulate#:PARameter:MEASure 2": redefine,
        "CALCulate#:PARameter:MEASure? 1": lambda call: listed(parameter_text(vna.named(call.string()).parameter)),
        "CALCulate#:PARameter:SELect 1": select,
        "CALCulate#:PARameter:SELect?": lambda call: listed(vna.selected(call).name),
        "CALCulate#:PARameter:DELete 1": lambda call: vna.delete(vna.named(call.string()).name),
        "CALCulate#:PARameter:DELete:ALL": delete_all,
        "CALCulate#:PARameter:CATalog?": catalogue,
        **setting("CALCulate#:FORMat", vna.selected, "format", lambda call: call.choice(*FORMATS)),
    }


def _data(vna: RohdeSchwarzModel) -> Table:
    levels = ("SDATa", "MDATa") if vna.IS_ZVA else ("SDATa", "MDATa", "NCData", "UCData")

    def trace(call: Call) -> bytes:
        values = vna.data(vna.channel(call), vna.selected(call).parameter, call.choice(*levels))
        return vna.outgoing(values, vna.format.pairs)

    def group_parameters(call: Call) -> list[str]:
        ports = vna.channel(call).group_ports
        return [f"S{receiver}{source}" for receiver in ports for source in ports]

    def define_group(call: Call) -> None:
        vna.channel(call).group_ports = [call.integer(1, 2) for _ in range(len(call.arguments))]
        for parameter in group_parameters(call):
            vna.define(call.suffixes[0], f"Ch{call.suffixes[0]}_SG_{parameter}", parameter)

    def group(call: Call) -> bytes:
        level = call.choice("SDATa", "MDATa")
        if not vna.channel(call).group_ports:
            raise ScpiError(Code.SETTINGS_CONFLICT, "there is no group")
        traces = [vna.data(vna.channel(call), parameter, level) for parameter in group_parameters(call)]
        return vna.outgoing(np.concatenate(traces), vna.format.pairs)

    return {
        "CALCulate#:DATA? 1": trace,
        "CALCulate#:DATA:STIMulus?": lambda call: vna.format.reals(vna.channel(call).stimulus.f),
        "CALCulate#:PARameter:DEFine:SGRoup *": define_group,
        "CALCulate#:DATA:SGRoup? 1": group,
    }
