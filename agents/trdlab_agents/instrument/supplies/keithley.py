"""The Keithley 2220, 2230 and 2231."""

from typing import ClassVar

from trdlab_agents.instrument.supplies.base import Output
from trdlab_agents.instrument.supplies.scpi import Models, ScpiSupply, on_off


class Keithley2230(ScpiSupply):
    """`OUTP` switches every channel, and `CHAN:OUTP` the selected one."""

    MODELS: ClassVar[Models] = {
        "2220[GJ]*-30-1": (Output(0, 30, 0.005), Output(0, 30, 0.005)),
        "223[01][AGJ]*-30-[136]": (Output(0, 30, 0.005), Output(0, 30, 0.005), Output(0, 6, 0.005)),
        "2230G-60-3": (Output(0, 60, 0.005), Output(0, 60, 0.005), Output(0, 5, 0.005)),
    }
    one_switch = False

    def take_control(self) -> None:
        self.link.write("SYST:REM")
        # Which of these a model has is not confirmed, and the other only queues an error.
        self.link.write("INST:COM:OFF")
        self.link.write("OUTP:TRAC OFF")

    def prepare(self, channel: int, volts: float) -> None:
        self.select(channel)
        self.link.write("OUTP:ENAB 1")

    def switch(self, channel: int, on: bool) -> None:
        self.select(channel)
        self.link.write(f"CHAN:OUTP {on_off(on)}")

    def is_on(self, channel: int) -> bool:
        self.select(channel)
        return self.boolean("CHAN:OUTP?")

    def is_limiting(self, channel: int) -> bool | None:
        """It has a status register, but which of its bits means constant current is not confirmed."""
        return None
