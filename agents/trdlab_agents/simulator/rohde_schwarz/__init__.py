"""The two-port Rohde & Schwarz ZNA, ZNB and ZVA."""

from trdlab_agents.simulator.rohde_schwarz.instrument import ZNA, ZNB, ZVA

__all__ = ["ZNA", "ZNB", "ZVA"]
