"""The numbers in the report's tables."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass

from trdlab.production.limit_kind import Scale
from trdlab.production.margins import margin, needs_margin
from trdlab.production.outcome import Outcome, cpk
from trdlab.production.outputs import lot_summary
from trdlab.production.outputs.figure_text import FigureText, quantity
from trdlab_schemas.production import Figure

DIGITS = 4  # significant, so that the columns stay narrow
AXIS_INSET = 5  # per cent left free at each end of a small axis, so that a marker there is not cut off


@dataclass
class Spread:
    """Of the finite values of one figure."""

    n: int
    mean: float | None
    sigma: float | None

    @classmethod
    def of(cls, figures: list[Figure], of_margin: bool = False) -> "Spread":
        values = list(filter(math.isfinite, (margin(x) if of_margin else x.value for x in figures)))
        mean = statistics.mean(values) if values else None
        sigma = statistics.stdev(values) if len(values) > 1 else None
        return cls(len(values), mean, sigma)


@dataclass
class FigureRow:
    """The statistics of one figure, over the lot and at each station."""

    name: str
    scale: Scale
    spread: Spread
    low: str
    high: str
    cpk: float | None
    outcomes: Counter[str]
    stations: dict[str, Spread]

    def place(self, value: float) -> float:
        """Per cent along an axis that holds each station's mean and sigma."""
        ends = []
        for spread in self.stations.values():
            if spread.mean is not None:
                sigma = spread.sigma or 0
                ends += [spread.mean - sigma, spread.mean + sigma]
        span = max(ends) - min(ends)
        if not span > 0:
            return 50
        width = 100 - 2 * AXIS_INSET
        return round(AXIS_INSET + width * (value - min(ends)) / span, 1)


@dataclass
class StationRow:
    """How one station's attempts turned out."""

    name: str
    verdicts: Counter[str]  # of every attempt: a part that moved on after an error still counts against it
    suspect: int
    seconds: float  # the median of an attempt
    first_pass_yield: float | None  # so that retests, which are mostly of bad parts, do not count against it


def figures(outcome: Outcome, text: FigureText) -> list[FigureRow]:
    """A row for each figure of the final results, in the plan's order."""
    whole_lot = outcome.figures()
    by_station = {station: outcome.figures(station) for station in lot_summary.stations(outcome)}
    rows = []
    for name in lot_summary.figure_units(outcome):
        if name not in whole_lot:
            continue
        of_each_part = whole_lot[name]
        scale = text.scale(of_each_part[0])
        of_margin = needs_margin(outcome.record.plan, of_each_part)
        row = FigureRow(
            name=f"{name}, margin" if of_margin else name,
            scale=scale,
            spread=Spread.of(of_each_part, of_margin),
            low=_range_of_limit([x.low for x in of_each_part], scale),
            high=_range_of_limit([x.high for x in of_each_part], scale),
            cpk=cpk(of_each_part),
            outcomes=Counter(x.outcome for x in of_each_part),
            stations={
                station: Spread.of(found[name], of_margin) for station, found in by_station.items() if name in found
            },
        )
        rows.append(row)
    return rows


def stations(outcome: Outcome) -> list[StationRow]:
    """A row for each station that made an attempt."""
    first_judged = {x.serial: x for x in reversed(outcome.results) if x.is_judged}
    rows = []
    for name in lot_summary.stations(outcome):
        results = [x for x in outcome.results if x.station == name]
        passed = [x.verdict == "PASS" for x in first_judged.values() if x.station == name]
        row = StationRow(
            name=name,
            verdicts=Counter(x.verdict for x in results),
            suspect=sum(x.id in outcome.suspect for x in results),
            seconds=statistics.median(x.seconds for x in results),
            first_pass_yield=statistics.fmean(passed) if passed else None,
        )
        rows.append(row)
    return rows


def _range_of_limit(edges: list[float | None], scale: Scale) -> str:
    """A sloped mask meets each part at another height."""
    known = [x for x in edges if x is not None]
    if not known:
        return ""
    lowest = quantity(min(known), scale, DIGITS)
    highest = quantity(max(known), scale, DIGITS)
    return lowest if lowest == highest else f"{lowest} to {highest}"
