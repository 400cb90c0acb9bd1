"""Each trend page's query, with 100,000 made-up records beside 1,000."""

import random
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.timing import once, race, report
from tests.trends.history import lot, part, store, verification
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.trends.service import Trends
from trdlab_schemas.trends import GetFlags, GetPlanTrend, GetStationTrend, ListTrends

STATIONS = ("a", "b")  # so few that the small database fills a page too
LOTS = 25
WEEK = 6 * 24 * 60  # minutes over which the records are spread, so that they end before now
TARGET = 1.5  # times as long; a query that read every record would take about a hundred
QUERIES = {
    "the list": lambda trends: trends.overview(ListTrends(), None),
    "flags": lambda trends: trends.flags(GetFlags(), None),
    "a station": lambda trends: trends.station(GetStationTrend(station="a"), None),
    "a plan": lambda trends: trends.plan(GetPlanTrend(plan="amp"), None),
}


def fill(database, count):
    """Half are parts, and half verifications. A real lab also has measurements, which trends never read."""
    rng = random.Random(0)
    each = count // 2 // len(STATIONS)
    for name in STATIONS:
        store(database, [verification(name, n, rng.uniform(1e-3, 2e-3), WEEK / each) for n in range(each)])
    size = count // 2 // LOTS
    for number in range(LOTS):
        begins = WEEK * number / LOTS
        parts = [
            part(f"L{number}", n, rng.gauss(9, 1), station=STATIONS[n % 2], minutes=begins + WEEK / LOTS * n / size)
            for n in range(size)
        ]
        store(database, [lot(f"L{number}", minutes=begins), *parts])
    return Trends(database)


def compare(small_database, large_database):
    small, large = fill(small_database, 1000), fill(large_database, 100_000)
    small.indexer.catch_up(600)
    report("counting 100,000 records, once", f"{once(lambda: large.indexer.catch_up(600)):.1f} s")
    for name, query in QUERIES.items():
        assert query(large).pending == 0
        few, many = race(lambda query=query: query(small), lambda query=query: query(large))
        text = f"{many * 1e3:5.1f} ms with 100,000 records, {few * 1e3:5.1f} ms with 1,000: {many / few:.2f} times"
        report(name, text, many / few <= TARGET)


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (Database(str(Path(folder, name))) for name in ("small", "large"))
        with closing(small), closing(large):
            compare(small, large)
