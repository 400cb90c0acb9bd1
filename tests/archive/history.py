"""Records whose references are known, and what a database holds."""

import shutil
from contextlib import closing
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa
from msgspec.structs import replace

from tests.shared import ROOT
from tests.trends.history import TRACE, store
from trdlab_agents.storage import table
from trdlab_agents.storage.archive.file import Reader
from trdlab_agents.storage.database import Database
from trdlab_agents.storage.lots import _claim_id
from trdlab_schemas import codec
from trdlab_schemas.families import FamilyPoint, FamilyRecord
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.production import Limit, LotNote, LotRecord, PartResult, PlanSpec
from trdlab_schemas.records import Acquisition, Amendment, AuditRecord, Derivation, MeasurementRecord, Verification
from trdlab_schemas.services import Record
from trdlab_schemas.summaries import ARCHIVE_ID_PREFIX

DATE = datetime(2026, 6, 1, tzinfo=UTC)
OLD = DATE - timedelta(days=10)
NEW = DATE  # the date itself is not before the date
SESSION = ROOT / "tests/frozen/v3/trdlab.sqlite"  # every kind of record, as a simulated lab stored them


def _solved():
    with closing(sa.create_engine(f"sqlite:///file:{SESSION}?immutable=1&uri=true").connect()) as connection:
        payload = connection.scalar(sa.select(table.records.c.payload).where(table.records.c.kind == "calibration"))
    return codec.unpack(Record, payload).calibration


SOLVED = _solved()


def raw(id, time=OLD, **fields):
    swept = {"station": "sim1", "instrument": "vna", "stimulus": Stimulus(1e9, 1e9, 1), "part": "thru", "version": "0"}
    return Record(raw=Acquisition(id=id, time=time, trace=TRACE, **swept, **fields))


def calibration(id, time=OLD, standards=(), first_tier="", refused=False, station="sim1"):
    info = replace(SOLVED.info, id=id, time=time, solved=time, station=station, refused=refused)
    info = replace(info, standards={"thru": list(standards)})
    return Record(calibration=replace(SOLVED, info=info, solution=replace(SOLVED.solution, first_tier_id=first_tier)))


def measurement(id, time=OLD, calibration="none", source=None, passed=None, **fields):
    record = MeasurementRecord(
        id=id,
        time=time,
        raw=raw(source or id, time, **fields).raw,
        calibration=calibration,
        length=-0.0,
        version="0",
        trace=TRACE,
        derived=Derivation(source=source) if source else None,
        verification=None if passed is None else Verification(passed=passed, difference=0.001),
    )
    return Record(measurement=record)


def family(id, points, time=OLD):
    points = [FamilyPoint(point, {}) for point in points]
    fields = {"station": "sim1", "swept": "bias", "version": "0", "calibration": "none", "planned": 2}
    return Record(family=FamilyRecord(id=id, time=time, points=points, **fields))


def amendment(id, change, target, time=OLD, **fields):
    return Record(amendment=Amendment(id=id, time=time, change=change, target=target, reason="why", **fields))


def audit(id, action="something", detail="", time=OLD, station="sim1"):
    fields = {"station": station, "user": "", "operator": ""}
    return Record(audit=AuditRecord(id=id, time=time, action=action, detail=detail, **fields))


def part(id, lot, time=OLD, **fields):
    fields = {
        "seconds": 1,
        "serial": "P",
        "attempt": 1,
        "verdict": "PASS",
        "station": "sim1",
        "plan_version": "",
    } | fields
    return Record(part=PartResult(id=id, lot=lot, seq=0, time=time, **fields))


def lot(id, *actions, time=OLD, calibration=""):
    """With its claim and its notes, whose clock runs backwards so that only `seq` orders them."""
    plan = PlanSpec("amp", [Limit("gain", "db", "S21", min=7.0)])
    record = LotRecord(id=id, time=OLD, plan=plan, plan_version="", serials=["P"], version="0")
    notes = [
        LotNote(id=f"{id}-{9 - n}", lot=id, seq=n, time=time - timedelta(seconds=n), action=x, calibration=calibration)
        for n, x in enumerate(actions)
    ]
    return [Record(lot=record), audit(_claim_id(id, 1), station=""), *(Record(note=note) for note in notes)]


def ids(records):
    return {table.row(record)["id"] for record in records}


def rows_in(database):
    """By id, without the archives' receipts."""
    rows = (row for batch in database.all_rows() for row in batch)
    return {row["id"]: row for row in rows if not row["id"].startswith(ARCHIVE_ID_PREFIX)}


def rows_in_archive(path):
    return {row["id"]: row for batch in Reader(path).batches() for row in batch}


def fill_with_session(database, folder):
    with closing(Database(str(shutil.copy(SESSION, folder / "session.sqlite")))) as session:
        for batch in session.all_rows():
            database.add_rows(batch)


def fill(database, records):
    store(database, records)
    return rows_in(database)
