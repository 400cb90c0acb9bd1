"""The outcome of a lot of any size: a small summary of each result, the rest packed away, and running counts."""

import sys
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, SupportsBytes

import msgspec
from msgspec.structs import replace

from trdlab.production.grades import grade_of
from trdlab.production.outcome import VERDICTS, Outcome
from trdlab_schemas.lots import Figure, LotNote, LotRecord, PartResult
from trdlab_schemas.plans import PlanSpec

COMPRESSION = 1  # zlib's quickest: what repeats is the names of fields, and it finds those

# These bytes never leave the process, so they need none of the codec's guards. The hook takes numpy's numbers.
_encode = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item()).encode
_decode = msgspec.msgpack.Decoder(PartResult).decode


class _PackedAway(list[Figure]):
    """Stands for a summary's figures, so that nothing takes it for a result that has none."""

    def _refuse(self, *_: Any) -> NoReturn:
        raise TypeError("This is only the summary of a result: Outcome.with_figures gives its figures.")

    __iter__ = __len__ = __getitem__ = _refuse


_PACKED_AWAY = _PackedAway()


class PackedResult(NamedTuple):
    """A result, and the little that is asked of its figures often."""

    summary: PartResult  # with no figures
    grade: str  # that it has unless it is suspect
    is_marginal: bool
    data: SupportsBytes


PackedItem = PackedResult | LotNote


def pack(plan: PlanSpec, item: PartResult | LotNote, keep: Callable[[bytes], SupportsBytes] = bytes) -> PackedItem:
    """A note is small, and stays as it is. `keep` may put a result's bytes somewhere other than in memory."""
    if isinstance(item, LotNote):
        return item
    summary = replace(
        item,
        figures=_PACKED_AWAY,
        lot=sys.intern(item.lot),
        calibration=sys.intern(item.calibration),
        station=sys.intern(item.station),
        plan_version=sys.intern(item.plan_version),
        operator=sys.intern(item.operator),
    )
    return PackedResult(
        summary, grade_of(plan, item), item.is_marginal, keep(zlib.compress(_encode(item), COMPRESSION))
    )


def unpack(item: PackedItem) -> PartResult | LotNote:
    """What `pack` was given."""
    return _whole(item) if isinstance(item, PackedResult) else item


def _whole(result: PackedResult) -> PartResult:
    return _decode(zlib.decompress(bytes(result.data)))


def summary_of(item: PackedItem) -> PartResult | LotNote:
    """All of it but a result's figures."""
    return item.summary if isinstance(item, PackedResult) else item


class CompactOutcome(Outcome):
    """Its `results` and `final` are summaries. Adding an item, and reading its counts, take no longer as it grows.

    Attributes:
        final_suspect: How many final results are suspect.
        final_awaiting: How many of those a verification could still clear.
        awaiting_at: By station, how many results await its verification.
        last_at: By station, its last attempt.
        is_closed: Whether a note has closed the lot.
        changed_dies: By wafer, a serial for each time that a die's final result, or the doubt about it, has changed.
    """

    def __init__(self, record: LotRecord, keep: Callable[[bytes], SupportsBytes] = bytes) -> None:
        """`keep` is as for `pack`."""
        super().__init__(record)
        self.final_suspect = 0
        self.final_awaiting = 0
        self.awaiting_at = Counter[str]()
        self.last_at: dict[str, PartResult] = {}
        self.is_closed = False
        self.changed_dies = defaultdict[str, list[str]](list)
        self._keep = keep
        self._packed: dict[str, PackedResult] = {}  # by id
        self._verdicts = Counter[str]()
        self._grades = Counter[str]()

    def add(self, item: PartResult | LotNote) -> None:
        self.add_packed(pack(self.record.plan, item, self._keep))

    def add_packed(self, item: PackedItem) -> None:
        """As `add`, for an item that was packed with this lot's plan."""
        if isinstance(item, PackedResult):
            result = item.summary
            self._packed[result.id] = item
            self.last_at[result.station] = result
            if earlier := self.final.get(result.serial):
                self._count_final(earlier, -1)
            self._count_final(result, +1)
        elif item.action == "closed":
            self.is_closed = True
        super().add(summary_of(item))

    def _set_doubt(self, result: PartResult, is_suspect: bool, is_awaiting: bool) -> None:
        is_final = self.final[result.serial] is result
        if is_final:
            self._count_final(result, -1)
        self.awaiting_at[result.station] += is_awaiting - (result.id in self.awaiting)
        super()._set_doubt(result, is_suspect, is_awaiting)
        if is_final:
            self._count_final(result, +1)

    def _count_final(self, result: PartResult, step: int) -> None:
        self._verdicts[result.verdict] += step
        self._grades[self.grade(result)] += step
        self.final_suspect += step * (result.id in self.suspect)
        self.final_awaiting += step * (result.id in self.awaiting)
        if step > 0 and result.part and result.part.position:
            self.changed_dies[result.part.wafer].append(result.serial)

    def with_figures(self, result: PartResult) -> PartResult:
        return _whole(self._packed[result.id]) if result.figures is _PACKED_AWAY else result

    def is_marginal(self, result: PartResult) -> bool:
        return self._packed[result.id].is_marginal

    def grade(self, result: PartResult) -> str:
        return "" if result.id in self.suspect else self._packed[result.id].grade

    @property
    def counts(self) -> dict[str, int]:
        return {verdict: self._verdicts[verdict] for verdict in VERDICTS}

    @property
    def grades(self) -> dict[str, int]:
        return {grade: self._grades[grade] for grade in self.record.plan.grades}
