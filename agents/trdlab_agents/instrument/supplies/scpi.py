"""Plain SCPI, for a supply that selects a channel with `INST:NSEL` and switches each one on its own."""

from trdlab.errors import InstrumentError
from trdlab_agents.config import Rail
from trdlab_agents.instrument.link import is_no_error
from trdlab_agents.instrument.supplies.base import Reading, SupplyDriver


class GenericSCPI(SupplyDriver):
    """The driver for any supply that no other recognises."""

    _selected: int | None = None  # the channel that the last command named

    @classmethod
    def recognises(cls, identity: str) -> bool:
        return False

    def _select(self, rail: Rail, command: str) -> str:
        """`command`, after one that selects the rail's channel."""
        self._selected = rail.channel
        return f"INST:NSEL {rail.channel};:{command}"

    def prepare(self) -> None:
        self.link.write("*CLS")

    def set_output(self, rail: Rail, volts: float) -> None:
        self.link.write(self._select(rail, f"CURR {rail.limit:.6g};:VOLT {volts:.6g}"))
        reply = self.link.query("SYST:ERR?")
        if not is_no_error(reply):
            raise InstrumentError(f"The supply refused the {rail.name}'s setting ({reply}): check its range.")

    def switch_on(self, rail: Rail) -> None:
        self.link.write("OUTP ON" if self._selected == rail.channel else self._select(rail, "OUTP ON"))

    def switch_off(self, rail: Rail) -> bool:
        return self.link.number(self._select(rail, "OUTP OFF;:OUTP?")) == 0

    def measure(self, rail: Rail) -> Reading:
        amps = self.link.number(self._select(rail, "MEAS:CURR?"))
        volts = self.link.number("MEAS:VOLT?")
        return Reading(volts, amps)
