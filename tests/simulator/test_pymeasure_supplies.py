"""PyMeasure's clients, written for the real supplies, drive the simulated ones."""

from contextlib import contextmanager

import pytest
from pymeasure.adapters import VISAAdapter
from pymeasure.instruments.keithley import Keithley2200, Keithley2400
from pymeasure.instruments.keysight import KeysightE3631A, KeysightE36312A
from pymeasure.instruments.rohdeschwarz.hmp import HMP4040
from pymeasure.instruments.siglenttechnologies.siglent_spd1305x import SPD1305X

from trdlab_agents.simulator.supply import drain_current

from .bias import settled, supplied

# PyMeasure warns that it does not know whether some of its own instruments speak SCPI.
pytestmark = pytest.mark.filterwarnings("ignore:It is not known whether this device support:FutureWarning")

DRAIN_AMPS = pytest.approx(drain_current(-0.8, 5), abs=0.006)  # as far as these meters may err


@contextmanager
def client(make, rail):
    adapter = VISAAdapter(rail.resource, "@py", read_termination="\n", write_termination="\n", timeout=20_000)
    try:
        yield make(adapter)
    finally:
        adapter.connection.close()  # the adapter's own close would end every other test's VISA sessions too


def set_levels(gate, drain, gate_volts):
    gate.voltage_setpoint = gate_volts
    drain.voltage_setpoint = 5
    drain.current_limit = 0.2


def test_e3631a():
    with supplied("e3631a", "tracking-on") as sim, client(KeysightE3631A, sim.rails["drain"]) as supply:
        assert supply.tracking_enabled
        supply.tracking_enabled = False
        set_levels(supply.ch_3, supply.ch_2, -0.8)
        supply.output_enabled = True
        assert supply.check_errors() == []
        assert settled(sim) == (-0.8, 5)
        assert supply.ch_2.current == DRAIN_AMPS


def test_e36312a():
    with supplied("e36312a") as sim, client(KeysightE36312A, sim.rails["drain"]) as supply:
        set_levels(supply.ch_3, supply.ch_2, 0.8)
        supply.ch_3.output_enabled = True
        supply.ch_2.output_enabled = True
        assert supply.check_errors() == []
        assert settled(sim) == (-0.8, 5)
        assert (supply.ch_2.current, supply.ch_1.output_enabled) == (DRAIN_AMPS, False)


def test_keithley_2230():
    with supplied("keithley2230", "disabled") as sim, client(Keithley2200, sim.rails["drain"]) as supply:
        set_levels(supply.ch_1, supply.ch_2, 0.8)
        supply.ch_1.output_enabled = True
        supply.ch_2.output_enabled = True
        supply.write("OUTP ON")  # the client can only enable an output
        assert supply.check_errors() == []
        assert settled(sim) == (-0.8, 5)
        assert supply.ch_2.current == DRAIN_AMPS


def test_hmp4040():
    with supplied("hmp4040") as sim, client(HMP4040, sim.rails["drain"]) as supply:
        for channel, volts in {1: 0.8, 2: 5}.items():
            supply.selected_channel = channel
            supply.voltage_and_current = (volts, 0.2)
        supply.set_channel_state(3, False)
        supply.output_enabled = True
        assert supply.check_errors() == []
        assert settled(sim) == (-0.8, 5)
        assert supply.measured_current == DRAIN_AMPS
        assert sim.bias_log()[-1]["unwired"] == {"0:3": 0, "0:4": 3.3}


def test_spd3303x_through_the_client_of_its_one_channel_sibling():
    with supplied("spd3303x") as sim, client(SPD1305X, sim.rails["gate"]) as supply:
        supply.ch_1.voltage_setpoint = 0.8
        supply.ch_1.enable_output()
        assert supply.error == "0 No Error"
        assert settled(sim) == (-0.8, 0)
        assert supply.ch_1.voltage == pytest.approx(0.8, abs=0.011)
        assert "OUTPUT_ENABLED" in supply.system_status_code.name


def test_keithley_2400():
    with (
        supplied("keithley2400", "current-source") as sim,
        client(Keithley2400, sim.rails["gate"]) as gate,
        client(Keithley2400, sim.rails["drain"]) as drain,
    ):
        for supply, volts in ((gate, -0.8), (drain, 5)):
            supply.source_mode = "voltage"
            supply.source_voltage = volts
            supply.compliance_current = 0.2
            supply.enable_source()
            assert supply.check_errors() == []
        assert settled(sim) == (-0.8, 5)
        assert (gate.voltage, drain.current) == (pytest.approx(-0.8, abs=0.002), DRAIN_AMPS)
