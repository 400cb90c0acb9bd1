"""The ZNA, ZNB and ZVA on the bus: their triggering and system commands, and what sets each apart."""

from dataclasses import replace
from typing import ClassVar

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.rohde_schwarz import calculate, stimulus
from trdlab_agents.simulator.rohde_schwarz.calculate import listed
from trdlab_agents.simulator.rohde_schwarz.model import COMMON_QUIRKS, MAX_CHANNELS, RATIO_QUIRKS, RohdeSchwarzModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.scpi_vna import stimulus as shared_stimulus
from trdlab_agents.simulator.scpi_vna.source import PORTS
from trdlab_agents.simulator.scpi_vna.specification import Specification
from trdlab_agents.simulator.vna.analyzer import Options

MAX_SWEEP_COUNT = 100_000
BANDWIDTHS = (*(digit * 10.0**power for power in range(6) for digit in (1, 1.5, 2, 3, 5, 7)), 1e6)  # Hz
# The layout of the screen is not simulated, so these are taken and do nothing.
DISPLAY_COMMANDS = (
    "SYSTem:DISPlay:UPDate 1",
    "DISPlay:LAYout 1",
    "DISPlay:LAYout:GRID 2",
    "DISPlay[:WINDow#]:TRACe#:EFEed 1",
    "DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:AUTO 2",
)


class RohdeSchwarz(RohdeSchwarzModel):
    """What the three models share."""

    QUIRKS: ClassVar[dict[str, str]] = COMMON_QUIRKS | RATIO_QUIRKS
    specification = Specification(
        max_averaging=1000,
        power_range=(-80.0, 20.0),
        bandwidths=BANDWIDTHS,
        preset_power=-10.0,
        preset_bandwidth=10e3,
        preset_mode="step",
        factory_correction=True,
    )

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        shared = shared_stimulus.commands(self)
        if self.IS_ZVA or "bare" in self.quirks:
            shared = {key: handler for key, handler in shared.items() if "GENeration" not in key}
        for table in (shared, stimulus.commands(self), calculate.commands(self), self._system(), self._triggering()):
            self.scpi.add(table)
        self.power_on()

    def _system(self) -> Table:
        return {
            "*IDN?": lambda _: self.IDENTITY,
            "FORMat[:DATA]?": lambda _: self.format.name.replace("+", ""),
            "SENSe#:BANDwidth[:RESolution]?": self._bandwidth,
            "SENSe#:BWIDth[:RESolution]?": self._bandwidth,
            "INSTrument:PORT:COUNt?": lambda _: len(PORTS),
            "INSTrument:NSELect 1": self._select_channel,
            "INSTrument:NSELect?": lambda _: self.active,
            "CONFigure:CHANnel#:CATalog?": lambda _: listed(*(f"{number},Ch{number}" for number in self.channels)),
            "SENSe#:CORRection[:STATe] 1": lambda call: self.channel(call).set_correction(call.boolean()),
            "SENSe#:CORRection[:STATe]?": lambda call: self.channel(call).terms is not None,
            **setting("SENSe#:CORRection:FACTory[:STATe]", self.channel, "factory_correction", Call.boolean),
            **setting("CONFigure:CHANnel#:MEASure[:STATe]", self.channel, "measuring", Call.boolean),
            **dict.fromkeys(DISPLAY_COMMANDS, lambda _: None),
        }

    def _bandwidth(self, call: Call) -> str:
        """With no exponent."""
        return f"{self.channel(call).bandwidth:.10g}"

    def _select_channel(self, call: Call) -> None:
        number = call.integer(1, MAX_CHANNELS)
        self.numbered_channel(number)
        self.active = number

    def _triggering(self) -> Table:
        def set_source(call: Call) -> None:
            self.set_trigger_source(call.choice("IMMediate", "EXTernal", "MANual"))

        return {
            "INITiate#[:IMMediate]": self._initiate,
            "INITiate#:CONTinuous 1": lambda call: self._set_continuous(call, every_channel=self.IS_ZVA),
            "INITiate#:CONTinuous:ALL 1": lambda call: self._set_continuous(call, every_channel=True),
            "INITiate#:CONTinuous?": lambda call: self.channel(call).mode == "CONT",
            "TRIGger#[:SEQuence]:SOURce 1": set_source,
            "TRIGger#[:SEQuence]:SOURce?": lambda _: self.trigger_source,
            **setting("SENSe#:SWEep:COUNt", self.channel, "groups", lambda call: call.integer(1, MAX_SWEEP_COUNT)),
        }

    def _set_continuous(self, call: Call, every_channel: bool) -> None:
        mode = "CONT" if call.boolean() else "HOLD"
        for channel in self.channels.values() if every_channel else [self.channel(call)]:
            self.set_mode(channel, mode)

    def _initiate(self, call: Call) -> None:
        """Start as many sweeps as SWEep:COUNt says. It does not restart the average."""
        channel = self.channel(call)
        if channel.mode == "CONT" or not channel.measuring:
            raise ScpiError(Code.INIT_IGNORED)
        self.set_mode(channel, "GRO")


class ZNA(RohdeSchwarz):
    """A ZNA43 with source attenuators."""

    DRIVER = "zna"
    IDENTITY = "Rohde-Schwarz,ZNA43-2Port,1332450042100001,2.90"


class ZNB(RohdeSchwarz):
    """A ZNB40, which has no source attenuators."""

    DRIVER = "znb"
    IDENTITY = "Rohde-Schwarz,ZNB40-2Port,1311601072100001,3.45"
    HAS_ATTENUATORS = False
    specification = replace(RohdeSchwarz.specification, power_range=(-60.0, 25.0))


class ZVA(RohdeSchwarz):
    """A ZVA40 with automatic source attenuators."""

    DRIVER = "zva"
    IDENTITY = "Rohde&Schwarz,ZVA40-2Port,1145111040100001,3.80"
    IS_ZVA = True
    QUIRKS: ClassVar[dict[str, str]] = COMMON_QUIRKS
    specification = replace(RohdeSchwarz.specification, max_points=60_001)
