"""An agent from another package is configured, started and restarted like trdlab's own."""

import importlib
import subprocess
import sys
from contextlib import closing, contextmanager

import psutil
import pytest

import trdlab
from tests.plugins.install import installed
from tests.rack import TRDLAB, cli, free_port, mentioning, until
from trdlab.bus.client import Client
from trdlab_agents import config
from trdlab_agents.launcher import launcher_of
from trdlab_cli.supervisor import commands, lab_commands

ENTRY_POINTS = {
    "toy": "toy_agent:ToyLauncher",
    "hot-chuck": "toy_agent:ToyLauncher",
    "broken": "no_such_module:Launcher",
    "mistaken": "toy_agent:Toy",
}


@pytest.fixture(scope="module", autouse=True)
def toy(tmp_path_factory):
    with installed(tmp_path_factory.mktemp("site"), "toy_agent", {"trdlab.agents": ENTRY_POINTS}):
        yield importlib.import_module("toy_agent")


def write(folder, text):
    path = folder / "lab.toml"
    path.write_text(text)
    return path


@contextmanager
def running(*arguments):
    with subprocess.Popen([*TRDLAB, *map(str, arguments)]) as process:
        try:
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


def test_up_starts_and_restarts_it_and_it_also_runs_alone(toy, tmp_path):
    url = f"tcp://127.0.0.1:{free_port()}"
    path = write(tmp_path, f'[lab]\nurl = "{url}"\n[broker]\n[toy]\nsoak = "250ms"\ncount = 2')

    def toys():
        return {agent.pid: agent.name for agent in lab.agents() if agent.kind == "toy"}

    with running("up", path), trdlab.Lab(url) as lab, closing(Client(config.read_lab(path).address())) as client:
        until(lambda: len(toys()) == 2)
        assert client.call("toy", toy.SoakTime(parts=6)) == 1.5

        before = toys()
        psutil.Process(min(before)).kill()
        (restarted,) = until(lambda: toys().keys() - before.keys())
        assert client.call(toys()[restarted], toy.SoakTime(parts=2)) == 0.5

        with running("agent", "toy", "--config", path, "--name", "alone") as alone:
            until(lambda: toys().get(alone.pid) == "alone")
            assert client.call("alone", toy.SoakTime(parts=4)) == 1.0
    assert mentioning(tmp_path) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[toi]", "unknown key 'toi': did you mean 'toy'"),
        ('[toy]\nsoke = "1s"', "unknown key 'toy.soke': did you mean 'soak'"),
        ('[toy]\nsoak = "3mm"', "3mm"),
        ("[toy]", "'soak' is missing"),
        ('[toy]\nsoak = "1s"\ncount = 0', "toy.count"),
        ('[toy]\nsoak = "1s"\n[[station]]\nname = "toy"', "'toy' is a kind of agent"),
        ('[[station]]\nname = "storage"', "'storage' is a kind of agent"),
        ("[instrument]", "unknown key 'instrument'"),
        ("[sequencer]\ncount = 2", "unknown key 'sequencer.count'"),
        ("[web]\nprot = 1", "did you mean 'port'"),
        ("[broken]", "'broken' .* cannot be loaded"),
        ("[mistaken]", "names no subclass of .*Launcher"),
    ],
)
def test_a_table_is_checked_like_any_other(tmp_path, text, words):
    with pytest.raises(trdlab.InputError, match=words):
        config.read_lab(write(tmp_path, text))


def test_with_no_table_it_asks_for_the_settings_that_have_no_default():
    with pytest.raises(trdlab.InputError, match=r"sets soak under \[toy\]"):
        launcher_of("toy", config.LabFile()).make(None)


def test_the_processes_have_their_names_and_stations_stop_first(tmp_path):
    text = """
        [broker]
        [storage]
        count = 2
        [calibration]
        [sequencer]
        [web]
        [hot-chuck]
        soak = "1s"
        [[simulator]]
        port = 0
        [[station]]
        name = "rack"
    """
    path = write(tmp_path, text)
    file = config.read_lab(path)
    found = commands(file, path)
    agents = ["hot-chuck1", "web1", "sequencer1", "calibration1", "storage1", "storage2"]
    assert list(found) == ["rack", "simulator1", *agents, "broker"]
    assert found["rack"] == ["agent", "instrument", "--config", str(path), "--name", "rack"]
    assert [command.name for command in lab_commands(file, path) if command.stops_first] == ["rack"]
    assert (file.storage, file.web) == (config.Storage(count=2), config.Web())


def test_a_wrong_kind_lists_the_choices():
    message = cli("agent", "tyo", code=2).stderr
    assert all(f"'{kind}'" in message for kind in ("instrument", "storage", "web", "toy"))


def test_help_lists_the_kinds_and_imports_none_of_them():
    command = [sys.executable, "-X", "importtime", "-m", "trdlab_cli", "agent", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "toy" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "trdlab_agents.registry" in imported
    assert not imported & {"toy_agent", "trdlab_agents.config", "numpy", "zmq"}
