"""The PNA's commands for measurements and their data."""

from collections.abc import Callable
from functools import partial

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex, Real
from trdlab_agents.simulator.pna.model import MAX_CHANNELS, PNAModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call, quoted
from trdlab_agents.simulator.scpi_vna.channel import MAX_DELAY, Measurement
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS

FORMATS = ("MLINear", "MLOGarithmic", "PHASe", "UPHase", "IMAGinary", "REAL", "POLar", "SMITh", "SWR", "GDELay")
SNP_FORMATS = ("RI", "MA", "DB", "AUTO")
MAX_PHASE = 360.0  # degrees either way
MIN_MAGNITUDE = 1e-10  # so that a zero is written as -200 dB, and not as infinity
SCALAR_FORMATS: dict[str, Callable[[Complex], Real]] = {
    "MLIN": np.abs,
    "MLOG": lambda values: _snp_columns(values, "DB")[0],
    "PHAS": lambda values: np.angle(values, deg=True),
    "REAL": np.real,
    "IMAG": np.imag,
}


def commands(vna: PNAModel) -> Table:
    return _parameters(vna) | _catalogues(vna) | _trace_settings(vna) | _data(vna) | _snp_data(vna) | _formats(vna)


def _parameters(vna: PNAModel) -> Table:
    def find(call: Call, key: str, wanted: object) -> Measurement:
        for measurement in vna.channel(call).measurements:
            if getattr(measurement, key) == wanted:
                return measurement
        raise ScpiError(Code.ILLEGAL_VALUE, "measurement not found")

    def select(call: Call, measurement: Measurement) -> None:
        if call.arguments:
            call.choice("FAST")
        vna.channel(call).selected = measurement
        vna.active = call.suffixes[0]

    def modify(call: Call) -> None:
        vna.selected(call).parameter = vna.check_parameter(call.string())

    def selected_name(call: Call) -> str:
        selected = vna.channel(call).selected
        return quoted([selected.name] if selected else [])

    def define(call: Call) -> None:
        vna.define(call.suffixes[0], call.string(), call.string())

    return {
        "CALCulate#:PARameter[:DEFine]:EXTended 2": define,
        "CALCulate#:PARameter[:DEFine] 2": define,
        "CALCulate#:PARameter:MODify[:EXTended] 1": modify,
        "CALCulate#:PARameter:SELect 2": lambda call: select(call, find(call, "name", call.string())),
        "CALCulate#:PARameter:SELect?": selected_name,
        "CALCulate#:PARameter:MNUMber[:SELect] 2": lambda call: select(call, find(call, "number", call.number())),
        "CALCulate#:PARameter:MNUMber[:SELect]?": lambda call: vna.selected(call).number,
        "CALCulate#:PARameter:DELete[:NAME] 1": lambda call: vna.delete([find(call, "name", call.string())]),
        "CALCulate#:PARameter:DELete:ALL": lambda _: vna.delete(list(vna.measurements().values())),
    }


def _catalogues(vna: PNAModel) -> Table:
    def catalogue(call: Call) -> str:
        if call.arguments:
            call.choice("NORMal", "DISPlay", "DEFine")
        return quoted((f"{x.name},{x.parameter}" for x in vna.channel(call).measurements), "NO CATALOG")

    def numbers(call: Call) -> str:
        if call.arguments:
            listed = vna.numbered_channel(call.integer(1, MAX_CHANNELS)).measurements
        else:
            listed = list(vna.measurements().values())
        return quoted(measurement.number for measurement in listed)

    def active(_: Call) -> str:
        channel = vna.channels[vna.active]
        if channel.selected:
            return quoted([channel.selected.name])
        return quoted(first.name for first in channel.measurements[:1])

    return {
        "CALCulate#:PARameter:CATalog[:EXTended]? 1": catalogue,
        "SYSTem:MEASurement:CATalog? 1": numbers,
        "SYSTem:ACTive:MEASurement?": active,
    }


def _trace_settings(vna: PNAModel) -> Table:
    def delay(call: Call) -> float:
        return call.number(-MAX_DELAY, MAX_DELAY, "S")

    def phase(call: Call) -> float:
        return call.number(-MAX_PHASE, MAX_PHASE)

    return {
        **setting("CALCulate#:CORRection:EDELay[:TIME]", vna.selected, "delay", delay),
        **setting("CALCulate#:CORRection:OFFSet:PHASe", vna.selected, "phase", phase),
        **setting("CALCulate#:FORMat", vna.selected, "format", lambda call: call.choice(*FORMATS)),
        **setting("CALCulate#:SMOothing[:STATe]", vna.selected, "smoothing", Call.boolean),
        **setting("CALCulate#:FSIMulator:STATe", vna.channel, "fixturing", Call.boolean),
    }


