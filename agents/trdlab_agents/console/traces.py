"""The four S-parameters, or one of them enlarged."""

import numpy as np
from rich.text import Text
from textual.widget import Widget

from trdlab import units
from trdlab.rf import grid
from trdlab.rf.budget import scope_in
from trdlab.rf.sweep import PARAMETERS, db
from trdlab_agents.console import plot
from trdlab_agents.console.text import DIM, WARN, fit, lines, words
from trdlab_schemas.records import Trace

COLOURS = {"S11": "#f2cc60", "S21": "#56d4dd", "S12": "#e29bff", "S22": "#7ee787"}
FLOOR = -200.0  # dB; an exact zero has none
# The least room, in columns and rows, in which a plot still has its axis, its labels and a trace to read.
MIN_WIDTH_OF_ONE, MIN_HEIGHT_OF_ONE = 20, 4
MIN_WIDTH_OF_FOUR, MIN_HEIGHT_OF_FOUR = 44, 10
CAPTION_WIDTH = 48  # columns; a centred text is hard to read in longer lines
CAPTION_MARGIN = 4  # columns, both sides together
LABEL_ROWS = 2  # of each plot: its title, and its frequencies


class Traces(Widget):
    """Plots one sweep under a caption."""

    DEFAULT_CSS = "Traces { height: 1fr; text-wrap: nowrap; text-overflow: clip; }"

    def __init__(self) -> None:
        super().__init__()
        self.trace: Trace | None = None
        self.caption = Text()
        self.stale = False
        self.phase = False
        self.zoom = ""
        self._scales: dict[tuple[str, bool], plot.Scale] = {}

    def show(self, trace: Trace | None, caption: Text, stale: bool = False) -> None:
        """With no trace, the caption stands in its place."""
        if trace is not self.trace or (caption, stale) != (self.caption, self.stale):
            self.trace = trace
            self.caption = caption
            self.stale = stale
            self.refresh()

    def toggle_phase(self) -> None:
        self.phase = not self.phase
        self.refresh()

    def next_zoom(self) -> None:
        """Enlarge the next S-parameter, and after the last show all four."""
        order = ["", *PARAMETERS, ""]
        self.zoom = order[order.index(self.zoom) + 1]
        self.refresh()

    def render(self) -> Text:
        width, height = self.size
        if not self.trace:
            return self._centred_caption(width, height)
        top = [fit(self.caption, width)]
        if self.trace.unusable_hz:
            legend = words(("░", plot.SHADE), (f" unusable: {units.bands(self.trace.unusable_hz)}", WARN))
            top.append(fit(legend, width))
        if scope := scope_in(self.trace.comments):
            top.append(fit(words((f"Uncertainty: {scope}", DIM)), width))
        height -= len(top)
        if width < MIN_WIDTH_OF_ONE or height < MIN_HEIGHT_OF_ONE:
            return lines(top)
        if self.zoom or width < MIN_WIDTH_OF_FOUR or height < MIN_HEIGHT_OF_FOUR:
            return lines(top + self._plot(self.trace, self.zoom or "S21", width, height))
        half = (width - 1) // 2
        for pair in (("S11", "S21"), ("S12", "S22")):
            left, right = (self._plot(self.trace, name, half, height // 2) for name in pair)
            top += [Text.assemble(fit(a, half), " ", b) for a, b in zip(left, right, strict=True)]
        return lines(top)

    def _centred_caption(self, width: int, height: int) -> Text:
        rows = self.caption.wrap(self.app.console, max(1, min(width - CAPTION_MARGIN, CAPTION_WIDTH)))
        for row in rows:
            row.rstrip()
            row.pad_left((width - row.cell_len) // 2)
        padding = [Text()] * ((height - len(rows)) // 2)
        return lines([*padding, *rows])

    def _plot(self, trace: Trace, name: str, width: int, height: int) -> list[Text]:
        s = trace.s[:, *PARAMETERS[name]]
        values = np.angle(s, deg=True) if self.phase else np.maximum(db(s), FLOOR)
        values = np.where(np.isfinite(s), values, np.nan)
        # An unusable band can be wild, and would flatten the rest.
        usable = ~grid.inside(trace.f, trace.unusable_hz)
        trusted = values[usable] if usable.any() else values
        trusted = trusted[np.isfinite(trusted)]
        key = (name, self.phase)
        rows = height - LABEL_ROWS
        axis = plot.scale(trusted, rows, self.phase, self._scales.get(key))
        self._scales[key] = axis
        colour = DIM if self.stale else COLOURS[name]
        unit, digits = ("°", 0) if self.phase else (" dB", 1)
        extent = f"{trusted.min():z.{digits}f} to {trusted.max():z.{digits}f}{unit}" if trusted.size else "no data"
        title = words((name.rjust(plot.MARGIN - 1), f"bold {colour}"), (f" {extent}", DIM))
        return [title, *plot.draw(trace.f, values, trace.unusable_hz, axis, (width, rows), colour, self.phase)]
