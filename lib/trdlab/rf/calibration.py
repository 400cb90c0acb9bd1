"""A solved calibration, and what can be done with one."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from trdlab import units
from trdlab.errors import InputError, Refused
from trdlab.media import C0
from trdlab.rf import grid, screen
from trdlab.rf.propagation import straight_line
from trdlab.rf.standards import Standards, check_chip, check_length
from trdlab.rf.sweep import Array, Band, Sweep, SweepLike, as_sweep, matrix, median, unwrap
from trdlab.rf.terms import EightTerms, TwelveTerms, correct_reflection
from trdlab.rf.uncertainty import Repeatability, repeatability
from trdlab_schemas.findings import Finding


@dataclass(eq=False, repr=False)
class Calibration:
    """A TRL calibration. Its terms stay at the centre of the thru, so any chip length can be applied."""

    standards: Standards
    terms: EightTerms
    gamma: Array  # per metre
    reflect: Array  # the solved reflect, at the centre of the thru
    phase_margin: Array  # degrees from 0 or 180, for the best pair of lines
    usable: Array
    findings: list[Finding]
    id: str = ""

    def __repr__(self) -> str:
        return f"<Calibration: {grid.describe(self.f)}, {len(self.findings)} finding(s)>"

    @property
    def f(self) -> Array:
        return self.standards.f

    @property
    def usable_hz(self) -> list[Band]:
        return grid.bands(self.f, self.usable)

    @property
    @np.errstate(all="ignore")
    def ereff(self) -> Array:
        return np.asarray(-((self.gamma * C0 / (2 * np.pi * self.f)) ** 2).real)

    @property
    def loss_db_per_m(self) -> Array:
        return np.asarray(20 / np.log(10) * self.gamma.real)

    @property
    @np.errstate(all="ignore")
    def _reflect_degrees(self) -> Array:
        """From an ideal short or open at the declared offset."""
        kit = self.standards.kit
        at_its_plane = self.reflect * np.exp(2 * self.gamma * kit.reflect_offset)
        return np.asarray(np.angle(-at_its_plane if kit.reflect_kind == "short" else at_its_plane, deg=True))

    @cached_property
    def _repeatability(self) -> Repeatability | None:
        return repeatability(self.standards, self.terms, self.gamma, self.reflect)

    @np.errstate(all="ignore")
    def _placed(self, terms: EightTerms, gamma: Array, length: float) -> EightTerms:
        kit = self.standards.kit
        terms = terms.shifted(gamma, length)
        if kit.line_capacitance:
            return terms.renormalised(gamma / (2j * np.pi * self.f * kit.line_capacitance), 50.0)
        if kit.line_impedance:
            return terms.renormalised(np.asarray(kit.line_impedance), 50.0)
        return terms

    def terms_at(self, length: float = 0.0) -> EightTerms:
        """The terms at the edges of a chip of that length, in the output's reference impedance."""
        if length := check_length(length, "The chip's length"):
            check_chip(self.standards.kit, length)
            if (loss := length * median(self.loss_db_per_m[self.usable])) > 20:
                raise InputError(
                    f"A chip of {units.length(length)} would take the place of {loss:.0f} dB of line: check its unit."
                )
        return self._placed(self.terms, self.gamma, length)

    @np.errstate(all="ignore")
    def twelve_terms(self, length: float = 0.0) -> TwelveTerms:
        return self.terms_at(length).twelve(self.standards.switch)

    def provenance(self, length: float) -> tuple[str, ...]:
        kit = self.standards.kit
        planes = "at the centre of the thru"
        if length:
            planes = (
                f"at the edges of a {units.length(length)} chip, each {units.length(length / 2)} back "
                "from the centre of the thru"
            )
        impedance = "that of the calibration's lines (50 ohm is only a label)"
        if kit.line_impedance:
            impedance = f"50 ohm, renormalised from lines of {kit.line_impedance:g} ohm"
        elif kit.line_capacitance:
            impedance = f"50 ohm, renormalised from lines of {kit.line_capacitance * 1e12:g} pF/m"
        return (
            f"Calibration: {self.id or 'not saved'}",
            f"Reference planes: {planes}",
            f"Reference impedance: {impedance}",
            *(f"Finding ({x.severity}, {x.code}): {x.message}" for x in self.findings),
        )

    @np.errstate(all="ignore")
    def deembed(self, raw: SweepLike, length: float = 0.0, *, interpolate: bool = False) -> Sweep:
        """The device alone, with the planes moved back by length/2 each."""
        raw = as_sweep(raw)
        terms = np.array(self.twelve_terms(length))
        s, index = _apply(raw, self.f, terms, interpolate)
        comments = self.provenance(length)
        uncertainty = None
        if index is None:
            usable = np.interp(raw.f, self.f, self.usable) == 1
            comments += ("The error terms were interpolated onto this sweep's grid",)
        else:
            usable = self.usable[index]
            if self._repeatability:
                whole = np.full((self.f.size, 2, 2), np.nan, complex)
                whole[index] = raw.s
                uncertainty = self._repeatability.of(whole, lambda e, g: self._placed(e, g, length))[index]
        unusable = grid.bands(raw.f, ~(usable & np.isfinite(s).all(axis=(1, 2))))
        return Sweep(raw.f, s, name=raw.name, comments=comments, unusable_hz=tuple(unusable), uncertainty=uncertainty)

    @np.errstate(all="ignore")
    def halves(self, length: float = 0.0) -> tuple[Sweep, Sweep]:
        """The left and right fixture halves, which cascade as left, chip, right.

        TRL gives only the product S21 S12 of each half, so each is taken as reciprocal.
        """
        e = self.terms_at(length)
        left, right = (_delayed_root(self.f, product, self.usable) for product in (e.e10e01, e.e23e32))
        # The thru fixes the relative sign, if the data is near enough to reciprocal to show it.
        if median((left * right / e.e10e32).real[self.usable]) < -0.7:
            right = -right
        unusable = tuple(grid.bands(self.f, ~self.usable))

        def half(s: Array, ports: str) -> Sweep:
            note = f"Fixture half, taken as reciprocal (S21 = S12): {ports}"
            return Sweep(self.f, s, comments=(note, *self.provenance(length)), unusable_hz=unusable)

        return (
            half(matrix(e.e00, left, left, e.e11), "port 1 faces the analyzer, port 2 the chip"),
            half(matrix(e.e22, right, right, e.e33), "port 1 faces the chip, port 2 the analyzer"),
        )


