"""Kills, outages, full disks and leases."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import trdlab
from tests.rack import Rack, until
from trdlab import errors
from trdlab_agents.instrument import spool


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    def edit(text):
        return text.replace("fast = true", 'fast = true\nsweep_time = "30ms"')

    with Rack(tmp_path_factory.mktemp("lab"), edit=edit) as rack:
        rack.start("sim1", "storage1", "calibration1", wait=False)  # before their broker and their analyzer
        until(lambda: "started" in rack.log("sim1"))
        yield rack.start().calibrate()


@pytest.fixture
def station(rack):
    return rack.lab.station("sim1")


def sweeps(rack):
    return rack.bench().state()["sweeps"]


def test_with_storage_down_a_sweep_waits_on_disk_through_a_kill(rack, station):
    until(lambda: station.status().unstored == 0)
    rack.kill("storage1")
    with trdlab.Lab(rack.url, timeout=3) as lab, pytest.raises(errors.NotStoredYet, match="do not measure again"):
        lab.station("sim1").measure("waiting")
    assert station.status().unstored == 1
    rack.kill("sim1", "calibration1")
    rack.start()
    assert len(until(lambda: rack.lab.history(serial="waiting"))) == 1
    until(lambda: station.status().unstored == 0)


@pytest.mark.parametrize("victim", ["broker", "sim1"])
def test_a_kill_in_mid_sweep(rack, station, victim):
    before, bench = sweeps(rack), psutil.Process(rack.processes["simulator1"].pid)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(station.measure, victim)
        until(lambda: sweeps(rack) > before)
        bench.suspend()
        rack.kill(victim)
        bench.resume()
        rack.start()
        if victim == "broker":
            assert [x.id for x in until(lambda: rack.lab.history(serial=victim))] == [call.result().id]
            assert sweeps(rack) == before + 4
        else:
            with pytest.raises(errors.OutcomeUnknown):
                call.result()
            assert rack.lab.history(serial=victim) == []
            assert sweeps(rack) <= before + 4


def test_a_new_broker_gives_no_half_list_of_stations(rack, station):
    rack.kill("broker")
    rack.start(wait=False)
    assert rack.lab.stations() == ["sim1"]


def test_a_half_done_calibration_and_a_lease_survive_a_restart(rack, station):
    with station.lease("calibrating"):
        station.begin_calibration()
        station.measure_standard("thru")
        station.measure_standard("reflect")
        assert rack.terminate("sim1") == 0
        rack.start()
        before = sweeps(rack)
        with pytest.raises(errors.StationHeld):
            rack.lab.station("sim1").measure()
        assert station.calibrate(resume=True).id == station.status().calibration.id
    assert sweeps(rack) == before + 4


def test_leases_queue_in_order_and_a_dead_script_frees_its_station(rack, station):
    script = (
        f"import trdlab; trdlab.Lab('{rack.url}', operator='ada').station('sim1').lease('tuning', seconds=2); input()"
    )
    order = []

    def wait_for_it(note):
        with rack.lab.station("sim1").lease(note, wait=60) as lease:
            order.append((note, lease.fence))

    with (
        subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as holder,
        ThreadPoolExecutor() as pool,
    ):
        fence = until(lambda: station.status().holder).fence
        assert "held by ada (tuning)" in rack.cli("measure", code=3).stderr
        for n, note in enumerate(("first", "second"), 1):
            pool.submit(wait_for_it, note)
            until(lambda n=n: len(station.status().queue) == n)
        holder.kill()
    assert order == [("first", fence + 1), ("second", fence + 2)]


def test_a_lapsed_holder_is_fenced_out_once_another_has_been_there(rack, station):
    script = f"""
import trdlab
station = trdlab.Lab('{rack.url}').station('sim1')
station.lease(seconds=1)
for line in iter(input, ""):
    try:
        print(station.measure(line).serial, flush=True)
    except trdlab.Error as error:
        print(error.code, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        for intruder, expected in ((False, b"late\n"), (True, b"held\n")):
            until(lambda: station.status().holder)
            psutil.Process(holder.pid).suspend()
            until(lambda: not station.status().holder)
            if intruder:
                station.measure()
            psutil.Process(holder.pid).resume()
            holder.stdin.write(b"late\n")
            holder.stdin.flush()
            assert holder.stdout.readline() == expected
        holder.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_disk_that_takes_no_more_stops_acquisition_until_it_does(rack, station):
    agent, before = psutil.Process(rack.processes["sim1"].pid), sweeps(rack)
    limits = agent.rlimit(psutil.RLIMIT_FSIZE)
    agent.rlimit(psutil.RLIMIT_FSIZE, (1, limits[1]))
    try:
        with pytest.raises(errors.LabError, match=r"free some disk space.*Do not delete the spool"):
            station.measure("full")
    finally:
        agent.rlimit(psutil.RLIMIT_FSIZE, limits)
    assert sweeps(rack) == before
    assert np.isfinite(station.measure("room").sweep.s).all()


def test_a_nearly_full_disk_is_noticed_before_the_sweep(tmp_path):
    disk = spool.Spool(tmp_path / "x.spool")
    with pytest.raises(errors.LabError, match="is full"):
        disk.check_room(2**60)
    disk.close()


def test_every_process_stops_cleanly_on_sigterm(rack):
    assert {rack.terminate(name) for name in list(rack.commands)} == {0}
    assert not any("Traceback" in rack.log(name) for name in rack.commands)
