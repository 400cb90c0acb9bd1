"""Source-measure units. Their limit is a compliance, and a measurement can switch an output on."""

from typing import ClassVar

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.supplies.base import Output
from trdlab_agents.instrument.supplies.scpi import Models, ScpiSupply, on_off

AMPS_ERROR = 1e-6  # nominal: an SMU's error follows its range, and is far below any limit that suits that range


class Keithley2400(ScpiSupply):
    """One output of either sign."""

    MODELS: ClassVar[Models] = {
        "MODEL2400": (Output(-210, 210, AMPS_ERROR),),
        "MODEL2401": (Output(-21, 21, AMPS_ERROR),),
    }
    one_switch = False
    measures_when_off = False

    def take_control(self) -> None:
        self.link.write("FORM:ELEM VOLT,CURR")
        # Or the voltage in a reading would be the one that was set.
        self.link.write("SENS:FUNC:CONC ON")
        self.link.write('SENS:FUNC "VOLT","CURR"')

    def prepare(self, channel: int, volts: float) -> None:
        self.link.write("SOUR:FUNC VOLT")
        self.link.write("SOUR:VOLT:MODE FIX")
        self.link.write("SOUR:VOLT:RANG:AUTO ON")
        self.link.write("SENS:CURR:RANG:AUTO ON")  # a fixed range would limit the current too

    def set_volts(self, channel: int, volts: float) -> None:
        self.link.write(f"SOUR:VOLT:LEV {volts:.6g}")

    def set_limit(self, channel: int, amps: float) -> None:
        self.link.write(f"SENS:CURR:PROT {amps:.6g}")

    def volts(self, channel: int) -> float:
        return self.link.number("READ?")

    def amps(self, channel: int) -> float:
        reply = self.link.query("READ?")
        try:
            return float(reply.split(",")[1])
        except (IndexError, ValueError):
            raise InstrumentError(f"{self.link.resource} read {reply[:40]!r}, not a voltage and a current.") from None

    def is_limiting(self, channel: int) -> bool | None:
        in_compliance = self.unconfirmed_register("SENS:CURR:PROT:TRIP?")
        return None if in_compliance is None else bool(in_compliance)


class B2900(ScpiSupply):
    """One or two outputs of either sign."""

    MODELS: ClassVar[Models] = {
        "B29[016][01][ABC]L?": (Output(-210, 210, AMPS_ERROR),),
        "B29[016]2[ABC]": (Output(-210, 210, AMPS_ERROR),) * 2,
    }
    one_switch = False
    measures_when_off = False

    def take_control(self) -> None:
        for channel in self.outputs():
            self.link.write(f"OUTP{channel}:ON:AUTO 0")

    def prepare(self, channel: int, volts: float) -> None:
        self.link.write(f"SOUR{channel}:FUNC:MODE VOLT")
        self.link.write(f"SOUR{channel}:VOLT:RANG:AUTO ON")
        self.link.write(f"OUTP{channel}:PROT OFF")  # a trip would leave no status that tells of a short

    def set_volts(self, channel: int, volts: float) -> None:
        self.link.write(f"SOUR{channel}:VOLT {volts:.6g}")

    def set_limit(self, channel: int, amps: float) -> None:
        self.link.write(f"SENS{channel}:CURR:PROT {amps:.6g}")

    def switch(self, channel: int, on: bool) -> None:
        self.link.write(f"OUTP{channel} {on_off(on)}")

    def is_on(self, channel: int) -> bool:
        return self.boolean(f"OUTP{channel}?")

    def volts(self, channel: int) -> float:
        return self.link.number(f"MEAS:VOLT? (@{channel})")

    def amps(self, channel: int) -> float:
        return self.link.number(f"MEAS:CURR? (@{channel})")

    def is_limiting(self, channel: int) -> bool:
        return self.boolean(f"SENS{channel}:CURR:PROT:TRIP?")
