"""Analyzer drivers. Another package adds one through the entry point group `trdlab.drivers`."""

from importlib.metadata import entry_points
from pathlib import Path

from trdlab.errors import InputError
from trdlab.files.config import suggest
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers.base import Driver


def make_driver(settings: Station, folder: Path) -> Driver:
    known = entry_points(group="trdlab.drivers")
    name = settings.driver.strip().lower()
    if name not in known.names:
        raise InputError(f"There is no driver {settings.driver!r}: {suggest(name, sorted(known.names))}")
    driver: Driver = known[name].load()(settings, folder)
    return driver
