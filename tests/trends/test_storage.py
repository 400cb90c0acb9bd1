"""The tables of trends and the queries on them, on SQLite and on PostgreSQL."""

import math
import random
import statistics
from contextlib import closing
from datetime import timedelta

import pytest
import sqlalchemy as sa

from tests.bus.test_storage import database, postgres_url, server, url  # noqa: F401
from tests.trends.history import START, lot, part, store, undo_trends, verification
from trdlab import errors
from trdlab_agents.storage import table, transfer
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.trends import service
from trdlab_schemas.production import Limit
from trdlab_schemas.records import Amendment
from trdlab_schemas.services import Record
from trdlab_schemas.trends import GetFlags, GetPlanTrend, GetStationTrend

# ruff: noqa: F811

GAINS = [9.0, 10.0, 6.0, 12.0, 11.0, 8.0]
LOT = [
    lot("L1"),
    part("L1", 0, math.nan, serial="P1", verdict="ERROR"),
    *(part("L1", n, gain, station="ab"[n % 2], minutes=20 * n) for n, gain in enumerate(GAINS, 1)),
    part("L1", 7, 9.0, serial="P3", minutes=300),  # the retest of the one that failed
]


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(service, "CATCH_UP", 60)


@pytest.fixture
def sqlite(tmp_path):
    with closing(Database(str(tmp_path / "lab.sqlite"))) as database:
        yield database


def plan_trend(database, **options):
    return service.Trends(database).plan(GetPlanTrend(plan="amp", **options), None)


def flags(database):
    return [(x.station, x.against) for x in service.Trends(database).flags(GetFlags(), None).flags]


def noisy(station, levels, first=0, **options):
    rng = random.Random(station)
    return [verification(station, n, x * rng.uniform(0.7, 1.3), **options) for n, x in enumerate(levels, first)]


def counts(yields):
    return [(x.name or x.time - START, x.tested, x.passed) for x in yields]


def test_yield_and_figures_are_of_first_attempts_in_whatever_order_they_are_stored(database):
    for record in reversed(LOT):
        store(database, [record])
        service.Trends(database).indexer.step()
    trend = plan_trend(database)
    assert counts(trend.lots) == [("L1", 6, 5)]
    assert counts(trend.hours) == [(timedelta(hours=n), *x) for n, x in enumerate([(2, 2), (3, 2), (1, 1)])]
    assert counts(trend.stations) == [("a", 3, 3), ("b", 3, 2)]
    (gain,) = trend.figures
    mean, sigma = statistics.mean(GAINS), statistics.stdev(GAINS)
    assert (gain.values, gain.low, gain.is_margin) == (GAINS, 7.0, False)
    assert (gain.mean, gain.sigma, gain.cpk) == pytest.approx((mean, sigma, (mean - 7) / (3 * sigma)))
    assert gain.control_high - mean == pytest.approx(2.66 * 3.0, rel=1e-3)  # the tables' constant; the mean range
    assert (gain.edges, gain.counts) == ([6, 8, 10, 12], [1, 2, 3])
    assert [x.from_others for x in gain.stations] == pytest.approx([4 / 3, -4 / 3])
    assert plan_trend(database, last=2).figures[0].values == GAINS[-2:]


def test_the_migration_counts_what_was_there_and_what_an_older_agent_adds(url, tmp_path):
    with closing(Database(url)) as older:
        store(older, [*LOT[:4], *noisy("a", [0.002] * 120)])
        with older.transaction() as connection:
            undo_trends(connection)
        store(older, LOT[4:5])
        with closing(Database(url)) as newer:
            newer.open()
            with older.transaction() as connection:  # all that an older agent does, on a connection from before
                connection.execute(table.records.insert(), [table.row(record) for record in LOT[5:]])
                assert connection.scalar(sa.text("SELECT version_num FROM alembic_version")) == "1"
            trend = plan_trend(newer)
            assert (trend.figures[0].values, trend.pending) == (GAINS, 0)
            assert len(service.Trends(newer).station(GetStationTrend(station="a"), None).verifications) == 120
    transfer.backup(url, tmp_path / "backup")
    with closing(Database(str(tmp_path / "backup"))) as restored:
        assert plan_trend(restored) == trend


def test_what_is_not_counted_yet_is_said(sqlite, monkeypatch):
    monkeypatch.setattr(service, "CATCH_UP", 0)
    store(sqlite, [*noisy("a", [0.002] * 250), *LOT])
    with pytest.raises(errors.NotFound, match="159 records are waiting"):
        plan_trend(sqlite)
    assert service.Trends(sqlite).flags(GetFlags(), None).pending == 59


def test_a_damaged_record_holds_nothing_up(sqlite):
    sqlite.add_rows([table.row(part("L1", 99, 1.0)) | {"payload": b"\xc1"}])
    store(sqlite, LOT)
    assert plan_trend(sqlite).figures[0].values == GAINS


