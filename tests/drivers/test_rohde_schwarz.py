"""What the contract does not ask of the ZNA, ZNB and ZVA: factory calibration, port powers and other channels."""

import numpy as np
import pytest

import trdlab
from tests.drivers.contract import bench, plain, quiet
from tests.drivers.trl import KA_BAND, chip_error
from trdlab import errors
from trdlab.rf.sweep import matrix
from trdlab_schemas.kit import Segment, Stimulus

UNCONFIRMED = ["s-parameters-uncalibrated", "switch-terms-removed", "ratios-factory-corrected"]


@pytest.mark.parametrize(
    ("model", "quirk"),
    [("zna", None), *(("znb", quirk) for quirk in UNCONFIRMED), ("zva", None), ("zva", UNCONFIRMED[2])],
)
def test_trl_recovers_the_chip_whatever_the_factory_calibration_does(model, quirk):
    with bench(model, "socket") as (sim, analyzer):
        # A ZVA's QUIRKS lack the last, since the contract wants the bench's own ratios, and these are then scaled.
        sim.analyzer.quirks |= {quirk}
        sim.power_cycle()
        stimulus = analyzer.adopt(KA_BAND)
        f = stimulus.frequencies()
        sim.insert("thru")
        forward, reverse = analyzer.switch_terms(stimulus, quiet)
        is_raw = np.allclose(forward, sim.bench.switch_terms(f)[0])
        assert is_raw == ((model, quirk) != ("zva", "ratios-factory-corrected"))
        switch_terms = trdlab.Sweep(f, matrix(0 * f, reverse, forward, 0 * f))
        assert chip_error(sim, analyzer, stimulus, switch_terms) < 1e-6


@pytest.mark.parametrize("quirks", [[], ["switch-terms-removed"]])
def test_the_analyzers_own_s_parameters_would_not_have_been_raw(quirks):
    with bench("znb", "socket", quirks=quirks) as (sim, analyzer):
        stimulus = analyzer.adopt(KA_BAND)
        raw = analyzer.two_port(stimulus, quiet)
        own = analyzer.driver.read_trace("CALC1:PAR:SEL 'Trc1';:CALC1:DATA? SDAT", stimulus.points)
        assert np.abs(own - raw[:, 1, 0]).max() > 0.01
        assert sim.state()["measurements"]["Trc1"] == "S21"


@pytest.mark.parametrize(
    "command",
    [
        "SOUR1:POW2:OFFS -7,CPAD",
        "SOUR1:POW2:OFFS 5,ONLY",
        "SOUR1:POW1:OFFS 6,CPAD;:SOUR1:POW2:OFFS 6,CPAD",
        "SOUR1:POW1:SLOP 2",
        "SOUR1:POW2:STAT OFF",
        "OUTP1 OFF",
        "SENS1:SWE:TYPE POW",
        "SENS1:SWE:GEN ANAL",
        "SENS1:SEGM:POW:CONT ON",
        "SENS1:SEGM2 OFF",
    ],
)
def test_anything_else_that_changes_a_ports_power_is_noticed_and_undone(command):
    asked = Stimulus.of_segments([Segment(2e9, 3e9, 5), Segment(4e9, 6e9, 7)], power=-20.0)
    with bench("zna", "socket") as (sim, analyzer):
        stimulus = analyzer.adopt(asked)
        analyzer.driver.link.write(command)
        analyzer.driver.check("being changed")
        assert analyzer.ensure(stimulus) == stimulus
        assert any("restored" in note for note in analyzer.notes)
        assert sim.state()["port_powers"] == [-20, -20]
        assert sim.state()["rf_on"]


def test_another_channel_is_stopped_before_any_bias_could_come_on():
    with bench("znb", "socket", quirks=["left-in-use"]) as (sim, analyzer):
        assert sim.state()["measuring_channels"] == [1, 2]
        analyzer.adopt(plain("znb", power=-30.0))
        assert sim.state()["measuring_channels"] == [1]


def test_a_source_that_is_off_stays_off_if_it_cannot_be_made_weak_enough():
    with bench("znb", "socket", quirks=["rf-off"]) as (sim, analyzer):
        analyzer.connect()
        analyzer.driver.configure(plain("znb", power=-100.0))
        assert (sim.state()["power"], sim.state()["rf_on"]) == (-60, False)


def test_an_automatic_attenuator_is_recorded_as_it_stands_and_held():
    with bench("zva", "socket") as (sim, analyzer):
        sim.turn_knobs(power=-55.0)
        assert analyzer.adopt(plain("zva")).attenuation == (20, 20)
        sim.turn_knobs(power=-30.0)
        assert sim.state()["attenuation"] == [20, 20]


@pytest.mark.parametrize(("model", "quirks"), [("znb", []), ("zna", ["bare"])])
def test_attenuation_is_refused_without_the_option(model, quirks):
    with bench(model, "socket", quirks=quirks) as (_, analyzer), pytest.raises(errors.InputError, match="can set no"):
        analyzer.adopt(plain(model, attenuation=(10.0, 10.0)))
