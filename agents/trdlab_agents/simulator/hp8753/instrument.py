"""The 8753 family on the bus: its model, run by its command tables."""

from dataclasses import replace

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.hp.language import run_command
from trdlab_agents.simulator.hp.messages import BadSyntax, Caution, Message
from trdlab_agents.simulator.hp8753 import commands
from trdlab_agents.simulator.hp8753.model import POINTS, HP8753Model
from trdlab_agents.simulator.hp8753.power import PowerRanges
from trdlab_agents.simulator.vna.analyzer import Options


class HP8753(HP8753Model):
    """The 8753ES. It queues a syntax error and carries on."""

    identity = "HEWLETT PACKARD,8753ES,MY00000001,7.74"

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self._plain, self._valued = commands.tables(self)

    def execute(self) -> None:
        try:
            run_command(self, self._plain, self._valued)
        except Caution as caution:
            self.warn(caution.message)
        except BadSyntax:
            self.warn(Message.SYNTAX_ERROR)


class HP8720(HP8753):
    """The 8720ES, which reaches 20 GHz."""

    DRIVER = "hp8720"
    identity = "HEWLETT PACKARD,8720ES,MY00000001,7.74"
    limits = replace(HP8753.limits, lowest=50e6, highest=20e9, points=tuple(sorted((21, *POINTS))))
    ranges = PowerRanges(highest=5.0, preset=0.0, step=5.0, count=12)


class HP8722(HP8720):
    """The 8722ES, which reaches 40 GHz."""

    identity = "HEWLETT PACKARD,8722ES,MY00000001,7.74"
    limits = replace(HP8720.limits, highest=40e9)
    ranges = PowerRanges(highest=-5.0, preset=-10.0, step=5.0, count=12)
