"""Live mode: sweep on and on, and have the newest sweep corrected while the next one runs."""

import contextlib
import threading
import time

import structlog
from msgspec import Struct

from trdlab import errors
from trdlab.bus import client
from trdlab.version import __version__
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.station_calibration import StationCalibration
from trdlab_schemas.records import Acquisition, Trace, now
from trdlab_schemas.services import Correct

log = structlog.get_logger()

SHORTEST = 0.04  # seconds from one sweep to the next; no eye follows more


class Setting(Struct):
    on: bool = False
    length: float = 0.0


class Live:
    def __init__(
        self,
        bus: client.Client,
        hardware: HardwareWorker,
        spool: Spool,
        calibration: StationCalibration,
        stopping: threading.Event,
    ) -> None:
        self._bus, self._hardware, self._spool = bus, hardware, spool
        self._calibration, self._stopping = calibration, stopping
        self.setting = spool.state("live", Setting) or Setting()
        self._newest: tuple[Acquisition, str] | None = None
        self._checked, self._ended = (0, ""), 0.0
        self._fresh = threading.Event()
        hardware.background = self._sweep
        self.thread = threading.Thread(target=self._forward, name="live", daemon=True)

    def set(self, on: bool, length: float | None = None) -> None:
        before, self.setting = self.setting, Setting(on, self.setting.length if length is None else length)
        if on != before.on:
            self._hardware.wake()
        if self.setting != before:
            with contextlib.suppress(errors.LabError):  # on a full disk it is merely forgotten at a restart
                self._spool.write(state={"live": self.setting})

    def _sweep(self) -> float | None:
        info, analyzer, began = self._calibration.active, self._hardware.analyzer, time.monotonic()
        if not self.setting.on or not info:
            return None

        def give_way(_: float) -> None:
            if self._hardware.wanted or self._stopping.is_set():
                raise errors.Cancelled("a job is waiting")

        try:
            if self._checked != (analyzer.sweeps, info.id) or began > self._ended + SHORTEST:
                analyzer.ensure(info.stimulus)  # else the last sweep has only just read it back
            s = analyzer.two_port(info.stimulus, give_way)
        except errors.Cancelled:
            return 0.0
        except errors.Error as error:
            log.warning("live sweep failed", reason=str(error))
            return 2.0
        analyzer.notes.clear()
        self._checked, self._ended = (analyzer.sweeps, info.id), time.monotonic()
        raw = Acquisition(
            id="live",
            time=now(),
            station=info.station,
            instrument=analyzer.driver.identity,
            stimulus=info.stimulus,
            part="device",
            version=__version__,
            trace=Trace(analyzer.driver.frequencies(info.stimulus), s),
        )
        self._newest = raw, info.id
        self._fresh.set()
        return max(0.0, began + SHORTEST - time.monotonic())

    def _forward(self) -> None:
        client.abort.set(self._stopping)
        while not self._stopping.is_set():
            if self._fresh.wait(0.5) and self._newest:
                self._fresh.clear()
                raw, id = self._newest
                with contextlib.suppress(errors.Error):  # the displays show their last frame as stale
                    request = Correct(raw=raw, calibration=id, length=self.setting.length, live=True)
                    self._bus.call("calibration", request, timeout=0.5)