def test_a_sloped_mask_gives_margins_and_a_changed_limit_starts_afresh(sqlite):
    sloped = Limit("gain", "db", "S21", min=(9.0, 7.0))
    later = [part("L2", n, low + 0.5 * n, low=low, minutes=400 + n) for n, low in enumerate([9.0, 7.0, 8.0], 1)]
    store(sqlite, [*LOT, lot("L2", limit=sloped, minutes=400), *later])
    (gain,) = plan_trend(sqlite).figures
    assert (gain.is_margin, gain.low, gain.values) == (True, 0, [None] * 6 + [0.5, 1.0, 1.5])
    assert (gain.mean, gain.sigma, gain.cpk) == pytest.approx((1.0, 0.5, 2 / 3))
    assert plan_trend(sqlite, last=1).figures[0].is_margin


def test_a_station_is_not_blamed_for_its_lots(sqlite):
    """Only b tests the weak lot. In the shared one it reads 0.25 dB high."""
    shared = [part("L1", n, 10 + 0.25 * (n % 2), station="ab"[n % 2]) for n in range(6)]
    store(sqlite, [lot("L1"), lot("L2"), *shared, *(part("L2", n, 8.0, station="b") for n in range(6, 12))])
    assert [x.from_others for x in plan_trend(sqlite).figures[0].stations] == pytest.approx([-0.25, 0.25])


def test_flags_rise_and_fall(database):
    store(database, [*noisy("a", [0.002] * 40), *noisy("b", [0.002] * 40), *noisy("worn from new", [0.008] * 40)])
    assert flags(database) == [("worn from new", "others")]
    store(database, noisy("a", [0.2, 0.002, 0.2, 0.2, 0.002], first=40))  # a standard that was badly seated
    assert flags(database) == [("worn from new", "others")]
    store(database, noisy("b", [0.006] * 8, first=40))
    assert ("b", "past") in flags(database)
    store(database, noisy("b", [0.002] * 6, first=48))
    assert ("b", "past") not in flags(database)


def test_another_stimulus_is_not_a_move(sqlite):
    store(sqlite, [*noisy("a", [0.002] * 40), *noisy("a", [0.008] * 10, first=40, points=2), *noisy("b", [0.002] * 40)])
    assert flags(sqlite) == []


def test_slow_wear_does_not_carry_the_past_along(sqlite):
    store(sqlite, noisy("a", [0.002 + 0.006 * n / 600 for n in range(600)], minutes=10))
    assert flags(sqlite) == [("a", "past")]


def amendment(change, target, minutes=0, **more):
    time = START + timedelta(minutes=minutes)
    return Record(
        amendment=Amendment(id=f"{change}{minutes}", time=time, change=change, target=target, reason="x", **more)
    )


@pytest.mark.parametrize("order", [iter, reversed])
def test_what_is_void_or_withdrawn_is_left_out_and_a_later_attempt_takes_its_place(database, order):
    steps = [
        [*LOT, part("L1", 8, 1.0, calibration="bad", minutes=400), *noisy("a", [0.002] * 2)],
        noisy("a", [0.5], first=2, calibration="bad"),
        [amendment("void", "m-L1-3", lot="L1", serial="P3"), amendment("note", "m-L1-1", lot="L1", serial="P1")],
        [amendment("withdraw", "bad", station="a")],
        [amendment("void", "m-L1-6", 1, lot="L1", serial="P6")],
    ]
    for records in order(steps):
        store(database, records)
        assert service.Trends(database).indexer.catch_up(60) == 0
    trend = plan_trend(database)
    assert (trend.figures[0].values, counts(trend.lots)) == ([9.0, 10.0, 12.0, 11.0, 9.0], [("L1", 5, 5)])
    assert [x.tested for x in trend.hours] == [2, 2, 1]
    assert len(service.Trends(database).station(GetStationTrend(station="a"), None).verifications) == 2


def test_a_lot_that_is_judged_again_counts_once(sqlite):
    store(sqlite, LOT)
    for n, new in enumerate(["L2", "L3"], 1):
        plan_trend(sqlite)
        again = part(new, 1, 9.0)
        again.part.rejudged_from = LOT[2].part.id
        again.part.measurements = LOT[2].part.measurements
        store(sqlite, [again, amendment("rejudge", "L1", n, lot="L1", new_lot=new), lot(new, minutes=n)])
    trend = plan_trend(sqlite)
    assert (counts(trend.lots), counts(trend.stations), len(trend.parts)) == ([("L3", 1, 1)], [("a", 1, 1)], 1)

    store(sqlite, [part("L4", 1, 9.0), lot("L4", minutes=9), amendment("void", "m-L1-1", lot="L1", serial="P1")])
    assert counts(plan_trend(sqlite).lots) == [("L4", 1, 1)]
