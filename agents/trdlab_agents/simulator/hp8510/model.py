"""The 8510's state, and what its commands do to it."""

from typing import ClassVar, NoReturn

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.hp.analyzer import HPAnalyzer
from trdlab_agents.simulator.hp.language import Caution
from trdlab_agents.simulator.hp.receiver import Limits, Receiver
from trdlab_agents.simulator.hp8510.status import KEY_PRESSED, SWEEP_DONE, SYNTAX_ERROR, Status
from trdlab_agents.simulator.vna.analyzer import Options

LIMITS = Limits(45e6, 110e9, (51, 101, 201, 401, 801))


class HP8510Model(HPAnalyzer):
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
    }

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self.stall_accepts_writes = "stall-accepts-writes" in self.quirks
        self._menu: str | None = None
        self.power_on()

    def power_on(self) -> None:
        self.status = Status()
        self.preset()
        self._prompt("SYSTEM INITIALIZATION COMPLETE")

    def preset(self) -> None:
        """Cal sets are in non-volatile memory and stay."""
        mode = "step" if "preset-step" in self.quirks else "ramp"
        self.receiver = Receiver(self.bench, self.options, LIMITS, mode, self.warn)
        self.cal_sets.draft = None
        self.form = 4
        self.slot = 0
        self.active: str | None = None
        self._entries = {"NUMG": 1.0, "POWE": 10.0, "SWET": 0.1}
        self._asking: str | None = None

    def status_byte(self) -> int:
        return self.status.byte()

    def cleared(self) -> None:
        self.status.clear()

    def _prompt(self, message: str) -> None:
        if "prompts" in self.quirks:
            self.status.show(message, bit=0)

    def warn(self, message: str) -> None:
        self.status.show(message)

    def syntax_error(self) -> NoReturn:
        self.status.show("SYNTAX ERROR", SYNTAX_ERROR)
        self.stall()

    def enter(self, name: str, value: float | None) -> None:
        """Make a function the active one, and set it if a number follows."""
        receiver, self.active = self.receiver, name
        if name == "AVERON":
            receiver.averaging_on = True
        if value is None:
            return
        match name:
            case "STAR":
                receiver.set_range(start=value)
            case "STOP":
                receiver.set_range(stop=value)
            case "POIN":
                receiver.set_points(value)
            case "AVERON":
                receiver.averaging_factor = int(min(max(value, 1), 4096))
            case "SRQM":
                self.status.mask = int(min(max(value, 0), 255))
            case "NUMG":
                self._entries[name] = groups = int(min(max(value, 1), 4097))
                self.trigger(groups)
            case _:
                self._entries[name] = value
                if receiver.cal:
                    raise Caution("CORRECTION MAY BE INVALID")

    def active_value(self) -> float:
        stimulus = self.receiver.stimulus
        values = {"STAR": stimulus.start, "STOP": stimulus.stop, "POIN": stimulus.points, **self._entries}
        return (values | {"AVERON": self.receiver.averaging_factor}).get(self.active or "", 0.0)

    def trigger(self, groups: int) -> None:
        stimulus = self.receiver.stimulus
        per_point = 0.1 / 201 if stimulus.mode == "ramp" else 0.05 + 170e-6 * self.receiver.averaging
        self.take_groups(groups, stimulus.points * per_point)
        self.status.primary |= SWEEP_DONE

    def begin_calibration(self) -> None:
        self.cal_sets.draft = {}
        self.receiver.cal, self.receiver.four_shown = None, False

    def ask_for_slot(self, purpose: str) -> None:
        self._asking = purpose
        self._prompt("SELECT CAL SET")

    def choose_slot(self, slot: int) -> None:
        if self._menu == "DELC":
            if slot == self.slot:
                self.receiver.cal = None
            if self.cal_sets.slots.pop(slot, None) is None and "delete-empty-cautions" in self.quirks:
                raise Caution("NO CALIBRATION FOUND")
        elif self._menu == "SAVC":
            self.cal_sets.save(slot, self.receiver.stimulus)
            if "save-leaves-correction-off" not in self.quirks:
                self._recall(slot)
        elif self._menu == "CORRON":
            self._recall(slot)

    def _recall(self, slot: int) -> None:
        self.receiver.cal = None
        self.receiver.recall(self.cal_sets.get(slot))
        self.slot = slot

    def front_panel(self, start: float | None, stop: float | None, points: int | None) -> None:
        super().front_panel(start, stop, points)
        self.status.extended |= KEY_PRESSED
