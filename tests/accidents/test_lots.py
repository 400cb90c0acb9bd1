"""Accidents that befall a lot, on one simulated station with real processes."""

import os
import signal
import subprocess
import sys

import pytest

from tests.rack import TRDLAB, Rack, by_hand, until
from tests.shared import soak_only
from trdlab import Limit, Plan
from trdlab.bus.client import Client
from trdlab.bus.sockets import Address
from trdlab_agents.config import read_lab
from trdlab_cli.supervisor import SUPERVISED
from trdlab_schemas.production import GetLot, Judge

DRAIN = 2
BIAS = {"on": {"gate": -0.5, "drain": 5.0}}
# A sequencer whose wall clock is 60 s slow for as long as a file exists.
STEPPED = """
import datetime, os, runpy, sys
from trdlab_schemas import records
flag = sys.argv.pop(1)
class Stepped:
    def now(zone):
        return datetime.datetime.now(zone) - datetime.timedelta(seconds=60 * os.path.exists(flag))
records.datetime = Stepped
runpy.run_module("trdlab_cli", run_name="__main__")
"""


def start_sequencer(rack):
    command = [sys.executable, "-c", STEPPED, rack.folder / "step", *rack.commands["sequencer1"]]
    env = {**os.environ, SUPERVISED: "1"}
    rack.processes["sequencer1"] = subprocess.Popen(command, stdin=subprocess.PIPE, env=env)


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    def edit(text):
        return text.replace("fast = true", 'fast = true\nsweep_time = "5ms"')

    with Rack(tmp_path_factory.mktemp("lab"), edit=edit) as rack:
        start_sequencer(rack)
        yield rack.start()


@pytest.fixture
def station(rack):
    station = rack.lab.station("sim1")
    calibrate(station)
    return station


def calibrate(station, kit=None):
    with station.lease(wait=60):
        station.calibrate(kit)


def passes_verification(station):
    with station.lease(wait=60):
        return station.verify().verification.passed


def plan(**options):
    return Plan("simple", [Limit("gain", "db", "S21", min=-60.0)], 1.5e-3, **options)


def open_lot(rack, *serials):
    """One that has tested `serials` since its opening verification."""
    lot = rack.lab.run(plan(verify_every=25))
    for serial in serials:
        lot.add(serial)
    until(lambda: not lot.status().left)
    return lot


def suspects(lot):
    outcome = lot.wait()
    assert lot.status().suspect == len(outcome.suspect)
    return [x.serial for x in outcome.results if x.id in outcome.suspect]


def test_a_calibration_that_an_instrument_fault_cuts_short_is_tried_again(rack, station):
    rack.bench().drift(0.05)
    assert not passes_verification(station)
    rack.bench().fault("zeros")
    lot = rack.lab.run(plan(recalibrate=True), ["A"])
    until(lambda: lot.status().state == "done")
    assert rack.bench().state()["fault"] is None
    assert lot.outcome().final["A"].verdict == "PASS"


def test_row_2_a_timeout_in_the_closing_verification(rack, station):
    lot = open_lot(rack, "A", "B")
    rack.bench().drift(0.05)
    rack.bench().fault("timeout")
    lot.close()
    assert suspects(lot) == ["A", "B"]
    assert [x.action for x in lot.outcome().notes][-2:] == ["verification failed", "done"]


@pytest.mark.parametrize("drifts", [True, False])
def test_row_3_a_verification_speaks_for_its_own_calibration_whoever_ran_it(rack, station, drifts):
    lot = open_lot(rack, "A")
    lot.abort()
    lot.wait()
    if drifts:
        rack.bench().drift(0.05)
    assert passes_verification(station) != drifts
    calibrate(station)
    lot.resume()
    lot.add("B")
    lot.close()
    assert suspects(lot) == (["A"] if drifts else [])


def test_row_4_the_sequencers_clock_steps_back(rack, station):
    lot = open_lot(rack, "A")
    (rack.folder / "step").touch()
    try:
        lot.add("B")
        until(lambda: not lot.status().left)
        rack.bench().drift(0.05)
        lot.close()
        assert suspects(lot) == ["A", "B"]
    finally:
        (rack.folder / "step").unlink()
    first, second = lot.outcome().results
    assert second.time < first.time


def lot_with_no_script(rack):
    checked = plan()

    @checked.check(max=1.0)
    def ripple(m):
        return 0.0

    return rack.lab.run(checked, ["A"]), checked


