"""Runs a command at most once, whatever is retried or restarted, and takes its sweeps."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from msgspec.structs import replace

from trdlab import errors
from trdlab.bus import wire
from trdlab.rf.one_path import ONE_PATH_FIX
from trdlab.rf.sweep import Array, matrix, median
from trdlab.version import __version__
from trdlab_agents.call import Call
from trdlab_agents.instrument.analyzer import repeats_forward
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.leases import Leases
from trdlab_agents.instrument.spool import Outcome, Spool, SpoolEntry
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_schemas import codec
from trdlab_schemas.envelope import Failure, new_id
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.records import Acquisition, RailReading, Trace, now
from trdlab_schemas.station import Command, Prompt

NO_SWITCH_TERMS = (
    "This analyzer does not measure its switch terms, and leaving them out costs 0.04 to 0.15 in S. To find them, "
    "sweep three reciprocal devices with `trdlab measure --raw`, run `trdlab switch-terms` on those, and give the "
    "result to `trdlab calibrate --resume --switch-terms`."
)


@dataclass
class Result:
    """What a job leaves on the disk, in one transaction."""

    reply: object = None
    entry: tuple[str, SpoolEntry] | None = None
    state: dict[str, object] = field(default_factory=dict)
    then: Callable[[], None] = lambda: None  # once it is there


class Jobs:
    def __init__(self, hardware: HardwareWorker, spool: Spool, uploader: SpoolUploader, leases: Leases) -> None:
        self._hardware, self._spool, self._uploader, self._leases = hardware, spool, uploader, leases
        self._settings = hardware.analyzer.driver.settings
        self._unstarted: tuple[str, Outcome] | None = None

    def once(self, request: Command[Any], call: Call, job: Callable[[], Result]) -> Outcome:
        digest = hashlib.sha256(call.header.type.encode() + codec.pack(replace(request, fence=0))).hexdigest()[:16]
        if not (outcome := self._spool.outcome(call.id)):
            self._leases.check(request.fence, call.user)
            outcome = self._hardware.do(call, lambda: self._first_time(request, call, job, digest))
        if outcome.digest != digest:
            raise errors.InputError(f"The id {call.id} belongs to another request: give each a new one.")
        if outcome.failure:
            raise wire.to_error(outcome.failure)
        if not outcome.record and not outcome.reply:
            raise errors.OutcomeUnknown(
                f"Outcome unknown: the agent of {self._settings.name} died during this request. Nothing of it was "
                "stored and it is not repeated: check the fixture, and ask again."
            )
        return outcome

    def _first_time(self, request: Command[Any], call: Call, job: Callable[[], Result], digest: str) -> Outcome:
        self._leases.check(request.fence, call.user)  # it may have changed hands in the queue
        self._unstarted = call.id, Outcome(digest)
        try:
            result = job()
        except errors.Error as error:
            if self._unstarted:  # nothing was swept, so a retry may start afresh
                raise
            failure = wire.to_failure(error)
            if isinstance(error, errors.Unavailable):
                failure = Failure(errors.Cancelled.code, f"Given up half-way, and nothing was stored. {error}")
            result, outcome = Result(), Outcome(digest, failure=failure)
        else:
            record = result.entry[0] if result.entry else ""
            outcome = Outcome(digest, record, b"" if result.reply is None else codec.pack(result.reply))
        self._spool.write(entry=result.entry, outcome=(call.id, outcome), state=result.state)
        result.then()
        self._uploader.wake()
        return outcome

    def start(self) -> None:
        """The point of no return: from here, a retry never runs the job again."""
        if self._unstarted:
            self._spool.write(outcome=self._unstarted)
            self._unstarted = None

    def acquire(
        self,
        part: str,
        stimulus: Stimulus,
        prompt: Prompt,
        ask: bool | None,
        *,
        bias: Mapping[str, float] | None = None,
        switch: bool = False,
    ) -> Acquisition:
        hardware, analyzer, settings = self._hardware, self._hardware.analyzer, self._settings
        assert hardware.running
        self._spool.check_room(1000 * stimulus.points)
        if bias and not hardware.supply:
            raise errors.InputError(f"{settings.name} has no supply: add [station.supply] to its lab file.")
        if bias and hardware.supply:
            hardware.supply.check(bias)
        analyzer.driver.present(part, prompt.serial)
        ask = analyzer.driver.needs_operator and (settings.one_path or (settings.handler if ask is None else ask))
        prompt = replace(prompt, handler=settings.handler)
        name = prompt.serial or (part if part[-1].isdigit() else f"the {part}")

        def take(prompt: Prompt, parameters: list[str]) -> tuple[list[Array], tuple[RailReading, ...]]:
            if ask:
                if analyzer.fault:  # before anyone is sent to the fixture
                    analyzer.connect()
                hardware.ask(replace(prompt, id=new_id()))
            analyzer.ensure(stimulus)
            self.start()
            return self._biased(f"Measuring {name}", parameters, stimulus, bias or {})

        if settings.one_path:
            (s11, s21), readings = take(replace(prompt, text=f"{prompt.text}, forward"), ["S11", "S21"])
            turned = replace(prompt, text=f"Turn the fixture end for end, with {name} in it", reversed=True)
            (s22, s12), _ = take(turned, ["S11", "S21"])
        else:
            (s11, s21, s12, s22), readings = take(prompt, ["S11", "S21", "S12", "S22"])
        s, time = matrix(s11, s12, s21, s22), now()
        if analyzer.driver.needs_operator and repeats_forward(s):
            fix = "The fixture was not turned round." if settings.one_path else f"{ONE_PATH_FIX} Set one_path = true."
            raise errors.InstrumentError(f"[one-path-data] S22 and S12 of {name} only repeat S11 and S21. {fix}")
        terms = (
            analyzer.switch_terms(stimulus, lambda x: hardware.report("Measuring the switch terms", x))
            if switch
            else None
        )
        if terms is not None and not max(median(np.abs(term)) for term in terms) < 1:
            analyzer.notes.append("The switch terms came out larger than 1, and were left out.")
            terms = None
        if switch and terms is None and analyzer.driver.needs_operator:
            analyzer.notes.append(NO_SWITCH_TERMS)
        notes, analyzer.notes = tuple(analyzer.notes), []
        return Acquisition(
            id=new_id(),
            time=time,
            station=settings.name,
            instrument=analyzer.driver.identity,
            stimulus=stimulus,
            part=part,
            serial=prompt.serial,
            lot=prompt.lot,
            operator=hardware.running.operator,
            user=hardware.running.user,
            version=__version__,
            trace=Trace(analyzer.driver.frequencies(stimulus), s),
            switch=terms,
            bias=readings,
            notes=notes,
        )

    def _biased(
        self, text: str, parameters: list[str], stimulus: Stimulus, bias: Mapping[str, float]
    ) -> tuple[list[Array], tuple[RailReading, ...]]:
        hardware = self._hardware
        supply = hardware.supply if bias else None

        def tick(fraction: float) -> None:
            hardware.report(text, fraction)
            if supply:
                supply.watch(bias)

        with supply.applied(bias, hardware.check_cancelled) if supply else nullcontext():
            traces = hardware.analyzer.sweep(parameters, stimulus, tick, supply.make_safe if supply else None)
            return traces, supply.read(bias) if supply else ()
