"""Which record needs which, and what follows from that. It is kept in a temporary file, so memory stays flat."""

import json
import sqlite3
from collections.abc import Generator, Iterable, Iterator, Sequence
from datetime import datetime
from enum import StrEnum
from typing import Any

from trdlab_agents.storage.archive import references
from trdlab_agents.storage.archive.rows import BATCH_BYTES, BATCH_RECORDS, digest, in_batches
from trdlab_agents.storage.lots import claim_ids
from trdlab_agents.storage.table import Columns, naive_utc
from trdlab_schemas.summaries import ARCHIVE_ID_PREFIX

# Conditions for `Graph.total`.
LEAVING = "stays IS NULL"
WANTED = "is_wanted"
COPIES = "is_wanted AND stays IS NOT NULL"
WANTED_BUT_ABSENT = "is_wanted AND NOT is_verified"

# Those that refer to others go first. Any order is correct, and this one keeps the commits small.
_REMOVAL_ORDER = ("lot", "audit", "family", "measurement", "calibration")
_LOT_ENDINGS = ("done", "aborted")

_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE nodes (
    n INTEGER PRIMARY KEY, id TEXT UNIQUE, kind TEXT, station TEXT, time TEXT, bytes INTEGER, is_old INTEGER,
    digest BLOB, stays TEXT, is_wanted INTEGER DEFAULT 0, is_verified INTEGER DEFAULT 0, is_removed INTEGER DEFAULT 0
);
CREATE INDEX to_put_back ON nodes (n) WHERE is_removed AND stays IS NOT NULL;
CREATE TABLE needs (source INTEGER, target INTEGER, PRIMARY KEY (source, target)) WITHOUT ROWID;
CREATE INDEX needed_by ON needs (target, source);
CREATE TABLE lot_states (lot TEXT PRIMARY KEY, seq INTEGER, action TEXT);
CREATE TABLE held (id TEXT, reason TEXT);
CREATE TABLE usable_calibrations (id TEXT PRIMARY KEY);
"""
_LINK = "INSERT OR IGNORE INTO needs SELECT {} FROM nodes one, json_each(?) CROSS JOIN nodes other WHERE {}"
_LINKED = "one.id = ? AND other.id = value"
_KEEP = """
WITH RECURSIVE kept (n) AS (
    SELECT n FROM nodes WHERE stays IS NULL AND ({})
    UNION SELECT target FROM kept JOIN needs ON source = kept.n JOIN nodes ON nodes.n = target WHERE stays IS NULL
) UPDATE nodes SET stays = ? WHERE n IN kept
"""
# The newest calibration of each station, and the last audit record since then that names another, as a recall does.
_ACTIVE = """n IN (
    WITH newest AS (SELECT n, station, max(time) AS time FROM nodes WHERE id IN usable_calibrations GROUP BY station)
    SELECT n FROM newest UNION SELECT n FROM (
        SELECT audit.n, max(audit.time) FROM nodes audit
        JOIN newest ON newest.station = audit.station AND audit.time >= newest.time
        JOIN needs ON source = audit.n JOIN nodes named ON named.n = target
        WHERE audit.kind = 'audit' AND named.kind = 'calibration' GROUP BY audit.station
    )
)"""
_WANT = """
WITH RECURSIVE wanted (n) AS (
    SELECT n FROM nodes WHERE stays IS NULL UNION SELECT target FROM wanted JOIN needs ON source = n
) UPDATE nodes SET is_wanted = 1 WHERE n IN wanted
"""
# A lot's sweeps can fill gigabytes, and mean the same without it. So they alone may go in later commits than it does.
_TAKE = """
WITH RECURSIVE taken (n, kind) AS (
    SELECT n, kind FROM nodes WHERE n = ? AND stays IS NULL AND NOT is_removed
    UNION SELECT nodes.n, nodes.kind FROM taken JOIN needs ON target = taken.n JOIN nodes ON nodes.n = source
    WHERE NOT is_removed AND NOT (taken.kind = 'lot' AND nodes.kind IN ('measurement', 'verification', 'raw', 'family'))
) UPDATE nodes SET is_removed = 1 WHERE n IN (SELECT n FROM taken) RETURNING id, bytes
"""


class Reason(StrEnum):
    """Why an old record stays. It is also given for whatever such a record needs."""

    REFERRED_TO = "referred_to"
    UNFINISHED = "unfinished"
    ABORTED_LOT = "aborted_lot"
    ACTIVE_CALIBRATION = "active_calibration"
    UNREADABLE = "unreadable"
    NOT_IN_FILE = "not_in_file"


class Graph:
    """The records of a database, of which those from `before` may leave.

    Give every record to `add`, then every record to `link`, and then call `decide`.
    """

    def __init__(self, before: datetime) -> None:
        self._before = naive_utc(before)
        self._store = sqlite3.connect("")  # SQLite's name for a file that goes with its process, however that ends
        self._store.executescript(_SCHEMA)
        self._seeds = self._in_removal_order()

    def close(self) -> None:
        self._seeds.close()
        self._store.close()

    def add(self, rows: Iterable[Any]) -> None:
        """Each row has an id, a kind, a station, a time, and the bytes of its payload."""
        self._store.executemany(
            "INSERT OR IGNORE INTO nodes (id, kind, station, time, bytes, is_old) VALUES (?, ?, ?, ?, ?, ?)",
            [(x.id, x.kind, x.station, x.time.isoformat(), x.bytes, self._is_old(x)) for x in rows],
        )

    def _is_old(self, row: Any) -> bool:
        return bool(row.time < self._before) and not row.id.startswith(ARCHIVE_ID_PREFIX)

    def link(self, row: Columns) -> None:
        """Note what a whole row says of others."""
        id, execute = row["id"], self._store.execute
        record = references.read(row)
        needs, needed_by, whole = references.links(row, record)
        if row["kind"] == "lot":
            claims = {x for (x,) in execute("SELECT id FROM nodes WHERE id > ? AND id <= ?", claim_ids(id))}
            needs, needed_by = needs | claims, needed_by | claims
        execute(_LINK.format("one.n, other.n", _LINKED), (json.dumps(list(needs)), id))
        if needed_by:
            execute(_LINK.format("other.n, one.n", _LINKED), (json.dumps(list(needed_by)), id))
        execute("UPDATE nodes SET digest = ? WHERE id = ?", (digest(row), id))
        if not record:
            execute("INSERT INTO held VALUES (?, ?)", (id, Reason.UNREADABLE))
        elif whole and not execute("SELECT 1 FROM nodes WHERE id = ?", (whole,)).fetchone():
            execute("INSERT INTO held VALUES (?, ?)", (id, Reason.UNFINISHED))
        elif (note := record.note) and note.action in (*_LOT_ENDINGS, "resumed"):
            execute(
                "INSERT INTO lot_states VALUES (?, ?, ?) ON CONFLICT DO UPDATE "
                "SET seq = excluded.seq, action = excluded.action WHERE excluded.seq > seq",
                (note.lot, note.seq, note.action),
            )
        elif record.calibration and not record.calibration.info.refused:
            execute("INSERT OR IGNORE INTO usable_calibrations VALUES (?)", (id,))

    def decide(self, aborted_lots: bool) -> None:
        """Mark what stays, and what the archive must hold: all the rest, and whatever that needs."""
        self._keep(Reason.REFERRED_TO, "NOT is_old")
        for reason in (Reason.UNREADABLE, Reason.UNFINISHED):
            self._keep(reason, "id IN (SELECT id FROM held WHERE reason = ?)", reason)
        ended = "SELECT lot FROM lot_states WHERE action IN (?, ?)"
        self._keep(Reason.UNFINISHED, f"kind = 'lot' AND id NOT IN ({ended})", *_LOT_ENDINGS)
        if not aborted_lots:
            self._keep(Reason.ABORTED_LOT, "id IN (SELECT lot FROM lot_states WHERE action = 'aborted')")
        self._keep(Reason.ACTIVE_CALIBRATION, _ACTIVE)
        self._store.execute(_WANT)

    def _keep(self, reason: Reason, condition: str, *values: object) -> None:
        self._store.execute(_KEEP.format(condition), (*values, reason))

    def keep_arrivals(self, ids: Sequence[str]) -> None:
        """These were stored during the run, and have been added and linked. They stay, with all that they need."""
        # One that was known to stay may have brought new links, so it is followed again.
        listed = "id IN (SELECT value FROM json_each(?))"
        self._store.execute(f"UPDATE nodes SET stays = NULL WHERE {listed}", (json.dumps(ids),))
        self._keep(Reason.REFERRED_TO, listed, json.dumps(ids))

    def found_in_file(self, id: str, its_digest: bytes) -> None:
        self._store.execute("UPDATE nodes SET is_verified = 1 WHERE id = ? AND digest = ?", (id, its_digest))

    def keep_unverified(self) -> None:
        """Whatever was not found in the file, exactly as it is in the database, stays."""
        self._keep(Reason.NOT_IN_FILE, "NOT is_verified")

    def take(self) -> list[str]:
        """The next ids to remove, with all that need them. They count as removed from now on."""
        ids: list[str] = []
        size = 0
        while len(ids) < BATCH_RECORDS and size < BATCH_BYTES and (seed := next(self._seeds, None)):
            for id, bytes in self._store.execute(_TAKE, seed).fetchall():
                ids.append(id)
                size += bytes
        return ids

    def _in_removal_order(self) -> Generator[tuple[int], None, None]:
        rank = " ".join(f"WHEN '{kind}' THEN {n}" for n, kind in enumerate(_REMOVAL_ORDER))
        order = f"CASE kind {rank} ELSE {len(_REMOVAL_ORDER)} END, time"
        self._store.execute(f"CREATE TABLE seeds AS SELECT n FROM nodes WHERE stays IS NULL ORDER BY {order}")
        yield from self._store.execute("SELECT n FROM seeds ORDER BY rowid")

    def take_back(self) -> list[list[str]]:
        """Batches of the ids that were removed and are needed after all. They count as present from now on."""
        condition = "is_removed AND stays IS NOT NULL"
        batches = list(self._batches(condition, order="n"))
        self._store.execute(f"UPDATE nodes SET is_removed = 0 WHERE {condition}")
        return batches

    def everything(self) -> Iterator[list[str]]:
        """Batches of all the ids."""
        return self._batches("1", order="id")

    def wanted(self) -> Iterator[list[str]]:
        """Batches of the ids that the archive must hold, in order."""
        return self._batches("is_wanted", order="id")

    def _batches(self, condition: str, order: str) -> Iterator[list[str]]:
        return in_batches(self._store.execute(f"SELECT id, bytes FROM nodes WHERE {condition} ORDER BY {order}"))

    def leaving(self) -> dict[str, int]:
        """How many records of each kind leave."""
        return dict(self._store.execute("SELECT kind, count(*) FROM nodes WHERE stays IS NULL GROUP BY kind"))

    def staying(self) -> dict[str, int]:
        """How many old records stay for each reason."""
        select = "SELECT stays, count(*) FROM nodes WHERE is_old AND stays IS NOT NULL GROUP BY stays"
        return dict(self._store.execute(select))

    def total(self, condition: str = "1") -> tuple[int, int]:
        """How many records meet a condition such as `LEAVING`, and their bytes."""
        select = f"SELECT count(*), coalesce(sum(bytes), 0) FROM nodes WHERE {condition}"
        count, size = self._store.execute(select).fetchone()
        return count, size
