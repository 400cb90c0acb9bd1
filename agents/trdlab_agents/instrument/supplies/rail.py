"""One rail on its supply: its sign, waiting for its voltage, and judging its meters."""

import math
import time
from collections.abc import Callable

from trdlab.errors import InstrumentError, OverCurrent, OverDissipation
from trdlab_agents import config
from trdlab_agents.instrument.supplies.base import Output, SupplyDriver
from trdlab_agents.instrument.supplies.connection import SupplyConnection
from trdlab_schemas.records import RailReading

# How far a rail may read from what was asked: wider than a bench supply's meter errs, far less than a dead output.
VOLTS_TOLERANCE = 0.05
VOLTS_TOLERANCE_FRACTION = 0.02
DEAD_VOLTS = 0.1  # a rail that reads less is dead; a supply that is set to 0 V may give some tens of millivolts
ARRIVED_VOLTS = 0.015  # a rail that reads so near its value needs no second look; most meters are this good
# A fall that no meter's error explains. The worst that is stated is 0.1 % + 25 mV, and setting errs a little too.
SAG_VOLTS = 0.04
SAG_FRACTION = 0.002
LIMIT_ERROR = 0.010  # amperes by which a limit itself may err: so the E364xA's and the DP832's manuals say
AT_LIMIT = 0.98  # of the current limit; a supply that is limiting may read a little under it

# For the wait while a rail moves.
POLL_INTERVAL = 0.01  # seconds; short beside a rise of 50 ms
PROGRESS_VOLTS = 0.002  # less than this is taken for the meter's last digit
STEADY_SECONDS = 0.03  # with no progress, for a rail within tolerance: a few polls
STALLED_SECONDS = 0.3  # with no progress, for one that is not: twice an E3631A's time to take a command and rise
LONGEST_MOVE = 5.0  # seconds; enough to charge 10 mF to 5 V with 10 mA

UNKNOWN_OUTPUT = Output(-math.inf, math.inf)


class SuppliedRail:
    """A rail of the lab file, with the supply that it is on. Its voltages have the sign that the part sees."""

    def __init__(self, settings: config.Rail, supply: SupplyConnection) -> None:
        self.settings = settings
        self.supply = supply
        self.name = settings.name
        self.channel = settings.channel
        self.limit = float(settings.limit)  # amperes; a limit on dissipation lowers it

    @property
    def driver(self) -> SupplyDriver:
        return self.supply.driver

    @property
    def output(self) -> Output:
        return self.driver.outputs().get(self.channel, UNKNOWN_OUTPUT)

    def turned(self, value: float) -> float:
        """From the part's sign to the supply's, or back. It never gives -0, which a supply might refuse."""
        signed = -value if self.settings.invert else value
        return signed + 0.0

    def volts(self) -> float:
        return self.turned(self.driver.volts(self.channel))

    def bring_to(self, volts: float, tick: Callable[[], None]) -> None:
        """Wait until a rail that has been set is at `volts`. Raises as `read` does if it does not get there."""
        self._wait(lambda: abs(self.volts() - volts), _tolerance(volts), tick)
        # A capacitor may take the full current for the last few millivolts.
        deadline = time.monotonic() + STEADY_SECONDS
        while self.driver.is_limiting(self.channel) and time.monotonic() < deadline:
            time.sleep(POLL_INTERVAL)
        self.read(volts)

    def falls_dead(self, is_on: bool) -> bool:
        """Wait for a rail that has been set to 0 V, or switched off. Returns whether it got there."""
        if is_on:
            return self._wait(lambda: abs(self.volts()), DEAD_VOLTS)
        return not self.driver.measures_when_off or self._wait(self._volts_left_when_off, DEAD_VOLTS)

    def _volts_left_when_off(self) -> float:
        """An E3631A that is off may hold 0.6 V of the opposite sign, which is not a charge that will drain."""
        volts = self.driver.volts(self.channel)
        is_opposite = (volts < 0 and self.output.lowest == 0) or (volts > 0 and self.output.highest == 0)
        if self.output is UNKNOWN_OUTPUT:
            is_opposite = volts * self.turned(self.settings.min + self.settings.max) < 0
        return 0.0 if is_opposite else abs(volts)

    def _wait(self, distance: Callable[[], float], tolerance: float, tick: Callable[[], None] | None = None) -> bool:
        """Poll `distance`, in volts, for as long as it shrinks. Returns whether it ends within `tolerance`."""
        start = time.monotonic()
        last_progress = start
        nearest = math.inf
        while True:
            asked_at = time.monotonic()
            left = distance()
            if left <= ARRIVED_VOLTS:
                return True
            if left < nearest - PROGRESS_VOLTS:
                nearest = left
                last_progress = time.monotonic()
            is_within = left <= tolerance
            patience = STEADY_SECONDS if is_within else STALLED_SECONDS
            if asked_at > last_progress + patience or asked_at > start + LONGEST_MOVE:
                return is_within
            if tick:
                tick()
            time.sleep(POLL_INTERVAL)

    def read(self, wanted_volts: float) -> RailReading:
        """Raises `OverCurrent`, or `InstrumentError` if the rail is not at `wanted_volts`."""
        if not self.driver.measures_when_off:
            self._check_on()
        volts = self.volts()
        amps = self._amps()
        is_limiting = self.driver.is_limiting(self.channel)
        is_at_value = abs(volts - wanted_volts) <= _tolerance(wanted_volts)  # which NaN is not
        if not is_at_value:
            self._check_on()
        if is_limiting is None:
            is_limiting = self._meters_show_limiting(wanted_volts, volts, amps)
        if is_limiting and self.limit < self.settings.limit:
            raise OverDissipation(f"The {self.name} reached the limit on dissipation at {wanted_volts:g} V.")
        if is_limiting:
            milliamps = self.settings.limit * 1e3
            raise OverCurrent(f"Over-current: the {self.name} drew {milliamps:.1f} mA, its limit. Look for a short.")
        if not is_at_value or math.isnan(amps):
            raise InstrumentError(
                f"The {self.name} is at {volts:g} V and {amps:g} A, not {wanted_volts:g} V: check the supply and its "
                "leads."
            )
        return RailReading(self.name, volts, amps)

    def _amps(self) -> float:
        amps = self.driver.amps(self.channel)
        if self.output.highest == 0:  # which sign a negative output gives its current is not confirmed
            return -abs(amps)
        return self.turned(amps)

    def _check_on(self) -> None:
        if self.driver.has_tripped(self.channel):
            raise OverCurrent(
                f"Over-current: the supply's own protection switched the {self.name} off. Look for a short, and at "
                "the level that the protection is set to."
            )
        if not self.driver.is_on(self.channel):
            raise InstrumentError(f"The {self.name} has been switched off at the supply: check its protection.")

    def _meters_show_limiting(self, wanted_volts: float, volts: float, amps: float) -> bool:
        """For a supply with no status. Its current meter is too coarse to say alone, but a limited rail also sags."""
        limit = self.limit
        doubt = self.output.amps_error + LIMIT_ERROR
        has_sagged = abs(wanted_volts) - abs(volts) > SAG_VOLTS + SAG_FRACTION * abs(wanted_volts)
        may_be_at_limit = abs(amps) >= AT_LIMIT * limit - doubt
        return (has_sagged and may_be_at_limit) or abs(amps) > limit + doubt


def _tolerance(volts: float) -> float:
    return VOLTS_TOLERANCE + VOLTS_TOLERANCE_FRACTION * abs(volts)