def test_row_9_a_script_answers_with_no_figures(rack, station):
    lot, _ = lot_with_no_script(rack)
    bus = Client(Address.of(rack.url, None))
    (waiting,) = until(lambda: bus.call("sequencer", GetLot(lot=lot.id)).unjudged)
    bus.call("sequencer", Judge(lot=lot.id, result=waiting.id, figures=[]))
    bus.close()
    (result,) = lot.wait().results
    assert result.verdict == "ERROR"
    assert "ripple" in result.reason


def test_row_25_attach_says_that_it_waits_for_a_dead_script(rack, station):
    lot, checked = lot_with_no_script(rack)
    said = rack.folder / "attach.txt"
    with said.open("w") as file:
        attach = subprocess.Popen([*TRDLAB, "lot", "attach", lot.id, "--lab", rack.url], stdout=file, stderr=file)
    try:
        until(lambda: "checks (ripple), which run in the script of tester" in said.read_text(), 30)
    finally:
        rack.lab.lot(lot.id, checked).wait()
        code = attach.wait(60)
    assert code == 0


@soak_only
def test_row_24_a_lot_larger_than_a_message(rack, station):
    """Long names make 36 parts more than 64 MiB."""
    limits = [Limit(f"{n:03}" + "\U00020000" * 197, "db", "S21", min=-60.0, max=60.0) for n in range(600)]
    lot = rack.lab.run(Plan("wide", limits, 1.5e-3), [str(n) for n in range(36)])
    until(lambda: lot.status().state == "done", 150)
    assert [len(x.figures) for x in rack.lab.lot(lot.id).outcome().results] == [1200] * 36


def slow_biased_lot(rack, averaging):
    """One whose first part is under bias, and the means to read the supply's log from its start."""
    kit = rack.folder / "slow.toml"
    kit.write_text((rack.folder / "kit.toml").read_text().replace("points = 201", f"averaging = {averaging}"))
    calibrate(rack.lab.station("sim1"), kit)
    start = len(rack.bench().supply_log())
    lot = rack.lab.run(plan(bias=BIAS), list("ABCDEFGH"))
    until(lambda: any(DRAIN in x["on"] for x in rack.bench().supply_log()[start:]))
    return lot


def test_row_15_an_abort_needs_no_storage_and_outlives_the_sequencer(rack):
    lot = slow_biased_lot(rack, 40)
    rack.kill("storage1")
    try:
        command = [*TRDLAB, "lot", "abort", lot.id, "--lab", rack.url]
        done = subprocess.run(command, capture_output=True, text=True, timeout=40)
        assert "is aborted" in done.stdout
        assert "its record follows when storage answers" in done.stdout
        assert not rack.lab.station("sim1").status().holder
        until(lambda: not rack.bench().supply_log()[-1]["on"])
        changes = len(rack.bench().supply_log())
        rack.kill("sequencer1")
        start_sequencer(rack)
    finally:
        rack.start()
    assert [x.action for x in lot.wait().notes] == ["aborted"]
    assert not any(x["on"] for x in rack.bench().supply_log()[changes:])


def test_row_16_a_frozen_sequencer_wakes_to_find_its_lot_aborted(rack):
    lot = slow_biased_lot(rack, 20)
    first = rack.processes.pop("sequencer1")
    try:
        first.send_signal(signal.SIGSTOP)
        until(lambda: all(x.kind != "sequencer" for x in rack.lab.agents()))
        rack.start()
        lot.abort()
        lot.wait()
        until(lambda: not rack.bench().supply_log()[-1]["on"])
        changes = len(rack.bench().supply_log())
        stored = {x.id for x in rack.lab.history(kind="part", limit=None)}
        first.send_signal(signal.SIGCONT)
        first.wait(60)  # the broker refuses it its name
    finally:
        first.kill()
        first.communicate()
    assert not any(x["on"] for x in rack.bench().supply_log()[changes:])
    assert {x.id for x in rack.lab.history(kind="part", limit=None)} == stored


def test_row_8_another_serial_is_scanned_at_a_prompt(rack, station):
    """Last, since it takes the station's handler away."""
    rack.kill("sim1", "simulator1")
    rack.path.write_text(by_hand(rack.path.read_text()))
    rack.file = read_lab(rack.path)
    rack.start()
    until(lambda: not station.status().holder)
    lot = rack.lab.run(plan(stations=["sim1"]), ["SN-A"])
    done = rack.cli("lot", "attach", lot.id, "--station", "sim1", input="SN-B\nn\n", code=3)
    assert "that is SN-B, and SN-A was asked for" in done.stderr
    assert [x.verdict for x in lot.outcome().results] == ["ABORTED"]
    assert not rack.lab.history(serial="SN-A", kind="measurement")
