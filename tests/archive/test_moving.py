"""Archiving and restoring, with accidents at each step. `make soak` runs all of it on PostgreSQL too."""

import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import datetime, timedelta

import pytest
import sqlalchemy as sa

from tests.archive import history
from tests.archive.history import DATE, NEW, amendment, calibration, fill, measurement, raw, rows_in, rows_in_archive
from tests.shared import ROOT, soak_only
from trdlab import errors
from trdlab_agents.storage import space, table
from trdlab_agents.storage.archive import create, graph, removal, restore
from trdlab_agents.storage.archive import file as archive_file
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.trends import tables as trend_tables
from trdlab_agents.storage.trends.indexer import Indexer
from trdlab_schemas.records import now

RECORDS = [
    *(raw("std"), calibration("c", standards=["std"]), calibration("active", NEW)),
    *(measurement(f"m{n}", calibration="c") for n in range(3)),
    amendment("void", "void", "m0"),
]


@pytest.fixture
def one_at_a_time(monkeypatch):
    monkeypatch.setattr(graph, "BATCH_RECORDS", 1)


def at(step, action, fraction=0.0):
    """A `progress` that acts once, when that step has come so far."""
    pending = [action]
    return lambda name, done: name == step and done >= fraction and pending and pending.pop()()


def trends(database):
    Indexer(database).catch_up(60)
    return {name: sorted(database.rows(sa.select(x))) for name, x in trend_tables.metadata.tables.items()}


def tables(database):
    return set(sa.inspect(database.engine).get_table_names())


@pytest.mark.parametrize("url", ["sqlite", "postgresql"], indirect=True)
def test_a_session_goes_out_and_comes_back_the_same_and_trends_never_change(database, url, file, tmp_path):
    history.fill_with_session(database, tmp_path)
    fill(database, [*history.lot("L", "done"), history.part("p", "L"), measurement("v", passed=True)])
    rows, identities, schema, counted = rows_in(database), database.identities(), tables(database), trends(database)
    assert counted["trend_yields"]
    planned = create(url, file, now(), dry_run=True)
    assert rows_in(database) == rows
    assert not list(file.parent.iterdir())

    done = create(url, file, now())
    assert (done.moved, done.kinds, done.kept) == (planned.moved, planned.kinds, {"active_calibration": 4})
    assert sorted(row["kind"] for row in rows_in(database).values()) == ["calibration", "raw", "raw", "raw"]
    assert rows_in(database) | rows_in_archive(file) == rows
    assert list(file.parent.iterdir()) == [file]
    assert (database.identities(), tables(database), trends(database)) == (identities, schema, counted)
    with pytest.raises(sa.exc.DBAPIError, match="never change"), database.engine.begin() as connection:
        connection.execute(table.records.delete())
    with pytest.raises(errors.NotFound, match="trdlab db open") as missing:
        database.fetch("v")
    assert str(file) in str(missing.value)

    assert restore(file, url) == (done.moved, done.moved)
    assert restore(file, url) == (done.moved, 0)
    assert (rows_in(database), database.identities(), trends(database)) == (rows, identities, counted)


def test_trends_count_a_record_before_it_goes_and_the_database_is_never_left_empty(database, url, file):
    fill(database, [measurement("v", passed=True)])
    create(url, file, DATE)
    assert create(url, file.with_name("next"), now()).file is None
    assert len(trends(database)["trend_readings"]) == 1
    assert not rows_in(database)
    assert database.describe().has_records


@pytest.mark.parametrize("moment", [("Copying", 0), ("Removing", 0.3), ("Removing", 1)])
def test_a_reference_that_arrives_keeps_or_brings_back_all_that_it_needs(database, url, file, one_at_a_time, moment):
    fill(database, RECORDS)
    late = measurement("late", NEW, "c", source="m0")
    done = create(url, file, DATE, progress=at(moment[0], lambda: database.add(late), moment[1]))
    assert rows_in(database).keys() == {"late", "m0", "void", "c", "std", "active"}
    assert (done.moved, done.copies) == (2, 4)
    assert all(row == table.row(x) for x in RECORDS if (row := rows_in(database).get(table.row(x)["id"])))


