"""The Siglent SPD3303."""

from typing import ClassVar

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.supplies.base import Output
from trdlab_agents.instrument.supplies.scpi import Models, ScpiSupply, model_of, on_off

# Of `SYST:STAT?`. Channel 2's bit follows channel 1's.
CONSTANT_CURRENT_BIT = 1 << 0
OUTPUT_ON_BIT = 1 << 4
MODE_BITS = 0b1100
INDEPENDENT_MODE = 0b0100

COARSE_AMPS_STEP = 0.01  # of the SPD3303C and X-E, which could round a lower limit to nothing


class SPD3303(ScpiSupply):
    """Every command names its channel. The third output cannot be read back, so it cannot be a rail."""

    MODELS: ClassVar[Models] = {"SPD3303.*": (Output(0, 32), Output(0, 32))}
    one_switch = False

    def _status(self) -> int:
        reply = self.link.query("SYST:STAT?")
        try:
            return int(reply, 16)
        except ValueError:
            raise InstrumentError(f"{self.link.resource} gave the status {reply[:40]!r}, not a number.") from None

    def take_control(self) -> None:
        if self._status() & MODE_BITS != INDEPENDENT_MODE:
            self.link.write("OUTP:TRACK 0")

    def set_volts(self, channel: int, volts: float) -> None:
        self.link.write(f"CH{channel}:VOLT {volts:.3f}")

    def set_limit(self, channel: int, amps: float) -> None:
        if model_of(self.identity) != "SPD3303X":
            amps = max(amps, COARSE_AMPS_STEP)
        self.link.write(f"CH{channel}:CURR {amps:.3f}")

    def switch(self, channel: int, on: bool) -> None:
        self.link.write(f"OUTP CH{channel},{on_off(on)}")

    def is_on(self, channel: int) -> bool:
        return bool(self._status() & OUTPUT_ON_BIT << (channel - 1))

    def volts(self, channel: int) -> float:
        return self.link.number(f"MEAS:VOLT? CH{channel}")

    def amps(self, channel: int) -> float:
        return self.link.number(f"MEAS:CURR? CH{channel}")

    def is_limiting(self, channel: int) -> bool:
        return bool(self._status() & CONSTANT_CURRENT_BIT << (channel - 1))
