"""Taking the rails down from any state, last first, each dead by measurement before the one that protects it moves."""

import contextlib
from collections.abc import Sequence

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.supplies.rail import SuppliedRail

# The supply's main switch would drop a gate together with its drain, or before it.
_BY_HAND = "take it down by hand, and only then the rails before it. A gate goes last."


class Shutdown:
    """One pass over `rails`, which are in the order in which they come up.

    Args:
        rails: All of a station's rails.
    """

    def __init__(self, rails: Sequence[SuppliedRail]) -> None:
        self._rails = rails
        self._dead: set[SuppliedRail] = set()

    def run(self) -> list[str]:
        """Returns what could not be confirmed; nothing if every rail is off."""
        problems = []
        for rail in reversed(self._rails):
            if self._must_stay(rail):
                problems.append(f"The {rail.name} was left as it is, to protect the part.")
                self._feed_watchdog(rail)
                continue
            # Not only InstrumentError: whatever another package's driver raises, the other rails must be seen to.
            try:
                self._take_down_with_retry(rail)
            except Exception as error:
                problems.append(str(error))
        return list(dict.fromkeys(problems))

    def _must_stay(self, rail: SuppliedRail) -> bool:
        """A gate stays while a later rail may be live. The first rail, and any that goes negative, may be a gate."""
        later = self._rails[self._rails.index(rail) + 1 :]
        may_be_gate = rail is self._rails[0] or rail.settings.min < 0
        return may_be_gate and not self._dead.issuperset(later)

    def _feed_watchdog(self, rail: SuppliedRail) -> None:
        if rail.supply.is_usable and rail.driver.has_watchdog:
            with contextlib.suppress(InstrumentError):
                rail.driver.is_on(rail.channel)

    def _take_down_with_retry(self, rail: SuppliedRail) -> None:
        if rail.supply.is_usable:
            with contextlib.suppress(Exception):
                self._take_down(rail)
                return
        rail.supply.open()
        rail.driver.take_control()
        self._take_down(rail)

    def _take_down(self, rail: SuppliedRail) -> None:
        driver = rail.driver
        channels = driver.channels()
        if rail.channel not in channels:  # a wrong lab file; a command for it might reach another channel
            self._dead.add(rail)
            return
        is_on = driver.is_on(rail.channel)
        if is_on:
            driver.set_volts(rail.channel, 0.0)
        if rail.falls_dead(is_on):
            self._dead.add(rail)
        on_this_switch = [rail]
        if driver.one_switch:
            on_this_switch = [x for x in self._rails if x.supply is rail.supply and x.channel in channels]
        if rail is on_this_switch[0]:  # or else the switch would drop an earlier rail too
            self._switch_off(on_this_switch)
            if rail not in self._dead and rail.falls_dead(is_on=False):
                self._dead.add(rail)
        if rail not in self._dead:
            raise InstrumentError(f"The {rail.name} did not fall to 0 V: {_BY_HAND}")

    def _switch_off(self, rails: Sequence[SuppliedRail]) -> None:
        """These are all on one supply."""
        driver = rails[0].driver
        for rail in reversed(rails):
            driver.switch(rail.channel, on=False)
        for rail in reversed(rails):
            if driver.is_on(rail.channel):
                raise InstrumentError(f"The {rail.name} did not switch off: {_BY_HAND}")
        if driver.has_watchdog:
            driver.set_watchdog(None)
