"""All that is known of a lot, and its statistics. Every output is a function of this one record."""

import bisect
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from trdlab.amendment_text import DISCREDITING
from trdlab.presentation import Presented, backend
from trdlab.production.grades import count as count_grades
from trdlab.production.grades import grade_of
from trdlab.production.spread import Capability
from trdlab_schemas.production import Figure, LotNote, LotRecord, Part, PartResult
from trdlab_schemas.records import Amendment

if TYPE_CHECKING:
    from pandas import DataFrame

VERDICTS = ("PASS", "FAIL", "ERROR", "ABORTED")


@dataclass(repr=False)
class Outcome(Presented):
    """All that is known of a lot so far. `Lot.wait` and `Lot.outcome` give it.

    Attributes:
        record: The lot as it was submitted, with its plan.
        results: Every attempt at every part, in order.
        notes: What else happened to the lot, such as verifications, in order.
        serials: Its keys are the lot's serials in order, tested or not.
        final: The last attempt at each part, by serial.
        suspect: The ids of the PASS and FAIL results that are in doubt. Where the plan asks for verifications, a
            result is in doubt unless a good one of its own calibration came last before it and first after it. In
            any other plan, it is in doubt if the first after it failed. So is any whose calibration is withdrawn, or
            whose measurement is void.
        awaiting: Those of `suspect` that the next verification of their calibration could still clear, each with
            the name of its station.
        parts: Those parts that have a wafer, a position or further columns, by serial.
        amendments: The notes, voids and withdrawals that bear on the lot, and any rejudging of it, by their ids.

    Example:
        >>> with trdlab.Lab() as lab:
        ...     outcome = lab.run("plan.toml", ["W1-1", "W1-2"]).wait()
        >>> failed = [serial for serial, result in outcome.final.items() if result.verdict == "FAIL"]
    """

    record: LotRecord
    results: list[PartResult] = field(default_factory=list, init=False)
    notes: list[LotNote] = field(default_factory=list, init=False)
    serials: dict[str, None] = field(init=False)
    final: dict[str, PartResult] = field(default_factory=dict, init=False)
    suspect: set[str] = field(default_factory=set, init=False)
    awaiting: dict[str, str] = field(default_factory=dict, init=False)
    parts: dict[str, Part] = field(init=False)
    amendments: dict[str, Amendment] = field(default_factory=dict, init=False)
    _amendments_to: dict[str, list[Amendment]] = field(default_factory=dict, init=False)  # by the target's id
    _results_from: dict[str, list[PartResult]] = field(default_factory=dict, init=False)  # by `_sources`
    _judged: set[str] = field(default_factory=set, init=False)  # the serials that have had a PASS or a FAIL
    _first_time_passes: int = field(default=0, init=False)
    _unverified: dict[str, list[PartResult]] = field(default_factory=dict, init=False)  # by station
    _unverified_counts: dict[str, Counter[str]] = field(default_factory=dict, init=False)  # by station and calibration
    _verifications_at: dict[str, list[LotNote]] = field(default_factory=dict, init=False)  # in order, by station
    # In order, by station and calibration.
    _verifications: dict[tuple[str, str], list[LotNote]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.serials = dict.fromkeys(self.record.serials)
        self.parts = {part.serial: part for part in self.record.parts}

    def __repr__(self) -> str:
        return f"<Outcome of lot {self.record.id}: {len(self.final)} of {len(self.serials)} parts tested>"

    def _facts(self) -> dict[str, Any]:
        return {
            "Lot": self.record.id,
            "Plan": self.record.plan.name,
            "Parts": len(self.serials),
            **self.counts,
            "Suspect": sum(result.id in self.suspect for result in self.final.values()),
            "Final yield": None if self.final_yield is None else f"{self.final_yield:.1%}",
        }

    def to_dataframe(self) -> "DataFrame":
        """A table with a row for each part's final result.

        Returns:
            The columns `serial`, `verdict`, `suspect`, `reason`, `station` and `time`, and one for each figure. A lot
            that has them adds `lot_name`, `wafer`, `x`, `y`, `grade` and the parts' further columns.

        Raises:
            InputError: pandas is not installed.
        """
        frame: DataFrame = backend("frames").of_outcome(self)
        return frame

    def add(self, item: PartResult | LotNote) -> None:
        """Take in the next thing that happened.

        Args:
            item: A result or a note. They must come in the order of their `seq`.
        """
        if isinstance(item, PartResult):
            self._add_result(item)
            self._heed_amendments(item)
        else:
            self._add_note(item)

    def amend(self, amendments: Iterable[Amendment]) -> None:
        """Take in amendments, in any order and any number of times.

        Args:
            amendments: Those that bear on no result so far, nor on the lot, are passed over.
        """
        for amendment in amendments:
            results = self._results_from.get(amendment.target, [])
            is_relevant = results or self.record.id in (amendment.target, amendment.new_lot)
            if is_relevant and amendment.id not in self.amendments:
                self.amendments[amendment.id] = amendment
                self._amendments_to.setdefault(amendment.target, []).append(amendment)
                for result in results:
                    self._heed_amendments(result)

    def amendments_of(self, result: PartResult) -> list[Amendment]:
        """Find what has been said of a result's measurements and calibration.

        Args:
            result: One of this lot's.

        Returns:
            Those amendments.
        """
        return [amendment for id in _sources(result) for amendment in self._amendments_to.get(id, ())]

    def _heed_amendments(self, result: PartResult) -> None:
        """No verification can clear a result whose sweep is void, or whose calibration is withdrawn."""
        if result.is_judged and any(x.change in DISCREDITING for x in self.amendments_of(result)):
            self._set_doubt(result, is_suspect=True, is_awaiting=False)

    def _set_doubt(self, result: PartResult, is_suspect: bool, is_awaiting: bool) -> None:
        """Nothing else changes `suspect` and `awaiting`."""
        if is_suspect:
            self.suspect.add(result.id)
        else:
            self.suspect.discard(result.id)
        if is_awaiting:
            self.awaiting[result.id] = result.station
        else:
            self.awaiting.pop(result.id, None)

    def _add_result(self, result: PartResult) -> None:
        for id in _sources(result):
            self._results_from.setdefault(id, []).append(result)
        self.results.append(result)
        self.final[result.serial] = result
        if not result.is_judged:
            return
        if result.serial not in self._judged:
            self._judged.add(result.serial)
            self._first_time_passes += result.verdict == "PASS"
        if self._lacks_good_start(result):
            self._set_doubt(result, is_suspect=True, is_awaiting=False)
        elif verification := self.verification_after(result):
            self._settle(result, verification)
        else:
            self._leave_unverified(result)
            if result.swept_at is not None:
                self._await(result)

    def _lacks_good_start(self, result: PartResult) -> bool:
        """Whether the plan wants a good verification before the sweep, and there was none."""
        if result.swept_at is None or not self.record.plan.verify_every:
            return False
        notes = self._verifications.get((result.station, result.calibration), [])
        before = bisect.bisect_left(notes, result.swept_at, key=lambda note: note.seq)
        return not before or notes[before - 1].action != "verified"

    def _leave_unverified(self, result: PartResult) -> None:
        self._unverified.setdefault(result.station, []).append(result)
        self._unverified_counts.setdefault(result.station, Counter())[result.calibration] += 1

    def _await(self, result: PartResult) -> None:
        if self.record.plan.verify_every:
            self._set_doubt(result, is_suspect=True, is_awaiting=True)

    def _settle(self, result: PartResult, verification: LotNote) -> None:
        self._set_doubt(result, is_suspect=verification.action != "verified", is_awaiting=False)

    def verification_after(self, result: PartResult) -> LotNote | None:
        """Find the verification that speaks for a result.

        Args:
            result: One of this lot's. A plan's own checks can make it come later than that verification.

        Returns:
            The first of its calibration that followed its sweep, or None if there is none yet.
        """
        if result.swept_at is None:
            return self._first_release_verification_after(result)
        notes = self._verifications.get((result.station, result.calibration), [])
        before = bisect.bisect_left(notes, result.swept_at, key=lambda note: note.seq)
        return notes[before] if before < len(notes) else None

    def _first_release_verification_after(self, result: PartResult) -> LotNote | None:
        """Its results have only their times to go by, and must read as they always have."""
        earliest = None
        for note in reversed(self._verifications_at.get(result.station, [])):
            if note.time <= result.time:
                break
            earliest = note
        return earliest

    def _add_note(self, note: LotNote) -> None:
        self.notes.append(note)
        self.serials |= dict.fromkeys(note.serials)
        self.parts |= {part.serial: part for part in note.parts}
        if not note.is_verification:
            return
        self._verifications.setdefault((note.station, note.calibration), []).append(note)
        self._verifications_at.setdefault(note.station, []).append(note)
        self._unverified_counts.pop(note.station, None)
        for result in self._unverified.pop(note.station, []):
            both_of_first_release = result.swept_at is None and not note.calibration
            if both_of_first_release or note.calibration == result.calibration:
                self._settle(result, note)
            else:
                self._leave_unverified(result)
                self._await(result)
            self._heed_amendments(result)

    def last_verification(self, station: str, calibration: str) -> LotNote | None:
        """Find the latest note of a calibration's verification.

        Args:
            station: The station's name.
            calibration: The calibration's id.

        Returns:
            That note, or None if the lot has none.
        """
        notes = self._verifications.get((station, calibration))
        return notes[-1] if notes else None

    def unverified_by_calibration(self, station: str) -> Counter[str]:
        """Count a station's PASS and FAIL results that no verification of their calibration has followed.

        Args:
            station: Its name.

        Returns:
            Their number, by the calibration's id.
        """
        return Counter(self._unverified_counts.get(station, ()))

    def unverified(self, station: str) -> int:
        """How many parts a station has judged that no verification of their calibration has followed.

        Args:
            station: Its name.

        Returns:
            The number of those PASS and FAIL results.
        """
        return len(self._unverified.get(station, ()))

    @property
    def counts(self) -> dict[str, int]:
        """How many final results have each verdict."""
        found = Counter[str](x.verdict for x in self.final.values())
        return {verdict: found[verdict] for verdict in VERDICTS}

    def with_figures(self, result: PartResult) -> PartResult:
        """Give a result whole. Only trdlab's own writers need this: a script's `Outcome` holds its results whole.

        Args:
            result: One of this lot's.

        Returns:
            The same result, with its figures.
        """
        return result

    def is_marginal(self, result: PartResult) -> bool:
        """Say whether a part passed with a figure inside its limit's margin.

        Args:
            result: One of this lot's.

        Returns:
            True if so.
        """
        return result.is_marginal

    def grade(self, result: PartResult) -> str:
        """Find the best of the plan's grades whose limits a part met.

        Args:
            result: One of this lot's.

        Returns:
            The grade's name. It is empty if the part did not pass, is suspect, or met none.
        """
        return "" if result.id in self.suspect else grade_of(self.record.plan, result)

    @property
    def grades(self) -> dict[str, int]:
        """How many final results have each of the plan's grades, best first. A suspect one has none."""
        return count_grades(self.record.plan, (x for x in self.final.values() if x.id not in self.suspect))

    @property
    def first_pass_yield(self) -> float | None:
        """The share, from 0 to 1, of parts whose first PASS or FAIL was a PASS. It is None until there is one."""
        return self._first_time_passes / len(self._judged) if self._judged else None

    @property
    def final_yield(self) -> float | None:
        """The share, from 0 to 1, of final PASS and FAIL results that are a PASS. It is None until there is one."""
        counts = self.counts
        judged = counts["PASS"] + counts["FAIL"]
        return counts["PASS"] / judged if judged else None

    def figures(self, station: str | None = None) -> dict[str, list[Figure]]:
        """The figures of the final PASS and FAIL results.

        Args:
            station: The name of the one station whose results are wanted. If it is None, all are.

        Returns:
            By each figure's name, that figure of every part.
        """
        found: dict[str, list[Figure]] = {}
        for result in self.final.values():
            if result.is_judged and station in (None, result.station):
                for figure in self.with_figures(result).figures:
                    found.setdefault(figure.name, []).append(figure)
        return found

    def pareto(self) -> list[tuple[str, int]]:
        """Why parts finally failed.

        Returns:
            The name of each figure that failed and how many parts failed it, most first.
        """
        failures = Counter[str]()
        for result in self.final.values():
            for figure in self.with_figures(result).figures if result.is_judged else ():
                failures[figure.name] += figure.outcome == "fail"  # all are counted, so that ties keep their order
        return (+failures).most_common()


def _sources(result: PartResult) -> list[str]:
    """The ids of the records that a result rests on."""
    return [*result.measurements.values(), *filter(None, [result.calibration])]


def cpk(figures: list[Figure]) -> float | None:
    """The mean distance inside the nearer limit, in units of three sample standard deviations."""
    capability = Capability()
    for figure in figures:
        capability.add(figure)
    return capability.cpk
