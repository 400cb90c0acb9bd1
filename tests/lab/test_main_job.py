"""The paper's job through real processes, real PyVISA and a simulated 8510."""

import asyncio
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import trdlab
from tests.rack import Rack, until
from tests.shared import ROOT
from trdlab import errors
from trdlab_agents.simulator.bench import chip

LENGTH = 1.5e-3


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab")) as rack:
        yield rack.start().calibrate()


@pytest.fixture
def station(rack):
    return rack.lab.station("sim1")


def error(sweep):
    return np.abs(sweep.s - chip(sweep.f)).max()


def screen(rack):
    shown = rack.bench().screen()
    return np.array(shown["re"]) + 1j * np.array(shown["im"])


def test_a_measurement_is_right_and_stored_whole(rack, station):
    m = station.measure(serial="A17", length=LENGTH)
    assert error(m.sweep) < 0.02 < 1 < error(m.raw)
    stored = rack.lab.measurement(m.id)
    assert np.array_equal(stored.sweep.s, m.sweep.s)
    assert np.array_equal(stored.raw.s, m.raw.s)
    assert (stored.serial, stored.length, stored.station, stored.operator) == ("A17", LENGTH, "sim1", "tester")
    assert ("8510" in stored.instrument, stored.stimulus.points, stored.time.utcoffset().seconds) == (True, 201, 0)
    assert f"Software: trdlab {trdlab.__version__}" in stored.sweep.comments
    until(lambda: rack.bench().state()["local"])


def test_a_result_is_derived_again_with_another_length_or_calibration(rack, station):
    m = station.measure("wrong length")
    assert error(m.sweep) > 1
    again = rack.lab.derive(m.id, length=LENGTH, calibration=station.calibrate().id, keep=True)
    assert error(rack.lab.measurement(again.id).sweep) < 0.02
    assert np.array_equal(rack.lab.measurement(m.id).sweep.s, m.sweep.s)


def test_the_command_line_from_calibrate_to_export(rack):
    done = rack.cli("calibrate", "--kit", "kit.toml", "--connections", 3)
    assert done.stderr.index("the thru") < done.stderr.index("reflect (short)") < done.stderr.index("27.85 mil")
    assert "PASS" in rack.cli("verify").stdout
    serial = "../=cmd\x1b[2J\n1 2"
    m = rack.json("measure", "--serial", serial, "--length", "1.5mm", "-o", "now.csv")
    assert "S21_u_db" in (rack.folder / "now.csv").read_text()
    assert rack.json("history", "--serial", serial)["entries"][0]["id"] == m["id"]
    assert "\x1b" not in rack.cli("history").stdout
    rack.cli("export", m["id"][:8], m["calibration"], "-o", "out")
    (cal,), (exported,) = (list((rack.folder / "out").glob(x)) for x in ("*.cal", "*.s2p"))
    assert error(trdlab.read(exported)) < 0.02
    rack.cli("export", m["id"], "--raw", "-o", "raw.s2p")
    offline = trdlab.read(cal).deembed(trdlab.read(rack.folder / "raw.s2p"), LENGTH)
    assert np.array_equal(offline.s, trdlab.read(exported).s)
    agents = rack.json("status")["agents"]
    assert {x["pid"] for x in agents} == {x.pid for x in rack.processes.values()}
    assert all({"name", "kind", "host", "state"} < set(x) for x in agents)


def test_an_edit_to_the_stations_kit_file_holds_at_once(rack, station):
    path = rack.folder / "kit.toml"
    text = path.read_text()
    try:
        path.write_text(text.replace("27.85mil", "0.8mm"))
        assert station.begin_calibration().kit.delays == (0.8e-3,)
        path.write_text(text.replace("27.85mil", "0.8"))
        with pytest.raises(trdlab.InputError, match="no unit"):
            station.begin_calibration()
        until(lambda: station.status().kit is None)
    finally:
        path.write_text(text)
    until(lambda: station.status().kit)


def test_a_slip_in_the_chips_length_is_refused_before_the_sweep(station):
    before = station.status().sweeps
    for call in (station.measure, station.live):
        with pytest.raises(trdlab.InputError, match="check the length's unit"):
            call(length=1.5)
    assert station.status().sweeps == before


def test_a_session_says_whether_its_standards_have_been_calculated(station):
    info = station.calibrate()
    assert station.status().session.solved == info.id
    assert station.measure_standard("delay").solved == ""


def test_a_missing_standard_is_named_and_one_can_be_measured_again(station):
    station.begin_calibration()
    station.measure_standard("reflect")
    with pytest.raises(trdlab.InputError, match="thru, delay"):
        station.calculate()
    station.measure_standard("thru")
    assert station.measure_standard("thru").measured == {"thru": 1, "reflect": 1, "delay": 0}
    assert station.calibrate(resume=True).id == station.status().calibration.id


def test_a_mistake_shows_at_once_and_a_refused_calibration_is_kept_but_not_used(rack, station):
    before = station.status().calibration.id
    station.begin_calibration()
    station.measure_standard("thru")
    assert station.measure_standard("reflect", prompt=False).findings[0].code == "reflect-transmits"
    station.measure_standard("delay")
    refusal = rack.json("calibrate", "--resume", code=2)
    assert refusal["findings"][0]["code"] == "reflect-transmits"
    assert station.status().calibration.id == before
    (entry,) = [x for x in rack.lab.history(kind="calibration") if "REFUSED" in x.summary]
    with pytest.raises(trdlab.Refused):
        station.use_calibration(entry.id)
    rack.cli("export", entry.id, "--raw", "-o", "refused")
    assert len(list((rack.folder / "refused").iterdir())) == 5  # the kit, three standards and the switch terms
    assert rack.json("calibrate", "--redo", "reflect")["id"] == station.status().calibration.id != before


