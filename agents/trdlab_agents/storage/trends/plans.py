"""A plan's yield and figures. Yield is read from sums by the hour, so the size of a lot hardly matters."""

from collections.abc import Sequence
from datetime import UTC, timedelta
from typing import Any

import sqlalchemy as sa

from trdlab.trends import figures
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.trends.tables import lots, parts, plans, yields
from trdlab_schemas import codec
from trdlab_schemas.production import Figure, PlanSpec
from trdlab_schemas.trends import PartPoint, PlanTrend, Subject, Yield

LOTS = 30  # as many points as fit a phone
WEEK = timedelta(days=7)

_SUMS = (sa.func.sum(yields.c.tested).label("tested"), sa.func.sum(yields.c.passed).label("passed"))


def subjects(database: Database) -> list[Subject]:
    found = database.rows(sa.select(plans).order_by(plans.c.name))
    return [Subject(name=x.name, time=x.time.replace(tzinfo=UTC), simulated=x.simulated) for x in found]


def trend(database: Database, subject: Subject, last: int) -> PlanTrend:
    """With the figures of the `last` parts."""
    plan = subject.name
    result = PlanTrend(plan=plan, lots=_by_lot(database, plan), simulated=subject.simulated)
    select = sa.select(*(parts.c[name] for name in ("time", "hour", "serial", "lot", "station", "figures")))
    select = select.where(parts.c.plan == plan).order_by(parts.c.time.desc(), parts.c.id.desc())
    newest = database.rows(select.limit(last))[::-1]
    if not newest:
        return result
    in_week = (yields.c.plan == plan) & (yields.c.hour > newest[-1].hour - WEEK)
    result.hours = [
        Yield(time=x.hour.replace(tzinfo=UTC), tested=x.tested, passed=x.passed)
        for x in _sums(database, yields.c.hour, in_week)
    ]
    result.stations = [
        Yield(name=x.station, tested=x.tested, passed=x.passed) for x in _sums(database, yields.c.station, in_week)
    ]
    result.parts = [
        PartPoint(time=x.time.replace(tzinfo=UTC), serial=x.serial, lot=x.lot, station=x.station) for x in newest
    ]
    packed = database.rows(sa.select(lots.c.id, lots.c.spec).where(lots.c.id.in_({x.lot for x in newest})))
    specs = {x.id: codec.unpack(PlanSpec, x.spec) for x in packed}
    result.figures = figures.trends(result.parts, [codec.unpack(list[Figure], x.figures) for x in newest], specs)
    return result


def _sums(database: Database, by: sa.Column[Any], where: sa.ColumnElement[bool]) -> Sequence[Any]:
    return database.rows(sa.select(by, *_SUMS).where(where).group_by(by).order_by(by))


def _by_lot(database: Database, plan: str) -> list[Yield]:
    select = sa.select(lots.c.id, lots.c.name, lots.c.time).where(lots.c.plan == plan)
    newest = database.rows(select.order_by(lots.c.time.desc(), lots.c.id.desc()).limit(LOTS))
    sums = {x.lot: x for x in _sums(database, yields.c.lot, yields.c.lot.in_([x.id for x in newest]))}
    return [
        Yield(
            name=x.id,
            lot_name=x.name,
            time=x.time.replace(tzinfo=UTC),
            tested=sums[x.id].tested,
            passed=sums[x.id].passed,
        )
        for x in reversed(newest)
        if x.id in sums
    ]
