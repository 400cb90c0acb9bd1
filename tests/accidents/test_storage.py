"""Acknowledged means stored in this lab's database, and every wait for it ends. The stations are simulated."""

import contextlib
import os
import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import psycopg
import pytest

import trdlab
from tests import postgres
from tests.rack import TRDLAB, Rack, until
from tests.shared import ROOT
from trdlab import errors
from trdlab.bus.client import Client
from trdlab_schemas.records import AuditRecord
from trdlab_schemas.services import History, Record, Store

PATIENCE = 40  # seconds; it only keeps a failure from hanging


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """A lab that starts with nothing but the first release's database and spool."""
    folder = tmp_path_factory.mktemp("lab")
    shutil.copytree(ROOT / "tests/frozen/v1", folder / "data")
    with Rack(folder) as rack:
        del rack.commands["sequencer1"]
        yield rack


@pytest.fixture
def rack(running):
    text = running.path.read_text()
    yield running
    if running.path.read_text() != text:
        stop(running, "storage1")
        running.path.write_text(text)


@pytest.fixture
def client(rack):
    with contextlib.closing(Client(rack.file.address())) as client:
        yield client


@pytest.fixture(scope="module")
def server():
    with postgres.server() as (url, _, _):
        yield url


def new_database(server, options=""):
    name = f"t{os.urandom(4).hex()}"
    with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} {options}")
    return f"{server}/{name}"


def stop(rack, *names):
    for name in names:
        if name in rack.processes:
            rack.terminate(name)


def point_at(rack, url):
    stop(rack, "storage1")
    rack.path.write_text(rack.path.read_text().replace("[storage]", f'[storage]\nurl = "{url}"'))


