"""The PNA's commands for measurements and their data."""

from functools import partial

import numpy as np

from trdlab_agents.simulator.bench.waves import Complex
from trdlab_agents.simulator.pna.channel import Measurement
from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call, ScpiError, quoted
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS

FORMATS = ("MLINear", "MLOGarithmic", "PHASe", "UPHase", "IMAGinary", "REAL", "POLar", "SMITh", "SWR", "GDELay")


def commands(vna: PNAModel) -> Table:
    return _parameters(vna) | _data(vna)


def _parameters(vna: PNAModel) -> Table:
    def find(call: Call, key: str, wanted: object) -> Measurement:
        for measurement in vna.channel(call).measurements:
            if getattr(measurement, key) == wanted:
                return measurement
        raise ScpiError(-224, "measurement not found")

    def select(call: Call, measurement: Measurement) -> None:
        if call.arguments:
            call.choice("FAST")
        vna.channel(call).selected, vna.active = measurement, call.suffixes[0]

    def catalogue(call: Call) -> str:
        if call.arguments:
            call.choice("NORMal", "DISPlay", "DEFine")
        return quoted((f"{x.name},{x.parameter}" for x in vna.channel(call).measurements), "NO CATALOG")

    def modify(call: Call) -> None:
        vna.selected(call).parameter = vna.check_parameter(call.string())

    def numbers(call: Call) -> str:
        wanted = vna.channel(Call([call.integer(1, 200)], [])).measurements if call.arguments else None
        return quoted(x.number for x in (vna.measurements().values() if wanted is None else wanted))

    def active(_: Call) -> str:
        channel = vna.channels[vna.active]
        return quoted(x.name for x in ([channel.selected] if channel.selected else channel.measurements[:1]))

    def define(call: Call) -> None:
        vna.define(call.suffixes[0], call.string(), call.string())

    return {
        "CALCulate#:PARameter[:DEFine]:EXTended 2": define,
        "CALCulate#:PARameter[:DEFine] 2": define,
        "CALCulate#:PARameter:MODify[:EXTended] 1": modify,
        "CALCulate#:PARameter:SELect 2": lambda call: select(call, find(call, "name", call.string())),
        "CALCulate#:PARameter:SELect?": lambda call: quoted([x.name] if (x := vna.channel(call).selected) else []),
        "CALCulate#:PARameter:MNUMber[:SELect] 2": lambda call: select(call, find(call, "number", call.number())),
        "CALCulate#:PARameter:MNUMber[:SELect]?": lambda call: vna.selected(call).number,
        "CALCulate#:PARameter:DELete[:NAME] 1": lambda call: vna.delete([find(call, "name", call.string())]),
        "CALCulate#:PARameter:DELete:ALL": lambda _: vna.delete(list(vna.measurements().values())),
        "CALCulate#:PARameter:CATalog[:EXTended]? 1": catalogue,
        "SYSTem:MEASurement:CATalog? 1": numbers,
        "SYSTem:ACTive:MEASurement?": active,
        **setting("CALCulate#:CORRection:EDELay[:TIME]", vna.selected, "delay", lambda x: x.number(-10.0, 10.0, "S")),
        **setting("CALCulate#:CORRection:OFFSet:PHASe", vna.selected, "phase", lambda x: x.number(-360.0, 360.0)),
        **setting("CALCulate#:FORMat", vna.selected, "format", lambda call: call.choice(*FORMATS)),
        **setting("CALCulate#:SMOothing[:STATe]", vna.selected, "smoothing", Call.boolean),
        **setting("CALCulate#:FSIMulator:STATe", vna.channel, "fixturing", Call.boolean),
    }


def _data(vna: PNAModel) -> Table:
    def data(call: Call) -> Complex:
        return vna.channel(call).data(vna.selected(call), vna.traces(vna.channel(call)))

    def memory(call: Call) -> Complex:
        if (values := vna.selected(call).memory) is None:
            raise ScpiError(-221, "the measurement has no memory trace")
        return values

    def read(call: Call) -> bytes:
        kind, channel = call.choice("SDATA", "RDATA", "SMEM"), vna.channel(call)
        if kind == "RDATA" and "rdata-corrected" not in vna.quirks:
            values = vna.traces(channel).get(vna.selected(call).parameter, channel.stimulus.zeros())
        else:
            values = memory(call) if kind == "SMEM" else data(call)
        return vna.outgoing(values, vna.format.pairs)

    def write(call: Call) -> None:
        kind, channel, measurement = call.choice("SDATA", "RDATA", "SMEM"), vna.channel(call), vna.selected(call)
        values = vna.format.take(call, channel.stimulus.points)
        if kind == "SMEM":
            memory(call)
            measurement.memory = values
        else:
            channel.raw[measurement.parameter] = values  # ahead of the correction, even for SDATA

    def columns(call: Call) -> bytes:
        """Frequency and then each parameter, in Touchstone's order. One that is not measured is zero."""
        ports, channel = call.string().replace(",", " ").split(), vna.channel(call)
        names = [f"S{receiver}{source}" for source in ports for receiver in ports]
        if not names or len(ports) > 2 or not set(names) <= S_PARAMETERS.keys():
            raise ScpiError(-224)
        raw = vna.traces(channel)
        return vna.outgoing(np.array([channel.corrected(name, raw) for name in names]), partial(encode, call))

    def encode(call: Call, s: Complex) -> bytes:
        size = np.abs(s) if vna.format.snp == "MA" else 20 * np.log10(np.maximum(np.abs(s), 1e-10))
        pairs = np.stack((s.real, s.imag) if vna.format.snp == "RI" else (size, np.angle(s, deg=True)), axis=1)
        return vna.format.reals(np.concatenate([vna.channel(call).stimulus.f, pairs.ravel()]))

    return {
        "CALCulate#:DATA? 1": read,
        "CALCulate#:DATA *": write,
        "CALCulate#:DATA:SNP:PORTs? 2": columns,
        "CALCulate#:MATH:MEMorize": lambda call: setattr(vna.selected(call), "memory", data(call)),
        "CALCulate#:MATH:FUNCtion 1": lambda call: call.choice("NORMal"),
        "CALCulate#:MATH:FUNCtion?": lambda _: "NORM",
        "FORMat[:DATA] 2": lambda call: vna.format.choose(call),
        "FORMat[:DATA]?": lambda _: vna.format.name,
        **setting("FORMat:BORDer", lambda _: vna.format, "order", lambda call: call.choice("NORMal", "SWAPped")),
        **setting(
            "MMEMory:STORe:TRACe:FORMat:SNP", lambda _: vna.format, "snp", lambda x: x.choice("RI", "MA", "DB", "AUTO")
        ),
    }
