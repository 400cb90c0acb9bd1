"""A station's bias: the order of its rails, their limits, and watching them while they are on.

The rails are on only around a sweep, so no prompt and no idle station has them on. `supplies/` has the commands.
"""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import structlog

from trdlab.errors import InputError, InstrumentError, OverCurrent
from trdlab_agents import config
from trdlab_agents.instrument.link import Link
from trdlab_agents.instrument.supplies.connection import SupplyConnection
from trdlab_schemas.records import RailReading

log = structlog.get_logger()

AT_LIMIT = 0.98  # of the current limit; a supply that is limiting may read a little under it
WATCH_INTERVAL = 0.25  # seconds between looks at the current; in between, the supply's own limit protects the part
CANCEL_INTERVAL = 0.05  # seconds between looks for a cancel while a rail settles
# How far a rail may read from what was asked: wider than a bench supply's meter errs, far less than a dead output.
VOLTS_TOLERANCE = 0.05
VOLTS_TOLERANCE_FRACTION = 0.02


class SupplyCheck(NamedTuple):
    """One finding about a station's supplies.

    Attributes:
        name: What was looked at, such as "supply identity" or "rail gate".
        ok: Whether it is fit for use.
        detail: What was found, and if it is not fit, what to do.
    """

    name: str
    ok: bool
    detail: str


class Bias:
    """Brings rails up in the lab file's order, and takes them down in reverse.

    Attributes:
        safe: Every rail is known to be off.
    """

    def __init__(self, settings: config.Supply, visa: str) -> None:
        self._rails = settings.rail
        self._settle_seconds = float(settings.settle or 0)
        self._supply = SupplyConnection(Link(settings.resource, visa))
        self._last_read = 0.0
        self.safe = False

    @property
    def links(self) -> list[Link]:
        """The link to each instrument."""
        return [self._supply.link]

    def inspect(self) -> list[SupplyCheck]:
        """Look at every instrument, with no output switched and no setting changed. Follow it with `disconnect`."""
        try:
            self._supply.open()
        except InstrumentError as error:
            return [SupplyCheck("supply connection", False, str(error))]
        return [SupplyCheck("supply dialect", True, type(self._supply.driver).__name__)]

    def disconnect(self) -> None:
        """Close the links, and leave the outputs as they are."""
        self._supply.close()

    def _rails_of(self, volts: Mapping[str, float]) -> list[config.Rail]:
        """The rails that a request for `volts` brings up: always the first few."""
        return self._rails[: len(volts)]

    def check(self, volts: Mapping[str, float]) -> None:
        """Raise `InputError` if `volts` skips a rail, or is outside one's range."""
        rails = self._rails_of(volts)
        if set(volts) != {rail.name for rail in rails}:
            order = ", ".join(rail.name for rail in self._rails)
            raise InputError(f"The rails come up in the order {order}: give each, up to the last one needed.")
        for rail in rails:
            if not rail.min <= volts[rail.name] <= rail.max:
                raise InputError(
                    f"{volts[rail.name]:g} V is outside {rail.min:g} to {rail.max:g} V, the {rail.name}'s range."
                )

    def make_safe(self) -> None:
        """Switch every rail off, over a new connection if need be. Raises `InstrumentError` if that is in doubt."""
        if self.safe:
            return
        # Not only InstrumentError: whatever another package's driver raises, the operator must be warned.
        try:
            self._switch_off()
        except Exception:
            try:
                self._supply.open()
                self._switch_off()
            except Exception as error:
                raise InstrumentError(f"The bias may still be ON: do not touch the fixture. {error}") from error

    def _switch_off(self) -> None:
        """Last first, and each is confirmed off before the one that protects it."""
        for rail in reversed(self._rails):
            if not self._supply.driver.switch_off(rail):
                raise InstrumentError(f"The {rail.name} did not switch off: switch the supply off by hand.")
        self.safe = True

    def close(self) -> None:
        try:
            self.make_safe()
        except InstrumentError as error:
            log.error("bias not confirmed off", reason=str(error))
        self._supply.close()

    @contextlib.contextmanager
    def applied(self, volts: Mapping[str, float], check_cancelled: Callable[[], None]) -> Iterator[None]:
        """Hold the rails at `volts` for a `with` block. They go off however it ends."""
        self.safe = False
        try:
            self.make_safe()  # a known start, and a live link
            self.safe = False
            self._supply.driver.prepare()
            for rail in self._rails_of(volts):
                self._bring_up(rail, volts[rail.name], check_cancelled)
            self._last_read = time.monotonic()
            yield
        finally:
            self.make_safe()

    def _bring_up(self, rail: config.Rail, volts: float, check_cancelled: Callable[[], None]) -> None:
        """Returns only once the rail is truly up, since the next one may depend on it."""
        self._supply.driver.set_output(rail, volts)
        self._supply.driver.switch_on(rail)
        settled_at = time.monotonic() + self._settle_seconds
        while (left := settled_at - time.monotonic()) > 0:
            check_cancelled()
            time.sleep(min(left, CANCEL_INTERVAL))
        self._read_rail(rail, volts)
        check_cancelled()

    def read(self, volts: Mapping[str, float]) -> tuple[RailReading, ...]:
        """Read the rails that are on. Raises `OverCurrent`, or `InstrumentError` if one is not at its `volts`."""
        self._last_read = time.monotonic()
        return tuple(self._read_rail(rail, volts[rail.name]) for rail in self._rails_of(volts))

    def watch(self, volts: Mapping[str, float]) -> None:
        """`read`, unless that was done only just now."""
        if time.monotonic() > self._last_read + WATCH_INTERVAL:
            self.read(volts)

    def _read_rail(self, rail: config.Rail, wanted_volts: float) -> RailReading:
        volts, amps = self._supply.driver.measure(rail)
        # Both tests are written so that a reading of NaN fails them.
        if not abs(amps) < AT_LIMIT * rail.limit:
            raise OverCurrent(
                f"Over-current: the {rail.name} drew {abs(amps) * 1e3:.1f} mA, its limit. Look for a short."
            )
        if not abs(volts - wanted_volts) <= VOLTS_TOLERANCE + VOLTS_TOLERANCE_FRACTION * abs(wanted_volts):
            raise InstrumentError(
                f"The {rail.name} is at {volts:g} V, not {wanted_volts:g} V: check the supply and its leads."
            )
        return RailReading(rail.name, volts, amps)
