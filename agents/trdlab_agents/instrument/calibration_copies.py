"""A station's own copy of the records that its measurements refer to, for a database that has lost them."""

import contextlib
import threading
from collections.abc import Sequence

from trdlab import errors
from trdlab.bus import client
from trdlab_agents.instrument.spool import Spool
from trdlab_agents.instrument.spool_uploader import SpoolUploader
from trdlab_schemas.records import Acquisition, CalibrationInfo, MeasurementRecord
from trdlab_schemas.services import Fetch, Record, Store

KEPT_CALIBRATIONS = 2  # the active one, and the one before it, whose sweeps may still wait in the spool

_KEPT_KEY = "copies"  # in the spool's state: the ids of the calibrations that have a copy, oldest first


class Copies:
    """Keeps a calibration, its standards and its last verification in the spool. For any thread."""

    def __init__(self, bus: client.Client, spool: Spool, uploader: SpoolUploader) -> None:
        self._bus = bus
        self._spool = spool
        self._uploader = uploader
        self._lock = threading.Lock()
        self._kept = spool.state(_KEPT_KEY, list[str]) or []

    def keep(self, info: CalibrationInfo, at_hand: Sequence[Acquisition] = ()) -> None:
        """Copy a calibration from the database, with those of its standards that are not `at_hand`."""
        if self._kept[-1:] == [info.id]:
            return
        calibration = self._bus.call("storage", Fetch(id=info.id))
        records = [Record(raw=raw) for raw in at_hand]
        wanted = {id for ids in info.standards.values() for id in ids}
        for id in wanted - {raw.id for raw in at_hand}:
            with contextlib.suppress(errors.NotFound):  # the calibration's own record holds their data too
                records.append(self._bus.call("storage", Fetch(id=id)))
        with self._lock:
            ids = [*(id for id in self._kept if id != info.id), info.id]
            dropped = [key(id) for id in ids[:-KEPT_CALIBRATIONS] for key in (_records_key, _verification_key)]
            kept = ids[-KEPT_CALIBRATIONS:]
            state = {_records_key(info.id): [*records, calibration], _KEPT_KEY: kept}
            self._spool.write(state=dict.fromkeys(dropped) | state)
            self._kept = kept

    def keep_verification(self, record: MeasurementRecord) -> None:
        self._spool.write(state={_verification_key(record.calibration): Record(measurement=record)})

    def store_again(self, calibration: str) -> None:
        """Store whatever there is a copy of. What others refer to goes first."""
        records = self._spool.state(_records_key(calibration), list[Record])
        if not records:
            return
        if verification := self._spool.state(_verification_key(calibration), Record):
            records.append(verification)
        for record in records:
            self._bus.call("storage", Store(record=record))
        self._uploader.audit("calibration stored again", f"{calibration}, since the database lacked it")


def _records_key(calibration: str) -> str:
    return f"copy {calibration}"


def _verification_key(calibration: str) -> str:
    return f"copy of verification {calibration}"
