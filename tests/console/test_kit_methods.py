"""A simulated station is calibrated by each method that has defined standards, and is then put to work."""

import json
import urllib.request

import numpy as np
import pytest

import trdlab
from tests.console.person import console
from tests.rack import Rack
from trdlab import InputError, Limit, Plan
from trdlab.errors import FileWarning
from trdlab.files.kitfile import read_kit
from trdlab_agents.simulator.bench import chip

STIMULUS = '[stimulus]\nstart = "2GHz"\nstop = "40GHz"\npoints = 51\n'
COAXIAL = """
[short]
offset_delay = "16.7ps"
offset_loss = 2.5
l = [3, 100]

[open]
offset_delay = "14.8ps"
offset_loss = 2.2
c = [40, -200]

[load]
resistance = 51
"""
STANDARDS = {
    "solt": COAXIAL + '[thru]\noffset_delay = "57ps"\noffset_loss = 3\n',
    "solr": COAXIAL,
    "sol": COAXIAL,
    "lrrm": '[thru]\noffset_delay = "1ps"\n',
    "trm": '[reflect]\nkind = "open"\n[load]\nresistance = 48\n',
    "trl": '[[delay]]\nlength = "1mm"\n[load]\n',
}
# Of a reflection, and of a gain of 3: contacts of 5e-4 and a noise floor of 1e-4 stay well within it.
TOLERANCE = 0.03


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    with Rack(tmp_path_factory.mktemp("lab"), web=True) as rack:
        yield rack.start()


def own_kit(rack, method):
    """Edit the station's kit file, which its bench follows."""
    path = rack.folder / "kit.toml"
    path.write_text(f'method = "{method}"\nname = "my {method}"\n{STIMULUS}{STANDARDS[method]}')
    return read_kit(path)


def page_of(rack, id):
    with urllib.request.urlopen(f"http://127.0.0.1:{rack.web_port}/api/record/{id}") as reply:
        return json.load(reply)


def assert_it_works(rack, length=0.0):
    station = rack.lab.station("sim1")
    info = station.status().calibration
    assert [x for x in info.findings if x.severity != "info"] == []
    sweep = station.measure(length=length).sweep
    assert not sweep.unusable_hz and np.abs(sweep.s - chip(sweep.f)).max() < TOLERANCE
    assert station.verify().verification.passed
    assert station.send_model(slot=1, overwrite=True, check=True).passed
    return page_of(rack, info.id)


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("solt", {"r": "short", "g": "open", "1": "load", "t": "thru"}),
        ("lrrm", {"t": "thru", "r": "short", "g": "open", "d": "load"}),
    ],
)
async def test_a_station_is_calibrated_from_the_console_and_runs_a_lot(rack, method, keys):
    kit = own_kit(rack, method)
    async with console(rack, "sim1") as person:
        await person.sees("c calculate")
        await person.press("b")
        await person.sees(f"begun with my {method}", *(f"{key} {name} not" for key, name in keys.items()))
        for key, name in keys.items():
            await person.press(key)
            await person.sees(f"Measured the {name}.")
        if method == "solt":
            await person.press("2")
            await person.sees("Measured the isolation.")
        await person.press("c")
        await person.sees("is active", "c calculate done")
    page = assert_it_works(rack)
    assert page["facts"]["Method"] == method.upper()

    gain = Limit("gain", "db", "S21", start=29e9, stop=31e9, min=9.0, max=11.0)
    plan = Plan(method, [gain], kit=kit, verify_every=2)
    serials = [f"W{n}" for n in range(4)]
    outcome = rack.lab.run(plan, serials).wait()
    assert outcome.counts["PASS"] + outcome.counts["FAIL"] == 4 and not outcome.suspect
    for serial in serials:
        sweep = rack.lab.measurement(rack.lab.history(serial=serial, kind="measurement")[0].id).sweep
        assert np.abs(sweep.s - chip(sweep.f, serial)).max() < TOLERANCE
    if method == "lrrm":
        cal = rack.lab.calibration(rack.lab.station("sim1").status().calibration.id)
        assert cal.report().data["load_inductance"] == pytest.approx(-4e-12, abs=1.5e-12)
        assert page["facts"]["Load's inductance"].startswith("-")


@pytest.mark.parametrize("method", ["solr", "trm", "trl"])
def test_the_other_two_port_methods_work_at_a_station(rack, method):
    own_kit(rack, method)
    rack.lab.station("sim1").calibrate()
    assert assert_it_works(rack, length=1.5e-3 if method == "trl" else 0.0)["panels"]


def test_the_isolation_can_be_skipped(rack):
    own_kit(rack, "solt")
    assert "choose from isolation" in rack.cli("calibrate", "--skip", "load", code=2).stderr
    assert list(rack.json("calibrate", "--skip", "isolation")["standards"]) == ["short", "open", "load", "thru"]
    assert "isolation" not in rack.lab.station("sim1").calibrate(skip=["isolation"]).standards


def test_a_station_that_corrects_only_reflections(rack, tmp_path):
    kit = own_kit(rack, "sol")
    station = rack.lab.station("sim1")
    info = station.calibrate()
    measured = station.measure("load")
    assert np.abs(np.diagonal(measured.sweep.s, axis1=1, axis2=2) - 1 / 101).max() < 0.005
    assert np.isnan(measured.sweep.s[:, 1, 0]).all() and not measured.sweep.unusable_hz
    with pytest.warns(FileWarning, match="Written as 0, having no value: S21, S12"):
        trdlab.write(tmp_path / "load.s2p", measured.sweep)
    trdlab.write(tmp_path / "load.csv", measured.sweep)
    assert (tmp_path / "load.csv").read_text().endswith(",1\n")  # the last row is usable
    assert page_of(rack, info.id)["panels"] and page_of(rack, measured.id)["serial"] == "load"
    with pytest.raises(InputError, match="send the data instead"):
        station.send_model()

    match = Limit("match", "db", "S11", max=-3.0)
    assert rack.lab.run(Plan("sol", [match], kit=kit, verify_every=1), ["R1"]).wait().counts["PASS"] == 1
    isolation = Limit("isolation", "db", "S12", max=-20.0)
    assert rack.lab.run(Plan("sol-s12", [isolation]), ["R2"]).wait().counts["PASS"] == 0

    assert station.verify().verification.passed
    rack.bench().drift(0.05)
    assert not station.verify().verification.passed
    rack.bench().drift(-0.05)
