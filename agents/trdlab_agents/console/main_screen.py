"""The main view: the traces, with the soft keys down their right side as on the analyzer."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical

from trdlab import errors, units
from trdlab.rf.standards import check_length
from trdlab_agents.console import bias_keys, findings, jobs, softkeys
from trdlab_agents.console.chip_length import length_rule
from trdlab_agents.console.controller import Job, StationController
from trdlab_agents.console.dialogs import Ask, Confirm
from trdlab_agents.console.standard_actions import StandardActions
from trdlab_agents.console.standard_keys import CHOOSE_KEY, DIGITS, LETTERS, REPEAT_KEY, StandardKeys
from trdlab_agents.console.text import ALARM, DIM, GOOD, SEVERITY, WARN, clock, lines, series, words
from trdlab_agents.console.traces import Traces
from trdlab_agents.console.widgets import Panel, View
from trdlab_schemas.station import Frame

# The station's facts go under the soft keys, and the findings under the traces, only where they crowd nothing.
FACTS_MIN_WIDTH = 30  # columns; the soft keys have this many only in the wide layout
FACTS_MIN_HEIGHT = 14  # rows; about what they fill
FINDINGS_MIN_HEIGHT = 30  # rows; with fewer, the traces need them all
CAL_SETS = [str(number) for number in range(1, 9)]  # the most of any analyzer; the station refuses one it lacks


class MainScreen(View, can_focus=True):
    """The traces and the soft keys. Every key that a standard can get is bound; the kit gives it its meaning."""

    BINDINGS: ClassVar[list[BindingType]] = [
        ("b", "begin"),
        ("k", "kit"),
        *((letter, f"measure_next('{letter}', False)") for letter in LETTERS),
        *((letter.upper(), f"measure_next('{letter}', True)") for letter in LETTERS),
        *((digit, f"measure_numbered({digit})") for digit in DIGITS),
        (CHOOSE_KEY, "measure_named(False)"),
        (REPEAT_KEY, "measure_named(True)"),
        ("w", "leave_out"),
        ("c", "calculate"),
        ("i", "serial"),
        ("e", "length"),
        ("m", "measure"),
        ("v", "verify"),
        ("l", "live"),
        ("B", "bias"),
        ("up", f"step({bias_keys.COARSE_STEP})"),
        ("down", f"step({-bias_keys.COARSE_STEP})"),
        ("shift+up", f"step({bias_keys.FINE_STEP})"),
        ("shift+down", f"step({-bias_keys.FINE_STEP})"),
        ("left", "choose_rail(-1)"),
        ("right", "choose_rail(1)"),
        ("o", "send_model(True)"),
        ("O", "send_model(False)"),
        ("a", "send_data"),
        ("p", "phase"),
        ("z", "zoom"),
        ("enter", "app.answer(True)"),
    ]

    def __init__(self, controller: StationController, id: str) -> None:
        super().__init__(id=id)
        self.controller = controller
        self.traces = Traces()
        self._kit_path = ""
        self._keys = Panel(id="keys")
        self._findings = Panel(id="glance")

    def compose(self) -> ComposeResult:
        with Vertical():
            yield self.traces
            yield self._findings
        yield self._keys

    def hints(self) -> list[tuple[str, str]]:
        if self.controller.own_live_bias:
            return [
                ("↑↓", "step"),
                ("←→", "rail"),
                ("m", "capture"),
                ("l", "bias off"),
                ("p", "dB/phase"),
                ("?", "keys"),
            ]
        view = [("p", "dB/phase"), ("z", "zoom"), ("s", "stations"), ("h", "history"), ("P", "lot")]
        return [*view, ("x", "cancel"), ("?", "keys"), ("q", "quit")]

    def sync(self, controller: StationController) -> None:
        self.controller = controller
        self._show_traces()
        self._show_keys()
        self._show_findings()

    def _show_traces(self) -> None:
        controller = self.controller
        if frame := controller.feed.frames.get(controller.name):
            stale = bool(controller.stale or controller.feed.stalled(controller.name))
            self.traces.show(frame.trace, _caption(controller, frame, stale), stale)
        else:
            self.traces.show(None, words((_no_trace(controller), DIM)))

    def _show_keys(self) -> None:
        state = self.controller.state
        width, height = self._keys.size
        rows = softkeys.draw(self.controller, width, height)
        facts_fit = width >= FACTS_MIN_WIDTH and height >= len(rows) + FACTS_MIN_HEIGHT
        if state and facts_fit:
            rows += [Text(), words(("Station", f"bold {DIM}"))]
            for name, fact in findings.facts_beyond_the_bars(state).items():
                rows += [words((name, DIM)), words(fact)]
        self._keys.show(lines(rows))

    def _show_findings(self) -> None:
        found = self.controller.findings
        self._findings.display = self.size.height >= FINDINGS_MIN_HEIGHT and bool(found)
        self._findings.show(lines([words((f"{x.severity} ", SEVERITY[x.severity]), x.message) for x in found]))

    def action_begin(self, kit: str = "") -> None:
        controller = self.controller
        if not controller.check_ready():
            return
        if any(controller.connections.values()) and not controller.solved:
            text = "The standards measured so far will be dropped. The active calibration stays until you calculate."
            self.app.push_screen(Confirm("Begin again?", text, lambda: controller.start(jobs.begin(controller, kit))))
        else:
            controller.start(jobs.begin(controller, kit))

    def action_kit(self) -> None:
        def accept(path: str) -> None:
            self._kit_path = path
            self.call_later(self.action_begin, path)  # once this dialog has gone

        text = "The path of a kit file on this machine. Empty takes the station's own kit."
        self.app.push_screen(Ask("Begin a calibration with a kit file", text, accept, self._kit_path))

    def _standard_actions(self) -> StandardActions:
        return StandardActions(self.controller, self.app.push_screen)

    def action_measure_next(self, letter: str, repeat: bool) -> None:
        self._standard_actions().measure_next(letter, repeat)

    def action_measure_numbered(self, number: int) -> None:
        self._standard_actions().measure_numbered(number)

    def action_measure_named(self, repeat: bool) -> None:
        self._standard_actions().measure_named(repeat)

    def action_leave_out(self) -> None:
        self._standard_actions().leave_out()

    def action_calculate(self) -> None:
        self.controller.start(jobs.calculate(self.controller))

    def action_serial(self) -> None:
        def accept(text: str) -> None:
            self.controller.serial = text

        self.app.push_screen(
            Ask("Serial", "It is stored with each measurement from now on.", accept, self.controller.serial)
        )

    def action_length(self) -> None:
        controller = self.controller
        rule = length_rule(controller.state)

        def accept(text: str) -> None:
            length = check_length(units.parse(text, "length"), "The chip's length")
            if length and not rule.may_move_planes:
                raise errors.InputError("This method cannot move its planes: give 0mm.")
            controller.chosen_length = length
            if controller.state and controller.state.live:
                controller.start(jobs.live(True, length))

        # In full, so that accepting it unchanged does not round it.
        self.app.push_screen(Ask("Chip length", rule.text, accept, f"{controller.length * 1e3:.10g}mm"))

    def action_measure(self) -> None:
        controller = self.controller
        if controller.own_live_bias:
            bias_keys.switch_off(controller, jobs.measure(controller.serial, controller.length, True, controller.bias))
            return
        # What is in the fixture may be a standard, so it is never biased without a prompt.
        capture = bool(controller.state and controller.state.live) and not controller.bias.volts
        controller.start(jobs.measure(controller.serial, controller.length, capture, controller.bias))

    def action_bias(self) -> None:
        if dialog := bias_keys.dialog(self.controller):
            self.app.push_screen(dialog)

    def action_step(self, volts: float) -> None:
        bias_keys.step(self.controller, volts)

    def action_choose_rail(self, by: int) -> None:
        bias_keys.choose_rail(self.controller, by)

    def action_verify(self) -> None:
        self.controller.start(jobs.verify())

    def action_live(self) -> None:
        controller = self.controller
        controller.chosen_length = controller.length
        is_live = bool(controller.state and controller.state.live)
        if controller.live_bias:
            bias_keys.switch_off(controller)
        elif controller.bias.volts and not is_live:
            controller.start(bias_keys.live(controller))
        else:
            controller.start(jobs.live(not is_live, controller.length))

    def action_send_model(self, check: bool) -> None:
        self._send(lambda slot: jobs.send_model(self.controller.length, check, slot))

    def action_send_data(self) -> None:
        self._send(jobs.send_data)

    def _send(self, job: Callable[[int | None], Job]) -> None:
        """Run `job` with any free cal set. If there is none, ask which to overwrite, and run it with that."""
        controller = self.controller

        def accept(text: str) -> None:
            if text not in CAL_SETS:
                raise errors.InputError(f"Give the number of a cal set, from 1 to {len(CAL_SETS)}, or press Esc.")
            controller.start(job(int(text)))

        # They may all be in use; or the station may not look, since recalling one could exceed its max_power.
        text = "No cal set is known to be free, and one that is replaced cannot be got back. Type its number."
        controller.start(job(None), lambda: self.app.push_screen(Ask("Overwrite a cal set?", text, accept)))

    def action_phase(self) -> None:
        self.traces.toggle_phase()

    def action_zoom(self) -> None:
        self.traces.next_zoom()


def _caption(controller: StationController, frame: Frame, stale: bool) -> Text:
    state = controller.state
    if frame.measurement:
        what = (f"Measured {frame.serial}".strip(), "bold")
    elif stale or not state or not state.live:
        what = ("Last live frame", "bold")
    elif state.state == "live":
        what = ("● Live", f"bold {GOOD}")
    else:
        what = ("Live, paused", f"bold {WARN}")
    text = words(what, (f"  {clock(frame.time)}, length {units.length(frame.length)}", DIM))
    if frame.failed_verification:
        text = words((" CAL FAILED ", ALARM), " ") + text
    if state and state.calibration and state.calibration.id != frame.calibration:
        text += words((", earlier cal", WARN))
    return words((" STALE ", ALARM), " ") + text if stale else text


def _no_trace(controller: StationController) -> str:
    """Why there is no trace, and what to press."""
    state = controller.state
    if controller.feed.running is None:
        return "Looking for the lab…"
    if not controller.name:
        return "No station is running. The console takes the first one that starts."
    if not state or controller.stale:
        return f"Waiting for {controller.name}. Press s to choose another station."
    if state.live:
        return "Waiting for the first live frame…"
    if state.calibration:
        return "No trace yet. Press m to measure a device, or l to watch it live."
    return f"No calibration yet. {_how_to_calibrate(controller.standard_keys)}"


def _how_to_calibrate(keys: StandardKeys) -> str:
    if not keys.standards:
        return "Press f to read why this kit has no standards, or k to name another."
    steps = []
    for group in keys.groups:
        if group.letter and keys.is_series(group.standards):
            steps.append(f"the {group.part} ({group.letter})")
        else:
            steps += [f"{standard.label} ({keys.key_of(standard)})" for standard in group.standards]
    return f"Measure {series(steps, 'and')}, and then calculate (c)."
