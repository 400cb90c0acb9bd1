"""What the SCPI supplies share, and the driver for one that no other recognises.

Each command has a line of its own, since not every supply is known to take several joined by semicolons.
"""

import re
from collections.abc import Mapping
from typing import ClassVar

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.link import is_no_error
from trdlab_agents.instrument.supplies.base import Output, SupplyDriver

LONGEST_ERROR_QUEUE = 64  # entries; an E3631A holds 20, and a supply that never says "no error" must not hang us
MOST_CHANNELS = 8  # as in the lab file
REGULATION_BITS = 0b11  # of a channel's questionable condition: 1 is constant current, 2 constant voltage, 3 a failure
CONSTANT_CURRENT = 1
BOOLEANS = {"0": False, "OFF": False, "NO": False, "1": True, "ON": True, "YES": True}

Models = Mapping[str, tuple[Output, ...]]


def model_of(identity: str) -> str:
    """The second field of a reply to `*IDN?`, in capitals and with no blanks."""
    fields = identity.upper().replace(" ", "").split(",")
    return fields[1] if len(fields) > 1 else ""


def is_constant_current(condition: int | None) -> bool | None:
    """What a questionable condition says, if there is one."""
    return None if condition is None else condition & REGULATION_BITS == CONSTANT_CURRENT


def on_off(on: bool) -> str:
    return "ON" if on else "OFF"


class ScpiSupply(SupplyDriver):
    """Selects a channel with `INST:NSEL` before every command, since the front panel can select another.

    Attributes:
        MODELS: The outputs from channel 1 on, by a pattern for the whole model field of `*IDN?`.
    """

    MODELS: ClassVar[Models] = {}
    _lacks_status = False

    @classmethod
    def _outputs_of(cls, identity: str) -> tuple[Output, ...]:
        model = model_of(identity)
        return next((outputs for pattern, outputs in cls.MODELS.items() if re.fullmatch(pattern, model)), ())

    @classmethod
    def recognises(cls, identity: str) -> bool:
        return bool(cls._outputs_of(identity))

    def outputs(self) -> Mapping[int, Output]:
        return dict(enumerate(self._outputs_of(self.identity), start=1))

    def select(self, channel: int) -> None:
        if len(self._outputs_of(self.identity)) != 1:  # a supply with one channel lacks the command
            self.link.write(f"INST:NSEL {channel}")

    def boolean(self, query: str) -> bool:
        """Send a query whose answer is 0 or 1, OFF or ON, or NO or YES."""
        reply = self.link.query(query)
        word = reply.upper().lstrip("+")
        if word not in BOOLEANS:
            raise InstrumentError(f"{self.link.resource} answered {query!r} with {reply[:40]!r}, neither on nor off.")
        return BOOLEANS[word]

    def register(self, query: str) -> int:
        """Send a query whose answer is a status register."""
        value = self.link.number(query)
        if not value.is_integer():
            raise InstrumentError(f"{self.link.resource} answered {query!r} with {value:g}, not a status.")
        return int(value)

    def unconfirmed_register(self, query: str) -> int | None:
        """As `register`, or None if this supply lacks the query. Joined to `*OPC?`, it cannot go unanswered."""
        if self._lacks_status:
            return None
        _, _, value = self.link.query(f"*OPC?;:{query}").partition(";")
        if value.strip().lstrip("+").isdecimal():
            return int(value)
        self._lacks_status = True
        self.errors()
        return None

    def errors(self) -> list[str]:
        found: list[str] = []
        while len(found) < LONGEST_ERROR_QUEUE:
            reply = self.link.query("SYST:ERR?")
            if is_no_error(reply):
                break
            found.append(reply)
        return found

    def set_volts(self, channel: int, volts: float) -> None:
        self.select(channel)
        self.link.write(f"VOLT {volts:.6g}")

    def set_limit(self, channel: int, amps: float) -> None:
        self.select(channel)
        self.link.write(f"CURR {amps:.6g}")

    def switch(self, channel: int, on: bool) -> None:
        self.select(channel)
        self.link.write(f"OUTP {on_off(on)}")

    def is_on(self, channel: int) -> bool:
        self.select(channel)
        return self.boolean("OUTP?")

    def volts(self, channel: int) -> float:
        self.select(channel)
        return self.link.number("MEAS:VOLT?")

    def amps(self, channel: int) -> float:
        self.select(channel)
        return self.link.number("MEAS:CURR?")

    def is_limiting(self, channel: int) -> bool | None:
        return is_constant_current(self.register(f"STAT:QUES:INST:ISUM{channel}:COND?"))


class GenericSCPI(ScpiSupply):
    """The driver for any supply that no other recognises. It assumes one switch for all channels, and no status."""

    _channels: list[int] | None = None

    def channels(self) -> list[int]:
        """Found by selecting each in turn: after a selection that is refused, a command would reach another channel."""
        if self._channels is None:
            self.errors()
            found = []
            for channel in range(1, MOST_CHANNELS + 1):
                self.select(channel)
                if self.errors():
                    break
                found.append(channel)
            if not found:
                raise InstrumentError(
                    f"{self.link.resource} is {self.identity[:60]!r}, which no driver knows, and it refuses "
                    "INST:NSEL: check the address, or add a driver for it."
                )
            self._channels = found
        return self._channels

    def take_control(self) -> None:
        self.link.write("OUTP:TRAC OFF")  # a supply with no tracking only queues an error

    def is_limiting(self, channel: int) -> bool | None:
        return None
