"""Records with known numbers in them."""

from datetime import timedelta

import numpy as np
import sqlalchemy as sa

from trdlab_agents.storage import table
from trdlab_agents.storage.trends import tables
from trdlab_schemas.kit import Stimulus
from trdlab_schemas.production import Figure, Limit, LotRecord, PartResult, PlanSpec
from trdlab_schemas.records import Acquisition, MeasurementRecord, Trace, Verification, now
from trdlab_schemas.services import Record

START = now().replace(minute=0, second=0, microsecond=0) - timedelta(days=6)
TRACE = Trace(np.array([1e9]), np.zeros((1, 2, 2), complex))
FLAT = Limit("gain", "db", "S21", min=7.0)


def verification(station, n, difference, minutes=60, points=1, calibration="cal"):
    id, time = f"v{station.encode().hex()[:40]}-{points}-{n}", START + timedelta(minutes=minutes * n)
    swept = {"instrument": "Acme,VNA,1,1", "stimulus": Stimulus(1e9, 1e9, points), "part": "thru"}
    common = {"id": id, "time": time, "version": "0", "trace": TRACE}
    raw = Acquisition(station=station, **swept, **common)
    result = Verification(
        passed=difference < 0.01, difference=difference, db=0.01, degrees=0.1, return_loss_db=50.0, drift=2 * difference
    )
    return Record(
        measurement=MeasurementRecord(raw=raw, calibration=calibration, length=0, verification=result, **common)
    )


def lot(id, plan="amp", limit=FLAT, minutes=0):
    time = START + timedelta(minutes=minutes)
    return Record(
        lot=LotRecord(id=id, time=time, plan=PlanSpec(plan, [limit]), plan_version="", serials=[], version="0")
    )


def part(lot, seq, value, *, serial=None, station="a", minutes=None, low=7.0, verdict=None, calibration="cal"):
    outcome = "pass" if value >= low else "fail"
    result = PartResult(
        id=f"{lot}-{seq}",
        lot=lot,
        seq=seq,
        time=START + timedelta(minutes=seq if minutes is None else minutes),
        seconds=1.0,
        serial=serial or f"P{seq}",
        attempt=1,
        verdict=verdict or outcome.upper(),
        figures=[Figure(name="gain", limit="gain", value=value, low=low, unit="dB", outcome=outcome)],
        measurements={"": f"m-{lot}-{seq}"},
        calibration=calibration,
        station=station,
        plan_version="",
    )
    return Record(part=result)


def store(database, records):
    database.add_rows([table.row(record) for record in records])


def undo_trends(connection):
    """Leave a database as it was before the migration that added trends."""
    on_sqlite = connection.dialect.name == "sqlite"
    connection.execute(sa.text("DROP TRIGGER to_trends" if on_sqlite else "DROP FUNCTION to_trends CASCADE"))
    for name in tables.metadata.tables:
        connection.execute(sa.text(f"DROP TABLE {name}"))
    connection.execute(sa.text("UPDATE migrated SET revision = '2'"))
