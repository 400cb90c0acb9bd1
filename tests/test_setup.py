"""`trdlab init` and `trdlab check`."""

import functools
import importlib.metadata
import json
import re
import socket
import subprocess

import pytest
from click.testing import CliRunner

import trdlab
from tests.rack import TRDLAB, cli, free_port, until
from tests.shared import ROOT, soak_only
from trdlab.files.kitfile import read_kit, render
from trdlab.production.planfile import read_plan
from trdlab.rf.methods import METHODS
from trdlab_agents.config import read_lab
from trdlab_agents.instrument.drivers import DRIVERS
from trdlab_agents.setup import analyzers, check, init
from trdlab_agents.simulator.server import MODELS
from trdlab_cli.main import trdlab as command

# What a user would type for each blank, by its key.
TYPED = {
    "resource": '"GPIB0::16::INSTR"',
    "max_power": '"-10dBm"',
    "start": '"25MHz"',
    "stop": '"5025MHz"',
    "kind": '"open"',
    "offset": '"0mm"',
    "offset_delay": '"1ps"',
    "offset_loss": "2.2",
    "c": "[40.0]",
    "l": "[2.0]",
    "resistance": "50",
    "min": "3",
    "max": "-10",
}


@pytest.fixture(autouse=True, scope="module")
def packages_are_listed_once():
    """Each reading of a lab file lists them, which would be most of this file's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(importlib.metadata, "entry_points", functools.cache(importlib.metadata.entry_points))
        yield


def fill_in(path):
    text = path.read_text().replace('[thru]\nlength = "FILL IN"', '[thru]\nlength = "0mm"')
    typed = TYPED | {"length": '"7mm"' if path.name != "plan.toml" else '"1mm"'}
    path.write_text(re.sub(r'(?m)^(\w+) = "FILL IN"', lambda found: f"{found[1]} = {typed[found[1]]}", text))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def tomls(folder):
    return sorted(folder.glob("*.toml"))


def messages(results, severity="error"):
    return " ".join(x.message for result in results for x in result.findings if x.severity == severity)


def test_every_driver_and_every_simulated_model_can_be_asked_for():
    assert {analyzers.named(name).driver for name in analyzers.names()} >= set(DRIVERS.built_in)
    assert {analyzer.simulator for analyzer in analyzers.ANALYZERS.values()} == set(MODELS)


@pytest.mark.parametrize("method", METHODS.built_in)
def test_the_files_of_every_analyzer_are_read_once_they_are_filled_in(tmp_path, method):
    for name, analyzer in analyzers.ANALYZERS.items():
        for simulated in (True, False):
            folder = tmp_path / f"{name}-{simulated}"
            started = init(folder, name, method, simulated=simulated)
            assert bool(started.blanks) != simulated
            for path in started.blanks:
                fill_in(folder / path)
            plan = read_plan(folder / "plan.toml")
            (station,) = read_lab(folder / "lab.toml").station
            assert (station.driver, plan.kit.method, plan.kit.simulated) == (analyzer.driver, method, simulated)
            assert not plan.bias and not plan.power and plan.kit.stimulus.power is None
    for simulated in (True, False):
        assert [x.findings for x in check(*tomls(tmp_path / f"librevna-{simulated}")) if x.findings] == []


@pytest.mark.parametrize("method", METHODS.built_in)
def test_no_file_for_real_hardware_is_read_while_it_has_a_blank(tmp_path, method):
    started = init(tmp_path, "pna", method, supply=True, prober="velox")
    results = check(*started.files)
    assert not any(result.ok for result in results)
    assert all('still has "FILL IN" for ' in messages([result]) for result in results)
    lines = [line.partition("#")[0] for path in started.files for line in path.read_text().splitlines()]
    given = [line.strip() for line in lines if re.match(r'\w+ = ["\[]?-?\d', line)]
    assert set(given) <= {"points = 201", 'version = "1"', 'max_age = "8h"', "verify_every = 25", 'length = "0mm"'} | {
        'method = "2x-thru"'
    }


def test_a_replay_station_asks_for_a_file_for_each_standard(tmp_path):
    init(tmp_path, "replay", "lrrm")
    assert "files.thru, station.files.short, station.files.open" in messages(check(tmp_path / "lab.toml"))


def test_nothing_is_written_if_one_file_exists(tmp_path):
    (tmp_path / "plan.toml").write_text("mine")
    with pytest.raises(trdlab.InputError, match=r"already has plan\.toml"):
        init(tmp_path, "pna")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.toml", "mine")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"analyzer": "hp8501"}, "hp8510"),
        ({"method": "slot"}, "solt"),
        ({"analyzer": "replay", "simulated": True}, "no simulator"),
        ({"resources": ["GPIB0::16::INSTR"], "simulated": True}, "not both"),
        ({"resources": ['x"\ny = 1']}, "not a VISA resource"),
        ({"stations": 0}, "1 to 100"),
        ({"first_tier": "open-short"}, "cannot be a first tier"),
    ],
)
def test_choices_that_make_no_sense_write_nothing(tmp_path, arguments, cause):
    with pytest.raises(trdlab.InputError, match=cause):
        init(tmp_path / "lab", **{"analyzer": "pna"} | arguments)
    assert not (tmp_path / "lab").exists()


def test_on_a_terminal_it_asks(tmp_path, monkeypatch):
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda _: True, raising=False)
    done = CliRunner().invoke(command, ["init", str(tmp_path)], input="nonsense\nZNB\nsolr\n")
    assert "trdlab doctor lab.toml" in done.stdout
    assert 'driver = "znb"' in (tmp_path / "lab.toml").read_text()
    assert 'method = "solr"' in (tmp_path / "kit.toml").read_text()


@pytest.fixture
def folder(tmp_path):
    init(tmp_path, "hp8510c", simulated=True, supply=True, prober="sentio", stations=2)
    return tmp_path


def test_a_kind_is_told_from_the_keys_with_no_socket_and_no_write(folder, monkeypatch):
    (folder / "lab.toml").rename(folder / "plan-b.toml")
    (folder / "plan.toml").rename(folder / "my-lab.toml")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for name in ("socket", "getaddrinfo"):
        monkeypatch.setattr(socket, name, None)
    done = CliRunner().invoke(command, ["check", "--json", *map(str, tomls(folder))], catch_exceptions=False)
    kit, plan, lab = json.loads(done.stdout)["files"]
    assert (done.exit_code, kit["kind"], plan["kind"], lab["kind"]) == (0, "kit", "plan", "lab")
    assert "sim2 (simulated hp8510, rails gate then drain, sentio prober)" in lab["summary"]
    assert "201 points from 26.5 GHz to 40 GHz" in kit["summary"]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_with_no_file_named_the_usual_ones_are_checked(folder, monkeypatch):
    (folder / "plan.toml").unlink()
    monkeypatch.chdir(folder)
    done = CliRunner().invoke(command, ["check", "--json"], catch_exceptions=False)
    assert [file["kind"] for file in json.loads(done.stdout)["files"]] == ["lab", "kit"]

    (folder / "empty").mkdir()
    monkeypatch.chdir(folder / "empty")
    done = CliRunner().invoke(command, ["check"], catch_exceptions=False)
    assert done.exit_code == 2 and "trdlab init" in done.stderr


def test_the_number_of_a_pna_leads_to_its_name():
    with pytest.raises(trdlab.InputError, match="did you mean 'pna'"):
        analyzers.named("N5227B")


BIAS = '[[bias]]\nname = "on"\nvolts = { %s }\n%s\n[[limit]]'
TO_CURRENT = 'current = { drain = "200mA" }\nadjust = "gate"'
MAIL = '[alerts.smtp]\nhost = "m"\nfrom = "a@b"\nto = "a@b"\nuser = "a"\npassword_file = "secret"\n[storage]'


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("lab", "[storage]", "[storge]", "'storage'"),
        ("lab", 'driver = "hp8510"', 'driver = "hp851"', "There is no driver"),
        ("lab", 'kit = "kit.toml"', 'kit = "gone.toml"', "gone.toml does not exist"),
        ("lab", 'model = "hp8510c"', 'model = "hp8510d"', "model cannot be"),
        ("lab", 'driver = "sentio"', 'driver = "sento"', "There is no prober driver"),
        ("lab", "TCPIP::127.0.0.1,", "TCPIP::gateway,", "invented for the simulator"),
        ("lab", "[broker]", '[broker]\nbind = "tcp://*:5570"', "needs keys"),
        ("lab", "[broker]", "[web]\nport = 9\n[broker]\nevents_port = 9", "two servers"),
        ("lab", "[storage]", '[web]\nhost = "0.0.0.0"\n[storage]', "token_file"),
        ("lab", "[storage]", MAIL, "secret does not exist"),
        ("kit", "points = 201", "points = 200", "An 8510 cannot sweep 200"),
        ("kit", '"27.85mil"', "27.85", "unit"),
        ("plan", '"36GHz"', '"46GHz"', "outside the sweep"),
        ("plan", "[[limit]]", BIAS % ('gate = "-1V", drain = "9V"', ""), "outside 0 to 6 V"),
        ("plan", "[[limit]]", BIAS % ('drain = "5V"', TO_CURRENT), "limited to 150 mA"),
    ],
)
def test_a_fault_is_found_with_its_cause(folder, name, old, new, cause):
    edit(folder / f"{name}.toml", old, new)
    done = CliRunner().invoke(command, ["check", *map(str, tomls(folder))], catch_exceptions=False)
    assert done.exit_code == 2
    assert cause in done.stderr


def test_what_is_only_doubtful_is_a_warning(tmp_path):
    init(tmp_path, "librevna", simulated=True)
    edit(tmp_path / "kit.toml", '"6GHz"', '"9GHz"')
    edit(tmp_path / "kit.toml", "# ereff", "ereff")
    lab, kit = check(tmp_path / "lab.toml", tmp_path / "kit.toml")
    assert lab.ok and "usually end at 6 GHz" in messages([lab], "warning")
    assert kit.ok and "20 degrees clear" in messages([kit], "warning")


def test_another_kind_of_file_is_not_understood():
    results = check(ROOT / "pyproject.toml", ROOT / "README.md", ROOT / "missing.toml", ROOT)
    assert [(result.kind, result.ok) for result in results] == [(None, False)] * 4


def test_an_invented_kit_stays_marked_when_it_is_converted(folder):
    (folder / "copy.toml").write_text(render(read_kit(folder / "kit.toml")))
    assert read_kit(folder / "copy.toml").simulated


def test_a_solve_from_files_warns_of_an_invented_kit(folder):
    with pytest.warns(trdlab.errors.FileWarning, match="invented"), pytest.raises(trdlab.InputError):
        trdlab.solve_kit(folder / "kit.toml")


def follow_the_steps(folder, *flags):
    """Do as `init` says, and return the lot's report."""
    env = {"TRDLAB_URL": f"tcp://127.0.0.1:{free_port()}"}
    done = CliRunner().invoke(command, ["init", str(folder), "--simulated", "--json", *flags], catch_exceptions=False)
    _, up, *steps = (step.split()[1:] for step in json.loads(done.stdout)["next"])
    edit(folder / "lab.toml", '# url = "tcp://127.0.0.1:5570"', f'url = "{env["TRDLAB_URL"]}"')
    with (folder / "up.log").open("w") as log:
        process = subprocess.Popen([*TRDLAB, *up], cwd=folder, stdout=log, stderr=log)
    try:
        with trdlab.Lab(env["TRDLAB_URL"]) as lab:
            wanted = {"instrument", "storage", "calibration", "sequencer"}
            until(lambda: wanted <= {x.kind for x in lab.agents() if x.state != "fault"}, timeout=150)
        return [cli(*step, cwd=folder, env=env) for step in steps][-1].stdout
    finally:
        process.terminate()
        process.wait(60)


@soak_only  # the tutorials run two such labs
def test_a_simulated_lab_runs_as_it_is_written(tmp_path):
    assert "5 PASS" in follow_the_steps(tmp_path, "--analyzer", "pna", "--method", "solt", "--supply")


@soak_only
@pytest.mark.parametrize("method", METHODS.built_in)
@pytest.mark.parametrize("analyzer", ["hp8510c", "e5071c"])
def test_every_method_runs_in_each_simulated_band(tmp_path, analyzer, method):
    assert "5 PASS" in follow_the_steps(tmp_path, "--analyzer", analyzer, "--method", method)