def test_a_late_repeat_from_a_spool_is_stored_and_restoring_adds_the_rest(database, url, file):
    rows = fill(database, RECORDS)
    create(url, file, DATE, progress=at("Removing", lambda: database.add(measurement("m0", calibration="c")), 1))
    assert rows_in(database).keys() == {"m0", "void", "c", "std", "active"}
    assert database.add(measurement("m1", calibration="c"))
    assert restore(file, url) == (6, 1)
    assert rows_in(database) == rows


KILLED = """
import os, sys
from tests.archive.history import DATE
from trdlab_agents.storage.archive import create, graph, removal
url, file, step, fraction = sys.argv[1:]
graph.BATCH_RECORDS = 1
die = lambda *_: os.kill(os.getpid(), 9)
if step == "in a commit":
    removal._delete = lambda *arguments, delete=removal._delete: die(delete(*arguments))
create(url, file, DATE, progress=lambda name, done: name == step and done >= float(fraction) and die())
"""


@pytest.mark.parametrize(
    ("step", "fraction"),
    [
        ("Removing", 0.3),
        *(pytest.param(x, 0, marks=soak_only) for x in ("Reading", "Copying", "Verifying", "Removing", "in a commit")),
        pytest.param("Removing", 1, marks=soak_only),
    ],
)
def test_a_killed_run_loses_nothing_and_is_finished_by_the_next(database, url, file, step, fraction):
    rows = fill(database, RECORDS)
    schema = tables(database)
    killed = subprocess.run([sys.executable, "-c", KILLED, url, file, step, str(fraction)], cwd=ROOT)
    assert killed.returncode == -signal.SIGKILL
    assert rows_in(database) | (rows_in_archive(file) if file.exists() else {}) == rows
    assert ("m0" in rows_in(database)) == ("void" in rows_in(database))
    with pytest.raises(sa.exc.DBAPIError, match="never change"), database.engine.begin() as connection:
        connection.execute(table.records.delete())
    rows |= fill(database, [raw("meanwhile")])
    done = create(url, file, DATE) if fraction < 1 else create(url, file, DATE - timedelta(days=99))
    assert rows_in(database).keys() == ({"active", "meanwhile"} if step in ("Removing", "in a commit") else {"active"})
    assert done.kept == ({"not_in_file": 1} if step in ("Removing", "in a commit") and fraction < 1 else {})
    assert rows_in(database) | rows_in_archive(file) == rows
    assert (list(file.parent.iterdir()), tables(database)) == ([file], schema)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[data.index(history.SOLVED.solution.terms.tobytes()[2000:2016])] ^= 1
    path.write_bytes(data)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-8192])


