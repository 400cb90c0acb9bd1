"""How a `Lab` reads what is stored, and puts it right."""

from datetime import datetime

from trdlab import convert, errors
from trdlab.bus.client import Client
from trdlab.history import Entries
from trdlab.lab import amendments
from trdlab.lab.amendments import Withdrawal
from trdlab.lab.families import StoredFamily, fetch_family
from trdlab.lab.history_pages import entries
from trdlab.lab.power_sweep import PowerSweep, fetch_power_sweep
from trdlab.measurement import Measurement, raw_sweep
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import Sweep
from trdlab_schemas.envelope import new_id
from trdlab_schemas.records import Amendment, Kind
from trdlab_schemas.services import Derive, Fetch, History, Record


class RecordsMixin:
    """The methods of `Lab` that search, fetch and amend its records."""

    _bus: Client

    def history(
        self,
        *,
        station: str | None = None,
        serial: str | None = None,
        kind: Kind | None = "measurement",
        since: datetime | None = None,
        before: str | None = None,
        limit: int | None = 50,
        lot: str | None = None,
    ) -> Entries:
        """Search the stored records. A record must match every filter that is given.

        Args:
            station: A station's name.
            serial: A serial number. One that ends in * matches by its start.
            kind: "measurement", "verification", "calibration", "raw", "audit", "lot", "part", "note", "family"
                or "amendment";
                None for all.
            since: The earliest time. One with no time zone is local time.
            before: An entry's id, to get only older ones. Give the last id of one call to get the next page.
            limit: The most entries to return; None for all.
            lot: A lot's id, or the factory's name for it. A name that ends in * matches by its start.

        Returns:
            The entries, newest first.

        Raises:
            InputError: A filter is not valid, or no record has the id `before`.
            LabError: Storage does not answer.

        Example:
            >>> with trdlab.Lab() as lab:
            ...     ids = [entry.id for entry in lab.history(serial="A*", limit=10)]
        """
        since = since.astimezone() if since else None
        query = History(station=station, serial=serial, kind=kind, since=since, before=before, newer_kinds=True)
        query.lot_named = lot
        query.doubts = kind in (None, "part")
        return Entries(entries(self._bus, query, limit))

    def measurement(self, id: str) -> Measurement:
        """Fetch a stored measurement or verification.

        Args:
            id: The record's id, or enough of its start to be unique.

        Returns:
            The measurement, with its de-embedded and its raw sweep.

        Raises:
            InputError: No record has that id, or it is of another kind.
            LabError: Storage does not answer.
        """
        record = self._fetch(id).measurement
        if not record:
            raise errors.InputError(f"{id} is not a corrected measurement: see its kind in the history.")
        return Measurement.of(record)

    def family(self, id: str) -> StoredFamily:
        """Fetch a stored family, such as a bias sweep.

        Args:
            id: The family's id, or enough of its start to be unique.

        Returns:
            Its de-embedded sweeps, each with its `variables`. Its `notes` say if any point is missing.

        Raises:
            InputError: No record has that id, or it is of another kind.
            LabError: Storage does not answer.
        """
        return fetch_family(self._fetch, id)

    def power_sweep(self, id: str) -> PowerSweep:
        """Fetch a stored power sweep.

        Args:
            id: Its id, which the history lists as a family's, or enough of its start to be unique.

        Returns:
            Gain and phase against power, with P1dB where it was reached.

        Raises:
            InputError: No record has that id, it is of another kind, or the database lacks one of its points.
            LabError: Storage does not answer.
        """
        return fetch_power_sweep(self._fetch, id)

    def raw(self, id: str) -> Sweep:
        """Fetch the raw sweep of a measurement or of a standard.

        Args:
            id: The record's id, or enough of its start to be unique.

        Returns:
            The sweep as the analyzer gave it, with its id as its `name`.

        Raises:
            InputError: No record has that id, or it holds no raw sweep.
            LabError: Storage does not answer.
        """
        record = self._fetch(id)
        raw = record.measurement.raw if record.measurement else record.raw
        if not raw:
            raise errors.InputError(f"{id} holds no raw sweep: see its kind in the history.")
        return raw_sweep(raw, record.measurement.amendments if record.measurement else ())

    def calibration(self, id: str) -> Calibration:
        """Fetch a stored calibration, to use or to save on this machine.

        Args:
            id: The record's id, or enough of its start to be unique.

        Returns:
            The calibration, with its error terms and its raw standards.

        Raises:
            InputError: No record has that id, it is of another kind, or the calibration was refused.
            LabError: Storage does not answer.
        """
        return convert.stored_calibration(self._fetch(id), id)

    def _fetch(self, id: str) -> Record:
        return self._bus.call("storage", Fetch(id=id))

    def derive(
        self,
        id: str,
        *,
        length: float | None = None,
        calibration: str | None = None,
        keep: bool = False,
        force: bool = False,
    ) -> Measurement:
        """De-embed a stored raw sweep again, with another chip length or calibration. The old record never changes.

        Args:
            id: The id of a measurement or of a raw sweep.
            length: The chip's length, in metres. By default the measurement's, or 0 for a raw sweep.
            calibration: A calibration's id. By default the measurement's; a raw sweep needs one.
            keep: Store the result as a new record, with a new id. It names you, and the record that it is from.
            force: Accept a calibration of another station or analyzer. The result's notes and its files then say so.

        Returns:
            The new result.

        Raises:
            InputError: An id is unknown or of the wrong kind, or the calibration does not fit the sweep or the length.
            LabError: The lab does not answer, or `keep` is set and this key may only read.

        Example:
            >>> with trdlab.Lab() as lab:
            ...     newest = lab.history(limit=1)[0]
            ...     shorter = lab.derive(newest.id, length=1.4e-3)
        """
        request = Derive(id=id, length=length, calibration=calibration, keep=new_id() if keep else None, force=force)
        return Measurement.of(self._bus.call("calibration", request))

    def void(self, id: str, reason: str) -> Amendment:
        """Declare a measurement wrong, for good. It stays stored, says so, and a part's verdict from it is suspect.

        Args:
            id: The measurement's id, or enough of its start to be unique.
            reason: Why. It is kept with your name.

        Returns:
            The record that was added.

        Raises:
            InputError: No measurement has that id, or there is no reason.
            LabError: Storage does not answer, or this key may only read.
        """
        return amendments.amend(self._bus, "void", id, reason)

    def note(self, id: str, text: str) -> Amendment:
        """Add a note to a measurement, a verification, a calibration or a lot. No verdict changes.

        Args:
            id: The record's id, or enough of its start to be unique.
            text: The note. It is kept with your name.

        Returns:
            The record that was added.

        Raises:
            InputError: No such record has that id, or the note is empty.
            LabError: Storage does not answer, or this key may only read.
        """
        return amendments.amend(self._bus, "note", id, text)

    def withdraw(self, id: str, reason: str) -> Withdrawal:
        """Withdraw a calibration, for good. Its station stops using it, and every part judged with it is suspect.

        Args:
            id: The calibration's id, or enough of its start to be unique.
            reason: Why. It is kept with your name.

        Returns:
            The record that was added, and every measurement that the calibration corrected.

        Raises:
            InputError: No calibration has that id, or there is no reason.
            LabError: Storage does not answer, or this key may only read.
        """
        return amendments.withdraw(self._bus, id, reason)
