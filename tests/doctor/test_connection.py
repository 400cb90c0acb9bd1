"""Where the doctor looks for an instrument. Nothing here is contacted but a simulator."""

import pytest

from tests.doctor.helpers import by_name, doctor_of, sweeps
from trdlab.errors import InstrumentError
from trdlab_agents.instrument.doctor.connection import ConnectionChecks, host_and_port
from trdlab_agents.instrument.link import Link
from trdlab_agents.simulator.server import Simulator


@pytest.mark.parametrize(
    ("resource", "port"),
    [
        ("TCPIP::vna::INSTR", 111),
        ("TCPIP0::vna::gpib0,16::INSTR", 111),
        ("TCPIP::vna,7000::gpib0,16::INSTR", 7000),
        ("TCPIP::vna::hislip0::INSTR", 4880),
        ("TCPIP::vna::hislip0,4881::INSTR", 4881),
        ("TCPIP::vna::5025::SOCKET", 5025),
        ("PRLGX-TCPIP0::vna::INTFC", 1234),
        ("PRLGX-TCPIP0::vna::4321::INTFC", 4321),
    ],
)
def test_the_port_is_the_one_that_visa_would_open(resource, port):
    assert host_and_port(resource) == ("vna", port)


@pytest.mark.parametrize("resource", ["GPIB0::16::INSTR", "PRLGX-ASRL::/dev/ttyUSB0::INTFC", "my_vna"])
def test_other_links_have_no_port(resource):
    assert host_and_port(resource) is None


def test_a_port_that_is_no_number_is_named():
    with pytest.raises(InstrumentError, match="'scpi' is not a port"):
        host_and_port("TCPIP::vna::scpi::SOCKET")


def test_an_alias_needs_a_vendors_library():
    with pytest.raises(InstrumentError, match="alias"):
        ConnectionChecks(Link("my_vna", "@py"), "").library()


def test_the_lower_of_two_ports_powers_is_not_called_within_the_limit():
    with Simulator("e5071c", fast=True, quirks=["power-left-in-use"]) as sim:
        steps = by_name(doctor_of(sim, max_power=-20.0).run())
        assert sim.state()["power"] > -20
        assert sweeps(sim) == []
    assert (steps["power"].status, steps["sweep"].status) == ("skipped", "failed")
