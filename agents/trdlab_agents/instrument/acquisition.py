"""One raw two-port of a part: the prompt, the bias, the sweeps and the switch terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from trdlab import errors
from trdlab.rf.one_path import ONE_PATH_FIX
from trdlab.rf.sweep import PARAMETERS, Array, matrix, median
from trdlab.version import __version__
from trdlab_agents.instrument.analyzer import repeats_forward
from trdlab_agents.instrument.bias_point import BiasPoint
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.jobs import Jobs
from trdlab_agents.instrument.spool import Spool
from trdlab_schemas.envelope import new_id
from trdlab_schemas.kit import Standard, Stimulus
from trdlab_schemas.records import Acquisition, RailReading, Trace, now
from trdlab_schemas.station import Prompt

# Stored sweeps hold this note word for word, and are matched against it.
NO_SWITCH_TERMS = (
    "This analyzer does not measure its switch terms, and leaving them out costs 0.04 to 0.15 in S. To find them, "
    "sweep three reciprocal devices with `trdlab measure --raw`, run `trdlab switch-terms` on those, and give the "
    "result to `trdlab calibrate --resume --switch-terms`."
)
DISK_BYTES_PER_POINT = 1000  # a two-port takes 72; the rest is room for the sweeps that are saved again with it
FORWARD_PARAMETERS = ("S11", "S21")

Readings: TypeAlias = tuple[RailReading, ...]
Report: TypeAlias = Callable[[str, float], None]  # as `HardwareWorker.report`


@dataclass(frozen=True)
class Target:
    """What is to be measured.

    Attributes:
        part: What the record calls it: "device", or a standard's name.
        label: What a sentence calls it.
        prompt: What asks for it to be put into the fixture.
    """

    part: str
    label: str
    prompt: Prompt

    @classmethod
    def device(cls, serial: str = "", lot: str = "") -> "Target":
        label = serial or "the device"
        return cls("device", label, Prompt(id="", text=f"Insert {label}", part="device", serial=serial, lot=lot))

    @classmethod
    def standard(cls, standard: Standard, repeat: bool) -> "Target":
        """A standard for a calibration. With `repeat`, it is a further connection."""
        if repeat:
            return cls._of(standard, standard.repeat_prompt or f"Take out and put back {standard.label}")
        return cls._of(standard, standard.prompt)

    @classmethod
    def verification(cls, standard: Standard) -> "Target":
        return cls._of(standard, f"Put {standard.label} back")

    @classmethod
    def _of(cls, standard: Standard, text: str) -> "Target":
        prompt = Prompt(
            id="", text=text, part=standard.part, length=standard.length, reflect_kind=standard.reflect_kind
        )
        is_numbered = standard.name[-1].isdigit()  # those go by the name that the operator would type
        return cls(standard.name, standard.name if is_numbered else standard.label, prompt)


class Acquirer:
    """Takes acquisitions for the job that is running, on the hardware's thread."""

    def __init__(self, hardware: HardwareWorker, spool: Spool, jobs: Jobs) -> None:
        self._hardware = hardware
        self._analyzer = hardware.analyzer
        self._driver = hardware.analyzer.driver
        self._settings = self._driver.settings
        self._spool = spool
        self._jobs = jobs

    def acquire(
        self,
        target: Target,
        stimulus: Stimulus,
        *,
        ask: bool | None,
        bias: BiasPoint | None = None,
        with_switch_terms: bool = False,
        identity: str = "",
        report: Report | None = None,
        is_in: bool = False,
    ) -> Acquisition:
        """Measure `target`, at the `bias`. If `ask` is None, only a handler is prompted.

        `identity` is that of the analyzer on which the calibration was measured. Any other is then refused.
        `report` takes the progress in place of the client. `is_in` says that the last acquisition left the part in.
        """
        bias = bias or BiasPoint({})
        self._spool.check_room(DISK_BYTES_PER_POINT * stimulus.points)
        bias.check(self._hardware.bias, self._settings.name)
        if not is_in:
            self._driver.present(target.part, target.prompt.serial)
        report = report or self._hardware.report
        s, readings, stimulus = self._two_port(target, stimulus, self._must_ask(ask), bias, identity, report)
        return self._record(target, stimulus, s, bias, readings, with_switch_terms)

    def sweep_biased(
        self, target: Target, stimulus: Stimulus, point: BiasPoint, volts: Mapping[str, float], report: Report
    ) -> Acquisition:
        """For a job that has called `insert`, has set the analyzer to `stimulus`, and holds `point` at `volts`."""
        self._spool.check_room(DISK_BYTES_PER_POINT * stimulus.points)
        (s11, s21, s12, s22), readings = self._sweep_at(volts, target.label, list(PARAMETERS), stimulus, report)
        return self._record(target, stimulus, matrix(s11, s12, s21, s22), point, readings, with_switch_terms=False)

    def _record(
        self, target: Target, stimulus: Stimulus, s: Array, bias: BiasPoint, readings: Readings, with_switch_terms: bool
    ) -> Acquisition:
        call = self._hardware.running
        assert call
        swept_at = now()
        self._check_reverse_is_real(s, target)
        switch_terms = self._switch_terms(stimulus) if with_switch_terms else None
        return Acquisition(
            id=new_id(),
            time=swept_at,
            station=self._settings.name,
            instrument=self._driver.identity,
            stimulus=stimulus,
            part=target.part,
            serial=target.prompt.serial,
            lot=target.prompt.lot,
            operator=call.operator,
            user=call.user,
            version=__version__,
            trace=Trace(self._analyzer.frequencies(stimulus), s),
            switch=switch_terms,
            bias=readings,
            notes=(*self._analyzer.take_notes(), *bias.doubts(readings)),
        )

    def insert(self, target: Target, stimulus: Stimulus, *, ask: bool | None, identity: str) -> Stimulus:
        """All that `acquire` does before a sweep, for a job that sweeps by itself. Gives the stimulus as read back."""
        self._driver.present(target.part, target.prompt.serial)
        return self._get_ready(target.prompt, stimulus, self._must_ask(ask), identity)

    def _get_ready(self, prompt: Prompt, stimulus: Stimulus, ask: bool, identity: str) -> Stimulus:
        if ask:
            self._ask(prompt, stimulus, identity)
        if not identity:
            self._analyzer.identify()  # for the record
        stimulus = self._analyzer.ensure(stimulus, identity)  # before any bias comes on
        self._jobs.mark_started()
        return stimulus

    def _must_ask(self, ask: bool | None) -> bool:
        if not self._driver.needs_operator:
            return False
        if self._settings.one_path:  # somebody has to turn the fixture
            return True
        return self._settings.handler if ask is None else ask

    def _two_port(
        self, target: Target, stimulus: Stimulus, ask: bool, bias: BiasPoint, identity: str, report: Report
    ) -> tuple[Array, Readings, Stimulus]:
        """The raw S, the rails' readings, and the stimulus as the analyzer read it back."""

        def insert_and_sweep(prompt: Prompt, parameters: Sequence[str]) -> tuple[list[Array], Readings]:
            nonlocal stimulus
            stimulus = self._get_ready(prompt, stimulus, ask, identity)
            return self._sweep(f"Measuring {target.label}", parameters, stimulus, bias, report)

        if self._settings.one_path:
            forward = replace(target.prompt, text=f"{target.prompt.text}, forward")
            turned = replace(forward, text=f"Turn the fixture end for end, with {target.label} in it", reversed=True)
            (s11, s21), readings = insert_and_sweep(forward, list(FORWARD_PARAMETERS))
            (s22, s12), _ = insert_and_sweep(turned, list(FORWARD_PARAMETERS))
        else:
            (s11, s21, s12, s22), readings = insert_and_sweep(target.prompt, list(PARAMETERS))
        return matrix(s11, s12, s21, s22), readings, stimulus

    def _ask(self, prompt: Prompt, stimulus: Stimulus, identity: str) -> None:
        # The source is on while a part goes in, so it must not be at a preset's power then. This also finds a dead
        # analyzer before anyone is sent to the fixture. In a running lot, the last part's sweep has just shown both.
        if not (prompt.lot and self._analyzer.was_just_at(stimulus)):
            self._analyzer.ensure(stimulus, identity)
        self._hardware.ask(replace(prompt, id=new_id(), handler=self._settings.handler))

    def _sweep(
        self, progress_text: str, parameters: Sequence[str], stimulus: Stimulus, point: BiasPoint, report: Report
    ) -> tuple[list[Array], Readings]:
        """The bias is on for the sweep alone, and is watched throughout it."""
        bias = self._hardware.bias
        if not point or not bias:
            return self._sweep_at({}, progress_text, parameters, stimulus, report)
        with point.applied(bias, lambda: report(progress_text, 0.0)) as volts:
            return self._sweep_at(volts, progress_text, parameters, stimulus, report)

    def _sweep_at(
        self,
        volts: Mapping[str, float],
        progress_text: str,
        parameters: Sequence[str],
        stimulus: Stimulus,
        report: Report,
    ) -> tuple[list[Array], Readings]:
        """The rails are at `volts` already, or off if that is empty."""
        bias = self._hardware.bias
        if not volts or not bias:
            return self._analyzer.sweep(parameters, stimulus, lambda fraction: report(progress_text, fraction)), ()

        def tick(fraction: float) -> None:
            report(progress_text, fraction)
            bias.watch(volts)

        traces = self._analyzer.sweep(parameters, stimulus, tick, bias.make_safe)
        return traces, bias.read(volts)

    def _check_reverse_is_real(self, s: Array, target: Target) -> None:
        if not self._driver.needs_operator or not repeats_forward(s):
            return
        fix = "The fixture was not turned round." if self._settings.one_path else f"{ONE_PATH_FIX} Set one_path = true."
        raise errors.InstrumentError(f"[one-path-data] S22 and S12 of {target.label} only repeat S11 and S21. {fix}")

    def _switch_terms(self, stimulus: Stimulus) -> Array | None:
        """None, with a note that says why, if the analyzer gives none that can be believed."""

        def tick(fraction: float) -> None:
            self._hardware.report("Measuring the switch terms", fraction)

        terms = self._analyzer.switch_terms(stimulus, tick)
        if terms is not None:
            is_passive = max(median(np.abs(term)) for term in terms) < 1
            if is_passive:
                return terms
            self._analyzer.notes.append("The switch terms came out larger than 1, and were left out.")
        if self._driver.needs_operator:
            self._analyzer.notes.append(NO_SWITCH_TERMS)
        return None
