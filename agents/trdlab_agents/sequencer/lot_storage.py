"""What the sequencer writes to storage, and reads back after a restart."""

import contextvars
import threading
from collections.abc import Iterator

from trdlab import errors
from trdlab.bus.client import Client
from trdlab_schemas.production import LotNote, LotRecord, PartResult
from trdlab_schemas.records import Entry
from trdlab_schemas.services import Fetch, History, Record, Store

HISTORY_PAGE = 1000  # entries in one reply: few round trips, and still a small message


class LotStorage:
    """The lots that the storage agent holds."""

    def __init__(self, bus: Client, stopping: threading.Event) -> None:
        self._bus = bus
        self._stopping = stopping

    def store(self, record: Record) -> None:
        """Try for as long as it takes, unless the sequencer is stopping."""
        while True:
            try:
                # In a new context, so that the abort of a lot does not also cancel the storing of its results.
                contextvars.Context().run(self._bus.call, "storage", Store(record=record))
                return
            except errors.Unavailable:
                if self._stopping.is_set():
                    raise

    def record(self, id: str) -> LotRecord:
        """The lot as it was submitted. Raises `NotFound` if `id` is not that of a lot."""
        record = self._bus.call("storage", Fetch(id=id)).lot
        if not record:
            raise errors.NotFound(f"{id} is not a lot: see `trdlab history --kind lot`.")
        return record

    def items(self, lot_id: str) -> list[PartResult | LotNote]:
        """The lot's results and notes, in order."""
        entries = [*self._entries(History(lot=lot_id, kind="part")), *self._entries(History(lot=lot_id, kind="note"))]
        items: list[PartResult | LotNote] = []
        for entry in entries:
            stored = self._bus.call("storage", Fetch(id=entry.id))
            if item := stored.part or stored.note:
                items.append(item)
        return sorted(items, key=lambda x: (x.seq, x.time))

    def unfinished(self) -> Iterator[str]:
        """The ids of the lots whose last note did not end them."""
        for lot in self._entries(History(kind="lot")):
            last_notes = self._bus.call("storage", History(lot=lot.id, kind="note", limit=1)).entries
            if not last_notes or last_notes[0].outcome not in ("done", "aborted"):
                yield lot.id

    def _entries(self, query: History) -> Iterator[Entry]:
        query.limit = HISTORY_PAGE
        while True:
            page = self._bus.call("storage", query)
            yield from page.entries
            if not page.next:
                return
            query.before = page.next
