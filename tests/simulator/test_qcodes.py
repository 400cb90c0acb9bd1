"""QCoDeS's clients, written for the real instruments, drive the simulated ones.

They are all in this one file because QCoDeS is slow to import.
"""

from contextlib import closing

import numpy as np
import pytest
from qcodes.instrument_drivers.CopperMountain import CopperMountainM5180
from qcodes.instrument_drivers.Keithley import Keithley2400
from qcodes.instrument_drivers.Keysight import KeysightB2962A, KeysightP5002B
from qcodes.instrument_drivers.rigol import RigolDP8xxBase, RigolDP832
from qcodes.instrument_drivers.rohde_schwarz import RohdeSchwarzZNBBase

from trdlab_agents.simulator.server import Simulator
from trdlab_agents.simulator.supply import drain_current

from .bias import settled, supplied


def supply_client(make, sim, rail):
    return closing(make(rail, sim.rails[rail].resource, visalib="@py", terminator="\n", timeout=20))


def dp831_client(name, address, **options):
    """QCoDeS's own RigolDP831 cannot be constructed: its negative channel's protection range is upside down."""
    protection = [[(0.001, 33), (0.001, 33), (-33, -0.001)]] * 2
    trips = [[(0.001, 2.2)] * 3] * 2
    return RigolDP8xxBase(name, address, [(8, 5), (30, 2), (-30, 2)], protection, trips, **options)


@pytest.mark.parametrize(
    ("model", "make", "gate_volts"), [("dp832", RigolDP832, 0.8), ("dp831", dp831_client, -0.8)], ids=["dp832", "dp831"]
)
def test_rigol_supplies(model, make, gate_volts):
    with supplied(model, supply_link="vxi11") as sim, supply_client(make, sim, "drain") as supply:
        gate = supply.channels[sim.rails["gate"].channel - 1]
        for channel, volts in ((gate, gate_volts), (supply.ch2, 5)):
            channel.set_voltage(volts)
            channel.set_current(0.2)
            channel.state("on")
        assert supply.ask("SYST:ERR?") == '0,"No error"'
        assert settled(sim) == (-0.8, 5)
        assert supply.ch2.current() == pytest.approx(drain_current(-0.8, 5), abs=0.006)
        assert (supply.ch2.state(), supply.ch2.mode()) == ("ON", "ConstantVoltage")
        sim.short(2)
        assert supply.ch2.mode() == "ConstantCurrent"


def test_keithley_2400():
    with supplied("keithley2400", supply_link="vxi11") as sim, supply_client(Keithley2400, sim, "drain") as supply:
        supply.mode("VOLT")
        supply.volt(5)
        supply.compliancei(0.2)
        supply.output(True)
        assert supply.ask("SYST:ERR?") == '0,"No error"'
        assert settled(sim) == (0, 5)
        assert supply.curr() == pytest.approx(drain_current(0, 5), rel=0.001)


def test_b2902a_through_the_client_of_its_sibling():
    with supplied("b2902a", supply_link="vxi11") as sim, supply_client(KeysightB2962A, sim, "drain") as supply:
        for channel, volts in ((supply.ch1, -0.8), (supply.ch2, 5)):
            channel.source_mode("voltage")
            channel.source_voltage(volts)
            channel.current_limit(0.2)
            channel.enable(True)
        assert supply.ask("SYST:ERR?") == '+0,"No error"'
        assert settled(sim) == (-0.8, 5)
        assert supply.ch2.current() == pytest.approx(drain_current(-0.8, 5), rel=0.001)


def test_copper_mountain():
    f = np.linspace(2e9, 6e9, 21)
    with (
        Simulator("cmt", link="socket", fast=True, noise=False) as sim,
        closing(CopperMountainM5180("cmt", sim.resource, visalib="@py", timeout=20)) as vna,
    ):
        sim.insert("device")
        vna.write("SYST:CORR OFF")
        vna.start(f[0])
        vna.stop(f[-1])
        vna.number_of_points(f.size)
        vna.power(-20)
        vna.if_bandwidth(1500)
        vna.trigger_source("bus")
        axis, *columns = vna.get_s_parameters(20)
        s = 10 ** (np.array(columns[0::2]) / 20) * np.exp(1j * np.array(columns[1::2]))
        np.testing.assert_allclose(axis, f)
        np.testing.assert_allclose(s.T.reshape(-1, 2, 2), sim.bench.raw(f))
        assert vna.ask("SYST:ERR?") == '+0,"No error"'
        assert sim.state()["power"] == -20
        assert sim.state()["bandwidth"] == 1500


def test_keysight_p5002b():
    with Simulator("p50xx", fast=True, noise=False) as sim:
        sim.insert("device")
        sim.analyzer.write(b"CALC:PAR:SEL 'CH1_S11_1'")  # else the client waits out a timeout to find none selected
        with closing(KeysightP5002B("p5002b", sim.resource, visalib="@py", timeout=20)) as vna:
            vna.start(2e9)
            vna.stop(6e9)
            vna.points(21)
            vna.power(-35)
            vna.if_bandwidth(1100)
            vna.traces[0].trace("S21")
            assert (vna.power(), vna.if_bandwidth(), sim.state()["power"]) == (-35, 2000, -35)
            truth = sim.bench.raw(vna.frequency_axis())[:, 1, 0]
            assert not np.allclose(vna.polar(), truth, atol=1e-3)
            vna.write("SYST:FCOR:CHAN:COUP OFF;RFR OFF")
            np.testing.assert_allclose(vna.polar(), truth, rtol=1e-6)
            np.testing.assert_allclose(vna.magnitude(), 20 * np.log10(np.abs(truth)), atol=1e-4)
            assert vna.ask("SYST:ERR?") == '+0,"No error"'


def test_rohde_schwarz_znb():
    with (
        Simulator("znb", fast=True, noise=False, quirks=["s-parameters-uncalibrated"]) as sim,
        closing(RohdeSchwarzZNBBase("znb", sim.resource, visalib="@py", timeout=20)) as vna,
    ):
        sim.insert("device")
        vna.rf_on()
        truth = sim.bench.raw(np.linspace(26.5e9, 40e9, 21))
        for channel, expected in zip(vna.channels, truth.reshape(-1, 4).T, strict=True):
            channel.start(26.5e9)
            channel.stop(40e9)
            channel.npts(21)
            channel.power(-25)
            channel.bandwidth(300)
            magnitude, phase = channel.trace_mag_phase()
            np.testing.assert_allclose(magnitude * np.exp(1j * phase), expected, atol=1e-9)
        assert vna.ask("SYST:ERR?").strip() == '+0,"No error"'
        assert (sim.state()["power"], sim.state()["bandwidth"]) == (-25, 300)
