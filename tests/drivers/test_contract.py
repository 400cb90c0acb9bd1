"""One contract for every analyzer, link and quirk, through real PyVISA: sweeps, uploads, faults and cancels."""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.drivers.contract import (
    bench,
    every_family_and_link,
    every_link,
    every_model,
    every_model_and_link,
    every_quirk,
    plain,
    quiet,
    traits,
)
from tests.shared import soak_only
from trdlab import errors
from trdlab.rf.sweep import matrix
from trdlab.rf.terms import TwelveTerms
from trdlab.stimulus import with_source_of
from trdlab_agents.instrument import link

FAULTS = ["timeout", "syntax", "short-block", "power-cycle", "zeros", "disconnect"]


def awkward(shape):
    """Values near 1 whose bytes hold line ends, escapes and the rest, first and last in either byte order."""
    rng = np.random.default_rng(0)
    data = rng.choice(np.frombuffer(b"\n\r\x1b+;#\0", np.uint8), (*shape, 2, 8))
    data[..., 7], data[..., 6] = 0x3F, 0xE0 + rng.integers(16, size=(*shape, 2))
    data[..., -1, -1, 0] = 0x0D
    return data.reshape(*shape, 16).view("<c16")[..., 0]


def screen(sim):
    shown = sim.screen()
    return np.array(shown["re"]) + 1j * np.array(shown["im"])


def whole_job(sim, analyzer, model):
    driver, traffic = analyzer.driver, []
    driver.link.transcript = lambda direction, data: traffic.append(data) if len(data) > 1000 else None
    asked = plain(model)
    f = asked.frequencies()
    stimulus = analyzer.adopt(asked)
    assert with_source_of(stimulus, asked) == replace(asked, mode="ramp" if driver.can_ramp else "step")
    assert_reports_the_source(sim, driver, stimulus)
    np.testing.assert_allclose(analyzer.frequencies(stimulus), f)
    raw = analyzer.two_port(stimulus, quiet)
    np.testing.assert_allclose(raw, sim.bench.raw(f), atol=1e-9)
    assert (b"\n" in b"".join(traffic)) == traits(model).sends_blocks
    is_binary = traits(model).sends_blocks and sim.analyzer.quirks.isdisjoint(traits(model).quirks_with_text_arrays)
    assert (b"\r" in b"".join(traffic)) == is_binary

    sim.insert("thru")
    switch = analyzer.switch_terms(stimulus, quiet)
    if traits(model).has_switch_terms and sim.analyzer.quirks.isdisjoint(traits(model).quirks_without_switch_terms):
        np.testing.assert_allclose(switch, sim.bench.switch_terms(f), atol=1e-9)
    else:
        assert switch is None
    sim.insert("device")

    if driver.slots:
        upload_and_show(sim, driver, stimulus, raw)
    else:
        with pytest.raises(errors.InputError, match="export"):
            driver.upload(np.array(TwelveTerms.ideal(101)), 1)
    np.testing.assert_allclose(analyzer.two_port(stimulus, quiet), raw, atol=1e-9)


def assert_reports_the_source(sim, driver, stimulus):
    state = sim.state()
    truth = {"power": state["power"], "if_bandwidth": state["bandwidth"], "attenuation": state["attenuation"]}
    for name in truth.keys() & set(driver.can_set):
        assert getattr(stimulus, name) == pytest.approx(truth[name]), name


def upload_and_show(sim, driver, stimulus, raw):
    slot, terms = driver.slots[0], awkward((12, 101)) * np.array([0.125, 0.125, 1] * 4)[:, None]
    assert not driver.occupied(slot)
    driver.upload(terms, slot)
    np.testing.assert_allclose(driver.download(slot), terms, atol=1e-4)
    s11, s21, s12, s22 = driver.corrected(slot, stimulus, quiet)
    np.testing.assert_allclose(matrix(s11, s12, s21, s22), TwelveTerms(*terms).correct(raw), atol=2e-3)
    assert driver.occupied(slot)

    driver.upload(np.array(TwelveTerms.ideal(101)), slot)
    s11, s21, s12, s22 = traces = awkward((4, 101))
    driver.show(traces, slot)
    np.testing.assert_allclose(screen(sim), matrix(s11, s12, s21, s22), atol=1e-4)


@every_model_and_link
def test_acquire_upload_and_show(model, transport):
    with bench(model, transport) as (sim, analyzer):
        whole_job(sim, analyzer, model)


