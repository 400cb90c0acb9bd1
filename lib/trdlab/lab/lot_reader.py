"""Keeps an outcome up with a lot at the sequencer."""

from typing import Generic, TypeVar

from trdlab.bus.client import Client
from trdlab.production.outcome import Outcome
from trdlab_schemas.production import GetLot, LotNote, LotPage, PartResult

AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)


class LotReader(Generic[AnyOutcome]):
    """Fetches each result and note once, a page at a time. For one thread at a time."""

    def __init__(self, bus: Client, outcome: AnyOutcome) -> None:
        self.outcome = outcome
        self._bus = bus
        self._items_read = 0

    def catch_up(self) -> LotPage:
        """Add all that is new to the outcome, and give the last page, which has the newest status."""
        while True:
            page = self._bus.call("sequencer", GetLot(lot=self.outcome.record.id, since=self._items_read))
            items: list[PartResult | LotNote] = [*page.results, *page.notes]
            for item in sorted(items, key=lambda x: x.seq):
                self.outcome.add(item)
                self._items_read += 1  # one by one, so that none is added twice after an error
            if not items:
                self.outcome.amend(page.amendments)
                return page

    def read(self) -> AnyOutcome:
        """The outcome, brought up to date."""
        self.catch_up()
        return self.outcome
