"""Draws the parts' traces over each limit's mask. No user's text goes through matplotlib, whose font lacks much."""

import io
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trdlab.errors import NotFound, NotStoredYet
from trdlab.production import limits
from trdlab.production.limit_kind import LimitKind, Scale
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FetchTrace
from trdlab.production.outputs.figure_text import installed_kinds
from trdlab.rf.sweep import Array
from trdlab_schemas.production import Limit, PartResult, PlanSpec
from trdlab_schemas.records import Trace

GHZ = 1e9
MAX_PARTS = 200  # each costs a fetch from storage, and more only thicken the bundle of curves
COLUMNS = 400  # of a curve's points, about as many as can be seen
CROWDED = 30  # curves of one colour, past which they are drawn fainter so that their density shows
# The pictures are most of the file, so all of them share the pixels of one at `SHARED_DPI`, within these bounds.
SHARED_DPI = 430
MIN_DPI = 75
MAX_DPI = 150
COLOURS = {"pass": "#3b78b0", "marginal": "#dd9200", "fail": "#c62828"}  # the last is drawn on top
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


class Edge(NamedTuple):
    """One side of a mask, as it is drawn."""

    side: str  # "min" or "max"
    ghz: Array
    values: Array


@dataclass
class Panel:
    """The drawing of one limit at one bias point."""

    limit: Limit
    kind: LimitKind
    bias: str
    curves: dict[str, list[Array]] = field(default_factory=lambda: {x: [] for x in COLOURS})  # of rows: GHz, value
    edges: list[Edge] = field(default_factory=list)
    svg: str = ""

    @property
    def scale(self) -> Scale:
        return self.kind.scale or Scale(0, self.kind.unit)

    def add(self, result: PartResult, trace: Trace) -> None:
        """Add a part's curve, in the colour of how it stood against this limit."""
        outcomes = {x.outcome for x in result.figures if x.limit == self.limit.name and x.bias == self.bias}
        if not outcomes:
            return
        if outcomes & {"fail", "error"} and not self.limit.record_only:
            worst = "fail"
        elif "marginal" in outcomes:
            worst = "marginal"
        else:
            worst = "pass"
        f, values = limits.curve(self.limit, trace.f, trace.s)
        shown = np.where(np.isfinite(values), values, np.nan) * self.scale.factor
        self.curves[worst].append(thin(np.column_stack([f / GHZ, shown])))
        if self.kind.slopes and not self.edges:  # a limit on one number is no bound on the curve
            self._add_edges(trace.f)

    def _add_edges(self, sweep_f: Array) -> None:
        ends = np.array(limits.band(self.limit, sweep_f))
        for side, bound in (("min", self.limit.min), ("max", self.limit.max)):
            values = limits.mask(self.limit, bound, ends, sweep_f)
            if values is not None:
                self.edges.append(Edge(side, ends / GHZ, values * self.scale.factor))


@dataclass
class Gallery:
    """All the drawings, and how much of the lot they show."""

    panels: list[Panel]
    shown: int  # parts
    measured: int
    missing: int  # sweeps that storage did not have


def draw(outcome: Outcome, trace: FetchTrace) -> Gallery:
    """Draw the final results: failures first, and then marginal passes, if there is no room for all."""
    panels = _empty_panels(outcome.record.plan)
    measured = [x for x in outcome.final.values() if x.measurements and x.is_judged]
    chosen = sorted(measured, key=lambda x: (x.verdict == "PASS", not outcome.is_marginal(x)))[:MAX_PARTS]
    missing = 0
    for result in map(outcome.with_figures, chosen):
        for bias, measurement in result.measurements.items():
            at_this_bias = [x for x in panels if x.bias == bias]
            if not at_this_bias:
                continue
            try:
                sweep = trace(measurement)
            except (NotFound, NotStoredYet):
                missing += 1
                continue
            for panel in at_this_bias:
                panel.add(result, sweep)
    panels = [x for x in panels if any(x.curves.values())]
    for panel in panels:
        fair_dpi = SHARED_DPI / math.sqrt(len(panels))
        panel.svg = _svg(panel, dpi=round(min(MAX_DPI, max(MIN_DPI, fair_dpi))))
    return Gallery(panels, len(chosen), len(measured), missing)


def _empty_panels(plan: PlanSpec) -> list[Panel]:
    kinds = installed_kinds(plan)
    panels = []
    for limit in plan.limits:
        kind = kinds.get(limit.name)
        if kind and _can_be_drawn(kind):
            panels += [Panel(limit, kind, bias) for bias in plan.bias or [""] if limit.holds_at(bias)]
    return panels


def _can_be_drawn(kind: LimitKind) -> bool:
    """Only sweeps are fetched, so a curve that needs the reading of a rail cannot be."""
    return kind.plot is not None or (kind.slopes and not kind.needs_rail)


def thin(points: Array, columns: int = COLUMNS) -> Array:
    """Keeps the highest and lowest of each run of points, for one narrow spike can be the failure."""
    count = len(points)
    if count <= 2 * columns:
        return np.asarray(points)
    run_length = math.ceil(count / columns)
    padding = -count % run_length
    runs = np.pad(points[:, 1], (0, padding), mode="edge").reshape(-1, run_length)
    starts = np.arange(len(runs)) * run_length
    kept = np.unique(np.r_[0, starts + runs.argmin(axis=1), starts + runs.argmax(axis=1), count - 1])
    return np.asarray(points[kept])


def _svg(panel: Panel, dpi: int) -> str:
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        figure = Figure((5, 2.9))
        axes = figure.add_axes((0.125, 0.15, 0.83, 0.83))
        _draw_curves(axes, panel)
        _draw_mask(axes, panel)
        label = [panel.limit.parameter, panel.kind.label or panel.scale.unit]
        axes.set(xlabel="GHz", ylabel=" ".join(filter(None, label)))
        out = io.StringIO()
        figure.savefig(out, format="svg", dpi=dpi, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = out.getvalue()
    return text[text.index("<svg") :]


def _draw_curves(axes: Axes, panel: Panel) -> None:
    for outcome, curves in panel.curves.items():
        alpha = 0.35 if len(curves) > CROWDED else 0.8
        for curve in curves:
            marker = "o" if len(curve) == 1 else ""
            # As paths, 200 traces take a megabyte a panel; as one picture, a tenth of that.
            axes.plot(*curve.T, color=COLOURS[outcome], lw=0.7, alpha=alpha, marker=marker, ms=3, rasterized=True)


def _draw_mask(axes: Axes, panel: Panel) -> None:
    for edge in panel.edges:
        marker = "_" if edge.ghz[0] == edge.ghz[1] else ""
        axes.plot(edge.ghz, edge.values, color="0.1", lw=1.4, marker=marker, ms=40, zorder=3)
    bottom, top = axes.set_ylim(axes.get_ylim())  # fixed from here on, so that the shading does not widen them
    margin = panel.limit.margin * panel.scale.factor
    for edge in panel.edges:
        is_min = edge.side == "min"
        axes.fill_between(edge.ghz, edge.values, bottom if is_min else top, color="0.5", alpha=0.16, lw=0)
        if margin:
            inside = edge.values + margin if is_min else edge.values - margin
            axes.plot(edge.ghz, inside, color="0.1", lw=0.7, ls="--", zorder=3)
