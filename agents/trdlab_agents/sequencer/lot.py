"""One lot's state. It changes only by applying what storage has acknowledged, so a restart rebuilds it exactly."""

import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Any, Literal

from msgspec.structs import replace

from trdlab.production.outcome import Outcome
from trdlab_schemas.envelope import new_id
from trdlab_schemas.production import LotNote, LotRecord, LotStatus, PartResult
from trdlab_schemas.records import now
from trdlab_schemas.services import Record

MAX_ERRORS = 3  # attempts at one part that end in ERROR
STALL = 20.0  # seconds with parts to test and no station fit to test them


class Lot:
    def __init__(
        self, record: LotRecord, store: Callable[[Record], None], items: Sequence[PartResult | LotNote] = ()
    ) -> None:
        self.record, self.plan, self.outcome, self._store = record, record.plan, Outcome(record), store
        self.items: list[PartResult | LotNote] = []
        self.changed, self._writing = threading.Condition(), threading.Lock()
        self.due = dict.fromkeys(record.serials, "")  # and the station that each must go to, if any
        self.open = record.open
        self.ended: Literal["aborted", "done"] | None = None
        self.halt = threading.Event()  # of this run; resuming makes a new one
        self.taken: set[str] = set()
        self.unjudged: dict[str, PartResult] = {}
        self.stations: dict[str, str] = {}
        self.fit: set[str] = set()  # stations
        self._moving = time.monotonic()  # when it last had a station to go on with
        self._attempts, self._tries = Counter[str](), defaultdict[str, Counter[str]](Counter)
        self._pace: deque[float] = deque(maxlen=50)
        for item in items:
            self._apply(item)

    def _apply(self, item: PartResult | LotNote) -> None:
        self.items.append(item)
        self.outcome.add(item)
        if isinstance(item, PartResult):
            self._attempts[item.serial] += 1
            self._tries[item.serial][item.verdict] += 1
            self.taken.discard(item.serial)
            self.unjudged.pop(item.id, None)
            if not item.retest:
                self.due.pop(item.serial, None)
            return
        for serial in item.serials:
            self.due[serial] = item.station
            self._tries.pop(serial, None)
        if item.action in ("aborted", "done"):
            self.ended = "done" if item.action == "done" else "aborted"
            self.halt.set()
        elif item.action == "resumed":
            self.ended, self.halt, self._moving = None, threading.Event(), time.monotonic()
        elif item.action == "closed":
            self.open = False

    def _keep(self, item: PartResult | LotNote) -> None:
        self._store(Record(part=item) if isinstance(item, PartResult) else Record(note=item))
        with self.changed:
            self._apply(item)
            self.changed.notify_all()

    def note(self, action: Any, id: str = "", **fields: Any) -> None:
        """With the id of the request that asked for it, a retry adds nothing."""
        with self._writing:
            if action == "done" and (self.due or self.open or self.ended):
                return
            if not any(note.id == id for note in self.outcome.notes[-1000:]):
                note = LotNote(
                    id=id or new_id(), lot=self.record.id, seq=len(self.items), time=now(), action=action, **fields
                )
                self._keep(note)

    def finish(self, result: PartResult, again: bool = True) -> None:
        with self._writing:
            tries = self._tries[result.serial][result.verdict]
            allowed = {"ERROR": MAX_ERRORS - 1, "FAIL": self.plan.retests}.get(result.verdict, 0)
            attempt = self._attempts[result.serial] + 1
            self._keep(replace(result, seq=len(self.items), attempt=attempt, retest=again and tries < allowed))
            self._pace.append(time.monotonic())

    def next_for(self, station: str, take: bool = False) -> str | None:
        with self.changed:
            others = bool(self.fit - {station})
            for serial, pinned in self.due.items():
                last = self.outcome.final.get(serial)
                elsewhere = others and not pinned and last and (last.verdict, last.station) == ("ERROR", station)
                if serial not in self.taken and pinned in ("", station) and not elsewhere:
                    self.taken.update([serial] * take)
                    return serial
        return None

    def status(self) -> LotStatus:
        with self.changed:
            outcome, pace, left = self.outcome, self._pace, len(self.due)
            if self.fit or self.taken or not left:
                self._moving = time.monotonic()
            stalled = time.monotonic() > self._moving + STALL
            return LotStatus(
                id=self.record.id,
                name=self.plan.name,
                time=self.record.time,
                state=self.ended or ("stalled" if stalled else "running"),
                parts=len(outcome.serials),
                left=left,
                counts=outcome.counts,
                first_pass_yield=outcome.first_pass_yield,
                final_yield=outcome.final_yield,
                suspect=sum(x.id in outcome.suspect for x in outcome.final.values()) if outcome.suspect else 0,
                seconds_left=left * (pace[-1] - pace[0]) / (len(pace) - 1)
                if len(pace) > 4 and not self.ended
                else None,
                stations=dict(sorted(self.stations.items())),
            )
