"""What the contract does not ask of the LibreVNA: the user's corrections, and the device's flags."""

from pathlib import Path

import numpy as np
import pytest

import trdlab
from tests.drivers.contract import bench, plain, quiet
from tests.drivers.trl import KA_BAND, chip_error, raw
from trdlab import errors
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.simulator.bench import PARTS
from trdlab_agents.simulator.bench.waves import two_port


def test_trl_recovers_the_chip_with_switch_terms_from_reciprocal_devices(monkeypatch):
    def pad(f, _):
        return two_port(0.5 + 0 * f, 0.6, 0.6, -0.2j)

    with bench("librevna") as (sim, analyzer):
        stimulus = analyzer.adopt(KA_BAND)
        assert analyzer.switch_terms(stimulus, quiet) is None
        devices = [raw(sim, analyzer, stimulus, "thru")]
        with monkeypatch.context() as patch:
            patch.setattr(PARTS, "get", lambda _: pad)
            devices += [raw(sim, analyzer, stimulus, "device", reversed=turned) for turned in (False, True)]
        assert chip_error(sim, analyzer, stimulus, trdlab.switch_terms_from(devices)) < 1e-6


@pytest.mark.parametrize("when", ["before", "during"])
def test_an_active_calibration_is_refused_and_kept(when):
    with bench("librevna", quirks=["left-in-use"], sweep_time=0.1) as (sim, analyzer):
        stimulus = analyzer.adopt(plain("librevna"))
        standards = sim.state()["standards"]

        def activate(_=None):
            analyzer.driver.link.write("VNA:CAL:ACT SOLT_12")

        if when == "before":
            activate()
        with pytest.raises(errors.InstrumentError, match="calibration SOLT_12 on"):
            analyzer.two_port(stimulus, activate if when == "during" else quiet)
        analyzer.driver.idle()
        assert sim.state()["correction"]
        assert sim.state()["standards"] == standards != []


def test_the_users_traces_stay_de_embedded_and_ours_are_raw_and_removed():
    with bench("librevna", quirks=["deembedding-on"]) as (sim, analyzer):
        theirs = sim.state()["measurements"]
        stimulus = analyzer.adopt(plain("librevna"))
        truth = sim.bench.raw(stimulus.frequencies())
        np.testing.assert_allclose(analyzer.two_port(stimulus, quiet), truth, atol=1e-9)
        analyzer.driver.idle()
        assert sim.state()["measurements"] == theirs
        assert not sim.state()["hold"]
        assert np.abs(np.array(sim.screen()["re"]) - truth.real).max() > 0.05


@pytest.mark.parametrize("flag", ["unlevelled", "unlocked"])
def test_a_flag_of_the_source_fails_the_sweep(flag):
    with bench("librevna") as (sim, analyzer):
        stimulus = analyzer.adopt(plain("librevna"))
        setattr(sim.analyzer, flag, True)
        with pytest.raises(errors.InstrumentError, match=f"is {flag}.*Nothing was stored"):
            analyzer.two_port(stimulus, quiet)


def test_an_amplifier_that_overloads_the_adc_fails_the_sweep_until_the_power_is_lowered():
    with bench("librevna") as (sim, analyzer):
        sim.bench.gain = lambda: 3.0
        with pytest.raises(errors.InstrumentError, match="ADC is overloaded"):
            analyzer.two_port(analyzer.adopt(plain("librevna", start=26.5e9, stop=40e9, power=0.0)), quiet)
        assert np.abs(analyzer.two_port(analyzer.adopt(KA_BAND), quiet)).max() > 2


def test_a_gui_without_its_device_is_not_taken_for_an_analyzer():
    with bench("librevna") as (sim, analyzer):
        analyzer.read_back()
        assert "dummy_serial" not in analyzer.driver.identity
        sim.analyzer.connected = False
        with pytest.raises(errors.InstrumentError, match="has no device"):
            analyzer.read_back()


def test_a_gui_with_no_event_register_is_refused():
    with bench("librevna", quirks=["errors-answered"]) as (sim, analyzer):
        sim.analyzer._read_events = sim.analyzer.syntax_error
        with pytest.raises(errors.InstrumentError, match="too old"):
            analyzer.connect()


def test_only_a_socket_reaches_the_gui():
    driver = make_driver(Station("test", "librevna", "GPIB0::16::INSTR"), Path())
    with pytest.raises(errors.InputError, match="19542::SOCKET"):
        driver.open()
