"""A station's calibration: the standards measured so far, and the calibration that is active."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from trdlab import amendment_text, errors, wording
from trdlab.bus import client
from trdlab.calibration_size import check_size
from trdlab.rf.methods import check_kit, method_of, standards_of
from trdlab.spelling import suggest
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.instrument import stimulus_limits
from trdlab_agents.instrument.acquisition import NO_SWITCH_TERMS, Acquirer, Target
from trdlab_agents.instrument.active_calibration import ACTIVE_KEY, ActiveCalibration
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.clock import Clock, Moment
from trdlab_agents.instrument.jobs import Jobs, Result
from trdlab_agents.instrument.spool import Spool, SpoolEntry
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.instrument.station_kit import KitFile, stored_standards
from trdlab_schemas import codec
from trdlab_schemas.amendments import Amended
from trdlab_schemas.envelope import MAX_FRAMES, Done, new_id
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard, Stimulus
from trdlab_schemas.records import Acquisition, CalibrationInfo, Trace
from trdlab_schemas.services import Fetch, Inspect, Record, Solve, Store
from trdlab_schemas.station import Activate, BeginCalibration, Calculate, MeasureStandard, Session

FRAMED_SWEEPS = (MAX_FRAMES - 4) // 3  # each has up to three arrays; the header, body and given switch terms take four
SOLVE_TIMEOUT = 5.0  # seconds; longer than other calls, since a solve also stores every sweep

_IN_PROGRESS_KEY = "work"  # in the spool's state


class CalibrationInProgress(Struct):
    """The sweeps of a kit's standards so far, as the spool keeps them."""

    kit: Kit
    stimulus: Stimulus
    standards: list[Acquisition] = []
    switch: Trace | None = None  # given, in place of the analyzer's
    solved: str = ""  # the calibration that was made of these sweeps
    swept: dict[str, Moment] = {}  # when each was taken, by its id

    def connections(self, name: str) -> int:
        """How many sweeps of that standard there are."""
        return sum(raw.part == name for raw in self.standards)


class _Listed(NamedTuple):
    """A calibration in progress with its kit's standards, in one object because another thread reads both."""

    in_progress: CalibrationInProgress
    standards: list[Standard]
    problem: str  # why the standards cannot be listed


