"""A station's bias: the order of its rails, their limits, and watching them while they are on.

The rails are on only around a job's sweeps, so no prompt and no idle station has them on. `supplies/` has the commands.
"""

import contextlib
import math
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import structlog

from trdlab.bias import starting_volts
from trdlab.errors import InputError, InstrumentError, OverDissipation
from trdlab_agents import config
from trdlab_agents.instrument import link
from trdlab_agents.instrument.link import Link
from trdlab_agents.instrument.supplies import checks
from trdlab_agents.instrument.supplies.connection import SupplyConnection
from trdlab_agents.instrument.supplies.rail import SuppliedRail
from trdlab_agents.instrument.supplies.shutdown import Shutdown
from trdlab_schemas.records import RailReading
from trdlab_schemas.station import RailLimits

log = structlog.get_logger()

WATCH_INTERVAL = 0.25  # seconds between looks at the current; in between, the supply's own limit protects the part
CANCEL_INTERVAL = 0.05  # seconds between looks for a cancel while a rail settles

# The looks at the current feed a supply's watchdog. None is made while the analyzer is answering.
WATCHDOG_TIMEOUTS = 8  # of the analyzer's timeout: one for each of four traces, and as many for what goes with them
WATCHDOG_STAGGER = 10  # seconds by which a rail outlasts the next: longer than that one can take to fall
LONGEST_WATCHDOG = 3600  # seconds; the most that an N6900 takes
STUCK_SECONDS = 300  # with no look at the rails; the longest trace takes 80 s over the slowest link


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

    Args:
        settings: The station's supply table.
        visa: PyVISA's library.
        analyzer_timeout: The seconds that the analyzer may take over a reply; None for the usual.

    Attributes:
        safe: Every rail is known to be off.
        fault: Why a rail cannot work on its channel; empty if each can, or its supply has not answered yet.
        warnings: What is doubtful about rails that can work.
        ranges: What the lab file allows each rail, in order.
        readings: What the rails that were on read last.
        before_on: Called before any rail is switched on. If it raises, none is.
    """

    def __init__(self, settings: config.Supply, visa: str, analyzer_timeout: float | None = None) -> None:
        supplies: dict[tuple[str, str], SupplyConnection] = {}
        self._rails: list[SuppliedRail] = []
        for rail in settings.rail:
            key = settings.instrument_of(rail)
            if key not in supplies:
                place = rail if rail.resource else settings
                supplies[key] = SupplyConnection(Link(place.resource, visa, place.adapter))
            self._rails.append(SuppliedRail(rail, supplies[key]))
        self._supplies = list(supplies.values())
        self._settle_seconds = float(settings.settle or 0)
        self._analyzer_timeout = analyzer_timeout
        self._last_read = 0.0
        self.safe = False
        self.fault = ""
        self.warnings: list[str] = []
        self.before_on: Callable[[], None] = lambda: None
        self.ranges = [RailLimits(rail.name, float(rail.min), float(rail.max)) for rail in settings.rail]
        self.readings: tuple[RailReading, ...] = ()
        self._max_watts: float | None = None
        self._is_applied = False

    @property
    def is_stuck(self) -> bool:
        """Whether the rails are on, and the thread that watches them has been held up beyond every time limit."""
        patience = STUCK_SECONDS + WATCHDOG_TIMEOUTS * (self._analyzer_timeout or link.TIMEOUT) + self._settle_seconds
        return self._is_applied and time.monotonic() > self._last_read + patience

    @property
    def is_connected(self) -> bool:
        """Whether any supply has ever said what it is, or is connected now."""
        return any(supply.identity or supply.is_usable for supply in self._supplies)

    @property
    def links(self) -> list[Link]:
        """The link to each instrument."""
        return [supply.link for supply in self._supplies]

    def inspect(self) -> list[SupplyCheck]:
        """Look at every instrument, with no output switched and no setting changed. Follow it with `disconnect`."""
        found = []
        for supply in self._supplies:
            try:
                found += self._inspect(supply)
            except InstrumentError as error:
                found.append(SupplyCheck("supply connection", False, str(error)))
        return found

    def _inspect(self, supply: SupplyConnection) -> list[SupplyCheck]:
        supply.open()
        errors = supply.driver.errors()
        dialect = type(supply.driver).__name__
        if not supply.driver.outputs():
            dialect += ": no driver knows this model, so it gets the sequence that is safe on all"
        identity = supply.identity or "It does not answer *IDN?"
        found = [
            SupplyCheck("supply identity", bool(supply.identity), f"{identity} at {supply.link.resource}"),
            SupplyCheck("supply dialect", True, dialect),
            # Old errors do no harm, since the queue is emptied before every use.
            SupplyCheck("supply error queue", True, f"It held {'; '.join(errors)}" if errors else "empty"),
        ]
        for rail in self._rails:
            if rail.supply is supply:
                found += self._inspect_rail(rail)
        return [*found, self._inspect_outputs(supply)]

    def _inspect_outputs(self, supply: SupplyConnection) -> SupplyCheck:
        """Every channel, since the lab file may be wrong about which ones reach the part."""
        live = [str(channel) for channel in supply.driver.channels() if supply.driver.is_on(channel)]
        if not live:
            return SupplyCheck("supply outputs", True, "all are off")
        fix = "Switch them off by hand. A part may be on them, so a drain goes first and its gate last."
        return SupplyCheck("supply outputs", False, f"These channels are on: {', '.join(live)}. {fix}")

    def _inspect_rail(self, rail: SuppliedRail) -> list[SupplyCheck]:
        problem = checks.wiring_fault(rail, self._rails) or checks.range_warning(rail)
        lowest, highest = checks.reach(rail)
        detail = f"channel {rail.channel}, which gives {lowest:g} to {highest:g} V"
        if not rail.driver.outputs():
            detail = f"channel {rail.channel}, whose sign and range are not known"
        found = [SupplyCheck(f"rail {rail.name}", not problem, problem or detail)]
        if warning := checks.limit_warning(rail):
            found.append(SupplyCheck(f"rail {rail.name} limit", True, f"Warning: {warning}"))
        return found

    def disconnect(self) -> None:
        """Close the links, and leave the outputs as they are."""
        for supply in self._supplies:
            supply.close()

    def _rails_of(self, volts: Mapping[str, float]) -> list[SuppliedRail]:
        """The rails that a request for `volts` brings up: always the first few."""
        return self._rails[: len(volts)]

    def check(self, volts: Mapping[str, float]) -> None:
        """Raise `InputError` if `volts` skips a rail, or is outside one's range."""
        starting_volts(self.ranges, volts)

    def _rail(self, name: str) -> SuppliedRail:
        return next(rail for rail in self._rails if rail.name == name)

    def current_limit(self, name: str) -> float:
        """The lab file's limit for that rail, in amperes."""
        return float(self._rail(name).settings.limit)

    def reachable(self, name: str) -> RailLimits:
        """The part of that rail's range that its supply, which must be connected, can give."""
        rail = self._rail(name)
        lowest, highest = checks.reach(rail)
        return RailLimits(name, max(lowest, float(rail.settings.min)), min(highest, float(rail.settings.max)))

    def make_safe(self) -> None:
        """Switch every rail off, over a new connection if need be. Raises `InstrumentError` if that is in doubt."""
        if self.safe:
            return
        problems = Shutdown(self._rails).run()
        if problems:
            raise InstrumentError(f"The bias may still be ON: do not touch the fixture. {' '.join(problems)}")
        self.safe = True
        self._check_wiring()

    def _check_wiring(self) -> None:
        """Bring `fault` and `warnings` up to date with the supplies that are connected."""
        self.fault = " ".join(filter(None, (checks.wiring_fault(rail, self._rails) for rail in self._rails)))
        found = [check(rail) for rail in self._rails for check in (checks.range_warning, checks.limit_warning)]
        warnings = [text for text in found if text and text not in self.fault]
        if warnings != self.warnings:
            log.warning("bias", warnings=warnings)
        self.warnings = warnings

    def close(self) -> None:
        try:
            self.make_safe()
        except InstrumentError as error:
            log.error("bias not confirmed off", reason=str(error))
        self.disconnect()

    @contextlib.contextmanager
    def applied(
        self,
        volts: Mapping[str, float],
        check_cancelled: Callable[[], None],
        *,
        movable: Collection[str] = (),
        max_watts: float | None = None,
    ) -> Iterator[None]:
        """Hold the rails at `volts` for a `with` block. They go off however it ends.

        `move` may change the `movable` ones. Any other gets a current limit that keeps it within `max_watts`.
        """
        self.confirm_off()
        self._check_reachable(volts)
        self.before_on()
        self._max_watts = max_watts
        self.safe = False
        self._last_read = time.monotonic()
        self._is_applied = True
        try:
            for supply in self._supplies:
                self._prepare(supply, volts, movable)
            up: dict[str, float] = {}
            for rail in self._rails_of(volts):
                self._arm_watchdog(rail, self._rails_of(volts))
                self._bring_up(rail, volts[rail.name], up, check_cancelled)
                up[rail.name] = volts[rail.name]
            yield
        finally:
            try:
                self.make_safe()
            finally:
                self._is_applied = False

    def confirm_off(self) -> None:
        """`make_safe`, with nothing taken on trust: somebody may have been at the panel, or a link may have died."""
        self.safe = False
        for supply in self._supplies:
            try:
                supply.driver.take_control()
            except Exception:  # the shutdown connects again, and reports it if that fails
                supply.close()
        self.make_safe()

    def _check_reachable(self, volts: Mapping[str, float]) -> None:
        if self.fault:
            raise InputError(self.fault)
        for rail in self._rails:
            if rail.channel not in rail.driver.channels():
                raise InputError(f"The {rail.name}'s supply has no channel {rail.channel}: correct the lab file.")
        for rail in self._rails_of(volts):
            lowest, highest = checks.reach(rail)
            if not lowest <= volts[rail.name] <= highest:
                raise InputError(f"{volts[rail.name]:g} V is out of reach. {checks.range_warning(rail)}")

    def _prepare(self, supply: SupplyConnection, volts: Mapping[str, float], movable: Collection[str]) -> None:
        """Set every channel that a switch may reach to 0 V, and every rail's limit. The rails are all off."""
        driver = supply.driver
        rails = [rail for rail in self._rails if rail.supply is supply]
        driver.errors()  # old ones
        for rail in rails:
            widest = volts.get(rail.name, 0.0)
            rail.limit = float(rail.settings.limit)
            if rail.name in movable:
                span = self.reachable(rail.name)
                widest = max(span.min_volts, span.max_volts, key=abs)
            elif self._max_watts and widest:
                rail.limit = min(rail.limit, self._max_watts / abs(widest))
            driver.prepare(rail.channel, rail.turned(widest))
            driver.set_volts(rail.channel, 0.0)
            driver.set_limit(rail.channel, rail.limit)
        if driver.one_switch:
            for channel in sorted(set(driver.channels()) - {rail.channel for rail in rails}):
                if not driver.is_on(channel):  # one that is on now has a switch of its own, and some other use
                    driver.set_volts(channel, 0.0)
        supply.check_taken(f"the settings of the {' and the '.join(rail.name for rail in rails)}")

    def _arm_watchdog(self, rail: SuppliedRail, rails: Sequence[SuppliedRail]) -> None:
        """Only if every later one of `rails` has one that runs out sooner: it must not drop a gate under its drain."""
        later = rails[rails.index(rail) + 1 :]
        if not all(each.driver.has_watchdog for each in (rail, *later)):
            return
        silence = math.ceil(WATCHDOG_TIMEOUTS * (self._analyzer_timeout or link.TIMEOUT))
        silence = min(silence, LONGEST_WATCHDOG - WATCHDOG_STAGGER * len(rails))
        rail.driver.set_watchdog(silence + WATCHDOG_STAGGER * len(later))
        rail.supply.check_taken("its watchdog's setting")

    def _bring_up(
        self, rail: SuppliedRail, volts: float, up: Mapping[str, float], check_cancelled: Callable[[], None]
    ) -> None:
        """Returns only once the rail is truly up, since the next one may depend on it. `up` has those before it."""

        def tick() -> None:
            check_cancelled()
            self.watch(up)
            if rail.driver.has_watchdog:
                rail.driver.is_on(rail.channel)

        rail.driver.switch(rail.channel, on=True)
        self._set(rail, volts, tick)
        self._check_later_rails_dead(rail)
        if not up:
            self._last_read = time.monotonic()
        check_cancelled()

    def _set(self, rail: SuppliedRail, volts: float, tick: Callable[[], None]) -> None:
        rail.driver.set_volts(rail.channel, rail.turned(volts))
        rail.supply.check_taken(f"the {rail.name}'s setting")
        settled_at = time.monotonic() + self._settle_seconds
        while (left := settled_at - time.monotonic()) > 0:
            tick()
            time.sleep(min(left, CANCEL_INTERVAL))
        rail.bring_to(volts, tick)

    def move(self, volts: dict[str, float], name: str, to: float, check_cancelled: Callable[[], None]) -> None:
        """Take a rail that is on, and its entry in `volts`, to another voltage. An `InputError` has changed nothing."""
        wanted = volts | {name: to}
        self.check(wanted)
        self._check_reachable(wanted)
        moving = self._rail(name)

        def tick() -> None:
            check_cancelled()
            for rail in self._rails_of(volts):
                if rail is not moving:
                    rail.read(volts[rail.name])

        self._set(moving, to, tick)
        volts[name] = to
        self.read(volts)

    def _check_later_rails_dead(self, rail: SuppliedRail) -> None:
        """Those that its switch has reached. One would follow it if the supply tracks in a way that we cannot end."""
        for later in self._rails[self._rails.index(rail) + 1 :]:
            may_be_reached = later.supply is rail.supply and rail.driver.one_switch
            if may_be_reached and later.driver.is_on(later.channel) and not later.falls_dead(is_on=True):
                raise InstrumentError(f"The {later.name} came up with the {rail.name}: turn the supply's tracking off.")

    def read(self, volts: Mapping[str, float]) -> tuple[RailReading, ...]:
        """Read the rails that are on. Raises `OverCurrent`, or `InstrumentError` if one is not at its `volts`."""
        readings = tuple(rail.read(volts[rail.name]) for rail in self._rails_of(volts))
        self._last_read = time.monotonic()  # afterwards, so that slow meters leave time for the sweep's own polls
        self.readings = readings
        watts = sum(abs(reading.volts * reading.amps) for reading in readings)
        if self._max_watts and watts > self._max_watts:
            raise OverDissipation(f"The part dissipates {watts * 1e3:.4g} mW, which is over its limit.")
        return readings

    def watch(self, volts: Mapping[str, float]) -> None:
        """`read`, unless that was done only just now."""
        if time.monotonic() > self._last_read + WATCH_INTERVAL:
            self.read(volts)
