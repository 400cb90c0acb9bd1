"""An id stands wherever `show`, `compare` and `deembed` take a file, and `export` finds what `history` does."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import trdlab
from tests.files import in_process
from trdlab_cli.commands.records import Since


@pytest.fixture(scope="module")
def chips(rack):
    return [rack.lab.station("sim1").measure(serial, 1.5e-3) for serial in ("ID1", "ID2", "other")]


def test_an_id_gives_what_its_exported_file_does(run, chips):
    chip = chips[0]
    shown = json.loads(run("show", chip.id[:8].upper(), "--json").stdout)
    assert shown["s"]["S21"]["re"] == pytest.approx(chip.sweep.s21.real)
    assert json.loads(run("show", chip.calibration, "--json").stdout)["id"] == chip.calibration
    run("export", chip.calibration, "-o", "a.cal")
    assert json.loads(run("compare", chip.calibration, "a.cal", "--json").stdout)["worst"] < 1e-9
    for calibration in (chip.calibration, "a.cal"):
        run("deembed", calibration, chip.id, "--length", "1.5mm", "-o", "chips/")
        assert np.abs(trdlab.read(f"chips/{chip.id}.s2p").s - chip.sweep.s).max() < 1e-9
    assert "no raw sweep" in run("deembed", "a.cal", chip.calibration, "-o", "x.s2p", code=2).messages
    assert "--package" in run("show", chip.id, "--package", "2", code=2).messages
    assert "no file 00000000" in run("show", "00000000", code=2).messages


def test_a_file_of_that_name_wins(run, chips):
    trdlab.write("other.s2p", chips[1].sweep)
    Path("other.s2p").rename(chips[0].id)
    shown = json.loads(run("show", chips[0].id, "--json").stdout)
    assert shown["s"]["S21"]["re"] == pytest.approx(chips[1].sweep.s21.real)


@pytest.mark.parametrize("name", ["chip.s2p", "dead", "A17", "0123456789abcdef.s2p", "raw/0123456789abcdef"])
def test_a_mistyped_name_asks_no_lab(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(trdlab.Lab, "__init__", lambda *_, **__: pytest.fail("a lab was asked"))
    for arguments in (["show", name], ["compare", name, name], ["deembed", name, name, "-o", "x.s2p"]):
        outcome = in_process.run(*arguments)
        assert outcome.code == 2
        assert name in outcome.messages


def test_since_takes_a_date_or_a_time_ago(run, chips):
    assert abs(datetime.now(UTC) - Since().convert("7d", None, None) - timedelta(days=7)) < timedelta(minutes=5)
    assert chips[0].id in run("history", "--since", "7d", "--serial", "ID1").stdout
    for later in ("1ms", "2999-01-01"):
        assert chips[0].id not in run("history", "--since", later, "--serial", "ID1").stdout
    for wrong in ("7", "-7d", "1e30d", "soon"):
        assert "7d" in run("history", "--since", wrong, code=2).messages


def test_export_takes_the_filters_of_history(run, chips):
    run("export", "--serial", "ID*", "--since", "1h", "-s", "sim1", "-o", "all")
    assert {path.name for path in Path("all").iterdir()} == {f"{x.serial}-{x.id}.s2p" for x in chips[:2]}
    run("export", "--serial", "ID*", "--limit", "1", "-o", "newest.s2p")
    assert np.allclose(trdlab.read("newest.s2p").s, chips[1].sweep.s)
    assert "No record" in run("export", "--serial", "nobody", "-o", "none", code=2).messages
    assert not Path("none").exists()
    run("export", "-o", "all", code=2)
    run("export", chips[0].id, "--serial", "ID2", "-o", "all", code=2)
