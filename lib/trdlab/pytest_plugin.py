"""Fixtures for users' own tests. pytest loads this in every run, so it imports nothing heavy until one is used."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from trdlab.lab.lab import Lab
    from trdlab.lab.lease import Lease
    from trdlab.lab.station import Station

WAIT = 600.0  # seconds in the queue for a station: enough for someone else's calibration, and not forever
MAX_NOTE = 200  # characters: the most that the protocol allows in a lease's note


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("trdlab")
    group.addoption("--trdlab-url", help="The lab; else TRDLAB_URL.")
    group.addoption("--trdlab-station", help="The station to lease; else any that is calibrated and free.")


@pytest.fixture(scope="session")
def trdlab_lab(request: pytest.FixtureRequest) -> "Iterator[Lab]":
    """A `trdlab.Lab` for the whole run, at --trdlab-url or else TRDLAB_URL."""
    from trdlab.lab.lab import Lab

    with Lab(request.config.getoption("--trdlab-url")) as lab:
        yield lab


@pytest.fixture
def trdlab_station(trdlab_lab: "Lab", request: pytest.FixtureRequest) -> "Iterator[Station]":
    """A station that is leased for one test: the one that --trdlab-station names, or else any that is calibrated."""
    name = request.config.getoption("--trdlab-station")
    stations = _candidates(trdlab_lab, name)
    if not stations:
        pytest.fail("The lab has no calibrated station: calibrate one, or name one with --trdlab-station.")
    station, lease = _lease_one(stations, note=request.node.nodeid[-MAX_NOTE:])
    with lease:
        yield station


def _candidates(lab: "Lab", name: str | None) -> "list[Station]":
    """The named station, or else those that are ready to measure, with the shortest queue first."""
    names = [name] if name else lab.stations()
    queue_lengths = {}
    for station in map(lab.station, names):
        state = station.status()
        is_ready = state.calibration and not state.fault
        if name or is_ready:
            queue_lengths[station] = len(state.queue)
    return sorted(queue_lengths, key=lambda station: queue_lengths[station])


def _lease_one(stations: "list[Station]", note: str) -> "tuple[Station, Lease]":
    """Lease the first station that is free. If none is, queue for the first."""
    from trdlab.errors import StationHeld

    for station in stations:
        with contextlib.suppress(StationHeld):
            return station, station.lease(note)
    return stations[0], stations[0].lease(note, wait=WAIT)
