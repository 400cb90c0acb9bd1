"""One lot's state. It changes only by applying what storage has acknowledged, so a restart rebuilds it exactly.

An abort is the exception: it stops the lot at once, and is recorded afterwards.
"""

import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from typing import Literal

from msgspec.structs import replace

from trdlab.production.compact import CompactOutcome, PackedItem, PackedResult, pack
from trdlab.production.parts import Places
from trdlab_agents.call import Call
from trdlab_agents.sequencer import own_checks
from trdlab_agents.sequencer.due import Due
from trdlab_agents.sequencer.journal import Journal
from trdlab_agents.sequencer.wafers import Wafers
from trdlab_schemas.envelope import new_id
from trdlab_schemas.production import (
    Activity,
    LotNote,
    LotState,
    LotStatus,
    NoteAction,
    Part,
    PartResult,
    StationUse,
    Tally,
    Wait,
)
from trdlab_schemas.records import Amendment, now

MAX_ERRORS = 3  # attempts at one part that end in ERROR: enough to tell a bad station from a bad part
STALL_SECONDS = 20.0  # with parts to test and no fit station: longer than an agent takes to restart
PACE_PARTS = 50  # the latest, whose pace gives the time left, so that it follows stations that come and go
MIN_PACE_PARTS = 5  # with fewer, the estimate would jump about
WAIT_SECONDS = 2.0  # before a wait is spoken of: a script or a handler that is alive answers sooner


