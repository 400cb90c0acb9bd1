"""A station's calibration: the standards measured so far, and the one that is active."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from trdlab import errors, units
from trdlab.bus import client
from trdlab.files.kitfile import read_kit
from trdlab.rf.methods import check_kit
from trdlab.spelling import suggest
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.jobs import NO_SWITCH_TERMS, Jobs, Result
from trdlab_agents.instrument.spool import Spool, SpoolEntry
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_schemas import codec
from trdlab_schemas.envelope import Done, new_id
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.records import Acquisition, CalibrationInfo, MeasurementRecord, Trace
from trdlab_schemas.services import Fetch, Inspect, Record, Solve, Store
from trdlab_schemas.station import Activate, BeginCalibration, Calculate, Check, MeasureStandard, Prompt, Session

MAX_CONNECTIONS = 20  # of one standard


class CalibrationInProgress(Struct):
    kit: Kit
    stimulus: Stimulus
    standards: list[Acquisition] = []
    switch: Trace | None = None  # given, in place of the analyzer's
    solved: str = ""


class StationCalibration:
    def __init__(
        self,
        name: str,
        kit: Path | None,
        bus: client.Client,
        hardware: HardwareWorker,
        spool: Spool,
        uploader: SpoolUploader,
        jobs: Jobs,
    ) -> None:
        self._name, self._kit_file, self._bus = name, kit, bus
        self.kit = self._own_kit()
        self._hardware, self._uploader, self._jobs = hardware, uploader, jobs
        self.work = spool.state("work", CalibrationInProgress)
        self.active = spool.state("calibration", CalibrationInfo)
        self._check = spool.state("check", tuple[str, Check])
        self._findings: list[Finding] = []

    def _own_kit(self) -> Kit | None:
        return read_kit(self._kit_file) if self._kit_file else None

    def reload(self) -> None:
        """The file may be edited at any time. A broken one leaves no kit, and `begin` says what is wrong with it."""
        kit = None
        with contextlib.suppress(errors.InputError):
            kit = self._own_kit()
        self.kit = kit

    def current(self) -> CalibrationInfo:
        if not self.active:
            raise errors.InputError(f"{self._name} has no calibration: run `trdlab calibrate` on it first.")
        return self.active

    @property
    def check(self) -> Check | None:
        return self._check[1] if self._check and self.active and self._check[0] == self.active.id else None

    def verified(self, record: MeasurementRecord) -> dict[str, object]:
        if not record.verification:
            return {}
        self._check = record.calibration, Check(record.id, record.time, record.verification)
        return {"check": self._check}

    def session(self) -> Session | None:
        if not (work := self.work):
            return None
        measured = {name: sum(x.part == name for x in work.standards) for name in work.kit.standards()}
        return Session(
            kit=work.kit, stimulus=work.stimulus, measured=measured, findings=self._findings, solved=work.solved
        )

    def _work(self) -> CalibrationInProgress:
        if not self.work:
            raise errors.InputError(f"No calibration has been begun on {self._name}: begin one with a kit.")
        return self.work

    def _keeping(self, work: CalibrationInProgress, entry: tuple[str, SpoolEntry] | None = None) -> Result:
        work = replace(work, solved="")

        def then() -> None:
            self.work, self._findings = work, []

        return Result(Done(), entry, {"work": work}, then)

    @serves(BeginCalibration)
    def begin(self, request: BeginCalibration, call: Call) -> Session | None:
        def job() -> Result:
            one_path = self._hardware.analyzer.driver.settings.one_path
            if (kit := request.kit or (None if request.resume else self._own_kit())) and one_path:
                kit = replace(kit, one_path=True)
            if request.resume:
                if request.kit and kit != self._work().kit:
                    raise errors.InputError("The calibration under way has another kit: give none, or do not resume.")
                return self._keeping(replace(self._work(), switch=request.switch)) if request.switch else Result(Done())
            if not kit:
                raise errors.InputError(
                    f"{self._name} has no kit of its own: give one with --kit, or name it in the lab file."
                )
            check_kit(kit)
            return self._keeping(
                CalibrationInProgress(kit, self._hardware.analyzer.adopt(kit.stimulus), switch=request.switch)
            )

        self._jobs.once(request, call, job)
        return self._inspected()

    @serves(MeasureStandard)
    def measure(self, request: MeasureStandard, call: Call) -> Session | None:
        name = request.standard

        def job() -> Result:
            work = self._work()
            _known(work.kit, [name])
            kept = [x for x in work.standards if request.repeat or x.part != name]
            if sum(x.part == name for x in kept) >= MAX_CONNECTIONS:
                raise errors.InputError(f"A standard can have {MAX_CONNECTIONS} connections: that is enough.")
            ask = request.prompt is not False
            raw = self._jobs.acquire(
                name,
                work.stimulus,
                _prompt(work.kit, name, request.repeat),
                ask,
                switch=name == "thru" and not work.switch,
            )
            entry = SpoolEntry(client.cause.get(), store=Store(record=Record(raw=raw)))
            return self._keeping(replace(work, standards=[*kept, raw]), (raw.id, entry))

        self._jobs.once(request, call, job)
        return self._inspected()

    def _inspected(self) -> Session | None:
        work = self._work()
        if any(x.part == "thru" for x in work.standards):
            inspect = Inspect(kit=work.kit, standards=work.standards, switch=work.switch)
            notes = [note for x in work.standards for note in x.notes if not (work.switch and note == NO_SWITCH_TERMS)]
            findings = self._bus.call("calibration", inspect).findings + [
                Finding("instrument", "info", x) for x in notes
            ]
            if self.work is work:
                self._findings = findings
        return self.session()

    @serves(Calculate)
    def calculate(self, request: Calculate, call: Call) -> CalibrationInfo:
        def job() -> Result:
            work = self._work()
            names = work.kit.standards()
            _known(work.kit, request.without)
            if {"thru", "reflect"} & set(request.without) or set(names[2:]) <= set(request.without):
                raise errors.InputError("A calibration needs the thru, the reflect and a delay: leave out fewer.")
            raws = [x for x in work.standards if x.part not in request.without]
            if missing := [x for x in names if x not in {raw.part for raw in raws} | set(request.without)]:
                raise errors.InputError(f"Not measured yet: {', '.join(missing)}. Measure each, and calculate again.")
            solve = Solve(
                id=new_id(), kit=work.kit, standards=raws, switch=request.switch or work.switch, user=call.user
            )
            info = self._bus.call("calibration", solve, operator=call.operator, timeout=5)
            self._findings = info.findings
            return Result(info) if info.refused else self._activating(info, replace(work, solved=info.id))

        info = codec.unpack(CalibrationInfo, self._jobs.once(request, call, job).reply)
        if info.refused:
            raise errors.Refused(info.findings)
        return info

    @serves(Activate)
    def activate(self, request: Activate, call: Call) -> CalibrationInfo:
        def job() -> Result:
            record = self._bus.call("storage", Fetch(id=request.calibration)).calibration
            if not record or record.info.station != self._name:
                raise errors.InputError(f"{request.calibration} is not a calibration of {self._name}: see its history.")
            if record.info.refused:
                raise errors.Refused(record.info.findings)
            self._uploader.audit("calibration recalled", record.info.id, call.user, call.operator)
            return self._activating(record.info, self.work)

        return codec.unpack(CalibrationInfo, self._jobs.once(request, call, job).reply)

    def _activating(self, info: CalibrationInfo, work: CalibrationInProgress | None) -> Result:
        def then() -> None:
            self.active, self.work = info, work

        return Result(info, state={"calibration": info, "work": work}, then=then)


def _known(kit: Kit, names: Sequence[str]) -> None:
    for name in names:
        if name not in kit.standards():
            raise errors.InputError(f"The kit has no standard {name!r}: {suggest(name, kit.standards())}")


def _prompt(kit: Kit, name: str, again: bool) -> Prompt:
    verb = "Take out and put back" if again else "Insert"
    if name == "reflect":
        text = f"{verb} the reflect ({kit.reflect_kind})"
        return Prompt(id="", text=text, part=name, length=kit.reflect_offset, reflect_kind=kit.reflect_kind)
    if name == "thru":
        return Prompt(id="", text=f"{verb} the thru", part=name)
    length = kit.lengths()[name]
    text = f"{verb} {'the ' * (name == 'delay')}{name} ({units.length(length)}, {length / units.MIL:.4g} mil)"
    return Prompt(id="", text=text, part="delay", length=length - kit.thru_length)
