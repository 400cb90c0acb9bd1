"""A two-port Keysight PNA, and the analyzers that share its commands."""

from trdlab_agents.simulator.pna.instrument import E5080A, E5080B, PNA, M980x, P50xx

__all__ = ["E5080A", "E5080B", "PNA", "M980x", "P50xx"]
