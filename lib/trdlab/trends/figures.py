"""The statistics of a plan's figures over parts of several lots: histogram, Cpk, control limits and stations."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from trdlab.production.margins import margin, needs_margin
from trdlab.production.outcome import cpk
from trdlab.production.outputs.figure_text import FigureText
from trdlab.rf.sweep import Array
from trdlab_schemas.production import Figure, PlanSpec
from trdlab_schemas.trends import FigureTrend, PartPoint, StationSpread

CONTROL_SIGMAS = 3  # Shewhart's: 0.27 % of a steady normal process falls outside
RANGE_PER_SIGMA = 2 / math.sqrt(math.pi)  # d2: the mean distance between two normal values
MAX_BINS = 40  # the square root of the count is taken, up to as many as a phone can show
RESOLUTION = 1e-9  # relative; values that are closer than this share one bin


def trends(
    parts: Sequence[PartPoint], figures: Sequence[Sequence[Figure]], plans: Mapping[str, PlanSpec]
) -> list[FigureTrend]:
    """One for each figure of the newest part's plan. `parts` and their `figures` are in order; `plans` is by lot."""
    newest = plans[parts[-1].lot]
    text = FigureText(newest)
    by_name = [{x.name: x for x in of_part} for of_part in figures]
    examples: dict[str, Figure] = {}
    for part, found in zip(reversed(parts), reversed(by_name), strict=True):
        if part.lot == parts[-1].lot:
            examples |= found
    results = []
    for name, example in examples.items():
        alike = {lot for lot, plan in plans.items() if _meaning(plan, example) == _meaning(newest, example)}
        column = [found.get(name) if part.lot in alike else None for part, found in zip(parts, by_name, strict=True)]
        trend = _trend(newest, parts, column)
        scale = text.scale(example)
        trend.shown_unit = scale.unit
        trend.shown_factor = scale.factor
        results.append(trend)
    return results


def _meaning(plan: PlanSpec, figure: Figure) -> object:
    """All in a plan that decides what the figure is. Another version of the plan may give its name to another thing."""
    limits = [x for x in plan.limits if x.name == figure.limit]
    return limits, plan.bias.get(figure.bias), plan.bias_currents.get(figure.bias), plan.length


def _trend(plan: PlanSpec, parts: Sequence[PartPoint], column: Sequence[Figure | None]) -> FigureTrend:
    present = [x for x in column if x]
    first = present[0]
    is_margin = needs_margin(plan, present)
    values = np.array([math.nan if x is None else margin(x) if is_margin else x.value for x in column])
    known = np.isfinite(values)
    trend = FigureTrend(
        name=first.name,
        unit=first.unit,
        is_margin=is_margin,
        low=0.0 if is_margin else first.low,
        high=None if is_margin else first.high,
        values=[value if math.isfinite(value) else None for value in values.tolist()],
        n=int(known.sum()),
        cpk=cpk(present),
    )
    if trend.n:
        _describe(trend, values[known])
        trend.stations = _stations([part for part, keep in zip(parts, known, strict=True) if keep], values[known])
    return trend


def _describe(trend: FigureTrend, values: Array) -> None:
    trend.mean = float(values.mean())
    trend.sigma = _sigma(values)
    low, high = float(values.min()), float(values.max())
    size = max(abs(low), abs(high)) or 1.0
    if high - low < RESOLUTION * size:
        trend.edges = [low - RESOLUTION * size, high + RESOLUTION * size]
        trend.counts = [values.size]
        return
    counts, edges = np.histogram(values, min(math.ceil(math.sqrt(values.size)), MAX_BINS))
    trend.edges = edges.tolist()
    trend.counts = counts.tolist()
    reach = CONTROL_SIGMAS * float(np.abs(np.diff(values)).mean()) / RANGE_PER_SIGMA
    trend.control_low = trend.mean - reach
    trend.control_high = trend.mean + reach
    trend.out_of_control = int((np.abs(values - trend.mean) > reach).sum())


def _sigma(values: Array) -> float | None:
    return float(values.std(ddof=1)) if values.size > 1 else None


def _stations(parts: Sequence[PartPoint], values: Array) -> list[StationSpread]:
    """Lots differ more than stations do, so a station's offset is taken within each lot that it shared."""
    names, stations = np.unique([part.station for part in parts], return_inverse=True)
    lots = np.unique([part.lot for part in parts], return_inverse=True)[1]
    lot_counts = np.bincount(lots)
    lot_sums = np.bincount(lots, values)
    spreads = []
    for index, name in enumerate(names.tolist()):
        here = stations == index
        counts = np.bincount(lots[here], minlength=lot_counts.size)
        sums = np.bincount(lots[here], values[here], minlength=lot_counts.size)
        shared = (counts > 0) & (counts < lot_counts)
        offset = None
        if shared.any():
            own, others = counts[shared], (lot_counts - counts)[shared]
            differences = sums[shared] / own - (lot_sums - sums)[shared] / others
            offset = float(np.average(differences, weights=own * others / (own + others)))  # by inverse variance
        of_station = values[here]
        spreads.append(
            StationSpread(
                station=name,
                n=of_station.size,
                mean=float(of_station.mean()),
                sigma=_sigma(of_station),
                from_others=offset,
            )
        )
    return spreads
