"""Runs a command at most once, whatever is retried or restarted."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from trdlab import errors
from trdlab.bus import wire
from trdlab_agents.call import Call
from trdlab_agents.instrument.hardware_worker import HardwareWorker
from trdlab_agents.instrument.leases import Leases
from trdlab_agents.instrument.spool import Outcome, Spool, SpoolEntry
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_agents.replies import context_of
from trdlab_schemas import codec
from trdlab_schemas.envelope import Failure
from trdlab_schemas.station import Command

DIGEST_DIGITS = 16  # enough to tell two requests with one id apart; spools on disk hold digests of this length


@dataclass
class Result:
    """What a job leaves in the spool, in one transaction.

    Attributes:
        reply: What the request, and any retry of it, is answered with.
        entry: A record for storage, with its id.
        state: The station's own state, by key.
        on_saved: Called once all that is on the disk, to change what the station holds in memory.
    """

    reply: object = None
    entry: tuple[str, SpoolEntry] | None = None
    state: dict[str, object] = field(default_factory=dict)
    on_saved: Callable[[], None] = lambda: None


class Jobs:
    """Gives each command one outcome, which the spool's journal keeps for its retries."""

    def __init__(self, hardware: HardwareWorker, spool: Spool, uploader: SpoolUploader, leases: Leases) -> None:
        self._station = hardware.analyzer.driver.settings.name
        self._hardware = hardware
        self._spool = spool
        self._uploader = uploader
        self._leases = leases
        self._unstarted: tuple[str, Outcome] | None = None  # the running job's journal entry, until it is written

    def once(self, request: Command[Any], call: Call, job: Callable[[], Result]) -> Outcome:
        """Run `job` on the hardware's thread, unless this call has an outcome already. A failure is raised."""
        digest = _digest(request, call)
        outcome = self._spool.outcome(call.id)
        if not outcome:
            self._leases.check(request.fence, call.user)
            outcome = self._hardware.do(call, lambda: self._first_time(request, call, job, digest))
        return self._checked(outcome, call, digest)

    def begin(
        self, request: Command[Any], call: Call, job: Callable[[], Result], done: Callable[[Outcome | Exception], None]
    ) -> None:
        """As `once`, without waiting. A failure is raised now, or else given to `done`, which must not block."""
        digest = _digest(request, call)
        if outcome := self._spool.outcome(call.id):
            done(self._checked(outcome, call, digest))
            return
        self._leases.check(request.fence, call.user)

        def run() -> Outcome:
            return self._checked(self._first_time(request, call, job, digest), call, digest)

        self._hardware.submit(call, run, context_of(call), done)

    def _checked(self, outcome: Outcome, call: Call, digest: str) -> Outcome:
        if outcome.digest != digest:
            raise errors.InputError(f"The id {call.id} belongs to another request: give each a new one.")
        if outcome.failure:
            raise wire.to_error(outcome.failure)
        if not outcome.record and not outcome.reply:
            raise errors.OutcomeUnknown(
                f"Outcome unknown: the agent of {self._station} died during this request. Nothing of it was "
                "stored and it is not repeated: check the fixture, and ask again."
            )
        return outcome

    def _first_time(self, request: Command[Any], call: Call, job: Callable[[], Result], digest: str) -> Outcome:
        self._leases.check(request.fence, call.user)  # the station may have changed hands while this was queued
        self._unstarted = call.id, Outcome(digest)
        try:
            result = job()
        except errors.Error as error:
            if self._unstarted:  # nothing was swept, so a retry may start afresh
                raise
            result = Result()
            outcome = Outcome(digest, failure=_final_failure(error))
        else:
            record_id = result.entry[0] if result.entry else ""
            reply = b"" if result.reply is None else codec.pack(result.reply)
            outcome = Outcome(digest, record_id, reply)
        self._spool.write(entry=result.entry, outcome=(call.id, outcome), state=result.state)
        result.on_saved()
        self._uploader.wake()
        return outcome

    def mark_started(self) -> None:
        """The point of no return: from here, a retry never runs the job again."""
        if self._unstarted:
            self._spool.write(outcome=self._unstarted)
            self._unstarted = None


def _digest(request: Command[Any], call: Call) -> str:
    """Of what the request asks. The fence is left out, since a retry may come under a new lease."""
    content = call.header.type.encode() + codec.pack(replace(request, fence=0))
    return hashlib.sha256(content).hexdigest()[:DIGEST_DIGITS]


def _final_failure(error: errors.Error) -> Failure:
    """A client retries `Unavailable`, which is of no use once the job has started."""
    if isinstance(error, errors.Unavailable):
        return Failure(errors.Cancelled.code, f"Given up half-way, and nothing was stored. {error}")
    return wire.to_failure(error)
