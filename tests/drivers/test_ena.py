"""What the contract cannot know of the ENA and Copper Mountain drivers: TRL, leftover powers and the panel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import trdlab
from tests.drivers.contract import bench, plain, quiet
from trdlab import errors
from trdlab.rf.sweep import matrix
from trdlab_agents.simulator.bench import CHIP_LENGTH, DELAY_LENGTH, chip
from trdlab_schemas.kit import Segment, Stimulus

KA_BAND = Stimulus(26.5e9, 40e9, 51, "step", averaging=2)
both_models = pytest.mark.parametrize("model", ["e5071c", "cmt"])


def at_the_panel(analyzer, *commands):
    """Commands that stand for the operator's keys, all of which the simulator must take."""
    analyzer.read_back()
    analyzer.driver.send(*commands)
    assert analyzer.driver.errors() == ""


def chip_error(sim, analyzer, measure):
    """The largest error in the chip after TRL, if `measure` takes each raw sweep."""
    stimulus = analyzer.adopt(KA_BAND)
    f = analyzer.frequencies(stimulus)
    raw = {}
    for part in ("device", "reflect", "delay", "thru"):
        sim.insert(part)
        raw[part] = trdlab.Sweep(f, measure(stimulus))
    switch_terms = [trdlab.Sweep(f, term[:, None, None]) for term in analyzer.switch_terms(stimulus, quiet)]
    cal = trdlab.solve(raw["thru"], raw["reflect"], [(raw["delay"], DELAY_LENGTH)], switch_terms=switch_terms)
    return np.abs(cal.deembed(raw["device"], CHIP_LENGTH).s - chip(f)).max()


@both_models
def test_trl_from_its_raw_data_and_switch_terms_recovers_the_chip(model):
    with bench(model, quirks=["left-in-use"]) as (sim, analyzer):

        def raw(stimulus):  # from the driver, since with no noise the station would refuse the reflect's S21 of zero
            return matrix(*analyzer.driver.sweep(["S11", "S12", "S21", "S22"], stimulus, quiet))

        assert chip_error(sim, analyzer, raw) < 1e-6


def test_trl_would_be_wrong_with_system_correction_left_on():
    with bench("cmt") as (sim, analyzer):

        def with_system_correction(stimulus):
            at_the_panel(analyzer, "FORM REAL", "FORM:BORD SWAP")
            assert sim.state()["factory_correction"]
            rows = [[f"SENS1:DATA:RAWD? S{row}{column}" for column in "12"] for row in "12"]
            s = [[analyzer.driver.read_trace(query, stimulus.points) for query in row] for row in rows]
            return np.moveaxis(s, -1, 0)

        assert chip_error(sim, analyzer, with_system_correction) > 0.01


@both_models
def test_switch_terms_are_averaged_and_the_averaging_is_put_back(model):
    with bench(model, noise=True) as (sim, analyzer):
        sim.insert("thru")
        noise = []
        for averaging in (1, 4):
            stimulus = analyzer.adopt(plain(model, points=801, mode="step", averaging=averaging))
            terms = analyzer.switch_terms(stimulus, quiet)
            noise.append(np.std(terms - sim.bench.switch_terms(stimulus.frequencies())))
            assert sim.state()["averaging"] == averaging
        assert noise[0] / noise[1] == pytest.approx(2, rel=0.1)


@both_models
def test_the_panel_is_put_back_when_idle_even_after_a_fault(model):
    with bench(model, quirks=["left-in-use"]) as (sim, analyzer):
        stimulus = analyzer.adopt(plain(model))
        queries = ["TRIG:SOUR?", "TRIG:AVER?", "INIT1:CONT?", "SENS1:CORR:EXT?"]
        before = sim.state()
        settings = [analyzer.driver.link.query(query) for query in queries]
        assert before["factory_correction"]
        assert before["correction"]
        sim.fault("zeros")
        with pytest.raises(errors.InstrumentError, match="all zero"):
            analyzer.switch_terms(stimulus, quiet)
        analyzer.two_port(stimulus, quiet)
        assert not sim.state()["factory_correction"]
        analyzer.driver.idle()
        after = sim.state()
        for name in ("factory_correction", "correction", "measurements", "hold", "averaging"):
            assert after[name] == before[name], name
        assert [analyzer.driver.link.query(query) for query in queries] == settings


