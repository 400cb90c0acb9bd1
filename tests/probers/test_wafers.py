"""Lots on two simulated probers, with real processes. The simulators' logs and truth are the judge."""

import re
import time

import numpy as np
import psutil
import pytest
from msgspec.structs import replace

import trdlab
from tests.probers import judge
from tests.rack import Rack, free_port, until
from tests.shared import SOAK
from trdlab import wording
from trdlab.production.planfile import read_plan
from trdlab_agents.simulator.bench import chip
from trdlab_agents.simulator.bench.amplifier import defect
from trdlab_agents.simulator.prober.wafer import Wafer
from trdlab_cli import demofiles
from trdlab_schemas.probing import LoadWafer

DIES = 500 if SOAK else 12
PATIENCE = 3000 if SOAK else 90
RADIUS = 13
ROUTE = Wafer(radius=RADIUS).route()
POINTS = 51
STATIONS = {"sim1": 1, "sim2": 2}  # a SENTIO with standards on the wafer, and a Velox whose are on a substrate

pytestmark = pytest.mark.timeout(2 * PATIENCE)


def on_probers(text):
    def add(match):
        lines = demofiles.prober(int(match[1]), free_port(), RADIUS) + 'timeout = "2s"\n'
        return match[0] + (re.sub("standards = .*\n", "", lines) if match[1] == "2" else lines)

    return re.sub(r"seed = (\d)\nfast = true\n", add, text)


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("probers"), 2, on_probers) as rack:
        (kit := rack.folder / "kit.toml").write_text(kit.read_text().replace("201", str(POINTS)))
        yield rack.start()


@pytest.fixture
def plan(rack):
    return read_plan(rack.folder / "plan.toml")


def dies(wafer, places):
    return [trdlab.Part(wafer=wafer, x=x, y=y) for x, y in places]


def truth(f, wafer, die):
    s = chip(f, wafer.serial(die))
    s[:, 1, 0] *= wafer.gain(die)
    return s


def ended(lot):
    until(lambda: lot.status().state in ("done", "aborted"), PATIENCE)
    return lot.outcome()


def at_rest(rack):
    states = [rack.bench(n).prober_state() for n in STATIONS.values()]
    return not any(x["locked"] or (x["in_contact"] and x["die"]) for x in states)


def bins(rack, station):
    return {(x, y): number for x, y, number in rack.bench(STATIONS[station]).prober_state()["bins"]}


def kill_under_bias(rack, station):
    """The agent is frozen first, so that it certainly dies on a die with its drain up."""
    bench = rack.bench(STATIONS[station])
    agent = psutil.Process(rack.processes[station].pid)

    def is_caught():
        agent.suspend()
        if bench.supply_log()[-1]["on"] == [1, 2] and bench.bias_log()[-1]["drain"] > 1:
            return True
        agent.resume()
        return False

    while not is_caught():
        assert rack.lab.station(station).status().holder, "the wafer ended before the agent was caught"
    rack.kill(station)
    assert bench.prober_state()["in_contact"]
    rack.start(station, wait=False)


