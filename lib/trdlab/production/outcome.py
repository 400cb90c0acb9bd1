"""All that is known of a lot, and its statistics. Every output is a function of this one record."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass, field

from trdlab_schemas.production import Figure, LotNote, LotRecord, PartResult

VERDICTS = ("PASS", "FAIL", "ERROR", "ABORTED")
CPK_SIGMAS = 3  # by the definition of Cpk


@dataclass
class Outcome:
    """All that is known of a lot so far. `Lot.wait` and `Lot.outcome` give it.

    Attributes:
        record: The lot as it was submitted, with its plan.
        results: Every attempt at every part, in order.
        notes: What else happened to the lot, such as verifications, in order.
        serials: Its keys are the lot's serials in order, tested or not.
        final: The last attempt at each part, by serial.
        suspect: The ids of the results that a failed verification followed.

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
    _passed_first_time: dict[str, bool] = field(default_factory=dict, init=False)  # by serial
    _unverified: dict[str, list[str]] = field(default_factory=dict, init=False)  # ids of results, by station

    def __post_init__(self) -> None:
        self.serials = dict.fromkeys(self.record.serials)

    def add(self, item: PartResult | LotNote) -> None:
        """Take in the next thing that happened.

        Args:
            item: A result or a note. They must come in the order of their `seq`.
        """
        if isinstance(item, PartResult):
            self._add_result(item)
        else:
            self._add_note(item)

    def _add_result(self, result: PartResult) -> None:
        self.results.append(result)
        self.final[result.serial] = result
        if not result.is_judged:
            return
        self._passed_first_time.setdefault(result.serial, result.verdict == "PASS")
        verification = self._verification_after(result)
        if verification is None:
            self._unverified.setdefault(result.station, []).append(result.id)
        elif verification.action == "verification failed":
            self.suspect.add(result.id)

    def _verification_after(self, result: PartResult) -> LotNote | None:
        """The first that followed its sweep. A plan's own checks can make the result come later than that."""
        earliest = None
        for note in reversed(self.notes):
            if note.is_verification and note.station == result.station:
                if note.time <= result.time:
                    break
                earliest = note
        return earliest

    def _add_note(self, note: LotNote) -> None:
        self.notes.append(note)
        self.serials |= dict.fromkeys(note.serials)
        if note.is_verification:
            since_last = self._unverified.pop(note.station, [])
            if note.action == "verification failed":
                self.suspect.update(since_last)

    def unverified(self, station: str) -> int:
        """How many parts a station has judged since its last verification.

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

    @property
    def first_pass_yield(self) -> float | None:
        """The share, from 0 to 1, of parts whose first PASS or FAIL was a PASS. It is None until there is one."""
        if not self._passed_first_time:
            return None
        return sum(self._passed_first_time.values()) / len(self._passed_first_time)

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
                for figure in result.figures:
                    found.setdefault(figure.name, []).append(figure)
        return found

    def pareto(self) -> list[tuple[str, int]]:
        """Why parts finally failed.

        Returns:
            The name of each figure that failed and how many parts failed it, most first.
        """
        failures = Counter[str]()
        for figures in self.figures().values():
            failures.update(x.name for x in figures if x.outcome == "fail")
        return failures.most_common()


def cpk(figures: list[Figure]) -> float | None:
    """The mean distance inside the nearer limit, in units of three sample standard deviations."""
    finite = [x for x in figures if math.isfinite(x.value)]
    above_low = [x.value - x.low for x in finite if x.low is not None]
    below_high = [x.high - x.value for x in finite if x.high is not None]
    indices = []
    for distances in (above_low, below_high):
        has_spread = len(set(distances)) > 1
        if has_spread:
            indices.append(statistics.fmean(distances) / (CPK_SIGMAS * statistics.stdev(distances)))
    return min(indices, default=None)
