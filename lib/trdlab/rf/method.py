"""What a calibration method is. CONTRIBUTING.md has the recipe for adding one."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from msgspec import Struct

from trdlab.errors import InputError, Refused
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array
from trdlab.rf.terms import ErrorTerms
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard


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
        first_tier: For a kit of two tiers, the first. All else here is then of the second, and of corrected sweeps.
    """

    standards: Standards
    terms: ErrorTerms
    usable: Array
    findings: list[Finding] = field(default_factory=list)
    gamma: Array | None = None
    results: Mapping[str, Array] = field(default_factory=dict)
    first_tier: "Solved | None" = None


class Panel(Struct, frozen=True, eq=False):
    """One graph of a calibration's report.

    Attributes:
        title: With its unit, as in "Line loss, dB/mm".
        curves: Real values for each frequency, by label. A lone curve needs none.
        only_usable: Leave out the unusable frequencies, whose noise would flatten the rest.
        threshold: A level to mark, in the unit of the curves.
        y_range: The axis's ends in that unit, if they are not to follow the data.
    """

    title: str
    curves: Mapping[str, Array]
    only_usable: bool = True
    threshold: float | None = None
    y_range: tuple[float, float] | None = None

    def shown(self, usable: Array) -> dict[str, Array]:
        """The curves as they are drawn.

        Args:
            usable: The calibration's mask of usable frequencies.

        Returns:
            The curves by label, with NaN at the points that are left out.
        """
        if not self.only_usable:
            return dict(self.curves)
        return {label: np.where(usable, values, np.nan) for label, values in self.curves.items()}


class Report(Struct, frozen=True, eq=False):
    """What the command line, the plots and the web page show of a solution, beside its terms and findings.

    Attributes:
        rows: Lines of `trdlab show`, by heading.
        data: Keys of `trdlab show --json`.
        panels: Graphs against frequency.
    """

    rows: Mapping[str, str] = {}
    data: Mapping[str, object] = {}
    panels: tuple[Panel, ...] = ()


class DeclaredError(Struct, frozen=True, eq=False):
    """One way in which one standard may be off, independent of all others.

    Attributes:
        term: The key of `Kit.uncertainty` that gives its size.
        standard: The standard's name.
        nominal: The standard's S as the method takes it, at the planes and impedance of the solved terms.
        changed: Its S with the error. Both are shaped (points, 2, 2).
    """

    term: str
    standard: str
    nominal: Array
    changed: Array


