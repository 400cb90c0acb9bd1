"""Writes one lot's results and notes to storage, one at a time and in order."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from trdlab import errors
from trdlab.production.compact import PackedItem, pack, summary_of
from trdlab_agents.sequencer.lot_storage import Claim, Item, LotStorage, Superseded
from trdlab_schemas.production import LotRecord

# In seconds.
TURN_WAIT = 2.0  # for a request's turn to write; after that its thread is freed, and its client asks again
RETRY_PAUSE = 0.2  # so that a refusal that comes at once does not spin


class Journal:
    """What storage has acknowledged of a lot, and the means to add to it.

    Attributes:
        items: The lot's results and notes, packed and in order.
        problem: Why the latest item is not stored yet; empty if it is.
        superseded: The lot has a later owner, so nothing more can be written.
        on_stored: Called with each new item, and adds it to `items`.
    """

    def __init__(self, record: LotRecord, storage: LotStorage, claim: Claim, stopping: threading.Event) -> None:
        self.record = record
        self.claim = claim
        self.items: list[PackedItem] = []
        self.problem = ""
        self.superseded = False
        self.on_stored: Callable[[Item], None] = lambda item: self.items.append(pack(record.plan, item))
        self._storage = storage
        self._stopping = stopping
        self._lock = threading.Lock()
        self._unacknowledged: Item | None = None  # storage may have it, so no other item may take its number

    @property
    def next_seq(self) -> int:
        return summary_of(self.items[-1]).seq + 1 if self.items else 0

    @contextlib.contextmanager
    def turn(self, patient: bool) -> Iterator[None]:
        """The sole right to `append`. A `patient` writer waits out any outage; any other gets `Unavailable`."""
        if not self._lock.acquire(timeout=-1 if patient else TURN_WAIT):
            raise errors.Unavailable(f"Lot {self.record.id} waits for storage. {self.problem}".strip())
        try:
            self._flush(patient)
            yield
        finally:
            self._lock.release()

    def retry(self) -> None:
        """Try once more to store an item whose writer gave up."""
        if self.problem and not self._lock.locked():
            with self.turn(patient=False):
                pass

    def append(self, item: Item, patient: bool) -> None:
        """Store `item`, whose number is `next_seq`. If this gives up, the next turn stores it first."""
        self._unacknowledged = item
        self._flush(patient)

    def _flush(self, patient: bool) -> None:
        while not self.superseded:
            item = self._unacknowledged
            if item is None:
                return
            try:
                self._storage.append(self.record, self.claim, self.items, item)
            except Superseded:
                self.superseded = True
            except errors.Error as error:
                self.problem = str(error)
                if not patient or self._stopping.wait(RETRY_PAUSE):
                    raise errors.Unavailable(f"Lot {self.record.id} waits for storage. {error}") from None
            else:
                self._unacknowledged = None
                self.problem = ""
                self.on_stored(item)
        raise Superseded(self.record.id)
