"""Siglent's SPD3303X and X-E, which have few of SCPI's usual commands."""

from typing import ClassVar

from trdlab_agents.simulator.scpi.interpreter import Table
from trdlab_agents.simulator.scpi.syntax import Call
from trdlab_agents.simulator.supply.instrument import COARSE, TRACKING, BiasSupply, undefined
from trdlab_agents.simulator.supply.outputs import Accuracy, Rating

# The steps are Siglent's. The errors are unconfirmed.
SPD_X = Rating(0.0, 32.0, 3.2, Accuracy(0.03, 0.01, 1e-3), Accuracy(0.3, 0.01, 1e-3), Accuracy(0.3, 0.01, 1e-3))
SPD_XE = Rating(0.0, 32.0, 3.2, Accuracy(0.5, 0.02, 0.01), Accuracy(0.5, 0.01, 0.01), Accuracy(0.5, 0.01, 0.01))

# The bits of `SYST:STAT?`. Channel 2's are one place above channel 1's.
CH1_LIMITED = 0x01
INDEPENDENT = 0x04
JOINED = 0x0C
CH1_ON = 0x10

MISSING = ("*RST", "*CLS", "*OPC?", "*WAI", "*ESR?", "*STB?", "*ESE 1", "*ESE?", "*SRE 1", "*SRE?", "*TST?")


class SPD3303X(BiasSupply):
    """Channels 1 and 2. The third, which a slide switch sets and nothing reads back, is left out."""

    IDENTITY = "Siglent Technologies,SPD3303X,SPD3X000000001,1.01.01.02.07R2,V3.0"
    RATINGS = (SPD_X, SPD_X)
    NAMES = ("CH1", "CH2")
    TRACKED = (1, 2)
    NO_ERROR = "0 No Error"
    ERROR_FORMAT = "{} {}"
    NUMBER_FORMAT = ".3f"
    QUIRKS: ClassVar = (
        COARSE | TRACKING | {"takes-chains": "It takes commands after a semicolon. Otherwise it does not."}
    )

    def takes_chains(self) -> bool:
        return "takes-chains" in self.quirks

    def commands(self) -> Table:
        return {
            **dict.fromkeys(MISSING, undefined),
            **self.select_commands(by_number=False),
            **self.level_commands(self.chosen),
            **self.level_commands(self.suffixed, "CH#"),
            **self.meter_commands(by_name=True),
            "OUTPut 2": lambda call: self.switch(self.outputs[self.channel_name(call)], call.boolean()),
            "OUTPut:TRACK 1": lambda call: self.track(call.choice("0", "1", "2") != "0"),
            "SYSTem:STATus?": self._status,
        }

    def _status(self, _: Call) -> str:
        bits = JOINED if self.tracking else INDEPENDENT
        for place, output in enumerate(self.outputs.values()):
            if output.reading.limited:
                bits |= CH1_LIMITED << place
            if output.on:
                bits |= CH1_ON << place
        return f"0x{bits:04x}"


class SPD3303XE(SPD3303X):
    """It sets and reads in steps of 10 mV and 10 mA."""

    IDENTITY = "Siglent Technologies,SPD3303X-E,SPD3XE00000001,1.01.01.02.07R2,V3.0"
    RATINGS = (SPD_XE, SPD_XE)
    NUMBER_FORMAT = ".2f"
