"""One trace in braille dots, two across and four down to a character."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from rich.text import Text

from trdlab.rf.sweep import Array, Band
from trdlab_agents.console.text import DIM, LINE

MARGIN = 6  # the values and the axis
DIVISION = 2  # rows from one value to the next
SHADE = "#8a6d2f"
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


class Scale(NamedTuple):
    low: float  # at the middle of the bottom row
    step: float  # for each division

    def holds(self, least: float, most: float, rows: int) -> bool:
        slack = 0.375 * self.step / DIVISION  # the dots beyond the middle of the outer rows
        return self.low - slack <= least and most <= self.low + self.step * (rows - 1) / DIVISION + slack


def _steps(phase: bool) -> Iterator[float]:
    if phase:
        yield from (1, 2, 4, 10, 20, 30, 60, 90, 120, 180, 360, 720)
    else:
        yield from (digit * 10.0**power for power in range(-1, 4) for digit in (1, 2, 3, 5))


def scale(values: Array, rows: int, phase: bool, before: Scale | None = None) -> Scale:
    """Round values that hold the trace. The last scale stays while it serves, so that noise does not shake it."""
    values = values[np.isfinite(values)]
    least, most = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    for step in _steps(phase):
        grain = step / 2 if phase else step
        spare = step * (rows - 1) / DIVISION - (most - least)
        centred = (least - spare / 2) / grain
        options = [Scale(grain * n, step) for n in (round(centred), math.floor(centred), math.ceil(centred))]
        if found := next((x for x in options if x.holds(least, most, rows)), None):
            return before if before and before.step <= 2 * step and before.holds(least, most, rows) else found
    return Scale(least, 1e4)


def _columns(f: Array, at: Array, count: int) -> Array:
    return np.asarray(np.clip(np.rint((at - f.min()) / (np.ptp(f) or 1) * (count - 1)), 0, count - 1).astype(int))


def cells(f: Array, values: Array, axis: Scale, width: int, rows: int, wraps: bool) -> Array:
    """Dot patterns, top row first. Every point is drawn, so that a narrow dip shows however few the columns."""
    x = _columns(f, f, 2 * width)
    y = np.clip((values - axis.low) / axis.step * 4 * DIVISION + 1.5, 0, 4 * rows - 1)
    good = np.isfinite(y)
    joined = good[1:] & good[:-1] & ~(wraps & (np.abs(np.diff(values)) > 180))
    starts = np.flatnonzero(joined)
    dx, dy = np.diff(x)[starts], np.diff(y)[starts]
    counts = np.maximum(np.abs(dx), np.ceil(np.abs(dy))).astype(int)
    segment = np.repeat(np.arange(starts.size), counts)
    along = (np.arange(segment.size) - (counts.cumsum() - counts)[segment]) / counts[segment]
    xs = np.concatenate([x[good], x[starts][segment] + along * dx[segment]])
    ys = np.concatenate([y[good], y[starts][segment] + along * dy[segment]])
    dots = np.zeros((4 * rows, 2 * width), bool)
    dots[4 * rows - 1 - np.rint(ys).astype(int), np.rint(xs).astype(int)] = True
    return np.asarray((dots.reshape(rows, 4, width, 2) * _DOTS[:, None, :]).sum(axis=(1, 3)))


def _frequencies(f: Array, width: int) -> Text:
    low, high = float(f.min()), float(f.max())
    unit, size = next((x for x in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)) if high >= x[1]), ("Hz", 1.0))
    row, last = f"{low / size:.5g}", f"{high / size:.5g} {unit}"
    parts = 4 if width >= 56 else 2
    for n in range(1, parts):
        label = f"{(low + (high - low) * n / parts) / size:.5g}"
        start = round((width - 1) * n / parts - (len(label) - 1) / 2)
        if len(row) + 1 < start and start + len(label) + 1 < width - len(last):
            row = row.ljust(start) + label
    return Text(" " * MARGIN + row + " " + last.rjust(width - len(row) - 1), DIM)


def draw(
    f: Array, values: Array, unusable: Sequence[Band], axis: Scale, size: tuple[int, int], colour: str, phase: bool
) -> list[Text]:
    """The rows of the plot, and one more for the frequencies. Unusable bands are hatched, which needs no colour."""
    width, rows = size[0] - MARGIN, size[1]
    shaded = np.zeros(width, bool)
    for band in unusable:
        first, last = _columns(f, np.array(band), 2 * width) // 2
        shaded[first : last + 1] = True
    result = []
    for n, row in enumerate(cells(f, values, axis, width, rows, phase).tolist()):
        division, between = divmod(rows - 1 - n, DIVISION)
        label = "" if between else f"{round(axis.low + division * axis.step, 3) + 0.0:.4g}"
        text = Text.assemble((label.rjust(MARGIN - 1), DIM), ("│" if between else "┤", LINE))
        marks = [
            (chr(0x2800 + dots), DIM if bad else colour) if dots else ("░", SHADE) if bad else (" ", colour)
            for dots, bad in zip(row, shaded.tolist(), strict=True)
        ]
        for style, run in groupby(marks, key=lambda mark: mark[1]):
            text.append("".join(mark[0] for mark in run), style)
        result.append(text)
    return [*result, _frequencies(f, width)]
