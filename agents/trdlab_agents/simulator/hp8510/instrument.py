"""The 8510 on the bus: its model, run by its command tables."""

import re

from trdlab_agents.simulator.bench import Bench
from trdlab_agents.simulator.hp.language import run_command
from trdlab_agents.simulator.hp.messages import BadSyntax, Caution
from trdlab_agents.simulator.hp8510 import commands
from trdlab_agents.simulator.hp8510.model import HP8510Model
from trdlab_agents.simulator.vna.analyzer import Options

# A sweep and the use of a cal set take time, and an array's input may go on in a later write.
MAY_WAIT = re.compile(rb"SING|NUMG|CALS|INPU", re.IGNORECASE)


class HP8510(HP8510Model):
    """Either revision of the 8510. After a syntax error it does nothing until a device clear."""

    def __init__(self, bench: Bench, options: Options) -> None:
        super().__init__(bench, options)
        self._plain = commands.plain(self)
        self._valued = commands.valued(self)

    def is_instant(self, data: bytes) -> bool:
        return data.endswith((b";", b"\n")) and not MAY_WAIT.search(data)

    def execute(self) -> None:
        # The cal set menu stays up for one command only.
        self._menu = self._asking
        self._asking = None
        try:
            if not run_command(self, self._plain, self._valued):
                self._asking = self._menu
        except Caution as caution:
            self.status.show(caution.message)
        except BadSyntax:
            self.syntax_error()


class HP8510B(HP8510):
    """It lacks the four-parameter display and the factory preset."""

    identity = "HP8510B.05.00"
    revision = "B"


class HP8510C(HP8510):
    """The last revision."""

    identity = "HP8510C.07.14: Aug 26  1998 "
    revision = "C"
