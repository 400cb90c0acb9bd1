"""From the simulated supply's own log: the drain is never on without the gate, nor either when a part is touched."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import trdlab
from tests.rack import Rack, until
from trdlab import errors

GATE, DRAIN = 1, 2
BIAS = {"drain": 5.0, "gate": -0.5}


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    def edit(text):
        return text.replace("fast = true", 'fast = true\nsweep_time = "5ms"')

    with Rack(tmp_path_factory.mktemp("lab"), edit=edit) as rack:
        station = rack.start().lab.station("sim1")
        kit = (rack.folder / "kit.toml").read_text()
        (rack.folder / "slow.toml").write_text(kit.replace("points = 201", "averaging = 40"))  # 0.8 s a part
        station.calibrate(rack.folder / "slow.toml")
        yield rack


@pytest.fixture
def log(rack):
    """The changes during one test, which must have switched the drain on and must leave all off."""
    start = len(rack.bench().supply_log())

    def read():
        return rack.bench().supply_log()[start:]

    yield read
    until(lambda: not read()[-1]["on"])
    assert [(x["event"], x["channel"]) for x in read() if x["channel"]][-4:] == [
        ("on", GATE), ("on", DRAIN), ("off", DRAIN), ("off", GATE)
    ]  # fmt: skip
    assert not [x for x in read() if x["on"] == [DRAIN] or (x["event"] == "insert" and x["on"])]


def during(rack, log, interrupt, error, station=None):
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit((station or rack.lab.station("sim1")).measure, "biased", bias=BIAS)
        until(lambda: log() and DRAIN in log()[-1]["on"])
        interrupt()
        with pytest.raises(error):
            call.result()


def test_a_measurement_and_the_next_prompt(rack, log):
    station = rack.lab.station("sim1")
    for wrong in ({"drain": 5.0}, {"gate": 1.0, "drain": 5.0}, {"gate": float("nan")}):
        with pytest.raises(trdlab.InputError):
            station.measure(bias=wrong)
    assert log() == []
    assert station.measure(bias=BIAS).bias[1].amps == pytest.approx(0.06, abs=0.005)
    station.verify()


def test_over_current(rack, log):
    during(rack, log, lambda: rack.bench().short(1.0), errors.OverCurrent)
    with pytest.raises(errors.OverCurrent):
        rack.lab.station("sim1").measure(bias=BIAS)
    rack.bench().short(0)


def test_an_aborted_lot(rack, log):
    plan = trdlab.Plan("x", [trdlab.Limit("gain", "db", "S21", min=0.0)], bias={"on": BIAS})
    lot = rack.lab.run(plan, ["A", "B"])
    until(lambda: log() and DRAIN in log()[-1]["on"])
    lot.abort()
    assert [x.verdict for x in lot.wait().results] == ["ABORTED"]
    assert lot.status().stations == {"sim1": "free"}
    lot.resume()
    assert [x.verdict for x in lot.wait().results] == ["ABORTED", "PASS", "PASS"]


def test_a_lost_lease(rack, log):
    station = rack.lab.station("sim1")
    with station.lease():
        during(rack, log, lambda: rack.lab.station("sim1").lease(takeover=True).release(), errors.Cancelled, station)


def test_an_analyzer_fault(rack, log):
    during(rack, log, lambda: rack.bench().fault("disconnect"), errors.InstrumentError)


def test_shutdown(rack, log):
    def stop():
        rack.terminate("sim1")
        assert not log()[-1]["on"]
        rack.start()

    during(rack, log, stop, errors.Cancelled)


def test_start_up_after_a_kill(rack, log):
    def kill():
        rack.kill("sim1")
        assert log()[-1]["on"] == [GATE, DRAIN]
        rack.start()

    during(rack, log, kill, errors.OutcomeUnknown)
