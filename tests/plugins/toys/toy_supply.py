"""A supply driver from another package, for a dialect that is not SCPI at all."""

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.supplies.base import Reading, SupplyDriver


class ToySupply(SupplyDriver):
    @classmethod
    def recognises(cls, identity):
        return identity.startswith("TOYCO,")

    def set_output(self, rail, volts):
        if self.link.query(f"set {rail.channel} {volts:g} {rail.limit:g}") != "ok":
            raise InstrumentError(f"The supply refused the {rail.name}'s setting.")

    def switch_on(self, rail):
        self.link.write(f"up {rail.channel}")

    def switch_off(self, rail):
        return self.link.query(f"down {rail.channel}") == "dead"

    def measure(self, rail):
        volts, amps = self.link.query(f"meters {rail.channel}").split()
        return Reading(float(volts), float(amps))
