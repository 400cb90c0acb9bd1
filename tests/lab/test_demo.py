"""`demo` and `up`: real processes, and none left behind."""

import json
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

import trdlab
from tests.rack import TRDLAB, cli, free_port, mentioning, until
from tests.shared import soak_only


@contextmanager
def running(*arguments):
    process = subprocess.Popen(
        [*TRDLAB, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def test_demo_recovers_the_chip(tmp_path):
    folder = tmp_path / "a folder, 100% µ"
    assert "simulated" in cli("demo", "--dir", folder).stdout
    dut, truth = (trdlab.read(folder / name) for name in ("dut.s2p", "truth.s2p"))
    assert 0 < np.abs(dut.s - truth.s).max() < 0.02
    assert np.abs(truth.s[:, 1, 0]).min() > 30 * np.abs(truth.s[:, 0, 1]).max()
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert mentioning(folder) == []


@soak_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_no_process(tmp_path, number):
    with running("demo", "--dir", tmp_path) as demo:
        assert demo.stdout.readline().startswith("Started")
        demo.send_signal(number)
        assert "Traceback" not in demo.communicate()[1]
    if number == signal.SIGINT:
        assert mentioning(tmp_path) == []
    until(lambda: not mentioning(tmp_path))


@soak_only
def test_serve_restarts_what_dies_and_stops_cleanly(tmp_path):
    port = free_port()
    with running("demo", "--dir", tmp_path, "--serve", "--fast", "--stations", 2, "--port", port) as demo:
        assert any(line.startswith("ready") for line in demo.stdout)
        assert "in use" in cli("demo", "--dir", tmp_path / "second", "--port", port, code=2).stderr
        assert "in use" in cli("up", tmp_path / "lab.toml", code=2).stderr
        assert "sim1, sim2" in cli("measure", "--lab", f"127.0.0.1:{port}", code=2).stderr
        before = json.loads(cli("status", "--json", "--lab", f"tcp://127.0.0.1:{port}").stdout)["agents"]
        assert {x["kind"] for x in before} >= {"broker", "instrument", "calibration", "storage"}
        for agent in before:
            psutil.Process(agent["pid"]).kill()
        with trdlab.Lab(f"tcp://127.0.0.1:{port}") as lab:
            until(lambda: len([x for x in lab.agents() if x.state != "fault"]) == len(before))
            m = lab.station("sim2").measure("after", 1.5e-3)
        assert np.abs(m.sweep.s - trdlab.read(tmp_path / "truth.s2p").s).max() < 0.02
        demo.terminate()
        assert demo.wait(60) == 0
    assert mentioning(tmp_path) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[brokr]", "did you mean 'broker'"),
        ("", "nothing to run"),
        ('[lab]\nkey = "keys/agents.key"\n[broker]\nkeys = "keys"\n[storage]', "trdlab keys init"),
        ('[lab]\nkey = "lab.toml"\n[storage]', "not a key file"),
        ("[web]\nport = 1\nport = 2", "there twice"),
        ('[[station]]\nname = "rack 1"', "plain letters, digits"),
        ('[[station]]\nname = "a"\ndriver = "hp851"', "did you mean 'hp8510'"),
        ('[[station]]\nname = "a"\nresource = "GPIB 16"', "GPIB0::16::INSTR"),
        ('[broker]\nbind = "tcp://0.0.0.0:5570"', "trdlab keys init"),
    ],
)
def test_up_with_a_bad_lab_file(tmp_path, text, words):
    (tmp_path / "lab.toml").write_text(text)
    assert words in cli("up", tmp_path / "lab.toml", code=2).stderr
    assert mentioning(tmp_path) == []


def test_no_broker():
    done = cli("status", "--json", "--lab", f"tcp://127.0.0.1:{free_port()}", code=3)
    assert "trdlab up" in json.loads(done.stdout)["error"]["message"]
    assert len(done.stderr.splitlines()) == 1
