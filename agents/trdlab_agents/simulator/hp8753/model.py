"""The 8753 family's state, and what its commands do to it."""

import math
from dataclasses import replace
from typing import ClassVar, NamedTuple, NoReturn

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.bench.bench import NOISE_BANDWIDTH
from trdlab_agents.simulator.core.registers import COMMAND_ERROR, OPERATION_COMPLETE, USER_REQUEST
from trdlab_agents.simulator.hp.analyzer import SHARED_QUIRKS, HPAnalyzer
from trdlab_agents.simulator.hp.calsets import CalSet
from trdlab_agents.simulator.hp.language import ASCII_FORM
from trdlab_agents.simulator.hp.messages import BadSyntax, Caution, Message
from trdlab_agents.simulator.hp.receiver import Drive, Limits
from trdlab_agents.simulator.hp8753.power import PowerRanges
from trdlab_agents.simulator.hp8753.receiver import AveragingReceiver
from trdlab_agents.simulator.hp8753.status import ERRORS, SWEEP_DONE, Status
from trdlab_agents.simulator.vna.analyzer import Options, Source, Stimulus, Traits, clamp
from trdlab_agents.simulator.vna.ratios import LEAKAGE

POINTS = (3, 11, 26, 51, 101, 201, 401, 801, 1601)
BANDWIDTHS = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
CAL_SLOT = 1  # the only slot of the cal memory that is used
MAX_COUNT = 999  # of groups, and of sweeps in an average
MAX_MASK = 0xFFFF  # event register B has sixteen bits
MAX_SWEEP_TIME = 86400  # seconds
PRESET_BANDWIDTH = 3700.0  # Hz; at this and its preset power, each model has the bench's own noise
LEAST_LOG_RATIO = 4  # two octaves, for the quirk of that name

# Rough times, so that a driver meets delays of a realistic length.
SAVE_SECONDS = 3.0
STORING_SECONDS = 0.25  # the pause that a public driver makes between cal arrays
POINT_SECONDS = 0.2e-3
SETTLING_PERIODS = 1.1  # of the IF bandwidth, at each point

LATE_SWITCHES = ("SLOPO", "LISPWRM", "LISIFBWM")  # which early firmware may lack
SWEEP_TYPES = {"LINFREQ": "linear", "LOGFREQ": "log", "CWTIME": "fixed", "POWS": "fixed", "LISFREQ": "segments"}
# These are remembered and can be read back, and all but SOUP leave the data as it is.
SWITCHES = dict.fromkeys(("COUC", "SOUP", "MENU"), True) | dict.fromkeys(
    (
        "DUAC",
        "AUXC",
        "SPLD",
        "DEBU",
        "CORI",
        "SMOO",
        "STEPSWP",
        "PORE",
        "TIMDTRAN",
        "GATEO",
        "BEEPWARN",
        *LATE_SWITCHES,
    ),
    False,
)


class SavedState(NamedTuple):
    """What a save register holds."""

    stimulus: Stimulus
    cal: CalSet | None
    corrected: bool
    source: Source


