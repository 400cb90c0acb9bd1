"""Applying error terms to a raw sweep, and an analyzer's own cal set."""

from dataclasses import dataclass, field

import numpy as np

from trdlab.errors import InputError, Refused
from trdlab.rf import grid, one_path
from trdlab.rf.sweep import Array, Sweep, SweepLike, as_sweep
from trdlab.rf.terms import TwelveTerms, correct_reflection
from trdlab_schemas.findings import Finding

# Both are far below any analyzer's noise, so only a circuit model meets them.
SYMMETRIC_TERMS = 1e-6  # between the forward and the reverse terms
NO_DIRECTIVITY = 1e-9


@dataclass(eq=False, repr=False)
class CalSet:
    """An analyzer's own cal set, as `trdlab.read` gives it from a CITIfile.

    Attributes:
        f: The frequencies, in Hz.
        terms: Twelve terms, or three for one port, in HP's order, shaped (terms, points).
        name: The file's.
        findings: Always empty, since a cal set holds no standards to check.
    """

    f: Array
    terms: Array
    name: str = ""
    findings: list[Finding] = field(default_factory=list)

    @np.errstate(all="ignore")
    def deembed(self, raw: SweepLike, length: float = 0.0, *, interpolate: bool = False) -> Sweep:
        """Correct a raw sweep as the analyzer would.

        Args:
            raw: A `Sweep` or a scikit-rf `Network`, with as many ports as the cal set.
            length: It must be 0 metres, since a cal set cannot move its planes.
            interpolate: Interpolate the error terms, if the sweep's frequencies lie between the cal set's.

        Returns:
            The corrected sweep.

        Raises:
            Refused: The sweep is on other frequencies, or is one-path data.
            InputError: A length was given, or the sweep has another number of ports.
        """
        if length:
            raise InputError(
                "A cal set holds no propagation constant to move its planes: leave the length out. "
                "The result is then at the planes of the cal set, and not at the edges of the chip."
            )
        raw = as_sweep(raw)
        comments = (
            f"Calibration: {len(self.terms)}-term cal set {self.name}",
            "Reference planes and impedance: those of the cal set",
        )
        s, _ = correct(raw, self.f, self.terms, interpolate)
        return Sweep(raw.f, s, name=raw.name, comments=comments)


def correct(raw: Sweep, f: Array, terms: Array, interpolate: bool) -> tuple[Array, Array | None]:
    """The corrected S, and where its points lie in `f` (None if they lie between).

    `terms` holds twelve rows, or three for one port, on the frequencies `f`.
    """
    what = raw.name or "the device"
    ports = 2 if len(terms) == len(TwelveTerms._fields) else 1
    if raw.ports != ports:
        raise InputError(f"This calibration corrects {ports}-port sweeps, and {what} has {raw.ports} port(s).")
    if ports == 2 and _is_one_path(raw.s, terms):
        message = f"S12 and S22 of {what} are zero, or copies of S21 and S11. {one_path.ONE_PATH_FIX}"
        raise Refused([Finding("one-path-data", "error", message)])
    index = grid.locate(raw.f, f)
    if index is not None:
        terms = terms[:, index]
    elif raw.f.min() < f[0] * (1 - grid.ROUNDING) or raw.f.max() > f[-1] * (1 + grid.ROUNDING):
        raise grid.mismatch(what, raw.f, "the calibration", f, "Sweep it with the calibration's stimulus.")
    elif interpolate:
        terms = np.array([grid.interpolate(raw.f, f, term) for term in terms])
    else:
        fix = (
            "Sweep it with the calibration's stimulus. You can ask to interpolate the error terms, but that is right "
            "only for the same bench, and where the terms change little from one point of the calibration to the next."
        )
        raise grid.mismatch(what, raw.f, "the calibration", f, fix)
    if ports == 1:
        return correct_reflection(raw.s[:, 0, 0], *terms)[:, None, None], index
    return TwelveTerms(*terms).correct(raw.s), index


def _is_one_path(s: Array, terms: Array) -> bool:
    """A symmetric circuit model repeats itself too, but then so do its error terms."""
    no_reverse = one_path.has_no_reverse(s)
    if not no_reverse and not one_path.repeats_forward(s):
        return False
    forward, reverse = np.split(terms, 2)
    if not np.allclose(forward, reverse, atol=SYMMETRIC_TERMS, equal_nan=True):
        return True
    reverse_directivity = reverse[0]  # any at all would show in S22
    return no_reverse and bool(np.nanmax(np.abs(reverse_directivity)) > NO_DIRECTIVITY)
