"""A solved calibration, and what can be done with one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from trdlab import units
from trdlab.errors import InputError
from trdlab.presentation import Presented, backend
from trdlab.rf import budget, grid, impedance, methods
from trdlab.rf.correction import correct, port_comment, reflection_at
from trdlab.rf.lines import effective_permittivity, loss_db_per_m
from trdlab.rf.method import Method, Panel, Report, Solved
from trdlab.rf.standards import Standards, check_length
from trdlab.rf.sweep import Array, Band, Sweep, SweepLike, as_sweep, db
from trdlab.rf.terms import Corrector, EightTerms, ErrorTerms, TwelveTerms, for_raw_data
from trdlab_schemas.findings import Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from trdlab.rf.uncertainty import UncertaintyModel


@dataclass(eq=False, repr=False)
class Calibration(Presented):
    """A solved calibration, from `trdlab.solve`, `trdlab.read` or `Lab.calibration`.

    Its terms stay at the method's own planes, which for TRL are the centre of the thru, so that any chip length can
    be applied later. Every array has one value for each frequency.

    Attributes:
        standards: The kit, and the raw sweeps that were solved.
        terms: The error model, of eight, twelve or sixteen terms.
        gamma: The lines' propagation constant, per metre. None if the method has no lines.
        reflect: The solved reflection coefficient of the reflect, at the planes. None if the method solves none.
        phase_margin: Degrees from 0 or 180, for the best pair of lines. None if the method has no lines.
        usable: False at the frequencies where results cannot be trusted.
        findings: What the method noticed about the standards.
        id: Empty until the calibration is saved or stored.
        results: Whatever else the method found, by name.
        first_tier: The calibration beneath this one, if it has two tiers. It corrects a raw sweep first, so the
            standards and terms here are of corrected sweeps.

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
    first_tier: "Calibration | None" = None

    def __repr__(self) -> str:
        return f"<Calibration: {grid.describe(self.f)}, {len(self.findings)} finding(s)>"

    def _facts(self) -> dict[str, Any]:
        return {
            **self.describe(0.0),
            "Frequencies": grid.describe(self.f),
            "Usable": units.bands(self.usable_hz),
            **self.report(0.0).rows,
            "Findings": "\n".join(f"{x.severity} [{x.code}] {x.message}" for x in self.findings),
        }

    def plot(self, length: float = 0.0, *, figure: "Figure | None" = None) -> "Figure":
        """Draw its planes, what its method found, and its findings, on one page.

        Args:
            length: The chip's length, in metres.
            figure: A matplotlib figure to draw in, such as `pyplot.figure()`. By default a new one is made.

        Returns:
            The figure. A notebook shows it, and its `savefig` writes it.
        """
        drawn: Figure = backend("plots").plot_calibration(self, length, figure)
        return drawn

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
            first_tier=cls.of(solved.first_tier) if solved.first_tier else None,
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
    def _uncertainty(self) -> "UncertaintyModel | None":
        from trdlab.rf.uncertainty import model_of  # a solve has no use for it

        return model_of(self._method, self._solved)

    @property
    def f(self) -> Array:
        """The frequencies, in Hz."""
        return self.standards.f

    @property
    def ports(self) -> int:
        """How many ports its terms are for, which is always 2."""
        return 2

    @property
    def z0(self) -> float:
        """The reference impedance of its results, in ohm.

        It is 50 if the kit declares its lines' impedance or capacitance. Otherwise it is what the raw standards state,
        and only a label for the lines' own impedance.
        """
        return self._method.known_z0(self.standards.kit) or self.standards.z0

    @property
    def z0_is_known(self) -> bool:
        """False if `z0` is only a label, as it is for lines whose impedance was not declared."""
        if self._method.needs_corrected:
            return self.first_tier.z0_is_known if self.first_tier else True
        return self._method.known_z0(self.standards.kit) is not None

    @property
    def needs_corrected(self) -> bool:
        """Whether its method takes only corrected sweeps, and it has no first tier to correct them."""
        return self._method.needs_corrected and not self.first_tier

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
            Twelve terms in HP's order, with the switch terms and any first tier folded in.

        Raises:
            InputError: The length is not plausible, the method cannot move its planes, or twelve terms cannot hold it.
        """
        terms, *inner = self.correctors(length)
        if inner or not isinstance(terms, TwelveTerms):
            raise InputError(
                f"The twelve terms of a cal set cannot hold this {self.standards.kit.method} calibration exactly: "
                "let trdlab correct the sweeps, and send the data to the analyzer instead."
            )
        return terms

    @np.errstate(all="ignore")
    def correctors(self, length: float = 0.0) -> list[Corrector]:
        """The models that correct a raw sweep.

        Args:
            length: The chip's length, in metres.

        Returns:
            One model; or two, to be applied in turn, for two tiers that twelve terms cannot hold.

        Raises:
            InputError: The length is not plausible, or the method cannot move its planes.
        """
        terms = self.terms_at(length)
        if not self.first_tier:
            return [for_raw_data(terms, self.standards.switch)]
        outer = TwelveTerms(*np.array(self.first_tier.twelve_terms())[:, grid.locate(self.f, self.first_tier.f)])
        return [outer.followed_by(terms)] if isinstance(terms, EightTerms) else [outer, terms]

    def describe(self, length: float = 0.0, z0: float | None = None) -> dict[str, str]:
        """What a result of this calibration refers to.

        Args:
            length: The chip's length, in metres.
            z0: The reference impedance that was chosen for the result, in ohm.

        Returns:
            Text under the headings "Calibration", "Reference planes" and "Reference impedance"; and "First tier"
            if it has one.
        """
        method = self._method
        planes = f"at {method.planes}"
        if length:
            chip, half = units.length(length), units.length(length / 2)
            planes = f"at the edges of a {chip} chip, each {half} back from {method.planes}"
        described = {
            "Calibration": self.id or "not saved",
            "Reference planes": planes,
            "Reference impedance": self._impedance_in_words(z0 or self.z0),
        }
        if first := self.first_tier:
            named = f"{first.standards.kit.method} {first.id}".strip()
            described["First tier"] = f"{named}, with its planes at {first._method.planes}"
        return described

    def _impedance_in_words(self, z0: float) -> str:
        if self._method.needs_corrected and self.first_tier:
            return self.first_tier._impedance_in_words(z0)
        own = self._method.impedance(self.standards.kit)
        if self.needs_corrected:
            own = f"{self.z0:g} ohm, {own}"
        is_known = self.z0_is_known
        if z0 == self.z0:
            return own if is_known else f"{own} ({z0:g} ohm is only a label)"
        if is_known:
            return f"{z0:g} ohm, by way of {own}"
        return f"{z0:g} ohm, renormalised from {own}, which is not declared and was taken as {self.z0:g} ohm"

    def provenance(self, length: float, z0: float | None = None) -> tuple[str, ...]:
        """The comments that a de-embedded sweep carries.

        Args:
            length: The chip's length, in metres.
            z0: The reference impedance that was chosen for the sweep, in ohm.

        Returns:
            A line each for the calibration, its planes, its impedance and every finding.
        """
        described = (f"{heading}: {text}" for heading, text in self.describe(length, z0).items())
        findings = (f"Finding ({x.severity}, {x.code}): {x.message}" for x in self.findings)
        return (*described, *findings)

    @np.errstate(all="ignore")
    def report(self, length: float = 0.0) -> Report:
        """What the command line, the plots and the web page show of this calibration.

        Args:
            length: The chip's length, in metres, at whose edges the error terms are drawn.

        Returns:
            The method's own rows and graphs, and then graphs of the error terms and of any uncertainty budget.

        Raises:
            InputError: The length is not plausible, or the method cannot move its planes.
        """
        own = self._method.report(self._solved)
        terms = self.terms_at(length)
        tracking = Panel("Tracking, dB", {name: db(x) for name, x in terms.tracking().items()})
        mismatch = Panel("Directivity and match, dB", {name: db(x) for name, x in terms.mismatch().items()})
        panels = (*own.panels, tracking, mismatch)
        if model := self._uncertainty:
            return Report({**own.rows, budget.HEADING: model.scope(length)}, own.data, (*panels, *model.panels(length)))
        return Report(own.rows, own.data, panels)

    @np.errstate(all="ignore")
    def deembed(
        self,
        raw: SweepLike,
        length: float = 0.0,
        *,
        interpolate: bool = False,
        z0: float | None = None,
        port: int | None = None,
    ) -> Sweep:
        """Remove the analyzer and the fixture from a raw sweep.

        Args:
            raw: A `Sweep` or a scikit-rf `Network`, on the calibration's frequencies or some of them.
            length: The chip's length, in metres. Each plane moves back by half of it.
            interpolate: Interpolate the error terms, if the sweep's frequencies lie between the calibration's.
            z0: The result's reference impedance, in ohm. It is renormalised from the calibration's own `z0`, which
                is the default.
            port: The port, 1 or 2, at which a one-port device was measured. Of a two-port sweep, only the reflection
                at that port is taken.

        Returns:
            The device alone. Its comments say where its planes are, and `unusable_hz` where it cannot be trusted.

        Raises:
            Refused: The sweep is on other frequencies, is one-path data, or has a parameter that was not measured.
            InputError: The sweep is a one-port and no port was named, `z0`, `port` or the length makes no sense, or
                the method cannot move its planes.

        Example:
            >>> chip = trdlab.read("fixture.cal").deembed(trdlab.read("raw/dut.s2p"), length=1.5e-3)
        """
        raw = as_sweep(raw)
        return self._deembedder(length, interpolate, z0, port)(raw)

    @np.errstate(all="ignore")
    def _deembedder(
        self, length: float, interpolate: bool, z0: float | None, port: int | None
    ) -> Callable[[Sweep], Sweep]:
        """`deembed` with these settings, having done once what is the same for every sweep of a batch."""
        z0 = self.z0 if z0 is None else impedance.checked(z0)
        model = np.array(for_raw_data(self.terms_at(length), self.standards.switch))
        return partial(self._deembed, model, self.provenance(length, z0), length, interpolate, z0, port)

    @np.errstate(all="ignore")
    def _deembed(
        self,
        model: Array,
        comments: tuple[str, ...],
        length: float,
        interpolate: bool,
        z0: float,
        port: int | None,
        raw: Sweep,
    ) -> Sweep:
        own_z0 = self.z0
        if self.first_tier:
            raw = self.first_tier.deembed(raw, interpolate=interpolate, port=port)
        s, index = correct(raw, self.f, model, interpolate, port)
        impedance.warn_if_other(raw, self.standards.z0)
        if z0 != own_z0:
            s = impedance.renormalised(s, own_z0, z0)
        if port:
            comments += (port_comment(port),)
        terms = {}
        if index is None:
            usable = np.interp(raw.f, self.f, self.usable) == 1  # both neighbours are
            comments += ("The error terms were interpolated onto this sweep's grid",)
        else:
            usable = self.usable[index]
            terms = self._budget_of(raw, index, length, z0, port)
        if raw.unusable_hz:
            usable = usable & ~grid.inside(raw.f, raw.unusable_hz)
        trusted = usable if np.isfinite(s).all() else usable & np.isfinite(s).all(axis=(1, 2))  # the first is quicker
        unusable = tuple(grid.bands(raw.f, ~trusted))
        chip = Sweep(
            raw.f, s, z0, name=raw.name, comments=comments, unusable_hz=unusable, variables=dict(raw.variables)
        )
        if terms and self._uncertainty:
            chip.budget, chip.uncertainty = terms, budget.total(terms)
            chip.comments += (f"{budget.HEADING}: {self._uncertainty.scope(length)}", *budget.summary(chip, usable))
            if self.first_tier:
                chip.comments += ("The uncertainty is the second tier's alone",)
        return chip

    def _budget_of(self, raw: Sweep, index: Array, length: float, z0: float, port: int | None) -> dict[str, Array]:
        """For a sweep whose points lie at that `index` of the calibration's. The rest are as for `deembed`."""
        if self._uncertainty is None:
            return {}
        on_whole_grid = np.full((self.f.size, 2, 2), np.nan, complex)
        # A one-port is the same reflection at both ports, with nothing between them, so neither depends on the other.
        on_whole_grid[index] = reflection_at(raw, port)[:, None, None] * np.eye(2) if port else raw.s
        kept = slice(port - 1, port) if port else slice(None)
        own_z0 = self.z0
        terms = self._uncertainty.budget(
            on_whole_grid, length, lambda s: s if z0 == own_z0 else impedance.renormalised(s, own_z0, z0)
        )
        return {term: u[index][:, kept, kept] for term, u in terms.items()}

    @np.errstate(all="ignore")
    def halves(self, length: float = 0.0) -> tuple[Sweep, Sweep]:
        """The two fixture halves, for a circuit simulator.

        A calibration gives only the product S21 S12 of each half, so each is taken as reciprocal. Of two
        tiers, these are the second's, which lie between the two pairs of planes.

        Args:
            length: The chip's length, in metres.

        Returns:
            The left and the right half, which cascade as left, chip, right.

        Raises:
            InputError: The length is not plausible, or the error model has twelve terms.
        """
        from trdlab.rf.halves import reciprocal_halves

        left, right = reciprocal_halves(self.f, self.eight_terms(length), self.usable)
        unusable = tuple(grid.bands(self.f, ~self.usable))

        def half(s: Array, ports: str) -> Sweep:
            note = f"Fixture half, taken as reciprocal (S21 = S12): {ports}"
            return Sweep(self.f, s, self.z0, comments=(note, *self.provenance(length)), unusable_hz=unusable)

        return (
            half(left, "port 1 faces the analyzer, port 2 the chip"),
            half(right, "port 1 faces the chip, port 2 the analyzer"),
        )

    def eight_terms(self, length: float = 0.0) -> EightTerms:
        """The error model as two boxes, one on each side of the chip. Of two tiers, it is the second's alone.

        Args:
            length: The chip's length, in metres.

        Returns:
            The terms for data that is free of the switch terms.

        Raises:
            InputError: The length is not plausible, or the error model has twelve terms.
        """
        terms = self.terms_at(length)
        if not isinstance(terms, EightTerms):
            count = "twelve" if isinstance(terms, TwelveTerms) else "sixteen"
            raise InputError(
                f"A {self.standards.kit.method} calibration has {count} terms, which do not split into two halves: "
                "use a calibration of eight terms, such as TRL."
            )
        return terms
