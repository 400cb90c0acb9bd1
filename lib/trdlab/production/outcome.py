"""All that is known of a lot, and its statistics. Every output is a function of this one record."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile

from trdlab_schemas.production import Figure, LotNote, LotRecord, PartResult

VERDICTS = ("PASS", "FAIL", "ERROR", "ABORTED")


@dataclass
class Outcome:
    record: LotRecord
    results: list[PartResult] = field(default_factory=list, init=False)  # every attempt, in order
    notes: list[LotNote] = field(default_factory=list, init=False)
    serials: dict[str, None] = field(init=False)  # in the lot's order, tested or not
    final: dict[str, PartResult] = field(default_factory=dict, init=False)  # the last attempt, by serial
    suspect: set[str] = field(default_factory=set, init=False)  # ids of results that a failed verification followed
    _first: dict[str, bool] = field(default_factory=dict, init=False)
    _unverified: dict[str, list[str]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.serials = dict.fromkeys(self.record.serials)

    def add(self, item: PartResult | LotNote) -> None:
        """In the order of `seq`."""
        if isinstance(item, PartResult):
            self.results.append(item)
            self.final[item.serial] = item
            if item.verdict in ("PASS", "FAIL"):
                self._first.setdefault(item.serial, item.verdict == "PASS")
                # A part can be judged after the verification that followed its sweep.
                later = (x for x in reversed(self.notes) if x.station == item.station and x.action.startswith("verif"))
                after = [x.action for x in takewhile(lambda x: x.time > item.time, later)]
                if not after:
                    self._unverified.setdefault(item.station, []).append(item.id)
                elif after[-1] != "verified":
                    self.suspect.add(item.id)
            return
        self.notes.append(item)
        self.serials |= dict.fromkeys(item.serials)
        if item.action.startswith("verif"):
            since = self._unverified.pop(item.station, [])
            self.suspect.update(since if item.action != "verified" else ())

    def unverified(self, station: str) -> int:
        """How many parts the station has judged since its last verification."""
        return len(self._unverified.get(station, ()))

    @property
    def counts(self) -> dict[str, int]:
        found = Counter[str](x.verdict for x in self.final.values())
        return {verdict: found[verdict] for verdict in VERDICTS}

    @property
    def first_pass_yield(self) -> float | None:
        """Of each part's first PASS or FAIL: an ERROR says nothing about the part."""
        return sum(self._first.values()) / len(self._first) if self._first else None

    @property
    def final_yield(self) -> float | None:
        """Of the parts whose last attempt is a PASS or a FAIL."""
        counts = self.counts
        return counts["PASS"] / (counts["PASS"] + counts["FAIL"]) if counts["PASS"] + counts["FAIL"] else None

    def figures(self, station: str | None = None) -> dict[str, list[Figure]]:
        """Of the final results, by name."""
        found: dict[str, list[Figure]] = {}
        for result in self.final.values():
            if result.verdict in ("PASS", "FAIL") and station in (None, result.station):
                for figure in result.figures:
                    found.setdefault(figure.name, []).append(figure)
        return found

    def pareto(self) -> list[tuple[str, int]]:
        """How many parts finally fail each figure, most first."""
        return Counter(x.name for some in self.figures().values() for x in some if x.outcome == "fail").most_common()


def cpk(figures: list[Figure]) -> float | None:
    """The mean distance inside the nearer limit, in units of three sample standard deviations."""
    sides = (
        [x.value - x.low for x in figures if x.low is not None and math.isfinite(x.value)],
        [x.high - x.value for x in figures if x.high is not None and math.isfinite(x.value)],
    )
    return min((statistics.fmean(x) / (3 * statistics.stdev(x)) for x in sides if len(set(x)) > 1), default=None)
