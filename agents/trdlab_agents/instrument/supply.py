"""Bias from a SCPI supply. The rails are on only around a sweep, so no prompt and no idle station has them on."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping

import structlog

from trdlab.errors import InputError, InstrumentError, OverCurrent
from trdlab_agents import config
from trdlab_agents.instrument.link import Link
from trdlab_schemas.records import RailReading

log = structlog.get_logger()

AT_LIMIT = 0.98  # of the current limit
WATCH = 0.25  # seconds between looks at the current; in between, the supply's own limit protects the part


class Supply:
    def __init__(self, settings: config.Supply, visa: str) -> None:
        self.rails, self._settle = settings.rail, float(settings.settle or 0)
        self._link = Link(settings.resource, visa)
        self._looked = 0.0
        self.safe = False  # every rail is known to be off

    def check(self, volts: Mapping[str, float]) -> None:
        names = [rail.name for rail in self.rails]
        if set(volts) != set(names[: len(volts)]):
            raise InputError(
                f"The rails come up in the order {', '.join(names)}: give each, up to the last one needed."
            )
        for rail in self.rails[: len(volts)]:
            if not rail.min <= volts[rail.name] <= rail.max:
                raise InputError(
                    f"{volts[rail.name]:g} V is outside {rail.min:g} to {rail.max:g} V, the {rail.name}'s range."
                )

    def make_safe(self) -> None:
        if self.safe:
            return
        try:
            self._down()
        except InstrumentError:
            try:
                self._link.open()
                self._down()
            except InstrumentError as error:
                raise InstrumentError(f"The bias may still be ON: do not touch the fixture. {error}") from error

    def _down(self) -> None:
        """Last first, and each is confirmed off before the one that protects it."""
        for rail in reversed(self.rails):
            if self._link.number(f"INST:NSEL {rail.channel};:OUTP OFF;:OUTP?"):
                raise InstrumentError(f"The {rail.name} did not switch off: switch the supply off by hand.")
        self.safe = True

    def close(self) -> None:
        try:
            self.make_safe()
        except InstrumentError as error:
            log.error("bias not confirmed off", reason=str(error))
        self._link.close()

    @contextlib.contextmanager
    def applied(self, volts: Mapping[str, float], tick: Callable[[], None]) -> Iterator[None]:
        self.safe = False
        try:
            self.make_safe()  # a known start, and a live link
            self.safe = False
            self._link.write("*CLS")
            for rail in self.rails[: len(volts)]:
                self._link.write(f"INST:NSEL {rail.channel};:CURR {rail.limit:.6g};:VOLT {volts[rail.name]:.6g}")
                if not (reply := self._link.query("SYST:ERR?")).lstrip("+").startswith("0"):
                    raise InstrumentError(f"The supply refused the {rail.name}'s setting ({reply}): check its range.")
                self._link.write("OUTP ON")
                until = time.monotonic() + self._settle
                while (left := until - time.monotonic()) > 0:
                    tick()
                    time.sleep(min(left, 0.05))
                self._read(rail, volts[rail.name])  # the next rail waits until this one is truly up
                tick()
            self._looked = time.monotonic()
            yield
        finally:
            self.make_safe()

    def read(self, volts: Mapping[str, float]) -> tuple[RailReading, ...]:
        self._looked = time.monotonic()
        return tuple(self._read(rail, volts[rail.name]) for rail in self.rails[: len(volts)])

    def watch(self, volts: Mapping[str, float]) -> None:
        if time.monotonic() > self._looked + WATCH:
            self.read(volts)

    def _read(self, rail: config.Rail, wanted: float) -> RailReading:
        amps, volts = self._link.number(f"INST:NSEL {rail.channel};:MEAS:CURR?"), self._link.number("MEAS:VOLT?")
        if not abs(amps) < AT_LIMIT * rail.limit:
            raise OverCurrent(
                f"Over-current: the {rail.name} drew {abs(amps) * 1e3:.1f} mA, its limit. Look for a short."
            )
        if not abs(volts - wanted) <= 0.05 + 0.02 * abs(wanted):
            raise InstrumentError(
                f"The {rail.name} is at {volts:g} V, not {wanted:g} V: check the supply and its leads."
            )
        return RailReading(rail.name, volts, amps)
