"""The HP 8510B and 8510C network analyzers."""

from trdlab_agents.simulator.hp8510.instrument import HP8510, HP8510B, HP8510C

__all__ = ["HP8510", "HP8510B", "HP8510C"]
