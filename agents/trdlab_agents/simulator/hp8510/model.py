"""The 8510's state, and what its commands do to it."""

import cmath
from dataclasses import replace
from enum import Enum
from typing import ClassVar, NoReturn

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.core.registers import MAX_MASK
from trdlab_agents.simulator.hp.analyzer import SHARED_QUIRKS, HPAnalyzer
from trdlab_agents.simulator.hp.language import ASCII_FORM
from trdlab_agents.simulator.hp.messages import Caution, Message
from trdlab_agents.simulator.hp.receiver import Drive, Limits, Receiver
from trdlab_agents.simulator.hp8510.status import KEY_PRESSED, SWEEP_DONE, SYNTAX_ERROR, Status
from trdlab_agents.simulator.vna.analyzer import Options, Source, Traits, clamp

LIMITS = Limits(45e6, 110e9, (51, 101, 201, 401, 801), list_points=792)
MAX_AVERAGING = 4096
MAX_GROUPS = MAX_AVERAGING + 1  # a ramp needs one group more than its averaging factor

PRESET_POWER = 10.0  # dBm at the source
POWER_RANGE = (-60.0, 20.0)  # dBm; a real one's is that of whichever source it is wired to
POWER_DIGITS = 2  # after the point
TEST_SET_LOSS = 10.0  # dB; the manual gives 8 to 15, by the model
ATTENUATOR_STEP = 10  # dB
MAX_ATTENUATION = 90
ATTENUATOR_PHASE = 0.01  # radians for each dB; made up
ATTENUATORS = ("ATTP1", "ATTP2")

STORING_SECONDS = 0.1  # a public driver found this too short a pause between cal arrays
FAST_STORING_SECONDS = 0.01

# Rough times in seconds, so that a driver meets sweeps of a realistic length.
RAMP_POINT_TIME = 0.1 / 201
STEP_POINT_TIME = 0.05
STEP_READING_TIME = 170e-6  # for each reading that is averaged


class SlotMenu(Enum):
    """What the cal set that is named next is wanted for. Each value is the mnemonic that asks."""

    RECALL = "CORRON"
    SAVE = "SAVC"
    DELETE = "DELC"


