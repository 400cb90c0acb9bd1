"""Has the corrected sweeps that are waiting stored together, in one message and one commit."""

import queue
import threading
import time
from typing import NamedTuple

import structlog

from trdlab.bus import client
from trdlab_agents.call import Call
from trdlab_agents.replies import Replies, Work, context_of
from trdlab_schemas.services import Processed, Store, StoreMany

log = structlog.get_logger()

MAX_SWEEPS = 16  # of up to six arrays each, which fit the frames of one message
# In seconds.
STORE_TIMEOUT = 0.5  # a hundred commits; short, since every station waits for this one thread
REST = 5.0  # after a failure, in which each sweep goes alone: storage may be away, or too old to store many


class _Sweep(NamedTuple):
    """A corrected sweep that waits for its batch."""

    call: Call
    store: Store
    alone: Work  # stores it by itself, and gives the reply


class Batches:
    """One thread, which never waits to fill a batch: the next gathers while the last is being stored.

    It deals with no fault. Whatever goes wrong, each sweep is passed to a worker of its own, so one bad record fails
    no other.
    """

    def __init__(self, bus: client.Client, replies: Replies) -> None:
        self.thread = threading.Thread(target=self._run, name="batches", daemon=True)
        self._bus = bus
        self._replies = replies
        self._queue: queue.SimpleQueue[_Sweep | None] = queue.SimpleQueue()
        self._rests_until = 0.0

    def add(self, call: Call, store: Store, alone: Work) -> None:
        """Answer `call` once its measurement is stored. If the batch fails, `alone` gives the answer instead."""
        self._queue.put(_Sweep(call, store, alone))

    def stop(self) -> None:
        """End the thread, once it has dealt with what it was given."""
        self._queue.put(None)
        if self.thread.is_alive():
            self.thread.join()

    def _run(self) -> None:
        while True:
            taken = [self._queue.get()]
            while len(taken) < MAX_SWEEPS and not self._queue.empty():
                taken.append(self._queue.get())
            batches: dict[str, list[_Sweep]] = {}  # by the database that the station expects
            for sweep in filter(None, taken):
                batches.setdefault(sweep.call.header.database, []).append(sweep)
            for batch in batches.values():
                self._answer(batch)
            if not all(taken):
                return

    def _answer(self, batch: list[_Sweep]) -> None:
        is_stored = time.monotonic() >= self._rests_until and context_of(batch[0].call).run(self._store, batch)
        for sweep in batch:
            if is_stored:
                self._replies.now(sweep.call, Processed(sweep.store.record.measurement))
            else:
                self._replies.in_turn(sweep.call, sweep.alone)

    def _store(self, batch: list[_Sweep]) -> bool:
        """Say whether storage has acknowledged them all."""
        stores = [sweep.store for sweep in batch]
        causes = [sweep.call.origin for sweep in batch]
        request = StoreMany(stores=stores, causes=causes) if len(batch) > 1 else stores[0]
        try:
            self._bus.call("storage", request, timeout=STORE_TIMEOUT)
        except Exception as error:
            log.debug("sweeps are stored one by one", reason=str(error))
            self._rests_until = time.monotonic() + REST
            return False
        return True
