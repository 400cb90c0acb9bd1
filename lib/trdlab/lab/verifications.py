"""What the database knows of a calibration's fitness."""

from trdlab import errors
from trdlab.bus.client import Client
from trdlab.lab.history_pages import entries
from trdlab_schemas.records import CalibrationInfo, MeasurementRecord
from trdlab_schemas.services import Fetch, History


def last_verification(bus: Client, info: CalibrationInfo) -> MeasurementRecord | None:
    """The stored verification of that calibration with the highest sequence number.

    Those of the first release have no number. Their order is not known, so a failure among them counts as the last.
    """

    def order(record: MeasurementRecord) -> tuple[int, bool]:
        return record.raw.sequence, not (record.verification and record.verification.passed)

    try:
        found = list(entries(bus, History(station=info.station, kind="verification", calibration=info.id)))
    except errors.InputError:  # the storage agent is too old to search by calibration
        found = list(entries(bus, History(station=info.station, kind="verification")))
    records = (bus.call("storage", Fetch(id=entry.id)).measurement for entry in found)
    return max((record for record in records if record and record.calibration == info.id), key=order, default=None)