def test_multiline_with_an_offset_open_in_step_mode_with_averaging(rack, station):
    kit = rack.folder / "wide.toml"
    kit.write_text(
        'stimulus = {start = "2GHz", stop = "50GHz", points = 401, mode = "step", averaging = 16}\n'
        'reflect = {kind = "open", offset = "-0.2mm"}\n'
        'delay = [{length = "0.7mm"}, {length = "2.5mm"}, {length = "9mm"}]'
    )
    before = station.status().calibration.id
    assert station.calibrate(kit).usable_hz == [(2e9, 50e9)]
    assert error(station.measure(length=LENGTH).sweep) < 0.02
    assert [rack.bench().state()[key] for key in ("mode", "averaging", "points")] == ["step", 16, 401]
    station.use_calibration(before)
    assert station.measure().sweep.f.size == 201


def test_send_model_makes_the_analyzers_own_trace_agree_and_asks_before_overwriting(rack, station):
    m = station.measure(length=LENGTH)
    sent = station.send_model(LENGTH, check=True)
    assert sent.passed
    assert 0 < sent.difference < 0.01
    until(lambda: not rack.bench().state()["hold"])
    assert np.abs(screen(rack) - m.sweep.s).max() < 0.01
    assert "--overwrite" in rack.cli("send", "model", "--slot", sent.slot, code=2).stderr
    rack.cli("send", "model", "--slot", sent.slot, "--overwrite")
    assert np.abs(screen(rack) - rack.lab.derive(m.id, length=0).sweep.s).max() < 0.01
    assert error(station.measure(length=LENGTH).sweep) < 0.02  # still raw data, not corrected twice


def test_send_data_holds_the_hosts_trace_on_the_screen(rack, station):
    m = station.measure(length=LENGTH)
    used = rack.bench().state()["cal_sets"]
    first, second = station.send_data(), station.send_data(m.id)
    assert first.slot == second.slot not in used
    assert np.abs(screen(rack) - m.sweep.s).max() < 1e-3


def test_verify_fails_on_a_drifted_fixture_and_checks_a_known_device(rack, station):
    f = station.measure().sweep.f
    assert station.verify(trdlab.Sweep(f, chip(f)), length=LENGTH).verification.passed
    assert not station.verify(trdlab.Sweep(f, chip(f) * 1.1), length=LENGTH).verification.passed
    healthy = station.verify().verification
    rack.bench().drift(0.05)
    drifted = rack.json("verify", code=1)["verification"]
    assert healthy.passed
    assert drifted["drift"] > 10 * healthy.drift > 0
    assert not station.status().check.verification.passed
    station.calibrate()
    assert station.status().check is None


def test_the_request_id_is_in_the_logs_of_three_processes(rack, station):
    station.measure("logged")
    request = [x["request"] for x in rack.events("sim1") if x.get("type") == "Measure"][-1]
    for name in ("calibration1", "storage1"):
        assert any(x.get("request") == request for x in rack.events(name))


@pytest.mark.parametrize(("script", "lines"), [("measure.py", 3), ("all_stations.py", 1)])
def test_examples(rack, script, lines):
    env = {**os.environ, "TRDLAB_URL": rack.url}
    output = subprocess.check_output([sys.executable, ROOT / "examples" / script], cwd=rack.folder, env=env, text=True)
    ids = [line.split()[-1] for line in output.splitlines()]
    assert [error(rack.lab.measurement(id).sweep) < 0.02 for id in ids] == [True] * lines


async def test_both_clients_work_inside_a_running_loop(rack, station):
    blocking = station.measure(length=LENGTH)  # as in Jupyter
    async with trdlab.AsyncLab(rack.url) as lab:
        twin = lab.station("sim1")
        async with twin.lease("async"):
            both = await asyncio.gather(twin.measure("x", LENGTH), lab.measurement(blocking.id))
        assert max(error(m.sweep) for m in both) < 0.02
        events = lab.events("station/")
        assert (await anext(events)).body.name == "sim1"
        await events.aclose()


def test_the_twins_offer_the_same_calls(rack):
    from trdlab.lab.aio import AsyncStation
    from trdlab.lab.station import Station

    for one, other in ((trdlab.Lab, trdlab.AsyncLab), (Station, AsyncStation)):
        assert {x for x in dir(one) if x[0] != "_"} == {x for x in dir(other) if x[0] != "_"}


def test_threads_share_a_lab(rack, station):
    with ThreadPoolExecutor(8) as pool:
        serials = [m.serial for m in pool.map(station.measure, map(str, range(16)))]
    assert serials == list(map(str, range(16)))
    assert not [x for x in threading.enumerate() if x.name == "lease"]


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda lab: lab.measurement("nothing"), errors.NotFound, "trdlab history"),
        (lambda lab: lab.station("sim1").measure(length="1mm"), trdlab.InputError, "metres"),
        (lambda lab: lab.station("sim1").measure(serial=17), trdlab.InputError, "serial"),
        (lambda lab: lab.station("sim1").measure(serial="x" * 999), trdlab.InputError, "200"),
        (lambda lab: lab.station("sim1").measure_standard("trhu"), trdlab.InputError, "thru"),
        (lambda lab: lab.station("storage"), trdlab.InputError, "trdlab status"),
    ],
)
def test_bad_calls_name_the_fix(rack, call, kind, words):
    with pytest.raises(kind, match=words):
        call(rack.lab)


def test_an_unknown_station_lists_the_known_ones(rack):
    with trdlab.Lab(rack.url, timeout=0.5) as lab, pytest.raises(trdlab.LabError, match="running: sim1"):
        lab.station("sim2").status()
