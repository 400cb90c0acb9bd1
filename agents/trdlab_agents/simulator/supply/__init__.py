"""Bias supplies, wired to the chip on the bench."""

from trdlab_agents.simulator.bench.fet import drain_current, gain
from trdlab_agents.simulator.supply.generic import Supply

__all__ = ["Supply", "drain_current", "gain"]
