"""The safety rules of probing, for every driver. Only the hardware's thread calls this.

Nothing moves until the bias is confirmed off. No step is made until the prober itself says that it is separated. No
position is ever taken on trust: each move is read back.
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import structlog

from trdlab.errors import InputError, InstrumentError
from trdlab_agents.instrument.probers.base import CommandRefused, Height, Position, ProberDriver

log = structlog.get_logger()
T = TypeVar("T")

SETTLE_INTERVAL = 0.1  # seconds between two readings that must agree, before a chuck is taken to be at rest


class Chuck:
    """One station's prober.

    Args:
        driver: Its commands.
        confirm_off: Returns only if the bias is known to be off.
        check_cancelled: Raises if the work is no longer wanted. It never keeps the probes from being lifted.

    Attributes:
        identity: What the prober calls itself, once it has answered.
        fault: Why it cannot be reached; empty if it can.
        touching: The die that the probes were put on and have not left, or None.
        must_lift: The probes may be down by our doing.
        has_control: The prober's screen may be locked.
    """

    def __init__(
        self, driver: ProberDriver, confirm_off: Callable[[], None], check_cancelled: Callable[[], None]
    ) -> None:
        self.identity = ""
        self.fault = "The prober has not answered yet."
        self.touching: tuple[int, int] | None = None
        self.must_lift = False
        self.has_control = False
        self._driver = driver
        self._confirm_off = confirm_off
        self._check_cancelled = check_cancelled
        self._is_connected = False

    def connect(self) -> None:
        """Make a new connection, with nothing moved."""
        self.has_control = False
        try:
            self.identity = self._driver.open()
        except (InstrumentError, InputError) as error:
            self._disconnect()
            self.fault = str(error)
            raise InstrumentError(self.fault) from error
        self._is_connected = True
        self.fault = ""
        self._driver.release()

    def _disconnect(self) -> None:
        self._driver.close()
        self._is_connected = False

    @contextlib.contextmanager
    def _in_control(self) -> Iterator[None]:
        """After a timeout or a lost link a move may still be under way, so a new connection waits for rest."""
        try:
            is_new = not self._is_connected
            if is_new:
                self.connect()
            if not self.has_control:
                self.has_control = True
                self._driver.take_control()
                position = self._at_rest()
                if is_new:
                    log.info("prober read back", position=str(position))
            yield
        except CommandRefused:
            raise
        except InstrumentError:
            self._disconnect()
            raise

    def _at_rest(self) -> Position:
        deadline = time.monotonic() + self._driver.move_timeout
        before = self._driver.position()
        while True:
            time.sleep(SETTLE_INTERVAL)
            position = self._driver.position()
            if position == before and position.height != Height.MOVING:
                return position
            if time.monotonic() > deadline:
                raise InstrumentError("The prober's chuck does not come to rest: see its screen.")
            before = position

    def _do(self, action: Callable[[], T]) -> T:
        """Try once more over a new connection. Each action begins by reading back, or is harmless to repeat."""
        try:
            with self._in_control():
                return action()
        except CommandRefused:
            raise
        except InstrumentError as error:
            log.warning("prober reconnects", reason=str(error))
        with self._in_control():
            return action()

    def position(self) -> Position:
        return self._do(self._driver.position)

    def wafer_id(self) -> str:
        return self._do(self._driver.wafer_id)

    def set_bin(self, x: int, y: int, bin: int) -> None:
        self._do(lambda: self._driver.set_bin(x, y, bin))

    def touch(self, die: tuple[int, int]) -> None:
        """Put the probes on `die`. They are left where they are if they were put there before, and still are."""
        if self.touching == die and self.position() == (die, Height.CONTACT):
            return
        self.touching = None
        self._confirm_off()
        self.must_lift = True
        self._do(lambda: self._step_and_touch(die))
        self.touching = die

    def _step_and_touch(self, die: tuple[int, int]) -> None:
        self._separate()
        self._check_cancelled()
        self._driver.step(*die)
        self._expect(Position(die, Height.SEPARATED), "after a step")
        self._check_cancelled()
        self._driver.contact()
        self._expect(Position(die, Height.CONTACT), "after the move to contact")

    def _separate(self) -> None:
        if self._driver.position().height == Height.SEPARATED:
            return
        self._driver.separate()
        height = self._driver.position().height
        if height != Height.SEPARATED:
            raise CommandRefused(f"The prober was told to separate, and is {height}: see its screen.")

    def _expect(self, wanted: Position, when: str) -> None:
        position = self._driver.position()
        if position != wanted:
            raise CommandRefused(
                f"The prober should be {wanted} {when}, and is {position}: check its map and its stepping mode."
            )

    def check_unmoved(self, die: tuple[int, int]) -> None:
        """Raise unless the probes are still on `die`, so that a sweep is never stored under the wrong one."""
        self._do(lambda: self._expect(Position(die, Height.CONTACT), "after the sweep"))

    def require_contact(self, what: str = "bias comes on") -> None:
        """Raise unless the probes are down. The screen then stays locked, so that nobody lifts them under bias."""
        position = self.position()
        if position.height != Height.CONTACT:
            raise InputError(f"The prober is {position}, and {what} only in contact: put the probes down.")

    def lift(self) -> None:
        """Separate. If the bias cannot be confirmed off this raises, and the probes stay down: live tips would arc."""
        self.touching = None
        self._confirm_off()
        self._do(self._separate)
        self.must_lift = False

    def release(self) -> None:
        """Give the screen back. Call it only with the bias off."""
        self.touching = None
        if not self.has_control:
            return
        self.has_control = False
        try:
            self._driver.release()
        except InstrumentError:
            self.connect()  # which releases it too

    def close(self) -> None:
        self._disconnect()
