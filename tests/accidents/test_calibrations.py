"""What becomes of a calibration in a lab's slow accidents. Each fault is reached as the first release allows."""

import asyncio
import contextlib
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import trdlab
from tests.console.person import console
from tests.rack import Rack, hands, until
from tests.shared import SOAK, need, soak_only
from trdlab_agents.simulator.server import Simulator
from trdlab_broker.keyring import Keyring

FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
FIRST = "HEWLETT PACKARD,8722ES,MY00000001,7.74"
SECOND = "HEWLETT PACKARD,8722ES,MY00000002,7.74"
FIRST_UPDATED = "Agilent Technologies,8722ES,MY00000001,7.80"
STATION = """
[[station]]
name = "{name}"
driver = "hp8753"
resource = "{resource}"
kit = "kit.toml"
"""
PLAN = """
name = "any part"
length = "0mm"
stations = ["one"]
[calibration]
max_age = "{max_age}"
[[limit]]
name = "gain"
measure = "db"
parameter = "S21"
max = 100
"""


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    """Two stations, whose analyzers run in this process so that a test can exchange them."""
    folder = tmp_path_factory.mktemp("lab")
    ring = Keyring(folder / "keys")
    ring.create()
    for name, role in {"agent": "agent", "operator": "operator", "bob": "operator"}.items():
        ring.issue(name, role, folder / f"{name}.key")
    with Simulator("hp8722", seed=1, fast=True) as one, Simulator("hp8722", seed=2, fast=True) as two:
        two.analyzer.identity = "HEWLETT PACKARD,8722ES,MY00000003,7.74"
        benches = {"one": one, "two": two}

        def edit(text):
            text = text.replace("[lab]", '[lab]\nkey = "agent.key"').replace("[broker]", '[broker]\nkeys = "keys"')
            return text + "".join(STATION.format(name=name, resource=x.resource) for name, x in benches.items())

        with Rack(folder, stations=0, edit=edit, web=True) as rack, pytest.MonkeyPatch.context() as patch:
            patch.setenv("TRDLAB_KEY", str(folder / "operator.key"))
            rack.benches = benches
            yield rack.start(*(name for name in rack.commands if name != "web1"))


@pytest.fixture
def bench(rack):
    bench = rack.benches["one"]
    bench.analyzer.identity = FIRST
    return bench


@pytest.fixture
def station(rack):
    return rack.lab.station("one")


def calibrate(rack, name="one", **options):
    return rack.lab.station(name).calibrate(prompt=hands(rack.benches[name]), **options)


def verify(station, bench, part):
    """Anything but the thru fails."""
    bench.insert(part)
    return station.verify(prompt=False)


def refusal_of_a_lot(rack, max_age="1h"):
    """Why no lot can start; or nothing, if one can."""
    path = rack.folder / "any.toml"
    path.write_text(PLAN.format(max_age=max_age))
    try:
        lot = rack.lab.run(path)
    except trdlab.InputError as error:
        return str(error)
    lot.abort()
    until(lambda: not rack.lab.station("one").status().holder)
    return ""


def restart(rack, name, **env):
    rack.terminate(name)
    with pytest.MonkeyPatch.context() as patch:
        for key, value in env.items():
            patch.setenv(key, value)
        rack.start(name)


def test_row_1_a_calibration_serves_no_other_analyzer(rack, station, bench):
    first = calibrate(rack)
    bench.analyzer.identity = SECOND  # the link stays up, as a GPIB bus does
    for action in (
        station.measure,
        station.verify,
        station.live,
        station.calculate,
        lambda: station.send_model(slot=1, overwrite=True),
        lambda: station.use_calibration(first.id),
        lambda: station.measure_standard("thru", prompt=False),
    ):
        with pytest.raises(trdlab.InputError, match=r"MY00000001.*is now.*MY00000002"):
            action()
    assert "another analyzer" in refusal_of_a_lot(rack)
    raw = station.measure_raw()
    with pytest.raises(trdlab.InputError, match="MY00000002"):
        rack.lab.derive(raw.name, calibration=first.id)
    bench.analyzer.identity = FIRST
    assert verify(station, bench, "thru").verification.passed
    assert refusal_of_a_lot(rack) == ""
    bench.analyzer.identity = SECOND
    second = calibrate(rack)
    assert station.measure().calibration == second.id


def test_row_1_live_frames_stop_when_the_analyzer_is_exchanged(rack, station, bench):
    calibrate(rack)
    station.live()
    try:
        bench.analyzer.identity = SECOND
        bench.power_cycle()
        until(lambda: "MY00000002" in station.status().instrument)
        sweeps = station.status().sweeps
        refusals = rack.log("one").count("live sweep failed")
        until(lambda: rack.log("one").count("live sweep failed") > refusals or station.status().sweeps > sweeps)
        assert station.status().sweeps == sweeps
    finally:
        station.live(False)


