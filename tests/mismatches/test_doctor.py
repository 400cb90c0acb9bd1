"""The doctor checks a station's supply too, with no output switched on."""

import json

from tests.doctor.helpers import by_name, doctor_of_lab, failures, lab_file, sweeps
from tests.rack import cli
from trdlab_agents.instrument.doctor import replay, write_transcript
from trdlab_agents.simulator.server import Simulator


def test_mismatch_16_a_rail_beyond_its_channel_shows_with_no_output_on(tmp_path):
    with Simulator("pna", fast=True, supply_model="e3631a") as sim:
        lab = lab_file(tmp_path, sim, drain_max="40V")
        steps = json.loads(cli("doctor", lab, "--json", cwd=tmp_path, code=3).stdout)["steps"]
        assert {(entry["gate"], entry["drain"]) for entry in sim.bias_log()} == {(0, 0)}
        assert sim.supply_log() == []
    assert any("E3631A" in step["detail"] for step in steps if step["ok"])
    (failed,) = [step for step in steps if not step["ok"]]
    assert "drain" in failed["name"] + failed["detail"]


def test_nothing_is_swept_or_switched_while_an_output_is_on(tmp_path):
    with Simulator("pna", fast=True, supply_model="e3631a") as sim:
        sim.supply_on(2)
        switched = sim.supply_log()
        steps = by_name(doctor_of_lab(lab_file(tmp_path, sim), full=True).run())
        assert sweeps(sim) == []
        assert sim.supply_log() == switched
    assert list(failures(steps.values())) == ["supply outputs"]
    assert (steps["identity"].status, steps["sweep"].status) == ("ok", "skipped")


def test_a_supply_that_shares_the_analyzers_adapter_is_checked_and_replayed(tmp_path):
    with Simulator("hp8510c", link="prologix", fast=True, supply_model="e3631a", supply_link="shared") as sim:
        doctor = doctor_of_lab(lab_file(tmp_path, sim))
        assert failures(doctor.run()) == {}
        assert sweeps(sim)
    write_transcript(tmp_path / "t.txt", [doctor.recording])
    assert 'supply1 > "*IDN?"' in (tmp_path / "t.txt").read_text()
    assert by_name(replay(tmp_path / "t.txt"))["supply"].detail == "as recorded"
