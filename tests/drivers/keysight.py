"""A station's analyzer on a simulated PNA or one of its relatives, in this process."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np

from trdlab_agents.config import Station
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.drivers import make_driver
from trdlab_agents.simulator.server import Simulator

F = np.linspace(2e9, 6e9, 21)


def quiet(_):
    pass


@contextmanager
def connected(model, **options):
    with Simulator(model, fast=True, noise=False, **options) as sim:
        analyzer = Analyzer(make_driver(Station("test", "pna", sim.resource, adapter=sim.adapter), Path()), quiet)
        sim.insert("device")
        try:
            yield sim, analyzer
        finally:
            analyzer.close()


def panel(sim, commands):
    """What an operator, or another program, left set."""
    sim.analyzer.write(commands.encode())
    sim.analyzer.catch_up()
    assert not sim.analyzer.scpi.status.errors


def swept_powers(sim):
    return [entry["power"] for entry in sim.source_log() if entry["event"] == "sweep"]
