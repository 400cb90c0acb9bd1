"""How a `Station` gets a calibration, and puts it on the analyzer's own screen."""

import contextlib
import os
from collections.abc import Sequence

from trdlab.calibration_size import check_size
from trdlab.files.kitfile import read_kit
from trdlab.lab.station_commands import CommandsMixin, PromptLike, prompt_flag, two_port_trace
from trdlab.rf.standards import check_length
from trdlab.rf.sweep import SweepLike
from trdlab_schemas import station as messages
from trdlab_schemas.kit import Kit
from trdlab_schemas.records import CalibrationInfo
from trdlab_schemas.station import Sent, Session

KitLike = Kit | str | os.PathLike[str] | None


class CalibratingMixin(CommandsMixin):
    """The methods of `Station` that make, choose and upload a calibration."""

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
        switch = two_port_trace(switch_terms, "The switch terms")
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
        return self._command(messages.MeasureStandard(standard=name, repeat=repeat, prompt=prompt_flag(prompt)), prompt)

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
        switch = two_port_trace(switch_terms, "The switch terms")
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
