"""What a calibration method is. CONTRIBUTING.md has the recipe for adding one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

import numpy as np

from trdlab.errors import InputError
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array
from trdlab.rf.terms import ErrorTerms
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

# From a raw two-port on the calibration's grid, and a chip's length, to the `Sweep.uncertainty` of its correction.
UncertaintyModel: TypeAlias = Callable[[Array, float], Array]


@dataclass(frozen=True, eq=False)
class Solved:
    """What a method makes of its standards. Every array has one value for each frequency.

    Attributes:
        standards: The sweeps that were solved, with the switch terms that belong to the error model.
        terms: The error model. Eight terms describe data that is free of the switch terms; twelve include them.
        usable: False at the frequencies where the terms cannot be trusted.
        findings: What the method noticed about the standards. An error among them refuses the calibration.
        gamma: The lines' propagation constant, per metre, if the method finds it.
        results: Anything else that the method finds, by name, such as a standard that was not known before.
    """

    standards: Standards
    terms: ErrorTerms
    usable: Array
    findings: list[Finding] = field(default_factory=list)
    gamma: Array | None = None
    results: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Panel:
    """One graph of a calibration's report.

    Attributes:
        title: With its unit, as in "Line loss, dB/mm".
        curves: Real values for each frequency, by label. A lone curve needs none.
        only_usable: Leave out the unusable frequencies, whose noise would flatten the rest.
        threshold: A level to mark.
        y_range: The axis's ends, if they are not to follow the data.
    """

    title: str
    curves: Mapping[str, Array]
    only_usable: bool = True
    threshold: float | None = None
    y_range: tuple[float, float] | None = None

    def shown(self, usable: Array) -> dict[str, Array]:
        """The curves to draw, with NaN at the points that are left out because they are not `usable`."""
        if not self.only_usable:
            return dict(self.curves)
        return {label: np.where(usable, values, np.nan) for label, values in self.curves.items()}


@dataclass(frozen=True, eq=False)
class Report:
    """What the command line, the plots and the web page show of a solution, beside its terms and findings.

    Attributes:
        rows: Lines of `trdlab show`, by heading.
        data: Keys of `trdlab show --json`.
        panels: Graphs against frequency.
    """

    rows: Mapping[str, str] = field(default_factory=dict)
    data: Mapping[str, object] = field(default_factory=dict)
    panels: tuple[Panel, ...] = ()


class Method(ABC):
    """A calibration method. Only `standards` and `solve` must be written, and it keeps no state.

    Attributes:
        planes: Where its reference planes are, to follow the word "at".
        kit_fields: The fields of `Kit` that it reads, beside the name and the stimulus. A kit that sets another
            is refused, so that nothing is ignored in silence.
        settings: The keys that it reads from `Kit.settings`, which is `[settings]` in a kit file. Each has a kind of
            quantity that `trdlab.units.parse` knows, such as "length", or "" for a bare number.
    """

    planes: ClassVar[str] = "the standards' connectors"
    kit_fields: ClassVar[Collection[str]] = ()
    settings: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def standards(self, kit: Kit) -> list[Standard]:
        """What `kit` needs measured, in order, with the operator's prompts. The first one sets the frequencies."""

    @abstractmethod
    def solve(self, standards: Standards) -> Solved:
        """The error model of `standards`, which hold all but the optional ones. It may raise `Refused`."""

    def inspect(self, standards: Standards) -> list[Finding]:
        """What shows so far in `standards`, of which some are still to be measured."""
        return []

    def check_kit(self, kit: Kit) -> None:
        """Raise `InputError` if the values in `kit` make no sense."""
        return

    def check_left_out(self, kit: Kit, names: Collection[str]) -> None:
        """Raise `InputError` unless `kit` can be solved without the standards of these `names`."""
        for standard in self.standards(kit):
            if standard.name in names and not standard.optional:
                raise InputError(f"A {kit.method} calibration needs {standard.label}: do not leave it out.")

    def check_chip(self, kit: Kit, length: float) -> None:
        """Raise `InputError` unless `kit` can move the planes to the edges of a chip of `length` metres, above 0."""
        raise InputError(
            f"A {kit.method} calibration holds no propagation constant to move its planes: leave the length out."
        )

    def terms_at(self, solved: Solved, length: float) -> ErrorTerms:
        """The terms of `solved` in the output's impedance, for a chip of a `length` that `check_chip` accepts."""
        return solved.terms

    def uncertainty(self, solved: Solved) -> UncertaintyModel | None:
        """How uncertain a sweep is once `solved` has corrected it; None if that is not known."""
        return None

    def impedance(self, kit: Kit) -> str:
        """The reference impedance of results from `kit`, in words."""
        return "that of the calibration's standards"

    def describe_kit(self, kit: Kit) -> dict[str, str]:
        """The standards of `kit` in a few lines, by heading."""
        return {"Method": kit.method, "Standards": ", ".join(x.name for x in self.standards(kit))}

    def report(self, solved: Solved) -> Report:
        """What to show of `solved`."""
        return Report(rows=self.describe_kit(solved.standards.kit))

    def fingerprint(self, kit: Kit) -> object:
        """A value that is equal for two kits of the same standards. A plan's `kit` is matched by it."""
        return [getattr(kit, name) for name in self.kit_fields], kit.settings
