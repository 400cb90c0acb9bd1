"""scikit-rf as an independent client of the analyzer, and an independent judge of the bench."""

from contextlib import closing

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.calibration import TRL
from skrf.vi.vna.hp import HP8510C

from trdlab_agents.simulator.bench import CHIP_LENGTH, DELAY_LENGTH, Bench, chip
from trdlab_agents.simulator.server import Simulator

from .client import F, shown


def network(s):
    return skrf.Network(frequency=skrf.Frequency.from_f(F, unit="Hz"), s=s)


def read(bench, part, **how):
    bench.insert(part, **how)
    return network(bench.raw(F))


def calibrate(bench, kind="short"):
    standards = [read(bench, "thru"), read(bench, "reflect", kind=kind, offset=50e-6), read(bench, "delay")]
    switch_terms = [network(term) for term in bench.switch_terms(F)]
    return TRL(standards, ideals=[None, -1 if kind == "short" else 1, None], switch_terms=switch_terms)


def test_its_driver_reads_a_two_port_and_the_switch_terms():
    with Simulator(fast=True, noise=False) as sim:
        vna = HP8510C(sim.resource, backend="@py")
        with closing(vna._resource):
            vna.set_frequency_sweep(26.5e9, 40e9, 201)
            sim.insert("device")
            measured = vna.get_snp_network(ports=(1, 2))
            assert_allclose(measured.f, F)
            assert_allclose(measured.s, sim.bench.raw(F), 1e-6)
            sim.insert("thru")
            assert_allclose([term.s[:, 0, 0] for term in vna.get_switch_terms()], sim.bench.switch_terms(F), 1e-6)


@pytest.mark.parametrize(("noise", "kind", "tolerance"), [(False, "short", 1e-8), (True, "open", 0.02)])
def test_its_trl_recovers_the_chip(noise, kind, tolerance):
    bench = Bench(3, noise=noise)
    cal = calibrate(bench, kind)
    delay = cal.apply_cal(read(bench, "delay")).s[:, 1, 0]
    assert_allclose(np.angle(delay[[0, -1]], deg=True), [-61.5, -95.8], atol=0.2)
    # Each of the four parameters crosses the missing half-length of line twice.
    missing = delay ** (CHIP_LENGTH / DELAY_LENGTH)
    s = cal.apply_cal(read(bench, "device", serial="A7")).s * missing[:, None, None]
    assert_allclose(s, chip(F, "A7"), atol=tolerance)


def test_a_thru_put_back_meets_the_papers_figures_until_the_fixture_drifts():
    bench = Bench()
    cal = calibrate(bench)
    thru = cal.apply_cal(read(bench, "thru"))
    assert np.abs(thru.s21.s_db).max() < 0.03
    assert np.abs(thru.s21.s_deg).max() < 0.3
    assert -80 < thru.s11.s_db.max() < -48
    bench.drift(0.05)
    assert cal.apply_cal(read(bench, "thru")).s11.s_db.max() > -30


def test_the_analyzer_corrects_with_its_twelve_terms_as_it_does(station):
    sim, vna = station()
    cal = calibrate(sim.bench)
    names = ("directivity", "source match", "reflection tracking", "isolation", "load match", "transmission tracking")
    vna.upload([cal.coefs_12term[f"{way} {name}"] for way in ("forward", "reverse") for name in names])
    expected = cal.apply_cal(read(sim.bench, "device")).s
    assert_allclose(vna.measure("OUTPDATA"), expected, atol=3e-4)
    assert_allclose(shown(sim), expected, atol=3e-4)
