"""The numbers in the report's tables."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass

from trdlab.production.outcome import Outcome, cpk
from trdlab.production.outputs import lot_summary
from trdlab_schemas.production import Figure


@dataclass
class Spread:
    """Of the finite values of one figure."""

    n: int
    mean: float | None
    sigma: float | None

    @classmethod
    def of(cls, figures: list[Figure]) -> "Spread":
        values = [x.value for x in figures if math.isfinite(x.value)]
        n = len(values)
        return cls(n, statistics.mean(values) if n else None, statistics.stdev(values) if n > 1 else None)


@dataclass
class FigureRow:
    name: str
    unit: str
    spread: Spread
    low: str
    high: str
    cpk: float | None
    outcomes: Counter[str]
    stations: dict[str, Spread]

    def place(self, value: float) -> float:
        """Per cent along an axis that holds each station's mean and sigma."""
        ends = [x.mean + k * (x.sigma or 0) for x in self.stations.values() if x.mean is not None for k in (-1, 1)]
        return round(5 + 90 * (value - min(ends)) / (max(ends) - min(ends)), 1) if max(ends) > min(ends) else 50


@dataclass
class StationRow:
    name: str
    verdicts: Counter[str]  # of every attempt: a part that moved on after an error still counts against it
    suspect: int
    seconds: float
    first_pass_yield: float | None  # so that retests, which are mostly of bad parts, do not count against it


def figures(outcome: Outcome) -> list[FigureRow]:
    found, by_station = outcome.figures(), {name: outcome.figures(name) for name in lot_summary.stations(outcome)}
    return [
        FigureRow(
            name,
            unit,
            Spread.of(some),
            _edge([x.low for x in some], unit),
            _edge([x.high for x in some], unit),
            cpk(some),
            Counter(x.outcome for x in some),
            {station: Spread.of(x[name]) for station, x in by_station.items() if name in x},
        )
        for name, unit in lot_summary.figure_units(outcome).items()
        if (some := found.get(name))
    ]


def stations(outcome: Outcome) -> list[StationRow]:
    first = {x.serial: x for x in reversed(outcome.results) if x.verdict in ("PASS", "FAIL")}
    rows = []
    for name in lot_summary.stations(outcome):
        results = [x for x in outcome.results if x.station == name]
        suspect, seconds = sum(x.id in outcome.suspect for x in results), statistics.median(x.seconds for x in results)
        passed = [x.verdict == "PASS" for x in first.values() if x.station == name]
        share = statistics.fmean(passed) if passed else None
        rows.append(StationRow(name, Counter(x.verdict for x in results), suspect, seconds, share))
    return rows


def _edge(values: list[float | None], unit: str) -> str:
    """A sloped mask meets each part at another height."""
    known = [x for x in values if x is not None]
    return (
        " to ".join(dict.fromkeys(lot_summary.quantity(pick(known), unit, 4) for pick in (min, max))) if known else ""
    )
