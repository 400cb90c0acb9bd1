"""The main view: the traces, with the soft keys down their right side as on the analyzer."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical

from trdlab import errors, units
from trdlab.rf.standards import check_length
from trdlab_agents.console import findings, jobs, softkeys
from trdlab_agents.console.dialogs import Ask, Confirm
from trdlab_agents.console.station_session import Job, StationSession
from trdlab_agents.console.text import ALARM, DIM, GOOD, SEVERITY, WARN, clock, lines, words
from trdlab_agents.console.traces import Traces
from trdlab_agents.console.widgets import Panel, View
from trdlab_schemas.station import Frame


class MainScreen(View, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        ("b", "begin"),
        ("k", "kit"),
        *((name[0], f"standard('{name}', False)") for name in ("thru", "reflect", "delay")),
        *((name[0].upper(), f"standard('{name}', True)") for name in ("thru", "reflect", "delay")),
        *((str(n), f"standard('delay{n}', False)") for n in range(1, 10)),
        ("w", "without"),
        ("c", "calculate"),
        ("i", "serial"),
        ("e", "length"),
        ("m", "measure"),
        ("v", "verify"),
        ("l", "live"),
        ("o", "send_model(True)"),
        ("O", "send_model(False)"),
        ("a", "send_data"),
        ("p", "phase"),
        ("z", "zoom"),
        ("enter", "app.answer(True)"),
    ]

    def __init__(self, seat: StationSession, id: str) -> None:
        super().__init__(id=id)
        self.seat, self._kit = seat, ""
        self.traces, self._keys, self._findings = Traces(), Panel(id="keys"), Panel(id="glance")

    def compose(self) -> ComposeResult:
        with Vertical():
            yield self.traces
            yield self._findings
        yield self._keys

    def hints(self) -> list[tuple[str, str]]:
        view = [("p", "dB/phase"), ("z", "zoom"), ("s", "stations"), ("h", "history")]
        return [*view, ("x", "cancel"), ("?", "keys"), ("q", "quit")]

    def sync(self, seat: StationSession) -> None:
        self.seat = seat
        if frame := seat.feed.frames.get(seat.name):
            stale = bool(seat.stale or seat.feed.stalled(seat.name))
            self.traces.show(frame.trace, _caption(seat, frame, stale), stale)
        else:
            self.traces.show(None, words((_no_trace(seat), DIM)))
        width, height = self._keys.size
        rows = softkeys.draw(seat, width, height)
        if seat.state and width >= 30 and height >= len(rows) + 14:
            rows += [Text(), words(("Station", f"bold {DIM}"))]
            for name, fact in findings.facts(seat.state).items():
                if name not in ("state", "doing", "prompt", "holder", "fault"):  # the bars have these
                    rows += [words((name, DIM)), words(fact)]
        self._keys.show(lines(rows))
        self._findings.display = self.size.height >= 30 and bool(seat.findings)
        self._findings.show(lines([words((f"{x.severity} ", SEVERITY[x.severity]), x.message) for x in seat.findings]))

    def action_begin(self, kit: str = "") -> None:
        seat = self.seat
        if not seat.free():
            return
        counts = softkeys.standards(seat).values()
        if any(counts) and not seat.solved:
            text = "The standards measured so far will be dropped. The active calibration stays until you calculate."
            self.app.push_screen(Confirm("Begin again?", text, lambda: seat.start(jobs.begin(seat, kit))))
        else:
            seat.start(jobs.begin(seat, kit))

    def action_kit(self) -> None:
        def accept(path: str) -> None:
            self._kit = path
            self.call_later(self.action_begin, path)  # once this dialog has gone

        text = "The path of a kit file on this machine. Empty takes the station's own kit."
        self.app.push_screen(Ask("Begin a calibration with a kit file", text, accept, self._kit))

    def action_standard(self, name: str, repeat: bool) -> None:
        seat, counts = self.seat, softkeys.standards(self.seat)
        if name == "delay1" and "delay" in counts:
            name = "delay"
        if name == "delay" and name not in counts:
            wanted = [x for x in self._delays() if x not in seat.without]
            name = min(wanted or self._delays(), key=counts.__getitem__)
            if counts[name] and not repeat:
                text = "Every delay is measured. Give the number of the one to measure again."
                self.app.push_screen(Ask("Which delay?", text, lambda x: self.action_standard(self._delay(x), False)))
                return
        seat.start(jobs.standard(seat, name, repeat))

    def _delays(self) -> list[str]:
        return list(softkeys.standards(self.seat))[2:]

    def _delay(self, text: str) -> str:
        if (name := "delay" + text.lower().removeprefix("delay")) not in self._delays():
            raise errors.InputError(f"Give a number from 1 to {len(self._delays())}.")
        return name

    def action_without(self) -> None:
        def accept(text: str) -> None:
            self.seat.without, self.seat.revised = self.seat.without ^ {self._delay(text)}, True

        if len(self._delays()) < 2:
            self.seat.say("This kit has one delay, and a calibration needs it.", WARN)
        else:
            text = "The number of the delay to calculate without. The same number puts it back."
            self.app.push_screen(Ask("Leave a delay out", text, accept))

    def action_calculate(self) -> None:
        self.seat.start(jobs.calculate(self.seat))

    def action_serial(self) -> None:
        def accept(text: str) -> None:
            self.seat.serial = text

        self.app.push_screen(Ask("Serial", "It is stored with each measurement from now on.", accept, self.seat.serial))

    def action_length(self) -> None:
        seat = self.seat

        def accept(text: str) -> None:
            seat.chosen_length = length = check_length(units.parse(text, "length"), "The chip's length")
            if seat.state and seat.state.live:
                seat.start(jobs.live(True, length))

        text = "With a unit, as in 1.5mm or 59mil. Each plane moves back from the centre of the thru by half of it."
        # In full, so that accepting it unchanged does not round it.
        self.app.push_screen(Ask("Chip length", text, accept, f"{seat.length * 1e3:.10g}mm"))

    def action_measure(self) -> None:
        seat = self.seat
        seat.start(jobs.measure(seat.serial, seat.length, capture=bool(seat.state and seat.state.live)))

    def action_verify(self) -> None:
        self.seat.start(jobs.verify())

    def action_live(self) -> None:
        seat = self.seat
        seat.chosen_length = seat.length
        seat.start(jobs.live(not (seat.state and seat.state.live), seat.length))

    def action_send_model(self, check: bool) -> None:
        self._send(lambda slot: jobs.send_model(self.seat.length, check, slot))

    def action_send_data(self) -> None:
        self._send(jobs.send_data)

    def _send(self, job: Callable[[int | None], Job]) -> None:
        seat = self.seat

        def accept(text: str) -> None:
            if text not in list("12345678"):
                raise errors.InputError("Give the number of a cal set, from 1 to 8, or press Esc.")
            seat.start(job(int(text)))

        text = "Every cal set is in use, and one that is replaced cannot be got back. Type its number to replace it."
        seat.start(job(None), lambda: self.app.push_screen(Ask("Overwrite a cal set?", text, accept)))

    def action_phase(self) -> None:
        self.traces.toggle_phase()

    def action_zoom(self) -> None:
        self.traces.next_zoom()


def _caption(seat: StationSession, frame: Frame, stale: bool) -> Text:
    state = seat.state
    what = (f"Measured {frame.serial}".strip(), "bold") if frame.measurement else ("Last live frame", "bold")
    if state and state.live and not frame.measurement and not stale:
        what = ("● Live", f"bold {GOOD}") if state.state == "live" else ("Live, paused", f"bold {WARN}")
    text = words(what, (f"  {clock(frame.time)}, length {units.length(frame.length)}", DIM))
    if state and state.calibration and state.calibration.id != frame.calibration:
        text += words((", earlier cal", WARN))
    return words((" STALE ", ALARM), " ") + text if stale else text


def _no_trace(seat: StationSession) -> str:
    state = seat.state
    if seat.feed.running is None:
        return "Looking for the lab…"
    if not seat.name:
        return "No station is running. The console takes the first one that starts."
    if not state or seat.stale:
        return f"Waiting for {seat.name}. Press s to choose another station."
    if state.live:
        return "Waiting for the first live frame…"
    if state.calibration:
        return "No trace yet. Press m to measure a device, or l to watch it live."
    return "No calibration yet. Measure the thru (t), the reflect (r) and the delay (d), and then calculate (c)."
