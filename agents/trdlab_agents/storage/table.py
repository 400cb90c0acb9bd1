"""The table of records. The payload is the record; the other columns are for finding it."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from trdlab import units
from trdlab.version import __version__
from trdlab_schemas import codec
from trdlab_schemas.records import Acquisition, CalibrationInfo
from trdlab_schemas.services import Record

REVISION = "1"

_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")  # both databases then sort alike
_REQUIRED = ("kind", "station", "serial", "lot", "operator", "summary", "version")
_OPTIONAL = ("instrument", "raw_id", "calibration_id")
_NUMBERS = ("start_hz", "stop_hz", "length_m")

metadata = sa.MetaData()
records = sa.Table(
    "records",
    metadata,
    sa.Column("id", _TEXT, primary_key=True),
    sa.Column("time", sa.DateTime, nullable=False),  # UTC
    *(sa.Column(name, _TEXT, nullable=False) for name in _REQUIRED),
    *(sa.Column(name, _TEXT) for name in _OPTIONAL),
    *(sa.Column(name, sa.Double) for name in _NUMBERS),
    sa.Column("points", sa.Integer),
    sa.Column("payload", sa.LargeBinary, nullable=False),
    sa.Index("by_time", "time", "id"),
    *(sa.Index(f"by_{name}", name, "time", "id") for name in ("kind", "station", "serial", "lot")),
    sa.Index("by_station_kind", "station", "kind", "time", "id"),
)


def naive(time: datetime) -> datetime:
    return time.astimezone(UTC).replace(tzinfo=None)


def row(record: Record) -> dict[str, Any]:
    values: dict[str, Any] = dict.fromkeys(_REQUIRED, "") | dict.fromkeys((*_OPTIONAL, *_NUMBERS, "points"))
    values |= {"version": __version__, **_describe(record), "payload": codec.pack(record)}
    values["time"] = naive(values["time"])
    # PostgreSQL cannot hold a NUL in text; the payload keeps it.
    return {key: value.replace("\0", "\ufffd") if isinstance(value, str) else value for key, value in values.items()}


def _describe(record: Record) -> dict[str, Any]:
    if m := record.measurement:
        summary = f"length {units.length(m.length)}" + (f", derived from {m.raw.id}" if m.id != m.raw.id else "")
        if m.verification:
            summary = f"{'passed' if m.verification.passed else 'FAILED'}, |dS| {m.verification.difference:.4f}"
        return _origin(m.raw) | {
            "id": m.id,
            "time": m.time,
            "kind": "verification" if m.verification else "measurement",
            "raw_id": m.raw.id,
            "calibration_id": m.calibration,
            "length_m": m.length,
            "summary": summary,
        }
    if record.calibration:
        info = record.calibration.info
        codes = ", ".join(dict.fromkeys(x.code for x in info.findings if x.severity != "info"))
        outcome = "REFUSED" if info.refused else f"usable {units.bands(info.usable_hz, 2)}"
        return _origin(info) | {
            "kind": "calibration",
            "time": info.solved,
            "summary": "; ".join(filter(None, [info.kit.name, outcome, codes])),
        }
    if record.raw:
        return _origin(record.raw) | {"kind": "raw", "summary": record.raw.part}
    if lot := record.lot:
        about = {"kind": "lot", "lot": lot.id, "summary": f"{lot.plan.name}, {len(lot.serials)} serial(s)"}
        return {"id": lot.id, "time": lot.time, "operator": who(lot.user, lot.operator), **about}
    if part := record.part:
        about = {"kind": "part", "serial": part.serial, "summary": part.verdict, "operator": part.operator}
        return {"id": part.id, "time": part.time, "lot": part.lot, "station": part.station, **about}
    if note := record.note:
        about = {"kind": "note", "summary": note.action, "operator": who(note.user, note.operator)}
        return {"id": note.id, "time": note.time, "lot": note.lot, "station": note.station, **about}
    assert record.audit
    audit = record.audit
    return {
        "id": audit.id,
        "time": audit.time,
        "kind": "audit",
        "station": audit.station,
        "operator": who(audit.user, audit.operator),
        "summary": f"{audit.action}: {audit.detail}" if audit.detail else audit.action,
    }


def _origin(x: Acquisition | CalibrationInfo) -> dict[str, Any]:
    return {
        **{name: getattr(x, name, "") for name in ("id", "time", "station", "serial", "lot", "instrument", "version")},
        "operator": who(x.user, x.operator),
        "start_hz": x.stimulus.start,
        "stop_hz": x.stimulus.stop,
        "points": x.stimulus.points,
    }


def who(user: str, operator: str) -> str:
    """Anyone can claim an operator's name, so the key's stands beside it."""
    return f"{operator} (key {user})".strip() if user and user != operator else operator
