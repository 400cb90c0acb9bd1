"""Marks the parts in a page of history that are suspect, by the same rules as their lots' reports."""

from collections import defaultdict
from collections.abc import Iterator

import sqlalchemy as sa
from msgspec.structs import replace

from trdlab import amendment_text
from trdlab.production.outcome import Outcome
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.table import records
from trdlab_schemas import codec
from trdlab_schemas.lots import LotNote, PartResult
from trdlab_schemas.records import Entry
from trdlab_schemas.services import Page, Record

columns = records.c

_VERIFICATIONS = ("verified", "verification failed")  # a note's summary is its action
RESULTS_AT_ONCE = 20  # with their figures, of which one may have megabytes


def marked(database: Database, page: Page) -> Page:
    """The same page, in which each part says whether it is suspect, and what amendments it has."""
    results_by_lot = defaultdict[str, list[PartResult]](list)
    for result in _results(database, [entry.id for entry in page.entries if entry.kind == "part"]):
        results_by_lot[result.lot].append(result)
    entries = {entry.id: entry for entry in page.entries}
    for lot, results in results_by_lot.items():
        if outcome := _outcome(database, lot, results):
            entries |= {result.id: _mark(entries[result.id], outcome, result) for result in results}
    return Page(list(entries.values()), page.next)


def _stored(database: Database, *conditions: sa.ColumnElement[bool]) -> list[Record]:
    return [codec.unpack(Record, row.payload) for row in database.rows(sa.select(columns.payload).where(*conditions))]


def _results(database: Database, ids: list[str]) -> Iterator[PartResult]:
    """Without their figures, on which no doubt depends."""
    for start in range(0, len(ids), RESULTS_AT_ONCE):
        stored = _stored(database, columns.id.in_(ids[start : start + RESULTS_AT_ONCE]))
        yield from (replace(x.part, figures=[]) for x in stored if x.part)


def _outcome(database: Database, lot: str, results: list[PartResult]) -> Outcome | None:
    """Of these results alone, among the verifications at their stations. None while a rejudged lot is being stored."""
    record = next((x.lot for x in _stored(database, columns.id == lot)), None)
    if not record:
        return None
    # This goes by the index of a station's notes. That of the lot would lead through all its sweeps.
    stations = {result.station for result in results}
    of_lot = (columns.station.in_(stations), columns.kind == "note", columns.lot + "" == lot)
    notes = [x.note for x in _stored(database, *of_lot, columns.summary.in_(_VERIFICATIONS)) if x.note]
    items: list[PartResult | LotNote] = [*results, *notes]
    outcome = Outcome(record)
    for item in sorted(items, key=lambda x: (x.seq, x.time)):
        outcome.add(item)
    amendments = (x.amendment for x in _stored(database, columns.kind == "amendment") if x.amendment)
    outcome.amend(sorted(amendments, key=lambda x: x.time))
    return outcome


def _mark(entry: Entry, outcome: Outcome, result: PartResult) -> Entry:
    changes = tuple(dict.fromkeys(amendment.change for amendment in outcome.amendments_of(result)))
    words = [entry.summary]
    if is_suspect := result.id in outcome.suspect:
        words.append("SUSPECT, not verified yet" if result.id in outcome.awaiting else "SUSPECT")
    summary = "; ".join([*words, *amendment_text.marks(changes)])
    return replace(entry, summary=summary, amended=changes, suspect=is_suspect)
