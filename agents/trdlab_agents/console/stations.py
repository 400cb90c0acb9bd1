"""The choice of station."""

from rich.text import Text
from textual.app import ComposeResult
from textual.message import Message

from trdlab_agents.console import bars
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.text import BAD, DIM, STATE, WARN, words
from trdlab_agents.console.widgets import Picker, View


class Stations(View):
    """Every station, with its state and holder."""

    class Chosen(Message):
        """The operator has chosen a station to work at."""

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

    def enter(self, controller: StationController) -> None:
        self.sync(controller)
        self._picker.cursor = self._names.index(controller.name) if controller.name in self._names else 0
        self._picker.focus()

    def sync(self, controller: StationController) -> None:
        names = controller.feed.names()
        if self._names and names != self._names:  # a newcomer must not move the cursor to another station
            under = self._names[self._picker.cursor]
            self._picker.cursor = names.index(under) if under in names else 0
        self._names = names
        empty = words(("No station is running: start an instrument agent, and it will show here.", DIM))
        self._picker.show([_row(controller, name) for name in names], empty)

    def on_picker_picked(self, event: Picker.Picked) -> None:
        self.post_message(self.Chosen(self._names[event.index]))


def _row(controller: StationController, name: str) -> list[Text]:
    state = controller.feed.states.get(name)
    if controller.feed.stale(name) or not state:
        if not controller.feed.connected:
            why = "no broker"
        elif state:
            why = "its agent is not running"
        else:
            why = "starting"
        return [words((name, "bold")), words(("stale", BAD)), Text(), Text(), words((why, DIM))]
    held = bars.holder(controller, state)
    doing = state.fault or (state.progress.text if state.progress else "")
    failed = state.check and not state.check.verification.passed
    return [
        words((name, "bold")),
        words((state.state, STATE[state.state])),
        words((held, WARN) if held else ("free", DIM)),
        words(("FAILED verify", BAD) if failed else bars.cal_age(state)),
        words((doing, STATE[state.state])),
    ]
