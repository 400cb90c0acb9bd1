"""The PNA's SCPI, sweeps, cal sets and display."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trdlab_agents.simulator.pna import PNA

from .client import IDEAL, ORDER, F, shown

TERMS = [
    *("EDIR,1,1", "ESRM,1,1", "ERFT,1,1", "EXTLK,2,1", "ELDM,2,1", "ETRT,2,1"),
    *("EDIR,2,2", "ESRM,2,2", "ERFT,2,2", "EXTLK,1,2", "ELDM,1,2", "ETRT,1,2"),
]


def put(vna, command, values, points=201):
    payload = (np.zeros(points) + values).astype(">c16").tobytes()
    vna.send(f"{command},#{len(str(len(payload)))}{len(payload)}".encode() + payload + b"\r\n")


def upload(vna, terms, name="kit"):
    vna.write(f"SENS:CORR:CSET:CRE '{name}'")
    for key, term in zip(TERMS, terms, strict=False):
        put(vna, f"SENS:CORR:CSET:DATA {key}", term)
    vna.write(f"SENS:CORR:CSET:SAVE;ACT '{name}',1")


def show_four(vna):
    for n, name in enumerate(ORDER, 2):
        vna.write(f"CALC:PAR:DEF:EXT 'my{name}','{name}';:DISP:WIND:TRAC{n}:FEED 'my{name}'")


def test_headers_may_be_long_short_or_relative(station):
    _, vna = station("pna")
    assert vna.ask("sense1:sweep:points 11;*WAI;POIN?;:SENS:AVER ON;AVERage:STATe?;*OPC?") == "+11;1;+1"
    assert float(vna.ask("SENS:FREQ:STAR 100 mhz;STARt?")) == 1e8
    assert vna.ask("CALC:PAR:EXT 'a;#1''',\"a2/b2,1\";CAT:EXT?") == '"CH1_S11_1,S11,a;#1\',a2/b2_1"'
    assert vna.code() == 0


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("SENS:SWEE:POIN 3", -113),
        ("SENS:SWE:POIN 3;SENS:SWE:POIN 5", -113),
        ("SENS7:SWE:POIN 3", -114),
        ("SENS:SWE:POIN", -109),
        ("SENS:SWE:POIN 3,4", -108),
        ("SENS:SWE:POIN 100002", -222),
        ("SENS:FREQ:STAR 1 V", -131),
        ("CALC:PAR:SEL 'open", -151),
        ("CALC:PAR:SEL 'ch1_s11_1'", -224),
        ("CALC:PAR:EXT 'CH1_S11_1','S21'", -224),
        ("CALC:PAR:EXT 'x','S31'", -224),
        ("CALC:PAR:DEL 'CH1_S11_1';:CALC:DATA? SDATA", -221),
        ("CALC:DATA SDATA,#x", -161),
        ("CALC:DATA SDATA,#18abcdefgh", -222),
        ("DISP:WIND2:TRAC1:FEED 'CH1_S11_1'", -221),
        ("SENS:CORR ON", -221),
        ("SENS:CORR:CSET:CRE 'my kit'", -224),
        ("SENS:CORR:CSET:CRE 'kit';DATA? EDIR,1,0", -222),
        ("SENS:CORR:CSET:DEL 'absent'", -224),
        ("*IDN?", -410),
    ],
)
def test_a_mistake_is_queued(station, command, code):
    _, vna = station("pna")
    vna.write(command)
    assert (vna.code(), vna.code()) == (code, 0)


def test_a_sweep_overlaps_commands_until_one_waits_for_it(station):
    _, vna = station("pna", sweep_time=3600)
    assert vna.ask("SENS:SWE:MODE SING;*OPC;MODE?;*ESR?") == "SING;+0"
    assert not vna.definite("CALC:DATA? SDATA").any()
    assert vna.ask("ABOR;*ESR?;:SENS:SWE:MODE?") == "+1;HOLD"
    vna.write("SENS:SWE:MODE SING;*OPC?")
    vna.is_silent()
    vna.clear()
    assert vna.code() == 0


@pytest.mark.parametrize("link", ["vxi11", "socket", "prologix"])
def test_every_format_goes_both_ways(station, link):
    sim, vna = station("pna", link=link)
    truth = sim.bench.raw(F)[:, 0, 0]
    assert vna.ask("SENS:SWE:MODE SING;*OPC?") == "+1"
    assert_allclose(vna.definite("FORM REAL,32;FORM:BORD SWAP;:CALC:DATA? RDATA", "<c8"), truth, 1e-6)
    text = vna.ask("FORM ASC,0;:CALC:DATA? SDATA")
    vna.write(f"CALC:MATH:MEM;:CALC:DATA SMEM,{text};:FORM REAL,64;FORM:BORD NORM")
    assert_allclose(vna.definite("CALC:DATA? SMEM"), truth)
    put(vna, "CALC:DATA SDATA", 2 * truth)
    assert_allclose(vna.definite("CALC:DATA? SDATA"), 2 * truth)


def test_the_longest_sweep(station):
    sim, vna = station("pna", link="socket")
    assert vna.ask("SENS:SWE:POIN MAX;MODE SING;*OPC?") == "+1"
    vna.visa.read_termination = None
    assert_allclose(vna.definite("CALC:DATA? SDATA")[::500], sim.bench.raw(F)[:, 0, 0])


@pytest.mark.parametrize(("commands", "averages"), [("SWE:MODE SING", 1), ("SWE:GRO:COUN 64;:SENS:SWE:MODE GRO", 64)])
@pytest.mark.parametrize("mode", ["SWE", "POIN"])
def test_sweep_averaging_needs_its_groups(station, commands, averages, mode):
    sim, vna = station("pna", noise=True)
    vna.write("SOUR:POW 0")  # at which the bench has its stated noise
    vna.write(f"SENS:SWE:GEN STEP;:SENS:AVER:STAT ON;COUN 64;MODE {mode};CLE;:SENS:{commands};*WAI")
    noise = vna.definite("CALC:DATA? SDATA") - sim.bench.raw(F, averaging=10**6)[:, 0, 0]
    assert np.std(noise) == pytest.approx(1e-4 / np.sqrt(64 if mode == "POIN" else averages), rel=0.2)


def test_terms_are_named_by_receiver_and_then_source(station):
    sim, vna = station("pna")
    show_four(vna)
    upload(vna, [0, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0, 4])
    assert_allclose(shown(sim), sim.bench.raw(F) / [[1, 4], [2, 1]])
    assert_allclose(vna.definite("SENS:CORR:CSET:DATA? ETRT,2,1"), 2)
    assert vna.ask("SENS:CORR:CSET:ACT? NAME;CAT? NAME") == '"kit";"kit"'
    vna.write("SENS:CORR:CSET:DEL 'kit'")
    assert (vna.code(), sim.state()["cal_sets"]) == (-221, ["kit"])
    assert vna.ask("SENS:SWE:POIN 11;:SENS:CORR?;FREQ:STAR 1e9;:SENS:CORR?") == "1;0"
    vna.write("SENS:CORR:CSET:DEAC;DEL 'kit'")
    assert (vna.code(), sim.state()["cal_sets"]) == (0, [])


def test_an_incomplete_cal_set_is_refused(station):
    sim, vna = station("pna")
    upload(vna, IDEAL[:11])
    assert (vna.code(), sim.state()["correction"]) == (-221, False)


def test_written_data_is_corrected_again_and_memory_is_not(station):
    sim, vna = station("pna")
    upload(vna, [0, 0, 0.5, *IDEAL[3:]])
    vna.write("SENS:SWE:MODE HOLD")
    put(vna, "CALC:DATA SDATA", 0.3)
    assert_allclose(shown(sim)[:, 0, 0], 0.6)
    put(vna, "CALC:DATA SMEM", 0.3)
    assert vna.code() == -221
    put(vna, "CALC:MATH:MEM;:CALC:DATA SMEM", 0.3)
    assert_allclose(shown(sim)[:, 0, 0], 0.3)


def test_what_the_operator_left_on_alters_the_data(station):
    sim, vna = station("pna", quirks=["left-in-use"])
    truth = sim.bench.raw(F)[:, 0, 0]
    for command in ("CALC:FSIM:STAT OFF", "SENS:CORR:EXT OFF", "CALC:CORR:EDEL:TIME 0"):
        assert not np.allclose(vna.definite("CALC:DATA? SDATA"), truth)
        assert_allclose(vna.definite("CALC:DATA? RDATA"), truth)
        vna.write(command)
    assert_allclose(vna.definite("CALC:DATA? SDATA"), truth)


def test_every_quirk_at_once_still_makes_an_analyzer(station):
    sim, vna = station("pna", quirks=PNA.QUIRKS)
    assert vna.ask("NONSENSE;*CLS;*IDN?").startswith("Agilent")
    upload(vna, IDEAL)
    upload(vna, IDEAL)
    assert (vna.code(), sim.state()["correction"]) == (0, False)
    vna.write("CALC:PAR:EXT 'x','a2/b2,1'")
    assert vna.code() == -224


def test_a_serial_poll_overtakes_the_parser(station):
    sim, vna = station("pna")
    sim.analyzer.parser_lag = 3600
    assert vna.ask("*ESE 1;*OPC;*OPC?") == "+1"
    vna.write("*CLS")
    assert (vna.poll(), vna.poll()) == (32, 0)


def test_the_attenuator_follows_the_level_until_it_is_set(station):
    _, vna = station("pna")
    assert [float(x) for x in vna.ask("SOUR:POW -45;POW?;POW:ATT?;ATT:AUTO?").split(";")] == [-45, 20, 1]
    assert [float(x) for x in vna.ask("SOUR:POW:ATT 19;ATT?;ATT:AUTO?;:SOUR:POW?").split(";")] == [10, 0, -40]
    vna.write("SENS:SWE:TYPE POW;:SOUR:POW:ATT 0")
    assert vna.code() == -221


@pytest.mark.parametrize("left_on", ["COUP AUTO;RFR OFF", "COUP OFF;RFR ON"])
def test_a_streamline_gives_raw_data_only_with_both_factory_settings_off(station, left_on):
    sim, vna = station("p50xx")
    vna.write(f"*CLS;FORM REAL,64;:CALC:PAR:SEL 'CH1_S11_1';:SENS:FREQ:STAR 26.5e9;STOP 40e9;:SYST:FCOR:CHAN:{left_on}")
    truth = sim.bench.raw(F)[:, 0, 0]
    assert np.abs(vna.definite("CALC:DATA? SDATA") - truth).max() > 1e-3
    put(vna, "CALC:DATA SDATA", 0.3)
    assert vna.code() == (-221 if "AUTO" in left_on else 0)
    assert_allclose(vna.definite("SYST:FCOR:CHAN:COUP OFF;RFR OFF;:CALC:DATA? SDATA"), truth)
