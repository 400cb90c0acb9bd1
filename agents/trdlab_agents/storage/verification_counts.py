"""Counts a station's verifications. A lot asks at each one, so the rows that were counted are not read again."""

from collections import Counter
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from trdlab_agents.storage.database import Database
from trdlab_agents.storage.table import records
from trdlab_schemas import summaries
from trdlab_schemas.lots import Tally

columns = records.c


class _Counted(NamedTuple):
    """A station's first so many verifications."""

    rows: int
    last: tuple[datetime, str]
    outcomes: Counter[tuple[str, str | None]]  # by calibration and outcome


class VerificationCounts:
    """For any thread: what it remembers is replaced, and never changed."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._counted: dict[str, _Counted] = {}  # by station

    def tally(self, station: str, calibration: str) -> Tally:
        of_station = [columns.station == station, columns.kind == "verification"]
        place = sa.tuple_(columns.time, columns.id)  # in the order of the index
        counted = self._counted.get(station)
        if counted:
            # The index alone answers this. It differs if one was stored late, or some were archived.
            earlier = sa.select(sa.func.count()).where(*of_station, place <= counted.last)
            if self._database.rows(earlier)[0][0] == counted.rows:
                of_station.append(place > counted.last)
            else:
                counted = None
        select = sa.select(columns.time, columns.id, columns.raw_id, columns.calibration_id, columns.summary)
        rows = self._database.rows(select.where(*of_station).order_by(columns.time, columns.id))
        outcomes = Counter(counted.outcomes if counted else ())
        for row in rows:
            if row.id == row.raw_id:  # one that was derived later is no new sweep
                outcomes[row.calibration_id, summaries.outcome_of_summary("verification", row.summary)] += 1
        if rows:
            total = len(rows) + (counted.rows if counted else 0)
            self._counted[station] = _Counted(total, (rows[-1].time, rows[-1].id), outcomes)
        return Tally(outcomes[calibration, "passed"], outcomes[calibration, "failed"])
