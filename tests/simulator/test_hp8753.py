"""Where the 8753 family differs from the 8510."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from trdlab_agents.simulator.hp8753 import HP8753

from .client import IDEAL, F, block, shown


def upload(vna, terms):
    vna.write("CORROFF;FORM3;CALIFUL2;")
    for n, term in enumerate(terms, 1):
        vna.send(b"INPUCALC%02d;" % n + block(term))
    assert vna.ask("OPC?;SAVC;") == "1"


@pytest.mark.parametrize(("model", "highest"), [("hp8753", 6e9), ("hp8720", 20e9), ("hp8722", 40e9)])
def test_each_model_has_its_name_and_range(station, model, highest):
    _, vna = station(model)
    assert model[2:] in vna.ask("*IDN?") == vna.ask("OUTPIDEN;") == vna.ask("IDN?;")
    assert float(vna.ask("STOP 50 GHZ;STOP?;")) == highest
    assert float(vna.ask("POIN 1601;POIN?;")) == 1601
    assert (vna.ask("LINFREQ?;"), vna.ask("LOGFREQ;LINFREQ?;")) == ("1", "0")


@pytest.mark.parametrize("command", ["CALS1", "AVERON 16", "USER2", "NUMEB2", "STEP", "FACTPRES"])
def test_parsing_resumes_after_a_syntax_error(station, command):
    _, vna = station("hp8722")
    assert float(vna.ask(f"{command};POIN?;")) == 201
    assert vna.poll() == 8
    assert (vna.error(), vna.error()) == ("SYNTAX ERROR", None)
    assert vna.ask("ESR?;") == vna.ask("CLES;ESR?;") == "32"
    vna.clear()
    assert vna.ask("ESR?;") == "0"


def test_opc_watches_the_command_after_it(station):
    _, vna = station("hp8722")
    assert vna.ask("OPC?;SING;") == vna.ask("ESB?;") == "1"
    vna.write("SING;OPC?;CORROFF;")
    vna.is_silent()
    assert vna.ask("WAIT;") == "1"
    assert "NOTHING TO SAY" in vna.error()


@pytest.mark.parametrize(("seconds", "status"), [(0, 96), (3600, 0)])
def test_a_serial_poll_tells_when_the_sweep_is_done(station, seconds, status):
    _, vna = station("hp8722", sweep_time=seconds)
    vna.write("CLES;ESE1;SRE32;OPC;SING;")
    assert vna.poll() == status


def test_the_last_part_lingers_in_an_average_that_is_not_restarted(station):
    sim, vna = station("hp8722")
    thru = vna.array("S21;AVERFACT 4;AVERO1;NUMG 4;OUTPRAW1;")
    sim.insert("device")
    device = sim.bench.raw(F)[:, 1, 0]
    assert_allclose(vna.array("NUMG 4;OUTPRAW1;"), device + 0.75**4 * (thru - device))
    assert_allclose(vna.array("AVERREST;NUMG 4;OUTPRAW1;"), device)


@pytest.mark.parametrize(("groups", "averages"), [(1, 1), (64, 64)])
def test_averaging_needs_its_groups(station, groups, averages):
    sim, vna = station("hp8722", noise=True)
    noisy = vna.array(f"AVERON;AVERFACT 64;AVERREST;NUMG {groups};OUTPRAW1;")
    noise = noisy - sim.bench.raw(F, averaging=10**6)[:, 0, 0]
    assert np.std(noise) == pytest.approx(1e-4 / np.sqrt(averages), rel=0.2)


def test_there_is_one_calibration_and_a_preset_loses_it(station):
    sim, vna = station("hp8722")
    assert (vna.ask("CORRON;CORR?;"), vna.error()) == ("0", "CALIBRATION REQUIRED")
    upload(vna, [0.1, 0, 0.5, *IDEAL[3:]])
    assert vna.ask("CORR?;") == vna.ask("CALIFUL2?;") == "1"
    assert_allclose(vna.array("OUTPCALC03;"), 0.5)
    vna.send(b"HOLD;INPURAW1;" + block(0.3))
    assert_allclose(shown(sim)[:, 0, 0], 0.4, 1e-4)
    assert_allclose(vna.array("SING;OUTPRAW4;"), sim.bench.raw(F)[:, 1, 1])
    assert vna.ask("SAVEREG07;OPC?;PRES;") == "1"
    assert vna.ask("CALIFUL2?;") == "0"
    assert vna.ask("RECAREG07;CORR?;") == "1"
    assert (vna.ask("POIN 51;CORR?;"), vna.error()) == ("0", "CORRECTION TURNED OFF")


def test_a_one_path_test_set_repeats_the_forward_data(station):
    sim, vna = station("hp8722", one_path=True)
    sim.insert("device")
    s = vna.measure()
    assert_array_equal(s[:, :, 1], s[:, ::-1, 0])


def test_every_quirk_at_once_still_makes_an_analyzer(station):
    _, vna = station("hp8722", quirks=HP8753.QUIRKS.keys() - {"unpaced-arrays-lost"})  # this client does not pace them
    upload(vna, IDEAL)
    assert (vna.ask("CORR?;"), vna.ask("OPC?;CORRON;")) == ("0", "1")
    vna.write("FORM5;OUTPDATA;")
    assert vna.visa.read_raw()[:4] == b"#A\x06\x48"
    vna.is_silent()
    assert (vna.error(), vna.ask("PRES;CALIFUL2?;")) == (None, "1")