class StationCalibration:
    """Serves the requests that measure, calculate and recall a calibration.

    Attributes:
        active: The calibration that corrects the station's measurements, with its fitness.
    """

    def __init__(
        self,
        kit_file: KitFile,
        bus: client.Client,
        analyzer: Analyzer,
        spool: Spool,
        uploader: SpoolUploader,
        jobs: Jobs,
        acquirer: Acquirer,
        clock: Clock,
    ) -> None:
        self._settings = analyzer.driver.settings
        self._name = self._settings.name
        self._kit_file = kit_file
        self._bus = bus
        self._analyzer = analyzer
        self._uploader = uploader
        self._jobs = jobs
        self._acquirer = acquirer
        self._findings: list[Finding] = []
        self._clock = clock
        self._listed: _Listed | None = None
        self._set_in_progress(spool.state(_IN_PROGRESS_KEY, CalibrationInProgress))
        self.active = ActiveCalibration(bus, spool, uploader, clock)

    @property
    def in_progress(self) -> CalibrationInProgress | None:
        return self._listed.in_progress if self._listed else None

    def _set_in_progress(self, in_progress: CalibrationInProgress | None) -> None:
        before = self._listed
        if not in_progress:
            self._listed = None
        elif before and before.in_progress.kit == in_progress.kit and not before.problem:
            self._listed = before._replace(in_progress=in_progress)
        else:
            self._listed = _Listed(in_progress, *stored_standards(in_progress.kit))

    def require_active(self, *, may_block: bool = True) -> CalibrationInfo:
        if may_block:
            self.active.heed_withdrawal()
        info = self.active.info
        if withdrawal := self.active.withdrawal:
            raise errors.InputError(f"Run `trdlab calibrate` on {self._name} first. {withdrawal}")
        if not info:
            raise errors.InputError(f"{self._name} has no calibration: run `trdlab calibrate` on it first.")
        return info

    @serves(Amended)
    def amended(self, request: Amended, call: Call) -> Done:
        if info := self.active.info:
            self.active.find_withdrawal(info.id)
        return Done()

    def _require_in_progress(self) -> CalibrationInProgress:
        if not self.in_progress:
            raise errors.InputError(f"No calibration has been begun on {self._name}: begin one with a kit.")
        return self.in_progress

    def session(self) -> Session | None:
        """The calibration in progress, as clients see it."""
        if not self._listed:
            return None
        in_progress, standards, problem = self._listed
        return Session(
            kit=in_progress.kit,
            stimulus=in_progress.stimulus,
            measured={standard.name: in_progress.connections(standard.name) for standard in standards},
            findings=[Finding("instrument", "error", problem)] if problem else self._findings,
            solved=in_progress.solved,
            standards=standards,
        )

    @serves(BeginCalibration)
    def begin(self, request: BeginCalibration, call: Call) -> Session | None:
        job = self._resume if request.resume else self._begin_afresh
        self._jobs.once(request, call, lambda: job(request))
        return self._inspected_session()

    def _begin_afresh(self, request: BeginCalibration) -> Result:
        kit = request.kit or self._kit_file.read()
        if not kit:
            raise errors.InputError(
                f"{self._name} has no kit of its own: give one with --kit, or name it in the lab file."
            )
        kit = self._for_this_test_set(self._made_whole(kit))
        check_kit(kit)
        self._analyzer.identify()
        stimulus = self._analyzer.adopt(kit.stimulus)
        return self._keep(CalibrationInProgress(kit, stimulus, switch=request.switch))

    def _made_whole(self, kit: Kit) -> Kit:
        """A first-release sequencer hands the station's own kit back without its power. It must not be lost so."""
        own = self._kit_file.current.kit
        if not own or not own.stimulus:
            return kit
        full = own.stimulus
        stripped = Stimulus(full.start, full.stop, full.points, full.mode, full.averaging)
        return own if kit == replace(own, stimulus=stripped) else kit

    def _resume(self, request: BeginCalibration) -> Result:
        in_progress = self._require_in_progress()
        if request.kit and (carried_over := _with_new_second_tier(in_progress, request.kit)):
            check_kit(self._for_this_test_set(request.kit))
            return self._keep(replace(carried_over, switch=request.switch or carried_over.switch))
        if request.kit and self._for_this_test_set(request.kit) != in_progress.kit:
            raise errors.InputError(
                "The calibration under way has another kit. To use this kit, do not resume. Resume with no kit only "
                "if the earlier one describes the standards."
            )
        method_of(in_progress.kit)  # raises if it has been uninstalled
        if request.switch:
            return self._keep(replace(in_progress, switch=request.switch))
        self._set_in_progress(in_progress)  # lists the standards, if the method has only now been installed
        return Result(Done())

    def _for_this_test_set(self, kit: Kit) -> Kit:
        """A one-path station makes every kit a one-path kit."""
        stimulus_limits.check_kit(kit, self._settings, self._kit_file.is_simulated)
        return replace(kit, one_path=True) if self._settings.one_path else kit

    @serves(MeasureStandard)
    def measure(self, request: MeasureStandard, call: Call) -> Session | None:
        self._jobs.once(request, call, lambda: self._measure(request))
        return self._inspected_session()

    def _measure(self, request: MeasureStandard) -> Result:
        in_progress = self._require_in_progress()
        standards = standards_of(in_progress.kit)
        standard = _find(standards, request.standard)
        kept = [earlier for earlier in in_progress.standards if request.repeat or earlier.part != standard.name]
        # Room is left for the standards that are still to come, so that the sweeps can always be solved.
        connections = {other.name: max(in_progress.connections(other.name), not other.optional) for other in standards}
        connections[standard.name] = 1 + sum(earlier.part == standard.name for earlier in kept)
        check_size(in_progress.kit, standards, in_progress.stimulus.points, connections)
        raw = self._acquirer.acquire(
            Target.standard(standard, repeat=request.repeat),
            in_progress.stimulus,
            ask=request.prompt is not False,
            with_switch_terms=standard.switch_terms and not in_progress.switch,
            identity=kept[0].instrument if kept else "",
        )
        swept = {earlier.id: in_progress.swept[earlier.id] for earlier in kept if earlier.id in in_progress.swept}
        swept[raw.id] = self._clock.now()
        entry = SpoolEntry(client.cause.get(), store=Store(record=Record(raw=raw)))
        return self._keep(replace(in_progress, standards=[*kept, raw], swept=swept), (raw.id, entry))

    def _keep(self, changed: CalibrationInProgress, entry: tuple[str, SpoolEntry] | None = None) -> Result:
        """The result of a job that changed the sweeps, so that no earlier solution or finding holds for them."""
        unsolved = replace(changed, solved="")

        def on_saved() -> None:
            self._set_in_progress(unsolved)
            self._findings = []

        return Result(Done(), entry, {_IN_PROGRESS_KEY: unsolved}, on_saved)

    def _inspected_session(self) -> Session | None:
        """The session, with what a calibration agent finds in the sweeps so far."""
        in_progress = self._require_in_progress()
        if in_progress.standards:
            framed, more = _for_one_message(in_progress.standards)
            inspect = Inspect(kit=in_progress.kit, standards=framed, switch=in_progress.switch, more_standards=more)
            findings = self._bus.call("calibration", inspect, timeout=SOLVE_TIMEOUT).findings
            findings += _notes_as_findings(in_progress)
            if self.in_progress is in_progress:  # else another request has changed the sweeps meanwhile
                self._findings = findings
        return self.session()

    @serves(Calculate)
    def calculate(self, request: Calculate, call: Call) -> CalibrationInfo:
        outcome = self._jobs.once(request, call, lambda: self._calculate(request, call))
        info = codec.unpack(CalibrationInfo, outcome.reply)
        if info.refused:
            raise errors.Refused(info.findings)
        return info

    def _calculate(self, request: Calculate, call: Call) -> Result:
        in_progress = self._require_in_progress()
        sweeps = _sweeps_to_solve(in_progress, request.without)
        self._require_analyzer(sweeps[0].instrument)
        framed, more = _for_one_message(sweeps)
        solve = Solve(
            id=new_id(),
            kit=in_progress.kit,
            standards=framed,
            more_standards=more,
            switch=request.switch or in_progress.switch,
            user=call.user,
        )
        info = self._bus.call("calibration", solve, operator=call.operator, timeout=SOLVE_TIMEOUT)
        self._findings = info.findings
        if info.refused:
            return Result(info)
        self.active.fitness.begin(info.id, in_progress.swept.get(sweeps[0].id))
        self.active.keep_copy(info, sweeps)
        return self._make_active(info, replace(in_progress, solved=info.id))

    def _require_analyzer(self, identity: str) -> None:
        """An analyzer that is away hinders nothing here, since each sweep makes this check again."""
        with contextlib.suppress(errors.InstrumentError):
            self._analyzer.identify()
            self._analyzer.check_identity(identity)

    @serves(Activate)
    def activate(self, request: Activate, call: Call) -> CalibrationInfo:
        outcome = self._jobs.once(request, call, lambda: self._recall(request, call))
        return codec.unpack(CalibrationInfo, outcome.reply)

    def _recall(self, request: Activate, call: Call) -> Result:
        record = self._bus.call("storage", Fetch(id=request.calibration)).calibration
        if not record or record.info.station != self._name:
            raise errors.InputError(f"{request.calibration} is not a calibration of {self._name}: see its history.")
        if record.info.refused:
            raise errors.Refused(record.info.findings)
        info = record.info
        if withdrawal := self.active.find_withdrawal(info.id):
            raise errors.InputError(f"Calibrate {self._name} again. {amendment_text.describe(withdrawal)}")
        self._require_analyzer(info.instrument)
        self.active.fitness.recover(info)
        self.active.keep_copy(info)
        self._uploader.audit("calibration recalled", info.id, call.user, call.operator)
        result = self._make_active(info, self.in_progress)
        check = self.active.fitness.check(info.id)
        if check and not check.verification.passed:
            failure = Finding("verification-failed", "warning", wording.failed_verification(info.id, check.id))
            result.reply = replace(info, findings=[*info.findings, failure])
        return result

    def _make_active(self, info: CalibrationInfo, in_progress: CalibrationInProgress | None) -> Result:
        def on_saved() -> None:
            self.active.set(info)
            self._set_in_progress(in_progress)

        return Result(info, state={ACTIVE_KEY: info, _IN_PROGRESS_KEY: in_progress}, on_saved=on_saved)


