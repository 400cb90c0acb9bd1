"""A station's readings, and its flags. Every query reads a bounded stretch of an index."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain, zip_longest
from typing import Any

import sqlalchemy as sa

from trdlab.rf.compare import LIMIT_DB, LIMIT_DEGREES, LIMIT_RETURN_LOSS
from trdlab.trends import rule
from trdlab.trends.quantities import QUANTITIES, Quantity
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.table import naive_utc
from trdlab_agents.storage.trends.tables import readings, series
from trdlab_schemas.trends import CalibrationPoint, Flag, StationTrend, Subject, VerificationPoint

# A station is held against how it was this long ago, so that slow wear cannot carry its past along with it. A series
# with no reading for as long is retired.
MEMORY = timedelta(days=30)
IN_USE = timedelta(days=1)  # a station may use several standards or stimuli in turn; one left for longer is not judged
MAX_PEERS = 10  # stations, which then each give a few of the readings that a reference needs

_NEWEST_FIRST = (readings.c.time.desc(), readings.c.id.desc())
_JUDGED = sa.select(readings.c.id, readings.c.time, *(readings.c[quantity.column] for quantity in QUANTITIES)).where(
    readings.c.station == sa.bindparam("station"), readings.c.basis == sa.bindparam("basis")
)
_NEWEST = _JUDGED.order_by(*_NEWEST_FIRST).limit(rule.REFERENCE + rule.REPLAYED)
_OLDEST = _JUDGED.where(readings.c.time >= sa.bindparam("since")).order_by(readings.c.time, readings.c.id)


class Stations:
    """The stations as they are at `now`. Make one for each request, since it remembers what it has read."""

    def __init__(self, database: Database, now: datetime) -> None:
        self._database = database
        self._series = database.rows(sa.select(series).order_by(series.c.time.desc()))
        self._live = [x for x in self._series if x.time > naive_utc(now) - MEMORY]
        self._read: dict[tuple[str, str], Sequence[Any]] = {}

    def subjects(self) -> list[Subject]:
        newest = {x.station: x for x in reversed(self._series)}
        return [
            Subject(name=name, time=x.time.replace(tzinfo=UTC), simulated=x.simulated)
            for name, x in sorted(newest.items())
        ]

    def trend(self, subject: Subject, last: int) -> StationTrend:
        name = subject.name
        verified = next((x for x in self._series if (x.station, x.kind) == (name, "verification")), None)
        counted = len(self._newest(verified)) if verified else 0
        return StationTrend(
            station=name,
            verifications=[VerificationPoint(**x) for x in self._points(VerificationPoint, name, "verification", last)],
            calibrations=[CalibrationPoint(**x) for x in self._points(CalibrationPoint, name, "calibration", last)],
            flags=self.flags(name),
            needs_verifications=max(0, rule.MIN_REFERENCE + rule.RECENT - counted),
            simulated=subject.simulated,
            limits={"db": LIMIT_DB, "degrees": LIMIT_DEGREES, "return_loss_db": LIMIT_RETURN_LOSS},
        )

    def _points(self, point: Any, station: str, kind: str, last: int) -> Iterator[dict[str, Any]]:
        select = sa.select(*(readings.c[name] for name in point.__struct_fields__))
        select = select.where(readings.c.station == station, readings.c.kind == kind)
        for row in reversed(self._database.rows(select.order_by(*_NEWEST_FIRST).limit(last))):
            yield row._asdict() | {"time": row.time.replace(tzinfo=UTC)}

    def flags(self, station: str | None = None) -> list[Flag]:
        """Of one station, or of all. Where several of a station's series raise the same, the newest speaks."""
        found: dict[tuple[str, str, str], Flag] = {}
        last_used: dict[tuple[str, str], datetime] = {}
        for one in self._live:
            in_use = one.time > last_used.setdefault((one.station, one.kind), one.time) - IN_USE
            if in_use and station in (None, one.station):
                for flag in self._judge(one):
                    found.setdefault((flag.station, flag.quantity, flag.against), flag)
        return [found[key] for key in sorted(found)]

    def _judge(self, one: Any) -> Iterator[Flag]:
        newest = self._newest(one)
        if len(newest) < rule.RECENT:
            return
        history = self._history(one)
        time = newest[0].time.replace(tzinfo=UTC)
        for quantity in QUANTITIES:
            if quantity.kind != one.kind:
                continue
            own = _values(history, quantity)
            moves = {"past": rule.against_past(own, quantity.step)}
            if quantity.step_from_others:
                moves["others"] = rule.against_others(
                    own, _values(self._others(one), quantity), quantity.step_from_others
                )
            for against, move in moves.items():
                if move:
                    yield quantity.flag(one.station, against, time, move, one.simulated)

    def _newest(self, one: Any) -> Sequence[Any]:
        """The newest readings of a series, newest first."""
        key = (one.station, one.basis)
        if key not in self._read:
            self._read[key] = self._database.rows(_NEWEST.params(station=one.station, basis=one.basis))
        return self._read[key]

    def _history(self, one: Any) -> list[Any]:
        """The oldest readings in `MEMORY` and then the newest, in order. Those between are left out."""
        newest = self._newest(one)
        select = _OLDEST.limit(rule.REFERENCE).params(station=one.station, basis=one.basis, since=one.time - MEMORY)
        by_id = {row.id: row for row in chain(self._database.rows(select), newest)}
        return sorted(by_id.values(), key=lambda row: (row.time, row.id))

    def _others(self, one: Any) -> list[Any]:
        """The newest readings of the stations like it, taken from each in turn."""
        peers = [x for x in self._live if x.basis == one.basis and x.station != one.station][:MAX_PEERS]
        return [row for turn in zip_longest(*map(self._newest, peers)) for row in turn if row][: rule.REFERENCE]


def _values(rows: Sequence[Any], quantity: Quantity) -> list[float]:
    return [value for row in rows if (value := getattr(row, quantity.column)) is not None]
