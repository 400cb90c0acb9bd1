"""The commands, an opened archive, and a lab that runs meanwhile."""

import json
import os
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest
from click.testing import CliRunner

import trdlab
from tests.archive.history import SESSION, rows_in, rows_in_archive
from tests.rack import Rack, until
from tests.shared import ROOT, soak_only
from trdlab_agents.storage.archive import create, restore
from trdlab_agents.storage.database import Database
from trdlab_cli.archive_lab import ArchiveLab
from trdlab_cli.main import trdlab as root
from trdlab_schemas.records import now

FROZEN = ROOT / "tests/frozen/archive1.sqlite"  # of `SESSION`


def run(*arguments, code=0):
    result = CliRunner().invoke(root, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_the_commands_archive_list_and_restore(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRDLAB_URL", "nowhere at all")
    monkeypatch.setenv("TRDLAB_KEY", "no.key")
    shutil.copy(SESSION, "live.sqlite")
    assert "no lab.toml" in run("db", "archive", "--before", "1s", "old.sqlite", code=2).output
    (tmp_path / "lab.toml").write_text('[storage]\nurl = "live.sqlite"\n')
    assert "no date" in run("db", "archive", "--before", "01/02/2026", "old.sqlite", code=2).output
    assert "nothing was written" in run("db", "archive", "--before", "2026-01-01", "old.sqlite").stdout
    assert "Would move 51 records" in run("db", "archive", "--before", "1s", "--dry-run", "old.sqlite").stdout
    done = json.loads(run("db", "archive", "--before", "1s", "--json", "live.sqlite", "old.sqlite").stdout)
    assert (done["moved"], done["kinds"]["lot"], done["kept"]) == (51, 2, {"active_calibration": 4})
    listed = json.loads(run("db", "open", "old.sqlite", "history", "--kind", "lot", "--json").stdout)
    assert [entry["summary"] for entry in listed["entries"]] == ["frozen, 0 serial(s)", "frozen, 0 serial(s); rejudged"]
    assert "Copied 51 of 51" in run("db", "restore", "old.sqlite", "lab.toml").stdout


def test_an_archive_of_format_1_opens_on_a_read_only_disk_and_restores(tmp_path, monkeypatch):
    archive = shutil.copy(FROZEN, tmp_path / "old.sqlite")
    with monkeypatch.context() as patch:
        patch.setattr(os, "access", lambda *_: False)
        lab = ArchiveLab(archive)
    with lab:
        assert list(tmp_path.iterdir()) == [archive]
        assert lab.lot("6e6ea64f8542b106").outcome().final["P1"].verdict == "PASS"
        assert any("VOID" in note for note in lab.derive("3a5310c1b58a65c6", length=1e-3).notes)
        with pytest.raises(trdlab.LabError, match="it is an archive"):
            lab.note("3a5310c1b58a65c6", "too late")
    assert restore(archive, tmp_path / "new.sqlite") == (51, 51)
    session = shutil.copy(SESSION, tmp_path / "session.sqlite")
    with closing(Database(str(tmp_path / "new.sqlite"))) as new, closing(Database(str(session))) as original:
        assert rows_in(new).items() <= rows_in(original).items()
    with closing(sqlite3.connect(archive)) as connection:
        connection.executescript("UPDATE archive SET version = 2")
    with pytest.raises(trdlab.InputError, match="newer trdlab"):
        ArchiveLab(archive)


@soak_only
def test_a_lab_that_measures_meanwhile_raises_no_alarm(url, file, tmp_path):
    def with_database(text):
        return text.replace("[storage]", f'[storage]\nurl = "{url}"')

    with Rack(tmp_path, edit=with_database) as rack:
        lab = rack.start().calibrate().lab
        station = lab.station("sim1")
        recalled = station.status().calibration.id
        lot = lab.run(rack.folder / "plan.toml", ["P1", "P2"])
        outcome = lot.wait()
        station.calibrate()
        station.use_calibration(recalled)
        old = station.measure("old")
        until(lambda: not station.status().unstored)
        date = now()
        archiving = threading.Thread(target=create, args=(url, file, date))
        archiving.start()
        made = [station.measure("new")]
        while archiving.is_alive():
            made.append(station.measure("new"))
        assert {old.id, lot.id} <= rows_in_archive(file).keys()
        with pytest.raises(trdlab.InputError, match="may be in an archive"):
            lab.measurement(old.id)
        with pytest.raises(trdlab.InputError, match="archive"):
            lot.resume(retest=True)
        rack.kill(*(name for name in rack.commands if name.startswith(("storage", "sim1", "sequencer"))))
        rack.start()
        assert station.verify().verification.passed
        assert all(lab.measurement(x.id).calibration == recalled for x in made)
        assert not [x for x in lab.history(kind="audit", limit=None) if "again" in x.summary]
        restore(file, url)
        assert lab.lot(lot.id).outcome().final.keys() == outcome.final.keys()
