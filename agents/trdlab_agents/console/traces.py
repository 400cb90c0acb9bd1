"""The four S-parameters, or one of them enlarged."""

import numpy as np
from rich.text import Text
from textual.widget import Widget

from trdlab import units
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, db
from trdlab_agents.console import plot
from trdlab_agents.console.text import DIM, WARN, fit, lines, words
from trdlab_schemas.records import Trace

COLOURS = {"S11": "#f2cc60", "S21": "#56d4dd", "S12": "#e29bff", "S22": "#7ee787"}
FLOOR = -200.0  # dB; an exact zero has none


class Traces(Widget):
    DEFAULT_CSS = "Traces { height: 1fr; text-wrap: nowrap; text-overflow: clip; }"

    def __init__(self) -> None:
        super().__init__()
        self.trace: Trace | None = None
        self.caption, self.stale = Text(), False
        self.phase, self.zoom = False, ""
        self._scales: dict[tuple[str, bool], plot.Scale] = {}

    def show(self, trace: Trace | None, caption: Text, stale: bool = False) -> None:
        """With no trace, the caption stands in its place."""
        if trace is not self.trace or (caption, stale) != (self.caption, self.stale):
            self.trace, self.caption, self.stale = trace, caption, stale
            self.refresh()

    def toggle_phase(self) -> None:
        self.phase = not self.phase
        self.refresh()

    def next_zoom(self) -> None:
        order = ["", *PARAMETERS, ""]
        self.zoom = order[order.index(self.zoom) + 1]
        self.refresh()

    def render(self) -> Text:
        width, height = self.size
        if not self.trace:
            rows = self.caption.wrap(self.app.console, max(1, min(width - 4, 48)))
            for row in rows:
                row.rstrip()
                row.pad_left((width - row.cell_len) // 2)
            return lines([Text()] * ((height - len(rows)) // 2) + list(rows))
        top = [fit(self.caption, width)]
        if self.trace.unusable_hz:
            top.append(
                fit(words(("░", plot.SHADE), (f" unusable: {units.bands(self.trace.unusable_hz)}", WARN)), width)
            )
        height -= len(top)
        if width < 20 or height < 4:
            return lines(top)
        if self.zoom or width < 44 or height < 10:
            return lines(top + self._one(self.trace, self.zoom or "S21", width, height))
        half = (width - 1) // 2
        for pair in (("S11", "S21"), ("S12", "S22")):
            left, right = (self._one(self.trace, name, half, height // 2) for name in pair)
            top += [Text.assemble(fit(a, half), " ", b) for a, b in zip(left, right, strict=True)]
        return lines(top)

    def _one(self, trace: Trace, name: str, width: int, height: int) -> list[Text]:
        s = trace.s[:, *PARAMETERS[name]]
        values = np.angle(s, deg=True) if self.phase else np.maximum(db(s), FLOOR)
        values = np.where(np.isfinite(s), values, np.nan)
        # An unusable band can be wild, and would flatten the rest.
        usable = ~grid.inside(trace.f, trace.unusable_hz)
        trusted = values[usable] if usable.any() else values
        trusted = trusted[np.isfinite(trusted)]
        key, rows = (name, self.phase), height - 2
        axis = self._scales[key] = plot.scale(trusted, rows, self.phase, self._scales.get(key))
        colour = DIM if self.stale else COLOURS[name]
        unit, digits = ("°", 0) if self.phase else (" dB", 1)
        extent = f"{trusted.min():z.{digits}f} to {trusted.max():z.{digits}f}{unit}" if trusted.size else "no data"
        title = words((name.rjust(plot.MARGIN - 1), f"bold {colour}"), (f" {extent}", DIM))
        return [title, *plot.draw(trace.f, values, trace.unusable_hz, axis, (width, rows), colour, self.phase)]