class Method(ABC):
    """A calibration method. Only `standards` and `solve` must be written, and it keeps no state.

    Attributes:
        planes: Where its reference planes are, to follow the word "at".
        needs_corrected: It takes only sweeps that a first tier has corrected, and keeps their reference impedance.
        mixes_frequencies: It works in the time domain, so that an error at one frequency spreads to the others.
        kit_fields: The fields of `Kit` that it reads, beside the name and the stimulus. A kit that sets another
            is refused, so that nothing is ignored in silence.
        settings: The keys that it reads from `Kit.settings`, which is `[settings]` in a kit file. Each has a kind of
            quantity that `trdlab.units.parse` knows, such as "length", or "" for a bare number.
        declared_terms: The keys that it accepts in `Kit.uncertainty`, each with its kind of quantity. trdlab itself
            applies "chip_length" and "reference_impedance", and `declared_errors` must give any other.
        one_port_will_do: The standards that may be given as a lone one-port sweep, which is port 1's. Their S22 is
            then NaN.
        meanings: A sentence for each key of `settings` and of `declared_terms`, for a table of the keys.
    """

    planes: ClassVar[str] = "the standards' connectors"
    needs_corrected: ClassVar[bool] = False
    mixes_frequencies: ClassVar[bool] = False
    kit_fields: ClassVar[Collection[str]] = ()
    settings: ClassVar[Mapping[str, str]] = {}
    declared_terms: ClassVar[Mapping[str, str]] = {}
    one_port_will_do: ClassVar[Collection[str]] = ()
    meanings: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def standards(self, kit: Kit) -> list[Standard]:
        """What must be measured, and what to tell the operator about each.

        Args:
            kit: A kit for this method.

        Returns:
            The standards, in the order in which to measure them. The first one sets the frequencies.
        """

    @abstractmethod
    def solve(self, standards: Standards) -> Solved:
        """Find the error model.

        Args:
            standards: The raw sweeps. Only those that `check_left_out` allows can be missing.

        Returns:
            The error model, and the findings.

        Raises:
            Refused: The standards cannot give a right answer. Returning a finding that is an error does the same.
        """

    def inspect(self, standards: Standards) -> list[Finding]:
        """Look at a kit that is still being measured, while the operator has the last standard at hand.

        Args:
            standards: The raw sweeps so far: at least one, and not all.

        Returns:
            What shows already. By default, nothing.
        """
        return []

    def completed(self, kit: Kit, given: Collection[str]) -> Kit:
        """Fill in what a kit only implies, before it is checked. By default, it implies nothing.

        Args:
            kit: A kit for this method, as it was typed.
            given: The names of the standards that have sweeps, if that is known yet.

        Returns:
            The kit to solve and store. It may name another method.
        """
        return kit

    def check_kit(self, kit: Kit) -> None:
        """Check a kit before anything is measured. By default, any is accepted.

        Args:
            kit: A kit for this method.

        Raises:
            InputError: Its values make no sense.
        """
        return

    def check_left_out(self, kit: Kit, names: Collection[str]) -> None:
        """Check that a kit can be solved without some standards. By default, they must be optional ones.

        Args:
            kit: A kit for this method.
            names: The standards to leave out.

        Raises:
            InputError: It cannot.
        """
        for standard in self.standards(kit):
            if standard.name in names and not standard.optional:
                raise InputError(f"A {kit.method} calibration needs {standard.label}: do not leave it out.")

    def check_chip(self, kit: Kit, length: float) -> None:
        """Check that the planes can be moved to a chip's edges. By default, they cannot be moved at all.

        Args:
            kit: A kit for this method.
            length: The chip's length in metres, above 0.

        Raises:
            InputError: They cannot, or not that far.
        """
        raise InputError(
            f"A {kit.method} calibration holds no propagation constant to move its planes: leave the length out. "
            "The result is then at the planes of the calibration, and not at the edges of the chip."
        )

    def terms_at(self, solved: Solved, length: float) -> ErrorTerms:
        """The error model at a chip's edges.

        Args:
            solved: What `solve` returned.
            length: The chip's length in metres: 0, or one that `check_chip` accepts.

        Returns:
            The terms, in the reference impedance of the results. By default, those that were solved.
        """
        return solved.terms

    def solve_near(self, solved: Solved, sweeps: Mapping[str, Array]) -> Solved:
        """Solve sweeps that are very slightly changed, from which the uncertainty is found.

        Args:
            solved: What `solve` returned.
            sweeps: One raw sweep of each of its standards, by name, shaped (points, 2, 2).

        Returns:
            Their solution. By default it is that of `solve`; a method may skip its checks, to be quicker.
        """
        return self.solve(replace(solved.standards, raw={name: s[None] for name, s in sweeps.items()}))

    def declared_errors(self, solved: Solved, scale: float) -> Iterable[DeclaredError]:
        """How the standards may be off, by the kit's declared uncertainty.

        Args:
            solved: What `solve` returned.
            scale: The small fraction of its standard uncertainty by which each is to be off.

        Returns:
            Each independent error. By default, none.
        """
        return ()

    def known_z0(self, kit: Kit) -> float | None:
        """The reference impedance of the results, if the kit says enough to know it.

        Args:
            kit: A kit for this method.

        Returns:
            It, in ohm; or None, the default, to label the results with the impedance that the raw standards state.
        """
        return None

    def impedance(self, kit: Kit) -> str:
        """The reference impedance of the results.

        Args:
            kit: A kit for this method.

        Returns:
            Words to follow "Reference impedance:" in a file's comments.
        """
        return "that of the calibration's standards"

    def describe_kit(self, kit: Kit) -> dict[str, str]:
        """The declared standards, for a calibration's web page.

        Args:
            kit: A kit for this method.

        Returns:
            A few lines, by heading.
        """
        return {"Method": kit.method, "Standards": ", ".join(x.name for x in self.standards(kit))}

    def report(self, solved: Solved) -> Report:
        """What to show of a solution.

        Args:
            solved: What `solve` returned.

        Returns:
            Rows, JSON keys and graphs. By default, the rows of `describe_kit`.
        """
        return Report(rows=self.describe_kit(solved.standards.kit))

    def fingerprint(self, kit: Kit) -> object:
        """What makes two kits the same, when a plan names the kit that its stations must have used.

        Args:
            kit: A kit for this method.

        Returns:
            Any value that is equal for kits of the same standards.
        """
        return [getattr(kit, name) for name in self.kit_fields], kit.settings


def has_errors(findings: Iterable[Finding]) -> bool:
    """Whether any of the `findings` refuses a calibration."""
    return any(finding.severity == "error" for finding in findings)


def refuse_errors(findings: list[Finding]) -> list[Finding]:
    """The `findings`, unless one is an error. Then it raises `Refused`, since later checks would build on it."""
    if has_errors(findings):
        raise Refused(findings)
    return findings
