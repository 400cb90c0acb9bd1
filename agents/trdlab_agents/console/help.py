"""Every key, on one page."""

from textual.app import ComposeResult
from textual.containers import VerticalScroll

from trdlab_agents.console.controller import StationController
from trdlab_agents.console.standard_keys import CHOOSE_KEY, DIGITS, REPEAT_KEY, PartGroup, StandardKeys, names
from trdlab_agents.console.text import KEY, lines, series, words
from trdlab_agents.console.widgets import Panel, View

BEGIN_KEYS = {"b  k": "Begin a calibration with the station's kit, or with a kit file"}
OTHER_KEYS = {
    f"{CHOOSE_KEY}  {REPEAT_KEY}": "Measure any standard by its name; add a connection of it",
    "w": "Leave an optional standard out of the calculation, or put it back",
    "c": "Calculate, make the result active, and release the station",
    "i  e": "Enter the device's serial, or the chip's length",
    "m": "Measure and store; while live, capture what is in the fixture",
    "v": "Verify the calibration, by putting a standard back",
    "l  B  ↑  ↓": "Live on or off; enter a bias; step a live rail (← → choose it)",
    "o  O": "Send the model to the analyzer, with a check or without",
    "a": "Send the last measurement's data to the analyzer",
    "y  n": "Answer a prompt (Enter does too), or decline it",
    "x": "Cancel what runs; else stop calibrating and release the station",
    "p  z": "Show dB or phase; enlarge each S-parameter in turn",
    "f  s  h  P": "Alerts, findings and long messages; stations; history; the lot",
    "Esc  q": "Go back; quit, and release the station",
}
GAP = 3  # columns between the longest run of keys and the text


class Help(View):
    """The keys of the console, and those of the kit in use."""

    def compose(self) -> ComposeResult:
        with VerticalScroll():
            yield Panel()

    def enter(self, controller: StationController) -> None:
        self.query_one(VerticalScroll).focus()

    def sync(self, controller: StationController) -> None:
        table = BEGIN_KEYS | _standard_rows(controller.standard_keys) | OTHER_KEYS
        width = max(map(len, table)) + GAP
        rows = [words((keys.ljust(width), f"bold {KEY}"), does) for keys, does in table.items()]
        self.query_one(Panel).show(lines(rows))


def _standard_rows(keys: StandardKeys) -> dict[str, str]:
    lettered = [group for group in keys.groups if group.letter]
    if not lettered:
        return {}
    letters = "  ".join(group.letter for group in lettered)
    rows = {letters: f"Measure {series([_next_of(group) for group in lettered], 'or')}"}
    numbered = [x for x in keys.standards if keys.key_of(x) in DIGITS]
    if numbered:
        digits = f"1 to {len(numbered)}" if len(numbered) > 1 else "1"
        which = f"that {numbered[0].part}" if keys.is_series(numbered) else f"by number: {names(numbered)}"
        rows[digits] = f"Measure {which}"
    rows[letters.upper()] = "Add a connection of it, for the uncertainty"
    return rows


def _next_of(group: PartGroup) -> str:
    return group.standards[0].label if len(group.standards) == 1 else f"the next {group.part}"
