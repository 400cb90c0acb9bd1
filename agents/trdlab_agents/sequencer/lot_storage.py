"""What the sequencer writes to storage, and reads back after a restart. Each method tries once."""

import contextvars
import itertools
import os
import socket
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.lab.history_pages import entries
from trdlab.production.compact import PackedItem, pack, summary_of, unpack
from trdlab_schemas import codec
from trdlab_schemas.directory import ListAgents
from trdlab_schemas.envelope import Request, new_id
from trdlab_schemas.ownership import MAX_FETCHED, AppendToLot, ClaimLot, CountVerifications, FetchLotItems, GetLotOwner
from trdlab_schemas.production import LotNote, LotRecord, PartResult, Tally
from trdlab_schemas.services import Fetch, History, Record, Store
from trdlab_schemas.summaries import ARCHIVE_ID_PREFIX

Item = PartResult | LotNote
Reply = TypeVar("Reply")

# A note's summary is its action, and stored rows never change.
ADDED = "added"
RESUMED = "resumed"


class Superseded(errors.Unavailable):
    """The lot has a later owner. A client asks again, and so reaches that one."""

    def __init__(self, lot: str) -> None:
        super().__init__(f"Another sequencer has taken over lot {lot}: try again.")


class Claim(NamedTuple):
    """This sequencer's hold on a lot. The fence is 0 without one, as where storage is too old to give any."""

    fence: int = 0
    by: str = ""


class LotStorage:
    """The lots that the storage agent holds."""

    def __init__(self, bus: Client) -> None:
        self._bus = bus

    def _write(self, request: Request[Reply]) -> Reply:
        """In a new context, so that the abort of a lot does not also cancel the storing of its results."""
        return contextvars.Context().run(self._bus.call, "storage", request)

    def submit(self, record: LotRecord) -> None:
        self._write(Store(record=Record(lot=record)))

    def claim(self, lot: str, above: int = 0) -> Claim:
        """Become the lot's owner, under a number higher than any before, and than `above`."""
        agents = self._bus.call("broker", ListAgents()).agents
        host = socket.gethostname()
        if not any((x.kind, x.host, x.pid) == ("sequencer", host, os.getpid()) for x in agents):
            raise errors.Unavailable("The broker does not list this sequencer, so it takes no lot: try again.")
        try:
            latest = self.owner(lot)
        except errors.InputError as error:
            if any(ClaimLot.__name__ in x.capabilities for x in agents):
                raise errors.Unavailable(str(error)) from None
            return Claim()
        claim = Claim(max(latest, above) + 1, f"by the sequencer on {host}, process {os.getpid()}, claim {new_id()}")
        self._register(lot, claim)
        return claim

    def _register(self, lot: str, claim: Claim) -> None:
        owner = self._write(ClaimLot(lot=lot, fence=claim.fence, by=claim.by))
        if (owner.fence, owner.by) != claim:
            raise Superseded(lot)

    def refuse_archived(self, lot: LotRecord) -> None:
        """Raise `NotFound` if it may have been archived. Stored again from memory, it would lack its amendments."""
        try:
            self.record(lot.id)
        except errors.NotFound:
            audits = entries(self._bus, History(kind="audit", station="", since=lot.time))
            if any(entry.id.startswith(ARCHIVE_ID_PREFIX) for entry in audits):
                raise

    def owner(self, lot: str) -> int:
        """The fencing number of the lot's latest owner."""
        return self._bus.call("storage", GetLotOwner(lot=lot)).fence

    def append(self, record: LotRecord, claim: Claim, earlier: Sequence[PackedItem], item: Item) -> None:
        """Store the lot's next `item`, and the `earlier` ones again if a restored backup lacks them."""
        if self._append(claim, summary_of(earlier[-1]).id if earlier else record.id, item):
            return
        self.submit(record)
        self._register(record.id, claim)
        follows = record.id
        for each in itertools.chain(map(unpack, earlier), [item]):
            if not self._append(claim, follows, each):
                raise errors.Unavailable("The database loses records while they are stored: check storage.")
            follows = each.id

    def _append(self, claim: Claim, follows: str, item: Item) -> bool:
        """False if storage lacks the record that `item` follows."""
        part, note = (item, None) if isinstance(item, PartResult) else (None, item)
        if not claim.fence:
            self._write(Store(record=Record(part=part, note=note)))
            return True
        outcome = self._write(AppendToLot(fence=claim.fence, follows=follows, part=part, note=note)).outcome
        if outcome == "superseded":
            raise Superseded(item.lot)
        return outcome == "stored"

    def tally(self, station: str, calibration: str) -> Tally:
        """How many verifications of a calibration are stored, whoever ran them."""
        return self._bus.call("storage", CountVerifications(station=station, calibration=calibration))

    def record(self, id: str) -> LotRecord:
        """The lot as it was submitted. Raises `NotFound` if `id` is not that of a lot."""
        record = self._bus.call("storage", Fetch(id=id)).lot
        if not record:
            raise errors.NotFound(f"{id} is not a lot: see `trdlab history --kind lot`.")
        return record

    def items(self, record: LotRecord, known: Sequence[PackedItem] = ()) -> list[PackedItem]:
        """The lot's results and notes, in order. Those that are `known` already are not fetched again."""
        known_ids = {summary_of(item).id for item in known}
        queries = History(lot=record.id, kind="part"), History(lot=record.id, kind="note")
        ids = [entry.id for query in queries for entry in entries(self._bus, query) if entry.id not in known_ids]
        found = [*known, *(pack(record.plan, item) for item in self._items(ids))]
        return sorted(found, key=lambda item: (summary_of(item).seq, summary_of(item).time))

    def _items(self, ids: list[str]) -> Iterator[Item]:
        fetched = 0
        while fetched < len(ids):
            try:
                page = self._bus.call("storage", FetchLotItems(ids=ids[fetched : fetched + MAX_FETCHED]))
            except errors.InputError:  # a storage agent that is too old; or else `Fetch` says what is wrong
                yield from map(self._item, ids[fetched:])
                return
            for payload in page:
                try:
                    yield _item_of(codec.unpack(Record, payload))
                except codec.Malformed as error:
                    raise errors.LabError(f"The record {ids[fetched]} is {error}. Restore it from a backup.") from None
                fetched += 1

    def _item(self, id: str) -> Item:
        return _item_of(self._bus.call("storage", Fetch(id=id)))

    def unfinished(self) -> Iterator[str]:
        """The ids of the lots that have not ended, or were resumed since. History's order, by time, is not used."""
        for lot in entries(self._bus, History(kind="lot")):
            notes = [x for x in entries(self._bus, History(lot=lot.id, kind="note")) if x.summary != ADDED]
            endings = [x.id for x in notes if x.outcome in ("done", "aborted")]
            resumptions = [x.id for x in notes if x.summary == RESUMED]
            if not endings or (resumptions and self._last_seq(resumptions) > self._last_seq(endings)):
                yield lot.id

    def _last_seq(self, ids: Sequence[str]) -> int:
        return max(self._item(id).seq for id in ids)


def _item_of(stored: Record) -> Item:
    item = stored.part or stored.note
    assert item
    return item
