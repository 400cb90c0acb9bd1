"""The parts that the views are made of."""

from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import BindingType
from textual.containers import Container
from textual.message import Message
from textual.widget import Widget
from textual.widgets import Static

from trdlab_agents.console.controller import StationController
from trdlab_agents.console.text import DIM, SELECTED, fit, lines, words

COLUMN_GAP = 2  # also the width of the cursor, before the first column
MIN_COLUMN_WIDTH = 4  # narrower, and a cell is little but its ellipsis


class Panel(Static):
    """Redrawn only when its text changes, which spares a slow link."""

    text = Text()

    def show(self, text: Text) -> None:
        if text != self.text:
            self.text = text
            self.update(text)


class View(Container):
    """What fills the middle of the screen. The bars around it stay, so a prompt is never hidden."""

    def sync(self, controller: StationController) -> None:
        """Called many times a second while it is on show."""

    def enter(self, controller: StationController) -> None:
        """Called when it comes on show."""
        self.focus()

    def hints(self) -> list[tuple[str, str]]:
        """The keys for the bottom line, each with what it does."""
        return [("↑↓", "scroll"), ("Esc", "back")]


class Picker(Widget, can_focus=True):
    """A table with a cursor. Its columns fit their text: an empty one is left out, and the widest gives way."""

    DEFAULT_CSS = "Picker { height: 1fr; text-wrap: nowrap; text-overflow: clip; }"
    BINDINGS: ClassVar[list[BindingType]] = [("up", "move(-1)"), ("down", "move(1)"), ("enter", "pick")]

    class Picked(Message):
        """Enter was pressed on the row at `index`."""

        def __init__(self, index: int) -> None:
            super().__init__()
            self.index = index

    def __init__(self, *headings: str) -> None:
        super().__init__()
        self._headings = [words((x, f"bold {DIM}")) for x in headings]
        self.rows: list[list[Text]] = []
        self.cursor = 0
        self._empty = Text()

    def show(self, rows: list[list[Text]], empty: Text) -> None:
        """`empty` stands in the table's place if there are no rows."""
        if (rows, empty) != (self.rows, self._empty):
            self.rows = rows
            self._empty = empty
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
        widths = self._column_widths(width)

        def row(cells: Sequence[Text], chosen: bool) -> Text:
            fitted = [fit(cell, cell_width) for cell, cell_width in zip(cells, widths, strict=True) if cell_width]
            text = Text(" " * COLUMN_GAP).join(fitted)
            if chosen:
                return fit(Text.assemble("▸ ", text, style=f"on {SELECTED}"), width)
            return fit(Text.assemble("  ", text), width)

        room = height - 1  # under the headings
        first = max(0, self.cursor - room + 1)
        shown = list(enumerate(self.rows))[first : first + room]
        return lines([row(self._headings, False), *(row(cells, index == self.cursor) for index, cells in shown)])

    def _column_widths(self, available: int) -> list[int]:
        """An empty column's is 0."""
        widths = []
        for heading, *cells in zip(self._headings, *self.rows, strict=True):
            widest = max(cell.cell_len for cell in (heading, *cells))
            widths.append(widest if any(cells) else 0)
        while sum(width + COLUMN_GAP for width in widths if width) > available and max(widths) > MIN_COLUMN_WIDTH:
            widths[widths.index(max(widths))] -= 1
        return widths
