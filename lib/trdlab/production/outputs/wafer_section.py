"""The report's wafer maps, and the small drawings that a click on a die opens. It all works with no script."""

import contextlib
from typing import NamedTuple

import numpy as np

from trdlab.errors import NotFound, NotStoredYet
from trdlab.production import limits
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import FetchTrace, lot_summary, traces, wafer_maps
from trdlab.production.outputs.wafer_maps import Maps, View
from trdlab.rf.sweep import PARAMETERS, Array, db
from trdlab_schemas.production import Limit, Part
from trdlab_schemas.records import Trace

MAX_SWEEPS = 1000  # each costs a fetch from storage and about 4 kB of the file
MAX_FIGURES = 100  # each adds a mark to every die
WIDTH, HEIGHT = 400, 200  # of a drawing, in its own whole units
COLUMNS = 50  # of a curve, each with its highest and lowest point
MIN_SPAN_DB = 1.0  # of an axis, so that a flat trace's noise does not fill it


class Drawing(NamedTuple):
    """One S-parameter in dB. Each shape is an SVG path."""

    parameter: str
    curve: str
    masks: str
    unusable: str
    db_range: tuple[float, float]
    ghz_range: tuple[float, float]


class Detail(NamedTuple):
    """What a click on a die opens."""

    number: int
    die: Part
    state: str
    facts: list[str]
    drawings: dict[str, list[Drawing]]  # by bias point; none where storage lacks the sweep


class Section(NamedTuple):
    """All that the template needs."""

    maps: Maps
    views: list[tuple[str, View]]
    figures_left_out: int
    states: dict[str, str]  # by serial
    details: dict[str, Detail]  # by serial


def build(outcome: Outcome, trace: FetchTrace) -> Section | None:
    """None if no part has a position."""
    wafers = wafer_maps.dies_by_wafer(outcome)
    if not wafers:
        return None
    maps = wafer_maps.lay_out(outcome, wafers)
    figures = wafer_maps.figures_by_name(outcome, lambda _, place: place < MAX_FIGURES)
    views = [("Bin", wafer_maps.by_bin(outcome, maps))]
    views += [(name, wafer_maps.by_figure(outcome, maps, found)) for name, found in figures.items() if found]
    dies = [die for wafer in maps.wafers for die in wafer.dies]
    states = {die.serial: wafer_maps.state(outcome, die.serial) for die in dies}
    details = {}
    for number, die in enumerate(_with_room(outcome, dies)):
        facts = wafer_maps.facts(outcome, die.serial)
        details[die.serial] = Detail(number, die, states[die.serial], facts, _drawings(outcome, die, trace))
    return Section(maps, views, max(len(figures) - MAX_FIGURES, 0), states, details)


def _with_room(outcome: Outcome, dies: list[Part]) -> list[Part]:
    """The untested are the first to be left out, and then clean passes."""
    ranked = sorted(dies, key=lambda die: lot_summary.dispensability(outcome, die.serial))
    return ranked[: MAX_SWEEPS // max(len(outcome.record.plan.bias), 1)]


def _drawings(outcome: Outcome, die: Part, trace: FetchTrace) -> dict[str, list[Drawing]]:
    result = outcome.final.get(die.serial)
    drawings: dict[str, list[Drawing]] = {}
    for bias, measurement in result.measurements.items() if result else ():
        masks = [x for x in outcome.record.plan.limits if x.measure == "db" and x.holds_at(bias)]
        drawings[bias] = []
        with contextlib.suppress(NotFound, NotStoredYet):
            sweep = trace(measurement)
            drawings[bias] = [_drawing(name, sweep, masks) for name in PARAMETERS]
    return drawings


def _mask_lines(limit: Limit, f: Array) -> list[Array]:
    """Each side as two rows of Hz and dB."""
    sides = filter(None, map(limits.ends_of, (limit.min, limit.max)))
    return [np.column_stack([limits.band(limit, f), ends]) for ends in sides]


@np.errstate(all="ignore")
def _drawing(parameter: str, sweep: Trace, masks: list[Limit]) -> Drawing:
    f = sweep.f
    curve = traces.thin(np.column_stack([f, db(sweep.s[:, *PARAMETERS[parameter]])]), COLUMNS)
    lines = [line for limit in masks if limit.parameter == parameter for line in _mask_lines(limit, f)]
    levels = np.concatenate([curve, *lines])[:, 1]
    levels = levels[np.isfinite(levels)]
    bottom = float(np.floor(levels.min() - MIN_SPAN_DB / 10)) if levels.size else 0.0
    top = float(np.ceil(levels.max() + MIN_SPAN_DB / 10)) if levels.size else MIN_SPAN_DB

    def path(points: Array) -> str:
        x = WIDTH * (points[:, 0] - f[0]) / ((f[-1] - f[0]) or 1)
        y = HEIGHT * (top - points[:, 1]) / (top - bottom)
        return _path(np.column_stack([x, y]))

    shades = (
        np.array([[low, top], [high, top], [high, bottom], [low, bottom]])
        for low, high in np.clip(np.reshape(sweep.unusable_hz, (-1, 2)), f[0], f[-1])
    )
    return Drawing(
        parameter,
        path(curve),
        "".join(map(path, lines)),
        "".join(map(path, shades)),
        (bottom, top),
        (f[0] / traces.GHZ, f[-1] / traces.GHZ),
    )


def _path(points: Array) -> str:
    """In steps, which are short to write. It breaks where a point has no value."""
    pieces = []
    has_value = np.isfinite(points).all(axis=1)
    for start, stop in np.flatnonzero(np.diff(has_value, prepend=False, append=False)).reshape(-1, 2):
        whole = np.rint(points[start:stop]).astype(int)
        steps = " ".join(map(str, np.diff(whole, axis=0).ravel().tolist())).replace(" -", "-")
        pieces.append(f"M{whole[0, 0]} {whole[0, 1]}l{steps or '0 0'}")
    return "".join(pieces)