class HP8510Model(HPAnalyzer):
    """Everything but the parsing of commands, which `HP8510` adds."""

    DRIVER = "hp8510"
    TRAITS = Traits(settings=("power", "attenuation", "segments"), attenuators_lower_power=True)
    limits = LIMITS
    revision: ClassVar[str]

    # Where the sources leave the real behaviour open, each quirk selects the other possibility.
    QUIRKS: ClassVar[dict[str, str]] = {
        "preset-step": "preset selects the step sweep, not the ramp",
        "ignore-bad-points": "an illegal point count is ignored, not rounded up",
        "stale-after-change": "a parameter change in hold keeps the old trace, not zeros",
        "sinc-keeps-four": "SINC does not cancel the four-parameter display",
        "absent-array-silent": "asking for an array that is not there gets no reply, not zeros",
        "unquoted-errors": "OUTPERRO pads its number and its text, and uses no quotes",
        "prompts": "harmless prompts are left for OUTPERRO at power-on and by SAVC, DELC and CORRON",
        "delete-empty-cautions": "deleting an empty cal set raises a caution",
        "save-leaves-correction-off": "SAVC does not turn the new cal set on",
        "cal-set-remembered": "CALS? names the last set, not 0, while correction is off",
        "fewer-points-keep-correction": "correction survives a change to fewer points",
        "stall-accepts-writes": "after a syntax error, writes are swallowed and do not time out",
        "crlf": "text replies end in CR LF, not LF",
        "no-sweep-mode-query": "SWEM? is a syntax error, as it may be on a B",
        "no-averaging-query": "AVER? is a syntax error",
        "no-power": "POWE is a syntax error",
        "no-attenuators": "ATTP1 and ATTP2 are syntax errors",
        "no-frequency-output": "OUTPFREL is a syntax error",
        "recall-keeps-power": "a cal set does not bring its own power and attenuation",
        "averaging-in-powers-of-two": "an averaging factor is rounded down to a power of two",
        **SHARED_QUIRKS,
    }

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.stall_accepts_writes = "stall-accepts-writes" in self.quirks
        self._menu: SlotMenu | None = None  # the one that the command in hand answers
        self.power_on()

    def power_on(self) -> None:
        self.status = Status()
        self.preset()
        self._prompt(Message.SYSTEM_INITIALIZATION_COMPLETE)

    def preset(self) -> None:
        """Cal sets are in non-volatile memory and stay."""
        mode = "step" if "preset-step" in self.quirks else "ramp"
        self.receiver = Receiver(self.bench, self.options, LIMITS, mode, self.warn, self.drive)
        self.source = Source(PRESET_POWER)
        self.frequency_list.clear()
        self.cal_sets.draft = None
        self.form = ASCII_FORM
        self.slot = 0
        self.active = None
        self._entries = {"NUMG": 1.0, "CWFREQ": LIMITS.lowest, "SWET": 0.1}
        self._asking: SlotMenu | None = None  # the one that the next command answers

    def drive(self, port: int) -> Drive:
        """The attenuators lie behind the reference receivers, so their whole loss is in the raw data."""
        attenuation = self.source.attenuation[port - 1]
        tracking = cmath.rect(10 ** (-attenuation / 20), ATTENUATOR_PHASE * attenuation)
        return Drive(self.source.power - TEST_SET_LOSS - attenuation, None, tracking)

    def storing_seconds(self) -> float:
        return FAST_STORING_SECONDS if self.options.fast else STORING_SECONDS

    def status_byte(self) -> int:
        return self.status.byte()

    def cleared(self) -> None:
        self.status.clear()
        self._asking = None

    def _prompt(self, message: Message) -> None:
        """A message that is no complaint, and sets no status bit."""
        if "prompts" in self.quirks:
            self.status.show(message, bit=0)

    def warn(self, message: Message) -> None:
        self.status.show(message)

    def syntax_error(self) -> NoReturn:
        self.status.show(Message.SYNTAX_ERROR, SYNTAX_ERROR)
        self.stall()

    def enter(self, name: str, value: float | None) -> None:
        """Make a function the active one, and set it if a number follows."""
        receiver = self.receiver
        self.active = name
        if name == "AVERON":
            receiver.averaging_on = True
        if value is None or self.frequency_list.enter(name, value):
            return
        match name:
            case "STAR":
                receiver.set_range(start=value)
            case "STOP":
                receiver.set_range(stop=value)
            case "POIN":
                receiver.set_points(value)
            case "AVERON":
                self._set_averaging(value)
            case "SRQM":
                self.status.mask = int(clamp(value, 0, MAX_MASK))
            case "NUMG":
                groups = int(clamp(value, 1, MAX_GROUPS))
                self._entries[name] = groups
                self.trigger(groups)
            case _:
                self._enter_source(name, value)
                if receiver.cal:
                    raise Caution(Message.CORRECTION_MAY_BE_INVALID)

    def _set_averaging(self, value: float) -> None:
        factor = int(clamp(value, 1, MAX_AVERAGING))
        if "averaging-in-powers-of-two" in self.quirks:
            factor = 2 ** (factor.bit_length() - 1)
        self.receiver.averaging_factor = factor

    def _enter_source(self, name: str, value: float) -> None:
        port1, port2 = self.source.attenuation
        attenuation = float(clamp(value, 0, MAX_ATTENUATION) // ATTENUATOR_STEP * ATTENUATOR_STEP)
        match name:
            case "POWE":
                self.source = replace(self.source, power=round(clamp(value, *POWER_RANGE), POWER_DIGITS))
            case "ATTP1":
                self.source = replace(self.source, attenuation=(attenuation, port2))
            case "ATTP2":
                self.source = replace(self.source, attenuation=(port1, attenuation))
            case _:
                self._entries[name] = value

    def active_value(self) -> float:
        stimulus = self.receiver.stimulus
        values = {
            "STAR": stimulus.start,
            "STOP": stimulus.stop,
            "POIN": stimulus.points,
            "AVERON": self.receiver.averaging_factor,
            "POWE": self.source.power,
            **dict(zip(ATTENUATORS, self.source.attenuation, strict=True)),
            **self._entries,
        }
        return values.get(self.active or "", 0.0)

    def trigger(self, groups: int) -> None:
        stimulus = self.receiver.stimulus
        if stimulus.mode == "ramp":
            per_point = RAMP_POINT_TIME
        else:
            per_point = STEP_POINT_TIME + STEP_READING_TIME * self.receiver.averaging
        self.take_groups(groups, stimulus.points * per_point)
        self.status.primary |= SWEEP_DONE

    def begin_calibration(self) -> None:
        self.cal_sets.draft = {}
        self.receiver.cal = None
        self.receiver.four_shown = False

    def ask_for_slot(self, purpose: SlotMenu) -> None:
        self._asking = purpose
        self._prompt(Message.SELECT_CAL_SET)

    def choose_slot(self, slot: int) -> None:
        """Answer the cal set menu, if it is up."""
        if self._menu is SlotMenu.DELETE:
            if slot == self.slot:
                self.receiver.cal = None
            deleted = self.cal_sets.slots.pop(slot, None)
            if deleted is None and "delete-empty-cautions" in self.quirks:
                raise Caution(Message.NO_CALIBRATION_FOUND)
        elif self._menu is SlotMenu.SAVE:
            self.use_memory()
            self.cal_sets.save(slot, self.receiver.stimulus, self.source)
            if "save-leaves-correction-off" not in self.quirks:
                self._recall(slot)
        elif self._menu is SlotMenu.RECALL:
            self.use_memory()
            self._recall(slot)

    def _recall(self, slot: int) -> None:
        self.receiver.cal = None
        cal = self.cal_sets.get(slot)
        self.receiver.recall(cal)
        if "recall-keeps-power" not in self.quirks:
            self.source = cal.source
        self.slot = slot

    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None:
        super().front_panel(start, stop, points)
        self.status.extended |= KEY_PRESSED
