"""A lot's verifications at one station: those that it runs, and those that others ran."""

import time

from trdlab_agents.sequencer import readiness
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.lot_storage import LotStorage
from trdlab_agents.sequencer.station_link import StationLink, Unfit
from trdlab_schemas.production import Activity, Tally
from trdlab_schemas.station import StationState, Verify

MAX_TRIES = 3  # at a verification that ends in an error, before the lot may end without it
PATIENCE = 30.0  # seconds for which a lot's end waits for an unfit station: longer than an agent takes to restart


class Verifier:
    """Keeps the lot's notes of verifications, and knows when the station owes it one."""

    def __init__(self, lot: Lot, link: StationLink, storage: LotStorage) -> None:
        self._lot = lot
        self._link = link
        self._storage = storage
        self._active: str | None = None  # the id of the station's calibration, once it has been seen
        self._tries = 0
        self._unfit_since: float | None = None

    @property
    def unverified(self) -> int:
        """How many parts await a verification that the station could give: only its active calibration has any."""
        by_calibration = self._lot.unverified(self._link.name)
        return by_calibration.total() if self._active is None else by_calibration[self._active]

    @property
    def is_owed(self) -> bool:
        """Whether parts await a verification here, and it is still worth trying."""
        return bool(self._lot.plan.verify_every and self.unverified and self._tries < MAX_TRIES)

    @property
    def holds_lot_up(self) -> bool:
        """Whether the lot must not end yet, for want of a verification here."""
        return self.is_owed and not self.is_out_of_patience

    @property
    def is_out_of_patience(self) -> bool:
        """Whether the station has been unfit for so long that the lot may end without it."""
        return self._unfit_since is not None and time.monotonic() > self._unfit_since + PATIENCE

    def note_unfit(self) -> None:
        if self._unfit_since is None:
            self._unfit_since = time.monotonic()

    def note_fit(self) -> None:
        self._unfit_since = None

    def look(self, state: StationState, leased: bool) -> None:
        """Record what others' verifications say of the parts that await one. Nobody else verifies while `leased`."""
        if not leased:
            for calibration in self._lot.unverified(self._link.name):
                self._note_others(calibration, self._tally(calibration))
        self._active = state.calibration.id if state.calibration else ""
        if readiness.failed_verification(state) and self.unverified:
            self._note(False, self._active, self._tally(self._active))

    def verify(self) -> str:
        """Run one, and give the id of the calibration that passed it. Raises `Unfit` if it failed."""
        self._link.report(Activity.VERIFYING, "verifying")
        self._tries += 1
        measured = self._link.command(Verify(prompt=True))
        passed = measured.verification is not None and measured.verification.passed
        tally = self._tally(measured.calibration)
        if tally and self._lot.unverified(self._link.name)[measured.calibration]:
            # One that was still on the station's disk at the last look is stored by now, ahead of ours.
            self._note_others(measured.calibration, Tally(tally.passed - passed, tally.failed - (not passed)))
        self._note(passed, measured.calibration, tally)
        self._tries = 0
        if not passed:
            raise Unfit(readiness.VERIFICATION_FAILED)
        return measured.calibration

    def _tally(self, calibration: str) -> Tally | None:
        """None where storage is too old to count, as it is to give a fence."""
        return self._storage.tally(self._link.name, calibration) if self._lot.fence else None

    def _note_others(self, calibration: str, tally: Tally | None) -> None:
        """Whatever has been counted since the lot's last note came after its parts, which followed under one lease.

        The order among those is not known, so one that failed outweighs any that passed.
        """
        last = self._lot.outcome.last_verification(self._link.name, calibration)
        if not tally or not last or not last.tally:
            return
        if tally.failed > last.tally.failed:
            self._note(False, calibration, tally)
        elif tally.passed > last.tally.passed:
            self._note(True, calibration, tally)

    def _note(self, passed: bool, calibration: str, tally: Tally | None) -> None:
        self._lot.note_verification(self._link.name, calibration, passed, tally)