@contextlib.contextmanager
def storage_agent(rack, folder, *arguments):
    """One that the rack does not know of. With no arguments, it has no lab file."""
    command = [*TRDLAB, "agent", "storage", "--lab", rack.url, *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def refusal(process):
    _, said = process.communicate(timeout=PATIENCE)
    assert process.returncode == 2, said
    return said


def note():
    fields = {"station": "test", "user": "", "operator": "", "action": "test"}
    return Store(record=Record(audit=AuditRecord(id=os.urandom(8).hex(), time=datetime.now(UTC), **fields)))


def ids_in(file):
    with contextlib.closing(sqlite3.connect(file)) as database:
        return {id for (id,) in database.execute("SELECT id FROM records")}


def storage_of(rack):
    return next(agent for agent in rack.lab.agents() if agent.kind == "storage")


def serials(rack):
    return {entry.serial for entry in rack.lab.history(kind="raw", limit=None)}


def leave_in_the_spool(rack, serial):
    with trdlab.Lab(rack.url, timeout=3) as hasty, pytest.raises(errors.NotStoredYet) as waiting:
        until(lambda: hasty.station("sim1").status())
        hasty.station("sim1").measure_raw(serial)
    return str(waiting.value)


def test_17_a_stranger_that_comes_first_to_a_lab_with_only_old_records_gets_none(rack, tmp_path):
    before = ids_in(ROOT / "tests/frozen/v1/trdlab.sqlite")
    with storage_agent(rack, tmp_path) as stranger:
        until((tmp_path / "trdlab-data/trdlab.sqlite").exists)
        rack.start("broker", "simulator1", "sim1", "calibration1", wait=False)
        assert "--config LAB.toml" in refusal(stranger)
    assert not ids_in(tmp_path / "trdlab-data/trdlab.sqlite")
    rack.start()
    until(lambda: rack.lab.history(serial="spooled"))
    assert ids_in(rack.file.database) > before


def test_17_a_stranger_and_a_copy_take_no_share_of_the_records(rack, client, tmp_path):
    rack.start()
    rack.cli("db", "backup", rack.path, tmp_path / "copy.sqlite")
    (tmp_path / "copy.toml").write_text('[storage]\nurl = "copy.sqlite"\n')
    (tmp_path / "bare").mkdir()
    acknowledged = set()

    def both_have_gone():
        client.call("storage", request := note())
        acknowledged.add(request.record.audit.id)
        assert request.record.audit.id in ids_in(rack.file.database)
        return stranger.poll() is not None and copy.poll() is not None

    with (
        storage_agent(rack, tmp_path / "bare") as stranger,
        storage_agent(rack, tmp_path, "--config", "copy.toml") as copy,
    ):
        until(both_have_gone)
        assert "this lab's is" in refusal(stranger)
        assert "a copy of the database" in refusal(copy)
    assert not acknowledged & ids_in(tmp_path / "copy.sqlite")


def test_17_a_stranger_that_is_first_at_a_restarted_broker_gets_nothing(rack, client, tmp_path):
    """Every process has restarted, and the stranger has records, so only the data folder can tell."""
    rack.start()
    stop(rack, "storage1")
    with pytest.raises(errors.Unavailable, match=r"trdlab agent storage --config LAB\.toml"):
        client.call("storage", History(), timeout=1)
    leave_in_the_spool(rack, "waited")
    rack.kill(*rack.processes)
    with storage_agent(rack, tmp_path) as stranger:
        rack.start("broker", wait=False)
        client.call("storage", first := note(), timeout=PATIENCE)
        rack.start("simulator1", wait=False)  # it hears of the stranger first, and must not then vouch for it
        until(lambda: "sim1-bench" in [agent.name for agent in rack.lab.agents()])
        rack.start("sim1", wait=False)
        assert "trdlab db adopt" in refusal(stranger)
    assert ids_in(tmp_path / "trdlab-data/trdlab.sqlite") == {first.record.audit.id}
    rack.start()
    until(lambda: "waited" in serials(rack))


@pytest.mark.parametrize("replaced", [False, True], ids=["moved", "replaced"])
def test_18_a_file_that_has_gone_is_noticed_before_anything_is_acknowledged(rack, client, tmp_path, replaced):
    rack.start()
    file = rack.file.data / "trdlab.sqlite"
    client.call("storage", last := note())
    file.rename(tmp_path / "moved")
    try:
        if replaced:
            shutil.copy(ROOT / "tests/frozen/v1/trdlab.sqlite", file)
        with pytest.raises(errors.Unavailable, match="moved, deleted or replaced"):
            client.call("storage", note(), timeout=1)
        until(lambda: "are saved in" in storage_of(rack).problem)
        (rescued,) = rack.file.data.glob("*-rescued-*.sqlite")
        assert last.record.audit.id in ids_in(rescued.rename(tmp_path / "rescued"))
    finally:
        (tmp_path / "moved").replace(file)
    client.call("storage", after := note())
    assert {last.record.audit.id, after.record.audit.id} <= ids_in(file)


def test_18_a_file_that_went_while_storage_was_stopped_needs_a_deliberate_step(rack, tmp_path):
    rack.start()
    stop(rack, "storage1")
    file = rack.file.data / "trdlab.sqlite"
    before = ids_in(file)
    file.rename(tmp_path / "moved")
    try:
        with storage_agent(rack, tmp_path, "--config", rack.path) as storage:
            assert "is missing" in refusal(storage)
        assert not file.exists()
        rack.cli("db", "adopt", rack.path)
        rack.start().lab.station("sim1").measure_raw("afresh")
        assert "afresh" in serials(rack)
    finally:
        rack.cli("db", "restore", tmp_path / "moved", rack.path)
    assert ids_in(file) > before


@pytest.fixture(scope="module")
def moved(running, server):
    """The lab's records, and so its identity, on PostgreSQL."""
    running.start()
    running.cli("db", "move", running.path, url := new_database(server))
    return url


def test_21_a_lock_on_the_table_ends_the_call_with_its_cause(rack, client, moved):
    point_at(rack, moved)
    rack.start()
    with ThreadPoolExecutor() as pool, psycopg.connect(moved) as other:
        other.execute("LOCK records")
        calls = [pool.submit(client.call, "storage", request, timeout=3) for request in (History(), note())]
        for call in calls:
            with pytest.raises(errors.Unavailable, match="another session holds a lock"):
                call.result(PATIENCE)
        until(lambda: storage_of(rack).state == "fault")
        assert "another session holds a lock" in rack.cli("status").stdout
        leave_in_the_spool(rack, "locked out")
    until(lambda: "locked out" in serials(rack) and storage_of(rack).state != "fault")


def test_22_a_database_that_is_not_utf8_is_refused_at_start_up(rack, server, tmp_path):
    url = new_database(server, "ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    (tmp_path / "latin.toml").write_text(f'[storage]\nurl = "{url}"\n')
    with storage_agent(rack, tmp_path, "--config", "latin.toml") as storage:
        assert "encoding LATIN1" in refusal(storage)


def test_22_no_one_record_blocks_the_rest_and_none_is_lost(rack, moved):
    """The database fails on one record as it would in an outage, and on another as it would on bad data."""
    point_at(rack, moved)
    station = rack.start().lab.station("sim1")
    with psycopg.connect(moved, autocommit=True) as admin:
        admin.execute(
            "CREATE FUNCTION fussy() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            "IF NEW.serial = 'Ω1' THEN RAISE EXCEPTION 'no omega' USING ERRCODE = '22P05'; END IF; "
            "IF NEW.serial = 'Ω2' THEN RAISE EXCEPTION 'bad block' USING ERRCODE = '58030'; END IF; "
            "RETURN NEW; END $$; CREATE TRIGGER fussy BEFORE INSERT ON records FOR EACH ROW EXECUTE FUNCTION fussy()"
        )
        try:
            assert "no omega" in leave_in_the_spool(rack, "Ω1")
            leave_in_the_spool(rack, "Ω2")
            station.measure_raw("behind them")
            until(lambda: station.status().unstored == 2)
        finally:
            admin.execute("DROP TRIGGER fussy ON records")
    until(lambda: {"Ω1", "Ω2", "behind them"} <= serials(rack), timeout=120)