def test_two_wafers_through_timeouts_an_abort_and_kills(rack, plan):
    plan = replace(plan, verify_every=DIES // 2)
    places = ROUTE[:DIES]
    for n in STATIONS.values():
        rack.bench(n).prober_fault("timeout", "step", after=1 + 3 * (n == 1))
    interleaved = [part for pair in zip(dies("A", places), dies("B", places), strict=True) for part in pair]
    lot = rack.lab.run(plan, interleaved)
    until(lambda: {x.station for x in lot.outcome().results} == set(STATIONS) or lot.status().state == "done", PATIENCE)
    for station in STATIONS if SOAK else ["sim1"]:
        until(lambda: lot.status().left < (1.8 if SOAK else 2) * DIES, PATIENCE)
        kill_under_bias(rack, station)
    until(rack.ready)
    until(lambda: lot.status().left <= (DIES if SOAK else 2 * DIES), PATIENCE)
    until(lambda: any(rack.bench(n).prober_state()["in_contact"] for n in STATIONS.values()))
    lot.abort()
    ended(lot)
    until(lambda: at_rest(rack))
    assert lot.status().left
    rack.bench(1).prober_fault("timeout", "contact", after=1)
    lot.resume()
    outcome = ended(lot)
    until(lambda: at_rest(rack))

    assert lot.status().state == "done"
    assert not outcome.suspect
    judged = [x for x in outcome.results if x.is_judged]
    assert sorted(x.serial for x in judged) == sorted(part.serial for part in interleaved)
    for name in "AB":
        (station,) = {x.station for x in outcome.results if x.part.wafer == name}
        bench = rack.bench(STATIONS[station])
        judge.assert_safe(bench)
        assert any(x["event"] == "fault" for x in bench.prober_log())
        results = [x for x in judged if x.part.wafer == name]
        assert bins(rack, station) == {x.part.position: 1 if x.verdict == "PASS" else 2 for x in results}
        contacts = judge.contacts(bench.prober_log())
        wall_clock = time.time() - time.monotonic()  # the processes share this machine's clocks
        for result in results:
            measured = rack.lab.measurement(result.measurements["nominal"])
            swept_at = measured.time.timestamp() - wall_clock
            touched = [(wafer, die) for start, stop, wafer, die in contacts if start < swept_at < stop]
            assert touched == [(name, result.part.position)]
            expected = truth(measured.sweep.f, Wafer(name, RADIUS), result.part.position)
            assert np.abs(measured.sweep.s - expected).max() < 0.02
        print(f"wafer {name} on {station}: {len(results)} dies, {len(contacts)} touchdowns")


def good_and_bad(wafer):
    centre = [die for die in ROUTE if np.hypot(*die) < 5]
    good = [die for die in centre if not defect(Wafer(wafer).serial(die))]
    bad = [die for die in ROUTE if defect(Wafer(wafer).serial(die)) == "low-gain"]
    return good, bad


def lenient(plan, station, **changes):
    return replace(plan, stations=[station], limits=[trdlab.Limit("gain", "db", "S21", 29e9, 31e9, 7.9)], **changes)


def test_a_lot_pauses_with_nothing_left_in_doubt_and_goes_on(rack, plan):
    good, bad = good_and_bad("P")
    plan = lenient(plan, "sim1", pause_after=2, retests=1)
    plan.bias = plan.bias | {"again": plan.bias["nominal"]}
    lot = rack.lab.run(
        plan, dies("P", [bad[0], good[0], bad[1], bad[2], good[1]]) + dies("Q", good_and_bad("Q")[0][:1])
    )
    outcome = ended(lot)
    status = lot.status()
    assert [x.verdict for x in outcome.results] == ["FAIL", "FAIL", "PASS", "FAIL", "FAIL", "FAIL"]
    assert status.paused
    assert not status.suspect
    assert "2 parts in a row" in status.waits[0].text
    assert "is paused" in wording.lot(status)[0]
    assert bins(rack, "sim1") == {bad[0]: 2, good[0]: 1, bad[1]: 2, bad[2]: 2}
    log = rack.bench(1).prober_log()
    assert [x[2:] for x in judge.contacts(log)].count(["P", good[0]]) == 1  # for both bias points
    written = [x["bin"] for x in log if x["event"] == "bin" and (x["wafer"], tuple(x["die"])) == ("P", good[0])]
    assert written == [5, 1]  # a pass only once the closing verification has vouched for it
    lot.resume()
    assert ended(lot).counts == {"PASS": 3, "FAIL": 3, "ERROR": 0, "ABORTED": 0}
    assert not lot.status().paused
    thru = Wafer(radius=RADIUS).standards()["thru"]
    last = [(wafer, die == thru) for *_, wafer, die in judge.contacts(rack.bench(1).prober_log())][-5:]
    assert last == [("P", False), ("P", True), ("Q", True), ("Q", False), ("Q", True)]
    judge.assert_safe(rack.bench(1))


def test_a_die_that_the_map_lacks_is_an_error_and_a_part_with_no_place_is_refused(rack, plan):
    plan = lenient(plan, "sim1")
    with pytest.raises(trdlab.InputError, match="'loose' has no position"):
        rack.lab.run(plan, [*dies("R", [(0, 0)]), "loose"])
    outcome = ended(rack.lab.run(plan, dies("R", [(40, 40), (0, 0)])))
    assert [x.is_judged for x in outcome.results] == [False, True]
    assert "no die at x 40, y 40" in outcome.results[0].reason


def test_a_power_sweep_shares_its_dies_touchdown(rack, plan):
    good, _ = good_and_bad("S")
    plan = replace(plan, stations=["sim1"], limits=[trdlab.Limit("P1dB", "op1db", at=30e9, min=0.0)])
    plan.power = trdlab.PlanPower(trdlab.PowerSteps(5, 20, 1.5), {"sim1": 10.8})
    (result,) = ended(rack.lab.run(plan, dies("S", good[:1]))).results
    assert result.verdict == "PASS", result.reason
    assert [x[2:] for x in judge.contacts(rack.bench(1).prober_log())].count(["S", good[0]]) == 1
    judge.assert_safe(rack.bench(1))


@pytest.mark.skipif(not SOAK, reason="set TRDLAB_SOAK=1")
def test_a_new_sequencer_goes_on_with_the_wafer_and_drift_keeps_its_dies_out_of_the_good_bin(rack, plan):
    good = good_and_bad("T")[0][:6]
    lot = rack.lab.run(lenient(plan, "sim1"), dies("T", good))
    until(lambda: lot.outcome().results)
    rack.kill("sequencer1")
    rack.bench(1).drift(0.1)
    rack.start("sequencer1")
    outcome = ended(lot)
    in_doubt = {x.part.position for x in outcome.final.values() if x.id in outcome.suspect}
    assert good[0] in in_doubt
    assert good[-1] not in in_doubt  # it was calibrated again, on the wafer
    for result in outcome.final.values():
        if result.verdict == "PASS":
            assert bins(rack, "sim1")[result.part.position] == (5 if result.part.position in in_doubt else 1)
    judge.assert_safe(rack.bench(1))


def test_bias_by_hand_needs_contact(rack):
    station = rack.lab.station("sim1")
    until(lambda: not station.status().holder)
    if not station.status().calibration:
        station.calibrate()
    switchings = [x for x in rack.bench(1).supply_log() if x["event"] == "on"]
    with pytest.raises(trdlab.InputError, match="only in contact"):
        station.measure(bias={"gate": -0.5}, prompt=False)
    assert [x for x in rack.bench(1).supply_log() if x["event"] == "on"] == switchings


def calibrated_and_free(rack):
    station = rack.lab.station("sim1")
    until(lambda: not station.status().holder and at_rest(rack))
    if not station.status().calibration:
        station.calibrate()
    return station


def test_a_power_sweep_by_hand_needs_contact(rack):
    station = calibrated_and_free(rack)
    known = len(rack.bench(1).source_log())
    with pytest.raises(trdlab.InputError, match="only in contact"):
        station.power_sweep(30e9, start_dbm=11, stop_dbm=15, step=2, prompt=False)
    assert not [x for x in rack.bench(1).source_log()[known:] if x["power"] >= 11]


def test_a_wafer_is_loaded_at_the_calibrations_power(rack):
    power = calibrated_and_free(rack).status().calibration.stimulus.power
    rack.bench(1).turn_knobs(power=power + 5)
    rack.lab._bus.call("sim1", LoadWafer(lot="none", wafer="U"))
    assert rack.bench(1).state()["power"] == power
