"""The commands that define a channel's numbered traces, correct them and read them."""

from collections.abc import Callable

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.ena.channel import RECEIVER_WAVES, NumberedChannel
from trdlab_agents.simulator.ena.model import EnaModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna.channel import MAX_DELAY, Measurement, definition
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS
from trdlab_agents.simulator.vna.twelve_term import finite

MAX_TRACES = 9  # the fewest that a driver should count on: an ENA's limit is a setting, and a Copper Mountain has 16

# The two numbers of a formatted point, as its real and imaginary parts.
FORMATS: dict[str, Callable[[Complex], Complex]] = {
    "MLOG": lambda values: (20 * np.log10(np.abs(values))).astype(complex),
    "PHAS": lambda values: np.angle(values, deg=True).astype(complex),
    "POL": lambda values: values,
    "SCOM": lambda values: values,
}


def numbered_trace(vna: EnaModel, call: Call) -> Measurement:
    """The trace that a command's second suffix names."""
    traces = vna.channel(call).measurements
    if not 1 <= call.suffixes[1] <= len(traces):
        raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
    return traces[call.suffixes[1] - 1]


def parameter_name(trace: Measurement) -> str:
    """Such as "S21", or "B" for a receiver alone."""
    wave, _, _ = trace.parameter.partition(",")
    return next((name for name, known in RECEIVER_WAVES.items() if known == wave), trace.parameter)


def commands(vna: EnaModel) -> Table:
    selected = _data(vna, "CALCulate#[:SELected]", vna.selected)
    numbered = _data(vna, "CALCulate#:TRACe#", lambda call: numbered_trace(vna, call))
    return _definitions(vna) | _corrections(vna) | selected | numbered


def _definitions(vna: EnaModel) -> Table:
    def set_count(call: Call) -> None:
        channel = vna.channel(call)
        assert isinstance(channel, NumberedChannel)
        channel.set_trace_count(call.integer(1, MAX_TRACES))

    def source_port(call: Call) -> int:
        return definition(numbered_trace(vna, call).parameter).drive

    def define(call: Call) -> None:
        name = call.choice(*S_PARAMETERS, *RECEIVER_WAVES)
        parameter = name if name in S_PARAMETERS else f"{RECEIVER_WAVES[name]},{source_port(call)}"
        numbered_trace(vna, call).parameter = parameter

    def set_source_port(call: Call) -> None:
        """An S-parameter has its own."""
        trace = numbered_trace(vna, call)
        port = call.integer(1, 2)
        if trace.parameter not in S_PARAMETERS:
            trace.parameter = f"{definition(trace.parameter).numerator},{port}"

    def select(call: Call) -> None:
        vna.channel(call).selected = numbered_trace(vna, call)

    return {
        "CALCulate#:PARameter:COUNt 1": set_count,
        "CALCulate#:PARameter:COUNt?": lambda call: len(vna.channel(call).measurements),
        "CALCulate#:PARameter#:DEFine 1": define,
        "CALCulate#:PARameter#:DEFine?": lambda call: parameter_name(numbered_trace(vna, call)),
        "CALCulate#:PARameter#:SPORt 1": set_source_port,
        "CALCulate#:PARameter#:SPORt?": source_port,
        "CALCulate#:PARameter#:SELect": select,
        "SERVice:CHANnel#:TRACe:ACTive?": lambda call: vna.selected(call).number,
    }


def _corrections(vna: EnaModel) -> Table:
    def delay(call: Call) -> float:
        return call.number(-MAX_DELAY, MAX_DELAY, "S")

    return {
        "SENSe#:CORRection:STATe 1": lambda call: vna.channel(call).set_correction(call.boolean()),
        "SENSe#:CORRection:STATe?": lambda call: vna.channel(call).terms is not None,
        **setting("SENSe#:CORRection:EXTension[:STATe]", vna.channel, "extending", Call.boolean),
        **setting("CALCulate#:FSIMulator:STATe", vna.channel, "fixturing", Call.boolean),
        **setting("CALCulate#[:SELected]:CORRection:EDELay:TIME", vna.selected, "delay", delay),
    }


def _data(vna: EnaModel, branch: str, trace_of: Callable[[Call], Measurement]) -> Table:
    """The commands under `branch`. An electrical delay acts on the formatted data, and not on the corrected."""

    def corrected(call: Call) -> bytes:
        channel = vna.channel(call)
        return vna.outgoing(channel.corrected(trace_of(call).parameter, vna.traces(channel)), vna.format.pairs)

    def formatted(call: Call) -> bytes:
        channel = vna.channel(call)
        trace = trace_of(call)
        with np.errstate(divide="ignore"):
            values = FORMATS[trace.format](channel.data(trace, vna.traces(channel)))
        return vna.outgoing(finite(values), vna.format.pairs)

    def choose_format(call: Call) -> str:
        return call.choice("MLOGarithmic", "PHASe", "POLar", "SCOMplex")

    return {
        f"{branch}:DATA:SDATa?": corrected,
        f"{branch}:DATA:FDATa?": formatted,
        **setting(f"{branch}:FORMat", trace_of, "format", choose_format),
    }
