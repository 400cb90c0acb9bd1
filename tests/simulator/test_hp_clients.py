"""Other people's drivers work the HP simulators' power, bandwidth and frequency list."""

from contextlib import closing

import numpy as np
from numpy.testing import assert_allclose
from skrf.vi.vna.hp import HP8510C

from trdlab_agents.simulator.server import Simulator


def test_pymeasure_sets_an_8753s_power_and_bandwidth():
    from pymeasure.instruments.hp import HP8753E  # slow to import, and only this test needs it

    with Simulator("hp8753", fast=True, noise=False) as sim:
        vna = HP8753E(sim.resource, visa_library="@py")
        with closing(vna.adapter):
            vna.power = -25
            vna.IFBW = 300
            vna.power_enabled = False
            assert (vna.power, vna.IFBW, vna.power_enabled) == (-25, 300, False)
            assert (sim.state()["power"], sim.state()["bandwidth"]) == (-25, 300)
            assert vna.ask("OUTPERRO").startswith("0,")


def test_scikit_rf_sweeps_an_8510s_frequency_list():
    with Simulator(fast=True, noise=False) as sim:
        vna = HP8510C(sim.resource, backend="@py")
        with closing(vna._resource):
            vna.set_frequency_sweep(26.5e9, 40e9, 451)  # which only a list can hold
            sim.insert("device")
            measured = vna.get_snp_network(ports=(1, 2))
            assert sim.state()["spacing"] == "segments"
            assert_allclose(measured.s, sim.bench.raw(np.linspace(26.5e9, 40e9, 451)), 1e-6)
