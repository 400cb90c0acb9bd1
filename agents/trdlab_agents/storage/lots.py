"""Lets only a lot's owner add to it.

A claim is an audit record whose id holds the lot and the fencing number. So no number is given twice, and the claims
go wherever the records go, as into a backup.
"""

import hashlib

import sqlalchemy as sa

from trdlab.errors import NotFound
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.health import Health
from trdlab_agents.storage.table import records
from trdlab_agents.storage.verification_counts import VerificationCounts
from trdlab_schemas import codec
from trdlab_schemas.ownership import (
    MAX_FENCE,
    Appended,
    AppendToLot,
    ClaimLot,
    CountVerifications,
    FetchLotItems,
    GetLotOwner,
    LotOwner,
)
from trdlab_schemas.production import Tally
from trdlab_schemas.records import AuditRecord, now
from trdlab_schemas.services import Record

columns = records.c

LOT_KEY_BYTES = 7  # of the digest of a lot's id: no two lots share it, and it fits PostgreSQL's key of a lock
PAGE_BYTES = 2 * 2**20  # of items in one reply, unless the first alone has more: far less than a message may hold

# Built once, since building it takes longer than running it, and a station waits for it between its parts.
_BEFORE_APPENDING = sa.select(
    sa.exists().where(columns.id > sa.bindparam("ours"), columns.id <= sa.bindparam("highest")),
    sa.exists().where(columns.id == sa.bindparam("follows")),
)


class _NotAppended(Exception):
    """Rolls the transaction back."""

    def __init__(self, reply: Appended) -> None:
        self.reply = reply


class Lots:
    """Serves the requests by which a sequencer owns a lot, writes to it and reads it back."""

    def __init__(self, database: Database, health: Health) -> None:
        self._database = database
        self._health = health
        self._verifications = VerificationCounts(database)

    @serves(GetLotOwner)
    def owner(self, request: GetLotOwner, call: Call) -> LotOwner:
        return self._owner(request.lot)

    def _owner(self, lot: str) -> LotOwner:
        none, highest = claim_ids(lot)
        is_claim = (columns.id > none) & (columns.id <= highest)
        newest = sa.select(columns.id, columns.payload).where(is_claim).order_by(columns.id.desc())
        found = self._database.rows(newest.limit(1))
        if not found:
            return LotOwner()
        claim = codec.unpack(Record, found[0].payload).audit
        assert claim
        return LotOwner(int(claim.id.rpartition("-")[2]), claim.detail)

    @serves(ClaimLot)
    def claim(self, request: ClaimLot, call: Call) -> LotOwner:
        claim = AuditRecord(
            id=_claim_id(request.lot, request.fence),
            time=now(),
            station="",
            user=call.user,
            operator=call.operator,
            action=f"lot {request.lot} taken",
            detail=request.by,
        )
        with self._health.writing():
            self._database.add(Record(audit=claim), lambda connection: _lock(connection, request.lot))
        return self._owner(request.lot)

    @serves(AppendToLot)
    def append(self, request: AppendToLot, call: Call) -> Appended:
        item = request.part or request.note
        assert item

        def check(connection: sa.Connection) -> None:
            _lock(connection, item.lot)
            ours, highest = _claim_id(item.lot, request.fence), _claim_id(item.lot, MAX_FENCE)
            values = {"ours": ours, "highest": highest, "follows": request.follows}
            has_later_claim, has_previous_item = connection.execute(_BEFORE_APPENDING, values).one()
            if has_later_claim:
                raise _NotAppended(Appended("superseded"))
            if not has_previous_item:
                raise _NotAppended(Appended("gap"))

        try:
            with self._health.writing():
                self._database.add(Record(part=request.part, note=request.note), check)
        except _NotAppended as refusal:
            return refusal.reply
        return Appended("stored")

    @serves(FetchLotItems)
    def fetch(self, request: FetchLotItems, call: Call) -> list[bytes]:
        # Adding "" keeps the planner to the index of ids.
        is_item = columns.id.in_(request.ids) & (columns.kind + "").in_(("part", "note"))
        rows = self._database.rows(sa.select(columns.id, sa.func.length(columns.payload)).where(is_item))
        sizes = dict(map(tuple, rows))
        ids: list[str] = []
        room = PAGE_BYTES
        for id in request.ids:
            if id not in sizes:
                raise NotFound(f"No result or note has the id {id!r}: copy a whole id from `trdlab history`.")
            room -= sizes[id]
            if ids and room < 0:
                break
            ids.append(id)
        rows = self._database.rows(sa.select(columns.id, columns.payload).where(columns.id.in_(ids)))
        payloads = {row.id: row.payload for row in rows}
        return [payloads[id] for id in ids]

    @serves(CountVerifications)
    def count(self, request: CountVerifications, call: Call) -> Tally:
        return self._verifications.tally(request.station, request.calibration)


def _key(lot: str) -> bytes:
    return hashlib.sha256(lot.encode()).digest()[:LOT_KEY_BYTES]


def _claim_id(lot: str, fence: int) -> str:
    """These sort by their numbers. Databases hold them, so the form never changes."""
    return f"owner-{_key(lot).hex()}-{fence:09}"


def claim_ids(lot: str) -> tuple[str, str]:
    """The ids of a lot's claims are above the first of these, and not above the second."""
    return _claim_id(lot, 0), _claim_id(lot, MAX_FENCE)


def _lock(connection: sa.Connection, lot: str) -> None:
    """Make claims and additions take turns until they commit. On SQLite the insert has done that already."""
    if connection.dialect.name == "postgresql":
        key = sa.literal(int.from_bytes(_key(lot)), sa.BigInteger)
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))
