"""The numbers in the report's tables."""

import math
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

from trdlab.production.limit_kind import Scale
from trdlab.production.margins import margin, needs_margin
from trdlab.production.outcome import Outcome
from trdlab.production.outputs import lot_summary
from trdlab.production.outputs.figure_text import FigureText, quantity
from trdlab.production.spread import Capability, Spread
from trdlab_schemas.plans import PlanSpec
from trdlab_schemas.production import Figure

DIGITS = 4  # significant, so that the columns stay narrow
AXIS_INSET = 5  # per cent left free at each end of a small axis, so that a marker there is not cut off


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

    @cached_property
    def _axis(self) -> tuple[float, float]:
        """Its ends, which hold each station's mean and sigma."""
        ends = []
        for spread in self.stations.values():
            if spread.mean is not None:
                sigma = spread.sigma or 0
                ends += [spread.mean - sigma, spread.mean + sigma]
        return min(ends), max(ends)

    def place(self, value: float) -> float:
        """Per cent along the axis."""
        start, stop = self._axis
        span = stop - start
        if not span > 0:
            return 50
        width = 100 - 2 * AXIS_INSET
        return round(AXIS_INSET + width * (value - start) / span, 1)


@dataclass
class StationRow:
    """How one station's attempts turned out."""

    name: str
    verdicts: Counter[str]  # of every attempt: a part that moved on after an error still counts against it
    suspect: int
    seconds: float  # the median of an attempt
    first_pass_yield: float | None  # so that retests, which are mostly of bad parts, do not count against it


class _Sums:
    """What a `FigureRow` needs of one figure, gathered part by part."""

    def __init__(self, first: Figure) -> None:
        self._first = first
        self._unlike = first  # one whose limits are not those of the first, if there is any
        self._lows = _Range()
        self._highs = _Range()
        self._capability = Capability()
        self._outcomes = Counter[str]()
        self._values = defaultdict[str, Spread](Spread)  # by station
        self._margins = defaultdict[str, Spread](Spread)

    def add(self, figure: Figure, station: str) -> None:
        if (figure.low, figure.high) != (self._first.low, self._first.high):
            self._unlike = figure
        self._lows.add(figure.low)
        self._highs.add(figure.high)
        self._capability.add(figure)
        self._outcomes[figure.outcome] += 1
        self._values[station].add(figure.value)
        self._margins[station].add(margin(figure))

    def row(self, plan: PlanSpec, text: FigureText) -> FigureRow:
        name = self._first.name
        scale = text.scale(self._first)
        of_margin = needs_margin(plan, [self._first, self._unlike])
        by_station = self._margins if of_margin else self._values
        return FigureRow(
            name=f"{name}, margin" if of_margin else name,
            scale=scale,
            spread=Spread(by_station.values()),
            low=self._lows.text(scale),
            high=self._highs.text(scale),
            cpk=self._capability.cpk,
            outcomes=self._outcomes,
            stations={station: by_station[station] for station in sorted(by_station)},
        )


class _Range:
    """Of one side of a limit. A sloped mask meets each part at another height."""

    def __init__(self) -> None:
        self._lowest = math.inf
        self._highest = -math.inf

    def add(self, edge: float | None) -> None:
        if edge is not None:
            self._lowest = min(self._lowest, edge)
            self._highest = max(self._highest, edge)

    def text(self, scale: Scale) -> str:
        if self._lowest > self._highest:
            return ""
        lowest = quantity(self._lowest, scale, DIGITS)
        highest = quantity(self._highest, scale, DIGITS)
        return lowest if lowest == highest else f"{lowest} to {highest}"


def figures(outcome: Outcome, text: FigureText) -> list[FigureRow]:
    """A row for each figure of the final PASS and FAIL results, in the plan's order."""
    sums: dict[str, _Sums] = {}
    for result in outcome.final.values():
        for figure in outcome.with_figures(result).figures if result.is_judged else ():
            if figure.name not in sums:
                sums[figure.name] = _Sums(figure)
            sums[figure.name].add(figure, result.station)
    return [sums[name].row(outcome.record.plan, text) for name in lot_summary.figure_units(outcome) if name in sums]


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