class Lot:
    """What is due, what has been done, and what each station is doing. Its workers and the requests share it."""

    def __init__(self, journal: Journal, items: Sequence[PackedItem] = ()) -> None:
        self.journal = journal
        self.record = record = journal.record
        self.fence = journal.claim.fence
        self.highest_fence_seen = self.fence
        self.plan = record.plan
        self.outcome = CompactOutcome(record)
        self.items = journal.items
        self.changed = threading.Condition()
        self.due = Due()
        self.places = Places(record.parts)
        self.open = record.open
        self.ended: Literal["aborted", "done"] | None = None
        self.halt = threading.Event()  # of this run; resuming makes a new one
        self.unjudged: dict[str, PartResult] = {}  # measured, and waiting for the plan's own checks
        self.abort_note: LotNote | None = None  # that halted this run, and may not be stored yet
        self.wafers = Wafers(self.outcome.parts)
        self.pause = ""  # why no more parts are begun, once too many in a row have gone badly
        self._is_paused = False  # it has ended for that reason
        self._bad_run = defaultdict[str, set[str]](set)  # by station, the serials since its last pass
        self._note_ids: set[str] = set()
        self._waits: dict[str, tuple[Wait, float]] = {}  # by station, with the monotonic time at which it began
        self._script_heard_at = 0.0  # or when it was first needed
        self._taken: set[str] = set()  # serials that a station is testing
        self._station_texts: dict[str, str] = {}
        self._station_uses: dict[str, StationUse] = {}
        self._last_able_to_go_on = time.monotonic()
        self._attempts = Counter[str]()  # by serial
        self._verdicts_since_due = defaultdict[str, Counter[str]](Counter)  # by serial
        self._finish_times: deque[float] = deque(maxlen=PACE_PARTS)
        self._make_due(record.serials, station="")
        for item in items:
            self._apply(item)
        journal.on_stored = lambda item: self._apply(pack(self.plan, item))

    def _make_due(self, serials: Sequence[str], station: str) -> None:
        for serial in serials:
            self.due.add(serial, self.outcome.parts[serial].wafer if self.record.probed else station)
            self._verdicts_since_due.pop(serial, None)

    def _apply(self, item: PackedItem) -> None:
        with self.changed:
            self.items.append(item)
            self.outcome.add_packed(item)
            if isinstance(item, PackedResult):
                self._apply_result(item.summary)
            else:
                self._apply_note(item)
            self.changed.notify_all()

    def _apply_result(self, result: PartResult) -> None:
        self._attempts[result.serial] += 1
        self._verdicts_since_due[result.serial][result.verdict] += 1
        self._taken.discard(result.serial)
        self.unjudged.pop(result.id, None)
        if not result.retest:
            self.due.discard(result.serial)
            del self._verdicts_since_due[result.serial]
        if self.record.probed:
            self.wafers.add(result)
        self._watch_for_bad_run(result)

    def _watch_for_bad_run(self, result: PartResult) -> None:
        """A part counts once, however often it is tried, and an abort says nothing either way."""
        run = self._bad_run[result.station]
        if result.verdict == "PASS":
            run.clear()
        elif result.verdict != "ABORTED":
            run.add(result.serial)
        if not self.pause and 0 < self.plan.pause_after <= len(run):
            self.pause = (
                f"The lot paused: {len(run)} parts in a row failed or ended in errors at {result.station}, the last "
                f"being {result.serial}. Look at the probes or the fixture. `trdlab lot resume {self.record.id}` then "
                "goes on, and `trdlab lot retest` also repeats every part that failed."
            )

    def _apply_note(self, note: LotNote) -> None:
        self._note_ids.add(note.id)
        self._make_due(note.serials, note.station)
        for part in note.parts:
            self.places.add(part)
        if note.ends_lot:
            self.ended = "done" if note.action == "done" else "aborted"
            self._is_paused = bool(note.pause)
            self.halt.set()
        elif note.action == "resumed":
            self.pause = ""
            self._is_paused = False
            self._bad_run.clear()
            self.ended = None
            self.halt = threading.Event()
            self._last_able_to_go_on = time.monotonic()
        elif note.action == "closed":
            self.open = False

    def amend(self, amendments: Sequence[Amendment]) -> None:
        with self.changed:
            self.outcome.amend(amendments)

    def has_note(self, id: str) -> bool:
        return id in self._note_ids

    def new_note(self, action: NoteAction, call: Call | None = None) -> LotNote:
        """It has the id of the `call` that asked for it, so that a retry adds nothing. It is numbered when stored."""
        return LotNote(
            id=call.id if call else new_id(),
            lot=self.record.id,
            seq=0,
            time=now(),
            action=action,
            operator=call.operator if call else "",
            user=call.user if call else "",
        )

    def note(
        self,
        action: NoteAction,
        call: Call | None = None,
        *,
        station: str = "",
        serials: Sequence[str] = (),
        parts: Sequence[Part] = (),
    ) -> None:
        """Record what happened, or raise `Unavailable` if storage is away. "done" is recorded only if it is true."""
        note = replace(self.new_note(action, call), station=station, serials=list(serials), parts=list(parts))
        self._record(note, patient=False)

    def end_if_over(self) -> None:
        """Record that the lot is done or has paused, if it has. Call it when no station has anything left to do."""
        if not self.pause or not (self.due or self.open):
            self.note("done")
        elif not self.unjudged and not self.halt.is_set():
            self._record(replace(self.new_note("aborted"), pause=self.pause), patient=False)

    def note_verification(self, station: str, calibration: str, passed: bool, tally: Tally | None) -> None:
        note = self.new_note("verified" if passed else "verification failed")
        self._record(replace(note, station=station, calibration=calibration, tally=tally), patient=True)

    def _record(self, note: LotNote, patient: bool) -> None:
        with self.journal.turn(patient):
            is_untrue = note.action == "done" and (self.due or self.open or self.halt.is_set())
            if not is_untrue and not self.has_note(note.id):
                self.journal.append(replace(note, seq=self.journal.next_seq), patient)

    def abort(self, note: LotNote) -> None:
        """Halt the lot now, unless `note` is old news. This needs no storage: `record_abort` follows."""
        with self.changed:
            if not self.ended and not self.abort_note and not self.has_note(note.id):
                self.abort_note = note
                self.halt.set()

    def record_abort(self) -> None:
        """Store the note of the abort, if there was one, however long that takes."""
        with self.changed:
            note = self.abort_note
        if note:
            self._record(note, patient=True)

    def give_up(self, fence: int = 0) -> None:
        """Stop, and write nothing more: the lot has a later owner, whose number may be known as `fence`."""
        self.highest_fence_seen = max(self.highest_fence_seen, fence)
        self.journal.superseded = True
        self.halt.set()

    def finish(self, result: PartResult, may_retry: bool = True) -> None:
        """Record an attempt. Its part stays due if it `may_retry` and its verdict has retries left."""
        with self.journal.turn(patient=True):
            self.journal.append(self._numbered(result, may_retry), patient=True)
        self._finish_times.append(time.monotonic())

    def await_checks(self, result: PartResult) -> None:
        """Hold an attempt back for the script that has the plan's own checks."""
        with self.changed:
            if not self.unjudged:
                self._script_heard_at = time.monotonic()
            self.unjudged[result.id] = result

    def finish_checked(self, result: PartResult, patient: bool) -> None:
        """Record an attempt that was held back, unless another answer for it came first."""
        self._script_heard_at = time.monotonic()
        with self.journal.turn(patient):
            if result.id in self.unjudged:
                # A check that raised would only raise again.
                may_retry = result.verdict != "ERROR" or bool(result.stand_in)
                self.journal.append(self._numbered(result, may_retry), patient)
                self._finish_times.append(time.monotonic())

    def _numbered(self, result: PartResult, may_retry: bool) -> PartResult:
        retries_used = self._verdicts_since_due[result.serial][result.verdict]
        retries_allowed = {"ERROR": MAX_ERRORS - 1, "FAIL": self.plan.retests}.get(result.verdict, 0)
        return replace(
            result,
            seq=self.journal.next_seq,
            attempt=self._attempts[result.serial] + 1,
            retest=may_retry and retries_used < retries_allowed,
        )

    def unverified(self, station: str) -> Counter[str]:
        """How many parts that `station` has swept no verification has followed yet, by the calibration's id."""
        with self.changed:
            counts = self.outcome.unverified_by_calibration(station)
            for result in self.unjudged.values():
                if result.station == station and not self.outcome.verification_after(result):
                    counts[result.calibration] += 1
            return counts

    def stations_that_owe(self) -> set[str]:
        """Those that have judged a part which awaits its verification, or have a wafer. They may not be running."""
        with self.changed:
            return {*+self.outcome.awaiting_at, *self.wafers.station_of.values()}

    def serials_to_resume(self, retest: bool) -> list[str]:
        """Those with no PASS or FAIL; with `retest`, also those that failed or are suspect."""

        def is_settled(serial: str) -> bool:
            last = self.outcome.final.get(serial)
            if last is None or not last.is_judged:
                return False
            is_trusted_pass = last.verdict == "PASS" and last.id not in self.outcome.suspect
            return is_trusted_pass or not retest

        return [serial for serial in self.outcome.serials if not is_settled(serial)]

    def set_station(self, station: str, use: StationUse, text: str) -> None:
        """Say what a station is doing, for programs and in words."""
        with self.changed:
            self._station_uses[station] = use
            self._station_texts[station] = text

    def keep_stations_of(self, former: "Lot") -> None:
        """Go on saying what the stations did in an earlier run, until this one has news of them."""
        with former.changed:
            self._station_uses = dict(former._station_uses)
            self._station_texts = dict(former._station_texts)

    def set_wait(self, station: str, wait: Wait | None) -> None:
        """Say what holds a station up, or that nothing does."""
        with self.changed:
            before = self._waits.pop(station, None)
            if wait:
                self._waits[station] = before if before and before[0] == wait else (wait, time.monotonic())

    def end_wait(self, station: str, cause: str) -> None:
        """Say that `cause` no longer holds a station up."""
        with self.changed:
            if station in self._waits and self._waits[station][0].cause == cause:
                del self._waits[station]

    def fit_stations(self) -> set[str]:
        """Those that could test a part, now or when another holder has let them go."""
        with self.changed:
            return {name for name, use in self._station_uses.items() if use.activity != Activity.NOT_USED}

    def next_for(self, station: str, take: bool = False) -> str | None:
        """The next serial that `station` may test. With `take`, no other station is then given it."""
        with self.changed:
            if self.pause:
                return None
            if self.record.probed:
                serial = self.wafers.next_die(station, self.due, self._taken)
            else:
                serial = self._next_part(station)
            if serial and take:
                self._taken.add(serial)
            return serial

    def _next_part(self, station: str) -> str | None:
        """A part that has just had an error at `station` is left to another, if there is one that may take it."""

        def is_wanted(serial: str, pinned_to: str) -> bool:
            if serial in self._taken:
                return False
            last = self.outcome.final.get(serial)
            had_error_here = last is not None and last.verdict == "ERROR" and last.station == station
            return not (had_error_here and not pinned_to and self.fit_stations() - {station})

        return self.due.first(("", station), is_wanted)

    def put_back(self, serial: str) -> None:
        """Undo the taking of a serial that has not been tested."""
        with self.changed:
            self._taken.discard(serial)

    def status(self) -> LotStatus:
        with self.changed:
            outcome = self.outcome
            state = self._state()
            unverified = outcome.final_awaiting if state == "running" else 0
            return LotStatus(
                id=self.record.id,
                name=self.plan.name,
                time=self.record.time,
                state=state,
                parts=len(outcome.serials),
                left=len(self.due),
                counts=outcome.counts,
                first_pass_yield=outcome.first_pass_yield,
                final_yield=outcome.final_yield,
                suspect=outcome.final_suspect - unverified,
                seconds_left=self._seconds_left(),
                stations=dict(sorted(self._station_texts.items())),
                station_uses=dict(sorted(self._station_uses.items())),
                unverified=unverified,
                waits=self._long_waits(),
                lot_name=self.record.name,
                grades=outcome.grades,
                paused=self._is_paused,
            )

    def _long_waits(self) -> list[Wait]:
        long_ago = time.monotonic() - WAIT_SECONDS
        waits = [wait for _, (wait, since) in sorted(self._waits.items()) if since < long_ago]
        if problem := self.journal.problem:
            what = "The lot has stopped, and its record follows" if self.abort_note else "The lot goes on"
            waits.append(Wait("storage", f"{what} when storage answers. {problem}"))
        elif self.unjudged and self._script_heard_at < long_ago and not self.halt.is_set():
            waits.append(own_checks.wait_for_script(self.record, len(self.unjudged)))
        if self._is_paused:
            waits.append(Wait("paused", self.pause))
        return waits + self._stranded_wafers()

    def _stranded_wafers(self) -> list[Wait]:
        """No other station can finish them, so the lot would otherwise seem to run on with nothing happening."""
        unfit = self._station_uses.keys() - self.fit_stations()
        if self.ended or not unfit or not self.record.probed:
            return []
        return [
            Wait("wafer", f"Wafer {wafer} stays on {station}, which is {self._station_texts[station]}")
            for wafer, station in self.wafers.station_of.items()
            if station in unfit and wafer in self.due.lanes
        ]

    def _state(self) -> LotState:
        if self.fit_stations() or self._taken or not self.due:
            self._last_able_to_go_on = time.monotonic()
        if self.abort_note:
            return "aborted"
        if self.ended:
            return self.ended
        return "stalled" if time.monotonic() > self._last_able_to_go_on + STALL_SECONDS else "running"

    def _seconds_left(self) -> float | None:
        times = self._finish_times
        if self.ended or len(times) < MIN_PACE_PARTS:
            return None
        seconds_per_part = (times[-1] - times[0]) / (len(times) - 1)
        return len(self.due) * seconds_per_part
