"""Live mode: sweep on and on, and have the newest sweep corrected while the next one runs."""

import contextlib
import threading
import time

import structlog
from msgspec import Struct

from trdlab import errors
from trdlab.bus import client
from trdlab.rf.sweep import Array
from trdlab.version import __version__
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.station_calibration import StationCalibration
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.records import Acquisition, CalibrationInfo, Trace, now
from trdlab_schemas.services import Correct

log = structlog.get_logger()

# In seconds.
SHORTEST_PERIOD = 0.04  # from one sweep to the next; no eye follows more
PAUSE_AFTER_FAULT = 2.0  # so that a lasting fault does not flood the log
CORRECTION_TIMEOUT = 0.5  # a frame that is later than this is not worth waiting for
IDLE_INTERVAL = 0.5  # between looks at whether the agent is stopping

_SETTING_KEY = "live"  # in the spool's state


class LiveSetting(Struct):
    """Whether live mode is on, and the chip length of its frames in metres. It outlasts a restart."""

    on: bool = False
    length: float = 0.0


class Live:
    """Sweeps on the hardware's thread between jobs, and sends the sweeps to be corrected from a thread of its own."""

    def __init__(
        self,
        hardware: HardwareWorker,
        spool: Spool,
        calibration: StationCalibration,
        stopping: threading.Event,
    ) -> None:
        self.setting = spool.state(_SETTING_KEY, LiveSetting) or LiveSetting()
        self.thread = threading.Thread(target=self._send_for_correction, name="live", daemon=True)
        self._hardware = hardware
        self._analyzer = hardware.analyzer
        self._spool = spool
        self._active = calibration.active
        self._stopping = stopping
        self._newest: tuple[Acquisition, str, float] | None = None  # with its calibration's id and chip length
        self._has_new_sweep = threading.Event()
        self._last_sweep = (0, "")  # the analyzer's count of sweeps after it, and the id of its calibration
        self._last_sweep_end = 0.0
        self._stimulus: Stimulus | None = None  # as the analyzer last read it back
        hardware.background = self._sweep

    def set(self, on: bool, length: float | None = None) -> None:
        """Switch live mode. A `length` of None keeps the last one."""
        before = self.setting
        self.setting = LiveSetting(on, before.length if length is None else length)
        if on != before.on:
            self._hardware.wake()
        if self.setting != before:
            with contextlib.suppress(errors.LabError):  # on a full disk it is merely forgotten at a restart
                self._spool.write(state={_SETTING_KEY: self.setting})

    def _sweep(self) -> float | None:
        """Take one sweep, and return the seconds until the next; None if live mode is off."""
        info = self._active.info
        if not self.setting.on or not info:
            return None
        began = time.monotonic()
        is_unbroken_run = self._last_sweep == (self._analyzer.sweeps, info.id)
        stimulus_was_just_read = is_unbroken_run and began <= self._last_sweep_end + SHORTEST_PERIOD
        try:
            if not self._stimulus or not stimulus_was_just_read:
                self._stimulus = self._analyzer.ensure(info.stimulus, info.instrument)
            s = self._analyzer.two_port(self._stimulus, self._give_way)
        except errors.Cancelled:
            return 0.0
        except errors.Error as error:
            log.warning("live sweep failed", reason=str(error))
            return PAUSE_AFTER_FAULT
        self._analyzer.notes.clear()
        self._last_sweep = self._analyzer.sweeps, info.id
        self._last_sweep_end = time.monotonic()
        self.show(s, info, self._stimulus, self.setting.length)
        return max(0.0, began + SHORTEST_PERIOD - time.monotonic())

    def show(self, s: Array, info: CalibrationInfo, stimulus: Stimulus, length: float) -> None:
        """Have a raw sweep corrected for the displays, unless a newer one comes first."""
        self._newest = self._acquisition(s, info, stimulus), info.id, length
        self._has_new_sweep.set()

    def _give_way(self, fraction: float) -> None:
        if self._hardware.has_waiting_job or self._stopping.is_set():
            raise errors.Cancelled("a job is waiting")

    def _acquisition(self, s: Array, info: CalibrationInfo, stimulus: Stimulus) -> Acquisition:
        return Acquisition(
            id="live",
            time=now(),
            station=info.station,
            instrument=self._analyzer.driver.identity,
            stimulus=stimulus,
            part="device",
            version=__version__,
            trace=Trace(self._analyzer.frequencies(stimulus), s),
        )

    def _send_for_correction(self) -> None:
        """The calibration agent publishes each corrected frame itself."""
        client.abort.set(self._stopping)
        while not self._stopping.is_set():
            if self._has_new_sweep.wait(IDLE_INTERVAL) and self._newest:
                self._has_new_sweep.clear()
                raw, calibration_id, length = self._newest
                with contextlib.suppress(errors.Error):  # the displays show their last frame as stale
                    raw = self._active.fitness.marked(raw, calibration_id)
                    request = Correct(raw=raw, calibration=calibration_id, length=length, live=True)
                    self._active.ask(request, calibration_id, CORRECTION_TIMEOUT)
