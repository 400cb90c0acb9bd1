"""Measured data through the replay driver, the broker, the calibration agent and storage."""

import json

import numpy as np

import trdlab
from tests.rack import Rack
from tests.shared import Case
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers import make_driver


def test_a_measured_set_exports_the_offline_answer(tmp_path):
    case = Case("fr4-microstrip")
    files = {
        key: str(case.folder / case[name])
        for key, name in {"thru": "thru", "reflect": "reflect", "delay": "trl_line", "device": "dut"}.items()
    }
    files["switch_terms"] = [str(case.folder / name) for name in case.switch_files()]
    station = '[[station]]\nname = "fr4"\ndriver = "replay"\n'
    station += "".join(f"files.{key} = {json.dumps(value)}\n" for key, value in files.items())
    (tmp_path / "fr4.toml").write_text('[[delay]]\nlength = "10mm"')
    with Rack(tmp_path, stations=0, edit=lambda text: text + station) as rack:
        rack.start()
        assert "phase-margin" in rack.cli("calibrate", "--kit", "fr4.toml").stderr
        rack.cli("export", rack.json("measure")["id"], "-o", "dut.s2p")
    exported = trdlab.read(tmp_path / "dut.s2p")
    assert np.array_equal(exported.s, trdlab.solve(**case.arguments()).deembed(case.read(case["dut"])).s)
    assert np.abs(exported.s - case.read("expected_trl_closed_form.s2p").s)[case.within(exported.f)].max() < 1e-4
    assert "phase-margin" in " ".join(exported.comments)


def test_a_file_may_be_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    trdlab.write(tmp_path / "thru.s2p", trdlab.Sweep(np.array([1e9, 2e9, 3e9]), np.full((3, 2, 2), 0.5)))
    driver = make_driver(Station("files", "replay", files={"thru": "~/thru.s2p"}), tmp_path / "lab")
    assert driver.stimulus().points == 3
