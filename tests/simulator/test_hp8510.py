"""What the 8510 refuses, and the traps that it sets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from .client import IDEAL, ORDER, F, block, shown


@pytest.mark.parametrize(
    ("model", "command"),
    [("hp8510c", x) for x in ("*IDN?", "STAR?", "DENOB2", "CALS 1", "INPUCALC1")]
    + [("hp8510b", x) for x in ("FACTPRES", "FOUPSPLI")],
)
def test_an_unknown_mnemonic_stalls_the_bus_until_device_clear(station, model, command):
    _, vna = station(model)
    vna.write(f"{command};OUTPIDEN;")
    assert vna.poll() & 32
    vna.is_silent()
    vna.times_out(lambda: vna.write("CLES;"))
    vna.clear()
    assert vna.poll() == 0
    assert (vna.error(), vna.error()) == ("SYNTAX ERROR", None)
    assert float(vna.ask("star;outpacti")) == 26.5e9


@pytest.mark.parametrize(
    ("form", "points", "header", "dtype"),
    [(3, 201, "23410C90", ">c16"), (2, 801, "23411908", ">c8"), (5, 801, "23410819", "<c8")],
)
def test_blocks_have_their_known_headers_and_no_terminator(station, form, points, header, dtype):
    sim, vna = station()
    vna.write(f"POIN{points};S21;SING;FORM{form};OUTPRAW1;")
    data = vna.visa.read_raw()
    assert data[:4] == bytes.fromhex(header)
    assert b"\n" in data[4:] and b"\r" in data[4:]
    assert_allclose(np.frombuffer(data[4:], dtype), sim.bench.raw(np.linspace(F[0], F[-1], points))[:, 1, 0], 1e-6)
    vna.is_silent()


@pytest.mark.parametrize("form", [2, 3, 4, 5])
def test_every_format_goes_both_ways(station, form):
    _, vna = station()
    truth = vna.array("S21;SING;OUTPRAW1;")
    vna.write(f"FORM{form};OUTPRAW1;")
    data = vna.visa.read_raw()
    vna.send(b"S11;INPUDATA;" + data + b"\n")
    assert_allclose(vna.array("FORM3;OUTPDATA;"), truth, 1e-6)
    assert vna.error() is None


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"INPURAW1;" + block(1)[:-1], "BLOCK INPUT ERROR"),
        (b"INPURAW1;" + block(1, 101), "BLOCK INPUT LENGTH ERROR"),
        (b"FORM4;INPURAW1;\r\n", "BLOCK INPUT ERROR"),
    ],
    ids=["short", "other-count", "line-end-as-data"],
)
def test_a_bad_block_raises_its_error(station, data, message):
    _, vna = station()
    vna.send(data)
    assert vna.poll() == 1
    assert vna.error() == message


def test_bytes_after_a_block_are_commands(station):
    _, vna = station()
    vna.send(b"INPURAW1;" + block(1) + b"\x3f\xf0")
    assert vna.poll() & 32


def test_array_one_follows_the_parameter_and_is_zero_until_swept(station):
    sim, vna = station()
    sim.insert("device")
    assert_allclose(vna.measure(), sim.bench.raw(F))
    assert not vna.array("S21;OUTPRAW1;").any()
    assert not vna.array("SING;OUTPRAW2;").any()
    assert vna.error()


@pytest.mark.parametrize("quirks", [(), ("sinc-keeps-four",)])
def test_the_four_parameter_display_fixes_the_arrays(station, quirks):
    sim, vna = station(quirks=quirks)
    truth = sim.bench.raw(F)
    vna.write("FOUPSPLI;S22;SING;")
    for n, (row, column) in enumerate(ORDER.values(), 1):
        assert_allclose(vna.array(f"OUTPRAW{n};"), truth[:, row, column])
    assert_allclose(vna.array("SINC;SING;OUTPRAW1;"), truth[:, 0, 0] if quirks else truth[:, 1, 1])


def test_conversion_alters_the_data_and_not_the_raw_array(station):
    sim, vna = station()
    forward, _ = sim.bench.switch_terms(F)
    assert_allclose(vna.array("USER2;DRIVPORT1;LOCKA1;NUMEB2;DENOA2;CONV1S;SING;OUTPRAW1;"), 1 / forward)
    assert_allclose(vna.array("OUTPDATA;"), forward)
    assert_allclose(vna.array("CONVS;REDD;S11;USER2;SING;OUTPDATA;"), 1 / forward)
    assert_allclose(vna.array("DENOA1;S11;USER2;SING;OUTPDATA;"), 1 / forward)


@pytest.mark.parametrize(
    ("commands", "averages"),
    [("AVEROFF;SING", 1), ("RAMP;SING", 1), ("RAMP;NUMG 17", 16), ("RAMP;NUMG 257", 256), ("STEP;SING", 256)],
)
def test_ramp_averaging_needs_its_groups(station, commands, averages):
    _, vna = station(noise=True)
    vna.write(f"AVERON 256;{commands};")
    noise = (vna.array("OUTPRAW1;") - vna.array(f"{commands};OUTPRAW1;")) / np.sqrt(2)
    assert np.std(noise) == pytest.approx(1e-4 / np.sqrt(averages), rel=0.2)


def test_a_sweep_holds_off_the_reply_until_a_device_clear_cuts_it_short(station):
    sim, vna = station(sweep_time=3600)
    vna.write("SING;OUTPIDEN;")
    assert not vna.poll() & 16
    vna.is_silent()
    vna.clear()
    assert vna.ask("GROU?") == '"HOLD"'
    assert sim.state()["sweeps"] == 1


def test_a_finished_sweep_sets_its_status_bit(station):
    _, vna = station(fast=False)
    assert vna.ask("POIN51;SING;OUTPSTAT;") == "016,000"
    assert vna.ask("OUTPSTAT;") == "000,000"


def test_entered_raw_data_is_corrected_and_lost_at_the_next_sweep(station):
    _, vna = station()
    vna.upload([0.1, 0, 0.5, 0, 0, 1, 0, 0, 1, 0, 0, 1])
    vna.send(b"HOLD;INPURAW1;" + block(0.3))
    assert_allclose(vna.array("S11;OUTPDATA;"), 0.4, 1e-4)
    assert not np.allclose(vna.array("SING;OUTPRAW1;"), 0.3)


def test_terms_are_stored_to_sixteen_bits(station):
    _, vna = station()
    term = 0.03 * np.exp(1j * F / 1e9)
    vna.upload([term, *IDEAL[1:]], slot=3)
    assert 1e-6 < np.abs(vna.array("OUTPCALC01;") / term - 1).max() < 1e-4
    assert (vna.ask("CALI?"), vna.ask("CALS?")) == ('"2-PORT"', "3")


@pytest.mark.parametrize("change", ["STAR 27E9", "STOP 39 GHZ", "POIN101", "STEP"])
def test_a_stimulus_change_drops_correction_and_recall_undoes_it(station, change):
    sim, vna = station()
    vna.upload(IDEAL)
    vna.write("RAMP;POIN201;")
    before = sim.state()
    vna.write(change)
    assert before["correction"] and not sim.state()["correction"]
    vna.write("CORRON;CALS1;")
    assert sim.state() == before


def test_cal_memory_fills(station):
    sim, vna = station()
    vna.write("POIN801;")
    for slot in range(1, 6):
        assert vna.error() is None
        vna.upload(IDEAL, slot, 801)
    assert vna.error() == "INSUFFICIENT MEMORY"
    vna.write("DELC;CALS2;SAVC;CALS5;")
    assert sim.state()["cal_sets"] == [1, 3, 4, 5]


def test_an_empty_or_incomplete_cal_set_leaves_correction_off(station):
    sim, vna = station()
    vna.write("CORRON;CALS4;")
    assert vna.error()
    vna.upload(IDEAL[:11])
    assert vna.error()
    assert (sim.state()["correction"], sim.state()["cal_sets"]) == (False, [])


def test_a_one_path_test_set_repeats_the_forward_data(station):
    sim, vna = station(one_path=True)
    sim.insert("device")
    s = vna.measure()
    assert_array_equal(s[:, :, 1], s[:, ::-1, 0])
    assert vna.error() is None
    sim.insert("device", reversed=True)
    assert np.abs(vna.measure()[:, 1, 0]).max() < 0.05 < 1 < np.abs(s[:, 1, 0]).min()


def test_the_screen_is_live_only_while_sweeping(station):
    sim, vna = station()
    vna.write("FOUPSPLI;HOLD;")
    thru = sim.bench.raw(F)
    sim.insert("device")
    assert_allclose(shown(sim), thru)
    vna.write("CONT;")
    assert_allclose(shown(sim), sim.bench.raw(F))
