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
DOTS_ACROSS, DOTS_DOWN = 2, 4  # in a braille character
BRAILLE_BLANK = 0x2800  # the character with no dots, to which `_DOTS` are added
MIDDLE_DOT = (DOTS_DOWN - 1) / 2  # the middle of a row, in dots from its lowest
WRAP_DEGREES = 180  # a larger jump in phase is a wrap, and not a slope
MAX_ZOOM_OUT = 2  # the last scale is kept until it is this many times coarser than it need be
LAST_RESORT_STEP = 1e4  # beyond the largest round step
FIVE_LABELS_WIDTH = 56  # columns from which five frequencies fit without touching
_FREQUENCY_UNITS = (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3))
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


class Scale(NamedTuple):
    """The vertical axis of a plot."""

    low: float  # at the middle of the bottom row
    step: float  # for each division

    def holds(self, least: float, most: float, rows: int) -> bool:
        """Whether values from `least` to `most` fit in that many rows."""
        slack = MIDDLE_DOT / DOTS_DOWN * self.step / DIVISION  # the dots beyond the middle of the outer rows
        return self.low - slack <= least and most <= self.low + self.step * (rows - 1) / DIVISION + slack


def _steps(phase: bool) -> Iterator[float]:
    """The round sizes of a division, smallest first."""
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
        fitting = [option for option in options if option.holds(least, most, rows)]
        if not fitting:
            continue
        if before and before.step <= MAX_ZOOM_OUT * step and before.holds(least, most, rows):
            return before
        return fitting[0]
    return Scale(least, LAST_RESORT_STEP)


def _columns(f: Array, at: Array, count: int) -> Array:
    """Which of `count` columns, spread over `f`, each frequency of `at` falls in."""
    fraction = (at - f.min()) / (np.ptp(f) or 1)
    return np.asarray(np.clip(np.rint(fraction * (count - 1)), 0, count - 1).astype(int))


def cells(f: Array, values: Array, axis: Scale, width: int, rows: int, wraps: bool) -> Array:
    """Dot patterns, top row first. Every point is drawn, so that a narrow dip shows however few the columns."""
    dot_rows = DOTS_DOWN * rows
    across = _columns(f, f, DOTS_ACROSS * width)
    up = np.clip((values - axis.low) / axis.step * DOTS_DOWN * DIVISION + MIDDLE_DOT, 0, dot_rows - 1)
    finite = np.isfinite(up)
    wrapped = wraps & (np.abs(np.diff(values)) > WRAP_DEGREES)
    joined = finite[1:] & finite[:-1] & ~wrapped
    line_across, line_up = _joining_dots(across, up, np.flatnonzero(joined))
    all_across = np.rint(np.concatenate([across[finite], line_across])).astype(int)
    all_up = np.rint(np.concatenate([up[finite], line_up])).astype(int)
    dots = np.zeros((dot_rows, DOTS_ACROSS * width), bool)
    dots[dot_rows - 1 - all_up, all_across] = True
    by_character = dots.reshape(rows, DOTS_DOWN, width, DOTS_ACROSS)
    return np.asarray((by_character * _DOTS[:, None, :]).sum(axis=(1, 3)))


def _joining_dots(across: Array, up: Array, starts: Array) -> tuple[Array, Array]:
    """The dots of a straight line from each point in `starts` to the next."""
    run = np.diff(across)[starts]
    rise = np.diff(up)[starts]
    counts = np.maximum(np.abs(run), np.ceil(np.abs(rise))).astype(int)
    segment = np.repeat(np.arange(starts.size), counts)  # the line that each dot is on
    first_dot = counts.cumsum() - counts
    along = (np.arange(segment.size) - first_dot[segment]) / counts[segment]
    return across[starts][segment] + along * run[segment], up[starts][segment] + along * rise[segment]


def _frequencies(f: Array, width: int) -> Text:
    """The row of labels under a plot."""
    low, high = float(f.min()), float(f.max())
    unit, size = next(((unit, size) for unit, size in _FREQUENCY_UNITS if high >= size), ("Hz", 1.0))
    row = f"{low / size:.5g}"
    last = f"{high / size:.5g} {unit}"
    parts = 4 if width >= FIVE_LABELS_WIDTH else 2
    for n in range(1, parts):
        label = f"{(low + (high - low) * n / parts) / size:.5g}"
        start = round((width - 1) * n / parts - (len(label) - 1) / 2)
        clears_previous = len(row) + 1 < start
        clears_last = start + len(label) + 1 < width - len(last)
        if clears_previous and clears_last:
            row = row.ljust(start) + label
    return Text(" " * MARGIN + row + " " + last.rjust(width - len(row) - 1), DIM)


def _mark(dots: int, hatched: bool, colour: str) -> tuple[str, str]:
    """The character of one cell, and its colour."""
    if dots:
        return chr(BRAILLE_BLANK + dots), DIM if hatched else colour
    return ("░", SHADE) if hatched else (" ", colour)


def draw(
    f: Array, values: Array, unusable: Sequence[Band], axis: Scale, size: tuple[int, int], colour: str, phase: bool
) -> list[Text]:
    """The rows of the plot, and one more for the frequencies. Unusable bands are hatched, which needs no colour."""
    width = size[0] - MARGIN
    rows = size[1]
    shaded = np.zeros(width, bool)
    for band in unusable:
        first, last = _columns(f, np.array(band), DOTS_ACROSS * width) // DOTS_ACROSS
        shaded[first : last + 1] = True
    result = []
    for n, row in enumerate(cells(f, values, axis, width, rows, phase).tolist()):
        division, between = divmod(rows - 1 - n, DIVISION)
        label = "" if between else f"{round(axis.low + division * axis.step, 3) + 0.0:.4g}"
        text = Text.assemble((label.rjust(MARGIN - 1), DIM), ("│" if between else "┤", LINE))
        marks = [_mark(dots, hatched, colour) for dots, hatched in zip(row, shaded.tolist(), strict=True)]
        for style, run in groupby(marks, key=lambda mark: mark[1]):
            text.append("".join(mark[0] for mark in run), style)
        result.append(text)
    return [*result, _frequencies(f, width)]
