"""One station: an analyzer with its fixture."""

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from msgspec.structs import replace

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.calibration_size import check_size
from trdlab.files.kitfile import read_kit
from trdlab.lab import bias_sweep
from trdlab.lab.families import StoredFamily
from trdlab.lab.interactive_call import Asker, Watcher, converse
from trdlab.lab.lease import Lease
from trdlab.lab.live_bias import LiveBias
from trdlab.lab.power_sweep import PowerSweep, check_tiers, spec_of, with_curves
from trdlab.measurement import Measurement, raw_sweep
from trdlab.rf.standards import check_length
from trdlab.rf.sweep import Sweep, SweepLike, as_sweep
from trdlab_schemas import station as messages
from trdlab_schemas.bias import DEFAULT_LIVE_SECONDS, HoldBias
from trdlab_schemas.kit import Kit
from trdlab_schemas.power import DEFAULT_COMPRESSION, DEFAULT_STEP, PowerSteps
from trdlab_schemas.records import BiasCurrent, CalibrationInfo, Trace
from trdlab_schemas.services import Fetch, Record
from trdlab_schemas.station import Sent, Session, StationState
from trdlab_schemas.sweep_power import SweepPower

R = TypeVar("R")
KitLike = Kit | str | os.PathLike[str] | None
PromptLike = Asker | bool | None


