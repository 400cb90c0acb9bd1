"""Simulated wafer probers: one chuck and its wafer, behind each maker's commands."""

from trdlab_agents.simulator.prober.prober import PROBER_MODELS, Prober

__all__ = ["PROBER_MODELS", "Prober"]
