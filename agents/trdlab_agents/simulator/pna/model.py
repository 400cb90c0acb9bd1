"""A two-port Keysight PNA. Its sweeps overlap the commands behind them: only *OPC?, *OPC and *WAI wait."""

from itertools import count
from typing import Any, ClassVar

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.pna.calsets import CalSets
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table
from trdlab_agents.simulator.scpi.syntax import Call, quoted
from trdlab_agents.simulator.scpi_vna.analyzer import ScpiAnalyzer
from trdlab_agents.simulator.scpi_vna.channel import Measurement, definition
from trdlab_agents.simulator.scpi_vna.specification import Specification
from trdlab_agents.simulator.vna.analyzer import Options, Traits
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS

MAX_CHANNELS = 200  # bounds a channel's number
MAX_ATTENUATION = 60.0  # dB
SAVE_SECONDS = 4.0  # for a cal set; no figure is published, and this is longer than an ordinary reply may take


class PNAModel(ScpiAnalyzer):
    """The state, the triggering and the system commands. `PNA` adds the other subsystems."""

    TRAITS = Traits(refused_quirks={"one-reference": "a2/b2"})
    DRIVER = "pna"
    IDENTITY = "N5227A,US00000001,A.10.49.04"  # what follows the maker in *IDN?
    ATTENUATOR_COMMANDS = True
    specification = Specification(power_range=(-30.0, 13.0))  # with no attenuation

    # Where the sources leave the real behaviour open, or models differ, each quirk selects the other possibility.
    QUIRKS: ClassVar[dict[str, str]] = {
        "agilent": "it gives Agilent as its maker",
        "one-reference": "one reference receiver serves both ports, so the switch term ratios are refused",
        "rdata-corrected": "RDATA is raw only while correction is off, as on old firmware",
        "create-overwrites": "CSET:CRE replaces a cal set of the same name, and is not refused",
        "activate-leaves-correction-off": "CSET:ACT does not turn correction on",
        "continue-after-error": "the rest of a message is run after a command error, not discarded",
        "left-in-use": "at power-on, fixturing, port extensions, a delay and the segments' own settings are on",
        "no-attenuators": "the option of source attenuators is not fitted",
        "attenuator-moves-level": "setting an attenuator moves the level by as much, where it would have been kept",
        "cal-set-keeps-source": "a cal set brings its frequencies, but not its power, attenuation and bandwidth",
    }

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.cal_sets = CalSets()
        self.save_seconds = 0.0 if options.fast else SAVE_SECONDS
        has_attenuators = self.ATTENUATOR_COMMANDS and "no-attenuators" not in self.quirks
        self.max_attenuation = MAX_ATTENUATION if has_attenuators else 0.0
        self.scpi.add(self._commands())
        self.power_on()

    def power_on(self) -> None:
        self.cal_sets.lose_unsaved()
        super().power_on()
        if "left-in-use" in self.quirks:
            channel = self.channels[1]
            channel.fixturing = True
            channel.extending = True
            channel.extensions = {1: 12e-12, 2: 17e-12}
            channel.measurements[0].delay = 40e-12
            channel.segment_power_on = True
            channel.segment_bandwidth_on = True

    def full_preset(self) -> None:
        """A preset that leaves no measurement and no window."""
        super().preset()
        self.windows: dict[int, dict[int, Measurement]] = {}  # by window number, and then trace number
        self.snp_format = "AUTO"
        self.display_on = True

    def preset(self) -> None:
        """Cal sets are on the disk and stay."""
        self.full_preset()
        self.windows[1] = {1: self.define(1, "CH1_S11_1", "S11")}

    def _publish_source(self) -> None:
        """A level that is set while RF is off reaches no part, so it is logged only once RF is on."""
        if self.first_channel.rf_on:
            super()._publish_source()

    def measurements(self) -> dict[str, Measurement]:
        """Those of every channel, by name."""
        return {x.name: x for channel in self.channels.values() for x in channel.measurements}

    def check_parameter(self, parameter: str) -> str:
        """The parameter as the catalogue lists it, where a comma would split the entry."""
        if parameter.upper() in S_PARAMETERS:
            parameter = parameter.upper()
        ratio = definition(parameter)
        idle_reference = "a2" if ratio.drive == 1 else "a1"
        if "one-reference" in self.quirks and idle_reference in (ratio.numerator, ratio.denominator):
            raise ScpiError(Code.ILLEGAL_VALUE, "no such receiver")
        return parameter.replace(",", "_").replace(" ", "")

    def define(self, channel: int, name: str, parameter: str) -> Measurement:
        """Add a measurement, and its channel if that is new."""
        if not 1 <= channel <= MAX_CHANNELS:
            raise ScpiError(Code.SUFFIX_OUT_OF_RANGE)
        known = self.measurements()
        if not name or name in known:
            raise ScpiError(Code.ILLEGAL_VALUE, "duplicate measurement name")
        taken = {x.number for x in known.values()}
        first_free = next(number for number in count(1) if number not in taken)
        measurement = Measurement(name, self.check_parameter(parameter), first_free)
        self.channels.setdefault(channel, self.new_channel()).measurements.append(measurement)
        return measurement

    def delete(self, unwanted: list[Measurement]) -> None:
        for channel in self.channels.values():
            channel.measurements = [x for x in channel.measurements if x not in unwanted]
            if channel.selected in unwanted:
                channel.selected = None
        for number, traces in self.windows.items():
            self.windows[number] = {n: x for n, x in traces.items() if x not in unwanted}

    def _delete_channel(self, call: Call) -> None:
        number = call.integer(1, MAX_CHANNELS)
        if number not in self.channels or len(self.channels) == 1:
            raise ScpiError(Code.ILLEGAL_VALUE)
        self.delete(self.channels[number].measurements)
        del self.channels[number]
        if self.active == number:
            self.active = min(self.channels)

    def _initiate(self, call: Call) -> None:
        channel = self.channel(call)
        if self.trigger_source != "MAN" or channel.due is not None:
            raise ScpiError(Code.INIT_IGNORED)
        self.trigger(channel, channel.mode)

    def _commands(self) -> Table:
        maker = "Agilent" if "agilent" in self.quirks else "Keysight"
        return {
            "*IDN?": lambda _: f"{maker} Technologies,{self.IDENTITY}",
            "*OPT?": lambda _: quoted(["201"]),
            "INITiate#[:IMMediate]": self._initiate,
            "INITiate:CONTinuous 1": lambda call: self.set_trigger_source("IMM" if call.boolean() else "MAN"),
            "INITiate:CONTinuous?": lambda _: self.trigger_source == "IMM",
            "TRIGger[:SEQuence]:SOURce 1": lambda call: self.set_trigger_source(
                call.choice("IMMediate", "MANual", "EXTernal")
            ),
            "TRIGger[:SEQuence]:SOURce?": lambda _: self.trigger_source,
            "SYSTem:FPReset": lambda _: self.full_preset(),
            "SYSTem:ACTive:CHANnel?": lambda _: self.active,
            "SYSTem:CHANnels:CATalog?": lambda _: quoted(sorted(self.channels)),
            "SYSTem:CHANnels:DELete 1": self._delete_channel,
            "SYSTem:CAPability:HARDware:PORTs:COUNt?": lambda _: 2,
        }

    def state(self) -> dict[str, Any]:
        return super().state() | {"cal_sets": sorted(self.cal_sets.all)}

    def is_displayed(self, measurement: Measurement) -> bool:
        return any(measurement in traces.values() for traces in self.windows.values())
