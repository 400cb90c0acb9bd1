"""Power sweeps in a simulated lab, judged by the chip's own physics and by the instruments' own logs."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import trdlab
from tests.drivers.bias import DEAD, VOLTS
from tests.power.truth import source_loss, true_p1db
from tests.rack import until
from trdlab import errors

AT = [28e9, 30e9, 33.3e9]
CALIBRATED_AT = 5.0
LENGTH = 1.5e-3


@pytest.fixture
def logs(rack):
    """The source's and the supply's during one test, which must end with the rails off and the power back."""
    bench = rack.bench()
    known = len(bench.source_log()), len(bench.supply_log())

    def read():
        return bench.source_log()[known[0] :], bench.supply_log()[known[1] :]

    yield read
    until(lambda: bench.state()["power"] == CALIBRATED_AT and not bench.supply_log()[-1]["on"])
    assert not [x for x in read()[1] if x["on"] == [2]], "the drain was on without the gate"
    until(rack.ready)


def test_p1db_through_a_lossy_fixture(rack, logs):
    found = rack.lab.station("sim1").power_sweep(
        AT, start_dbm=6, stop_dbm=19, source_loss=source_loss(AT), serial="P1", length=LENGTH, bias=VOLTS
    )
    for curve in found.curves:
        assert (curve.input_p1db, curve.output_p1db) == pytest.approx(true_p1db(curve.frequency), abs=0.1)
    launch_loss = (found.curves[1].source_dbm - found.curves[1].input_dbm)[0] - source_loss(AT)[1]
    assert launch_loss > 0.4, "leaving the fixture out would fail the test above"
    assert found.curves[1].phase_deg[-1] < -5
    deepest = [max(curve.compression_db[step] for curve in found.curves) for step in (-2, -1)]
    assert deepest[0] < 2 < deepest[1]
    assert not found.is_estimate and found.family[-1].variables["drain_amps"] == pytest.approx(0.06, abs=0.005)
    assert rack.lab.power_sweep(found.id).curves[0].input_p1db == found.curves[0].input_p1db
    assert len(found.to_dataframe()) == len(AT) * len(found.family)

    source, _ = logs()
    drain = [x for x in rack.bench().bias_log() if x["time"] > source[0]["time"] - 60]
    for entry in source:
        if entry["power"] != CALIBRATED_AT:
            assert [x["drain"] for x in drain if x["time"] < entry["time"]][-1] > DEAD
    assert max(x["power"] for x in source) == found.curves[0].source_dbm[-1] < 19
    assert {tuple(x["attenuation"]) for x in source} == {(0, 0)}


def test_the_command_says_not_reached_and_what_it_assumes(run, logs):
    arguments = ["--at", "30GHz", "--start", "5dBm", "--stop", "10dBm", "--step", "2dB", "--length", "1.5mm"]
    said = run("power-sweep", *arguments, "-o", "p.csv", "--plot", "p.png").stdout
    assert "not reached" in said and "ESTIMATED" in said
    assert len(Path("p.csv").read_text().splitlines()) == 5
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    id = said.split()[1]
    (curve,) = json.loads(run("show", id, "--json").stdout)["curves"]
    assert curve["source_dbm"] == [5, 7, 9, 10] and curve["input_p1db_dbm"] is None
    run("deembed", json.loads(run("status", "--json").stdout)["stations"][0]["calibration"]["id"], id, "-o", "p.mdf")
    assert list(trdlab.read_all("p.mdf").values("source_dbm")) == [5, 7, 9, 10]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"stop_dbm": 19.5}, "max_power"), ({"at": 50e9}, "usable band"), ({"source_loss": [1, 2]}, "one for each")],
)
def test_a_refused_sweep_sends_nothing(rack, logs, change, words):
    with pytest.raises(trdlab.InputError, match=words):
        rack.lab.station("sim1").power_sweep(**{"at": 30e9, "start_dbm": 0, "stop_dbm": 15, "bias": VOLTS, **change})
    assert logs() == ([], [])


def test_a_start_that_the_source_cannot_give(rack, logs):
    with pytest.raises(trdlab.InputError, match="cannot give -70 dBm"):
        rack.lab.station("sim1").power_sweep(30e9, start_dbm=-70, stop_dbm=0, bias=VOLTS)


@pytest.mark.parametrize("upset", ["cancel", "fault", "kill"])
def test_an_interruption_keeps_its_points_and_puts_the_power_back(rack, logs, upset):
    station = rack.lab.station("sim1")
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(station.power_sweep, 30e9, start_dbm=-20, stop_dbm=4, step=0.1, serial=upset, bias=VOLTS)
        until(lambda: any(-19.8 < x["power"] < 0 for x in logs()[0]))
        if upset == "cancel":
            station.cancel()
        elif upset == "fault":
            rack.bench().fault("disconnect")
        else:
            rack.kill("sim1")
            assert rack.bench().state()["power"] != CALIBRATED_AT
            rack.start()
        with pytest.raises(errors.LabError, match="kept, as family") as raised:
            call.result()
    (entry,) = until(lambda: rack.lab.history(kind="family", serial=upset))
    assert entry.id in str(raised.value)
    found = rack.lab.power_sweep(entry.id)
    assert found.family.interrupted and len(found.family) >= 2
    switched = [(x["event"], x["channel"]) for x in logs()[1] if x["channel"] and x["event"] in ("on", "off")]
    assert switched == [("on", 1), ("on", 2), ("off", 2), ("off", 1)]


def test_a_current_that_rises_with_the_drive_is_no_drift(rack, logs):
    station = rack.lab.station("sim1")
    current = trdlab.BiasCurrent("drain", 0.04, "gate")
    steps = {"start_dbm": -20, "stop_dbm": 4, "step": 0.3}
    with ThreadPoolExecutor(1) as pool:
        pool.submit(station.power_sweep, 30e9, **steps, serial="AB", bias={"drain": 5}, bias_current=current)
        until(lambda: any(-16.5 < x["power"] < 0 for x in logs()[0]))
        rack.bench().short(0.05)  # as a class AB amplifier does, which the simulated chip is not
        try:
            known = len(logs()[0])
            until(lambda: len({x["power"] for x in logs()[0][known:]}) > 3)
            station.cancel()
        finally:
            rack.bench().short(0)
    (entry,) = until(lambda: rack.lab.history(kind="family", serial="AB"))
    family = rack.lab.power_sweep(entry.id).family
    assert max(family.values("drain_amps")) > 0.045
    assert not [note for note in family.notes if "settle" in note]
