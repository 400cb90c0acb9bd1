"""What the database knows of a calibration's fitness."""

from collections.abc import Iterable, Iterator

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.lab.history_pages import entries
from trdlab_schemas.records import CalibrationInfo, Entry, MeasurementRecord
from trdlab_schemas.services import Fetch, History


def last_verification(bus: Client, info: CalibrationInfo) -> MeasurementRecord | None:
    """The stored verification of that calibration with the highest sequence number. It fetches every one.

    Those of the first release have no number. Their order is not known, so a failure among them counts as the last.
    """
    return max(_fetched(bus, info, _listed(bus, info)), key=_order, default=None)


def standing_failure(bus: Client, info: CalibrationInfo) -> MeasurementRecord | None:
    """What `last_verification` gives, if that failed.

    A large lot leaves thousands that passed. Those are fetched only until one is found to follow the last failure.
    """
    listed = _listed(bus, info)
    failures = _fetched(bus, info, (entry for entry in listed if entry.outcome == "failed"))
    failure = max(failures, key=_order, default=None)
    if not failure:
        return None
    passes = _fetched(bus, info, (entry for entry in listed if entry.outcome != "failed"))
    return None if any(_order(record) > _order(failure) for record in passes) else failure


def _order(record: MeasurementRecord) -> tuple[int, bool]:
    return record.raw.sequence, not (record.verification and record.verification.passed)


def _listed(bus: Client, info: CalibrationInfo) -> list[Entry]:
    """Newest first, by clocks that may be wrong. Some may be of the station's other calibrations."""
    try:
        return list(entries(bus, History(station=info.station, kind="verification", calibration=info.id)))
    except errors.InputError:  # the storage agent is too old to search by calibration
        return list(entries(bus, History(station=info.station, kind="verification")))


def _fetched(bus: Client, info: CalibrationInfo, listed: Iterable[Entry]) -> Iterator[MeasurementRecord]:
    records = (bus.call("storage", Fetch(id=entry.id)).measurement for entry in listed)
    return (record for record in records if record and record.calibration == info.id)