def test_a_calibration_that_system_correction_discarded_does_not_stop_the_rest_being_put_back():
    with bench("e5071c", quirks=["left-in-use", "system-correction-clears-cal"]) as (sim, analyzer):
        analyzer.two_port(analyzer.adopt(plain("e5071c")), quiet)
        analyzer.driver.idle()
        assert not sim.state()["correction"]
        assert sim.state()["factory_correction"]
        assert analyzer.driver.link.query("TRIG:SOUR?;:CALC1:FSIM:STAT?") == "EXT;1"


LEFTOVER_POWERS = {
    "uncoupled ports": ["SOUR1:POW:PORT:COUP OFF", "SOUR1:POW:PORT2 -25"],
    "rising slope": ["SOUR1:POW -40", "SOUR1:POW:SLOP 2", "SOUR1:POW:SLOP:STAT ON"],
    "falling slope": ["SOUR1:POW -20", "SOUR1:POW:SLOP -2", "SOUR1:POW:SLOP:STAT ON"],
    "power sweep": ["SOUR1:POW:STAR -50", "SOUR1:POW:STOP -40", "SENS1:SWE:TYPE POW", "SOUR1:POW 5"],
    "segment powers": [
        "FORM ASC",
        "SENS1:SEGM:DATA 5,0,1,1,0,0,1,2e9,3e9,5,100,-45",
        "SENS1:SWE:TYPE SEGM",
        "SOUR1:POW 5",
    ],
    "second channel": ["DISP:SPL 2", "SOUR2:POW -10", "DISP:WIND2:ACT"],
}


@pytest.mark.parametrize("leftover", LEFTOVER_POWERS)
@pytest.mark.parametrize("segmented", [False, True], ids=["linear", "segmented"])
def test_a_power_left_at_the_panel_is_noticed_and_removed_with_no_overshoot(leftover, segmented):
    linear = plain("cmt", mode="step", power=-30)
    asked = Stimulus.of_segments([Segment(2e9, 6e9, 11)], mode="step", power=-30) if segmented else linear
    with bench("cmt") as (sim, analyzer):
        stimulus = analyzer.adopt(asked)
        at_the_panel(analyzer, *LEFTOVER_POWERS[leftover])
        ceiling = max(sim.state()["power"], -30)
        known = len(sim.source_log())
        assert analyzer.read_back().points == 0
        assert analyzer.ensure(stimulus) == stimulus
        assert sim.state()["power"] == -30
        assert max(entry["power"] for entry in sim.source_log()[known:]) <= ceiling


@both_models
def test_a_kit_with_no_power_adopts_the_lowest_that_the_panel_had(model):
    with bench(model, quirks=["power-left-in-use"]) as (sim, analyzer):
        assert analyzer.adopt(plain(model)).power == -30
        assert sim.state()["power"] == -30


@both_models
def test_rf_that_is_off_is_reported_and_stays_off(model):
    with bench(model) as (sim, analyzer):
        at_the_panel(analyzer, "OUTP OFF")
        with pytest.raises(errors.InstrumentError, match="RF output is off"):
            analyzer.two_port(analyzer.adopt(plain(model)), quiet)
        assert not sim.state()["rf_on"]


@both_models
def test_a_segment_table_that_is_too_long_is_refused(model):
    segments = [Segment(n * 1e9, (n + 0.5) * 1e9, 100_000) for n in (2, 3, 4)]
    with bench(model) as (_, analyzer):
        before = analyzer.adopt(plain(model))
        with pytest.raises(errors.InputError, match="altered the frequencies"):
            analyzer.adopt(Stimulus.of_segments(segments, mode="step"))
        assert analyzer.read_back() == before


def test_the_axis_and_the_data_of_a_log_sweep_come_as_text_if_they_must():
    with bench("cmt", quirks=["text-only"]) as (sim, analyzer):
        stimulus = analyzer.adopt(plain("cmt", spacing="log"))
        assert_allclose(analyzer.frequencies(stimulus), np.geomspace(2e9, 6e9, 101))
        assert_allclose(analyzer.two_port(stimulus, quiet), sim.bench.raw(stimulus.frequencies()), atol=1e-9)
        sim.fault("short-block")
        with pytest.raises(errors.InstrumentError, match="Nothing was stored"):
            analyzer.two_port(stimulus, quiet)


def test_send_is_refused_with_its_reason():
    with bench("e5071c") as (_, analyzer), pytest.raises(errors.InputError, match=r"not confirmed.*export"):
        analyzer.driver.occupied(1)
