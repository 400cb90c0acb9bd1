"""All that a station asks of a bias supply. Every call comes from one thread."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from trdlab_agents.instrument.link import Link

# Amperes, for a meter whose error is not known: the worst that the manuals of the known bench supplies state.
USUAL_AMPS_ERROR = 0.010


class Output(NamedTuple):
    """What one channel of a supply can do.

    Attributes:
        lowest: Its lowest voltage, in volts.
        highest: Its highest voltage, in volts.
        amps_error: The fixed part of its current meter's stated error, in amperes.
        common_return: Whether its return is joined to that of every other channel that says so.
    """

    lowest: float
    highest: float
    amps_error: float = USUAL_AMPS_ERROR
    common_return: bool = False


class SupplyDriver(ABC):
    """One dialect of supply commands.

    The station decides the order of the rails, waits for each, and watches their current. A driver only says each
    step in its supply's words, and every voltage has the sign that the supply uses. It is made afresh for each
    connection, sends nothing until a method is called, and raises `InstrumentError` for anything doubtful.

    Args:
        link: The connection to the supply, which is open already.
        identity: The supply's reply to `*IDN?`.

    Attributes:
        link: That connection.
        identity: That reply.
        one_switch: Switching one channel may switch others. It is safe to leave this True.
        measures_when_off: The voltage of a channel that is off can be read, and that does not switch it on.
        has_watchdog: `set_watchdog` works.
    """

    one_switch = True
    measures_when_off = True
    has_watchdog = False

    def __init__(self, link: Link, identity: str) -> None:
        self.link = link
        self.identity = identity

    @classmethod
    @abstractmethod
    def recognises(cls, identity: str) -> bool:
        """Whether a supply speaks this dialect.

        Args:
            identity: Its whole reply to `*IDN?`, such as "ACME,PS2,1234,1.0".

        Returns:
            True if this driver is to work it.
        """

    @abstractmethod
    def outputs(self) -> Mapping[int, Output]:
        """What this model's channels can do. This sends nothing.

        Returns:
            Each by its number; empty if the model is not known.
        """

    def channels(self) -> list[int]:
        """Every channel that the supply has.

        Returns:
            Their numbers.

        Raises:
            InstrumentError: The supply had to be asked, and did not answer.
        """
        return list(self.outputs())

    def take_control(self) -> None:
        """Make the channels obey and answer one by one, as by ending tracking. Outputs may be on, and must not move.

        Raises:
            InstrumentError: The supply did not take a command.
        """
        return

    def prepare(self, channel: int, volts: float) -> None:
        """Get a channel that is off ready, as by choosing its range or clearing a trip.

        Args:
            channel: Its number.
            volts: The voltage that it will be set to later, in volts.

        Raises:
            InstrumentError: The supply did not take a command.
        """
        return

    @abstractmethod
    def errors(self) -> list[str]:
        """Empty the supply's error queue.

        Returns:
            What it held, in the supply's words.

        Raises:
            InstrumentError: The supply did not answer.
        """

    @abstractmethod
    def set_volts(self, channel: int, volts: float) -> None:
        """Set a channel's voltage, and leave its switch alone.

        Args:
            channel: Its number.
            volts: The voltage, in volts.

        Raises:
            InstrumentError: The supply did not take the command.
        """

    @abstractmethod
    def set_limit(self, channel: int, amps: float) -> None:
        """Set a channel's current limit.

        Args:
            channel: Its number.
            amps: The limit, in amperes. It is above 0.

        Raises:
            InstrumentError: The supply did not take the command.
        """

    @abstractmethod
    def switch(self, channel: int, on: bool) -> None:
        """Switch a channel.

        Args:
            channel: Its number.
            on: True for on, and False for off.

        Raises:
            InstrumentError: The supply did not take the command.
        """

    @abstractmethod
    def is_on(self, channel: int) -> bool:
        """Ask the supply about a channel's switch.

        Args:
            channel: Its number.

        Returns:
            False only if the supply says that it is off.

        Raises:
            InstrumentError: The supply's answer is neither on nor off.
        """

    @abstractmethod
    def volts(self, channel: int) -> float:
        """Measure a channel's voltage.

        Args:
            channel: Its number.

        Returns:
            The voltage, in volts.

        Raises:
            InstrumentError: The supply did not answer with a number.
        """

    @abstractmethod
    def amps(self, channel: int) -> float:
        """Measure the current of a channel that is on.

        Args:
            channel: Its number.

        Returns:
            The current, in amperes.

        Raises:
            InstrumentError: The supply did not answer with a number.
        """

    def is_limiting(self, channel: int) -> bool | None:
        """Ask the supply whether a channel is in constant current.

        Args:
            channel: Its number.

        Returns:
            Its answer; None if it cannot say, and then the station judges by the meters.

        Raises:
            InstrumentError: The supply did not answer.
        """
        return None

    def has_tripped(self, channel: int) -> bool:
        """Ask the supply why a channel has lost its voltage.

        Args:
            channel: Its number.

        Returns:
            True if its over-current protection has switched it off.

        Raises:
            InstrumentError: The supply did not answer.
        """
        return False

    def set_watchdog(self, seconds: int | None) -> None:
        """Have the supply switch itself off when it hears nothing. This is called only if `has_watchdog`.

        Args:
            seconds: How long a silence it is to allow; None to end the watch.

        Raises:
            InstrumentError: The supply did not take a command.
        """
        return
