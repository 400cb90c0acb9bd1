"""The table of records. The payload is the record; the other columns are for finding it."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from trdlab import amendment_text, units
from trdlab.version import __version__
from trdlab_schemas import codec, summaries
from trdlab_schemas.families import Ending, FamilyRecord
from trdlab_schemas.production import LotNote, LotRecord, PartResult
from trdlab_schemas.records import Acquisition, Amendment, AuditRecord, CalibrationInfo, MeasurementRecord
from trdlab_schemas.services import Record

REVISION = "3"  # of the newest migration
OLDEST_READER = "1"  # the oldest revision whose agents may still use the database; raise it only if they could do harm
BANDS_IN_SUMMARY = 2  # a summary has to fit one line of a table

Columns = dict[str, Any]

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
migrated = sa.Table("migrated", metadata, sa.Column("revision", sa.Text, nullable=False))  # one row: the last migration
identities = sa.Table(
    "identities",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("position", sa.Integer, nullable=False),  # the lowest is the one that a new lab takes
)


def naive_utc(time: datetime) -> datetime:
    """A time as its column holds it."""
    return time.astimezone(UTC).replace(tzinfo=None)


def row(record: Record) -> Columns:
    """The value of every column for `record`."""
    values: Columns = dict.fromkeys(_REQUIRED, "")
    values |= dict.fromkeys((*_OPTIONAL, *_NUMBERS, "points"))
    values["version"] = __version__  # unless the record has its own
    values |= _search_columns(record)
    values["time"] = naive_utc(values["time"])
    values["payload"] = codec.pack(record)
    # PostgreSQL cannot hold a NUL in text; the payload keeps it.
    return {key: value.replace("\0", "\ufffd") if isinstance(value, str) else value for key, value in values.items()}


def _search_columns(record: Record) -> Columns:
    """`Entry.outcome` is read back from a summary, so the words that `summaries` knows must stay where they are."""
    if record.measurement:
        return _measurement_columns(record.measurement)
    if record.calibration:
        return _calibration_columns(record.calibration.info)
    if record.raw:
        return _acquisition_columns(record.raw) | {"kind": "raw", "summary": record.raw.part}
    if record.lot:
        return _lot_columns(record.lot)
    if record.part:
        return _part_columns(record.part)
    if record.note:
        return _note_columns(record.note)
    if record.family:
        return _family_columns(record.family)
    if record.amendment:
        return _amendment_columns(record.amendment)
    assert record.audit
    return _audit_columns(record.audit)


def _measurement_columns(measurement: MeasurementRecord) -> Columns:
    maker = measurement.derived or measurement.raw
    return _acquisition_columns(measurement.raw) | {
        "operator": _operator(maker.user, maker.operator),
        "id": measurement.id,
        "time": measurement.time,
        "kind": "verification" if measurement.verification else "measurement",
        "raw_id": measurement.raw.id,
        "calibration_id": measurement.calibration,
        "length_m": measurement.length,
        "summary": _measurement_summary(measurement),
    }


def _measurement_summary(measurement: MeasurementRecord) -> str:
    if verification := measurement.verification:
        result = summaries.VERIFICATION_PASSED if verification.passed else summaries.VERIFICATION_FAILED
        return f"{result}, |dS| {verification.difference:.4f}"
    summary = f"length {units.length(measurement.length)}"
    if measurement.id != measurement.raw.id:
        summary += f", derived from {measurement.derived.source if measurement.derived else measurement.raw.id}"
    if measurement.derived and measurement.derived.forced:
        summary += ", with a calibration of another station or analyzer"
    if measurement.raw.family and measurement.id == measurement.raw.id:
        summary += f", point of family {measurement.raw.family}"
    if measurement.raw.failed_verification:
        summary += ", swept after a failed verification"
    return summary


def _calibration_columns(info: CalibrationInfo) -> Columns:
    if info.refused:
        result = summaries.CALIBRATION_REFUSED
    else:
        result = summaries.CALIBRATION_USABLE + units.bands(info.usable_hz, BANDS_IN_SUMMARY)
    codes = dict.fromkeys(finding.code for finding in info.findings if finding.severity != "info")
    sections = [info.kit.name, result, ", ".join(codes)]
    summary = summaries.CALIBRATION_SEPARATOR.join(section for section in sections if section)
    return _station_columns(info) | {"kind": "calibration", "time": info.solved, "summary": summary}


def _family_columns(family: FamilyRecord) -> Columns:
    summary = f"{family.swept} sweep, {len(family.points)} of {family.planned} points"
    return {
        "id": family.id,
        "time": family.time,
        "kind": "family",
        "station": family.station,
        "serial": family.serial,
        "lot": family.lot,
        "operator": _operator(family.user, family.operator),
        "version": family.version,
        "calibration_id": family.calibration,
        "summary": summary if family.ending == Ending.COMPLETE else f"{summary}, {family.ending}",
    }


def _lot_columns(lot: LotRecord) -> Columns:
    return {
        "id": lot.id,
        "time": lot.time,
        "kind": "lot",
        "lot": lot.id,
        "operator": _operator(lot.user, lot.operator),
        "serial": lot.name,  # a lot has no serial of its own, and this column has an index
        "summary": f"{lot.plan.name}, {len(lot.serials)} serial(s)",
    }


def _part_columns(part: PartResult) -> Columns:
    return {
        "id": part.id,
        "time": part.time,
        "kind": "part",
        "lot": part.lot,
        "station": part.station,
        "serial": part.serial,
        "operator": part.operator,
        "summary": part.verdict,
    }


def _note_columns(note: LotNote) -> Columns:
    return {
        "id": note.id,
        "time": note.time,
        "kind": "note",
        "lot": note.lot,
        "station": note.station,
        "operator": _operator(note.user, note.operator),
        "summary": note.action,
    }


def _amendment_columns(amendment: Amendment) -> Columns:
    return {
        "id": amendment.id,
        "time": amendment.time,
        "kind": "amendment",
        "station": amendment.station,
        "serial": amendment.serial,
        "lot": amendment.lot,
        "operator": _operator(amendment.user, amendment.operator),
        "raw_id": amendment.target,
        "summary": f"{amendment_text.what(amendment)}: {amendment.reason}",
    }


def _audit_columns(audit: AuditRecord) -> Columns:
    return {
        "id": audit.id,
        "time": audit.time,
        "kind": "audit",
        "station": audit.station,
        "operator": _operator(audit.user, audit.operator),
        "summary": f"{audit.action}: {audit.detail}" if audit.detail else audit.action,
    }


def _acquisition_columns(raw: Acquisition) -> Columns:
    return _station_columns(raw) | {"time": raw.time, "serial": raw.serial, "lot": raw.lot}


def _station_columns(source: Acquisition | CalibrationInfo) -> Columns:
    """What everything that was swept at a station has."""
    return {
        "id": source.id,
        "station": source.station,
        "instrument": source.instrument,
        "version": source.version,
        "operator": _operator(source.user, source.operator),
        "start_hz": source.stimulus.start,
        "stop_hz": source.stimulus.stop,
        "points": source.stimulus.points,
    }


def _operator(user: str, operator: str) -> str:
    """Anyone can claim an operator's name, so the key's stands beside it."""
    if user and user != operator:
        return f"{operator} (key {user})".strip()
    return operator
