"""The stored records, a page at a time."""

import threading
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.message import Message
from textual.widget import Widget

from trdlab.amendment_text import DISCREDITING
from trdlab.lab.lab import Lab
from trdlab_agents.console.background_calls import BackgroundCalls
from trdlab_agents.console.controller import StationController
from trdlab_agents.console.dialogs import Ask
from trdlab_agents.console.text import BAD, DIM, INK, clock, reason, spread, words
from trdlab_agents.console.widgets import Panel, Picker, View
from trdlab_schemas.records import Entry, Kind

KINDS: dict[Kind, str] = {
    "measurement": "Measurements",
    "verification": "Verifications",
    "calibration": "Calibrations",
    "raw": "Raw sweeps",
    "audit": "Audit trail",
    "family": "Families",
    "amendment": "Corrections",
}
HEADER_ROWS = 2  # the title, and the table's headings


class History(View):
    """The list of records, with its filters."""

    BINDINGS: ClassVar[list[BindingType]] = [
        ("right,pagedown", "older"),
        ("left,pageup", "newer"),
        ("k", "kind"),
        ("a", "everywhere"),
        ("slash", "search"),
    ]

    class Opened(Message):
        """The operator has chosen a record to see."""

        def __init__(self, entry: Entry) -> None:
            super().__init__()
            self.entry = entry

    def __init__(self, lab: Lab, calls: BackgroundCalls, id: str) -> None:
        super().__init__(id=id)
        self._lab = lab
        self._calls = calls
        self._picker = Picker("Time", "Station", "Serial", "Operator", "Summary")
        self._kind: Kind = "measurement"
        self._station = ""
        self._serial = ""
        self._everywhere = False
        self._before: list[str] = []  # the id at which each earlier page ended
        self._more = False
        self._give_up = threading.Event()
        self.entries: list[Entry] = []

    def compose(self) -> ComposeResult:
        yield Panel(classes="line")
        yield self._picker

    def hints(self) -> list[tuple[str, str]]:
        where = "this station" if self._everywhere else "all stations"
        return [("Enter", "open"), ("←→", "page"), ("k", "kind"), ("/", "serial"), ("a", where), ("Esc", "back")]

    def enter(self, controller: StationController) -> None:
        self._station = controller.name
        self._load([])
        self.resume()

    def resume(self) -> None:
        """Come back from a record, to the same page."""
        self._picker.focus()

    def sync(self, controller: StationController) -> None:
        where = "every station" if self._everywhere or not self._station else self._station
        serial = f", serial {self._serial}" if self._serial else ""
        more = ", more →" if self._more else ""
        left = words((KINDS[self._kind], "bold"), f" of {where}", serial)
        right = words((f"page {len(self._before) + 1}{more}", DIM))
        self.query_one(Panel).show(spread(left, right, self.size.width))

    def _load(self, before: list[str]) -> None:
        """Fetch the page after those that ended at the ids `before`."""
        self._give_up.set()
        self._before = before
        self._more = False
        self.entries = []
        self._picker.show([], words(("Asking storage…", DIM)))
        height = self.parent.size.height if isinstance(self.parent, Widget) else 0
        rows = max(1, height - HEADER_ROWS)
        query = partial(
            self._lab.history,
            station=None if self._everywhere else self._station or None,
            serial=self._serial or None,
            kind=self._kind,
            before=before[-1] if before else None,
            limit=rows + 1,  # the extra one tells whether there is another page
        )

        def done(entries: list[Entry]) -> None:
            if not give_up.is_set():
                self.entries = entries[:rows]
                self._more = len(entries) > rows
                self._picker.show([_row(x) for x in self.entries], words(("Nothing is stored that matches.", DIM)))

        def failed(error: Exception) -> None:
            if not give_up.is_set():
                self._picker.show([], words((reason(error), BAD), " Press h to try again."))

        give_up = self._calls.start(query, done, failed)
        self._give_up = give_up

    def action_older(self) -> None:
        if self._more:
            self._load([*self._before, self.entries[-1].id])

    def action_newer(self) -> None:
        self._load(self._before[:-1])

    def action_kind(self) -> None:
        kinds = list(KINDS)
        self._kind = kinds[(kinds.index(self._kind) + 1) % len(kinds)]
        self._load([])

    def action_everywhere(self) -> None:
        self._everywhere = not self._everywhere
        self._load([])

    def action_search(self) -> None:
        def accept(serial: str) -> None:
            self._serial = serial
            self._load([])

        text = "A whole serial, or its start and then *. Empty lists them all."
        self.app.push_screen(Ask("Find a serial", text, accept, self._serial))

    def on_picker_picked(self, event: Picker.Picked) -> None:
        if event.index < len(self.entries):
            self.post_message(self.Opened(self.entries[event.index]))


def _row(entry: Entry) -> list[Text]:
    is_discredited = entry.suspect or any(change in DISCREDITING for change in entry.amended)
    colour = BAD if entry.outcome in ("failed", "refused") or is_discredited else INK
    return [
        words(clock(entry.time)),
        words(entry.station),
        words((entry.serial, "bold")),
        words(entry.operator),
        words((entry.summary, colour)),
    ]
