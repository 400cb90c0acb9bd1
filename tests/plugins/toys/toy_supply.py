"""A supply driver from another package, for a dialect that is not SCPI at all."""

from trdlab_agents.instrument.supplies.base import Output, SupplyDriver


class ToySupply(SupplyDriver):
    one_switch = False

    @classmethod
    def recognises(cls, identity):
        return identity.startswith("TOYCO,")

    def outputs(self):
        return dict.fromkeys((1, 2, 3), Output(-10, 10, 0.001))

    def errors(self):
        return []

    def set_volts(self, channel, volts):
        self.link.write(f"set {channel} {volts:g}")

    def set_limit(self, channel, amps):
        self.link.write(f"limit {channel} {amps:g}")

    def switch(self, channel, on):
        self.link.write(f"{'up' if on else 'down'} {channel}")

    def is_on(self, channel):
        return self.link.query(f"state? {channel}") != "dead"

    def volts(self, channel):
        return float(self.link.query(f"volts? {channel}"))

    def amps(self, channel):
        return float(self.link.query(f"amps? {channel}"))

    def is_limiting(self, channel):
        return self.link.query(f"mode? {channel}") == "current"
