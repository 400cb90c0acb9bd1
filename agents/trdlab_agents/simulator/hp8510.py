"""The HP 8510B and 8510C network analyzers."""

from typing import Any, ClassVar, NoReturn

import numpy as np

from . import hp8510_commands
from .analyzer import Analyzer, Options
from .bench import Bench
from .device import Interrupted
from .hp8510_calsets import CalSets
from .hp8510_receiver import Receiver
from .hp8510_status import KEY_PRESSED, SWEEP_DONE, SYNTAX_ERROR, Status
from .hp_language import BadSyntax, Caution, encode, receive, run_command
from .waves import Complex, Real


class HP8510(Analyzer):
    identity: ClassVar[str]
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
        self.cal_sets = CalSets()
        self.sweeps = 0
        self._power_on()
        self._plain, self._valued = hp8510_commands.plain(self), hp8510_commands.valued(self)

    def _power_on(self) -> None:
        self.status = Status()
        self.preset()
        self._prompt("SYSTEM INITIALIZATION COMPLETE")

    def preset(self) -> None:
        """Cal sets are in non-volatile memory and stay."""
        self.receiver = Receiver(self.bench, self.options, self.status)
        self.cal_sets.draft = None
        self.form = 4
        self.slot = 0
        self.active: str | None = None
        self._entries = {"NUMG": 1.0, "POWE": 10.0, "SWET": 0.1}
        self._asking: str | None = None

    def execute(self) -> None:
        # The cal set menu stays up for one command only.
        self._menu, self._asking = self._asking, None
        try:
            if not run_command(self, self._plain, self._valued):
                self._asking = self._menu
        except Caution as caution:
            self.status.show(str(caution))
        except BadSyntax:
            self._syntax_error()

    def status_byte(self) -> int:
        return self.status.byte()

    def cleared(self) -> None:
        self.status.clear()

    def say(self, text: str) -> None:
        self.reply(text.encode() + (b"\r\n" if "crlf" in self.quirks else b"\n"))

    def _prompt(self, message: str) -> None:
        if "prompts" in self.quirks:
            self.status.show(message, bit=0)

    def _syntax_error(self) -> NoReturn:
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

    def hold(self) -> None:
        self.receiver.refresh()
        self.receiver.hold = True

    def trigger(self, groups: int) -> None:
        match self.faults.fire("sweep"):
            case "syntax":
                self._syntax_error()
            case "power-cycle":
                self._power_on()
                self.hang_up()
                self.flush()
                raise Interrupted
        self.sweeps += 1
        self.receiver.hold = True
        self.pause(groups * self.receiver.group_time())
        self.receiver.sweep(groups)
        self.status.primary |= SWEEP_DONE

    def _send_array(self, values: Complex | None) -> None:
        if values is None:
            self.status.show("REQUESTED DATA NOT AVAILABLE")
            if "absent-array-silent" in self.quirks:
                return
            values = np.zeros(self.receiver.stimulus.points, dtype=np.complex128)
        fault = self.faults.fire("array")
        if fault == "timeout":
            self.stall()
        data = encode(np.zeros_like(values) if fault == "zeros" else values, self.form)
        if fault == "disconnect":
            self.hang_up()
        self.reply(data[: len(data) // 2] if fault == "short-block" else data)

    def _input_array(self) -> Complex:
        return receive(self, self.form, self.receiver.stimulus.points)

    def output_raw(self, array: int) -> None:
        self.receiver.refresh()
        names = self.receiver.arrays
        self._send_array(self.receiver.raw(names[array - 1]) if array <= len(names) else None)

    def output_data(self) -> None:
        self.receiver.refresh()
        self._send_array(self.receiver.data())

    def output_memory(self) -> None:
        self._send_array(self.receiver.channel.memory)

    def output_term(self, term: int) -> None:
        self._send_array(self.receiver.cal.terms[term - 1] if self.receiver.cal else None)

    def input_raw(self, array: int) -> None:
        values, names, channel = self._input_array(), self.receiver.arrays, self.receiver.channel
        if array > len(names):
            raise Caution("REQUESTED DATA NOT AVAILABLE")
        channel.raw[names[array - 1]], channel.entered = self._still_fitting(values), None

    def input_data(self) -> None:
        self.receiver.channel.entered = self._still_fitting(self._input_array())

    def _still_fitting(self, values: Complex) -> Complex:
        """The operator may have changed the point count while the block was on its way."""
        if len(values) != self.receiver.stimulus.points:
            raise Caution("BLOCK INPUT LENGTH ERROR")
        return values

    def input_term(self, term: int) -> None:
        self.cal_sets.enter(term, self._input_array())

    def data_to_memory(self) -> None:
        self.receiver.refresh()
        self.receiver.channel.memory = self.receiver.data()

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
        self.receiver.set_range(start, stop)
        if points is not None:
            self.receiver.set_points(points)
        self.status.extended |= KEY_PRESSED

    def state(self) -> dict[str, Any]:
        receiver = self.receiver
        return {
            "sweeps": self.sweeps,
            "hold": receiver.hold,
            "correction": receiver.cal is not None,
            "cal_sets": sorted(self.cal_sets.slots),
            "start": receiver.stimulus.start,
            "stop": receiver.stimulus.stop,
            "points": receiver.stimulus.points,
            "mode": receiver.stimulus.mode,
            "averaging": receiver.averaging,
        }

    def screen(self) -> tuple[Real, Complex]:
        return self.receiver.stimulus.f, self.receiver.screen()


class HP8510B(HP8510):
    identity = "HP8510B.05.00"
    revision = "B"


class HP8510C(HP8510):
    identity = "HP8510C.07.14: Aug 26  1998 "
    revision = "C"
