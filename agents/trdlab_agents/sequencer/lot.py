"""One lot's state. It changes only by applying what storage has acknowledged, so a restart rebuilds it exactly."""

import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Literal

from msgspec.structs import replace

from trdlab.production.outcome import Outcome
from trdlab_agents.call import Call
from trdlab_schemas.envelope import new_id
from trdlab_schemas.production import (
    Activity,
    LotNote,
    LotRecord,
    LotState,
    LotStatus,
    NoteAction,
    PartResult,
    StationUse,
)
from trdlab_schemas.records import now
from trdlab_schemas.services import Record

MAX_ERRORS = 3  # attempts at one part that end in ERROR: enough to tell a bad station from a bad part
STALL_SECONDS = 20.0  # with parts to test and no fit station: longer than an agent takes to restart
PACE_PARTS = 50  # the latest, whose pace gives the time left, so that it follows stations that come and go
MIN_PACE_PARTS = 5  # with fewer, the estimate would jump about
RETRY_NOTES = 1000  # the latest, among which a request that is sent again is looked for; a retry comes within seconds


class Lot:
    """What is due, what has been done, and what each station is doing. Its workers and the requests share it."""

    def __init__(
        self, record: LotRecord, store: Callable[[Record], None], items: Sequence[PartResult | LotNote] = ()
    ) -> None:
        self.record = record
        self.plan = record.plan
        self.outcome = Outcome(record)
        self.items: list[PartResult | LotNote] = []
        self.changed = threading.Condition()
        self.due = dict.fromkeys(record.serials, "")  # and the station that each must go to, if any
        self.open = record.open
        self.ended: Literal["aborted", "done"] | None = None
        self.halt = threading.Event()  # of this run; resuming makes a new one
        self.unjudged: dict[str, PartResult] = {}  # measured, and waiting for the plan's own checks
        self._store = store
        self._writing = threading.Lock()
        self._taken: set[str] = set()  # serials that a station is testing
        self._station_texts: dict[str, str] = {}
        self._station_uses: dict[str, StationUse] = {}
        self._last_able_to_go_on = time.monotonic()
        self._attempts = Counter[str]()  # by serial
        self._verdicts_since_due = defaultdict[str, Counter[str]](Counter)  # by serial
        self._finish_times: deque[float] = deque(maxlen=PACE_PARTS)
        for item in items:
            self._apply(item)

    def _apply(self, item: PartResult | LotNote) -> None:
        self.items.append(item)
        self.outcome.add(item)
        if isinstance(item, PartResult):
            self._apply_result(item)
        else:
            self._apply_note(item)

    def _apply_result(self, result: PartResult) -> None:
        self._attempts[result.serial] += 1
        self._verdicts_since_due[result.serial][result.verdict] += 1
        self._taken.discard(result.serial)
        self.unjudged.pop(result.id, None)
        if not result.retest:
            self.due.pop(result.serial, None)

    def _apply_note(self, note: LotNote) -> None:
        for serial in note.serials:
            self.due[serial] = note.station
            self._verdicts_since_due.pop(serial, None)
        if note.ends_lot:
            self.ended = "done" if note.action == "done" else "aborted"
            self.halt.set()
        elif note.action == "resumed":
            self.ended = None
            self.halt = threading.Event()
            self._last_able_to_go_on = time.monotonic()
        elif note.action == "closed":
            self.open = False

    def _store_and_apply(self, item: PartResult | LotNote) -> None:
        self._store(Record(part=item) if isinstance(item, PartResult) else Record(note=item))
        with self.changed:
            self._apply(item)
            self.changed.notify_all()

    def note(
        self, action: NoteAction, call: Call | None = None, *, station: str = "", serials: Sequence[str] = ()
    ) -> None:
        """Record what happened. The note has the id of the `call` that asked for it, so a retry adds nothing.

        "done" is recorded only if it is true.
        """
        with self._writing:
            if action == "done" and (self.due or self.open or self.ended):
                return
            if call and any(note.id == call.id for note in self.outcome.notes[-RETRY_NOTES:]):
                return
            note = LotNote(
                id=call.id if call else new_id(),
                lot=self.record.id,
                seq=len(self.items),
                time=now(),
                action=action,
                station=station,
                serials=list(serials),
                operator=call.operator if call else "",
                user=call.user if call else "",
            )
            self._store_and_apply(note)

    def finish(self, result: PartResult, may_retry: bool = True) -> None:
        """Record an attempt. Its part stays due if it `may_retry` and its verdict has retries left."""
        with self._writing:
            retries_used = self._verdicts_since_due[result.serial][result.verdict]
            retries_allowed = {"ERROR": MAX_ERRORS - 1, "FAIL": self.plan.retests}.get(result.verdict, 0)
            numbered = replace(
                result,
                seq=len(self.items),
                attempt=self._attempts[result.serial] + 1,
                retest=may_retry and retries_used < retries_allowed,
            )
            self._store_and_apply(numbered)
            self._finish_times.append(time.monotonic())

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

    def fit_stations(self) -> set[str]:
        """Those that could test a part, now or when another holder has let them go."""
        with self.changed:
            return {name for name, use in self._station_uses.items() if use.activity != Activity.NOT_USED}

    def next_for(self, station: str, take: bool = False) -> str | None:
        """The next serial that `station` may test. With `take`, no other station is then given it."""
        with self.changed:
            another_is_fit = bool(self.fit_stations() - {station})
            for serial, pinned_to in self.due.items():
                if serial in self._taken or pinned_to not in ("", station):
                    continue
                last = self.outcome.final.get(serial)
                had_error_here = last is not None and last.verdict == "ERROR" and last.station == station
                if had_error_here and another_is_fit and not pinned_to:
                    continue
                if take:
                    self._taken.add(serial)
                return serial
        return None

    def status(self) -> LotStatus:
        with self.changed:
            outcome = self.outcome
            suspect = sum(x.id in outcome.suspect for x in outcome.final.values()) if outcome.suspect else 0
            return LotStatus(
                id=self.record.id,
                name=self.plan.name,
                time=self.record.time,
                state=self._state(),
                parts=len(outcome.serials),
                left=len(self.due),
                counts=outcome.counts,
                first_pass_yield=outcome.first_pass_yield,
                final_yield=outcome.final_yield,
                suspect=suspect,
                seconds_left=self._seconds_left(),
                stations=dict(sorted(self._station_texts.items())),
                station_uses=dict(sorted(self._station_uses.items())),
            )

    def _state(self) -> LotState:
        if self.fit_stations() or self._taken or not self.due:
            self._last_able_to_go_on = time.monotonic()
        if self.ended:
            return self.ended
        return "stalled" if time.monotonic() > self._last_able_to_go_on + STALL_SECONDS else "running"

    def _seconds_left(self) -> float | None:
        times = self._finish_times
        if self.ended or len(times) < MIN_PACE_PARTS:
            return None
        seconds_per_part = (times[-1] - times[0]) / (len(times) - 1)
        return len(self.due) * seconds_per_part
