"""The calibration that corrects a station's sweeps, and the way of each sweep to a calibration agent."""

import contextlib
import math
import time
from collections.abc import Sequence
from typing import TypeVar

import structlog
from msgspec.structs import replace

from trdlab import amendment_text, errors
from trdlab.bus import client
from trdlab.lab import amendments
from trdlab_agents.instrument.calibration_copies import Copies
from trdlab_agents.instrument.calibration_fitness import Fitness
from trdlab_agents.instrument.clock import Clock
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_kit import stored_standards
from trdlab_schemas.envelope import Request
from trdlab_schemas.records import Acquisition, Amendment, CalibrationInfo, Change
from trdlab_schemas.services import Process, Processed

log = structlog.get_logger()

R = TypeVar("R")

ACTIVE_KEY = "calibration"  # in the spool's state
# In seconds.
WITHDRAWAL_INTERVAL = 2.0  # between questions to storage; whoever withdraws also tells the station at once
WITHDRAWAL_TIMEOUT = 1.0  # short, since a station goes on sweeping while storage is away


class ActiveCalibration:
    """Sees to it that each result states its calibration's fitness, and that the database has that calibration.

    Attributes:
        fault: Why this machine cannot work with its method; empty if it can.
        fitness: The age and the verifications of this calibration and of the earlier ones.
    """

    def __init__(self, bus: client.Client, spool: Spool, uploader: SpoolUploader, clock: Clock) -> None:
        self._info: CalibrationInfo | None = None
        self._withdrawals: dict[str, Amendment] = {}  # by the calibration's id
        self._asked_at = -math.inf
        self._spool = spool
        self.fault = ""
        self.fitness = Fitness(bus, spool, clock)
        self._bus = bus
        self._copies = Copies(bus, spool, uploader)
        if info := spool.state(ACTIVE_KEY, CalibrationInfo):
            self.set(info)
        uploader.process = self._process
        uploader.on_idle = self._catch_up

    @property
    def info(self) -> CalibrationInfo | None:
        """The calibration; None if there is none, or it has been withdrawn."""
        info = self._info
        return None if not info or info.id in self._withdrawals else info

    @property
    def withdrawal(self) -> str:
        """Who withdrew the station's calibration, and why; empty if nobody has."""
        amendment = self._withdrawals.get(self._info.id) if self._info else None
        return amendment_text.describe(amendment) if amendment else ""

    def find_withdrawal(self, calibration: str, timeout: float | None = None) -> Amendment | None:
        """Ask storage whether a calibration has been withdrawn. A yes is kept, also through a restored backup."""
        known = self._withdrawals.get(calibration) or self._spool.state(_withdrawal_key(calibration), Amendment)
        if known:
            return known
        for amendment in amendments.fetch(self._bus, [calibration], timeout):
            if amendment.change == Change.WITHDRAW:
                self._withdrawals[calibration] = amendment
                log.warning("calibration withdrawn", calibration=calibration, reason=amendment.reason)
                self._spool.write(state={_withdrawal_key(calibration): amendment})
                return amendment
        return None

    def heed_withdrawal(self) -> None:
        """Ask about the active calibration, unless that was just done. Storage may be away."""
        info = self.info
        if info and time.monotonic() > self._asked_at + WITHDRAWAL_INTERVAL:
            with contextlib.suppress(errors.LabError):
                self.find_withdrawal(info.id, WITHDRAWAL_TIMEOUT)
            self._asked_at = time.monotonic()

    def set(self, info: CalibrationInfo) -> None:
        """Use this calibration, which the spool names already."""
        if withdrawal := self._spool.state(_withdrawal_key(info.id), Amendment):
            self._withdrawals[info.id] = withdrawal
        self._info = info
        _, self.fault = stored_standards(info.kit)
        if self.fault:
            log.warning("calibration method missing", calibration=info.id, reason=self.fault)

    def keep_copy(self, info: CalibrationInfo, standards: Sequence[Acquisition] = ()) -> None:
        """If storage is away just now, the copy is made later."""
        with contextlib.suppress(errors.Error):
            self._copies.keep(info, standards)

    def _catch_up(self) -> None:
        """Get from the database what the spool lacks, as one of the first release does."""
        self.heed_withdrawal()
        if info := self.info:
            with contextlib.suppress(errors.Error):
                self.fitness.recover(info)
                self._copies.keep(info)

    def ask(self, request: Request[R], calibration: str, timeout: float | None = None) -> R:
        """Call a calibration agent. If the database lacks the request's `calibration`, store that again first."""
        try:
            return self._bus.call("calibration", request, timeout=timeout)
        except errors.NotFound:
            self._copies.store_again(calibration)
            return self._bus.call("calibration", request, timeout=timeout)

    def _process(self, request: Process, position: int) -> Processed:
        """Have a sweep from the spool corrected and stored.

        It is marked here and not when it is swept, because a verification before it may then have had no verdict yet.
        """
        info = self.info
        if info and info.id == request.calibration:
            self.fitness.recover(info)
        sequence = self.fitness.sequence(request.calibration, position)
        raw = replace(request.raw, sequence=sequence)
        is_verification = request.verify or request.reference is not None
        request = replace(request, raw=raw if is_verification else self.fitness.marked(raw, request.calibration))
        try:
            processed = self._bus.call("calibration", replace(request, can_store_again=True))
        except errors.NotFound:
            self._copies.store_again(request.calibration)
            processed = self._bus.call("calibration", request)
        if processed.measurement and processed.measurement.verification:
            self.fitness.add(processed.measurement, sequence)
            self._copies.keep_verification(processed.measurement)
        return processed


def _withdrawal_key(calibration: str) -> str:
    """In the spool's state."""
    return f"withdrawal {calibration}"