def lose_a_record(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("DROP TRIGGER no_DELETE; DELETE FROM records WHERE id = 'm1'")


@pytest.mark.parametrize(
    "damage", [flip_a_bit, *(pytest.param(x, marks=soak_only) for x in (cut_short, lose_a_record))]
)
def test_a_damaged_copy_removes_nothing_and_restores_nothing(database, url, file, monkeypatch, damage):
    rows = fill(database, RECORDS)
    write = archive_file.write
    kept = file.parent.parent / "damaged.sqlite"

    def badly(path, *arguments):
        write(path, *arguments)
        damage(path)
        shutil.copy(path, kept)

    monkeypatch.setattr(archive_file, "write", badly)
    with pytest.raises(errors.LabError, match=r"did not read back.*nothing was removed"):
        create(url, file, DATE)
    for attempt in (lambda: create(url, kept, DATE), lambda: restore(kept, file)):
        with pytest.raises(errors.InputError, match="is damaged"):
            attempt()
    assert rows_in(database) == rows
    assert not list(file.parent.iterdir())


def test_a_full_disk_removes_nothing_that_is_not_in_the_file(database, url, file, monkeypatch, one_at_a_time):
    rows = fill(database, RECORDS)
    with monkeypatch.context() as patch:
        patch.setattr("trdlab.files.disk.free_bytes", lambda folder: 1000)
        with pytest.raises(errors.InputError, match="another disk"):
            create(url, file, DATE)

    def cramped(path):
        """SQLite then fails as it does on a full disk."""
        archive = Database(path)
        archive.open()
        sa.event.listen(
            archive.engine, "checkout", lambda connection, *_: connection.execute("PRAGMA max_page_count=1")
        )
        return archive

    with monkeypatch.context() as patch:
        patch.setattr(archive_file, "Database", cramped)
        with pytest.raises(errors.LabError, match=r"nothing was removed.*disk is full"):
            create(url, file, DATE)
    assert rows_in(database) == rows
    assert not list(file.parent.iterdir())

    def fail(connection, ids):
        raise sa.exc.OperationalError("DELETE", {}, Exception("database or disk is full"))

    with monkeypatch.context() as patch, pytest.raises(errors.LabError, match=r"disk is full.*run this again"):
        create(url, file, DATE, progress=at("Removing", lambda: patch.setattr(removal, "_delete", fail), 0.3))
    assert create(url, file, DATE).moved == 4
    assert rows_in(database) | rows_in_archive(file) == rows


def test_a_run_stops_if_its_file_goes_or_another_run_starts(database, url, file, one_at_a_time):
    rows = fill(database, RECORDS)
    with pytest.raises(errors.LabError, match="was moved"):
        create(url, file, DATE, progress=at("Removing", file.unlink))
    assert rows_in(database) == rows
    other = file.with_name("other")
    with pytest.raises(errors.LabError, match="Another"):
        create(url, file, DATE, progress=at("Removing", lambda: create(url, other, DATE), 0.3))
    assert rows_in(database) | rows_in_archive(file) == rows


def test_no_file_is_overwritten_and_an_archive_is_never_taken_for_the_lab(database, url, file, tmp_path):
    fill(database, RECORDS)
    (text := tmp_path / "notes.txt").write_text("mine")
    create(url, file, DATE)
    written = file.read_bytes()
    assert create(url, file, DATE).moved == 0
    rows = fill(database, [raw("later", NEW)])
    refused = {
        "finished archive": lambda: create(url, file, now()),
        "is no archive of this": lambda: create(url, text, now()),
        "future": lambda: create(url, file, now() + timedelta(hours=1)),
        "its year": lambda: create(url, file, datetime.min),
        "folder .* does not exist": lambda: create(url, tmp_path / "unmounted" / "a", now()),
        "is an archive": lambda: restore(file, file),
        "is not an archive": lambda: restore(text, url),
        "of this database": lambda: create(url, ROOT / "tests/frozen/archive1.sqlite", now()),
    }
    if database.file:
        refused["is an input"] = lambda: create(url, url, now())
    for message, attempt in refused.items():
        with pytest.raises(errors.InputError, match=message):
            attempt()
    with closing(Database(str(file))) as archive:
        assert not archive.describe().answers_to(database.identities()[0])
        with pytest.raises(errors.LabError, match="it is an archive"):
            archive.add(raw("new"))
    assert (text.read_text(), file.read_bytes(), rows_in(database)) == ("mine", written, rows)


@soak_only
def test_the_room_is_reused_and_compacting_gives_it_back(database, url, file):
    def size():
        if not database.file:
            return database.rows(sa.text("SELECT pg_total_relation_size('records')"))[0][0]
        return database.rows(sa.text("PRAGMA page_count"))[0][0]

    def store_many(prefix):
        fill(database, [calibration(f"{prefix}{n}", refused=True) for n in range(60)])

    store_many("first")
    full = size()
    create(url, file, DATE)
    store_many("second")
    assert size() < 1.2 * full
    create(url, file.with_name("second"), DATE)
    if database.file:
        with pytest.raises(errors.InputError, match="stop storage"):
            space.compact(url)
        database.describe()  # which would raise if the file had shrunk under it
    database.close()
    before, after = space.compact(url)
    assert before - after > 60 * 15_000  # each has 21 kB
