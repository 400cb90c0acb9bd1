"""Where the results of a batch go, and what they may not replace."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from trdlab.batch.job import Draft, Task
from trdlab.errors import InputError
from trdlab.files import disk, overwriting
from trdlab.files.group_write import write_together


@dataclass
class Outcome:
    """What became of one input."""

    draft: Draft
    error: InputError | None = None
    was_allowed: bool = False  # whether it got past the checks of its output

    @property
    def failure(self) -> str:
        """The error, with the name of the input. An error in reading names the file itself; a later one does not."""
        return f"{self.draft.task.raw}: {self.error}" if self.draft.was_read else str(self.error)


@dataclass
class Destination:
    """The file or folder that takes the results. It replaces neither an input nor an earlier result."""

    target: Path
    is_folder: bool
    suffix: str
    inputs: disk.Inputs
    written: dict[str, str] = field(default_factory=dict)  # the paths, by `name_of` their tasks

    def tasks(self, raws: Iterable[Path]) -> list[Task]:
        """Each of the files `raws`, with where its result goes."""
        if not self.is_folder:
            return [Task(str(raw), str(self.target)) for raw in raws]
        folder = str(self.target / "_").removesuffix("_")  # as a path in it starts; a `Path` for each would be slow
        return [Task(str(raw), f"{folder}{disk.stem(raw)}.{self.suffix}") for raw in raws]

    def check_no_sweep_is_lost(self, tasks: Iterable[Task], advice: str = overwriting.FLAG_ADVICE) -> None:
        """Look at every output before any is written. One that is an input is refused in its turn."""
        for task in tasks:
            if os.path.isfile(task.output) and task.output not in self.inputs:  # noqa: PTH113 - quicker
                overwriting.check(task.output, advice=advice)

    def write(self, drafts: Sequence[Draft]) -> list[Outcome]:
        """Write those of the `drafts` that are whole and allowed. No two may have the same `name_of`."""
        outcomes = [self._checked(draft) for draft in drafts]
        ready = [outcome for outcome in outcomes if not outcome.error]
        errors = write_together([(outcome.draft.task.output, outcome.draft.content) for outcome in ready])
        for outcome, error in zip(ready, errors, strict=True):
            outcome.error = error
            if not error:
                self.written[name_of(outcome.draft.task)] = outcome.draft.task.output
        return outcomes

    def _checked(self, draft: Draft) -> Outcome:
        if draft.correcting.error:
            return Outcome(draft, draft.correcting.error)
        try:
            if self.is_folder and not self.written:
                disk.make_folder(self.target)
            if name_of(draft.task) in self.written:
                raise InputError(f"Another input has become {draft.task.output} already: rename one of them.")
            self.inputs.protect(draft.task.output)
        except InputError as error:
            return Outcome(draft, error)
        return Outcome(draft, draft.rendering.error, was_allowed=True)


def name_of(task: Task) -> str:
    """Its output in lower case, as some file systems compare names."""
    return task.output.lower()
