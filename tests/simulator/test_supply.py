"""The bias supply and the chip that it feeds."""

from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trdlab.errors import InputError
from trdlab_agents.simulator.control import Control
from trdlab_agents.simulator.supply import drain_current, gain

from .client import Client

BIAS = "INST:NSEL 1;:VOLT -0.8;OUTP ON;INST:NSEL 2;:VOLT 5;CURR 200 mA;OUTP ON;*OPC?"


@pytest.fixture
def biased(station):
    sim, vna = station(supply_port=0)
    with closing(Client(sim.supply_resource)) as supply:
        sim.insert("device", serial="A7")
        supply.ask(BIAS)
        yield sim, vna, supply


def reading(supply):
    return [float(x) for x in supply.ask("MEAS:VOLT?;CURR?").split(";")]


def test_the_fet_has_its_operating_points():
    assert gain(-0.5, 5) == gain(-0.8, 0) == 1
    assert 20 * np.log10(gain(-0.8, 5)) == pytest.approx(-2, abs=0.05)
    assert_allclose([drain_current(x, 5, "") for x in (0, -0.5, -0.8, -1.5)], [0.110, 0.060, 0.035, 0], 0.01)
    assert 0 < abs(drain_current(-0.5, 5, "A7") / 0.060 - 1) < 0.04


def test_the_chips_gain_and_current_follow_the_bias(biased):
    _, vna, supply = biased
    assert_allclose(reading(supply), [5, drain_current(-0.8, 5, "A7")])
    weak = vna.array("S21;SING;OUTPRAW1;")
    assert supply.ask("OUTP OFF;OUTP?;INST:NSEL 1;:OUTP?") == "0;1"
    assert_allclose(weak / vna.array("SING;OUTPRAW1;"), gain(-0.8, 5), 0.01)


def test_the_voltage_droops_in_current_limit(biased):
    sim, _, supply = biased
    control = Control(sim.control_port)
    control.short(0.15)
    assert_allclose(reading(supply), [5, 0.15])
    control.short(1)
    assert_allclose(reading(supply), [1, 0.2])
    control.short(0)
    supply.write("CURR 0.02")
    volts, amps = reading(supply)
    assert volts < 1
    assert_allclose([amps, drain_current(-0.8, volts, "A7")], 0.02)


def test_the_log_tells_what_was_on_at_each_insertion(biased):
    sim, _, supply = biased
    control = Control(sim.control_port)
    supply.ask("OUTP ON;*RST;*OPC?")
    control.supply_on(2)
    control.insert("thru")
    assert [(x["event"], x["channel"], x["on"]) for x in control.supply_log()] == [
        ("insert", None, []),
        ("on", 1, [1]),
        ("on", 2, [1, 2]),
        ("off", 2, [1]),
        ("off", 1, []),
        ("on", 2, [2]),
        ("insert", None, [2]),
    ]


def test_mistakes_are_refused(biased, station):
    sim, _, supply = biased
    for command, code in {"VOLT -1": -222, "INST:NSEL 3": -222, "INST:NSEL 2;OUTP OFF": -113}.items():
        supply.write(command)
        assert (supply.code(), supply.code()) == (code, 0)
    assert reading(supply)[0] == 5
    for mistake in (lambda: sim.supply_on(3), lambda: sim.short(-1), station()[0].supply_log):
        with pytest.raises(InputError):
            mistake()
