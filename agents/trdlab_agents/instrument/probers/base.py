"""What a prober's driver must do. The safety rules are not its concern: `chuck.py` keeps them for every driver."""

import math
from abc import ABC, abstractmethod
from enum import StrEnum
from typing import NamedTuple

from trdlab.errors import InstrumentError
from trdlab_agents import config
from trdlab_agents.instrument.probers.connection import Connection

# In seconds.
MOVE_TIMEOUT = 60.0  # what FormFactor's own client allows for a contact
QUERY_TIMEOUT = 10.0  # and for most queries
HEIGHT_TOLERANCE = 2.0  # µm: above a stage's repeatability, and far below any gap of separation


class Height(StrEnum):
    """Where the chuck is, up and down. Only SEPARATED allows a step, and only CONTACT allows bias."""

    CONTACT = "in contact"
    SEPARATED = "separated"
    BETWEEN = "between separation and contact"
    MOVING = "moving"


class Position(NamedTuple):
    """What a prober says of its chuck.

    Attributes:
        die: The column and row of the die under the probes, or None if there is none.
        height: Whether the probes touch.
    """

    die: tuple[int, int] | None
    height: Height

    def __str__(self) -> str:
        return f"{self.height} " + (f"at x {self.die[0]}, y {self.die[1]}" if self.die else "off the wafer's map")


class CommandRefused(InstrumentError):
    """The prober answered with an error. The link is still in step."""


def height_of(z: float, contact: float, separation: float) -> Height:
    """Name a height. All are in µm above the axis's zero, and the chuck rises into contact."""
    if not separation < contact - 2 * HEIGHT_TOLERANCE:
        raise CommandRefused("The prober's separation height is not below its contact height: set both at the prober.")
    if z >= contact - HEIGHT_TOLERANCE:
        return Height.CONTACT
    return Height.SEPARATED if z <= separation + HEIGHT_TOLERANCE else Height.BETWEEN


class ProberDriver(ABC):
    """One prober's commands. A move returns when it is done. Anything doubtful raises `InstrumentError`.

    Args:
        settings: The station's prober table.

    Attributes:
        connection: Its socket. A driver with another kind of link overrides `open` and `close`.
        move_timeout: The seconds that a move may take.
        query_timeout: The seconds that any other reply may take.
    """

    def __init__(self, settings: config.Prober) -> None:
        self.connection = Connection(settings.resource)
        self.move_timeout = float(settings.timeout or MOVE_TIMEOUT)
        self.query_timeout = min(self.move_timeout, QUERY_TIMEOUT)

    @abstractmethod
    def open(self) -> str:
        """Connect anew, with nothing moved.

        Returns:
            What the prober calls itself.
        """

    def close(self) -> None:
        """Disconnect. This never raises."""
        self.connection.close()

    @abstractmethod
    def take_control(self) -> None:
        """Lock the prober's screen, and have it refuse a step in contact if it can."""

    @abstractmethod
    def release(self) -> None:
        """Give the screen back to the operator."""

    @abstractmethod
    def position(self) -> Position:
        """Ask where the chuck is.

        Returns:
            What the prober says now, and never what was last commanded.
        """

    def wafer_id(self) -> str:
        """Ask which wafer is loaded.

        Returns:
            Its name, or "" if the prober does not know.
        """
        return ""

    @abstractmethod
    def step(self, x: int, y: int) -> None:
        """Move to a die. It is only called at separation.

        Args:
            x: The die's column in the prober's map.
            y: Its row.

        Raises:
            NotFound: The prober says that its map has no such die.
        """

    @abstractmethod
    def contact(self) -> None:
        """Raise the chuck to the contact height that the operator has set."""

    @abstractmethod
    def separate(self) -> None:
        """Move the chuck to its separation height."""

    @abstractmethod
    def set_bin(self, x: int, y: int, bin: int) -> None:
        """Write a die's bin into the prober's map, with nothing moved.

        Args:
            x: The die's column.
            y: Its row.
            bin: The bin's number.
        """


def numbers(fields: list[str], count: int, command: str) -> list[float]:
    """The first `count` of a reply's `fields`, which must be finite numbers."""
    try:
        found = [float(field) for field in fields[:count]]
    except ValueError:
        found = []
    if len(found) < count or not all(map(math.isfinite, found)):
        raise InstrumentError(
            f"The prober answered {command!r} with {' '.join(fields)[:80]!r}, and not with {count} number(s): "
            "check that the lab file names the right driver."
        )
    return found
