"""The 8753 family's state, and what its commands do to it."""

from dataclasses import replace
from typing import Any, ClassVar, NoReturn

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.core.registers import COMMAND_ERROR, OPERATION_COMPLETE, USER_REQUEST
from trdlab_agents.simulator.hp.analyzer import HPAnalyzer
from trdlab_agents.simulator.hp.calsets import CalSet
from trdlab_agents.simulator.hp.language import BadSyntax, Caution
from trdlab_agents.simulator.hp.receiver import Limits
from trdlab_agents.simulator.hp8753.receiver import AveragingReceiver
from trdlab_agents.simulator.hp8753.status import ERRORS, SWEEP_DONE, Status
from trdlab_agents.simulator.vna.analyzer import Options, Stimulus

POINTS = (3, 11, 26, 51, 101, 201, 401, 801, 1601)
BANDWIDTHS = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
ACTIVE = 1  # the only slot of the cal memory that is used
SAVE_SECONDS = 3.0
SWEEP_TYPES = {"LINFREQ": "linear", "LOGFREQ": "log", "CWTIME": "fixed", "POWS": "fixed"}
# These are remembered and can be read back, and leave the data as it is.
SWITCHES = dict.fromkeys(("COUC", "SOUP", "MENU"), True) | dict.fromkeys(
    ("DUAC", "AUXC", "SPLD", "DEBU", "CORI", "SMOO", "STEPSWP", "PORE", "TIMDTRAN", "GATEO", "BEEPWARN"), False
)


class HP8753Model(HPAnalyzer):
    limits: ClassVar[Limits] = Limits(30e3, 6e9, POINTS)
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
    }

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self._registers: dict[int, tuple[Stimulus, CalSet | None, bool]] = {}
        self.power_on()

    def power_on(self) -> None:
        self.preset()
        self.cal_sets.slots.clear()
        self.status = Status()
        self.watch: str | None = None  # OPC or OPC?, until the command that it waits for is done

    def preset(self) -> None:
        self.status = Status()
        self.status.events, self.status.was_preset = 0, True
        self.receiver = AveragingReceiver(self.bench, self.options, self.limits, self.warn)
        self.cal_sets.draft = None
        if "cal-survives-preset" not in self.quirks:
            self.cal_sets.slots.clear()
        self.form = 4
        self.active: str | None = None
        self.sweep_type = "LINFREQ"
        self.switches = dict(SWITCHES)
        self._entries = {"IFBW": 3700.0, "NUMG": 1.0, "POWE": 0.0, "SWET": 0.0}

    def completed(self) -> None:
        watch, self.watch = self.watch, None
        if watch == "OPC?":
            self.say("1")
        elif watch == "OPC":
            self.status.events |= OPERATION_COMPLETE

    def warn(self, message: str) -> None:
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
            self.warn("NOTHING TO SAY")

    def values(self) -> dict[str, float]:
        stimulus, status = self.receiver.stimulus, self.status
        return self._entries | {
            "STAR": stimulus.start,
            "STOP": stimulus.stop,
            "CENT": (stimulus.start + stimulus.stop) / 2,
            "SPAN": stimulus.stop - stimulus.start,
            "POIN": stimulus.points,
            "AVERFACT": self.receiver.averaging_factor,
            "SWET": self.options.sweep_time or self._sweep_time(),
            "ESE": status.event_mask,
            "ESNB": status.b_mask,
            "SRE": status.request_mask,
        }

    def enter(self, name: str, value: float | None) -> None:
        """Make a function the active one, and set it if a number follows."""
        receiver, self.active = self.receiver, name
        if value is None:
            return
        count = int(min(max(value, 1), 999))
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
                self._entries[name] = min(BANDWIDTHS, key=lambda x: abs(x - value))
            case "ESE" | "ESNB" | "SRE":
                mask = {"ESE": "event_mask", "ESNB": "b_mask", "SRE": "request_mask"}[name]
                setattr(self.status, mask, int(min(max(value, 0), 0xFFFF)))
            case "NUMG":
                self._entries[name] = count
                if "groups-restart-average" in self.quirks:
                    receiver.average.restart()
                self.trigger(count)
            case _:
                self._entries[name] = min(max(value, -100), 86400)

    def set_sweep_type(self, name: str) -> None:
        self.sweep_type = name
        self.receiver.retune(replace(self.receiver.stimulus, spacing=SWEEP_TYPES[name]))

    def _sweep_time(self) -> float:
        return max(self._entries["SWET"], self.receiver.stimulus.points * (0.2e-3 + 1.1 / self._entries["IFBW"]))

    def trigger(self, groups: int) -> None:
        # SWET? is for one direction, and two-port correction needs both.
        self.take_groups(groups, self._sweep_time() * (2 if self.receiver.cal else 1))
        self.status.events_b |= SWEEP_DONE

    def begin_calibration(self) -> None:
        self.cal_sets.draft, self.receiver.cal = {}, None

    def save_calibration(self) -> None:
        self.pause(0 if self.options.fast else SAVE_SECONDS)
        self.cal_sets.save(ACTIVE, self.receiver.stimulus)
        self.set_correction("save-leaves-correction-off" not in self.quirks)

    def set_correction(self, on: bool) -> None:
        """Turning it on brings back the calibration's own stimulus."""
        self.receiver.cal = None
        if on:
            self.receiver.recall(self.cal_sets.get(ACTIVE))
            self._name_sweep_type()

    def _name_sweep_type(self) -> None:
        spacing = self.receiver.stimulus.spacing
        self.sweep_type = next(name for name, x in SWEEP_TYPES.items() if x == spacing)

    def output_term(self, term: int) -> None:
        cal = self.cal_sets.slots.get(ACTIVE)
        self._send_array(cal.terms[term - 1] if cal else None)

    def save_register(self, number: int) -> None:
        self._registers[number] = self.receiver.stimulus, self.cal_sets.slots.get(ACTIVE), bool(self.receiver.cal)

    def clear_register(self, number: int) -> None:
        self._registers.pop(number, None)

    def recall_register(self, number: int) -> None:
        if number not in self._registers:
            raise Caution("EMPTY REGISTER")
        stimulus, cal, corrected = self._registers[number]
        self.cal_sets.slots = {ACTIVE: cal} if cal else {}
        self.set_correction(corrected)
        self.receiver.retune(stimulus)
        self._name_sweep_type()

    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None:
        super().front_panel(start, stop, points)
        self.status.events |= USER_REQUEST

    def state(self) -> dict[str, Any]:
        return super().state() | {"spacing": self.receiver.stimulus.spacing}
