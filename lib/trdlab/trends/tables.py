"""A trend as tables of plain values, for a terminal or a spreadsheet. Each has its headings first."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from msgspec import Struct

from trdlab.errors import InputError
from trdlab_schemas.trends import (
    CalibrationPoint,
    Flag,
    PlanTrend,
    StationTrend,
    TrendList,
    VerificationPoint,
    Yield,
)

Table = list[tuple[Any, ...]]

_FLAG_COLUMNS = tuple(name for name in Flag.__struct_fields__ if name != "text")
_FIGURE_COLUMNS = ("name", "unit", "is_margin", "n", "mean", "sigma", "low", "high", "cpk")
_CONTROL_COLUMNS = ("control_low", "control_high", "out_of_control")
_SPREAD_COLUMNS = ("station", "n", "mean", "sigma", "from_others")


def _fields(items: Sequence[Struct], names: Sequence[str]) -> Table:
    return [tuple(names), *(tuple(getattr(item, name) for name in names) for item in items)]


def _yields(found: Sequence[Yield], **columns: str) -> Table:
    """`columns` gives the field for each heading that comes before the counts."""
    rows = [(*(getattr(x, name) for name in columns.values()), x.tested, x.passed, x.passed / x.tested) for x in found]
    return [(*columns, "tested", "passed", "yield"), *rows]


def _subjects(trends: TrendList) -> Table:
    flagged = {flag.station for flag in trends.flags}
    stations = [("station", x.name, x.time, x.name in flagged, x.simulated) for x in trends.stations]
    plans = [("plan", x.name, x.time, None, x.simulated) for x in trends.plans]
    return [("kind", "name", "time", "flagged", "simulated"), *stations, *plans]


def _compared(trend: PlanTrend) -> Table:
    rows = [
        (figure.name, figure.unit, figure.is_margin, *row)
        for figure in trend.figures
        for row in _fields(figure.stations, _SPREAD_COLUMNS)[1:]
    ]
    return [("figure", "unit", "is_margin", *_SPREAD_COLUMNS), *rows]


def _histograms(trend: PlanTrend) -> Table:
    rows = [
        (x.name, x.unit, x.is_margin, *one_bin)
        for x in trend.figures
        for one_bin in zip(x.edges, x.edges[1:], x.counts, strict=False)
    ]
    return [("figure", "unit", "is_margin", "from", "to", "count"), *rows]


def _parts(trend: PlanTrend) -> Table:
    names = [f"{x.name} margin" if x.is_margin else x.name for x in trend.figures]
    rows = [
        (part.time, part.lot, part.serial, part.station, *(figure.values[index] for figure in trend.figures))
        for index, part in enumerate(trend.parts)
    ]
    return [("time", "lot", "serial", "station", *names), *rows]


# By the kind of trend, and then by name. A kind's first table is its main one.
TABLES: dict[type, dict[str, Callable[[Any], Table]]] = {
    TrendList: {"list": _subjects, "flags": lambda x: _fields(x.flags, _FLAG_COLUMNS)},
    StationTrend: {
        "verifications": lambda x: _fields(x.verifications, VerificationPoint.__struct_fields__),
        "calibrations": lambda x: _fields(x.calibrations, CalibrationPoint.__struct_fields__),
        "flags": lambda x: _fields(x.flags, _FLAG_COLUMNS),
    },
    PlanTrend: {
        "figures": lambda x: _fields(x.figures, _FIGURE_COLUMNS + _CONTROL_COLUMNS),
        "lots": lambda x: _yields(x.lots, lot="name", name="lot_name", time="time"),
        "hours": lambda x: _yields(x.hours, hour="time"),
        "stations": lambda x: _yields(x.stations, station="name"),
        "compared": _compared,
        "histograms": _histograms,
        "parts": _parts,
    },
}


def named_table(trend: object, name: str | None = None) -> Table:
    """One table of a trend; with no `name`, its main one. Raises `InputError` if it has none so named."""
    tables = TABLES[type(trend)]
    if name is not None and name not in tables:
        raise InputError(f"This trend has no table {name!r}: choose from {', '.join(tables)}.")
    return tables[name or next(iter(tables))](trend)


def with_iso_times(table: Table) -> Table:
    """The same, with each time as ISO 8601 text."""
    return [tuple(cell.isoformat() if isinstance(cell, datetime) else cell for cell in row) for row in table]
