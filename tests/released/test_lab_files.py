"""Lab files that worked with the release, and that newer features could have got in the way of."""

import pytest

import trdlab
from tests.rack import Rack
from trdlab_agents.config import read_lab

SIMULATED = "TCPIP::127.0.0.1,7000::gpib0,16::INSTR"


def lab_file(folder, text):
    (folder / "lab.toml").write_text(text)
    return read_lab(folder / "lab.toml")


def test_a_script_calibrates_a_simulated_station_that_is_named_alerts_and_has_no_handler(tmp_path):
    def edit(text):
        return text.replace('"sim1"', '"alerts"').replace("handler = true\n", "").replace("[sequencer]", "")

    with Rack(tmp_path, edit=edit) as rack:
        station = rack.start().lab.station("alerts")
        assert not station.status().handler
        station.calibrate()
        assert station.verify(prompt=True).verification.passed


def test_a_station_named_alerts_is_refused_only_beside_that_agent(tmp_path):
    with pytest.raises(trdlab.InputError, match=r"another name, or remove \[alerts\]"):
        lab_file(tmp_path, '[alerts]\n[[station]]\nname = "alerts"')


@pytest.mark.parametrize(
    ("resource", "key", "answers"),
    [(SIMULATED, "", True), (SIMULATED, "rehearse = true", False), ("GPIB0::16::INSTR", "", False)],
)
def test_a_simulator_leaves_a_rehearsal_and_a_real_analyzer_to_a_person(tmp_path, resource, key, answers):
    text = f'[[station]]\nname = "a"\nresource = "{resource}"\n[[simulator]]\nstation = "a"\nport = 7000\n{key}'
    file = lab_file(tmp_path, text)
    assert file.answers_for_a_person(file.simulator[0]) is answers


def test_a_rehearsal_with_a_handler_is_refused(tmp_path):
    text = '[[station]]\nname = "a"\nhandler = true\n[[simulator]]\nstation = "a"\nport = 7000\nrehearse = true'
    with pytest.raises(trdlab.InputError, match="to rehearse, remove that key"):
        lab_file(tmp_path, text)
