"""The Rigol DP800."""

from typing import ClassVar

from trdlab_agents.instrument.supplies.base import Output
from trdlab_agents.instrument.supplies.scpi import Models, ScpiSupply, on_off


class DP800(ScpiSupply):
    """Each output has its own switch, whose state is answered in words."""

    MODELS: ClassVar[Models] = {
        "DP832A?": (
            Output(0, 32, 0.005),
            Output(0, 32, 0.005, common_return=True),
            Output(0, 5.3, 0.005, common_return=True),
        ),
        "DP831A?": (Output(0, 8.4), Output(0, 32, common_return=True), Output(-32, 0, common_return=True)),
    }
    one_switch = False

    def take_control(self) -> None:
        for channel in self.outputs():
            self.link.write(f"OUTP:TRAC CH{channel},OFF")  # a channel that cannot track only queues an error

    def prepare(self, channel: int, volts: float) -> None:
        if self.has_tripped(channel):
            self.link.write(f"OUTP:OCP:CLEAR CH{channel}")

    def switch(self, channel: int, on: bool) -> None:
        self.link.write(f"OUTP CH{channel},{on_off(on)}")

    def is_limiting(self, channel: int) -> bool:
        return self.link.query(f"OUTP:MODE? CH{channel}").upper() == "CC"

    def has_tripped(self, channel: int) -> bool:
        return self.boolean(f"OUTP:OCP:QUES? CH{channel}")
