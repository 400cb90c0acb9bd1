"""Programs written for the release keep working with today's library, and with today's lab."""

import json
import os
import re

import numpy as np
import pytest

import trdlab
from tests.plugins import install
from tests.rack import Rack
from tests.released import demo
from tests.released.compare import changed_answers, snapshot
from tests.released.demo import PROGRAMS
from tests.released.programs import fields
from tests.released.programs.answers import shape


@pytest.fixture(scope="module")
def lab(release, tmp_path_factory):
    """Of today's code."""
    with demo.serving(release, tmp_path_factory.mktemp("demo"), os.environ) as running:
        yield running


def test_json_keys_and_exit_codes(lab):
    assert changed_answers(snapshot("answers"), lab.answers(os.environ)) == []


def test_the_released_commands_work_with_a_new_lab(lab, release):
    assert changed_answers(snapshot("answers"), lab.answers(release.env())) == []


def test_every_json_command_has_a_recorded_answer():
    def with_json(command, name):
        below = [
            found for word, part in command.items() if "--help" in part for found in with_json(part, f"{name} {word}")
        ]
        return [name, *below] if "--json" in command else below

    commands = with_json(snapshot("surface")["commands"], "trdlab")
    succeeded = [name for name, answer in snapshot("answers").items() if answer["status"] == 0]
    assert "trdlab design kit" in commands
    assert [command for command in commands if not any(name.startswith(command) for name in succeeded)] == []


@pytest.mark.parametrize(
    ("status", "document", "complaints"),
    [
        (0, {"parts": [{"gain": 9.5, "new": ""}], "more": 1}, []),
        (1, {"parts": [{"gain": 9}]}, ["run: the status was 0 and is 1"]),
        (0, {"parts": [{"gain_db": 9}]}, ["run: $.parts[].gain is gone"]),
        (0, {"parts": [{"gain": 9}, {"gain": None}]}, ["run: $.parts[].gain was ['number'] and is ['null', 'number']"]),
    ],
)
def test_the_comparison_of_answers(status, document, complaints):
    old = {"run": {"status": 0, "shape": shape({"parts": [{"gain": 9}]})}}
    assert changed_answers(old, {"run": {"status": status, "shape": shape(document)}}) == complaints


def test_the_released_client_works_with_a_new_lab(lab, release):
    lab.python(PROGRAMS / "client.py", release.folder, env=release.env())

    # The calibration file that it wrote has repeated connections, which the frozen sample lacks.
    path = lab.folder / "released.cal"
    (released,) = json.loads(release.run("-P", fields.__file__, path)).values()
    assert fields.plain(trdlab.read(path), like=released) == released


@pytest.mark.parametrize(
    ("example", "printed"),
    [("measure.py", "A3: "), ("all_stations.py", "sim2: |S21|"), ("lot.py", "final yield")],
)
def test_the_released_examples(lab, release, example, printed):
    assert printed in lab.python(release.folder / "examples" / example, env=os.environ)


def test_the_released_example_of_the_pytest_fixtures(lab, release):
    """It runs from a copy, away from the released project's settings for pytest."""
    text = (release.folder / "examples/test_amplifier.py").read_text()
    text += "\n\ndef test_the_lab(trdlab_lab, trdlab_station):\n"
    text += "    assert trdlab_station.name == trdlab_lab.stations()[1] == 'sim2'\n"
    (lab.folder / "test_amplifier.py").write_text(text)
    flags = ["--trdlab-url", lab.url, "--trdlab-station", "sim2"]
    assert "2 passed" in lab.python("-m", "pytest", "test_amplifier.py", *flags, env=os.environ)


def test_the_released_manuals_python(lab, release):
    printed = {}
    for page in [release.folder / "README.md", *(release.folder / "docs").glob("*.md")]:
        if blocks := re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S):
            printed[page.stem] = lab.python("-c", "".join(blocks), env=os.environ).splitlines()
    assert printed["api"][-1] == "standards-swapped"
    assert "25.0" in printed["architecture"]  # the answer of the manual's own agent


def test_a_driver_in_another_package(release, tmp_path, monkeypatch):
    def outside(text):
        text = text.replace('driver = "hp8510"', 'driver = "outside"')
        return text.replace("[[simulator]]", '[[simulator]]\nmodel = "pna"')

    monkeypatch.setattr(install, "TOYS", PROGRAMS)
    site = tmp_path / "site"
    entry_points = {"trdlab.drivers": {"outside": "outside_driver:Outside"}}
    with install.installed(site, "outside_driver", entry_points), Rack(tmp_path, edit=outside) as rack:
        station = rack.start().calibrate().lab.station("sim1")
        assert station.verify().verification.passed
        measured = station.measure("A17", 1.5e-3)
        assert "outside driver" in measured.instrument
        assert np.abs(measured.sweep.s[:, 1, 0]).min() > 2  # an amplifier, the right way round

        rack.terminate("sim1")
        doctor = ["doctor", rack.file.station[0].resource, "--driver", "outside"]
        steps = rack.json(*doctor)["steps"]
        assert (steps[-1]["name"], steps[-1]["ok"]) == ("sweep", True)

        # The driver is only evidence if the release takes it too.
        path = os.pathsep.join([release.env()["PYTHONPATH"], str(site)])
        assert "outside driver" in release.run("-m", "trdlab_cli", *doctor, cwd=tmp_path, PYTHONPATH=path)
