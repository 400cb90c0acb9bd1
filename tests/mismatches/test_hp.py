"""Where the first release's HP drivers disagreed with the real analyzers, and the traps of the settings added since."""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.drivers.contract import bench, plain, quiet
from trdlab import errors
from trdlab.rf.terms import TwelveTerms
from trdlab_agents.instrument import link
from trdlab_schemas.kit import Segment, Stimulus

IDEAL = np.array(TwelveTerms.ideal(101))
both_families = pytest.mark.parametrize("model", ["hp8510c", "hp8753"])


def at_the_panel(sim, commands):
    sim.analyzer.write(commands.encode())


@both_families
def test_mismatch_2_a_power_cycle_does_not_leave_the_part_at_preset_power(model):
    with bench(model) as (sim, analyzer):
        sim.turn_knobs(power=-30.0)
        stimulus = analyzer.adopt(plain(model))
        sim.power_cycle()
        assert sim.state()["power"] >= 0
        analyzer.ensure(stimulus)
        analyzer.two_port(stimulus, quiet)
        assert {entry["power"] for entry in sim.source_log() if entry["event"] == "sweep"} == {-30}


def test_mismatch_2_a_changed_attenuator_does_not_void_the_calibration():
    with bench("hp8510c") as (sim, analyzer):
        sim.turn_knobs(attenuation=(20.0, 0.0))
        stimulus = analyzer.adopt(plain("hp8510c"))
        padded = analyzer.two_port(stimulus, quiet)
        np.testing.assert_allclose(abs(padded / sim.bench.raw(stimulus.frequencies())), [[[0.1, 1]] * 2] * 101)
        sim.turn_knobs(attenuation=(10.0, 0.0))
        analyzer.ensure(stimulus)
        np.testing.assert_allclose(analyzer.two_port(stimulus, quiet), padded)


def test_mismatch_3_an_8753_is_waited_for_although_a_poll_overtakes_its_parser():
    with bench("hp8753", quirks=["parser-lags"], sweep_time=0.2) as (_, analyzer):
        stimulus = analyzer.adopt(plain("hp8753"))
        progress = []
        analyzer.sweep(["S11", "S21"], stimulus, progress.append)
        assert max(progress) > 0.5  # the second sweep did not seem to be over as it began


def save_anothers_set(sim, analyzer):
    sim.turn_knobs(power=15.0, attenuation=(0.0, 0.0))
    at_the_panel(sim, "POIN101;CALIFUL2;FORM4;")
    for number in range(1, 13):
        at_the_panel(sim, f"INPUCALC{number:02};" + "1,0\n" * 101)
    at_the_panel(sim, "SAVC;CALS8;CORROFF;")
    sim.turn_knobs(power=-20.0, attenuation=(10.0, 10.0))
    return analyzer.adopt(plain("hp8510c"))


def test_mismatch_5_looking_at_anothers_cal_set_does_not_leave_its_power():
    with bench("hp8510c") as (sim, analyzer):
        save_anothers_set(sim, analyzer)
        assert analyzer.driver.occupied(8)
        state = sim.state()
        assert (state["power"], state["attenuation"]) == (-20, [10, 10])
        assert (state["hold"], state["sweeps"]) == (True, 0)


def test_with_max_power_a_set_of_unknown_power_is_never_recalled():
    with bench("hp8510c", max_power=-15) as (sim, analyzer):
        save_anothers_set(sim, analyzer)
        known = len(sim.source_log())
        assert analyzer.driver.occupied(8)
        with pytest.raises(errors.InputError, match="max_power"):
            analyzer.driver.download(8)
        analyzer.driver.upload(IDEAL, 8)
        np.testing.assert_allclose(analyzer.driver.download(8), IDEAL)
        assert {entry["power"] for entry in sim.source_log()[known:]} == {-20}


def test_mismatch_9_an_8753_is_given_time_for_each_array():
    with bench("hp8753", quirks=["unpaced-arrays-lost"]) as (_, analyzer):
        analyzer.adopt(plain("hp8753"))
        analyzer.driver.upload(IDEAL, 1)
        np.testing.assert_allclose(analyzer.driver.download(1), IDEAL)


@both_families
def test_mismatch_10_saving_and_recalling_may_outlast_an_ordinary_reply(model, monkeypatch):
    monkeypatch.setattr(link, "TIMEOUT", 0.5)
    with bench(model, quirks=["slow-memory"], sweep_time=0.6) as (sim, analyzer):
        analyzer.adopt(plain(model))
        analyzer.driver.upload(IDEAL, 1)
        assert sim.state()["cal_sets"] == [1]


