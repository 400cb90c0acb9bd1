"""Bias left on, and two owners of one analyzer. The judge is the simulated supply's own log."""

import contextlib
import os
import shlex
import socket
import subprocess
import threading
from pathlib import Path

import psutil
import pytest

import trdlab
from tests.rack import TRDLAB, Rack, cli, until
from tests.shared import soak_only

GATE, DRAIN = 1, 2
BIAS = {"gate": -0.5, "drain": 5.0}
UNIT = Path(__file__).parents[2] / "deploy/systemd/trdlab@.service"


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    def edit(text):
        return text.replace("fast = true", 'fast = true\nsweep_time = "5ms"').replace("[sequencer]", "")

    with Rack(tmp_path_factory.mktemp("lab"), edit=edit) as rack:
        kit = (rack.folder / "kit.toml").read_text()
        (rack.folder / "slow.toml").write_text(kit.replace("points = 201", "averaging = 40"))  # 0.8 s a part
        rack.start().lab.station("sim1").calibrate(rack.folder / "slow.toml")
        text = rack.path.read_text()
        rack.alone = rack.folder / "alone.toml"  # the station, as on a machine of its own
        rack.alone.write_text(text[: text.index("[broker]")] + text[text.index("[[station]]") : text.index("[[simul")])
        yield rack


@pytest.fixture
def rack(shared):
    files = {path: path.read_text() for path in shared.folder.glob("*.toml")}
    start = len(shared.bench().supply_log())
    yield shared
    for path, text in files.items():
        path.write_text(text)
    assert [DRAIN] not in [entry["on"] for entry in shared.bench().supply_log()[start:]]


def rails(rack):
    log = rack.bench().supply_log()
    return log[-1]["on"] if log else []


def under_bias(rack):
    """Start a biased sweep, and return once both rails are on."""

    def measure():
        with contextlib.suppress(trdlab.Error), trdlab.Lab(rack.url, timeout=3) as lab:
            lab.station("sim1").measure("biased", bias=BIAS)

    until(lambda: not rails(rack) and rack.lab.station("sim1").status().state == "idle")
    caller = threading.Thread(target=measure)
    caller.start()
    until(lambda: rails(rack) == [GATE, DRAIN])
    return caller


def station_pid(rack):
    return next((x.pid for x in rack.lab.agents() if x.name == "sim1" and x.state == "idle"), None)


@contextlib.contextmanager
def supervised(rack, **env):
    """`trdlab up` runs the station. It gives that process and the agent's."""
    if "sim1" in rack.processes:
        rack.terminate("sim1")
    with (rack.folder / "up.log").open("w") as log:
        up = subprocess.Popen([*TRDLAB, "up", rack.alone], stdout=log, stderr=log, env={**os.environ, **env})
    children = []
    try:
        until(lambda: station_pid(rack) in [x.pid for x in psutil.Process(up.pid).children()])
        children = [psutil.Process(station_pid(rack))]
        yield up, children[0]
    finally:
        for process in children:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()
        up.terminate()
        up.wait(90)


def test_row_11_a_second_station_on_another_machine_is_told_who_has_the_analyzer(rack):
    rack.start()
    other = rack.folder / "other.toml"
    text = rack.alone.read_text().replace('"sim1"', '"second"').replace('"data"', '"other-data"')
    other.write_text(text.replace("TCPIP::127.0.0.1,", "tcpip0::localhost,"))
    command = [*TRDLAB, "agent", "instrument", "--config", other]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as second:
        try:
            while second.poll() is None:  # the owner is not disturbed meanwhile
                assert rack.lab.station("sim1").measure(bias=BIAS).bias[1].volts == pytest.approx(5, abs=0.1)
                assert "second" not in [agent.name for agent in rack.lab.agents()]
        finally:
            second.kill()
        said = second.stderr.read()
    assert second.returncode == 2
    assert f"belongs to sim1, which is process {rack.processes['sim1'].pid}" in said
    assert '"supply"' not in said  # it never connected to that


def test_row_11_two_stations_in_one_lab_file(rack):
    text = rack.alone.read_text().replace('"data"', '"other-data"').replace('"sim1"', '"first"')
    twice = rack.folder / "twice.toml"
    again = text[text.index("[[station]]") :].replace('"first"', '"second"').replace("P::127.0.0.1,", "P0::localhost,")
    twice.write_text(text + again)
    done = subprocess.run([*TRDLAB, "up", twice], capture_output=True, text=True, timeout=30)
    assert done.returncode == 2
    assert "belongs to the station first" in done.stderr


