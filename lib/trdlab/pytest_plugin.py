"""Fixtures for users' own tests. pytest loads this in every run, so it imports nothing heavy until one is used."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from trdlab.lab.lab import Lab
    from trdlab.lab.station import Station

WAIT = 600.0  # seconds in the queue for a station


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("trdlab")
    group.addoption("--trdlab-url", help="The lab; else TRDLAB_URL.")
    group.addoption("--trdlab-station", help="The station to lease; else any that is calibrated and free.")


@pytest.fixture(scope="session")
def trdlab_lab(request: pytest.FixtureRequest) -> "Iterator[Lab]":
    from trdlab.lab.lab import Lab

    with Lab(request.config.getoption("--trdlab-url")) as lab:
        yield lab


@pytest.fixture
def trdlab_station(trdlab_lab: "Lab", request: pytest.FixtureRequest) -> "Iterator[Station]":
    """A station that is leased for the length of one test."""
    from trdlab.errors import StationHeld

    name = request.config.getoption("--trdlab-station")
    stations = [trdlab_lab.station(x) for x in ([name] if name else trdlab_lab.stations())]
    states = [(station, station.status()) for station in stations]
    fit = [(len(state.queue), x) for x, state in states if name or (state.calibration and not state.fault)]
    if not fit:
        pytest.fail("The lab has no calibrated station: calibrate one, or name one with --trdlab-station.")
    fit.sort(key=lambda pair: pair[0])
    for station, wait in [*((x, 0.0) for _, x in fit), (fit[0][1], WAIT)]:
        try:
            lease = station.lease(request.node.nodeid[-200:], wait=wait)
        except StationHeld:
            if wait:
                raise
            continue
        with lease:
            yield station
        return
