"""The HP 8753ES, 8720ES and 8722ES network analyzers: three samplers, so no switch terms."""

from trdlab_agents.simulator.hp8753.instrument import HP8720, HP8722, HP8753

__all__ = ["HP8720", "HP8722", "HP8753"]
