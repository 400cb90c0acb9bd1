"""Which spellings of an address are one analyzer. Nothing is contacted: names and routes are the test's own."""

import itertools

import pytest

from trdlab_agents.config import Station
from trdlab_agents.instrument import claims

PROLOGIX = "PRLGX-TCPIP0::gateway::1234::INTFC"
ANALYZERS = [
    ["TCPIP::pna::INSTR", "tcpip0::PNA::inst0::instr", "TCPIP::10.0.0.5::5025::SOCKET", "TCPIP1::pna::hislip0,4880"],
    ["TCPIP::pna::hislip1::INSTR", "TCPIP::pna::inst1::INSTR"],
    ["TCPIP::pna::6000::SOCKET"],
    ["TCPIP::gateway::gpib0,16::INSTR", "TCPIP0::10.0.0.6::gpib,016::INSTR"],
    ["TCPIP::gateway::gpib0,17::INSTR"],
    ["GPIB::16", "GPIB0::16::INSTR"],
    ["GPIB1::16::INSTR"],
    [("GPIB0::16::INSTR", PROLOGIX), ("GPIB1::16::INSTR", "PRLGX-TCPIP1::10.0.0.6::INTFC")],
    [("GPIB0::17::INSTR", PROLOGIX)],
    [("GPIB0::16::INSTR", "PRLGX-ASRL0::/dev/ttyUSB0::INTFC"), ("GPIB::16", "PRLGX-ASRL::/dev/./ttyUSB0::INTFC")],
    ["USB0::0x2A8D::0x5C01::MY1::INSTR", "USB::10893::23553::MY1::INSTR"],
]


@pytest.fixture(autouse=True)
def network(monkeypatch):
    names = {"pna": "10.0.0.5", "gateway": "10.0.0.6", "server": "10.0.0.1"}
    monkeypatch.setattr(claims, "_resolve", lambda host: [names.get(host, host)])
    monkeypatch.setattr(claims, "_own_address_towards", lambda address: address.rsplit(".", 1)[0] + ".99")


def station(place):
    resource, adapter = (place, "") if isinstance(place, str) else place
    return Station("a", resource=resource, adapter=adapter)


def test_spellings():
    places = [(number, place) for number, spellings in enumerate(ANALYZERS) for place in spellings]
    for (one, first), (other, second) in itertools.combinations(places, 2):
        shared = claims.address_claims(station(first)) & claims.address_claims(station(second))
        assert bool(shared) == (one == other), (first, second)


@pytest.mark.parametrize(
    ("here", "there", "is_one"),
    [
        ("TCPIP::pna::INSTR", "TCPIP::10.0.0.5::5025::SOCKET", True),
        ("TCPIP::127.0.0.1::INSTR", "TCPIP::10.0.0.99::INSTR", True),  # the first agent runs on the analyzer
        ("TCPIP::192.168.0.2::INSTR", "TCPIP::192.168.0.2::INSTR", False),  # each rack's own network
        ("GPIB0::16::INSTR", "GPIB0::16::INSTR", False),
    ],
)
def test_two_machines(monkeypatch, here, there, is_one):
    first = claims.address_claims(station(here), "server")
    monkeypatch.setattr(claims, "_machine", lambda: "another")
    assert bool(first & claims.address_claims(station(there), "server")) == is_one


def test_serial_numbers():
    on_gpib = claims.serial_claims(station("GPIB::16"), "Keysight Technologies,N5227A,US1,A.10")
    assert on_gpib & claims.serial_claims(station("TCPIP::pna::INSTR"), "Agilent Technologies, N5227A, US1, A.10")
    assert not on_gpib & claims.serial_claims(station("GPIB::17"), "Keysight Technologies,N5227A,US2,A.10")
    assert not claims.serial_claims(station("GPIB::16"), "HEWLETT PACKARD,8753D,0,6.14")