@every_quirk
def test_no_driver_leans_on_an_unconfirmed_fact(model, transport, quirk):
    refusal = traits(model).refused_quirks.get(quirk)
    with bench(model, transport, quirks=[quirk]) as (sim, analyzer):
        if refusal:
            with pytest.raises((errors.InstrumentError, errors.InputError), match=refusal):
                whole_job(sim, analyzer, model)
        else:
            whole_job(sim, analyzer, model)


def test_a_four_parameter_display_that_stays_on_is_noticed():
    with bench("hp8510c", quirks=["sinc-keeps-four"]) as (_, analyzer):
        stimulus = analyzer.adopt(plain("hp8510c"))
        analyzer.driver.link.write("FOUPSPLI;")
        with pytest.raises(errors.InstrumentError, match=r"same array.*Take the part out.*preset"):
            analyzer.two_port(stimulus, quiet)


def assert_sweeps_truly(sim, analyzer, stimulus, why=""):
    truth = sim.bench.raw(stimulus.frequencies())
    np.testing.assert_allclose(analyzer.two_port(stimulus, quiet), truth, atol=1e-9, err_msg=why)


@every_family_and_link
def test_each_fault_is_reported_and_the_next_sweep_is_right(model, transport, monkeypatch):
    monkeypatch.setattr(link, "TIMEOUT", 0.7)
    monkeypatch.setattr("trdlab_agents.instrument.drivers.base.SLACK", 0.7)
    with bench(model, transport) as (sim, analyzer):
        stimulus = analyzer.adopt(plain(model))
        for fault in FAULTS:
            analyzer.ensure(stimulus)
            sim.fault(fault)
            with pytest.raises(errors.InstrumentError, match="Nothing was stored"):
                analyzer.two_port(stimulus, quiet)
            assert sim.state()["fault"] is None, fault
            analyzer.ensure(stimulus)
            assert_sweeps_truly(sim, analyzer, stimulus, fault)


@every_family_and_link
def test_a_long_sweep_reports_progress_and_is_cancelled(model, transport):
    seen = []

    def tick(fraction):
        seen.append(fraction)
        if len(set(seen)) > 3:
            raise errors.Cancelled("enough")

    with bench(model, transport, sweep_time=0.05) as (sim, analyzer):
        with pytest.raises(errors.Cancelled):
            analyzer.two_port(analyzer.adopt(plain(model, averaging=512)), tick)
        assert seen == sorted(seen)
        assert_sweeps_truly(sim, analyzer, analyzer.adopt(plain(model)))


@soak_only
@every_model
@pytest.mark.parametrize("mode", ["ramp", "step"])
def test_averaging_is_complete(model, mode):
    with bench(model, noise=True) as (_, analyzer):
        noise = []
        for averaging in (1, 4):
            stimulus = analyzer.adopt(plain(model, points=801, mode=mode, averaging=averaging))
            noise.append(np.std(analyzer.two_port(stimulus, quiet) - analyzer.two_port(stimulus, quiet)))
        assert noise[0] / noise[1] == pytest.approx(2, rel=0.06)  # one group short would give 1.73


@every_model
def test_the_front_panel_is_noticed_before_and_during_a_sweep(model):
    with bench(model) as (sim, analyzer):
        stimulus = analyzer.ensure(analyzer.adopt(plain(model)))
        middle = (stimulus.start + stimulus.stop) / 2
        analyzer.take_notes()
        sim.front_panel(stop=middle)
        analyzer.ensure(stimulus)
        assert "changed at the analyzer" in analyzer.notes[0]
        assert_sweeps_truly(sim, analyzer, stimulus)
        sim.front_panel(start=middle)
        with pytest.raises(errors.InstrumentError, match="stimulus changed"):
            analyzer.two_port(stimulus, quiet)


@every_model
def test_a_stimulus_that_it_cannot_sweep_is_refused(model):
    with bench(model) as (_, analyzer), pytest.raises(errors.InputError, match="500 GHz"):
        analyzer.adopt(plain(model, stop=500e9))


def test_another_model_is_named():
    with bench("hp8753", driver="hp8510") as (_, analyzer), pytest.raises(errors.InstrumentError, match="8753"):
        analyzer.connect()


@every_link
def test_a_closed_connection_is_not_waited_on_as_a_slow_one(transport):
    with bench("hp8510c", transport) as (sim, analyzer):
        stimulus = analyzer.adopt(plain("hp8510c"))
        sim.fault("disconnect")
        with pytest.raises(errors.InstrumentError) as failure:
            analyzer.two_port(stimulus, quiet)
        assert "timeout" not in str(failure.value).lower()
