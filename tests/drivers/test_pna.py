"""The PNA's driver against whatever was left at the panel, judged by the simulator's own record of its power."""

import numpy as np
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.terms import TwelveTerms
from trdlab_schemas.kit import Segment, Stimulus

from .keysight import F, connected, panel, quiet, swept_powers

LOW = Stimulus(2e9, 6e9, 21, power=-25.0, if_bandwidth=1e3)
SEGMENTED = Stimulus.of_segments([Segment(2e9, 3e9, 5), Segment(4e9, 4e9, 1), Segment(5e9, 6e9, 7)], power=-25.0)
IDEAL = np.array(TwelveTerms.ideal(len(F)))
OWN_POWERS = "SENS:SEGM:LIST SSTOP,1,1,11,1e9,2e9,1e3,0,{};POW:CONT ON;:SENS:SEGM:BWID:CONT ON"
LEFTOVERS = {
    "uncoupled ports": "SOUR:POW:COUP OFF;:SOUR:POW1 -28;POW2 -26",
    "a slope": "SOUR:POW -30;POW:SLOP 0.01;SLOP:STAT ON",
    "a power sweep that hides a high level": "SOUR:POW 10;POW:STAR -30;STOP -28;:SENS:SWE:TYPE POW",
    "segments that hide a high level": f"SOUR:POW 10;:{OWN_POWERS.format(-30)};:SENS:SWE:TYPE SEGM",
    "a high power in an unused segment": f"SOUR:POW -30;:{OWN_POWERS.format(10)}",
    "an automatic attenuator": "SOUR:POW -70",
    "a manual attenuator": "SOUR:POW:ATT 40;:SOUR:POW -30",
}


def highest_since(sim, start):
    return max(entry["power"] for entry in sim.source_log()[start:])


@pytest.mark.parametrize("stimulus", [LOW, SEGMENTED], ids=["linear", "segments"])
@pytest.mark.parametrize("leftover", LEFTOVERS)
def test_nothing_left_at_the_panel_makes_the_power_overshoot(leftover, stimulus):
    with connected("pna", quirks=["attenuator-moves-level"]) as (sim, analyzer):
        panel(sim, LEFTOVERS[leftover])
        start = len(sim.source_log())
        found = analyzer.adopt(replace(stimulus, attenuation=(0.0, 0.0)))
        assert_allclose(analyzer.two_port(found, quiet), sim.bench.raw(stimulus.frequencies()), atol=1e-9)
        assert highest_since(sim, start) == -25
        assert swept_powers(sim) == [-25]


def test_ports_with_two_levels_both_get_the_lower_if_the_kit_gives_none():
    with connected("p50xx") as (sim, analyzer):
        panel(sim, "SOUR:POW:COUP OFF;:SOUR:POW1 -40;POW2 0")
        assert analyzer.adopt(Stimulus(2e9, 6e9, 21)).power == -40
        assert sim.analyzer.first_channel.source.levels == {1: -40, 2: -40}


def test_one_port_turned_down_is_noticed():
    with connected("pna") as (sim, analyzer):
        found = analyzer.adopt(LOW)
        panel(sim, "SOUR:POW:COUP OFF;:SOUR:POW2 -30")
        analyzer.ensure(found)
        assert sim.analyzer.first_channel.source.levels == {1: -25, 2: -25}


def test_each_port_has_its_own_attenuator():
    with connected("pna") as (sim, analyzer):
        assert analyzer.adopt(replace(LOW, attenuation=(20.0, 0.0))).attenuation == (20, 0)
        assert (sim.state()["attenuation"], sim.state()["power"]) == ([20, 0], -25)


def test_a_level_below_the_attenuators_range_never_reaches_the_part():
    with connected("pna") as (sim, analyzer):
        panel(sim, "SOUR:POW -70")
        start = len(sim.source_log()) - 1
        with pytest.raises(InputError, match=r"no less than -30 dBm.*only if the part can take it"):
            analyzer.adopt(replace(LOW, power=-60.0, attenuation=(0.0, 0.0)))
        assert sim.state()["rf_on"]
        assert highest_since(sim, start) == -70


@pytest.mark.parametrize(
    ("model", "quirks", "change", "words"),
    [
        ("pna", [], {"power": 20.0}, "took .* 13 dBm"),
        ("pna", [], {"if_bandwidth": 1100.0}, "altered the if_bandwidth"),
        ("pna", [], {"attenuation": (19.0, 19.0)}, "attenuation 10 and 10 dB"),
        ("pna", ["no-attenuators"], {"attenuation": (10.0, 10.0)}, "no port attenuation"),
        ("e5080b", [], {"attenuation": (10.0, 10.0)}, "no port attenuation"),
    ],
)
def test_a_setting_that_is_clamped_rounded_or_absent_is_refused(model, quirks, change, words):
    with connected(model, quirks=quirks) as (_, analyzer):
        before = analyzer.read_back()
        with pytest.raises(InputError, match=words):
            analyzer.adopt(replace(LOW, **change))
        assert analyzer.read_back() == before


@pytest.mark.parametrize("command", ["OUTP OFF", "SOUR:POW2:MODE OFF"])
def test_rf_that_was_switched_off_stays_off_and_is_reported(command):
    with connected("pna") as (sim, analyzer):
        panel(sim, command)
        found = analyzer.adopt(replace(LOW, attenuation=(10.0, 10.0)))
        with pytest.raises(InputError, match="RF power is off"):
            analyzer.two_port(found, quiet)
        assert sim.state()["sweeps"] == 0


@pytest.mark.parametrize("stimulus", [SEGMENTED, replace(LOW, spacing="log")], ids=["segments", "log"])
def test_other_sweeps_have_the_analyzers_axis_and_can_be_uploaded(stimulus):
    terms = np.array(TwelveTerms.ideal(stimulus.points)) + 0.125
    with connected("e5080b", link="socket") as (_, analyzer):
        found = analyzer.adopt(stimulus)
        assert_allclose(analyzer.frequencies(found), stimulus.frequencies())
        analyzer.driver.upload(terms, 1)
        assert_allclose(analyzer.driver.download(1), terms)
        assert analyzer.read_back() == found


def test_a_cal_sets_own_power_never_reaches_the_part():
    with connected("pna") as (sim, analyzer):
        analyzer.adopt(replace(LOW, power=10.0))
        analyzer.driver.upload(IDEAL, 1)
        analyzer.adopt(LOW)
        start = len(sim.source_log()) - 1
        analyzer.driver.download(1)
        assert sim.state()["rf_on"]
        assert highest_since(sim, start) == -25
        panel(sim, "SENS:CORR:CSET:ACT 'trdlab1',1")
        assert sim.state()["power"] == 10


def test_factory_correction_stays_off_for_as_long_as_our_cal_set_is_on():
    with connected("p50xx") as (sim, analyzer):
        found = analyzer.adopt(LOW)
        analyzer.driver.upload(IDEAL, 1)
        analyzer.driver.idle()
        assert (sim.state()["correction"], sim.state()["factory_correction"]) == (True, False)
        analyzer.two_port(found, quiet)
        analyzer.driver.idle()
        assert (sim.state()["correction"], sim.state()["factory_correction"]) == (False, True)


def test_factory_correction_that_stays_on_is_a_fault():
    with connected("p50xx") as (sim, analyzer):
        sim.analyzer.scpi.add({"SYSTem:FCORrection:CHANnel#:COUPler[:STATe] 1": lambda _: None})
        with pytest.raises(InstrumentError, match="did not switch off SYST:FCOR:CHAN1:COUP"):
            analyzer.two_port(analyzer.adopt(LOW), quiet)
