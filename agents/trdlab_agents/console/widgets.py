"""The parts that the views are made of."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import BindingType
from textual.containers import Container
from textual.message import Message
from textual.widget import Widget
from textual.widgets import Static

from trdlab_agents.console.station_session import StationSession
from trdlab_agents.console.text import DIM, SELECTED, fit, lines, words


class Panel(Static):
    """Redrawn only when its text changes, which spares a slow link."""

    text = Text()

    def show(self, text: Text) -> None:
        if text != self.text:
            self.text = text
            self.update(text)


class View(Container):
    """What fills the middle of the screen. The bars around it stay, so a prompt is never hidden."""

    def sync(self, seat: StationSession) -> None:
        """Called many times a second while it is on show."""

    def enter(self, seat: StationSession) -> None:
        self.focus()

    def hints(self) -> list[tuple[str, str]]:
        return [("↑↓", "scroll"), ("Esc", "back")]


class Picker(Widget, can_focus=True):
    """A table with a cursor. Its columns fit their text: an empty one is left out, and the widest gives way."""

    DEFAULT_CSS = "Picker { height: 1fr; text-wrap: nowrap; text-overflow: clip; }"
    BINDINGS: ClassVar[list[BindingType]] = [("up", "move(-1)"), ("down", "move(1)"), ("enter", "pick")]

    class Picked(Message):
        def __init__(self, index: int) -> None:
            super().__init__()
            self.index = index

    def __init__(self, *headings: str) -> None:
        super().__init__()
        self._headings = [words((x, f"bold {DIM}")) for x in headings]
        self.rows: list[list[Text]] = []
        self.cursor, self._empty = 0, Text()

    def show(self, rows: list[list[Text]], empty: Text) -> None:
        if (rows, empty) != (self.rows, self._empty):
            self.rows, self._empty = rows, empty
            self.action_move(0)

    def action_move(self, by: int) -> None:
        self.cursor = max(0, min(self.cursor + by, len(self.rows) - 1))
        self.refresh()

    def action_pick(self) -> None:
        if self.rows:
            self.post_message(self.Picked(self.cursor))

    def render(self) -> Text:
        width, height = self.size
        if not self.rows:
            return lines([Text(), *self._empty.wrap(self.app.console, max(1, width))])
        columns = zip(self._headings, *self.rows, strict=True)
        widths = [max(x.cell_len for x in column) if any(column[1:]) else 0 for column in columns]
        while sum(n + 2 for n in widths if n) > width and max(widths) > 4:
            widths[widths.index(max(widths))] -= 1

        def row(cells: Sequence[Text], chosen: bool) -> Text:
            text = Text("  ").join(fit(cell, n) for cell, n in zip(cells, widths, strict=True) if n)
            return fit(Text.assemble("▸ " if chosen else "  ", text, style=f"on {SELECTED}" if chosen else ""), width)

        first = max(0, self.cursor - height + 2)
        shown = list(enumerate(self.rows))[first : first + height - 1]
        return lines([row(self._headings, False), *(row(cells, n == self.cursor) for n, cells in shown)])
