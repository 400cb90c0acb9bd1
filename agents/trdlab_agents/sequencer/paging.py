"""Keeps every message about a lot within the size that the bus carries."""

from collections.abc import Iterable
from itertools import islice
from typing import TypeVar

from trdlab.errors import InputError
from trdlab_schemas import codec
from trdlab_schemas.envelope import MAX_MESSAGE
from trdlab_schemas.production import LotRecord, PlanSpec

T = TypeVar("T")

PAGE_ITEMS = 1000  # results and notes in one reply
PAGE_BYTES = 2 * 2**20  # so that a slow link brings a page well within a client's patience
MAX_RESULT_BYTES = MAX_MESSAGE // 4  # a page may hold the plan, one result, and one that awaits its checks
MAX_RECORD_BYTES = MAX_MESSAGE // 2  # the rest of that first page
FIGURE_BYTES = 150  # what a packed figure takes at most, beside the names of its limit and its bias point


def page_of(items: Iterable[T]) -> list[T]:
    """As many of the first `items` as make one page, and at least one."""
    page: list[T] = []
    size = 0
    for item in islice(items, PAGE_ITEMS):
        size += len(codec.pack(item))
        if page and size > PAGE_BYTES:
            break
        page.append(item)
    return page


def check_record_size(record: LotRecord) -> None:
    """Raise `InputError` if the parts' further columns make the lot's record too large to read again."""
    if record.parts and (size := len(codec.pack(record))) > MAX_RECORD_BYTES:
        raise InputError(
            f"The list of parts takes {size / 2**20:.0f} MiB, and {MAX_RECORD_BYTES // 2**20} MiB is the most: "
            "leave out some of its columns, or split the lot."
        )


def check_result_size(plan: PlanSpec) -> None:
    """Raise `InputError` if the result of one part could be too large to store and read."""
    size = 0
    for limit in plan.limits:
        sides = 2 if limit.record_only else (limit.min is not None) + (limit.max is not None)
        grades = sum(len(grade.encode()) + 2 for grade in limit.grade)  # each after its length
        for bias in filter(limit.holds_at, plan.bias or [""]):
            names = len(f"{limit.name}{bias}".encode())
            size += sides * (FIGURE_BYTES + 2 * names + grades)  # each is in the figure's own name too
    if size > MAX_RESULT_BYTES:
        raise InputError(
            f"One part's result could take {size / 2**20:.0f} MiB, and {MAX_RESULT_BYTES // 2**20} MiB is the most: "
            "split the plan's limits or bias points between several plans."
        )
