"""Bias sweeps, currents and live bias with real processes, judged by the simulated chip's law and the supply's log."""

import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import trdlab
from tests.rack import TRDLAB, until
from tests.shared import SOAK
from trdlab import BiasCurrent, errors
from trdlab_agents.simulator.bench import fet
from trdlab_schemas.services import History

BIAS = {"gate": -0.5, "drain": 5.0}
LONG = {"gate": np.linspace(-1, 0, 101), "drain": [1, 2, 3, 4, 5]}  # never finished
LONG_FLAGS = "sweep --bias gate -1V:0V:10mV --bias drain 1V:5V:1V --yes --serial"
soak = pytest.mark.skipif(not SOAK, reason="waits for a dead client's deadline; TRDLAB_SOAK=1")


@pytest.fixture
def station(rack):
    return rack.lab.station("sim1")


def command(rack, words):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*TRDLAB, *words.split(), "--lab", rack.url], text=True, **pipes)


def has_points(rack, serial):
    return len(rack.lab.history(serial=serial)) >= 2


def kept(rack, serial):
    """The interrupted family, which must have every point that was stored."""
    (entry,) = until(lambda: rack.lab.history(kind="family", serial=serial))
    family = rack.lab.family(entry.id)
    assert family.interrupted and entry.summary.endswith("interrupted")
    assert 2 <= len(family) == len(rack.lab.history(serial=serial, limit=None)) < family.record.planned
    return family


def test_a_grid_in_one_insertion_within_a_dissipation(rack, station, supply, tmp_path):
    grid = {"drain": [1, 3, 5, 6], "gate": [-1.0, -0.2]}
    family = station.bias_sweep("G1", 1.5e-3, bias=grid, max_dissipation=0.3)
    wanted = [(gate, drain) for gate in grid["gate"] for drain in grid["drain"]]
    within = [(gate, drain) for gate, drain in wanted if drain * fet.drain_current(gate, drain) < 0.3]
    assert list(zip(family.values("gate"), family.values("drain"), strict=True)) == within == wanted[:-2]
    assert family.record.left_out == [{"gate": -0.2, "drain": 5}, {"gate": -0.2, "drain": 6}]
    assert "300 mW" in family.notes[0] and not family.interrupted
    assert max(x["drain"] * fet.drain_current(x["gate"], x["drain"]) for x in supply()) <= 0.3
    assert sum(x["event"] == "insert" for x in supply()) == 1
    assert family.values("drain_amps") == pytest.approx([fet.drain_current(*x) for x in within], abs=2e-4)
    gain = family.values("s21", at=30e9) - [20 * np.log10(fet.gain(*x)) for x in within]
    assert np.ptp(gain) < 0.1

    rack.cli("export", family.id[:8], "-o", tmp_path / "x.mdf")
    again = trdlab.read_all(tmp_path / "x.mdf")
    assert [x.variables for x in again] == [x.variables for x in rack.lab.family(family.id)]
    assert again.without_readings().variables == ["gate", "drain"]
    axes = again.plot("drain_amps", against="drain_volts").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("drain_volts, V", "drain_amps, mA")
    assert [(x.get_label(), len(x.get_xdata())) for x in axes.lines] == [("gate = -1 V", 4), ("gate = -0.2 V", 2)]
    assert len(again.plot("s21", against="drain_amps", at=30e9).axes[0].lines) == len(grid["drain"])

    assert family.id in [x.id for x in rack.lab.history(kind=None)]
    assert family.id not in [x.id for x in rack.lab._bus.call("storage", History()).entries]  # as an old client asks


def test_nothing_comes_on_for_a_request_with_one_bad_point(rack, station):
    before = rack.bench().supply_log()
    for wrong in ({"gate": [-1, 0.1], "drain": 5}, {"drain": [1, 2]}, {"gate": []}, {"gate": "1V"}, {}):
        with pytest.raises(trdlab.InputError):
            station.bias_sweep(bias=wrong)
    with pytest.raises(trdlab.InputError, match="limit"):
        station.measure(bias={"drain": 5}, bias_current=BiasCurrent("drain", 0.2, "gate"))
    with pytest.raises(trdlab.InputError, match="never biased"):
        station.verify(bias=BIAS)
    assert rack.bench().supply_log() == before


def test_bias_to_a_current(station, supply):
    currents = [BiasCurrent("drain", amps, "gate") for amps in (0.04, 0.14)]
    family = station.bias_sweep("C1", bias={"drain": 5, "gate": -1.3}, bias_current=currents[:1])
    assert fet.drain_current(family.values("gate_volts")[0], 5) == pytest.approx(0.04, rel=0.01)
    assert max(fet.drain_current(x["gate"], x["drain"]) for x in supply()) < 0.0405
    assert family.values("drain_target") == [0.04]
    with pytest.raises(errors.BiasNotReached, match="end of its range"):
        station.measure(bias={"drain": 5, "gate": -0.2}, bias_current=currents[1])


