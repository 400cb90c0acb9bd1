"""scikit-rf as an independent client of the analyzer, and an independent judge of the bench."""

import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.calibration import TRL
from skrf.vi.vna.hp import HP8510C, HP8720B
from skrf.vi.vna.keysight import PNA

from trdlab_agents.simulator.bench import CHIP_LENGTH, DELAY_LENGTH, Bench, chip
from trdlab_agents.simulator.control import Control
from trdlab_agents.simulator.server import Simulator

from .client import ORDER, F, shown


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


def test_its_8720_driver_reads_a_two_port():
    with Simulator("hp8720", fast=True, noise=False) as sim:
        vna = HP8720B(sim.resource, backend="@py")
        with closing(vna._resource):
            vna.set_frequency_sweep(12e9, 20e9, 401)
            sim.insert("device")
            measured = vna.get_snp_network(ports=(1, 2))
            assert_allclose(measured.f, np.linspace(12e9, 20e9, 401))
            assert_allclose(measured.s, sim.bench.raw(measured.f), 1e-6)
            assert vna.error.startswith("0,")


@pytest.mark.parametrize("link", ["socket", "vxi11"])
def test_its_pna_driver_reads_a_two_port_and_the_switch_terms(link):
    with Simulator("pna", link=link, fast=True, noise=False) as sim:
        vna = PNA(sim.resource, backend="@py")
        with closing(vna._resource):

            def measure(name, parameter):
                vna.ch1.create_measurement(name, parameter)
                return vna.ch1.get_measurement(name).s[:, 0, 0]

            vna.ch1.frequency = skrf.Frequency.from_f(F, unit="Hz")
            assert_allclose([measure("gf", "'a2/b2,1'"), measure("gr", "'a1/b1,2'")], sim.bench.switch_terms(F))
            sim.insert("device")
            truth = sim.bench.raw(F)
            for name, (row, column) in ORDER.items():
                assert_allclose(measure(name, name), truth[:, row, column])
            # The analyzer sends Touchstone's order, and this method of scikit-rf's takes S21 for S12.
            assert_allclose(vna.ch1.get_snp_network((1, 2)).s, truth.transpose(0, 2, 1))
            vna.check_errors()


def test_its_driver_works_the_simulator_that_the_command_starts():
    with Simulator() as finder:  # of two free ports
        ports = ["--port", str(finder.port), "--control-port", str(finder.control_port)]
    command = [sys.executable, "-m", "trdlab_cli", "sim", "--model", "hp8510c", *ports, "--fast"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("ready")
            Control(finder.control_port).insert("device")
            vna = HP8510C(finder.resource, backend="@py")
            with closing(vna._resource):
                vna.set_frequency_sweep(26.5e9, 40e9, 201)
                measured = vna.get_snp_network(ports=(1, 2))
        finally:
            process.terminate()
    assert_allclose(measured.s, read(Bench(noise=False), "device").s, atol=0.02)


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
