"""Takes out of the trends what has been voided, withdrawn or judged again."""

import sqlalchemy as sa

from trdlab_agents.storage.table import Columns, records
from trdlab_agents.storage.trends.tables import parts, queue, readings, struck, yields
from trdlab_schemas import codec
from trdlab_schemas.records import Amendment, Change
from trdlab_schemas.services import Record

IDS_IN_QUERY = 1000  # well within what either database binds to one statement


def strike(connection: sa.Connection, amendment: Amendment) -> None:
    """Remove what rests on the amendment's target, and note it for the records that are still to be counted."""
    target = amendment.target
    if amendment.change == Change.VOID:
        _note(connection, target)
        # The amendment names the lot that made the sweep, and any rejudging of that lot rests on it too.
        attempts = (records.c.serial == amendment.serial, records.c.kind + "" == "part")
        for lot in connection.scalars(sa.select(records.c.lot).where(*attempts).distinct()).all():
            _count_again(connection, lot, amendment.serial)
    elif amendment.change == Change.WITHDRAW:
        _note(connection, target)
        of_station = readings.c.station == amendment.station
        connection.execute(readings.delete().where(of_station, readings.c.calibration == target))
        for lot in connection.scalars(sa.select(parts.c.lot).where(parts.c.calibration == target).distinct()).all():
            _count_again(connection, lot)
    elif amendment.change == Change.REJUDGE:
        for lot in (target, *_earlier_rejudgings(connection, target)):
            _note(connection, lot)
            for table in (parts, yields):
                connection.execute(table.delete().where(table.c.lot == lot))


def still_valid(connection: sa.Connection, rows: list[Columns]) -> list[Columns]:
    """Those of `rows` of which none of the ids under "rests_on" is struck, without that key."""
    ids = list({id for row in rows for id in row["rests_on"]})
    found: set[str] = set()
    for start in range(0, len(ids), IDS_IN_QUERY):
        found.update(connection.scalars(sa.select(struck).where(struck.c.id.in_(ids[start : start + IDS_IN_QUERY]))))
    kept = (row for row in rows if found.isdisjoint(row["rests_on"]))
    return [{name: value for name, value in row.items() if name != "rests_on"} for row in kept]


def _note(connection: sa.Connection, id: str) -> None:
    if not connection.scalar(sa.select(sa.exists().where(struck.c.id == id))):
        connection.execute(struck.insert().values(id=id))


def _count_again(connection: sa.Connection, lot: str, serial: str | None = None) -> None:
    """Forget a lot's parts, or one of them, and queue their attempts. A later one may now be a part's first."""
    if not lot:
        return
    of_parts = [parts.c.lot == lot]
    attempts = [records.c.lot == lot, records.c.kind + "" == "part"]  # adding "" keeps the planner off that index
    if serial is None:
        connection.execute(yields.delete().where(yields.c.lot == lot))
    else:
        of_parts.append(parts.c.serial == serial)
        attempts.append(records.c.serial == serial)
        for part in connection.execute(sa.select(parts).where(*of_parts)).all():
            cell = (yields.c.lot == lot, yields.c.hour == part.hour, yields.c.station == part.station)
            less = {"tested": yields.c.tested - 1, "passed": yields.c.passed - part.passed}
            connection.execute(yields.update().where(*cell).values(less))
            connection.execute(yields.delete().where(*cell, yields.c.tested == 0))
    connection.execute(parts.delete().where(*of_parts))
    connection.execute(queue.insert().from_select(["id"], sa.select(records.c.id).where(*attempts).order_by("time")))


def _earlier_rejudgings(connection: sa.Connection, lot: str) -> list[str]:
    """The lots that judged `lot` again, but for the newest. They all hold the same sweeps."""
    select = sa.select(records.c.payload).where(records.c.kind == "amendment", records.c.raw_id == lot)
    stored = [codec.unpack(Record, payload).amendment for payload in connection.scalars(select.order_by("time", "id"))]
    return [x.new_lot for x in stored if x and x.change == Change.REJUDGE][:-1]
