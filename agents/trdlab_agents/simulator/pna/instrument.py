"""The PNA on the bus: its model, with a table of commands for each SCPI subsystem."""

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.pna import calculate, correction, display, sense
from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi_vna import stimulus
from trdlab_agents.simulator.vna.analyzer import Options


class PNA(PNAModel):
    """A two-port N5227A."""

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        for subsystem in (stimulus, sense, calculate, correction, display):
            self.scpi.add(subsystem.commands(self))
