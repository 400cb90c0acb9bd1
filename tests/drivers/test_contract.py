"""One contract for every driver on every link that suits it, through real PyVISA, against the simulator."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from trdlab import errors
from trdlab.rf.sweep import matrix
from trdlab.rf.terms import TwelveTerms
from trdlab_agents.config import Station
from trdlab_agents.instrument import link
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.drivers import hp8510, make_driver
from trdlab_agents.simulator.hp8510 import HP8510
from trdlab_agents.simulator.server import Simulator
from trdlab_schemas.kit import Stimulus

DRIVERS = {"hp8510b": "hp8510", "hp8510c": "hp8510", "hp8753": "hp8753", "hp8720": "hp8720", "pna": "pna"}
FAULTS = ["timeout", "syntax", "short-block", "power-cycle", "zeros", "disconnect"]
STIMULUS = Stimulus(2e9, 6e9, 101)
F = np.linspace(2e9, 6e9, 101)

every_link = pytest.mark.parametrize("transport", ["vxi11", "socket", "prologix"])
every_model = pytest.mark.parametrize("model", DRIVERS)
every_family = pytest.mark.parametrize("model", ["hp8510c", "hp8753", "pna"])


def quiet(_):
    pass


@pytest.fixture(autouse=True)
def no_pause(monkeypatch):
    monkeypatch.setattr(hp8510, "TERM_PAUSE", 0)


@contextmanager
def bench(model, transport="vxi11", driver=None, **options):
    with Simulator(model, link=transport, **{"fast": True, "noise": False, **options}) as sim:
        settings = Station("test", driver or DRIVERS[model], sim.resource, adapter=sim.adapter)
        analyzer = Analyzer(make_driver(settings, Path()), quiet)
        sim.insert("device")
        try:
            yield sim, analyzer
        finally:
            analyzer.close()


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
    assert analyzer.adopt(STIMULUS) == STIMULUS
    raw = analyzer.two_port(STIMULUS, quiet)
    np.testing.assert_allclose(raw, sim.bench.raw(F), atol=1e-9)
    assert b"\n" in b"".join(traffic)
    assert b"\r" in b"".join(traffic)

    sim.insert("thru")
    switch = analyzer.switch_terms(STIMULUS, quiet)
    if DRIVERS[model] in ("hp8510", "pna"):
        np.testing.assert_allclose(switch, sim.bench.switch_terms(F), atol=1e-9)
    else:
        assert switch is None
    sim.insert("device")

    slot, terms = driver.slots[0], awkward((12, 101)) * np.array([0.125, 0.125, 1] * 4)[:, None]
    assert not driver.occupied(slot)
    driver.upload(terms, slot)
    np.testing.assert_allclose(driver.download(slot), terms, atol=1e-4)
    s11, s21, s12, s22 = driver.corrected(slot, STIMULUS, quiet)
    np.testing.assert_allclose(matrix(s11, s12, s21, s22), TwelveTerms(*terms).correct(raw), atol=2e-3)
    assert driver.occupied(slot)

    driver.upload(np.array(TwelveTerms.ideal(101)), slot)
    s11, s21, s12, s22 = traces = awkward((4, 101))
    driver.show(traces, slot)
    np.testing.assert_allclose(screen(sim), matrix(s11, s12, s21, s22), atol=1e-4)
    np.testing.assert_allclose(analyzer.two_port(STIMULUS, quiet), raw, atol=1e-9)


@every_model
@every_link
def test_acquire_upload_and_show(model, transport):
    with bench(model, transport) as (sim, analyzer):
        whole_job(sim, analyzer, model)


@pytest.mark.parametrize("quirk", sorted(set(HP8510.QUIRKS) - {"sinc-keeps-four"}))
def test_the_8510_driver_leans_on_no_unconfirmed_fact(quirk):
    with bench("hp8510c", quirks=[quirk]) as (sim, analyzer):
        whole_job(sim, analyzer, "hp8510c")


def test_a_four_parameter_display_that_stays_on_is_noticed():
    with bench("hp8510c", quirks=["sinc-keeps-four"]) as (_, analyzer):
        analyzer.adopt(STIMULUS)
        analyzer.driver.link.write("FOUPSPLI;")
        with pytest.raises(errors.InstrumentError, match="same array"):
            analyzer.two_port(STIMULUS, quiet)


@every_family
@every_link
def test_each_fault_is_reported_and_the_next_sweep_is_right(model, transport, monkeypatch):
    monkeypatch.setattr(link, "TIMEOUT", 0.7)
    monkeypatch.setattr("trdlab_agents.instrument.drivers.base.SLACK", 0.7)
    with bench(model, transport) as (sim, analyzer):
        for fault in FAULTS:
            analyzer.ensure(STIMULUS)
            sim.fault(fault)
            with pytest.raises(errors.InstrumentError, match="Nothing was stored"):
                analyzer.two_port(STIMULUS, quiet)
            assert sim.state()["fault"] is None, fault
            analyzer.ensure(STIMULUS)
            np.testing.assert_allclose(analyzer.two_port(STIMULUS, quiet), sim.bench.raw(F), atol=1e-9, err_msg=fault)


@every_family
@every_link
def test_a_long_sweep_reports_progress_and_is_cancelled(model, transport):
    seen = []

    def tick(fraction):
        seen.append(fraction)
        if len(set(seen)) > 3:
            raise errors.Cancelled("enough")

    with bench(model, transport, sweep_time=0.05) as (sim, analyzer):
        with pytest.raises(errors.Cancelled):
            analyzer.two_port(analyzer.adopt(Stimulus(2e9, 6e9, 101, averaging=900)), tick)
        assert seen == sorted(seen)
        np.testing.assert_allclose(analyzer.two_port(analyzer.adopt(STIMULUS), quiet), sim.bench.raw(F), atol=1e-9)


@every_family
@pytest.mark.parametrize("mode", ["ramp", "step"])
def test_averaging_is_complete(model, mode):
    with bench(model, noise=True) as (_, analyzer):
        noise = []
        for averaging in (1, 4):
            stimulus = analyzer.adopt(Stimulus(2e9, 6e9, 801, mode, averaging))
            noise.append(np.std(analyzer.two_port(stimulus, quiet) - analyzer.two_port(stimulus, quiet)))
        assert noise[0] / noise[1] == pytest.approx(2, rel=0.06)  # one group short would give 1.73


@every_family
def test_the_front_panel_is_noticed_before_and_during_a_sweep(model):
    with bench(model) as (sim, analyzer):
        analyzer.ensure(STIMULUS)
        sim.front_panel(stop=5e9)
        analyzer.ensure(STIMULUS)
        assert "changed at the analyzer" in analyzer.notes[0]
        np.testing.assert_allclose(analyzer.two_port(STIMULUS, quiet), sim.bench.raw(F), atol=1e-9)
        sim.front_panel(start=3e9)
        with pytest.raises(errors.InstrumentError, match="stimulus changed"):
            analyzer.two_port(STIMULUS, quiet)


@every_family
def test_a_stimulus_that_it_cannot_sweep_is_refused(model):
    with bench(model) as (_, analyzer), pytest.raises(errors.InputError, match="500 GHz"):
        analyzer.adopt(Stimulus(2e9, 500e9, 101))


def test_another_model_is_named():
    with bench("hp8753", driver="hp8510") as (_, analyzer), pytest.raises(errors.InstrumentError, match="8753"):
        analyzer.connect()


@every_link
def test_a_closed_connection_is_not_waited_on_as_a_slow_one(transport):
    with bench("hp8510c", transport) as (sim, analyzer):
        stimulus = analyzer.adopt(STIMULUS)
        sim.fault("disconnect")
        with pytest.raises(errors.InstrumentError) as failure:
            analyzer.two_port(stimulus, quiet)
        assert "timeout" not in str(failure.value).lower()
