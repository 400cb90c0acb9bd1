"""The two models on the bus. Each sweeps any band, beyond the real one's, so that any kit can be simulated."""

import re
from typing import ClassVar

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.ena import stimulus, traces
from trdlab_agents.simulator.ena.model import EnaModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna import stimulus as common_stimulus
from trdlab_agents.simulator.scpi_vna.channel import definition
from trdlab_agents.simulator.scpi_vna.specification import Specification
from trdlab_agents.simulator.vna.analyzer import Options, Traits
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS

REFUSED_QUIRKS = {"system-correction-stays-on": "system correction"}
RECEIVER = re.compile(r"([TR])([12])([12])")  # test or reference, its port, and the source port


def _bandwidths(steps: tuple[float, ...], lowest: float, highest: float) -> tuple[float, ...]:
    """The same steps in each decade, in Hz."""
    every = (step * 10**decade for decade in range(7) for step in steps)
    return tuple(float(hertz) for hertz in every if lowest <= hertz <= highest)


def _dialect(vna: EnaModel) -> Table:
    return common_stimulus.commands(vna) | vna.system_commands() | stimulus.commands(vna) | traces.commands(vna)


class E5071C(EnaModel):
    """A two-port Keysight ENA. It has no raw array to read: the corrected one is raw once everything is off."""

    DRIVER = "ena"
    TRAITS = Traits(quirks_without_switch_terms=("magnitude-only",), refused_quirks=REFUSED_QUIRKS)
    specification = Specification(
        max_points=20_001,
        max_averaging=999,
        power_range=(-55.0, 10.0),
        bandwidths=_bandwidths((1, 1.5, 2, 3, 4, 5, 7), 10, 500e3),
        preset_power=0.0,
        preset_bandwidth=70e3,
        preset_mode="step",
        factory_correction=True,
    )

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.scpi.add(_dialect(self))
        self.scpi.add(
            {
                "*IDN?": lambda _: "Agilent Technologies,E5071C,MY00000001,B.13.01",
                "SOURce#:POWer:ATTenuation[:DATA]?": lambda _: 0.0,  # its one power range
            }
        )
        self.power_on()


class CopperMountain(EnaModel):
    """A two-port M5180 behind its program's socket. It always steps, and does not say how long a sweep takes."""

    DRIVER = "cmt"
    TRAITS = Traits(
        links=("socket",),
        quirks_with_text_arrays=("text-only",),
        quirks_without_switch_terms=("magnitude-only",),
        refused_quirks=REFUSED_QUIRKS,
    )
    QUIRKS: ClassVar[dict[str, str]] = EnaModel.QUIRKS | {"text-only": "its socket gives arrays only as text"}
    specification = Specification(
        max_points=200_001,
        max_averaging=999,
        power_range=(-55.0, 5.0),
        bandwidths=_bandwidths((1, 1.5, 2, 3, 5, 7), 1, 300e3),
        preset_power=0.0,
        preset_bandwidth=10e3,
        preset_mode="step",
        factory_correction=True,
    )
    block_digits = 8
    one_window = "1"

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        lacking = ("SENSe#:SWEep:GENeration", "SENSe#:SWEep:TIME", "CALCulate#:FSIMulator")
        self.scpi.add({key: handler for key, handler in _dialect(self).items() if not key.startswith(lacking)})
        self.scpi.add(
            {
                "*IDN?": lambda _: "CMT, M5180, 00000001, 22.1.1/1",
                "FORMat[:DATA] 2": self._choose_format,
                "SENSe#:DATA:RAWData? 1": self._raw,
                "SENSe#:DATA:CORRdata? 1": self._corrected,
                "CALCulate#:PARameter#:DEFine?": self._parameter,
                "CALCulate#[:SELected]:CORRection:EDELay:DISTance:UNITs 1": lambda call: call.choice("METer"),
            }
        )
        self.power_on()

    def layout_name(self, windows: int) -> str:
        return str(windows)

    def _choose_format(self, call: Call) -> None:
        self.format.choose(call)
        if "text-only" in self.quirks:
            self.format.bits = 0

    def _parameter(self, call: Call) -> str:
        """A receiver's name has its source port in brackets."""
        trace = traces.numbered_trace(self, call)
        name = traces.parameter_name(trace)
        return name if name in S_PARAMETERS else f"{name}({definition(trace.parameter).drive})"

    def _raw(self, call: Call) -> bytes:
        """Ahead of the operator's calibration, and behind the system correction."""
        name = call.word().upper()
        if found := RECEIVER.fullmatch(name):
            kind, port, source_port = found.groups()
            wave = "b" if kind == "T" else "a"
            name = f"{wave}{port},{source_port}"
        elif name not in S_PARAMETERS:
            raise ScpiError(Code.ILLEGAL_VALUE)
        channel = self.channel(call)
        return self.outgoing(self.traces(channel).get(name, channel.stimulus.zeros()), self.format.pairs)

    def _corrected(self, call: Call) -> bytes:
        channel = self.channel(call)
        return self.outgoing(channel.corrected(call.choice(*S_PARAMETERS), self.traces(channel)), self.format.pairs)
