"""The Rohde & Schwarz (or HAMEG) HMP, and the NGE100."""

from typing import ClassVar

from trdlab_agents.instrument.supplies.base import Output
from trdlab_agents.instrument.supplies.scpi import Models, ScpiSupply, is_constant_current


class HMP(ScpiSupply):
    """A channel is live when it is armed and the general switch is on, which also brings up any that was left armed."""

    MODELS: ClassVar[Models] = {
        "HMP2020": (Output(0, 32, 0.002),) * 2,
        "HMP[24]030": (Output(0, 32, 0.002),) * 3,
        "HMP4040": (Output(0, 32, 0.002),) * 4,
    }

    def is_on(self, channel: int) -> bool:
        return super().is_on(channel) and self.boolean("OUTP:GEN?")

    def has_tripped(self, channel: int) -> bool:
        self.select(channel)
        return self.boolean("FUSE:TRIP?")


class NGE100(HMP):
    """As the HMP, but that it has the same status register is not confirmed."""

    MODELS: ClassVar[Models] = {"NGE102B?": (Output(0, 32, 0.005),) * 2, "NGE103B?": (Output(0, 32, 0.005),) * 3}

    def is_limiting(self, channel: int) -> bool | None:
        return is_constant_current(self.unconfirmed_register(f"STAT:QUES:INST:ISUM{channel}:COND?"))
