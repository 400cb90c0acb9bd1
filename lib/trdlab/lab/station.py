"""One station: an analyzer with its fixture."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import TypeVar

from msgspec.structs import replace

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.files.kitfile import read_kit
from trdlab.lab.interactive_call import Asker, Watcher, converse
from trdlab.lab.lease import Lease
from trdlab.measurement import Measurement, raw_sweep
from trdlab.rf.standards import check_length
from trdlab.rf.sweep import Sweep, SweepLike, as_sweep
from trdlab_schemas import station as messages
from trdlab_schemas.kit import Kit
from trdlab_schemas.records import CalibrationInfo, Trace
from trdlab_schemas.station import Sent, Session, StationState

R = TypeVar("R")
KitLike = Kit | str | os.PathLike[str] | None
PromptLike = Asker | bool | None


class Station:
    """`prompt` is a function that returns once the part is in; or True, to wait for an answer from a console
    or another script; or False, if the part is in already. A station's handler answers by itself.
    """

    def __init__(self, bus: Client, name: str, progress: Watcher | None = None) -> None:
        self._bus, self.name, self._progress = bus, name, progress
        self._lease: Lease | None = None

    def __repr__(self) -> str:
        return f"<Station {self.name} at {self._bus.address}>"

    @property
    def _held(self) -> Lease | None:
        return self._lease if self._lease and not self._lease.released.is_set() else None

    def _command(self, request: messages.Command[R], prompt: PromptLike = None) -> R:
        lease = self._held
        request = replace(request, fence=lease.fence if lease else 0)
        ask = prompt if callable(prompt) else None
        try:
            return converse(self._bus, self.name, request, ask, self._progress)
        except errors.StationHeld:
            if not lease:
                raise
            lease.renew()  # it lapsed in an outage; this fails if anyone has used the station since
            return converse(self._bus, self.name, request, ask, self._progress)

    def status(self) -> StationState:
        return self._bus.call(self.name, messages.Status())

    def lease(self, note: str = "", *, wait: float = 0.0, takeover: bool = False, seconds: float = 10.0) -> Lease:
        """Keep others off the station until `release()`, or the end of a `with` block. Queues for up to `wait`
        seconds. If this process dies, the lease ends after `seconds`.
        """
        self._lease = Lease(self._bus, self.name, note, wait, takeover, float(seconds))
        return self._lease

    def measure(
        self,
        serial: str = "",
        length: float = 0.0,
        *,
        bias: Mapping[str, float] | None = None,
        prompt: PromptLike = None,
    ) -> Measurement:
        """Sweep, de-embed and store. `bias` gives volts by rail, which are on for this sweep alone."""
        length = check_length(length, "The chip's length")
        request = messages.Measure(serial=serial, length=length, bias=dict(bias or {}), prompt=_flag(prompt))
        return Measurement.of(self._command(request, prompt))

    def measure_raw(self, serial: str = "", *, prompt: PromptLike = None) -> Sweep:
        """Sweep and store with no calibration. The sweep's `name` is its id."""
        return raw_sweep(self._command(messages.MeasureRaw(serial=serial, prompt=_flag(prompt)), prompt))

    def verify(
        self,
        reference: SweepLike | None = None,
        *,
        serial: str = "",
        length: float = 0.0,
        tolerance: float = 0.05,
        prompt: PromptLike = None,
    ) -> Measurement:
        """Measure the thru again, or a known device against its `reference`; see the result's `verification`."""
        request = messages.Verify(
            reference=_trace(reference, "The reference"),
            serial=serial,
            length=check_length(length, "The device's length"),
            tolerance=tolerance,
            prompt=_flag(prompt),
        )
        return Measurement.of(self._command(request, prompt))

    def calibrate(
        self,
        kit: KitLike = None,
        *,
        prompt: PromptLike = None,
        connections: int = 1,
        resume: bool = False,
        switch_terms: SweepLike | None = None,
    ) -> CalibrationInfo:
        """Measure every standard and calculate. Two or more `connections` of each give an uncertainty."""
        with contextlib.nullcontext() if self._held else self.lease("calibrating"):
            for name, count in self.begin_calibration(kit, resume=resume, switch_terms=switch_terms).measured.items():
                for done in range(count, connections):
                    self.measure_standard(name, repeat=done > 0, prompt=prompt)
            return self.calculate()

    def begin_calibration(
        self, kit: KitLike = None, *, resume: bool = False, switch_terms: SweepLike | None = None
    ) -> Session:
        """`kit` is a kit file; by default the station's own. The active calibration stays until `calculate`."""
        loaded = kit if kit is None or isinstance(kit, Kit) else read_kit(kit)
        switch = _trace(switch_terms, "The switch terms")
        return self._command(messages.BeginCalibration(kit=loaded, resume=resume, switch=switch))

    def measure_standard(self, name: str, *, repeat: bool = False, prompt: PromptLike = None) -> Session:
        """Replaces an earlier sweep of that standard, unless this is a `repeat` connection."""
        return self._command(messages.MeasureStandard(standard=name, repeat=repeat, prompt=_flag(prompt)), prompt)

    def calculate(self, *, without: Sequence[str] = (), switch_terms: SweepLike | None = None) -> CalibrationInfo:
        """Solve, store and make active. Raises `Refused`, and keeps the old calibration, if it cannot be right."""
        return self._command(messages.Calculate(without=list(without), switch=_trace(switch_terms, "The switch terms")))

    def use_calibration(self, id: str) -> CalibrationInfo:
        return self._command(messages.Activate(calibration=id))

    def send_model(
        self, length: float = 0.0, *, slot: int | None = None, overwrite: bool = False, check: bool = False
    ) -> Sent:
        """Upload the terms as a cal set. `check` measures again and compares the analyzer's result with ours."""
        length = check_length(length, "The chip's length")
        return self._command(messages.SendModel(length=length, slot=slot, overwrite=overwrite, check=check))

    def send_data(self, measurement: str | None = None, *, slot: int | None = None, overwrite: bool = False) -> Sent:
        """Show a de-embedded measurement, by default the last, on the analyzer's screen."""
        return self._command(messages.SendData(measurement=measurement, slot=slot, overwrite=overwrite))

    def live(self, on: bool = True, *, length: float | None = None) -> None:
        self._command(messages.SetLive(on=on, length=length))

    def answer(self, prompt: str, proceed: bool = True) -> None:
        """Answer anyone's prompt, by the id in `status().progress.prompt`."""
        self._bus.call(self.name, messages.Answer(prompt=prompt, proceed=proceed))

    def cancel(self) -> None:
        self._command(messages.Cancel())


def _flag(prompt: PromptLike) -> bool | None:
    return None if prompt is None else bool(prompt)


def _trace(given: SweepLike | None, what: str) -> Trace | None:
    if given is None:
        return None
    if (sweep := as_sweep(given)).ports != 2:
        raise errors.InputError(f"{what} must be one two-port sweep.")
    return Trace(sweep.f, sweep.s)
