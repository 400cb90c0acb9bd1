"""Source power through a whole simulated lab: from the kit to the exported file, and across a power cycle."""

import time

import pytest

import trdlab
from tests.drivers.bias import DEAD, VOLTS
from tests.rack import Rack
from trdlab_agents.instrument.analyzer import JUST_NOW
from trdlab_schemas.station import Measure


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    def limited_pna(text):
        text = text.replace('driver = "hp8510"', 'driver = "pna"\nmax_power = "-10dBm"')
        return text.replace("seed = 1", 'model = "pna"')

    with Rack(tmp_path_factory.mktemp("power"), edit=limited_pna) as rack:
        kit = rack.folder / "kit.toml"
        kit.write_text(kit.read_text().replace("points = 201", 'points = 51\npower = "-20dBm"'))
        rack.start().bench().turn_knobs(bandwidth=500.0)
        yield rack.calibrate()


def test_the_kits_power_and_the_panels_bandwidth_reach_the_exported_file(rack):
    m = rack.lab.station("sim1").measure()
    assert (m.stimulus.power, m.stimulus.if_bandwidth) == (-20, 500)
    rack.cli("export", m.id, "-o", "chip.s2p")
    comments = " ".join(trdlab.read(rack.folder / "chip.s2p").comments)
    assert "-20 dBm" in comments
    assert "500 Hz" in comments
    assert "-20 dBm" in rack.cli("status").stdout


@pytest.mark.parametrize("upset", ["power_cycle", "turn_knobs"])
def test_the_power_is_back_before_any_bias_comes_on(rack, upset):
    bench = rack.bench()
    if upset == "power_cycle":
        bench.power_cycle()
    else:
        bench.turn_knobs(power=0.0)
    assert bench.state()["power"] > -10
    upset_at = bench.source_log()[-1]["time"]

    m = rack.lab.station("sim1").measure(bias=VOLTS)
    assert (m.stimulus.power, m.stimulus.if_bandwidth) == (-20, 500)
    assert any("restored" in note for note in m.notes)
    since = [entry for entry in bench.source_log() if entry["time"] > upset_at]
    restored_at = next(entry["time"] for entry in since if entry["power"] == -20)
    assert {entry["power"] for entry in since if entry["time"] >= restored_at} == {-20}
    biased = [entry["time"] for entry in bench.bias_log() if entry["time"] > upset_at and entry["drain"] > DEAD]
    assert restored_at < biased[0]


@pytest.mark.parametrize(("lot", "pause"), [("", 0), ("a lot", JUST_NOW)])
def test_the_power_is_back_before_the_next_part_goes_in(rack, lot, pause):
    bench = rack.bench()
    rack.lab.station("sim1").measure()
    bench.turn_knobs(power=0.0)
    upset_at = bench.source_log()[-1]["time"]
    time.sleep(pause)

    rack.lab.station("sim1")._command(Measure(lot=lot, prompt=True))
    restored_at = next(x["time"] for x in bench.source_log() if x["time"] > upset_at and x["power"] == -20)
    inserted_at = [entry["time"] for entry in bench.bias_log() if entry["event"] == "insert"][-1]
    assert upset_at < restored_at < inserted_at


def test_a_kit_above_max_power_is_refused_and_nothing_of_it_is_sent(rack):
    (rack.folder / "loud.toml").write_text((rack.folder / "kit.toml").read_text().replace("-20dBm", "-5dBm"))
    known = len(rack.bench().source_log())
    assert "max_power" in rack.cli("calibrate", "-s", "sim1", "--kit", "loud.toml", code=2).stderr
    assert rack.lab.station("sim1").measure().stimulus.power == -20
    assert {entry["power"] for entry in rack.bench().source_log()[known:]} == {-20}
