"""All that a station asks of a bias supply. Every call comes from one thread."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from trdlab_agents.config import Rail
from trdlab_agents.instrument.link import Link


class Reading(NamedTuple):
    """What a supply measures at one output.

    Attributes:
        volts: The voltage, in volts.
        amps: The current, in amperes, of either sign.
    """

    volts: float
    amps: float


class SupplyDriver(ABC):
    """One dialect of supply commands.

    The station decides the order of the rails, checks their limits and watches their current. A driver only says
    each step in its supply's words. It is made afresh for each connection, and raises `InstrumentError` for anything
    doubtful: the station then switches every rail off.

    Args:
        link: The connection to the supply, which is open already.

    Attributes:
        link: That connection.
    """

    def __init__(self, link: Link) -> None:
        self.link = link

    @classmethod
    @abstractmethod
    def recognises(cls, identity: str) -> bool:
        """Whether a supply speaks this dialect.

        Args:
            identity: Its whole reply to `*IDN?`, such as "ACME,PS2,1234,1.0".

        Returns:
            True if this driver is to work it.
        """

    def prepare(self) -> None:
        """Get ready to bring rails up, for example by clearing old errors. Every rail is off.

        Raises:
            InstrumentError: The supply did not take a command.
        """
        return

    @abstractmethod
    def set_output(self, rail: Rail, volts: float) -> None:
        """Set a rail's voltage and its current limit, without switching it on.

        Args:
            rail: Its `channel`, its current `limit` in amperes, and its `name` for messages.
            volts: The voltage, in volts. It is within the rail's range.

        Raises:
            InstrumentError: The supply refused either value.
        """

    @abstractmethod
    def switch_on(self, rail: Rail) -> None:
        """Switch one rail on, and no other.

        Args:
            rail: The rail, which has been set.

        Raises:
            InstrumentError: The supply did not take the command.
        """

    @abstractmethod
    def switch_off(self, rail: Rail) -> bool:
        """Switch one rail off, and ask the supply whether it is.

        Args:
            rail: The rail, which may be off already.

        Returns:
            True if the supply says that it is off.

        Raises:
            InstrumentError: The supply did not answer.
        """

    @abstractmethod
    def measure(self, rail: Rail) -> Reading:
        """Read a rail's meters.

        Args:
            rail: The rail, which is on.

        Returns:
            Its voltage and current.

        Raises:
            InstrumentError: The supply did not answer with numbers.
        """
