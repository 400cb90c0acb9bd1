"""The Keysight ENA and Copper Mountain's analyzers, which share a dialect of SCPI with numbered traces."""

from trdlab_agents.simulator.ena.instruments import E5071C, CopperMountain

__all__ = ["E5071C", "CopperMountain"]
