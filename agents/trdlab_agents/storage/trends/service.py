"""Serves the requests for trends."""

from trdlab.errors import NotFound
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.trends import plans
from trdlab_agents.storage.trends.indexer import Indexer
from trdlab_agents.storage.trends.stations import Stations
from trdlab_schemas.records import now
from trdlab_schemas.trends import (
    Flags,
    GetFlags,
    GetPlanTrend,
    GetStationTrend,
    ListTrends,
    PlanTrend,
    StationTrend,
    Subject,
    TrendList,
)

CATCH_UP = 0.25  # seconds that a query spends on new records; ample, except after an upgrade or a restore


class Trends:
    """Each query first counts what has been stored since the last, so that it shows what its sender has just done."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.indexer = Indexer(database)

    @serves(GetFlags)
    def flags(self, request: GetFlags, call: Call) -> Flags:
        pending = self.indexer.catch_up(CATCH_UP)
        flags = Stations(self._database, now()).flags(request.station)
        return Flags(flags=[x for x in flags if request.simulated or not x.simulated], pending=pending)

    @serves(ListTrends)
    def overview(self, request: ListTrends, call: Call) -> TrendList:
        pending = self.indexer.catch_up(CATCH_UP)
        stations = Stations(self._database, now())
        return TrendList(
            stations=stations.subjects(), plans=plans.subjects(self._database), flags=stations.flags(), pending=pending
        )

    @serves(GetStationTrend)
    def station(self, request: GetStationTrend, call: Call) -> StationTrend:
        pending = self.indexer.catch_up(CATCH_UP)
        stations = Stations(self._database, now())
        subject = _find(stations.subjects(), request.station, "calibration or verification of the station", pending)
        trend = stations.trend(subject, request.last)
        trend.pending = pending
        return trend

    @serves(GetPlanTrend)
    def plan(self, request: GetPlanTrend, call: Call) -> PlanTrend:
        pending = self.indexer.catch_up(CATCH_UP)
        subject = _find(plans.subjects(self._database), request.plan, "lot of the plan", pending)
        trend = plans.trend(self._database, subject, request.last)
        trend.pending = pending
        return trend


def _find(subjects: list[Subject], name: str, what: str, pending: int) -> Subject:
    for subject in subjects:
        if subject.name == name:
            return subject
    if pending:
        raise NotFound(f"No {what} {name!r} has been counted yet, and {pending} records are waiting: try again soon.")
    raise NotFound(f"There is no {what} {name!r}: `trdlab trend` lists the names that have a trend.")
