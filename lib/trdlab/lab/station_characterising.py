"""How a `Station` takes one part through many biases or powers."""

from collections.abc import Iterable, Mapping, Sequence

from trdlab.lab import bias_sweep
from trdlab.lab.families import StoredFamily
from trdlab.lab.live_bias import LiveBias
from trdlab.lab.power_sweep import PowerSweep, check_tiers, spec_of, with_curves
from trdlab.lab.station_commands import CommandsMixin, PromptLike, prompt_flag
from trdlab_schemas.bias import DEFAULT_LIVE_SECONDS, HoldBias
from trdlab_schemas.power import DEFAULT_COMPRESSION, DEFAULT_STEP, PowerSteps
from trdlab_schemas.records import BiasCurrent
from trdlab_schemas.services import Fetch, Record
from trdlab_schemas.sweep_power import SweepPower


class CharacterisingMixin(CommandsMixin):
    """The methods of `Station` that sweep or step a part's bias, or sweep its power."""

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
        request = bias_sweep.request(serial, length, bias, bias_current, max_dissipation, prompt_flag(prompt))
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
            prompt=prompt_flag(prompt),
        )
        check_tiers(self._fetch, self.status().calibration)
        return with_curves(self._fetch, bias_sweep.run(self._bus, lambda id: self._command(request, prompt, id)))

    def _fetch(self, id: str) -> Record:
        return self._bus.call("storage", Fetch(id=id))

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
            bias=dict(bias), bias_current=bias_current, seconds=seconds, length=length, prompt=prompt_flag(prompt)
        )
        lease = self._held
        return LiveBias(
            self._bus, self.name, lease.fence if lease else 0, lambda id: self._command(request, prompt, id)
        )