def _data(vna: PNAModel) -> Table:
    def data(call: Call) -> Complex:
        return vna.channel(call).data(vna.selected(call), vna.traces(vna.channel(call)))

    def memory(call: Call) -> Complex:
        values = vna.selected(call).memory
        if values is None:
            raise ScpiError(Code.SETTINGS_CONFLICT, "the measurement has no memory trace")
        return values

    def memorize(call: Call) -> None:
        vna.selected(call).memory = data(call)

    def formatted(call: Call, values: Complex) -> bytes:
        name = vna.selected(call).format
        if name in ("POL", "SMIT"):
            return vna.format.pairs(values)
        if name not in SCALAR_FORMATS:
            raise ScpiError(Code.SETTINGS_CONFLICT, "this format is not simulated")
        return vna.format.reals(SCALAR_FORMATS[name](values))

    def read(call: Call) -> bytes:
        kind = call.choice("SDATA", "RDATA", "SMEM", "FDATA")
        channel = vna.channel(call)
        if kind == "FDATA":
            return vna.outgoing(data(call), partial(formatted, call))
        if kind == "RDATA" and "rdata-corrected" not in vna.quirks:
            values = vna.traces(channel).get(vna.selected(call).parameter, channel.stimulus.zeros())
        elif kind == "SMEM":
            values = memory(call)
        else:
            values = data(call)
        return vna.outgoing(values, vna.format.pairs)

    def write(call: Call) -> None:
        kind = call.choice("SDATA", "RDATA", "SMEM")
        channel = vna.channel(call)
        measurement = vna.selected(call)
        values = vna.format.take(call, channel.points)
        if kind == "SMEM":
            memory(call)  # refuses if there is none to overwrite
            measurement.memory = values
        elif channel.factory_correction:
            raise ScpiError(Code.SETTINGS_CONFLICT, "data cannot be written while factory correction is on")
        else:
            channel.raw[measurement.parameter] = values  # ahead of the correction, even for SDATA

    return {
        "CALCulate#:DATA? 1": read,
        "CALCulate#:DATA *": write,
        "CALCulate#:MATH:MEMorize": memorize,
        "CALCulate#:MATH:FUNCtion 1": lambda call: call.choice("NORMal"),
        "CALCulate#:MATH:FUNCtion?": lambda _: "NORM",
    }


def _snp_data(vna: PNAModel) -> Table:
    def columns(call: Call) -> bytes:
        """Frequency and then each parameter, in Touchstone's order. One that is not measured is zero."""
        ports = call.string().replace(",", " ").split()
        channel = vna.channel(call)
        names = [f"S{receiver}{source}" for source in ports for receiver in ports]
        if not names or len(ports) > 2 or not set(names) <= S_PARAMETERS.keys():
            raise ScpiError(Code.ILLEGAL_VALUE)
        raw = vna.traces(channel)
        traces = np.array([channel.corrected(name, raw) for name in names])
        return vna.outgoing(traces, partial(encode, call))

    def encode(call: Call, s: Complex) -> bytes:
        pairs = np.stack(_snp_columns(s, vna.snp_format), axis=1)
        return vna.format.reals(np.concatenate([vna.channel(call).stimulus.f, pairs.ravel()]))

    return {
        "CALCulate#:DATA:SNP:PORTs? 2": columns,
    }


def _snp_columns(s: Complex, snp_format: str) -> tuple[Real, Real]:
    """The two columns of each parameter. AUTO gives dB and degrees."""
    if snp_format == "RI":
        return s.real, s.imag
    degrees = np.angle(s, deg=True)
    if snp_format == "MA":
        return np.abs(s), degrees
    return 20 * np.log10(np.maximum(np.abs(s), MIN_MAGNITUDE)), degrees


def _formats(vna: PNAModel) -> Table:
    return {
        **setting(
            "MMEMory:STORe:TRACe:FORMat:SNP", lambda _: vna, "snp_format", lambda call: call.choice(*SNP_FORMATS)
        ),
    }
