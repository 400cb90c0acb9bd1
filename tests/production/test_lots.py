"""Lots on four simulated stations."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import trdlab
from tests.rack import Rack, until
from tests.released.tree import shared_release
from tests.shared import ROOT, soak_only
from trdlab import Limit, Plan
from trdlab.production.digest import plan_digest
from trdlab.production.planfile import read_plan
from trdlab_agents.simulator.bench import chip
from trdlab_agents.simulator.supply import drain_current, gain
from trdlab_cli.supervisor import SUPERVISED

F = np.linspace(26.5e9, 40e9, 201)


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab"), 4) as rack:
        yield rack.start().calibrate()


def simple(**options):
    return Plan("simple", [Limit("gain", "db", "S21", stop=35e9, min=8.0)], 1.5e-3, **options)


def room(serial):
    """How far the true chip is inside the demo plan's nearest limit, in units of the measurement's noise."""
    s = chip(F, serial)
    db, amps = 20 * np.log10(abs(s[:, 1, 0])), drain_current(-0.5, 5.0, serial)
    band, flat = (F >= 28e9) & (F <= 38e9), (F >= 28e9) & (F <= 33e9)
    decibels = min((db - (8.6 - 1.6 * (F - 28e9) / 10e9))[band].min(), 11.5 - db[band].max(), 1 - np.ptp(db[flat]))
    return min(decibels / 0.03, (1 / 3 - abs(s[:, 0, 0]).max()) / 0.003, (0.01 - abs(amps - 0.06)) / 1e-4)


@soak_only
def test_a_lot_with_a_station_and_the_sequencer_killed(rack):
    count = 200
    serials = [f"W7-{n}" for n in range(count)]
    (rack.folder / "lot.txt").write_text("\n".join(serials))
    lot = rack.lab.lot(rack.cli("run", "plan.toml", "--serials", "lot.txt", "--detach").stdout.strip())
    until(lambda: lot.status().left < count - 10)
    rack.kill("sequencer1")
    rack.bench(2).fault("timeout", after=8)  # holds a part there for long enough to be sure of the kill
    rack.start()
    assert lot.status().left > 20
    until(lambda: not rack.bench(2).state()["fault"])
    rack.kill("sim2")
    (died,) = until(lambda: [x for x in lot.outcome().results if x.verdict == "ERROR"])
    assert (died.station, died.retest) == ("sim2", True)
    until(lambda: lot.outcome().final[died.serial].station != "sim2")
    rack.start()
    done = rack.json("lot", "attach", lot.id, "--junit", "lot.xml", "--stdf", "lot.stdf", "--csv", "lot.csv", code=1)

    verdicts = {x["serial"]: x["verdict"] for x in done["parts"]}
    assert len(done["parts"]) == len(verdicts) == count
    clear = {serial: "PASS" if room(serial) > 0 else "FAIL" for serial in serials if abs(room(serial)) > 1}
    assert len(clear) > 0.95 * count
    assert sorted(x.serial for x in lot.outcome().results if x.verdict != "ERROR") == sorted(serials)
    assert {serial: verdicts[serial] for serial in clear} == clear
    assert 0.05 * count < list(clear.values()).count("FAIL") < 0.3 * count
    assert done["status"]["final_yield"] == list(verdicts.values()).count("PASS") / count
    assert sorted(x.get("name") for x in ElementTree.parse(rack.folder / "lot.xml").iter("testcase")) == sorted(serials)
    assert {x["station"] for x in done["parts"]} == {"sim1", "sim2", "sim3", "sim4"}
    part = done["parts"][0]
    m = rack.lab.measurement(part["measurements"]["nominal"])
    assert (m.serial, m.calibration, m.station, m.operator) == tuple(
        part[k] for k in ("serial", "calibration", "station", "operator")
    )


def test_a_plan_is_refused_before_any_part_is_touched(rack):
    before = [rack.bench(n).state()["sweeps"] for n in (1, 2, 3, 4)]
    wrong = {
        "outside the sweep": Plan("x", [Limit("gain", "db", "S21", 20e9, min=0.0)]),
        "no limit": Plan("x"),
        "the plan allows": simple(max_age=1e-3),
        "outside 0 to 6 V": simple(bias={"hot": {"gate": -0.5, "drain": 9.0}}),
        "from the first on": simple(bias={"no gate": {"drain": 5.0}}),
        "sim1, sim2, sim3, sim4: A chip of 1.5 m": Plan("x", [Limit("gain", "db", "S21", min=0.0)], 1.5),
        "plain numbers": Plan("x", [Limit("gain", "db", "S21", "28GHz", min=0.0)]),
        "sim9": simple(stations=["sim9"]),
    }
    for words, plan in wrong.items():
        with pytest.raises(trdlab.InputError, match=words):
            rack.lab.run(plan, ["A"])
    assert [rack.bench(n).state()["sweeps"] for n in (1, 2, 3, 4)] == before


def test_bias_points_and_a_users_own_checks(rack):
    bias = {"nominal": {"gate": -0.5, "drain": 5.0}, "low": {"gate": -0.8, "drain": 5.0}}
    plan = Plan("own", [Limit("gain", "db", "S21", 29.9e9, 30.1e9, min=0.0)], 1.5e-3, bias=bias, retests=1)

    @plan.check(bias="low")
    def picky(m):
        return {"good": True, "bad": False}[m.serial]

    outcome = rack.lab.run(plan, ["good", "bad", "raises"]).wait()
    assert sorted((x.serial, x.verdict) for x in outcome.results) == [
        ("bad", "FAIL"), ("bad", "FAIL"), ("good", "PASS"), ("raises", "ERROR")
    ]  # fmt: skip
    assert "KeyError" in outcome.final["raises"].reason
    nominal, low, _ = (x.value for x in outcome.final["good"].figures)
    assert low - nominal == pytest.approx(20 * np.log10(gain(-0.8, 5.0)), abs=0.03)


def test_a_failed_verification_flags_the_parts_since_the_last_good_one(rack):
    lot = rack.lab.run(simple(stations=["sim1"], verify_every=3))
    for n in range(6):
        if n == 4:
            rack.bench(1).drift(0.05)
        lot.add(str(n))
        until(lambda: not lot.status().left)
    until(lambda: lot.status().stations["sim1"] == "not used: its last verification failed")
    assert lot.status().station_uses["sim1"].activity == "not_used"
    outcome = lot.outcome()
    assert [x.serial for x in outcome.results if x.id in outcome.suspect] == ["3", "4", "5"]
    lot.add("6")
    with pytest.raises(trdlab.InputError, match="last verification failed"):
        rack.lab.run(simple(stations=["sim1"]), ["x"])
    assert lot.status().left == 1
    station = rack.lab.station("sim1")
    with station.lease(wait=60):
        station.calibrate()
    lot.close()
    assert "SUSPECT" in rack.cli("lot", "attach", lot.id, code=1).stdout
    lot.resume(retest=True)
    assert lot.wait().final["4"].attempt == 2
    assert lot.status().suspect == 0


def test_a_plan_may_have_a_station_calibrated_again(rack):
    plan = read_plan(rack.folder / "plan.toml")
    plan.stations, plan.stimulus = ["sim3"], trdlab.files.kitfile.Stimulus(27e9, 39e9, 101)
    (result,) = rack.lab.run(plan, ["A"]).wait().results
    assert rack.lab.measurement(result.measurements["nominal"]).sweep.f.size == 101
    rack.lab.station("sim3").calibrate()


def test_serials_scanned_at_a_station(rack):
    done = rack.cli("run", "plan.toml", "--station", "sim4", "--html", "scan.html", input="W7-1\nW7-2\nW7-1\n\n")
    verdicts = [line.partition("PASS ")[2] for line in done.stderr.splitlines() if "PASS" in line]
    assert verdicts == ["W7-1 at sim4", "W7-2 at sim4", "W7-1 at sim4, attempt 2"]
    assert "this is a retest" in done.stderr
    assert "2 PASS" in done.stdout
    assert "W7-2" in (rack.folder / "scan.html").read_text()


def test_a_lot_says_who_holds_its_station(rack):
    with rack.lab.station("sim1").lease(note="probing: do not touch", wait=60):
        lot = rack.lab.run(simple(stations=["sim1"]))
        lot.add("A")
        status = until(lambda: lot.status().stations and lot.status())
    assert status.stations == {"sim1": "waiting: sim1 is held by tester (probing: do not touch)"}
    assert (status.station_uses["sim1"].activity, status.station_uses["sim1"].fence) == ("held_by_another", 0)
    until(lambda: lot.status().station_uses["sim1"].activity == "waiting_for_serial")
    assert lot.status().station_uses["sim1"].fence == rack.lab.station("sim1").status().holder.fence
    lot.close()
    assert lot.wait().record.plan_version == plan_digest(simple(stations=["sim1"]))


def test_the_released_sequencer_runs_a_lot_whose_version_then_stays(rack, tmp_path_factory):
    release = shared_release(tmp_path_factory)
    unnamed = (rack.folder / "plan.toml").read_text().replace('name = "Ka-band amplifier"', "")
    (rack.folder / "unnamed.toml").write_text(unnamed)
    rack.terminate("sequencer1")
    try:
        command = [*release.trdlab, "agent", "sequencer", "--lab", rack.url]
        env = release.env(**{SUPERVISED: "1"})
        rack.processes["sequencer1"] = subprocess.Popen(command, stdin=subprocess.PIPE, env=env)
        until(rack.ready)
        done = rack.json("run", "unnamed.toml", "--station", "sim4", input="W7-1\nW7-2\n\n")
    finally:
        rack.kill("sequencer1")
        rack.start()
    assert (done["status"]["name"], done["status"]["station_uses"]) == ("unnamed", {})
    assert [(x["serial"], x["verdict"]) for x in done["parts"]] == [("W7-1", "PASS"), ("W7-2", "PASS")]
    record = rack.lab.lot(done["status"]["id"]).outcome().record
    assert record.plan_version == done["parts"][0]["plan_version"] != f"1 {plan_digest(record.plan)}"


@pytest.mark.parametrize(
    "command", [["lot.py"], ["-m", "pytest", "-q", "-p", "no:cacheprovider", "-c", os.devnull, "test_amplifier.py"]]
)
def test_examples(rack, command):
    before = len(rack.lab.history(limit=None))
    command = [sys.executable, *command[:-1], ROOT / "examples" / command[-1]]
    subprocess.run(command, cwd=rack.folder, env={**os.environ, "TRDLAB_URL": rack.url}, check=True)
    assert len(rack.lab.history(limit=None)) > before
