"""A probed lot's wafers at one station: having each loaded, and keeping the prober's map up to date."""

import time

from trdlab import errors
from trdlab.production.bins import bin_of
from trdlab_agents.sequencer.lot import Lot
from trdlab_agents.sequencer.station_link import StationLink, Unfit
from trdlab_schemas.probing import MAX_BINS, DieBin, LoadWafer, WriteBins
from trdlab_schemas.production import Activity, PartResult
from trdlab_schemas.station import Die, LoadedWafer, StationState

TRUST_SECONDS = 300.0  # with no die probed, after which somebody may have changed the wafer, so it is asked for again
CHECKS_PAUSE = 0.5  # seconds between looks at whether the plan's own checks have come; a result ends the wait at once


class WaferHandling:
    """In a lot that is not probed, it does nothing.

    Attributes:
        wafer: The one that the station has begun and not finished, or None.
        has_looked: Whether the station has said which that is.
    """

    def __init__(self, lot: Lot, link: StationLink) -> None:
        self.wafer: str | None = None
        self.has_looked = not lot.record.probed
        self._lot = lot
        self._link = link
        self._trusted_until = 0.0  # so that each run of the lot begins by asking
        self._written: dict[str, int] = {}  # the bins in the prober's map, by serial
        self._changes_written = 0  # how many of the wafer's `changed_dies` the map shows

    def look(self, state: StationState) -> None:
        """Take up a wafer that an earlier run left unfinished. Raises `Unfit` if the station has no prober."""
        lot = self._lot
        if not lot.record.probed:
            return
        loaded = state.prober.wafer if state.prober else None
        if not self.has_looked:
            self.has_looked = True
            with lot.changed:
                if loaded and loaded.lot == lot.record.id and lot.wafers.claim(loaded.name, self._link.name):
                    self.wafer = loaded.name
        if not state.prober:
            raise Unfit("the lot is probed, and it has no prober")
        if self.wafer is not None and loaded != LoadedWafer(lot.record.id, self.wafer):
            self.distrust()

    def distrust(self) -> None:
        """Have the wafer asked for again before the prober is next used."""
        self._trusted_until = 0.0

    def is_other(self, serial: str) -> bool:
        """Whether another wafer must be loaded for this die."""
        return self._lot.record.probed and self._lot.outcome.parts[serial].wafer != self.wafer

    def begin(self, serial: str) -> None:
        """Have this die's wafer loaded, unless another station has just taken it."""
        lot = self._lot
        wafer = lot.outcome.parts[serial].wafer
        with lot.changed:
            if not lot.wafers.claim(wafer, self._link.name):
                return
        try:
            self._load(wafer)
        except errors.Error:
            with lot.changed:
                lot.wafers.give_back(self._link.name)
            raise
        self.wafer = wafer

    def confirm(self) -> bool:
        """Ask for the present wafer again if it is in doubt, and say whether it was."""
        if self.wafer is None:
            return False
        is_in_doubt = time.monotonic() > self._trusted_until
        if is_in_doubt:
            self._load(self.wafer)
        return is_in_doubt

    def _load(self, wafer: str) -> None:
        self._link.report(Activity.TESTING, f"loading wafer {wafer}".strip())
        self._link.command(LoadWafer(lot=self._lot.record.id, wafer=wafer))
        self._trusted_until = time.monotonic() + TRUST_SECONDS
        if wafer != self.wafer:
            self._written = {}
            self._changes_written = 0

    def die(self, result: PartResult, stay: bool) -> Die | None:
        """What `Measure` needs to probe this part, or None if the lot is not probed."""
        part = result.part
        if not self._lot.record.probed or not part or not part.position:
            return None
        return Die(part.wafer, *part.position, stay)

    def note_probed(self) -> None:
        self._trusted_until = time.monotonic() + TRUST_SECONDS

    def write_bins(self) -> None:
        """Bring the map up to date. A pass is in the bin for suspects until a good verification has followed it."""
        if self.wafer is None:
            return
        with self._lot.changed:
            changed = self._lot.outcome.changed_dies[self.wafer][self._changes_written :]
            due = self._bins_due(changed)
        while due:
            self.confirm()
            batch, due = due[:MAX_BINS], due[MAX_BINS:]
            self._send([die for _, die in batch])
            self._written |= {serial: die.bin for serial, die in batch}
        self._changes_written += len(changed)

    def _bins_due(self, serials: list[str]) -> list[tuple[str, DieBin]]:
        outcome = self._lot.outcome
        due = []
        for serial in dict.fromkeys(serials):
            result = outcome.final[serial]
            number = bin_of(outcome, result).number
            if result.part and result.part.position and self._written.get(serial) != number:
                due.append((serial, DieBin(*result.part.position, number, may_be_absent=not result.is_judged)))
        return due

    def _send(self, bins: list[DieBin], last: bool = False) -> None:
        assert self.wafer is not None
        self._link.command(WriteBins(lot=self._lot.record.id, wafer=self.wafer, bins=bins, last=last))

    def await_checks(self) -> None:
        """Wait for the verdicts of this station's dies: their bins, and any retest, need the wafer."""
        lot = self._lot
        with lot.changed:
            while self.wafer is not None and any(x.station == self._link.name for x in lot.unjudged.values()):
                if lot.halt.is_set():
                    raise errors.Cancelled("The lot has stopped.")
                lot.changed.wait(CHECKS_PAUSE)

    def finish(self) -> None:
        """Write the last bins, and leave the wafer to the operator."""
        if self.wafer is None:
            return
        self.confirm()
        self.write_bins()
        self._send([], last=True)
        self.wafer = None
