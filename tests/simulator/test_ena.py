"""pymeasure's client of an ENA, and scikit-rf's of a Copper Mountain, drive the simulated ones."""

from contextlib import closing

import numpy as np
import skrf
from numpy.testing import assert_allclose
from pymeasure.instruments.agilent import AgilentE5062A
from skrf.vi.vna import ValuesFormat
from skrf.vi.vna.cmt.cobalt import Cobalt

from trdlab_agents.simulator.server import Simulator

F = np.linspace(1e9, 3e9, 21)  # within an E5062A's band, to which pymeasure keeps


def test_pymeasure_reads_an_e5071c_through_the_client_of_its_sibling():
    with Simulator("e5071c", fast=True, noise=False) as sim:
        vna = AgilentE5062A(sim.resource, visa_library="@py", timeout=20_000)
        with closing(vna.adapter):
            sim.insert("device")
            vna.write("SYST:CORR OFF")
            channel = vna.ch_1
            channel.start_frequency = F[0]
            channel.stop_frequency = F[-1]
            channel.scan_points = F.size
            channel.power = -4
            channel.IF_bandwidth = 1000
            channel.visible_traces = 2
            channel.tr_2.parameter = "S21"
            channel.tr_2.activate()
            channel.trace_format = "POL"
            vna.trigger_source = "BUS"
            vna.trigger_single()
            vna.wait_for_complete()
            real, imaginary = channel.data
            assert_allclose(channel.frequencies, F)
            assert_allclose(real + 1j * imaginary, sim.bench.raw(F)[:, 1, 0])
            assert vna.pop_err()[0] == 0
            assert sim.state()["power"] == -4
            assert sim.state()["bandwidth"] == 1000


def test_scikit_rf_reads_a_copper_mountain():
    with Simulator("cmt", link="socket", fast=True, noise=False) as sim:
        vna = Cobalt(sim.resource)
        with closing(vna._resource):
            vna.timeout = 20_000
            sim.insert("device")
            vna.query_format = ValuesFormat.BINARY_64
            vna.ch1.frequency = skrf.Frequency.from_f(F, unit="Hz")
            assert np.abs(vna.ch1.get_snp_network().s - sim.bench.raw(F)).max() > 0.01
            vna.write("SYST:CORR OFF")
            measured = vna.ch1.get_snp_network()
            assert_allclose(measured.f, F)
            assert_allclose(measured.s, sim.bench.raw(F))
            assert vna.read_next_error()[0] == 0

            # With only S11 on the screen, port 2 is not driven, and its arrays keep the last part's data.
            sim.insert("thru")
            assert_allclose(vna.ch1.get_sdata(1, 1).s[:, 0, 0], sim.bench.raw(F)[:, 0, 0])
            assert_allclose(vna.query_values("SENS1:DATA:RAWD? S22", complex_values=True), measured.s[:, 1, 1])