def test_raw_sweeps_and_verifications_take_a_bias(station, supply):
    low = {"gate": -1.2, "drain": 5.0}
    assert "Bias: gate -1.2 V" in " ".join(station.measure_raw(bias=low).comments)
    known = station.measure("K1", bias=low).sweep
    assert station.verify(known, serial="K1", bias=low).verification.passed
    assert not station.verify(known, serial="K1", bias=BIAS).verification.passed
    assert station.verify().verification.passed


@pytest.mark.parametrize(
    ("how", "error"), [("cancel", errors.Cancelled), ("short", errors.OverCurrent), ("kill", errors.OutcomeUnknown)]
)
def test_an_interrupted_sweep_keeps_its_points(rack, station, supply, how, error):
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(station.bias_sweep, how, bias=LONG)
        until(lambda: has_points(rack, how))
        if how == "cancel":
            station.cancel()
        elif how == "short":
            rack.bench().short(1.0)
        else:
            rack.processes["sim1"].send_signal(signal.SIGSTOP)
            while len(rack.bench().supply_log()[-1]["on"]) < 2:  # so that it dies with both rails on
                rack.processes["sim1"].send_signal(signal.SIGCONT)
                rack.bench().state()
                rack.processes["sim1"].send_signal(signal.SIGSTOP)
            rack.kill("sim1")
            rack.start()
        with pytest.raises(error) as raised:
            call.result()
    rack.bench().short(0)
    assert kept(rack, how).id in str(raised.value)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_sweep_whose_client_is_stopped(rack, station, supply, how):
    with command(rack, f"{LONG_FLAGS} {how.name}") as client:
        until(lambda: has_points(rack, how.name))
        client.send_signal(how)
        _, said = client.communicate()
    family = kept(rack, how.name)
    assert family.id in said if how == signal.SIGINT else "no longer heard" in family.notes[0]
    station.lease(takeover=True).release()


def test_a_live_bias_is_stepped_within_its_limits(rack, station, supply):
    with rack.lab.events("frame/sim1/") as events, station.live_bias(BIAS) as live:

        def gains():
            return [np.abs(x.body.trace.s[100, 1, 0]) for x in events.drain() if not x.body.measurement]

        before = until(gains)[-1]
        assert (station.status().state, station.status().live_bias.owner) == ("live", "tester")
        for rail, volts in (("gate", 0.1), ("drain", float("nan")), ("other", 1.0)):
            with pytest.raises(trdlab.InputError):
                live.set(rail, volts)
        assert live.set("gate", -1.0).readings[1].amps == pytest.approx(fet.drain_current(-1, 5), abs=2e-4)
        until(lambda: [x for x in gains() if x / before == pytest.approx(fet.gain(-1, 5), rel=0.02)])
    assert not rack.bench().supply_log()[-1]["on"] and not station.status().live


def test_what_ends_a_live_bias(rack, station, supply):
    assert "time limit" in station.live_bias(BIAS, seconds=1.5).wait()
    live = station.live_bias(BIAS)
    assert station.measure("unbiased").bias == () and "something else" in live.wait()
    live = station.live_bias(BIAS)
    station.live(False)
    assert "switched" in live.wait()
    with pytest.raises(trdlab.InputError, match="is off"):
        live.set("gate", -1)
    with station.lease():
        live = station.live_bias(BIAS)
    with pytest.raises(errors.Cancelled, match="lease released"):
        live.wait()
    with pytest.raises(errors.OverCurrent), station.live_bias(BIAS) as live:
        rack.bench().short(1.0)
        live.wait()
    rack.bench().short(0)


@pytest.mark.parametrize("ending", ["off", pytest.param("kill", marks=soak)])
def test_a_live_bias_from_the_command_line(rack, station, supply, ending):
    with command(rack, "live --bias gate -0.5V --bias drain 5V --for 5min --yes") as client:
        assert "drain 5.000 V 60.0" in client.stdout.readline()
        print("drain 7V\ngate -1V", file=client.stdin, flush=True)
        assert re.match(r"gate -1.000 V .* drain 5.000 V 21.2", client.stdout.readline())
        if ending == "kill":
            client.kill()
        said, warned = client.communicate("off\n")
    assert "outside 0 to 6 V" in warned
    assert ending == "kill" or (client.returncode == 0 and "The bias is off" in said)
    until(lambda: not station.status().live)
    station.lease(takeover=True).release()
