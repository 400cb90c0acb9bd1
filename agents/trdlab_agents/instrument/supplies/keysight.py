"""The bench supplies of HP, Agilent and Keysight."""

from collections.abc import Mapping
from typing import ClassVar

from trdlab_agents.instrument.supplies.base import Output
from trdlab_agents.instrument.supplies.scpi import Models, ScpiSupply, is_constant_current, on_off

# Of an N6900's questionable condition.
OVER_CURRENT_TRIP_BIT = 1 << 1
CURRENT_LIMIT_BITS = 1 << 7 | 1 << 8  # sourcing and sinking


class E3631A(ScpiSupply):
    """One switch for three outputs, of which the third is negative."""

    MODELS: ClassVar[Models] = {
        "E3631A": (
            Output(0, 6.18, 0.010),
            Output(0, 25.75, 0.004, common_return=True),
            Output(-25.75, 0, 0.004, common_return=True),
        )
    }

    def take_control(self) -> None:
        self.link.write("OUTP:TRAC OFF")


class E364xA(ScpiSupply):
    """One switch for one or two outputs, each with two ranges."""

    MODELS: ClassVar[Models] = {
        "E364[024]A": (Output(0, 20.6, 0.005),),
        "E364[135]A": (Output(0, 61.8, 0.005),),
        "E364[68]A": (Output(0, 20.6, 0.005), Output(0, 20.6, 0.010)),
        "E364[79]A": (Output(0, 61.8, 0.005), Output(0, 61.8, 0.010)),
    }
    LOW_RANGE: ClassVar[Mapping[float, float]] = {20.6: 8, 61.8: 35}  # volts, by the top of the high range

    @property
    def _is_dual(self) -> bool:
        return len(self.outputs()) > 1

    def take_control(self) -> None:
        if self._is_dual:
            self.link.write("OUTP:TRAC OFF")

    def prepare(self, channel: int, volts: float) -> None:
        fits_low_range = volts <= self.LOW_RANGE[self.outputs()[channel].highest]  # which gives more current
        self.select(channel)
        self.link.write("VOLT:RANG LOW" if fits_low_range else "VOLT:RANG HIGH")

    def is_limiting(self, channel: int) -> bool | None:
        if self._is_dual:
            return super().is_limiting(channel)
        return is_constant_current(self.unconfirmed_register("STAT:QUES:COND?"))


class E36300(ScpiSupply):
    """Each output has a switch, but they can be coupled, so the driver treats them as one."""

    MODELS: ClassVar[Models] = {
        "E36311A": (Output(0, 6.18), Output(0, 25.75, common_return=True), Output(-25.75, 0, common_return=True)),
        "E3631[23]A": (Output(0, 6.18, 0.005), Output(0, 25.75, 0.005), Output(0, 25.75, 0.005)),
    }

    def take_control(self) -> None:
        self.link.write("OUTP:TRAC OFF")

    def prepare(self, channel: int, volts: float) -> None:
        if self.has_tripped(channel):
            self.link.write("CURR:PROT:CLE")

    def has_tripped(self, channel: int) -> bool:
        self.select(channel)
        return self.boolean("CURR:PROT:TRIP?")


class N6900(ScpiSupply):
    """The N6900 and N7900: one output, and a watchdog."""

    MODELS: ClassVar[Models] = {
        "N[67]9[57]0A": (Output(0, 9.18),),
        "N[67]9[57]1A": (Output(0, 20.4),),
        "N[67]9[57]2A": (Output(0, 40.8),),
        "N[67]9[57]3A": (Output(0, 61.2),),
        "N[67]9[57]4A": (Output(0, 81.6),),
        "N[67]976A": (Output(0, 122.4),),
        "N[67]977A": (Output(0, 163.2),),
    }
    one_switch = False
    has_watchdog = True

    def prepare(self, channel: int, volts: float) -> None:
        self.link.write("FUNC VOLT")
        self.link.write("OUTP:PROT:CLE")  # the watchdog latches

    def set_limit(self, channel: int, amps: float) -> None:
        self.link.write(f"CURR:LIM {amps:.6g}")  # `CURR` is the level of its current source

    def is_limiting(self, channel: int) -> bool:
        return bool(self.register("STAT:QUES:COND?") & CURRENT_LIMIT_BITS)

    def has_tripped(self, channel: int) -> bool:
        return bool(self.register("STAT:QUES:COND?") & OVER_CURRENT_TRIP_BIT)

    def set_watchdog(self, seconds: int | None) -> None:
        if seconds:
            self.link.write(f"OUTP:PROT:WDOG:DEL {seconds}")
        self.link.write(f"OUTP:PROT:WDOG {on_off(bool(seconds))}")