@dataclass(eq=False, repr=False)
class CalSet:
    """An analyzer's own cal set: 12 terms, or 3 for one port, in HP's order."""

    f: Array
    terms: Array  # shaped (terms, points)
    name: str = ""
    findings: list[Finding] = field(default_factory=list)

    @np.errstate(all="ignore")
    def deembed(self, raw: SweepLike, length: float = 0.0, *, interpolate: bool = False) -> Sweep:
        if length:
            raise InputError("A cal set holds no propagation constant to move its planes: leave the length out.")
        raw = as_sweep(raw)
        comments = (
            f"Calibration: {len(self.terms)}-term cal set {self.name}",
            "Reference planes and impedance: those of the cal set",
        )
        return Sweep(raw.f, _apply(raw, self.f, self.terms, interpolate)[0], name=raw.name, comments=comments)


def _apply(raw: Sweep, f: Array, terms: Array, interpolate: bool) -> tuple[Array, Array | None]:
    """The corrected S, and where its points lie in `f` (None if they lie between)."""
    what, ports = raw.name or "the device", 2 if len(terms) == 12 else 1
    if raw.ports != ports:
        raise InputError(f"This calibration corrects {ports}-port sweeps, and {what} has {raw.ports} port(s).")
    # A symmetric model repeats itself too, but then so do its error terms.
    if ports == 2 and (screen.has_no_reverse(raw.s) or screen.repeats_forward(raw.s)):
        alike = np.allclose(terms[:6], terms[6:], atol=1e-6, equal_nan=True)
        if not alike or (screen.has_no_reverse(raw.s) and np.nanmax(np.abs(terms[6])) > 1e-9):
            message = f"S12 and S22 of {what} are zero, or copies of S21 and S11. {screen.ONE_PATH_FIX}"
            raise Refused([Finding("one-path-data", "error", message)])
    index = grid.locate(raw.f, f)
    if index is not None:
        terms = terms[:, index]
    elif raw.f.min() < f[0] * (1 - grid.ROUNDING) or raw.f.max() > f[-1] * (1 + grid.ROUNDING):
        raise grid.mismatch(what, raw.f, "the calibration", f, "Sweep it with the calibration's stimulus.")
    elif interpolate:
        terms = np.array([grid.interpolate(raw.f, f, term) for term in terms])
    else:
        fix = "Sweep it with the calibration's stimulus, or ask to interpolate the error terms."
        raise grid.mismatch(what, raw.f, "the calibration", f, fix)
    if ports == 1:
        return correct_reflection(raw.s[:, 0, 0], *terms)[:, None, None], index
    return TwelveTerms(*terms).correct(raw.s), index


def _delayed_root(f: Array, product: Array, usable: Array) -> Array:
    """The square root whose phase is continuous, and extrapolates to 0 at DC as a delay's does."""
    good = np.isfinite(product)
    phase = np.zeros(f.size)
    phase[good] = unwrap(np.angle(product[good])) / 2
    anchor = straight_line(f[usable], phase[usable])[1]
    return np.asarray(np.sqrt(np.abs(product)) * np.exp(1j * (phase - np.pi * np.rint(anchor / np.pi))))
