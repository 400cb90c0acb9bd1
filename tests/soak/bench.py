"""A simulated station that writes down what really happened at it."""

import time

from trdlab_agents.simulator.server import Simulator

FINGERPRINT_POINTS = 8  # the noise on these tells one sweep from every other
GATE = 1


class LoggedBench(Simulator):
    def __init__(self, seed):
        self.sweeps = []
        self.inserts = []
        self.drifted = 0.0
        self.panel_key_is_due = False
        super().__init__("hp8722", seed=seed, fast=True, supply_port=0)
        self.exchange(seed)
        self._waves = self.bench.waves
        self.bench.waves = self._logged_waves

    def exchange(self, serial_number):
        """Put another analyzer of the same model at this address."""
        with self.analyzer.lock:
            self.analyzer.identity = f"HEWLETT PACKARD,8722ES,MY{serial_number:08},7.74"
            self.power_cycle()

    def drift_to(self, amount):
        with self.analyzer.lock:
            self.drift(amount - self.drifted)
            self.drifted = amount

    def insert(self, part, **how):
        self.inserts.append({"time": time.monotonic(), "serial": how.get("serial", "")})
        super().insert(part, **how)

    def _logged_waves(self, f, port, **how):
        waves = self._waves(f, port, **how)
        if port == 1:
            self.sweeps.append(
                {
                    "time": time.monotonic(),
                    "part": self.bench.part,
                    "serial": self.bench.serial,
                    "drift": self.drifted,
                    "analyzer": self.analyzer.identity,
                    "s11": waves["b1"][:FINGERPRINT_POINTS].copy(),
                }
            )
            if self.panel_key_is_due and self.bench.part == "thru":  # no prompt is open, and no rail is in use
                self.panel_key_is_due = False
                self.supply_on(GATE)
        return waves

    def log(self):
        return {"sweeps": self.sweeps, "inserts": self.inserts, "volts": self.bias_log(), "switches": self.supply_log()}
