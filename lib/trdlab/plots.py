"""One-page plots of sweeps and calibrations. matplotlib is slow to import, so import this module late."""

import io
import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from trdlab import units
from trdlab.errors import InputError
from trdlab.files import disk
from trdlab.rf import grid
from trdlab.rf.calibration import Calibration
from trdlab.rf.method import Panel
from trdlab.rf.methods import method_of
from trdlab.rf.sweep import Array, Band, Sweep, db

SUFFIXES = (".png", ".svg", ".pdf")
PANEL_ROWS = 2
FINDING_COLUMNS = 175  # characters that fit across the page
_STYLE: Any = {
    "text.parse_math": False,  # a user's $ is a dollar
    "axes.grid": True,
    "grid.alpha": 0.3,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0,
    "font.size": 9,
    "lines.linewidth": 1.3,
}


@contextmanager
def page(path: Path, width: float, height: float) -> Iterator[Figure]:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot draw {path}: name the plot {', '.join(SUFFIXES)}.")
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        figure = Figure((width, height), dpi=110, layout="constrained")
        yield figure
        image = io.BytesIO()
        figure.savefig(image, format=path.suffix[1:].lower())
    disk.write_atomic(path, image.getvalue())


def _shade(axes: Any, bands: Iterable[Band]) -> None:
    for low, high in bands:
        axes.axvspan(low / 1e9, high / 1e9, color="0.85", zorder=0)


def _fit_usable(axes: Any, sweep: Sweep, y: Array) -> None:
    """The noise of an unusable band would flatten the rest."""
    y = y[np.isfinite(y) & ~grid.inside(sweep.f, sweep.unusable_hz)]
    if y.size:
        room = 0.1 * np.ptp(y) + 0.01
        axes.set_ylim(y.min() - room, y.max() + room)


def plot_sweeps(path: Path, sweeps: Mapping[str, Sweep], title: str) -> None:
    first = next(iter(sweeps.values()))
    names = first.parameters()
    with page(path, 1.5 + 3 * max(len(names), 2), 6) as figure:
        panels: Any = figure.subplots(2, len(names), sharex=True, squeeze=False)
        for (name, (i, j)), (size, phase) in zip(names.items(), panels.T, strict=True):
            for n, (label, sweep) in enumerate(sweeps.items()):
                f, s = sweep.f / 1e9, sweep.s[:, i, j]
                style = {"color": ("C0", "0.6", "C1")[n % 3], "ls": "--" if n == 2 else "-", "zorder": (3, 2, 4)[n % 3]}
                degrees = np.angle(s, deg=True)
                size.plot(f, db(s), label=label, **style)
                phase.plot(f, degrees, **style)
                if sweep.uncertainty is not None:
                    along, across = 2 * sweep.uncertainty[:, i, j].T / np.abs(s)
                    band = {"color": style["color"], "alpha": 0.25, "lw": 0}
                    low, high = db(s * np.maximum(1 - along, 0.03)), db(s * (1 + along))
                    size.fill_between(f, low, high, label="uncertainty, k = 2", **band)
                    turn = np.degrees(np.minimum(across, np.pi))
                    phase.fill_between(f, degrees - turn, degrees + turn, **band)
            size.set(title=name, ylabel="dB")
            if first.unusable_hz and len(sweeps) == 1:
                _fit_usable(size, first, db(first.s[:, i, j]))
            phase.set(xlabel="GHz", ylabel="degrees", ylim=(-185, 185), yticks=range(-180, 181, 90))
            for axes in (size, phase):
                _shade(axes, first.unusable_hz)
        figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
        notes = [text for text in first.comments if text.startswith("Reference planes")]
        figure.suptitle("\n".join([title, "; ".join(notes + ["grey bands are unusable"] * bool(first.unusable_hz))]))


def plot_calibration(path: Path, cal: Calibration, length: float, title: str) -> None:
    """Draw the planes for a chip of `length` metres, the graphs of the calibration's report, and its findings."""
    panels = cal.report(length).panels
    gaps = grid.bands(cal.f, ~cal.usable)
    findings = [textwrap.fill(f"{x.severity} [{x.code}] {x.message}", FINDING_COLUMNS) for x in cal.findings]
    text = "\n".join(findings) or "No findings."
    columns = math.ceil(len(panels) / PANEL_ROWS)
    text_height = 0.4 + 0.16 * text.count("\n")  # inches
    with page(path, 12, 7.5 + text_height) as figure:
        heights = [1.7, *[2.6] * PANEL_ROWS, text_height]
        layout = figure.add_gridspec(len(heights), columns, height_ratios=heights)
        _draw_planes(figure.add_subplot(layout[0, :]), length, method_of(cal.standards.kit).planes)
        for number, panel in enumerate(panels):
            row, column = divmod(number, columns)
            axes = figure.add_subplot(layout[1 + row, column])
            _draw_panel(axes, cal, panel)
            _shade(axes, gaps)
        notes = figure.add_subplot(layout[-1, :])
        notes.set_axis_off()
        notes.text(0, 1, text, va="top", fontsize=8.5)
        legend = "; grey bands are not" if gaps else ""
        figure.suptitle(f"{title}\nusable: {units.bands(cal.usable_hz)}{legend}")


def _draw_panel(axes: Any, cal: Calibration, panel: Panel) -> None:
    for label, values in panel.shown(cal.usable).items():
        axes.plot(cal.f / 1e9, values, label=label)
    if panel.threshold is not None:
        axes.axhline(panel.threshold, color="C3", ls="--")
    if panel.y_range:
        axes.set_ylim(*panel.y_range)
    if len(panel.curves) > 1:
        axes.margins(y=0.2)  # room for the legend
        axes.legend(ncols=4, frameon=False, fontsize=8, loc="upper center", columnspacing=0.8, handlelength=1.2)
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
