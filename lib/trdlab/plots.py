"""One-page plots of sweeps and calibrations. matplotlib is slow to import, so import this module late."""

import io
import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from trdlab import units
from trdlab.errors import InputError
from trdlab.files import disk, header
from trdlab.rf import budget, grid
from trdlab.rf.calibration import Calibration
from trdlab.rf.method import Panel
from trdlab.rf.methods import method_of
from trdlab.rf.sweep import Array, Band, Sweep, db

SUFFIXES = (".png", ".svg", ".pdf")
PANEL_ROWS = 2
MAX_PANEL_COLUMNS = 4  # narrower graphs have no room for their legends
FINDING_COLUMNS = 175  # characters that fit across the page
SCOPE_COLUMNS = 90  # characters of a title that fit across the narrowest page
LONG_LABEL = 8  # characters: four longer labels do not fit side by side in a graph
COVERAGE_FACTOR = 2  # about 95 %
BAND_FLOOR = 0.03  # an uncertainty band that reaches zero is drawn 30 dB deep, not without end
# For the result; for its raw data, behind it; and for a reference, dashed on top.
_TRACE_STYLES = (
    {"color": "C0", "ls": "-", "zorder": 3},
    {"color": "0.6", "ls": "-", "zorder": 2},
    {"color": "C1", "ls": "--", "zorder": 4},
)
_STYLE: Any = {
    "text.parse_math": False,  # a user's $ is a dollar
    "axes.grid": True,
    "grid.alpha": 0.3,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0,
    "font.size": 9,
    "lines.linewidth": 1.3,
}


class _ShownFigure(Figure):
    """A notebook shows it, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return _image(self, "png")


@contextmanager
def drawing(width: float, height: float, figure: Figure | None = None) -> Iterator[Figure]:
    """A figure of that many inches, or the caller's own `figure`, with trdlab's style in force."""
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        if figure is None:
            figure = _ShownFigure((width, height), dpi=110)
        figure.set_layout_engine("constrained")
        yield figure


def _image(figure: Figure, format: str) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        figure.savefig(image, format=format)
    return image.getvalue()


def png(figure: Figure) -> bytes:
    """`figure` as the content of a PNG file."""
    return _image(figure, "png")


def save(path: Path, figure: Figure) -> None:
    """Write `figure` in the format that the extension of `path` names."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot draw {path}: name the plot {', '.join(SUFFIXES)}.")
    disk.write_atomic(path, _image(figure, path.suffix[1:].lower()))


