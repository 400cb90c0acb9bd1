"""The calibration that corrects a station's sweeps, and the way of each sweep to a calibration agent."""

import contextlib
from collections.abc import Sequence
from typing import TypeVar

import structlog
from msgspec.structs import replace

from trdlab import errors
from trdlab.bus import client
from trdlab_agents.instrument.calibration_copies import Copies
from trdlab_agents.instrument.calibration_fitness import Fitness
from trdlab_agents.instrument.clock import Clock
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_kit import stored_standards
from trdlab_schemas.envelope import Request
from trdlab_schemas.records import Acquisition, CalibrationInfo
from trdlab_schemas.services import Process, Processed

log = structlog.get_logger()

R = TypeVar("R")

ACTIVE_KEY = "calibration"  # in the spool's state


class ActiveCalibration:
    """Sees to it that each result states its calibration's fitness, and that the database has that calibration.

    Attributes:
        info: The calibration; None if there is none.
        fault: Why this machine cannot work with its method; empty if it can.
        fitness: The age and the verifications of this calibration and of the earlier ones.
    """

    def __init__(self, bus: client.Client, spool: Spool, uploader: SpoolUploader, clock: Clock) -> None:
        self.info: CalibrationInfo | None = None
        self.fault = ""
        self.fitness = Fitness(bus, spool, clock)
        self._bus = bus
        self._copies = Copies(bus, spool, uploader)
        if info := spool.state(ACTIVE_KEY, CalibrationInfo):
            self.set(info)
        uploader.process = self._process
        uploader.on_idle = self._catch_up

    def set(self, info: CalibrationInfo) -> None:
        """Use this calibration, which the spool names already."""
        self.info = info
        _, self.fault = stored_standards(info.kit)
        if self.fault:
            log.warning("calibration method missing", calibration=info.id, reason=self.fault)

    def keep_copy(self, info: CalibrationInfo, standards: Sequence[Acquisition] = ()) -> None:
        """If storage is away just now, the copy is made later."""
        with contextlib.suppress(errors.Error):
            self._copies.keep(info, standards)

    def _catch_up(self) -> None:
        """Get from the database what the spool lacks, as one of the first release does."""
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
