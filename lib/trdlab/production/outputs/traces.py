"""Draws the parts' traces over each limit's mask. No user's text goes through matplotlib, whose font lacks much."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from trdlab.errors import NotFound, NotStoredYet
from trdlab.production import limits
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import lot_summary
from trdlab.rf.sweep import Array
from trdlab_schemas.production import Limit, PartResult
from trdlab_schemas.records import Trace

MAX_PARTS = 200
COLUMNS = 400  # of a curve's points, about as many as can be seen
INKS = {"pass": "#3b78b0", "marginal": "#dd9200", "fail": "#c62828"}  # the last is drawn on top
LABELS = {"db": "dB", "flatness": "dB", "phase": "degrees", "vswr": "VSWR", "group_delay": "ps", "k": "K", "mu": "mu"}
_STYLE: Any = {
    "axes.grid": True,
    "grid.alpha": 0.3,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0,
    "axes.ymargin": 0.1,
    "axes.edgecolor": "0.6",
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.image_inline": True,
    "svg.hashsalt": "trdlab",  # the same lot gives the same file
}


@dataclass
class Panel:
    limit: Limit
    bias: str
    curves: dict[str, list[Array]] = field(default_factory=lambda: {x: [] for x in INKS})  # of rows: GHz, value
    edges: list[tuple[str, Array, Array]] = field(default_factory=list)  # side, GHz, value
    svg: str = ""

    def add(self, result: PartResult, trace: Trace) -> None:
        limit = self.limit
        found = {x.outcome for x in result.figures if (x.limit, x.bias) == (limit.name, self.bias)}
        if not found:
            return
        f, y = limits.curve(limit, trace.f, trace.s)
        scale = 1e12 if limit.measure == "group_delay" else 1
        ink = "fail" if found & {"fail", "error"} else "marginal" if "marginal" in found else "pass"
        self.curves[ink].append(_thin(np.column_stack([f / 1e9, np.where(np.isfinite(y), y, np.nan) * scale])))
        if not self.edges and limit.measure != "flatness":  # which bounds the span, and not the curve
            ends = np.array(limits.band(limit, trace.f))
            for side, bound in (("min", limit.min), ("max", limit.max)):
                if (edge := limits.mask(limit, bound, ends, trace.f)) is not None:
                    self.edges.append((side, ends / 1e9, edge * scale))


@dataclass
class Gallery:
    panels: list[Panel]
    shown: int  # parts
    measured: int
    missing: int  # sweeps that storage did not have


def draw(outcome: Outcome, trace: Callable[[str], Trace]) -> Gallery:
    plan = outcome.record.plan
    panels = [
        Panel(limit, bias)
        for limit in plan.limits
        if limit.measure in LABELS
        for bias in ([limit.bias] if limit.bias else plan.bias or [""])
    ]
    measured = [x for x in outcome.final.values() if x.measurements and x.verdict in ("PASS", "FAIL")]
    chosen = sorted(measured, key=lambda x: (x.verdict == "PASS", not lot_summary.marginal(x)))[:MAX_PARTS]
    missing = 0
    for result in chosen:
        for bias, id in result.measurements.items():
            if wanted := [x for x in panels if x.bias == bias]:
                try:
                    sweep = trace(id)
                except (NotFound, NotStoredYet):
                    missing += 1
                    continue
                for panel in wanted:
                    panel.add(result, sweep)
    panels = [x for x in panels if any(x.curves.values())]
    for panel in panels:  # the pictures are most of the file, so many are drawn coarser
        panel.svg = _svg(panel, dpi=round(min(150, max(75, 430 / len(panels) ** 0.5))))
    return Gallery(panels, len(chosen), len(measured), missing)


def _thin(points: Array) -> Array:
    """Keeps the highest and lowest of each run of points, for one narrow spike can be the failure."""
    if len(points) <= 2 * COLUMNS:
        return np.asarray(points)
    run = -(-len(points) // COLUMNS)
    y = np.pad(points[:, 1], (0, -len(points) % run), mode="edge").reshape(-1, run)
    starts = np.arange(len(y)) * run
    kept = np.unique(np.r_[0, starts + y.argmin(axis=1), starts + y.argmax(axis=1), len(points) - 1])
    return np.asarray(points[kept])


def _svg(panel: Panel, dpi: int) -> str:
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        figure = Figure((5, 2.9))
        axes = figure.add_axes((0.125, 0.15, 0.83, 0.83))
        for ink, curves in panel.curves.items():
            alpha = 0.35 if len(curves) > 30 else 0.8
            for curve in curves:
                # As paths, 200 traces take a megabyte a panel; as one picture, a tenth of that.
                marker = "o" if len(curve) == 1 else ""
                axes.plot(*curve.T, color=INKS[ink], lw=0.7, alpha=alpha, marker=marker, ms=3, rasterized=True)
        for _, f, y in panel.edges:
            axes.plot(f, y, color="0.1", lw=1.4, marker="_" if f[0] == f[1] else "", ms=40, zorder=3)
        bottom, top = axes.set_ylim(axes.get_ylim())
        margin = panel.limit.margin * (1e12 if panel.limit.measure == "group_delay" else 1)
        for side, f, y in panel.edges:
            outside, inside = (bottom, y + margin) if side == "min" else (top, y - margin)
            axes.fill_between(f, y, outside, color="0.5", alpha=0.16, lw=0)
            if margin:
                axes.plot(f, inside, color="0.1", lw=0.7, ls="--", zorder=3)
        axes.set(xlabel="GHz", ylabel=" ".join(filter(None, [panel.limit.parameter, LABELS[panel.limit.measure]])))
        out = io.StringIO()
        figure.savefig(out, format="svg", dpi=dpi, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = out.getvalue()
    return text[text.index("<svg") :]
