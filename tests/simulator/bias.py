"""Helpers for the tests of simulated supplies."""

import time

from trdlab_agents.simulator.server import Simulator

PATIENCE = 10  # seconds: far longer than any rise or fall, to allow for a loaded machine


def supplied(model, *quirks, **options):
    """A quick simulator with that supply."""
    return Simulator(fast=True, noise=False, supply_port=0, supply_model=model, supply_quirks=quirks, **options)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def settled(sim):
    """The true gate and drain voltages, once every move has ended."""
    outputs = [output for supply in sim._supply.instruments.values() for output in supply.outputs.values()]

    def is_still():
        now = sim.bias_log()[-1]["time"]
        return all(output.ramp.end <= now for output in outputs)

    wait_until(is_still)
    last = sim.bias_log()[-1]
    return round(last["gate"], 6), round(last["drain"], 6)
