"""A station's prober at work: which wafer is loaded, and when the probes go down and come up."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from msgspec.structs import replace

from trdlab import errors
from trdlab_agents import config
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.acquisition import Acquirer, Target
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.hardware_worker import RETRY_INTERVAL, HardwareWorker
from trdlab_agents.instrument.jobs import Jobs
from trdlab_agents.instrument.leases import Leases
from trdlab_agents.instrument.probers import make_prober
from trdlab_agents.instrument.probers.base import CommandRefused
from trdlab_agents.instrument.probers.chuck import Chuck
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.stimulus_limits import check_power, exceeds_max_power
from trdlab_schemas.envelope import Done, new_id
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.probing import LoadWafer, WriteBins
from trdlab_schemas.records import Acquisition, CalibrationInfo
from trdlab_schemas.station import WAFER, Die, LoadedWafer, ProberState, Prompt

LINGER = 10.0  # seconds for which the probes wait on a die for its next bias point, which usually follows at once

_WAFER_KEY = "wafer"  # in the spool's state


class Probing:
    """Serves a lot's wafers. All but `state` and the two requests run on the hardware's thread."""

    def __init__(self, station: config.Station, hardware: HardwareWorker, spool: Spool, leases: Leases) -> None:
        assert station.prober
        self.standards = station.prober.standards
        self.calibration: Callable[[], CalibrationInfo | None] = lambda: None  # gives the station's active one
        self._station = station
        self._hardware = hardware
        self._spool = spool
        self._leases = leases
        self._loaded = spool.state(_WAFER_KEY, LoadedWafer)
        self._chuck = Chuck(make_prober(station.prober), hardware.confirm_off, hardware.check_cancelled)
        self._chuck.must_lift = bool(self._loaded and self._loaded.ready)  # the last agent may have died on a die
        self._lift_fault = ""
        self._lift_at = 0.0
        self._retry_at = 0.0
        hardware.before_prompt = self._before_prompt
        hardware.chores = self._tend
        hardware.before_stop = self._stop

    @property
    def fault(self) -> str:
        return self._chuck.fault or self._lift_fault

    def state(self) -> ProberState:
        return ProberState(self._chuck.identity, self._loaded)

    def require_contact(self) -> None:
        """Called before any rail is switched on, whatever for."""
        self._chuck.require_contact()

    @contextlib.contextmanager
    def in_contact(self) -> Iterator[None]:
        """For a power sweep on whatever the operator has probed. Nobody can then land the probes under drive."""
        self._chuck.require_contact("the power is swept")
        yield

    def _keep(self, loaded: LoadedWafer | None) -> None:
        if loaded != self._loaded:
            self._spool.write(state={_WAFER_KEY: loaded})
            self._loaded = loaded

    @property
    def has_wafer(self) -> bool:
        """Whether the lot that holds the station has its wafer under the probes."""
        return bool(self._loaded and self._loaded.ready and self._loaded.lot == self._leases.lot)

    def _require_wafer(self, lot: str, wafer: str) -> None:
        if not self.has_wafer or self._loaded != LoadedWafer(lot, wafer):
            raise errors.InputError(f"{self._station.name} does not have {_called(wafer)} loaded: load it first.")

    def ask(self, text: str, lot: str = "", wafer: str = "") -> None:
        prompt = Prompt(id=new_id(), text=text, part=WAFER, serial=wafer, lot=lot, handler=self._station.handler)
        self._hardware.ask(prompt)

    def _before_prompt(self) -> None:
        """Whoever answers may move anything, so the wafer has to be asked for again afterwards."""
        self._let_go()
        if self._loaded:
            self._keep(replace(self._loaded, ready=False))

    def _let_go(self) -> None:
        if self._chuck.must_lift:
            self._chuck.lift()
        self._chuck.release()

    @serves(LoadWafer)
    def load(self, request: LoadWafer, call: Call) -> Done:
        def job() -> None:
            self._leases.check(request.fence, call.user)
            make_source_safe(self._hardware.analyzer, self.calibration())
            text = f"Load {_called(request.wafer)} under the probes, aligned and with its contact height set"
            self.ask(text, request.lot, request.wafer)
            self._keep(None)
            named = self._chuck.wafer_id()
            if named and request.wafer and named.casefold() != request.wafer.casefold():
                raise errors.InputError(
                    f"The prober says that its wafer is {named!r}, and the lot wants {request.wafer!r}: load that one, "
                    "and give it that name at the prober."
                )
            self._keep(LoadedWafer(request.lot, request.wafer))

        self._leases.check(request.fence, call.user)
        self._hardware.do(call, job)
        return Done()

    @serves(WriteBins)
    def write_bins(self, request: WriteBins, call: Call) -> Done:
        def job() -> None:
            self._leases.check(request.fence, call.user)
            if request.last and not request.bins and not self._loaded:  # a retry
                return
            self._require_wafer(request.lot, request.wafer)
            for die in request.bins:
                self._hardware.check_cancelled()
                try:
                    self._chuck.set_bin(die.x, die.y, die.bin)
                except CommandRefused:
                    if not die.may_be_absent:
                        raise
            if request.last:
                self._let_go()
                self._keep(None)

        self._leases.check(request.fence, call.user)
        self._hardware.do(call, job)
        return Done()

    def on_die(self, die: Die, lot: str) -> contextlib.AbstractContextManager[None]:
        """Hold the probes on a die of the loaded wafer, for a `with` block."""
        self._require_wafer(lot, die.wafer)
        return self.touching((die.x, die.y), die.stay)

    @contextlib.contextmanager
    def touching(self, place: tuple[int, int], stay: bool = False) -> Iterator[None]:
        """Hold the probes on `place`. With `stay`, they are left there if all has gone well."""
        try:
            self._chuck.touch(place)
            yield
            self._chuck.check_unmoved(place)
        except BaseException:
            self._try_to_lift()
            raise
        self._lift_at = time.monotonic() + LINGER
        if not stay:
            self._try_to_lift()  # the sweep is good even if this fails, and the station then shows a fault

    def _try_to_lift(self) -> None:
        try:
            self._chuck.lift()
            self._lift_fault = ""
        except errors.InstrumentError as error:
            self._lift_fault = f"The probes may still be down. {error}"
            self._retry_at = time.monotonic() + RETRY_INTERVAL

    def _tend(self) -> None:
        """Between jobs: reach a prober that is away, lift probes that were left down, and unlock an unused screen."""
        chuck = self._chuck
        bias = self._hardware.bias
        moment = time.monotonic()
        if (bias and not bias.safe) or moment < self._retry_at:
            return
        is_held = bool(self._leases.lot)
        awaits_next_point = chuck.touching is not None and is_held and moment < self._lift_at
        try:
            if chuck.fault:
                chuck.connect()
            if chuck.must_lift and not awaits_next_point:
                self._try_to_lift()
            if not chuck.must_lift:
                self._lift_fault = ""
                if not is_held:
                    chuck.release()
        except errors.InstrumentError:  # it is in `fault`
            self._retry_at = time.monotonic() + RETRY_INTERVAL

    def _stop(self) -> None:
        with contextlib.suppress(errors.InstrumentError):
            if self._chuck.has_control:
                self._hardware.make_safe()
                self._let_go()
        self._chuck.close()


class ProbingAcquirer(Acquirer):
    """Steps to each standard that the lab file places on the wafer. Any other is left to the operator."""

    def __init__(self, hardware: HardwareWorker, spool: Spool, jobs: Jobs, probing: Probing) -> None:
        super().__init__(hardware, spool, jobs)
        self._probing = probing

    def acquire(self, target: Target, stimulus: Stimulus, *, ask: bool | None, **others: Any) -> Acquisition:
        if target.part == "device":
            return super().acquire(target, stimulus, ask=ask, **others)
        place = self._probing.standards.get(target.part)
        if place is None:  # only a person can bring the probes to it, so a lot must not sweep it unasked
            return super().acquire(target, stimulus, ask=ask is not False, **others)
        self._analyzer.ensure(stimulus, others.get("identity", ""))  # the power is right before the probes land
        if ask is not False and not self._probing.has_wafer:
            self._probing.ask(f"Load a wafer, for the prober to probe {target.label} at x {place[0]}, y {place[1]}")
        with self._probing.touching(place):
            return super().acquire(target, stimulus, ask=False, **others)


def make_source_safe(analyzer: Analyzer, info: CalibrationInfo | None) -> None:
    """The probes touch a wafer while its contact height is set, so the source must not be at a preset's power."""
    if info:
        with contextlib.suppress(errors.InputError):  # it no longer fits this analyzer, and the lot may calibrate again
            analyzer.ensure(info.stimulus, info.instrument)
    found = analyzer.read_back()
    settings = analyzer.driver.settings
    if exceeds_max_power(analyzer.driver, found.power):
        raise errors.InputError(
            f"The source is at {found.power:g} dBm, above the max_power of {settings.name}, and the probes "
            "touch a wafer while it is loaded: lower the power at the analyzer, or calibrate first."
        )
    check_power(analyzer.driver, found.power)  # which refuses a power that cannot be read
    if settings.max_power is not None and not found.points:  # a driver then gives the lowest of several powers
        raise errors.InputError(
            f"The front panel is not a plain sweep at one power, so a port or a point may be above the max_power of "
            f"{settings.name}, and the probes touch a wafer while it is loaded: set a plain sweep, or calibrate first."
        )


def _called(wafer: str) -> str:
    return f"wafer {wafer}" if wafer else "the wafer"
