"""A solved calibration, and what can be done with one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.rf import grid, methods
from trdlab.rf.correction import correct
from trdlab.rf.fitting import straight_line
from trdlab.rf.lines import effective_permittivity, loss_db_per_m
from trdlab.rf.method import Method, Panel, Report, Solved, UncertaintyModel
from trdlab.rf.standards import Standards, check_length
from trdlab.rf.sweep import Array, Band, Sweep, SweepLike, as_sweep, db, matrix, median, unwrap
from trdlab.rf.terms import EightTerms, ErrorTerms, TwelveTerms
from trdlab_schemas.findings import Finding

# The two halves' S21 multiply to the transmission tracking, or to minus it. This is within 45 degrees of the latter.
OPPOSITE_SIGN = -0.7


@dataclass(eq=False, repr=False)
class Calibration:
    """A solved calibration, from `trdlab.solve`, `trdlab.read` or `Lab.calibration`.

    Its terms stay at the method's own planes, which for TRL are the centre of the thru, so that any chip length can
    be applied later. Every array has one value for each frequency.

    Attributes:
        standards: The kit, and the raw sweeps that were solved.
        terms: The error model, of eight or twelve terms.
        gamma: The lines' propagation constant, per metre. None if the method has no lines.
        reflect: The solved reflection coefficient of the reflect, at the planes. None if the method solves none.
        phase_margin: Degrees from 0 or 180, for the best pair of lines. None if the method has no lines.
        usable: False at the frequencies where results cannot be trusted.
        findings: What the method noticed about the standards.
        id: Empty until the calibration is saved or stored.
        results: Whatever else the method found, by name.

    Example:
        >>> cal = trdlab.read("fixture.cal")
        >>> chip = cal.deembed(trdlab.read("raw/dut.s2p"), length=1.5e-3)
    """

    standards: Standards
    terms: ErrorTerms
    gamma: Array | None
    reflect: Array | None
    phase_margin: Array | None
    usable: Array
    findings: list[Finding]
    id: str = ""
    results: Mapping[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Calibration: {grid.describe(self.f)}, {len(self.findings)} finding(s)>"

    @classmethod
    def of(cls, solved: Solved) -> "Calibration":
        """Make a calibration of a method's result.

        Args:
            solved: What `Method.solve` returned.

        Returns:
            A calibration with no id.
        """
        results = dict(solved.results)
        return cls(
            standards=solved.standards,
            terms=solved.terms,
            gamma=solved.gamma,
            reflect=results.pop("reflect", None),
            phase_margin=results.pop("phase_margin", None),
            usable=solved.usable,
            findings=solved.findings,
            results=results,
        )

    @property
    def _solved(self) -> Solved:
        results = {**self.results, "reflect": self.reflect, "phase_margin": self.phase_margin}
        found = {name: values for name, values in results.items() if values is not None}
        return Solved(self.standards, self.terms, self.usable, self.findings, self.gamma, found)

    @property
    def _method(self) -> Method:
        return methods.method_of(self.standards.kit)

    @cached_property
    def _uncertainty(self) -> UncertaintyModel | None:
        return self._method.uncertainty(self._solved)

    @property
    def f(self) -> Array:
        """The frequencies, in Hz."""
        return self.standards.f

    @property
    def usable_hz(self) -> list[Band]:
        """The first and last frequency of each band in which results can be trusted, in Hz."""
        return grid.bands(self.f, self.usable)

    @property
    def ereff(self) -> Array | None:
        """The lines' effective permittivity. None if the method has no lines."""
        return None if self.gamma is None else effective_permittivity(self.f, self.gamma)

    @property
    def loss_db_per_m(self) -> Array | None:
        """The lines' loss, in dB per metre. None if the method has no lines."""
        return None if self.gamma is None else loss_db_per_m(self.gamma)

    @np.errstate(all="ignore")
    def terms_at(self, length: float = 0.0) -> ErrorTerms:
        """The error model at the edges of a chip.

        Args:
            length: The chip's length, in metres.

        Returns:
            The terms, in the reference impedance of the results.

        Raises:
            InputError: The length is not plausible, or the method cannot move its planes.
        """
        length = check_length(length, "The chip's length")
        methods.check_chip(self.standards.kit, length)
        return self._method.terms_at(self._solved, length)

    @np.errstate(all="ignore")
    def twelve_terms(self, length: float = 0.0) -> TwelveTerms:
        """The error model as an analyzer's cal set holds it.

        Args:
            length: The chip's length, in metres.

        Returns:
            Twelve terms in HP's order, with the switch terms folded in.

        Raises:
            InputError: The length is not plausible, or the method cannot move its planes.
        """
        terms = self.terms_at(length)
        return terms.twelve(self.standards.switch) if isinstance(terms, EightTerms) else terms

    def describe(self, length: float = 0.0) -> dict[str, str]:
        """What a result of this calibration refers to.

        Args:
            length: The chip's length, in metres.

        Returns:
            Text under the headings "Calibration", "Reference planes" and "Reference impedance".
        """
        method = self._method
        planes = f"at {method.planes}"
        if length:
            chip, half = units.length(length), units.length(length / 2)
            planes = f"at the edges of a {chip} chip, each {half} back from {method.planes}"
        return {
            "Calibration": self.id or "not saved",
            "Reference planes": planes,
            "Reference impedance": method.impedance(self.standards.kit),
        }

    def provenance(self, length: float) -> tuple[str, ...]:
        """The comments that a de-embedded sweep carries.

        Args:
            length: The chip's length, in metres.

        Returns:
            A line each for the calibration, its planes, its impedance and every finding.
        """
        described = (f"{heading}: {text}" for heading, text in self.describe(length).items())
        findings = (f"Finding ({x.severity}, {x.code}): {x.message}" for x in self.findings)
        return (*described, *findings)

    @np.errstate(all="ignore")
    def report(self, length: float = 0.0) -> Report:
        """What the command line, the plots and the web page show of this calibration.

        Args:
            length: The chip's length, in metres, at whose edges the error terms are drawn.

        Returns:
            The method's own rows and graphs, and then graphs of the error terms.

        Raises:
            InputError: The length is not plausible, or the method cannot move its planes.
        """
        own = self._method.report(self._solved)
        terms = self.terms_at(length)
        tracking = Panel("Tracking, dB", {name: db(x) for name, x in terms.tracking().items()})
        mismatch = Panel("Directivity and match, dB", {name: db(x) for name, x in terms.mismatch().items()})
        return Report(own.rows, own.data, (*own.panels, tracking, mismatch))

    @np.errstate(all="ignore")
    def deembed(self, raw: SweepLike, length: float = 0.0, *, interpolate: bool = False) -> Sweep:
        """Remove the analyzer and the fixture from a raw sweep.

        Args:
            raw: A two-port `Sweep` or scikit-rf `Network`, on the calibration's frequencies or some of them.
            length: The chip's length, in metres. Each plane moves back by half of it.
            interpolate: Interpolate the error terms, if the sweep's frequencies lie between the calibration's.

        Returns:
            The device alone. Its comments say where its planes are, and `unusable_hz` where it cannot be trusted.

        Raises:
            Refused: The sweep is on other frequencies, or is one-path data.
            InputError: The sweep is no two-port, the length is not plausible, or the method cannot move its planes.

        Example:
            >>> chip = trdlab.read("fixture.cal").deembed(trdlab.read("raw/dut.s2p"), length=1.5e-3)
        """
        raw = as_sweep(raw)
        s, index = correct(raw, self.f, np.array(self.twelve_terms(length)), interpolate)
        comments = self.provenance(length)
        uncertainty = None
        if index is None:
            usable = np.interp(raw.f, self.f, self.usable) == 1  # both neighbours are
            comments += ("The error terms were interpolated onto this sweep's grid",)
        else:
            usable = self.usable[index]
            if self._uncertainty:
                on_whole_grid = np.full((self.f.size, 2, 2), np.nan, complex)
                on_whole_grid[index] = raw.s
                uncertainty = self._uncertainty(on_whole_grid, length)[index]
        finite = np.isfinite(s).all(axis=(1, 2))
        unusable = tuple(grid.bands(raw.f, ~(usable & finite)))
        return Sweep(raw.f, s, name=raw.name, comments=comments, unusable_hz=unusable, uncertainty=uncertainty)

    @np.errstate(all="ignore")
    def halves(self, length: float = 0.0) -> tuple[Sweep, Sweep]:
        """The two fixture halves, for a circuit simulator.

        A calibration gives only the product S21 S12 of each half, so each is taken as reciprocal.

        Args:
            length: The chip's length, in metres.

        Returns:
            The left and the right half, which cascade as left, chip, right.

        Raises:
            InputError: The length is not plausible, or the error model has twelve terms.
        """
        e = self.eight_terms(length)
        left = _delayed_root(self.f, e.e10e01, self.usable)
        right = _delayed_root(self.f, e.e23e32, self.usable)
        # The thru fixes the relative sign, if the data is near enough to reciprocal to show it.
        agreement = median((left * right / e.e10e32).real[self.usable])
        if agreement < OPPOSITE_SIGN:
            right = -right
        unusable = tuple(grid.bands(self.f, ~self.usable))

        def half(s: Array, ports: str) -> Sweep:
            note = f"Fixture half, taken as reciprocal (S21 = S12): {ports}"
            return Sweep(self.f, s, comments=(note, *self.provenance(length)), unusable_hz=unusable)

        return (
            half(matrix(e.e00, left, left, e.e11), "port 1 faces the analyzer, port 2 the chip"),
            half(matrix(e.e22, right, right, e.e33), "port 1 faces the chip, port 2 the analyzer"),
        )

    def eight_terms(self, length: float = 0.0) -> EightTerms:
        """The error model as two boxes, one on each side of the chip.

        Args:
            length: The chip's length, in metres.

        Returns:
            The terms for data that is free of the switch terms.

        Raises:
            InputError: The length is not plausible, or the error model has twelve terms.
        """
        terms = self.terms_at(length)
        if not isinstance(terms, EightTerms):
            raise InputError(
                f"A {self.standards.kit.method} calibration has twelve terms, which do not split into two halves: "
                "use a calibration of eight terms, such as TRL."
            )
        return terms


def _delayed_root(f: Array, product: Array, usable: Array) -> Array:
    """The square root whose phase is continuous, and extrapolates to 0 at DC as a delay's does."""
    good = np.isfinite(product)
    phase = np.zeros(f.size)
    phase[good] = unwrap(np.angle(product[good])) / 2
    phase_at_dc = straight_line(f[usable], phase[usable]).intercept
    half_turns = np.pi * np.rint(phase_at_dc / np.pi)
    return np.asarray(np.sqrt(np.abs(product)) * np.exp(1j * (phase - half_turns)))
