"""Every key, on one page."""

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.widgets import Static

from trdlab_agents.console.station_session import StationSession
from trdlab_agents.console.text import KEY, lines, words
from trdlab_agents.console.widgets import View

KEYS = {
    "b  k": "Begin a calibration with the station's kit, or with a kit file",
    "t  r  d": "Measure the thru, the reflect, or the next delay",
    "1 to 9": "Measure that delay of a multiline kit",
    "T  R  D": "Add a connection of it, for the uncertainty",
    "w": "Leave a delay out of the calculation, or put it back",
    "c": "Calculate, make the result active, and release the station",
    "i  e": "Enter the device's serial, or the chip's length",
    "m": "Measure and store; while live, capture what is in the fixture",
    "v": "Verify the calibration with the thru",
    "l": "Live on or off",
    "o  O": "Send the model to the analyzer, with a check or without",
    "a": "Send the last measurement's data to the analyzer",
    "y  n": "Answer a prompt (Enter does too), or decline it",
    "x": "Cancel what runs; else stop calibrating and release the station",
    "p  z": "Show dB or phase; enlarge each S-parameter in turn",
    "f  s  h": "Findings and the whole of a long message; stations; history",
    "Esc  q": "Go back; quit, and release the station",
}


class Help(View):
    def compose(self) -> ComposeResult:
        with VerticalScroll():
            yield Static(lines([words((f"{keys:10}", f"bold {KEY}"), does) for keys, does in KEYS.items()]))

    def enter(self, seat: StationSession) -> None:
        self.query_one(VerticalScroll).focus()