def test_row_1_new_firmware_is_no_other_analyzer(rack, station, bench):
    info = calibrate(rack)
    bench.analyzer.identity = FIRST_UPDATED
    measurement = station.measure()
    assert (measurement.calibration, measurement.instrument, measurement.notes) == (info.id, FIRST_UPDATED, ())
    assert refusal_of_a_lot(rack) == ""


def test_row_5_age_is_right_whatever_the_stations_clock_says(rack, station, bench):
    need(FAKETIME, "libfaketime is not installed")
    offset = rack.folder / "clock"
    offset.write_text("+8h\n")
    fake = {"FAKETIME_TIMESTAMP_FILE": str(offset), "FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    restart(rack, "one", LD_PRELOAD=str(FAKETIME), **fake)
    try:
        calibrate(rack)
        assert "old, and the plan allows" in refusal_of_a_lot(rack, max_age="1ms")
        assert refusal_of_a_lot(rack) == ""
        assert "8 h ahead of the broker's" in rack.cli("status").stdout
        for step in ("+16h", "-8h"):
            (rack.folder / "next").write_text(f"{step}\n")
            (rack.folder / "next").replace(offset)
            assert 0 < station.status().calibration_age < 600
    finally:
        restart(rack, "one")
    assert "old, and the plan allows" in refusal_of_a_lot(rack, max_age="1ms")
    assert refusal_of_a_lot(rack) == ""


def test_row_6_a_failure_stays_with_its_calibration(rack, station, bench):
    bad = calibrate(rack)
    assert verify(station, bench, "thru").verification.passed
    failure = verify(station, bench, "reflect")
    good = calibrate(rack)
    assert verify(station, bench, "thru").verification.passed
    measured = station.measure()
    assert failure.id in " ".join(rack.lab.derive(measured.id, calibration=bad.id).sweep.comments)
    recalled = station.use_calibration(bad.id)
    assert "verification failed" in refusal_of_a_lot(rack)
    assert "verification-failed" in [finding.code for finding in recalled.findings]

    rack.terminate("one")  # and its disk is replaced, so that only the database knows
    for path in rack.file.data.glob("one.spool*"):
        path.unlink()
    rack.start("one")
    station.use_calibration(bad.id)
    assert station.status().check.id == failure.id
    assert verify(station, bench, "thru").verification.passed
    station.use_calibration(good.id)
    station.use_calibration(bad.id)
    assert refusal_of_a_lot(rack) == ""
    assert "FAILED" not in " ".join(rack.lab.derive(measured.id, calibration=bad.id).sweep.comments)


def test_row_7_a_measurement_after_a_failed_verification_says_so(rack, station, bench):
    calibrate(rack)
    failure = verify(station, bench, "reflect")
    done = rack.cli("measure", "--station", "one", "--yes", "--serial", "doubtful", "-o", "doubtful.s2p")
    assert "FAILED its last verification" in done.stderr
    assert "FAILED its last verification" in (rack.folder / "doubtful.s2p").read_text()
    (entry,) = rack.lab.history(serial="doubtful")
    assert "failed verification" in entry.summary
    assert rack.lab.measurement(entry.id).failed_verification == failure.id
    assert "FAILED" in " ".join(rack.lab.derive(entry.id, length=1e-3).sweep.comments)

    async def look():
        async with console(rack, "one") as person:
            await person.sees("CAL FAILED", "Measured doubtful")

    asyncio.run(look())
    assert verify(station, bench, "thru").verification.passed
    cleared = station.measure()
    assert (cleared.failed_verification, cleared.notes) == ("", ())


@pytest.mark.skipif(not SOAK, reason="starts Chromium: set TRDLAB_SOAK=1")
def test_row_7_the_web_page_says_so(rack, station, bench):
    from playwright.sync_api import expect

    from tests.web.browser import chromium

    rack.start("web1")
    calibrate(rack)
    verify(station, bench, "reflect")
    bench.insert("device")
    measurement = station.measure("A17")
    with chromium() as browser:
        page = browser.new_page()
        for number, path in enumerate(("station/one", f"history?show={measurement.id}")):
            page.goto(f"http://127.0.0.1:{rack.web_port}/{path}")
            expect(page.get_by_role("alert")).to_contain_text("FAILED its last verification")
            page.screenshot(path=rack.folder / f"page{number}.png")


def test_row_7_also_when_the_verdict_was_not_known_at_the_time_of_the_sweep(rack, station, bench):
    calibrate(rack)
    rack.kill("calibration1")
    try:
        with trdlab.Lab(rack.url, timeout=4) as hasty:
            for action in (lambda x: verify(x, bench, "reflect"), lambda x: x.measure("in an outage")):
                waiting = station.status().unstored
                with pytest.raises(trdlab.LabError):
                    action(hasty.station("one"))
                until(lambda before=waiting: station.status().unstored > before)
    finally:
        rack.start("calibration1")
    (entry,) = until(lambda: rack.lab.history(serial="in an outage"))
    assert "FAILED its last verification" in " ".join(rack.lab.measurement(entry.id).notes)


def test_row_10_another_stations_calibration_is_applied_only_by_force(rack, station, bench):
    calibrate(rack)
    foreign = calibrate(rack, "two")
    export = ("export", station.measure().id, "--calibration", foreign.id, "-o", "foreign.s2p")
    assert "is of the station two" in rack.cli(*export, code=2).stderr
    assert not (rack.folder / "foreign.s2p").exists()
    assert "is of the station two" in rack.cli(*export, "--force").stderr
    assert f"Warning: Calibration {foreign.id} is of the station two" in (rack.folder / "foreign.s2p").read_text()


def test_row_19_a_restored_backup_gets_the_calibration_again(rack, station, bench):
    database = rack.file.data / "trdlab.sqlite"
    backup = rack.folder / "backup.sqlite"
    with contextlib.closing(sqlite3.connect(database)) as live, contextlib.closing(sqlite3.connect(backup)) as copy:
        live.backup(copy)
    info = calibrate(rack)
    terms = np.array(rack.lab.calibration(info.id).terms)
    failure = verify(station, bench, "reflect")
    station.begin_calibration()  # so the station no longer has the standards for that reason
    rack.terminate("storage1")
    for path in rack.file.data.glob("trdlab.sqlite-*"):
        path.unlink()
    backup.replace(database)
    rack.start("storage1")
    with pytest.raises(trdlab.InputError):
        rack.lab.calibration(info.id)

    assert station.measure().calibration == info.id
    assert np.array_equal(rack.lab.calibration(info.id).terms, terms, equal_nan=True)
    assert all(rack.lab.raw(id).name == id for ids in info.standards.values() for id in ids)
    assert not rack.lab.measurement(failure.id).verification.passed


def test_row_20_a_derived_record_names_who_derived_it(rack, station, bench):
    calibrate(rack)
    original = station.measure("twice")
    with trdlab.Lab(rack.url, key=rack.folder / "bob.key", operator="Robert") as lab:
        derived = lab.derive(original.id, length=1e-3, keep=True)
    entries = {entry.id: entry for entry in rack.lab.history(serial="twice")}
    assert entries[derived.id].operator == "Robert (key bob)"
    assert entries[original.id].operator == "tester (key agent)"
    assert f"derived from {original.id}" in entries[derived.id].summary
    stored = rack.lab.measurement(derived.id)
    assert stored.operator == "Robert"
    assert f"Derived: from {original.id} by Robert (key bob)" in stored.sweep.comments


@soak_only
def test_row_23_the_most_connections_are_solved(rack, station, bench):
    kit = station.status().kit
    kit = replace(kit, stimulus=replace(kit.stimulus, points=21), delays=(*kit.delays, 0.5e-3))  # 160 arrays in all

    def insert(question):
        bench.insert(question.part, length=station.status().progress.prompt.length)

    info = station.calibrate(kit, connections=20, prompt=insert)
    assert [len(ids) for ids in info.standards.values()] == [20, 20, 20, 20]
    assert {len(sweeps) for sweeps in rack.lab.calibration(info.id).standards.raw.values()} == {20}
    assert station.measure().sweep.uncertainty is not None


@pytest.mark.skipif(not SOAK, reason="sweeps 60 MiB: set TRDLAB_SOAK=1")
@pytest.mark.parametrize(("points", "connections"), [(100_001, 2), (13_500, 20)])
def test_row_23_the_largest_calibration_works_and_a_larger_one_is_refused_at_once(
    tmp_path, monkeypatch, points, connections
):
    monkeypatch.delenv("TRDLAB_KEY", raising=False)  # the module's lab may have set it, and this one has no keys

    def edit(text):
        text = text.replace('driver = "hp8510"', 'driver = "pna"\ntimeout = "30s"')
        return text.replace("fast = true", 'fast = true\nmodel = "pna"')

    with Rack(tmp_path, edit=edit) as rack:
        station = rack.start().lab.station("sim1")
        kit = station.status().kit
        largest = replace(kit, stimulus=replace(kit.stimulus, points=100_001))
        with pytest.raises(trdlab.InputError, match="at most 2 connection"):
            station.calibrate(largest, connections=3)
        assert station.status().sweeps == 0
        info = station.calibrate(replace(kit, stimulus=replace(kit.stimulus, points=points)), connections=connections)
        assert station.verify().verification.passed
        assert station.measure().calibration == info.id