def _for_one_message(sweeps: list[Acquisition]) -> tuple[list[Acquisition], bytes]:
    """The sweeps whose arrays get frames of their own, and the rest packed into the body."""
    rest = sweeps[FRAMED_SWEEPS:]
    return sweeps[:FRAMED_SWEEPS], codec.pack(rest) if rest else b""


def _find(standards: Sequence[Standard], name: str) -> Standard:
    by_name = {standard.name: standard for standard in standards}
    if name not in by_name:
        raise errors.InputError(f"The kit has no standard {name!r}: {suggest(name, list(by_name))}")
    return by_name[name]


def _with_new_second_tier(in_progress: CalibrationInProgress, kit: Kit) -> CalibrationInProgress | None:
    """The first tier's sweeps, kept for a `kit` that puts another tier on the same one. None for any other kit."""
    before = in_progress.kit
    first = replace(before.first_tier or before, stimulus=None)
    if kit == before or kit.first_tier != first or kit.stimulus not in (None, before.stimulus):
        return None
    names = {standard.name for standard in standards_of(first)}
    return replace(in_progress, kit=kit, standards=[raw for raw in in_progress.standards if raw.part in names])


def _sweeps_to_solve(in_progress: CalibrationInProgress, without: Sequence[str]) -> list[Acquisition]:
    """Every sweep but those of the standards left out. Raises `InputError` if that is not enough."""
    method = method_of(in_progress.kit)
    standards = method.standards(in_progress.kit)
    for name in without:
        _find(standards, name)
    method.check_left_out(in_progress.kit, without)
    needed = [standard.name for standard in standards if standard.name not in without]
    if missing := [name for name in needed if not in_progress.connections(name)]:
        raise errors.InputError(f"Not measured yet: {', '.join(missing)}. Measure each, and calculate again.")
    return [raw for raw in in_progress.standards if raw.part not in without]


def _notes_as_findings(in_progress: CalibrationInProgress) -> list[Finding]:
    """What happened at the analyzer during the sweeps. A lack of switch terms is no news once some were given."""
    notes = [note for raw in in_progress.standards for note in raw.notes]
    if in_progress.switch:
        notes = [note for note in notes if note != NO_SWITCH_TERMS]
    return [Finding("instrument", "info", note) for note in notes]
