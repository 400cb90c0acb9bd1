"""A two-port Keysight PNA."""

from trdlab_agents.simulator.pna.instrument import PNA

__all__ = ["PNA"]
