"""One file of a batch, from its name to the bytes of its result. Nothing here writes, so a worker may do it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from trdlab import units
from trdlab.errors import InputError
from trdlab.files import formats
from trdlab.files.header import reference_planes
from trdlab.rf import budget
from trdlab.rf.calibration import Calibration
from trdlab.rf.correction import CalSet
from trdlab.rf.sweep import Sweep

T = TypeVar("T")


class Task(NamedTuple):
    """An input, and where its result goes. They are text, which is far quicker to pickle than a `Path`."""

    raw: str
    output: str


class Warned(NamedTuple):
    """A warning that was kept to be shown in its turn, as the arguments of `warnings.showwarning`."""

    message: str
    category: type[Warning]
    filename: str
    lineno: int


@dataclass
class Step:
    """What one step of the work on a file had to say."""

    warned: list[Warned] = field(default_factory=list)
    error: InputError | None = None

    def attempt(self, caught: list[warnings.WarningMessage], work: Callable[..., T], *arguments: object) -> T | None:
        """The result of `work`, or None. This keeps its `InputError`, and takes the warnings out of `caught`."""
        try:
            return work(*arguments)
        except InputError as error:
            self.error = error
            return None
        finally:
            if caught:
                self.warned += [Warned(str(x.message), x.category, x.filename, x.lineno) for x in caught]
                caught.clear()
                with warnings.catch_warnings():  # Python forgets what it has shown, so the next file has its own
                    pass


@dataclass
class Draft:
    """A result that is not written yet. The steps are apart, since the checks of the output come between them."""

    task: Task
    was_read: bool = False
    correcting: Step = field(default_factory=Step)
    rendering: Step = field(default_factory=Step)
    content: bytes = b""
    notes: set[str] = field(default_factory=set)  # for the summary of the batch
    cautions: list[str] = field(default_factory=list)  # about an input that was de-embedded all the same


def read_file(raw: Path, several: bool) -> list[Sweep]:
    """Every sweep of the file if there may be `several`, and otherwise its first."""
    return formats.read_all(raw) if several else [formats.read_sweep(raw)]


@dataclass
class Job:
    """What is done to every file. The settings are those of `Calibration.deembed` and `write`."""

    cal: Calibration | CalSet
    length: float
    interpolate: bool
    z0: float | None
    port: int | None
    form: str
    to_folder: bool
    read: Callable[[Path, bool], list[Sweep]] = read_file

    def drafts(self, tasks: Sequence[Task]) -> list[Draft]:
        """The result of each task, or why it has none.

        Each step is done to all the files before the next, which keeps its code in the processor's cache.
        """
        drafts = [Draft(task) for task in tasks]
        outputs = [Path(task.output) for task in tasks]
        with warnings.catch_warnings(record=True) as caught:
            raws, chips = [], []
            for draft, output in zip(drafts, outputs, strict=True):
                raws.append(draft.correcting.attempt(caught, self._read, draft, output) or [])
            for draft, sweeps in zip(drafts, raws, strict=True):
                chips.append(draft.correcting.attempt(caught, self._correct, draft, sweeps))
            for draft, output, corrected in zip(drafts, outputs, chips, strict=True):
                if not draft.correcting.error:
                    draft.rendering.attempt(caught, self._render, draft, output, corrected)
        return drafts

    def _read(self, draft: Draft, output: Path) -> list[Sweep]:
        sweeps = self.read(Path(draft.task.raw), formats.holds_families(output))
        draft.was_read = True
        return sweeps

    def _correct(self, draft: Draft, sweeps: list[Sweep]) -> list[Sweep]:
        if sweeps:
            draft.cautions = self._cautions(draft.task.raw, sweeps[0])
        chips = []
        for sweep in sweeps:
            chips.append(self._deembed(sweep))
            draft.notes |= self._notes(chips[-1])
        return chips

    def _render(self, draft: Draft, output: Path, chips: list[Sweep]) -> None:
        draft.content = formats.file_content(output, chips, form=self.form)

    @cached_property
    def _deembedder(self) -> Callable[[Sweep], Sweep]:
        if isinstance(self.cal, Calibration):
            return self.cal._deembedder(self.length, self.interpolate, self.z0, self.port)
        return partial(self.cal.deembed, length=self.length, interpolate=self.interpolate, z0=self.z0, port=self.port)

    def _deembed(self, sweep: Sweep) -> Sweep:
        chip = self._deembedder(sweep)
        chip.comments = (f"De-embedded from {sweep.name}", *chip.comments)
        return chip

    def _notes(self, chip: Sweep) -> set[str]:
        notes = {reference_planes(chip)}
        if self.z0:
            notes.update(text for text in chip.comments if text.startswith("Reference impedance"))
        about_uncertainty = budget.lines_in(chip.comments)
        notes.update(about_uncertainty[:1] if self.to_folder or chip.variables else about_uncertainty)
        if chip.unusable_hz:
            notes.add(f"Unusable: {units.bands(chip.unusable_hz)}")
        return notes

    def _cautions(self, raw: str, sweep: Sweep) -> list[str]:
        found = []
        if sweep.noise is not None:
            found.append(f"the noise data of {raw} is not de-embedded, so it is left out.")
        if reference_planes(sweep) and not (isinstance(self.cal, Calibration) and self.cal.needs_corrected):
            found.append(f"{raw} was de-embedded already. Unless this is a second tier, give the raw sweep.")
        return found
