"""The sequencer's copy of storage's amendments, so that a lot shows them also while storage is away."""

import contextlib
import threading
from collections.abc import Callable

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.lab import amendments
from trdlab_schemas.amendments import GetAmendments, digest_of
from trdlab_schemas.records import Amendment

POLL_SECONDS = 2.0  # whoever amends also tells the sequencer at once, so this only makes up for lost news


class KnownAmendments:
    """Every amendment of the lab. There are few, since people make them one at a time. For any thread."""

    def __init__(self, bus: Client) -> None:
        self._bus = bus
        self._lock = threading.Lock()
        self._by_id: dict[str, Amendment] = {}
        # What storage had at the last look: fewer than are known here, after an archive or a restored backup.
        self._total = 0
        self._digest = digest_of([])

    def all(self) -> list[Amendment]:
        with self._lock:
            return list(self._by_id.values())

    def refresh(self) -> None:
        """Raises `Unavailable` if storage is away."""
        try:
            digest = self._bus.call("storage", GetAmendments(known=self._total)).digest
        except errors.InputError:  # a storage agent that is too old to have any
            return
        if digest == self._digest:
            return
        found = amendments.fetch(self._bus, None)
        with self._lock:
            self._by_id |= {amendment.id: amendment for amendment in found}
            self._total = len(found)
            self._digest = digest_of(amendment.id for amendment in found)

    def keep_fresh(self, stopping: threading.Event, then: Callable[[], None]) -> None:
        """Run it on a thread of its own. `then` follows each look, whether or not storage answered."""
        while not stopping.wait(POLL_SECONDS):
            with contextlib.suppress(errors.Error):
                self.refresh()
            then()