@contextmanager
def page(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of that many inches, which is written to `path` when the block ends."""
    with drawing(width, height) as figure:
        yield figure
    save(path, figure)


def shade(axes: Any, bands: Iterable[Band]) -> None:
    for low, high in bands:
        axes.axvspan(low / 1e9, high / 1e9, color="0.85", zorder=0)


def _fit_usable(axes: Any, sweep: Sweep, y: Array) -> None:
    """The noise of an unusable band would flatten the rest."""
    y = y[np.isfinite(y) & sweep.usable]
    if y.size:
        room = 0.1 * np.ptp(y) + 0.01
        axes.set_ylim(y.min() - room, y.max() + room)


def plot_sweeps(path: Path, sweeps: Mapping[str, Sweep], title: str) -> None:
    """Draw each S-parameter's dB above its phase. The first of the `sweeps`, which are by label, is the subject."""
    first = next(iter(sweeps.values()))
    parameters = first.parameters()
    with page(path, 1.5 + 3 * max(len(parameters), 2), 6) as figure:
        panels: Any = figure.subplots(2, len(parameters), sharex=True, squeeze=False)
        for (name, index), (magnitude, phase) in zip(parameters.items(), panels.T, strict=True):
            for (label, sweep), style in zip(sweeps.items(), cycle(_TRACE_STYLES), strict=False):
                _draw_trace(magnitude, phase, sweep, index, label, style)
            magnitude.set(title=name, ylabel="dB")
            if first.unusable_hz and len(sweeps) == 1:
                _fit_usable(magnitude, first, db(first.s[:, *index]))
            phase.set(xlabel="GHz", ylabel="degrees", ylim=(-185, 185), yticks=range(-180, 181, 90))
            shade(magnitude, first.unusable_hz)
            shade(phase, first.unusable_hz)
        figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
        notes = [header.reference_planes(first), "grey bands are unusable" if first.unusable_hz else ""]
        heading = [title, "; ".join(filter(None, notes))]
        if first.uncertainty is not None and (scope := budget.scope_in(first.comments)):
            heading.append(textwrap.fill(f"Uncertainty: {scope}", SCOPE_COLUMNS))
        figure.suptitle("\n".join(heading))


def _draw_trace(
    magnitude: Any, phase: Any, sweep: Sweep, index: tuple[int, int], label: str, style: Mapping[str, Any]
) -> None:
    ghz = sweep.f / 1e9
    s = sweep.s[:, *index]
    degrees = np.angle(s, deg=True)
    magnitude.plot(ghz, db(s), label=label, **style)
    phase.plot(ghz, degrees, **style)
    if sweep.uncertainty is None:
        return
    along, across = COVERAGE_FACTOR * sweep.uncertainty[:, *index].T / np.abs(s)
    band = {"color": style["color"], "alpha": 0.25, "lw": 0}
    low = db(s * np.maximum(1 - along, BAND_FLOOR))
    high = db(s * (1 + along))
    magnitude.fill_between(ghz, low, high, label=f"uncertainty, k = {COVERAGE_FACTOR}", **band)
    spread = np.degrees(np.minimum(across, np.pi))
    phase.fill_between(ghz, degrees - spread, degrees + spread, **band)


def plot_calibration(path: Path, cal: Calibration, length: float, title: str) -> None:
    """Write `calibration_figure` to `path`."""
    save(path, calibration_figure(cal, length, title))


def calibration_figure(cal: Calibration, length: float, title: str, figure: Figure | None = None) -> Figure:
    """Draw the planes for a chip of `length` metres, the graphs of the calibration's report, and its findings."""
    panels = cal.report(length).panels
    gaps = grid.bands(cal.f, ~cal.usable)
    findings = [textwrap.fill(f"{x.severity} [{x.code}] {x.message}", FINDING_COLUMNS) for x in cal.findings]
    text = "\n".join(findings) or "No findings."
    rows = max(PANEL_ROWS, math.ceil(len(panels) / MAX_PANEL_COLUMNS))
    columns = math.ceil(len(panels) / rows)
    text_height = 0.4 + 0.16 * text.count("\n")  # inches
    with drawing(12, 2.3 + 2.6 * rows + text_height, figure) as figure:
        heights = [1.7, *[2.6] * rows, text_height]
        layout = figure.add_gridspec(len(heights), columns, height_ratios=heights)
        _draw_planes(figure.add_subplot(layout[0, :]), length, method_of(cal.standards.kit).planes)
        for number, panel in enumerate(panels):
            row, column = divmod(number, columns)
            axes = figure.add_subplot(layout[1 + row, column])
            _draw_panel(axes, cal, panel)
            shade(axes, gaps)
        notes = figure.add_subplot(layout[-1, :])
        notes.set_axis_off()
        notes.text(0, 1, text, va="top", fontsize=8.5)
        legend = "; grey bands are not" if gaps else ""
        figure.suptitle(f"{title}\nusable: {units.bands(cal.usable_hz)}{legend}")
    return figure


def _draw_panel(axes: Any, cal: Calibration, panel: Panel) -> None:
    for label, values in panel.shown(cal.usable).items():
        axes.plot(cal.f / 1e9, values, label=label)
    if panel.threshold is not None:
        axes.axhline(panel.threshold, color="C3", ls="--")
    if panel.y_range:
        axes.set_ylim(*panel.y_range)
    if len(panel.curves) > 1:
        columns = 2 if max(map(len, panel.curves)) > LONG_LABEL else 4
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.15 * math.ceil(len(panel.curves) / columns) * (high - low))  # room for the legend
        axes.legend(ncols=columns, frameon=False, fontsize=8, loc="upper center", columnspacing=0.8, handlelength=1.2)
    axes.set(title=panel.title, xlabel="GHz")


def _draw_planes(axes: Any, length: float, planes: str) -> None:
    axes.set(xlim=(-6, 6), ylim=(-1.3, 1.3))
    axes.set_axis_off()
    edge = 0.9 if length else 0.0
    for side, port in ((-1, 1), (1, 2)):
        axes.add_patch(Rectangle((side * 2.8, -0.5), side * 2.2, 1, color="0.82"))
        axes.text(side * 3.9, 0, "fixture half", ha="center", va="center")
        axes.text(side * 5.5, 0, f"port {port}", ha="center", va="center")
        axes.plot([side * 2.8, side * edge], [0, 0], color="goldenrod", lw=5, solid_capstyle="butt")
        axes.plot([side * edge] * 2, [-0.75, 0.75], color="C3", ls="--")
    if length:
        axes.add_patch(Rectangle((-edge, -0.3), 2 * edge, 0.6, color="C0"))
        axes.text(0, 0, f"chip, {units.length(length)}", ha="center", va="center", color="white")
    where = f"each {units.length(length / 2)} back from" if length else "both at"
    axes.text(0, -1.1, f"Reference planes: {where} {planes}", ha="center", color="C3")