class HP8753Model(HPAnalyzer):
    """Everything but the parsing of commands, which `HP8753` adds."""

    DRIVER = "hp8753"
    TRAITS = Traits(has_switch_terms=False)
    limits: ClassVar[Limits] = Limits(30e3, 6e9, POINTS, list_points=1632)
    ranges: ClassVar[PowerRanges] = PowerRanges(highest=10.0, preset=0.0, step=10.0, count=8)
    receiver: AveragingReceiver

    # Where the sources leave the real behaviour open, each quirk selects the other possibility.
    QUIRKS: ClassVar[dict[str, str]] = {
        "ignore-bad-points": "an illegal point count is ignored, not rounded up",
        "stale-after-change": "a parameter change in hold keeps the old trace, not zeros",
        "absent-array-silent": "asking for an array that is not there gets no reply, not zeros",
        "save-leaves-correction-off": "SAVC does not turn correction on",
        "opc-any-command": "OPC and OPC? watch whatever command follows, not only the ones that take time",
        "groups-restart-average": "NUMG restarts the average without AVERREST",
        "quiet-empty-read": "a read with nothing to say queues no error",
        "form5-big-length": "the length in a FORM5 header is big-endian",
        "cal-survives-preset": "a preset turns correction off and keeps the calibration",
        "crlf": "text replies end in CR LF, not LF",
        "early-firmware": "the mnemonics for power ranges, port coupling, slope and list power are syntax errors",
        "log-needs-two-octaves": "a logarithmic sweep of less than two octaves stays linear",
        "left-in-use": "at power-on the source is switched off, and its power range is held",
        **SHARED_QUIRKS,
    }

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self._registers: dict[int, SavedState] = {}
        self.power_on()

    def power_on(self) -> None:
        self.preset()
        self.cal_sets.slots.clear()
        self.status = Status()
        if "left-in-use" in self.quirks:
            self.switches["SOUP"] = False
            self.hold_power_range()
        self.watch: str | None = None  # OPC or OPC?, until the command that it waits for is done

    def preset(self) -> None:
        self.status = Status()
        self.status.events = 0
        self.status.was_preset = True
        self.receiver = AveragingReceiver(self.bench, self.options, self.limits, self.warn, self.drive)
        self.source = Source(self.ranges.preset, PRESET_BANDWIDTH)
        self._held_range: int | None = None  # None while the range follows the power
        self.frequency_list.clear()
        self.cal_sets.draft = None
        if "cal-survives-preset" not in self.quirks:
            self.cal_sets.slots.clear()
        self.form = ASCII_FORM
        self.active = None
        self._fixed_type = "CWTIME"  # which of the two sweeps at one frequency was chosen last
        self.switches = dict(SWITCHES)
        self._entries = {"NUMG": 1.0, "SWET": 0.0, "CWFREQ": self.limits.lowest}

    def _range_for(self, power: float) -> int:
        return self.ranges.automatic(power) if self._held_range is None else self._held_range

    def _set_power(self, power: float) -> None:
        self.source = replace(self.source, power=self.ranges.nearest(power, self._range_for(power)))

    def hold_power_range(self) -> None:
        self._held_range = self._range_for(self.source.power)

    def free_power_range(self) -> None:
        self._held_range = None

    def choose_power_range(self, power_range: int) -> None:
        """It acts only on a held range, and takes the level along into the new one."""
        if self._held_range is not None:
            self._held_range = power_range
            self._set_power(self.source.power)

    def drive(self, port: int) -> Drive:
        power = self.source.power
        tracking = self.ranges.tracking(self._range_for(power)) if self.switches["SOUP"] else LEAKAGE
        return Drive(power - self.ranges.preset, NOISE_BANDWIDTH * self._bandwidth / PRESET_BANDWIDTH, tracking)

    @property
    def _bandwidth(self) -> float:
        return self.source.bandwidth or PRESET_BANDWIDTH

    def storing_seconds(self) -> float:
        return STORING_SECONDS

    def watch_next(self, mnemonic: str) -> None:
        self.watch = mnemonic

    def completed(self) -> None:
        """A command that OPC or OPC? can watch is over."""
        watch = self.watch
        self.watch = None
        if watch:
            self.storing_until = -math.inf  # it reports only once the last cal array is stored
        if watch == "OPC?":
            self.say("1")
        elif watch == "OPC":
            self.status.events |= OPERATION_COMPLETE

    def warn(self, message: Message) -> None:
        self.status.report(*ERRORS[message])

    def syntax_error(self) -> NoReturn:
        raise BadSyntax

    def status_byte(self) -> int:
        return self.status.summary(self.reply_waiting)

    def cleared(self) -> None:
        self.watch = None
        self.status.events &= ~COMMAND_ERROR

    def unanswered(self) -> None:
        if "quiet-empty-read" not in self.quirks:
            self.warn(Message.NOTHING_TO_SAY)

    def values(self) -> dict[str, float]:
        """The value of every function that takes a number, by its mnemonic."""
        stimulus = self.receiver.stimulus
        status = self.status
        return self._entries | {
            "STAR": stimulus.start,
            "STOP": stimulus.stop,
            "CENT": (stimulus.start + stimulus.stop) / 2,
            "SPAN": stimulus.stop - stimulus.start,
            "POIN": stimulus.points,
            "POWE": self.source.power,
            "IFBW": self._bandwidth,
            "AVERFACT": self.receiver.averaging_factor,
            "SWET": self.options.sweep_time or self._sweep_time(),
            "ESE": status.event_mask,
            "ESNB": status.b_mask,
            "SRE": status.request_mask,
        }

    def enter(self, name: str, value: float | None) -> None:
        """Make a function the active one, and set it if a number follows."""
        receiver = self.receiver
        self.active = name
        if value is None or self.frequency_list.enter(name, value):
            return
        count = int(clamp(value, 1, MAX_COUNT))
        mask = int(clamp(value, 0, MAX_MASK))
        match name:
            case "STAR":
                receiver.set_range(start=value)
            case "STOP":
                receiver.set_range(stop=value)
            case "CENT" | "SPAN":
                wanted = self.values() | {name: value}
                receiver.set_range(wanted["CENT"] - wanted["SPAN"] / 2, wanted["CENT"] + wanted["SPAN"] / 2)
            case "POIN":
                receiver.set_points(value)
            case "AVERFACT":
                receiver.averaging_factor = count
            case "IFBW":
                nearest = min(BANDWIDTHS, key=lambda bandwidth: abs(bandwidth - value))
                self.source = replace(self.source, bandwidth=float(nearest))
            case "POWE":
                self._set_power(value)
            case "CWFREQ":
                self._entries[name] = clamp(value, self.limits.lowest, self.limits.highest)
            case "ESE":
                self.status.event_mask = mask
            case "ESNB":
                self.status.b_mask = mask
            case "SRE":
                self.status.request_mask = mask
            case "NUMG":
                self._entries[name] = count
                if "groups-restart-average" in self.quirks:
                    receiver.average.restart()
                self.trigger(count)
            case _:
                self._entries[name] = clamp(value, 0, MAX_SWEEP_TIME)

    @property
    def sweep_type(self) -> str:
        """The mnemonic of the sweep that it has, whether chosen or recalled."""
        spacing = self.receiver.stimulus.spacing
        if spacing == "fixed":
            return self._fixed_type
        return next(name for name, its_spacing in SWEEP_TYPES.items() if its_spacing == spacing)

    def set_sweep_type(self, name: str) -> None:
        stimulus = self.receiver.stimulus
        spacing = SWEEP_TYPES[name]
        is_narrow = stimulus.stop < LEAST_LOG_RATIO * stimulus.start
        if spacing == "log" and is_narrow and "log-needs-two-octaves" in self.quirks:
            raise Caution(Message.LOG_SPAN_TOO_NARROW)
        if spacing == "fixed":
            self._fixed_type = name
        if spacing == "segments":
            self.sweep_list()
        else:
            self.receiver.set_spacing(spacing)

    def _sweep_time(self) -> float:
        per_point = POINT_SECONDS + SETTLING_PERIODS / self._bandwidth
        return max(self._entries["SWET"], self.receiver.stimulus.points * per_point)

    def trigger(self, groups: int) -> None:
        # SWET? is for one direction, and two-port correction needs both.
        directions = 2 if self.receiver.cal else 1
        self.take_groups(groups, self._sweep_time() * directions)
        self.status.events_b |= SWEEP_DONE

    def begin_calibration(self) -> None:
        self.cal_sets.draft = {}
        self.receiver.cal = None

    def save_calibration(self) -> None:
        self.pause(0 if self.options.fast else SAVE_SECONDS)
        self.cal_sets.save(CAL_SLOT, self.receiver.stimulus, self.source)
        self.set_correction("save-leaves-correction-off" not in self.quirks)

    def set_correction(self, on: bool) -> None:
        """Turning it on brings back the calibration's own stimulus."""
        self.receiver.cal = None
        if on:
            self.use_memory()
            self.receiver.recall(self.cal_sets.get(CAL_SLOT))

    def output_term(self, term: int) -> None:
        cal = self.cal_sets.slots.get(CAL_SLOT)
        self._send_array(cal.terms[term - 1] if cal else None)

    def save_register(self, number: int) -> None:
        cal = self.cal_sets.slots.get(CAL_SLOT)
        self._registers[number] = SavedState(self.receiver.stimulus, cal, bool(self.receiver.cal), self.source)

    def clear_register(self, number: int) -> None:
        self._registers.pop(number, None)

    def recall_register(self, number: int) -> None:
        if number not in self._registers:
            raise Caution(Message.EMPTY_REGISTER)
        stimulus, cal, corrected, source = self._registers[number]
        self.cal_sets.slots = {CAL_SLOT: cal} if cal else {}
        self.set_correction(corrected)
        self.receiver.retune(stimulus)
        self.source = source

    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None:
        super().front_panel(start, stop, points)
        self.status.events |= USER_REQUEST
