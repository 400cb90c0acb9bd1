"""Other analyzers, a one-path test set, a plug-in and the doctor, as a user meets them."""

import json

import numpy as np
import pytest

import trdlab
from tests.rack import Rack, cli, free_port
from trdlab import errors
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.simulator.bench import chip
from trdlab_agents.simulator.server import Simulator


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    def edit(text):
        head, *stations = text.split("[[station]]")
        stations[0] = stations[0].replace("handler =", "one_path = true\nhandler =") + "one_path = true\n"
        stations[1] += "one_path = true\n"  # and its station does not know
        stations[2] = stations[2].replace("hp8510", "pna") + 'model = "pna"\n'
        stations[3] = stations[3].replace("hp8510", "hp8720") + 'model = "hp8722"\n'
        return "[[station]]".join([head, *stations])

    with Rack(tmp_path_factory.mktemp("lab"), 4, edit) as rack:
        yield rack.start()


def error(m):
    return np.abs(m.sweep.s - chip(m.sweep.f)).max()


def test_one_path_asks_for_each_part_both_ways_round(rack):
    prompts = {}
    station = rack.lab.station("sim1", progress=lambda x: x.prompt and prompts.setdefault(x.prompt.id, x.prompt))
    station.calibrate()
    assert [(x.part, x.reversed) for x in prompts.values()] == [
        (part, turned) for part in ("thru", "reflect", "delay") for turned in (False, True)
    ]
    without = station.measure(length=1.5e-3)
    reciprocal = [station.measure_raw(serial) for serial in ("thru", "pad", "pad-turned")]
    station.calculate(switch_terms=trdlab.switch_terms_from(reciprocal))
    # The short is taken as ideal and is 2.7 % from that, and the chip's |S21| is 3.2.
    assert error(station.measure(length=1.5e-3)) < 0.027 * 3.2 < error(without) / 5
    assert station.verify().verification.passed


def test_a_set_that_repeats_forward_as_reverse_is_noticed(rack):
    with pytest.raises(errors.InstrumentError, match="one_path = true"):
        rack.lab.station("sim2").calibrate()


def test_pna_with_a_fault_in_mid_sweep(rack):
    station = rack.lab.station("sim3")
    station.calibrate()
    rack.bench(3).fault("power-cycle")
    with pytest.raises(errors.InstrumentError, match="stimulus restored"):
        station.measure("doubtful")
    rack.bench(3).front_panel(points=11)
    m = station.measure("sound", 1.5e-3)
    assert error(m) < 0.02
    assert "11 points" in m.notes[-1]
    assert [x.serial for x in rack.lab.history(station="sim3")] == ["sound"]
    assert any("stimulus restored" in x.summary for x in rack.lab.history(station="sim3", kind="audit"))
    assert station.send_model(1.5e-3, check=True).passed


def test_no_switch_terms_says_the_cost_and_finds_them_from_reciprocal_devices(rack):
    assert "costs 0.04 to 0.15" in rack.cli("calibrate", "-s", "sim4").stderr
    station = rack.lab.station("sim4")
    without = station.measure(length=1.5e-3)
    for serial in ("thru", "pad", "pad-turned"):
        stored = rack.json("measure", "-s", "sim4", "--raw", "--serial", serial, "-o", f"{serial}.s2p")["id"]
    assert np.array_equal(rack.lab.raw(stored).s, trdlab.read(rack.folder / "pad-turned.s2p").s)
    rack.cli("switch-terms", "thru.s2p", "pad.s2p", "pad-turned.s2p", "-o", "switch.s2p")
    rack.cli("calibrate", "-s", "sim4", "--resume", "--switch-terms", "switch.s2p")
    assert error(station.measure(length=1.5e-3)) < 0.02 < error(without)
    assert "switch terms" not in rack.cli("calibrate", "-s", "sim4", "--switch-terms", "switch.s2p").stderr
    assert error(station.measure(length=1.5e-3)) < 0.02


def test_another_package_adds_a_driver(tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text("from trdlab_agents.instrument.drivers.pna import PNA\nclass Acme(PNA): ...")
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1")
    (info / "entry_points.txt").write_text("[trdlab.drivers]\nacme = acme:Acme")
    monkeypatch.syspath_prepend(tmp_path)
    assert type(make_driver(Station("x", "acme", "GPIB0::1::INSTR"), tmp_path)).__name__ == "Acme"


def test_doctor_passes_a_good_link_and_leaves_it_as_it_was(tmp_path):
    with Simulator(fast=True) as sim:
        sim.front_panel(3e9, 9e9, 51)
        assert "HP8510C" in cli("doctor", sim.resource, cwd=tmp_path).stdout
        state = sim.state()
    assert (state["start"], state["points"], state["hold"], state["cal_sets"]) == (3e9, 51, False, [])
    assert "OUTPRAW1" in (tmp_path / "trdlab-doctor.txt").read_text()


def test_doctor_names_the_step_that_fails(tmp_path):
    def failed(*arguments):
        return json.loads(cli("doctor", *arguments, "--json", cwd=tmp_path, code=3).stdout)["steps"][-1]["name"]

    closed = f"TCPIP::127.0.0.1::{free_port()}::SOCKET"
    assert failed(closed) == "address"
    assert failed(closed, "--visa", tmp_path / "libvisa.so") == "VISA library"
    with Simulator("hp8753", fast=True) as sim:
        assert failed(sim.resource) == "identity"