class Station:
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
        self._lease: Lease | None = None

    def __repr__(self) -> str:
        return f"<Station {self.name} at {self._bus.address}>"

    @property
    def _held(self) -> Lease | None:
        """Our lease, unless we have none or have released it."""
        return self._lease if self._lease and not self._lease.released.is_set() else None

    def _command(self, request: messages.Command[R], prompt: PromptLike = None, id: str = "") -> R:
        """Send a request that changes the station, under our lease if we have one."""
        lease = self._held
        request = replace(request, fence=lease.fence if lease else 0)
        ask = prompt if callable(prompt) else None
        try:
            return converse(self._bus, self.name, request, ask, self._progress, id)
        except errors.StationHeld:
            if not lease:
                raise
            lease.renew()  # it lapsed in an outage; this fails if anyone has used the station since
            return converse(self._bus, self.name, request, ask, self._progress, id)

    def status(self) -> StationState:
        """Ask what the station is doing. It answers even in the middle of a sweep, and whoever holds it.

        Returns:
            Its state, its holder, its active calibration and any open prompt.

        Raises:
            LabError: The station does not answer.
        """
        return self._bus.call(self.name, messages.Status())

    def lease(self, note: str = "", *, wait: float = 0.0, takeover: bool = False, seconds: float = 10.0) -> Lease:
        """Keep other clients off the station. The lease is renewed in the background until it is released.

        Args:
            note: What others are told that the station is in use for.
            wait: How long to queue for a station that is held, in seconds.
            takeover: Take the station from its holder. This needs an admin's rights, and is logged.
            seconds: How long the lease outlives this process if it dies, from 0.5 to 3600 seconds.

        Returns:
            The lease, which ends with its `release` or with its `with` block.

        Raises:
            StationHeld: Someone else still holds the station after `wait`.
            InputError: `seconds` is out of range, or the note is longer than 200 characters.
            LabError: The station does not answer, or this key may not do it.
        """
        self._lease = Lease(self._bus, self.name, note, wait, takeover, float(seconds))
        return self._lease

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
            serial=serial, length=length, bias=dict(bias or {}), bias_current=bias_current, prompt=_flag(prompt)
        )
        return Measurement.of(self._command(request, prompt))

    def bias_sweep(
        self,
        serial: str = "",
        length: float = 0.0,
        *,
        bias: Mapping[str, float | Iterable[float]],
        bias_current: BiasCurrent | Iterable[BiasCurrent] | None = None,
        max_dissipation: float | None = None,
        prompt: PromptLike = None,
    ) -> StoredFamily:
        """Measure a device at every combination of some biases, in one insertion, and store them as one family.

        The rails go off between points. If the sweep is interrupted, the points that were taken are stored, and the
        error gives the id that `Lab.family` takes.

        Args:
            serial: The device's serial number, for the record.
            length: The chip's length, in metres. Each reference plane moves back by half of it.
            bias: One or several voltages for each rail, in volts, by the rail's name. The last rail changes fastest.
            bias_current: One or several currents to bias to, all of one rail. The rail that they adjust is left out.
            max_dissipation: The most that the part may dissipate, in watts. The points beyond it are left out.
            prompt: How the station learns that the device is in: a function that takes a `Question` and returns once
                it is; True, to wait for another client's answer; False, if it is in; None, to ask only a handler.

        Returns:
            The de-embedded sweeps. For a rail "drain", each has the variables "drain" (as set), "drain_volts" and
            "drain_amps" (as read back), and with `bias_current`, "drain_target".

        Raises:
            InputError: The station has no calibration, or cannot apply that length or one of the biases.
            OverCurrent: A rail reached its current limit.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.

        Example:
            >>> with trdlab.Lab() as lab:
            ...     family = lab.station("sim1").bias_sweep("A18", bias={"gate": [-1.0, -0.5], "drain": 5.0})
            >>> gains = family.values("s21", at=30e9)
        """
        request = bias_sweep.request(serial, length, bias, bias_current, max_dissipation, _flag(prompt))
        return bias_sweep.run(self._bus, lambda id: self._command(request, prompt, id))

    def power_sweep(
        self,
        at: float | Sequence[float],
        *,
        start_dbm: float,
        stop_dbm: float,
        step: float = DEFAULT_STEP,
        compression: float = DEFAULT_COMPRESSION,
        source_loss: float | Sequence[float] | None = None,
        serial: str = "",
        length: float = 0.0,
        bias: Mapping[str, float] | None = None,
        bias_current: BiasCurrent | None = None,
        prompt: PromptLike = None,
    ) -> PowerSweep:
        """Measure a device at rising source powers, and find its compression.

        Each step is the calibration's whole two-port sweep, so every frequency and both ports get the power. If the
        sweep is interrupted, the steps that were taken are stored, and the error gives their id.

        Args:
            at: One or more frequencies, in Hz, at which the gain is watched and reported.
            start_dbm: The source's first power, in dBm. The device must be linear over the first 3 dB.
            stop_dbm: The source's highest power, in dBm.
            step: From one power to the next, in dB, up to 2.
            compression: The sweep ends once the gain at any of `at` has fallen by this much, in dB.
            source_loss: In dB, from the source's setting to the first tier's plane at port 1, as a power meter finds
                it: one value, or one for each of `at`. Without it, the powers at the chip are only an estimate.
            serial: The device's serial number, for the record.
            length: The chip's length, in metres. Each reference plane moves back by half of it.
            bias: Volts, by the name of a supply rail. The rails are on throughout.
            bias_current: A current to bias to, before the power rises.
            prompt: As for `measure`.

        Returns:
            Gain and phase against power at each frequency, with P1dB where it was reached.

        Raises:
            InputError: `stop_dbm` is above the station's `max_power`, the source cannot give `start_dbm`, a frequency
                is not usable, or as for `measure`.
            OverCurrent: A rail reached its current limit.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        request = SweepPower(
            spec=spec_of(at, PowerSteps(start_dbm, stop_dbm, step, compression), source_loss, length),
            serial=serial,
            bias=dict(bias or {}),
            bias_current=bias_current,
            prompt=_flag(prompt),
        )
        check_tiers(self._fetch, self.status().calibration)
        return with_curves(self._fetch, bias_sweep.run(self._bus, lambda id: self._command(request, prompt, id)))

    def _fetch(self, id: str) -> Record:
        return self._bus.call("storage", Fetch(id=id))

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
            serial=serial, bias=dict(bias or {}), bias_current=bias_current, prompt=_flag(prompt)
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
            reference=_trace(reference, "The reference"),
            serial=serial,
            length=check_length(length, "The device's length"),
            tolerance=tolerance,
            bias=dict(bias or {}),
            bias_current=bias_current,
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
        skip: Sequence[str] = (),
    ) -> CalibrationInfo:
        """Measure every standard of a kit and calculate. The station is leased meanwhile, unless we hold it already.

        Args:
            kit: A `Kit`, or the path of a kit file. By default the station's own.
            prompt: How the station learns that a standard is in: a function that takes a `Question` and returns once it
                is; True or None, to wait for a handler's or another client's answer; False, if it is in.
            connections: How many times each standard is put in. Two or more give an uncertainty.
            resume: Go on with the calibration that was begun, and measure only what it lacks.
            switch_terms: Switch terms to use in place of the analyzer's own: forward in S21, reverse in S12.
            skip: The names of optional standards that are neither measured nor used, such as "isolation".

        Returns:
            The new active calibration's id, findings and usable bands.

        Raises:
            Refused: The standards cannot give a right answer. The old calibration stays active.
            InputError: There is no kit, it is not valid, there is nothing to resume, or the sweeps would be too large.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.

        Example:
            >>> def ask(question):
            ...     input(f"{question}, then press Enter")
            >>> with trdlab.Lab() as lab:
            ...     calibration = lab.station("sim1").calibrate("kit.toml", prompt=ask)
        """
        with contextlib.nullcontext() if self._held else self.lease("calibrating"):
            session = self.begin_calibration(kit, resume=resume, switch_terms=switch_terms)
            planned = {name: max(count, connections) for name, count in session.measured.items()}
            check_size(session.kit, session.standards, session.stimulus.points, planned)
            for name, count in session.measured.items():
                for done in range(count, 0 if name in skip else connections):
                    self.measure_standard(name, repeat=done > 0, prompt=prompt)
            return self.calculate(without=skip)

    def begin_calibration(
        self, kit: KitLike = None, *, resume: bool = False, switch_terms: SweepLike | None = None
    ) -> Session:
        """Begin a calibration, for `measure_standard` and `calculate`. The active one stays in use until then.

        Args:
            kit: A `Kit`, or the path of a kit file. By default the station's own.
            resume: Keep the calibration that was begun, with the standards that it has.
            switch_terms: Switch terms to use in place of the analyzer's own: forward in S21, reverse in S12.

        Returns:
            The calibration in progress, with the standards to measure.

        Raises:
            InputError: There is no kit, it is not valid, or there is no calibration with that kit to resume.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        loaded = kit if kit is None or isinstance(kit, Kit) else read_kit(kit)
        switch = _trace(switch_terms, "The switch terms")
        return self._command(messages.BeginCalibration(kit=loaded, resume=resume, switch=switch))

    def measure_standard(self, name: str, *, repeat: bool = False, prompt: PromptLike = None) -> Session:
        """Sweep and store one standard of the calibration that was begun.

        Args:
            name: The standard's name, which is a key of the session's `measured`.
            repeat: Keep its earlier sweeps as further connections. Otherwise this sweep replaces them.
            prompt: How the station learns that a standard is in: a function that takes a `Question` and returns once it
                is; True or None, to wait for a handler's or another client's answer; False, if it is in.

        Returns:
            The calibration in progress, with what has been noticed so far.

        Raises:
            InputError: No calibration was begun, or the standard is unknown or has all the connections it may have.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        return self._command(messages.MeasureStandard(standard=name, repeat=repeat, prompt=_flag(prompt)), prompt)

    def calculate(self, *, without: Sequence[str] = (), switch_terms: SweepLike | None = None) -> CalibrationInfo:
        """Solve the standards that were measured, store the calibration, and make it the active one.

        Args:
            without: The names of standards to leave out, where the method can do without them.
            switch_terms: Switch terms to use in place of the analyzer's own: forward in S21, reverse in S12.

        Returns:
            The new active calibration's id, findings and usable bands.

        Raises:
            Refused: The standards cannot give a right answer. The old calibration stays active.
            InputError: No calibration was begun, or a standard that is needed is missing or left out.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        switch = _trace(switch_terms, "The switch terms")
        return self._command(messages.Calculate(without=list(without), switch=switch))

    def use_calibration(self, id: str) -> CalibrationInfo:
        """Make an earlier calibration of this station the active one.

        Args:
            id: The calibration's id, from the history.

        Returns:
            That calibration's id, findings and usable bands.

        Raises:
            InputError: It is no calibration of this station and its present analyzer, or it was refused.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        return self._command(messages.Activate(calibration=id))

    def send_model(
        self, length: float = 0.0, *, slot: int | None = None, overwrite: bool = False, check: bool = False
    ) -> Sent:
        """Upload the active calibration as a 12-term cal set, so that the analyzer's own screen is corrected.

        Args:
            length: The chip's length, in metres, at whose edges the planes are put.
            slot: The number of the analyzer's cal set. By default an empty one.
            overwrite: Consent to replacing the cal set `slot`, or the analyzer's only one.
            check: Sweep whatever is in the fixture with the analyzer's correction on, and compare that with ours.

        Returns:
            The cal set that was used, how well it reads back, and the result of the check.

        Raises:
            InputError: There is no calibration, the analyzer cannot take it, or a cal set would be replaced unasked.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        length = check_length(length, "The chip's length")
        return self._command(messages.SendModel(length=length, slot=slot, overwrite=overwrite, check=check))

    def send_data(self, measurement: str | None = None, *, slot: int | None = None, overwrite: bool = False) -> Sent:
        """Hold a de-embedded measurement on the analyzer's screen, through a cal set of ideal terms.

        Args:
            measurement: The measurement's id. By default the station's last.
            slot: The number of the analyzer's cal set. By default an empty one.
            overwrite: Consent to replacing the cal set `slot`, or the analyzer's only one.

        Returns:
            The cal set that was used, and how well it reads back.

        Raises:
            InputError: There is no such measurement, the analyzer cannot take it, or a cal set would be replaced
                unasked.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.
        """
        return self._command(messages.SendData(measurement=measurement, slot=slot, overwrite=overwrite))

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

    def live_bias(
        self,
        bias: Mapping[str, float],
        *,
        bias_current: BiasCurrent | None = None,
        seconds: float = DEFAULT_LIVE_SECONDS,
        length: float | None = None,
        prompt: PromptLike = None,
    ) -> LiveBias:
        """Bias a device and sweep it continuously for the displays. This returns once the rails are up.

        The bias goes off at the end of the `with` block, after `seconds`, when this process or its lease ends, and when
        the station is asked for anything else.

        Args:
            bias: Volts, by the name of a supply rail.
            bias_current: A current to bias to. The rail that it adjusts is left out of `bias`, or starts from there.
            seconds: The time limit, in seconds. It is at most 8 hours, and a step does not renew it.
            length: The chip's length, in metres. None keeps that of the last live mode.
            prompt: How the station learns that the device is in: a function that takes a `Question` and returns once
                it is; True, to wait for another client's answer; False, if it is in; None, to ask only a handler.

        Returns:
            The bias, whose rails can be stepped and read.

        Raises:
            InputError: The station has no calibration, or cannot apply that length, bias or time limit.
            OverCurrent: A rail reached its current limit.
            LabError: The station is held by someone else, fails or does not answer, or the call was cancelled.

        Example:
            >>> with trdlab.Lab() as lab, lab.station("sim1").live_bias({"gate": -1.0, "drain": 5.0}) as live:
            ...     gate, drain = live.set("gate", -0.8).readings
        """
        request = HoldBias(
            bias=dict(bias), bias_current=bias_current, seconds=seconds, length=length, prompt=_flag(prompt)
        )
        lease = self._held
        return LiveBias(
            self._bus, self.name, lease.fence if lease else 0, lambda id: self._command(request, prompt, id)
        )

    def answer(self, prompt: str, proceed: bool = True, *, scanned: str = "") -> None:
        """Answer the station's open prompt, whoever's call it belongs to.

        Args:
            prompt: The prompt's id, from `status().progress.prompt.id`.
            proceed: True says that the part is in. False cancels the call that asked.
            scanned: The code that was read from the part, if any. The station holds it against the prompt's serial.

        Raises:
            InputError: That prompt is no longer open; or another part was scanned, and the prompt stays open.
            LabError: The station does not answer.
        """
        self._bus.call(self.name, messages.Answer(prompt=prompt, proceed=proceed, scanned=scanned))

    def cancel(self) -> None:
        """Stop the call that the station is working on, if there is one. That call raises a `LabError`.

        Raises:
            LabError: The station is held by someone else, or does not answer.
        """
        self._command(messages.Cancel())


def _flag(prompt: PromptLike) -> bool | None:
    """Whether the station is to wait for an answer; None leaves that to the station."""
    return None if prompt is None else bool(prompt)


def _trace(given: SweepLike | None, what: str) -> Trace | None:
    """A two-port sweep as it travels. `what` names it in the error."""
    if given is None:
        return None
    sweep = as_sweep(given)
    if sweep.ports != 2:
        raise errors.InputError(f"{what} must be one two-port sweep.")
    return Trace(sweep.f, sweep.s)