@soak_only
def test_row_11_the_owner_keeps_its_analyzer_when_the_broker_restarts(rack):
    rack.start()
    other = rack.folder / "other.toml"
    other.write_text(rack.alone.read_text().replace('"sim1"', '"second"').replace('"data"', '"other-data"'))
    owner = psutil.Process(rack.processes["sim1"].pid)
    rack.kill("broker")
    log = rack.folder / "second.log"
    command = [*TRDLAB, "agent", "instrument", "--config", other]
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors) as second:
        try:
            until(lambda: "started" in log.read_text())
            owner.suspend()  # so that the second is heard first
            rack.start("broker", wait=False)
            until(lambda: any(event.get("name") == "second" for event in rack.events("broker")))
            owner.resume()
            assert second.wait(60) == 2
        finally:
            owner.resume()
            second.kill()
    assert "belongs to sim1" in log.read_text()
    until(rack.ready)


@pytest.mark.parametrize(
    ("file", "right", "wrong"),
    [("kit.toml", "points", "ponts"), ("lab.toml", "[storage]", "[storage"), ("lab.toml", "channel = 2", "chanel = 2")],
)
def test_row_12_the_rails_go_off_before_anything_else_is_read(rack, file, right, wrong):
    rack.start()
    under_bias(rack)
    rack.kill("sim1")
    path = rack.folder / file
    path.write_text(path.read_text().replace(right, wrong))
    assert rails(rack) == [GATE, DRAIN]
    with socket.create_server(("127.0.0.1", 0)) as no_broker:
        cli(*rack.commands["sim1"], "--lab", f"tcp://127.0.0.1:{no_broker.getsockname()[1]}", code=2)
    assert rails(rack) == []


def test_row_13_an_output_that_was_switched_on_at_the_panel(rack):
    station = rack.start().lab.station("sim1")
    station.measure()
    rack.bench().supply_on(GATE)
    start = len(rack.bench().supply_log())
    station.measure()
    assert [x["on"] for x in rack.bench().supply_log()[start:] if x["event"] == "insert"] == [[]]


def test_row_14_a_frozen_agent_is_restarted_with_the_rails_off(rack):
    with supervised(rack) as (_, agent):
        under_bias(rack)
        agent.suspend()
        assert rails(rack) == [GATE, DRAIN]
        until(lambda: not rails(rack))
        until(lambda: station_pid(rack) not in (None, agent.pid))


def test_row_14_a_frozen_agent_at_shutdown(rack):
    with supervised(rack) as (up, agent):
        under_bias(rack)
        agent.suspend()
        up.terminate()
        assert up.wait(90) == 0
        assert rails(rack) == []


def test_row_14_the_unit_sees_to_a_supervisor_that_is_killed(rack, tmp_path):
    """The test does what the unit tells systemd to do."""
    unit = dict(line.split("=", 1) for line in UNIT.read_text().splitlines() if "=" in line and line[0] != "#")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(float(unit["WatchdogSec"]))
        with supervised(rack, NOTIFY_SOCKET=str(tmp_path / "notify")) as (up, agent):
            assert [systemd.recv(100) for _ in range(2)] == [b"WATCHDOG=1"] * 2
            assert "is running" in cli("bias-off", rack.alone, code=3).stderr
            under_bias(rack)
            agent.suspend()
            up.kill()
            agent.kill()
            until(lambda: not agent.is_running() or agent.status() == "zombie")
    assert rails(rack) == [GATE, DRAIN]
    cli(*shlex.split(unit["ExecStopPost"].replace("%i", "alone"))[1:], cwd=rack.folder)
    assert rails(rack) == []


@soak_only
def test_row_14_no_restart_while_the_broker_is_what_is_away(rack):
    with supervised(rack) as (_, agent):
        rack.kill("broker")
        with pytest.raises(psutil.TimeoutExpired):
            agent.wait(35)
        rack.start("broker")
        assert until(lambda: station_pid(rack)) == agent.pid


def test_row_14_up_fails_if_the_rails_are_not_confirmed_off(rack):
    with supervised(rack) as (up, agent):
        under_bias(rack)
        rack.kill("simulator1")
        agent.kill()
        up.terminate()
        code = up.wait(90)
    rack.start("simulator1")
    assert code == 3
    assert "The bias of sim1 may still be ON" in rack.log("up")
