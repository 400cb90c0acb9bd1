"""Where the PNA's driver disagreed with the analyzers that it accepts. All of it runs on the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.drivers.keysight import F, connected, panel, quiet, swept_powers
from trdlab.errors import InputError
from trdlab.rf.terms import TwelveTerms
from trdlab_agents.instrument import link
from trdlab_agents.instrument.drivers.base import VisaDriver
from trdlab_schemas.kit import Stimulus

PLAIN = Stimulus(2e9, 6e9, 21)


@pytest.mark.parametrize("model", ["pna", "p50xx"])
def test_mismatch_2_the_panels_power_and_bandwidth_outlast_a_power_cycle(model):
    with connected(model) as (sim, analyzer):
        sim.turn_knobs(power=-25, bandwidth=1e3)
        calibrated = analyzer.adopt(PLAIN)
        sim.power_cycle()
        assert sim.state()["power"] > -25
        analyzer.two_port(analyzer.ensure(calibrated), quiet)
        assert swept_powers(sim) == [-25]
        assert sim.state()["bandwidth"] == 1e3


def test_mismatch_2_a_changed_attenuator_is_restored():
    with connected("pna") as (sim, analyzer):
        calibrated = analyzer.adopt(PLAIN)
        sim.turn_knobs(attenuation=(10, 10))
        analyzer.ensure(calibrated)
        assert sim.state()["attenuation"] == [0, 0]
        assert "restored" in analyzer.take_notes()[0]


@pytest.mark.parametrize("transport", ["vxi11", "prologix"])
def test_mismatch_3_a_poll_that_overtakes_the_parser_brings_no_stale_trace(transport):
    with connected("pna", link=transport) as (sim, analyzer):
        stimulus = analyzer.adopt(PLAIN)
        for part in ("thru", "device"):
            sim.insert(part)
            assert_allclose(analyzer.two_port(stimulus, quiet), sim.bench.raw(F), atol=1e-9)


def test_mismatch_3_another_packages_driver_gets_the_same_wait():
    with connected("pna", sweep_time=0.1) as (_, analyzer):
        analyzer.connect()
        driver = analyzer.driver
        for _ in range(2):
            VisaDriver.complete(driver, "*CLS;*ESE 1;:SENS1:SWE:MODE SING;*OPC", "", 0.1, quiet)
            assert driver.link.query("SENS1:SWE:MODE?") == "HOLD"


@pytest.mark.parametrize("model", ["e5080a", "e5080b", "p50xx", "m980x"])
def test_mismatch_4_sweeps_are_free_of_the_factory_correction(model):
    with connected(model) as (sim, analyzer):
        found = sim.state()
        stimulus = analyzer.adopt(PLAIN)
        for interruption in (analyzer.driver.idle, sim.power_cycle, analyzer.connect):
            assert_allclose(analyzer.two_port(analyzer.ensure(stimulus), quiet), sim.bench.raw(F), atol=1e-9)
            assert_allclose(analyzer.switch_terms(stimulus, quiet), sim.bench.switch_terms(F), atol=1e-9)
            interruption()
        analyzer.driver.idle()
        left = sim.state()
        assert left["factory_correction"]
        assert left["receiver_ranging"] == found["receiver_ranging"]


def test_mismatch_4_data_can_be_sent_to_the_screen():
    with connected("p50xx") as (sim, analyzer):
        analyzer.adopt(PLAIN)
        analyzer.driver.show(np.full((4, len(F)), 0.25 + 0j), 1)
        assert_allclose(sim.screen()["re"], 0.25)


def test_mismatch_10_a_slow_save_is_waited_for(monkeypatch):
    monkeypatch.setattr(link, "TIMEOUT", 0.7)
    with connected("pna") as (sim, analyzer):
        sim.analyzer.save_seconds = 1.0
        analyzer.adopt(PLAIN)
        analyzer.driver.upload(np.array(TwelveTerms.ideal(len(F))), 1)
        assert sim.state()["correction"]


def test_mismatch_12_averaging_that_the_analyzer_alters_is_refused():
    with connected("pna") as (sim, analyzer):
        sim.analyzer.specification = replace(sim.analyzer.specification, max_averaging=1024)
        panel(sim, "SENS:AVER:COUN 4;STAT ON")
        with pytest.raises(InputError, match="altered the averaging"):
            analyzer.adopt(Stimulus(2e9, 6e9, 21, averaging=2048))
        assert sim.state()["averaging"] == 4