@pytest.mark.parametrize(("model", "keys"), [("hp8510c", "AVERON 64;"), ("hp8753", "AVERFACT 64;AVERO1;")])
def test_mismatch_12_the_panels_averaging_is_recorded_and_kept(model, keys):
    with bench(model) as (sim, analyzer):
        at_the_panel(sim, keys)
        assert analyzer.adopt(None).averaging == 64
        assert sim.state()["averaging"] == 64


def test_mismatch_12_a_factor_that_the_analyzer_alters_is_refused():
    with bench("hp8510c", quirks=["averaging-in-powers-of-two"]) as (sim, analyzer):
        with pytest.raises(errors.InputError, match="64 averages"):
            analyzer.adopt(plain("hp8510c", averaging=100))
        assert sim.state()["averaging"] == 1


@pytest.mark.parametrize("quirks", [[], ["no-averaging-query"]])
def test_reading_an_8510s_averaging_does_not_switch_it_on(quirks):
    with bench("hp8510c", quirks=quirks) as (sim, analyzer):
        assert analyzer.read_back().averaging == sim.state()["averaging"] == 1
        assert analyzer.adopt(plain("hp8510c", averaging=8)).averaging == sim.state()["averaging"] == 8


def test_mismatch_15_an_8510b_that_stalls_on_the_sweep_mode_query_measures():
    with bench("hp8510b", quirks=["no-sweep-mode-query"]) as (sim, analyzer):
        stimulus = analyzer.adopt(plain("hp8510b", mode="step"))
        at_the_panel(sim, "RAMP;")
        np.testing.assert_allclose(analyzer.two_port(stimulus, quiet), sim.bench.raw(stimulus.frequencies()))
        assert stimulus.mode == sim.state()["mode"] == "step"


def test_an_8510_is_asked_only_for_what_it_knows():
    with bench("hp8510c", quirks=["no-power"]) as (_, analyzer):
        with pytest.raises(errors.InputError, match="can set no source power"):
            analyzer.adopt(plain("hp8510c", power=-20))
        assert analyzer.adopt(plain("hp8510c", attenuation=(10, 0))).power is None


def test_an_8510_keeps_its_attenuation_if_the_level_is_clamped_upwards():
    with bench("hp8510c") as (sim, analyzer):
        analyzer.adopt(plain("hp8510c", power=-20, attenuation=(90, 90)))
        known = len(sim.source_log())
        with pytest.raises(errors.InputError, match="-60 dBm"):
            analyzer.adopt(plain("hp8510c", power=-110, attenuation=(0, 0)))
        assert {entry["attenuation"] for entry in sim.source_log()[known:]} == {(90, 90)}


def test_a_power_range_held_at_the_panel_does_not_change_an_8753s_tracking():
    with bench("hp8753") as (sim, analyzer):
        stimulus = analyzer.adopt(plain("hp8753", power=-20))
        first = analyzer.two_port(stimulus, quiet)
        assert abs(first - sim.bench.raw(stimulus.frequencies())).max() > 0.01
        at_the_panel(sim, "PWRRPMAN;POWR01;")
        np.testing.assert_allclose(analyzer.two_port(analyzer.ensure(stimulus), quiet), first)


def test_an_8753_whose_source_goes_off_in_a_sweep_stores_nothing():
    with bench("hp8753") as (sim, analyzer):
        stimulus = analyzer.adopt(plain("hp8753"))
        with pytest.raises(errors.InstrumentError, match="source was switched off"):
            analyzer.two_port(stimulus, lambda _: sim.analyzer.switches.update(SOUP=False))


def test_a_logarithmic_sweep_that_stays_linear_is_refused():
    with bench("hp8753", quirks=["log-needs-two-octaves"]) as (_, analyzer):
        asked = plain("hp8753", spacing="log")
        with pytest.raises(errors.InputError, match="altered the frequencies"):
            analyzer.adopt(asked)
        assert analyzer.adopt(replace(asked, start=1e9)).spacing == "log"


@both_families
@pytest.mark.parametrize("transport", ["vxi11", "socket", "prologix"])
def test_a_list_that_is_edited_at_the_panel_is_read_as_it_is(model, transport):
    asked = Stimulus.of_segments([Segment(2e9, 3e9, 11), Segment(4e9, 6e9, 5)], mode="step")
    with bench(model, transport) as (sim, analyzer):
        stimulus = analyzer.adopt(asked)
        edited = "SADD;STAR 2E9;STOP 2.5E9;POIN 11;SDON;SADD;STAR 4E9;STOP 6E9;POIN 5;SDON;"
        at_the_panel(sim, f"EDITLIST;CLEL;{edited}EDITDONE;LISFREQ;")
        assert analyzer.read_back().segments == (Segment(2e9, 2.5e9, 11), Segment(4e9, 6e9, 5))
        assert analyzer.ensure(stimulus).segments == asked.segments
