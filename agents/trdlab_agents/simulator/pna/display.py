"""The PNA's commands for windows and their traces."""

from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call, quoted
from trdlab_agents.simulator.scpi_vna.channel import Measurement

MAX_TRACES = 24  # in one window


def commands(vna: PNAModel) -> Table:
    def window(call: Call) -> dict[int, Measurement]:
        if call.suffixes[0] not in vna.windows:
            raise ScpiError(Code.SETTINGS_CONFLICT, "the window is not on")
        return vna.windows[call.suffixes[0]]

    def trace(call: Call) -> Measurement:
        if call.suffixes[1] not in window(call):
            raise ScpiError(Code.SETTINGS_CONFLICT, "the window has no such trace")
        return window(call)[call.suffixes[1]]

    def switch(call: Call) -> None:
        if call.boolean():
            vna.windows.setdefault(call.suffixes[0], {})
        else:
            vna.windows.pop(call.suffixes[0], None)

    def feed(call: Call) -> None:
        """Show a measurement as a new trace of a window."""
        traces = window(call)
        number = call.suffixes[1]
        measurement = vna.measurements().get(call.string())
        if not 1 <= number <= MAX_TRACES:
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        if measurement is None:
            raise ScpiError(Code.ILLEGAL_VALUE, "measurement not found")
        if number in traces:
            raise ScpiError(Code.SETTINGS_CONFLICT, "duplicate trace number")
        if any(measurement in shown.values() for shown in vna.windows.values()):
            raise ScpiError(Code.SETTINGS_CONFLICT, "the measurement is already shown")
        traces[number] = measurement

    def delete(call: Call) -> None:
        trace(call)  # refuses if there is none
        del window(call)[call.suffixes[1]]

    return {
        "DISPlay:CATalog?": lambda _: quoted(sorted(vna.windows), "EMPTY"),
        "DISPlay:WINDow#[:STATe] 1": switch,
        "DISPlay:WINDow#[:STATe]?": lambda call: call.suffixes[0] in vna.windows,
        "DISPlay:WINDow#:CATalog?": lambda call: quoted(sorted(window(call)), "EMPTY"),
        "DISPlay:WINDow#:TRACe#:FEED 1": feed,
        "DISPlay:WINDow#:TRACe#:DELete": delete,
        "DISPlay:WINDow#:TRACe#:NEXT[:NUMBer]?": lambda call: max(window(call), default=0) + 1,
        "DISPlay:WINDow#:TRACe#:Y[:SCALe]:AUTO": trace,
        "DISPlay:WINDow#:Y:AUTO": window,
        **setting("DISPlay:WINDow#:TRACe#[:STATe]", trace, "data_shown", Call.boolean),
        **setting("DISPlay:WINDow#:TRACe#:MEMory[:STATe]", trace, "memory_shown", Call.boolean),
        **setting("DISPlay:ENABle", lambda _: vna, "display_on", Call.boolean),
    }
