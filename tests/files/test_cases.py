"""Every row of the reference folder's `cases/files/expected.json`: the files that users bring."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import trdlab
from tests.files.in_process import Outcome, run, warning_lines
from tests.rack import TRDLAB, Rack
from tests.shared import ROOT, need, shared
from trdlab.production.serials import read_serials

EXPECTED = ROOT.parent / "shared" / "cases" / "files" / "expected.json"
# Without the folder, one stand-in row makes the test skip, or fail in CI, as `shared` decides.
ROWS = json.loads(EXPECTED.read_text()) if EXPECTED.is_file() else {"absent": {}}
TOLERANCE = 1e-5  # the folder's README gives it
REFUSED = 2  # the exit code


def writable_copy(source, target):
    """The reference folder is read-only, and that alone must not be what saves a file from being replaced."""
    for path in source.rglob("*"):
        if path.is_file():
            copy = target / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """The files, with the two calibrations that their README makes first."""
    folder = tmp_path_factory.mktemp("cases")
    writable_copy(shared("cases", "files"), folder)
    for bench, calibration in (("bench", "fixture.cal"), ("bench-75", "fixture-75.cal")):
        thru, reflect, delay = (folder / bench / f"{name}.s2p" for name in ("thru", "reflect", "delay"))
        done = run("solve", "--thru", thru, "--reflect", reflect, "--delay", delay, "4.5mm", "-o", folder / calibration)
        assert done.code == 0, done.messages
    return folder


@pytest.fixture
def folder(prepared, tmp_path, monkeypatch):
    writable_copy(prepared, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("trdlab.lab.lab.Lab", lambda *_, **__: pytest.fail("a bad plan got as far as the lab"))
    return tmp_path


def call(function, name):
    """What `function` makes of a file, and the outcome that a command would have had."""
    with warnings.catch_warnings(record=True, action="always") as seen:
        try:
            value = function(name)
        except trdlab.InputError as error:
            return None, Outcome(REFUSED, str(error))
    return value, Outcome(0, warning_lines(seen))


def shell(line):
    """Run commands that are joined by &&, with their globs expanded as a shell would."""
    messages = ""
    for command in line.split("&&"):
        arguments = []
        for word in shlex.split(command)[1:]:
            arguments += sorted(Path().glob(word)) if "*" in word else [word]
        done = run(*arguments)
        messages += done.messages
        if done.code:
            break
    return Outcome(done.code, messages)


def real_shell(row):
    """A cap on memory needs a process of its own."""
    need(sys.platform == "linux", "only Linux enforces ulimit -v")
    subprocess.run(["bash", "-c", row["make"]], check=True)
    command = row["command"].replace("trdlab", shlex.join(TRDLAB))
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    return Outcome(done.returncode, done.stderr)


def check_outcome(row, outcome, folder):
    refused = row["result"] == "refuse" or (row["result"] == "read or refuse" and outcome.code != 0)
    assert outcome.code == (REFUSED if refused else 0), outcome.messages
    has_warning = "warning" in outcome.messages
    if row["result"] == "warn":
        assert has_warning
    elif not refused and not row.get("may_warn"):
        assert not has_warning, outcome.messages

    message = outcome.messages
    for name in sorted({path.name for path in folder.rglob("*.*")}, key=len, reverse=True):
        message = message.replace(name, "")
    if refused or row["result"] == "warn":
        for pattern in row.get("names", []):
            assert re.search(pattern, message, re.IGNORECASE), f"{pattern!r} is not in {message!r}"
    for pattern in row.get("never", []):
        assert not re.search(pattern, message, re.IGNORECASE), f"{pattern!r} is in {message!r}"


def check_values(expected, sweep):
    if "npoints" in expected:
        assert sweep.f.size == expected["npoints"]
        assert sweep.f[0] == pytest.approx(expected["f_first_hz"], rel=TOLERANCE)
        np.testing.assert_allclose(sweep.s[0], np.array(expected["s_first"]) @ [1, 1j], rtol=0, atol=TOLERANCE)
    if "z0" in expected:
        np.testing.assert_allclose(sweep.z0[0], np.array(expected["z0"]) @ [1, 1j], rtol=0, atol=TOLERANCE)


@pytest.mark.parametrize("name", ROWS)
def test_case(name, folder):
    row = ROWS[name]
    before = {path: Path(path).read_bytes() for path in row.get("unchanged", [])}
    value = None
    if "serials" in row:
        value, outcome = call(read_serials, name)  # as `trdlab run` does; the test below runs a real lot
    elif "make" in row:
        outcome = real_shell(row)
    elif "command" in row:
        outcome = shell(row["command"])
    else:
        value, outcome = call(trdlab.read, name)

    check_outcome(row, outcome, folder)
    assert {path: Path(path).read_bytes() for path in before} == before
    if "serials" in row:
        assert value == row["serials"]
    check_values(row, trdlab.read(row["output"]) if "output" in row else value)
    if "package_2" in row:
        second, outcome = call(lambda path: trdlab.read(path, package=2), name)
        assert outcome.code == 0, outcome.messages
        check_values(row["package_2"], second)


@pytest.mark.parametrize("name", ["serials-heading.csv"])
def test_a_real_lot_tests_only_the_serials(name, prepared, tmp_path):
    with Rack(tmp_path) as rack:
        rack.start().calibrate()
        rack.cli("run", prepared / "plan.toml", "--serials", prepared / name, "--csv", "lot.csv")
    lines = [line for line in (tmp_path / "lot.csv").read_text("utf-8-sig").splitlines() if not line.startswith("#")]
    assert sorted(part["serial"] for part in csv.DictReader(lines)) == ROWS[name]["serials"]
