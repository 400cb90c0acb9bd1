"""scikit-rf as an independent client of the simulated ZNA and ZVA."""

from contextlib import closing

import numpy as np
import pytest
import skrf
from skrf.vi.vna.rohde_schwarz import ZNA, ZVA

from trdlab_agents.simulator.server import Simulator


@pytest.mark.parametrize(("model", "client"), [("zna", ZNA), ("zva", ZVA)])
def test_its_driver_gets_the_raw_bench_once_the_factory_calibration_is_off(model, client):
    with Simulator(model, fast=True, noise=False) as sim:
        sim.insert("device")
        vna = client(sim.resource, backend="@py")
        with closing(vna._resource):
            vna.ch1.frequency = skrf.Frequency(26.5, 40, 21, unit="GHz")
            vna.ch1.if_bandwidth = 300
            factory_corrected = vna.ch1.get_snp_network()
            truth = sim.bench.raw(factory_corrected.f)
            assert np.abs(factory_corrected.s - truth).max() > 0.05

            vna.write("SENS1:CORR:FACT OFF")
            np.testing.assert_allclose(vna.ch1.get_snp_network().s, truth, atol=1e-9)
            assert vna.query("SYST:ERR?") == '+0,"No error"'
            assert sim.state()["bandwidth"] == 300
