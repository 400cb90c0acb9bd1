"""The choice of station."""

from rich.text import Text
from textual.app import ComposeResult
from textual.message import Message

from trdlab_agents.console import bars
from trdlab_agents.console.station_session import StationSession
from trdlab_agents.console.text import BAD, DIM, STATE, WARN, words
from trdlab_agents.console.widgets import Picker, View


class Stations(View):
    class Chosen(Message):
        def __init__(self, name: str) -> None:
            super().__init__()
            self.name = name

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self._picker = Picker("Station", "State", "Held by", "Calibration", "Doing")
        self._names: list[str] = []

    def compose(self) -> ComposeResult:
        yield self._picker

    def hints(self) -> list[tuple[str, str]]:
        return [("↑↓", "choose"), ("Enter", "work at it"), ("Esc", "back"), ("q", "quit")]

    def enter(self, seat: StationSession) -> None:
        self.sync(seat)
        self._picker.cursor = self._names.index(seat.name) if seat.name in self._names else 0
        self._picker.focus()

    def sync(self, seat: StationSession) -> None:
        names = seat.feed.names()
        if self._names and names != self._names:  # a newcomer must not move the cursor to another station
            under = self._names[self._picker.cursor]
            self._picker.cursor = names.index(under) if under in names else 0
        self._names = names
        empty = words(("No station is running: start an instrument agent, and it will show here.", DIM))
        self._picker.show([_row(seat, name) for name in names], empty)

    def on_picker_picked(self, event: Picker.Picked) -> None:
        self.post_message(self.Chosen(self._names[event.index]))


def _row(seat: StationSession, name: str) -> list[Text]:
    state = seat.feed.states.get(name)
    if seat.feed.stale(name) or not state:
        why = "no broker" if not seat.feed.connected else "its agent is not running" if state else "starting"
        return [words((name, "bold")), words(("stale", BAD)), Text(), Text(), words((why, DIM))]
    held = bars.holder(seat, state)
    doing = state.fault or (state.progress.text if state.progress else "")
    failed = state.check and not state.check.verification.passed
    return [
        words((name, "bold")),
        words((state.state, STATE[state.state])),
        words((held, WARN) if held else ("free", DIM)),
        words(("FAILED verify", BAD) if failed else bars.cal_age(state)),
        words((doing, STATE[state.state])),
    ]
