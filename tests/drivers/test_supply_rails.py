"""Rails on several instruments, watchdogs, what was left at the panel, and the lab file's rules."""

import contextlib
import socket

import pytest
from msgspec.structs import replace

from tests.drivers.bias import RAILS, VOLTS, biased_bench, harm, never_cancelled, send, supply_table
from tests.rack import until
from trdlab.errors import InputError, InstrumentError
from trdlab_agents import config
from trdlab_agents.instrument import bias as bias_module
from trdlab_agents.instrument.bias import Bias

SMU_AND_N7900 = {"gate": {"model": "keithley2400"}, "drain": {"instrument": 1}}
N7900_AND_SMU = {"gate": {"invert": True}, "drain": {"instrument": 1, "model": "keithley2400"}}


def test_a_watchdog_is_fed_while_the_bias_is_wanted_and_drops_the_drain_first_when_it_is_not(monkeypatch):
    monkeypatch.setattr(bias_module, "WATCHDOG_STAGGER", 1)
    with biased_bench("n7900") as (sim, _):
        # Watchdogs of 1 s and 2 s, of which the first is shorter than the time to settle.
        bias = Bias(replace(supply_table(sim), settle=1.2), "@py", analyzer_timeout=0.1)
        with contextlib.closing(bias):
            with bias.applied(VOLTS, never_cancelled):
                assert sim.supply_log()[-1]["on"] == [1, 2]
                until(lambda: sim.supply_log()[-1]["on"] == [], timeout=10)  # as if the agent had been killed
            assert harm(sim.bias_log(), VOLTS) == set()
        again = Bias(supply_table(sim), "@py")
        with contextlib.closing(again), again.applied(VOLTS, never_cancelled):
            assert again.read(VOLTS)[1].volts == pytest.approx(5, abs=0.03)


@pytest.mark.parametrize(("wiring", "rail", "armed"), [(SMU_AND_N7900, 1, 1), (N7900_AND_SMU, 0, 0)])
def test_a_gate_gets_no_watchdog_unless_its_drain_has_one(wiring, rail, armed):
    with biased_bench("n7900", wiring=wiring) as (sim, bias):
        with bias.applied(VOLTS, never_cancelled):
            assert bias.links[rail].number("OUTP:PROT:WDOG?") == armed
        assert bias.links[rail].number("OUTP:PROT:WDOG?") == 0
        assert harm(sim.bias_log(), VOLTS) == set()


@pytest.mark.parametrize(("absent", "left_on"), [("gate", [1]), ("drain", [1, 2])])
def test_with_one_instrument_absent_a_drain_goes_off_and_a_gate_stays(absent, left_on):
    with biased_bench("keithley2400") as (sim, bias), socket.socket() as closed_port:
        closed_port.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{closed_port.getsockname()[1]}::SOCKET"
        partial = Bias(supply_table(sim, **{absent: {"resource": resource}}), "@py")
        with bias.applied(VOLTS, never_cancelled):
            bias.disconnect()
            with pytest.raises(InstrumentError, match="may still be ON"):
                partial.make_safe()
            assert not all(finding.ok for finding in partial.inspect() if finding.name != "supply outputs")
            partial.disconnect()
            assert sim.supply_log()[-1]["on"] == left_on
        assert harm(sim.bias_log(), VOLTS) == set()


def test_outputs_that_were_left_on_and_tracking_come_down_in_order():
    with biased_bench("e3631a") as (sim, bias):
        [link] = bias.links
        link.open()
        send(link, "APPL P6V,0", "APPL P25V,1", "OUTP:TRAC ON", "OUTP ON")
        until(lambda: sim.bias_log()[-1]["drain"] == 1)
        start = len(sim.bias_log())
        bias.make_safe()
        assert harm(sim.bias_log()[start - 1 :], {"gate": -1.0, "drain": 1.0}) == set()


def test_a_range_that_only_overhangs_its_channel_is_a_warning():
    with biased_bench("e3631a", gate={"max": 0.5}) as (_, bias):
        with bias.applied(VOLTS, never_cancelled):
            assert bias.fault == ""
            assert bias.warnings == ["The gate's range is -2 to 0.5 V, and its channel 3 gives -25.75 to 0 V."]
        with pytest.raises(InputError, match="out of reach"), bias.applied({"gate": 0.2}, never_cancelled):
            pytest.fail("the bias came up")


def test_a_limit_that_the_supply_refuses_switches_nothing_on():
    with biased_bench("e3631a", drain={"limit": 2.0}) as (sim, bias):
        with pytest.raises(InstrumentError, match="refused the settings"), bias.applied(VOLTS, never_cancelled):
            pytest.fail("the bias came up")
        assert sim.supply_log() == []


def test_the_lab_files_rules():
    with pytest.raises(ValueError, match="as the part sees it"):
        config.Rail("gate", 1, 0.0, 2.0, 0.005, invert=True)
    with pytest.raises(ValueError, match="GPIB resource"):
        config.Rail("gate", 1, -2.0, 0.0, 0.005, adapter="PRLGX-ASRL0::1::INTFC")
    same_channel = config.Rail("drain", 1, 0.0, 6.0, 0.15, resource="gpib0::5::instr")
    with pytest.raises(ValueError, match="a channel of its own"):
        config.Supply("GPIB0::5::INSTR", [RAILS[0], same_channel])
