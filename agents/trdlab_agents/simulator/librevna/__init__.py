"""A LibreVNA and its GUI, which is what a client talks to."""

from trdlab_agents.simulator.librevna.instrument import LibreVNA

__all__ = ["LibreVNA"]
