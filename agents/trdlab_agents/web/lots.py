"""A lot's report, its files and its wafer maps."""

import contextlib
import threading
from collections.abc import Iterator
from functools import lru_cache

from trdlab.bus.client import Client
from trdlab.lab.lot import Lot
from trdlab.production.outcome import Outcome

LOTS_KEPT = 4  # whose maps were looked at last, so that a click on a die does not fetch its whole lot again


class LotSource:
    """Reads lots from the sequencer. For any thread."""

    def __init__(self, bus: Client, drawing: threading.Lock) -> None:
        self._bus = bus
        self._drawing = drawing
        self._kept = lru_cache(LOTS_KEPT)(lambda id: (Lot(bus, id), threading.Lock()))

    def file(self, id: str, format: str) -> tuple[str, Iterator[bytes]]:
        """The lot's whole id, and its file in chunks. What can go wrong does so here, before a reply has begun."""
        lot = Lot(self._bus, id)  # its own, since a slow download must not see the lot change
        if format != "html":
            return lot.id, lot._stream(format)
        lot._compact.catch_up()  # so that nobody waits to draw meanwhile
        with self._drawing:
            return lot.id, lot._stream(format)

    @contextlib.contextmanager
    def outcome(self, id: str) -> Iterator[Outcome]:
        """It is up to date, and stays as it is within the block."""
        lot, lock = self._kept(id)
        with lock:
            yield lot._compact.read()
