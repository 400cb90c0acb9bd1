"""Keeps amendments, and adds them to what is read. In an amendment's row, `raw_id` holds the id of its target."""

from collections.abc import Collection

import sqlalchemy as sa
from msgspec.structs import replace

from trdlab import amendment_text
from trdlab.errors import InputError
from trdlab_agents.agent import serves
from trdlab_agents.call import Call
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.health import Health
from trdlab_agents.storage.table import records
from trdlab_schemas import codec
from trdlab_schemas.amendments import Amend, Amendments, CalibrationUse, GetAmendments, ListUses, digest_of
from trdlab_schemas.records import Amendment, Change, Entry, now
from trdlab_schemas.services import Page, Record

columns = records.c

PAGE_SIZE = 1000  # rows in one reply: a few megabytes at most
_IS_AMENDMENT = columns.kind == "amendment"
_AMENDABLE_KINDS = ("measurement", "verification", "calibration", "lot")


class AmendmentStore:
    """Serves the requests that add and list amendments."""

    def __init__(self, database: Database, health: Health) -> None:
        self._database = database
        self._health = health

    @serves(Amend)
    def amend(self, request: Amend, call: Call) -> Amendment:
        target = self._database.fetch(request.target)
        _check_kind(request, target)
        blank = Amendment(
            id=call.id,
            time=now(),
            change=request.change,
            target="",
            reason=request.reason,
            operator=call.operator,
            user=call.user,
        )
        try:
            amendment = codec.unpack(Amendment, codec.pack(_about(blank, target)))
        except codec.Malformed as error:  # one that could not be read again would hide every other
            raise InputError(
                f"The request's id cannot be a record's ({error}): use up to 64 letters or digits."
            ) from None
        with self._health.writing():
            self._database.add(Record(amendment=amendment))
        return self._database.fetch(call.id).amendment or amendment  # the first copy, if this is a retry

    @serves(GetAmendments)
    def get(self, request: GetAmendments, call: Call) -> Amendments:
        matches = _IS_AMENDMENT if request.targets is None else _IS_AMENDMENT & columns.raw_id.in_(request.targets)
        ids = [row.id for row in self._database.rows(sa.select(columns.id).where(matches))]
        if len(ids) == request.known:
            return Amendments([], len(ids), digest=digest_of(ids))
        # Adding "" keeps the planner to the index of kinds, of which amendments are a small part.
        select = sa.select(columns.payload).where(matches, columns.id + "" > request.after).order_by(columns.id + "")
        found = self._unpacked(select.limit(PAGE_SIZE + 1))
        return Amendments(found[:PAGE_SIZE], len(ids), more=len(found) > PAGE_SIZE, digest=digest_of(ids))

    @serves(ListUses)
    def uses(self, request: ListUses, call: Call) -> list[CalibrationUse]:
        select = sa.select(columns.id, columns.serial, columns.lot).where(
            columns.kind == "measurement", columns.calibration_id == request.calibration, columns.id > request.after
        )
        return [CalibrationUse(*row) for row in self._database.rows(select.order_by(columns.id).limit(PAGE_SIZE))]

    def _unpacked(self, select: sa.Executable) -> list[Amendment]:
        stored = (codec.unpack(Record, row.payload).amendment for row in self._database.rows(select))
        return [amendment for amendment in stored if amendment]

    def _to(self, targets: Collection[str]) -> tuple[Amendment, ...]:
        select = sa.select(columns.payload).where(_IS_AMENDMENT, columns.raw_id.in_(targets))
        return tuple(self._unpacked(select.order_by(columns.time)))

    def added_to(self, record: Record) -> Record:
        """A fetched record, with the amendments that bear on it."""
        if measurement := record.measurement:
            measurement.amendments = self._to({measurement.id, measurement.raw.id, measurement.calibration})
        elif calibration := record.calibration:
            calibration.amendments = self._to([calibration.info.id])
        return record

    def marked(self, page: Page) -> Page:
        """A page of history, in which each amended record says so."""
        ids = [entry.id for entry in page.entries if entry.kind in _AMENDABLE_KINDS]
        if not ids or not self._database.rows(sa.select(columns.id).where(_IS_AMENDMENT).limit(1)):
            return page
        select = sa.select(columns.id, columns.raw_id, columns.calibration_id).where(columns.id.in_(ids))
        related = {row.id: set(filter(None, row)) for row in self._database.rows(select)}
        amendments = self._to(set().union(*related.values()))

        def mark(entry: Entry) -> Entry:
            changes = tuple(dict.fromkeys(x.change for x in amendments if x.target in related.get(entry.id, ())))
            return replace(entry, amended=changes, summary="; ".join([entry.summary, *amendment_text.marks(changes)]))

        return Page([mark(entry) for entry in page.entries], page.next)


def _check_kind(request: Amend, target: Record) -> None:
    id = request.target
    change = Change(request.change)
    measurement = target.measurement
    if change == Change.WITHDRAW and not target.calibration:
        raise InputError(f"{id} is not a calibration: see `trdlab history --kind calibration`.")
    if change == Change.VOID and measurement and measurement.verification:
        raise InputError(
            f"{id} is a verification, and parts were judged by it, so it cannot be voided. Give it a note; and if it "
            f"should not have passed, withdraw calibration {measurement.calibration}."
        )
    if change == Change.VOID and measurement and measurement.raw.family and measurement.raw.lot:
        raise InputError(
            f"{id} is one point of a part's power sweep, and voiding it would leave the part's verdict standing. Give "
            f"it a note, and void the part's own measurement: `trdlab history --lot {measurement.raw.lot} --kind "
            "measurement` lists that as no point of a family."
        )
    if change == Change.VOID and not measurement:
        raise InputError(f"{id} is not a measurement: see `trdlab history`. A calibration is withdrawn instead.")
    if not (measurement or target.calibration or target.lot):
        raise InputError(f"{id} is no measurement, verification, calibration or lot: give the note to one of those.")


def _about(amendment: Amendment, target: Record) -> Amendment:
    """With the target's whole id, and whatever the history finds the target by."""
    if target.measurement:
        raw = target.measurement.raw
        return replace(amendment, target=target.measurement.id, station=raw.station, serial=raw.serial, lot=raw.lot)
    if target.calibration:
        return replace(amendment, target=target.calibration.info.id, station=target.calibration.info.station)
    assert target.lot
    return replace(amendment, target=target.lot.id, lot=target.lot.id)
