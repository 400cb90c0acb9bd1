"""Bias supplies, wired to the chip on the bench."""

from trdlab_agents.simulator.bench.fet import drain_current, gain
from trdlab_agents.simulator.supply.generic import Supply
from trdlab_agents.simulator.supply.instrument import Wire
from trdlab_agents.simulator.supply.rack import SUPPLY_MODELS, Rack, Wiring

__all__ = ["SUPPLY_MODELS", "Rack", "Supply", "Wire", "Wiring", "drain_current", "gain"]
