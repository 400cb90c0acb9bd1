"""The same tests on SQLite and on PostgreSQL."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import psycopg
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import trdlab
from tests import postgres
from tests.rack import Rack, cli, until
from tests.shared import ROOT
from trdlab import errors
from trdlab_agents.storage import table
from trdlab_agents.storage.database import Database
from trdlab_schemas import codec
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.records import Acquisition, Entry, Trace
from trdlab_schemas.services import History, Record

START = datetime(2026, 1, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def server():
    with postgres.server() as running:
        yield running


@pytest.fixture
def postgres_url(server):
    name = f"t{os.urandom(4).hex()}"
    with psycopg.connect(f"{server[0]}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"{server[0]}/{name}"


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    return str(tmp_path / "a 100%.sqlite") if request.param == "sqlite" else request.getfixturevalue("postgres_url")


@pytest.fixture
def database(url):
    with closing(Database(url)) as database:
        yield database


def record(n, serial="", station="a"):
    trace = Trace(np.array([1e9]), np.full((1, 2, 2), n + 1j / 3))
    time = START + timedelta(seconds=n // 3)  # ties, for the paging
    fields = {"instrument": "x\0", "stimulus": Stimulus(1e9, 1e9, 1), "part": "device", "version": "0"}
    return Record(raw=Acquisition(id=f"r{n:05}", time=time, station=station, serial=serial, trace=trace, **fields))


def test_a_record_comes_back_whole_once_and_never_changes(database):
    assert database.add(record(1, "'; DROP TABLE records; -- µ"))
    assert not database.add(record(1, "a retry"))
    with pytest.raises(trdlab.InputError, match="another record"):
        database.add(record(1, station="b"))
    for statement in (table.records.update().values(serial="x"), table.records.delete()):
        with pytest.raises(sa.exc.DBAPIError, match="never change"), database.engine.begin() as connection:
            connection.execute(statement)
    assert codec.pack(database.fetch("r000")) == codec.pack(record(1, "'; DROP TABLE records; -- µ"))
    database.add(record(2))
    with pytest.raises(errors.NotFound, match="Several"):
        database.fetch("r000")


def test_history_pages_and_filters(database):
    database.add_rows([table.row(record(n, ["A%", "A1", "a1"][n % 3], "ab"[n % 2])) for n in range(50)])

    def ids(**query):
        page = database.history(History(limit=7, **query))
        return [int(x.id[1:]) for x in page.entries] + (ids(**query | {"before": page.next}) if page.next else [])

    newest = list(range(49, -1, -1))
    assert ids() == ids(kind="raw") == newest
    assert ids(serial="A%") == ids(serial="A%*") == [n for n in newest if n % 3 == 0]
    assert ids(serial="A*", station="b") == [n for n in newest if n % 3 < 2 and n % 2]
    assert ids(since=START + timedelta(seconds=15)) == [49, 48, 47, 46, 45]
    assert ids(kind="audit") == []


def test_agents_that_start_together_build_the_schema_that_the_code_expects(url, database):
    def add(n):
        with closing(Database(url)) as one:
            return one.add(record(n))

    with ThreadPoolExecutor() as pool:
        assert all(pool.map(add, range(4)))
    with database.engine.begin() as connection:
        of_records = {"include_name": lambda name, *_: not (name or "").startswith("trend_")}
        assert compare_metadata(MigrationContext.configure(connection, opts=of_records), table.metadata) == []
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '99'"))
    with pytest.raises(trdlab.InputError, match="newer trdlab"):
        database.open()


def test_sqlite_is_durable(tmp_path):
    with closing(Database(str(tmp_path / "x"))) as database, database.engine.connect() as connection:
        assert [connection.exec_driver_sql(f"PRAGMA {x}").scalar() for x in ("journal_mode", "synchronous")] == [
            "wal",
            2,
        ]


def test_backup_restore_and_move(url, database, tmp_path):
    with closing(Database(str(tmp_path / "old"))) as old:
        old.add_rows([table.row(record(n)) for n in range(250)])
    database.add(record(7))
    assert "249 of 250" in cli("db", "move", tmp_path / "old", url).stdout
    cli("db", "backup", url, tmp_path / "backup")
    assert "overwrites nothing" in cli("db", "backup", url, tmp_path / "backup", code=2).stderr
    cli("db", "restore", tmp_path / "backup", tmp_path / "new")
    with closing(Database(str(tmp_path / "new"))) as new:
        assert all(codec.pack(new.fetch(f"r{n:05}")) == codec.pack(record(n)) for n in range(250))


def test_several_agents_share_the_work_and_outlast_a_database_crash(server, postgres_url, tmp_path):
    def edit(text):
        text = text.replace("[storage]", f'[storage]\nurl = "{postgres_url}"\ncount = 2')
        return text.replace("[calibration]", "[calibration]\ncount = 2")

    _, crash, start = server
    with Rack(tmp_path, edit=edit) as rack, ThreadPoolExecutor() as pool:
        station = rack.start().calibrate().lab.station("sim1")
        ids = [station.measure().id for _ in range(6)]
        for name, work in {"storage": "Store", "calibration": "Process"}.items():
            assert all(any(x.get("type") == work for x in rack.events(f"{name}{n}")) for n in (1, 2))
        crash()
        waiting = pool.submit(station.measure)
        until(lambda: "fault" in {x.state for x in rack.lab.agents()})
        rack.kill("storage1", "calibration2")
        start()
        assert [x.id for x in until(lambda: waiting.result() and rack.lab.history())] == [
            waiting.result().id,
            *ids[::-1],
        ]


@pytest.mark.parametrize(
    ("kind", "summary", "outcome"),
    [
        ("verification", "passed, |dS| 0.0012", "passed"),
        ("verification", "FAILED, |dS| 0.2000", "failed"),
        ("calibration", "REFUSED", "refused"),
        ("calibration", "usable kit; REFUSED; same-data, weak-reflect", "refused"),
        ("calibration", "REFUSED; usable 26.5 to 40 GHz; noise", None),
        ("part", "PASS", "passed"),
        ("part", "FAIL", "failed"),
        ("part", "ERROR", "error"),
        ("part", "ABORTED", "aborted"),
        ("note", "done", "done"),
        ("note", "aborted", "aborted"),
        ("note", "verification failed", "failed"),
        ("note", "resumed", None),
        ("lot", "FAILED, 3 serial(s)", None),
    ],
)
def test_an_entry_from_an_older_storage_agent_has_its_outcome(kind, summary, outcome):
    sent = {"id": "a", "kind": kind, "time": START, "station": "s", "summary": summary}
    assert codec.decode(Entry, codec.encode(sent)).outcome == outcome


def test_a_released_database_has_the_rows_that_this_code_would_write(tmp_path):
    with closing(Database(shutil.copy(ROOT / "tests/frozen/v1/trdlab.sqlite", str(tmp_path)))) as released:
        rows = [row for batch in released.all_rows() for row in batch]
        entries = released.history(History(limit=1000)).entries
    for row in rows:
        ignored = {"payload": None, "version": None}
        if row["kind"] == "lot":  # the sample has an earlier wording, from which no outcome is read
            ignored["summary"] = None
        assert table.row(codec.unpack(Record, row["payload"])) | ignored == row | ignored
    outcomes = {(entry.kind, entry.outcome) for entry in entries}
    assert outcomes >= {("verification", "passed"), ("part", "passed"), ("note", "done"), ("calibration", None)}


def test_a_backup_takes_nothing_from_one_that_was_killed(tmp_path):
    for name, number in (("lab", 1), (".backup.part", 2)):
        with closing(Database(str(tmp_path / name))) as database:
            database.add(record(number))
    cli("db", "backup", tmp_path / "lab", tmp_path / "backup")
    with closing(Database(str(tmp_path / "backup"))) as backup:
        assert [row["id"] for rows in backup.all_rows() for row in rows] == ["r00001"]
