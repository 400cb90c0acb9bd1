"""The physics: test set, cables, fixture and the parts that go in it. It shares no maths with the solver."""

from trdlab_agents.simulator.bench.amplifier import CHIP_LENGTH, chip
from trdlab_agents.simulator.bench.bench import Bench
from trdlab_agents.simulator.bench.parts import DELAY_LENGTH, PARTS, Insertion

__all__ = ["CHIP_LENGTH", "DELAY_LENGTH", "PARTS", "Bench", "Insertion", "chip"]
