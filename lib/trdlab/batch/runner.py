"""Run a batch: workers make the results, and this process alone writes them, in order."""

import os
import stat
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from trdlab.batch.destination import Destination, Outcome, name_of
from trdlab.batch.job import Draft, Job, Task, Warned
from trdlab.files import disk

# A group of files is made by one worker and written at once. It has enough for them to share the wait for the disk,
# and so few that the workers end together and hold little in memory.
GROUP_FILES = 48
GROUP_BYTES = 2 * disk.MIB
# A worker must have this much to read, or starting it costs more than it saves. A copy of this process starts in the
# time of a few files, and a new interpreter in that of a few hundred.
BYTES_FOR_FORKED_WORKER = 1 * disk.MIB
BYTES_FOR_SPAWNED_WORKER = 12 * disk.MIB
KEPT_BYTES = 16 * GROUP_BYTES  # room for a group as sweeps, as results and as their pickle, and for the one before
MAX_WORKERS = 8  # a judgement: one process writes for them all, and cannot keep up with more

Sizes = Sequence[int | None]  # of each input, in bytes; None for what only this process can read


def run(
    job: Job,
    tasks: Sequence[Task],
    destination: Destination,
    processes: int | None,
    report: Callable[[Outcome, list[Warned]], None],
) -> None:
    """Do the `tasks`, in at most that many `processes`; None is one for each core.

    `report` is called for each in order, once its result is on the disk, with the warnings that no earlier one gave.
    """
    sizes = [_size(task.raw) for task in tasks]
    groups = list(_groups(tasks, sizes))
    seen: set[Warned] = set()
    _keep_freed_memory()
    with _drafting(job, groups, sizes, processes) as results:
        for drafts in results:
            for outcome in destination.write(drafts):
                new = [warned for warned in dict.fromkeys(_warnings_of(outcome)) if warned not in seen]
                seen.update(new)
                report(outcome, new)


def show(warned: Iterable[Warned]) -> None:
    """Show warnings that have passed the filters already."""
    for one in warned:
        warnings.showwarning(one.category(one.message), one.category, one.filename, one.lineno)


def _keep_freed_memory() -> None:
    """Spare each group the page faults of memory that the last one has just given back to the system.

    glibc keeps twice as much as the largest block that it has freed (see mallopt(3)), and forked workers inherit that.
    The block is never touched, so this costs nothing, there or elsewhere.
    """
    with suppress(MemoryError):
        bytes(KEPT_BYTES // 2)


def _warnings_of(outcome: Outcome) -> list[Warned]:
    draft = outcome.draft
    return draft.correcting.warned + (draft.rendering.warned if outcome.was_allowed else [])


def _size(raw: str) -> int | None:
    """None for a pipe or a stored id. A file that is merely missing has no size either, but anyone can say so."""
    try:
        status = os.stat(disk.split_package(Path(raw))[0] if disk.PACKAGE_MARK in raw else raw)  # noqa: PTH116 - quicker
    except (OSError, ValueError):
        return 0 if Path(raw).suffix else None  # an id has no extension
    is_own_descriptor = raw.startswith(("/dev/fd/", "/dev/stdin", "/proc/self/"))
    return status.st_size if stat.S_ISREG(status.st_mode) and not is_own_descriptor else None


def _groups(tasks: Sequence[Task], sizes: Sizes) -> Iterator[list[Task]]:
    """The tasks in order. A name that comes again starts a new group, since its fate depends on the first one's."""
    group: dict[str, Task] = {}
    held = 0
    for task, size in zip(tasks, sizes, strict=True):
        weight = GROUP_BYTES + 1 if size is None else size  # alone, since it may wait, or print as it is read
        if group and (len(group) == GROUP_FILES or held + weight > GROUP_BYTES or name_of(task) in group):
            yield list(group.values())
            group, held = {}, 0
        group[name_of(task)] = task
        held += weight
    if group:
        yield list(group.values())


def _drafting(
    job: Job, groups: list[list[Task]], sizes: Sizes, processes: int | None
) -> AbstractContextManager[Iterator[list[Draft]]]:
    """The drafts of each group: from workers if they would be quicker, and otherwise from this process."""
    if len(groups) > 1 and None not in sizes:
        from trdlab import parallel  # a small batch does without its imports

        bytes_for_worker = BYTES_FOR_FORKED_WORKER if parallel.can_fork() else BYTES_FOR_SPAWNED_WORKER
        worth_starting = sum(filter(None, sizes)) // bytes_for_worker
        workers = min(processes or min(parallel.cores(), MAX_WORKERS), len(groups), worth_starting)
        if workers > 1:
            return parallel.ordered_map(job.drafts, groups, workers)
    return nullcontext(map(job.drafts, groups))
