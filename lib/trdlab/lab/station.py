"""One station: an analyzer with its fixture. Its single sweeps are here, and its other methods in its bases."""

from collections.abc import Mapping

from trdlab.bus.client import Client
from trdlab.lab.interactive_call import Watcher
from trdlab.lab.station_calibrating import CalibratingMixin
from trdlab.lab.station_calibrating import KitLike as KitLike
from trdlab.lab.station_characterising import CharacterisingMixin
from trdlab.lab.station_commands import PromptLike as PromptLike
from trdlab.lab.station_commands import prompt_flag, two_port_trace
from trdlab.measurement import Measurement, raw_sweep
from trdlab.rf.standards import check_length
from trdlab.rf.sweep import Sweep, SweepLike
from trdlab_schemas import station as messages
from trdlab_schemas.records import BiasCurrent


class Station(CalibratingMixin, CharacterisingMixin):
    """An analyzer with its fixture, from `Lab.station`.

    Whatever `prompt` a call is given, a station that has a handler lets the handler answer, and a one-path station
    asks for each direction.

    Args:
        bus: The lab's connection.
        name: The station's name, which is kept as the attribute `name`.
        progress: A function that is called with a `Progress` while the station works on one of our calls.

    Example:
        >>> with trdlab.Lab() as lab:
        ...     station = lab.station("sim1")
        ...     with station.lease("wafer 7", wait=60):
        ...         calibration = station.calibrate("kit.toml")
        ...         check = station.verify()
        ...         chip = station.measure("A18", length=1.5e-3, bias={"gate": -0.5, "drain": 5.0})
    """

    def __init__(self, bus: Client, name: str, progress: Watcher | None = None) -> None:
        self._bus = bus
        self.name = name
        self._progress = progress
        self._lease = None

    def __repr__(self) -> str:
        return f"<Station {self.name} at {self._bus.address}>"

    def measure(
        self,
        serial: str = "",
        length: float = 0.0,
        *,
        bias: Mapping[str, float] | None = None,
        bias_current: BiasCurrent | None = None,
        prompt: PromptLike = None,
    ) -> Measurement:
        """Sweep a device, de-embed it with the active calibration, and store it.

        Args:
            serial: The device's serial number, for the record.
            length: The chip's length, in metres. Each reference plane moves back by half of it.
            bias: Volts, by the name of a supply rail. The rails are on for this sweep alone.
            bias_current: A current to bias to. The rail that it adjusts is left out of `bias`, or starts from there.
            prompt: How the station learns that the device is in: a function that takes a `Question` and returns once
                it is; True, to wait for another client's answer; False, if it is in; None, to ask only a handler.

        Returns:
            The measurement, once it is stored.

        Raises:
            InputError: The station has no calibration of its present analyzer, or cannot apply that length or bias.
            OverCurrent: A rail reached its current limit.
            BiasNotReached: No voltage within the adjusted rail's range gives `bias_current`.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.

        Example:
            >>> with trdlab.Lab() as lab:
            ...     chip = lab.station("sim1").measure("A18", length=1.5e-3)
        """
        length = check_length(length, "The chip's length")
        request = messages.Measure(
            serial=serial, length=length, bias=dict(bias or {}), bias_current=bias_current, prompt=prompt_flag(prompt)
        )
        return Measurement.of(self._command(request, prompt))

    def measure_raw(
        self,
        serial: str = "",
        *,
        bias: Mapping[str, float] | None = None,
        bias_current: BiasCurrent | None = None,
        prompt: PromptLike = None,
    ) -> Sweep:
        """Sweep a device and store it uncorrected. This needs no calibration.

        Args:
            serial: The device's serial number, for the record.
            bias: Volts, by the name of a supply rail. The rails are on for this sweep alone.
            bias_current: A current to bias to. The rail that it adjusts is left out of `bias`, or starts from there.
            prompt: How the station learns that the device is in: a function that takes a `Question` and returns once
                it is; True, to wait for another client's answer; False, if it is in; None, to ask only a handler.

        Returns:
            The raw sweep. Its `name` is the id of its record.

        Raises:
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        request = messages.MeasureRaw(
            serial=serial, bias=dict(bias or {}), bias_current=bias_current, prompt=prompt_flag(prompt)
        )
        return raw_sweep(self._command(request, prompt))

    def verify(
        self,
        reference: SweepLike | None = None,
        *,
        serial: str = "",
        length: float = 0.0,
        tolerance: float = 0.05,
        bias: Mapping[str, float] | None = None,
        bias_current: BiasCurrent | None = None,
        prompt: PromptLike = None,
    ) -> Measurement:
        """Check the active calibration, by measuring one of its standards again (for TRL, the thru) or a known device.

        Args:
            reference: A known device's two-port data, at every swept frequency. With None, the standard is measured.
            serial: The known device's serial number, for the record.
            length: The known device's length, in metres.
            tolerance: The largest |dS| from `reference` that passes, as a linear magnitude.
            bias: The known device's volts, by the name of a supply rail. A standard is never biased.
            bias_current: A current to bias to. The rail that it adjusts is left out of `bias`, or starts from there.
            prompt: How the station learns that the device is in: a function that takes a `Question` and returns once
                it is; True, to wait for another client's answer; False, if it is in; None, to ask only a handler.

        Returns:
            The stored measurement, with the verdict in its `verification`. A failed check raises nothing.

        Raises:
            InputError: The station has no calibration, the reference does not fit the sweep, or `length` is given
                without one.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        request = messages.Verify(
            reference=two_port_trace(reference, "The reference"),
            serial=serial,
            length=check_length(length, "The device's length"),
            tolerance=tolerance,
            bias=dict(bias or {}),
            bias_current=bias_current,
            prompt=prompt_flag(prompt),
        )
        return Measurement.of(self._command(request, prompt))

    def live(self, on: bool = True, *, length: float | None = None) -> None:
        """Switch continuous sweeps on or off. They are corrected and shown on the displays, and are not stored.

        Args:
            on: True to start them, and False to stop them.
            length: The chip's length, in metres. None keeps the last one.

        Raises:
            InputError: The station has no calibration, cannot apply that length, or has a one-path test set.
            LabError: The station is held by someone else, or does not answer.
        """
        self._command(messages.SetLive(on=on, length=length))
