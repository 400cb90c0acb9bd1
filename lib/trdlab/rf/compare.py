"""Is a calibration still good? Compare it with another one, with its thru, or with a known device."""

from typing import NamedTuple

import numpy as np

from trdlab.errors import InputError
from trdlab.rf import grid, impedance
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import Array, Sweep, db, entries, matrix
from trdlab.rf.terms import Corrector, EightTerms
from trdlab_schemas.records import Verification

# The paper's result with the thru put back.
LIMIT_DB = 0.1
LIMIT_DEGREES = 1.0
LIMIT_RETURN_LOSS = 40.0  # dB
LIMIT_DEVICE = 0.05  # |dS|; looser, since the reference data has errors of its own
PERFECT_RETURN_LOSS = 300.0  # dB: stands in for infinity, which JSON cannot hold
SIGN_FITS_BETTER = 3  # times, before the reflect's kind is blamed
PHASES = 4  # samples of each phase of a lossless device: enough for every harmonic of the first order
MIXTURES = 13  # steps from a reflect to a thru, 7.5 degrees apart, which miss a peak by under 1 %
NEGATED_REFLECTIONS = np.array([[-1, 1], [1, -1]])


class _ErrorBox(NamedTuple):
    """The terms of one port."""

    directivity: Array
    match: Array
    tracking: Array


@np.errstate(all="ignore")
def compare(a: Calibration, b: Calibration, length: float = 0.0) -> Array:
    """Bound how far two calibrations can differ on any passive device.

    After Williams, Marks and Davidson (1991): the two calibrations differ by a pair of small
    error boxes. A difference between their switch terms is not part of the bound. Any other pair, such as SOLT
    and TRL, or one with two tiers, is bounded to first order, and with its switch terms. If both know their
    reference impedance, the results of `b` are renormalised to that of `a`.

    Args:
        a: One calibration.
        b: Another, on the same frequencies.
        length: The chip's length, in metres, at whose edges they are compared. If only one of them can move its
            planes, the other's must be there already.

    Returns:
        At each frequency, a bound on |S_a - S_b|; NaN where either is unusable.

    Raises:
        Refused: Their frequencies differ.
        InputError: The length is not plausible, neither can move its planes, or they correct different data.

    Example:
        >>> cal = trdlab.read("fixture.cal")
        >>> worst = trdlab.compare(cal, cal).max()
    """
    if a.f.size != b.f.size or grid.locate(b.f, a.f) is None:
        raise grid.mismatch("one calibration", a.f, "the other", b.f, "Calibrate both with one stimulus.")
    for one, other in ((a, b), (b, a)):
        if one.needs_corrected and (other.first_tier or other.standards.switch is not None):
            raise InputError(
                f"The {one.standards.kit.method} calibration takes corrected sweeps, and the other takes raw ones: "
                "give it its first tier, with `solve --first-tier`."
            )
    length_a, length_b = lengths_for(a, b, length)
    terms_a, terms_b = a.terms_at(length_a), b.terms_at(length_b)
    z0 = a.z0 if a.z0_is_known and b.z0_is_known else b.z0
    if isinstance(terms_a, EightTerms) and isinstance(terms_b, EightTerms) and not (a.first_tier or b.first_tier):
        bound = _bound_of_boxes(terms_a, terms_b if z0 == b.z0 else terms_b.renormalised(np.asarray(b.z0), z0))
    else:
        bound = _bound_of_any(a.correctors(length_a), b.correctors(length_b), b.z0, z0)
    return np.where(a.usable & b.usable, bound, np.nan)


def lengths_for(a: Calibration, b: Calibration, length: float) -> tuple[float, float]:
    """The chip length that each is given. One that cannot move its planes keeps them, if the other can."""
    moves_a, moves_b = a.gamma is not None, b.gamma is not None
    return length if moves_a or not moves_b else 0.0, length if moves_b or not moves_a else 0.0


def _bound_of_any(a: list[Corrector], b: list[Corrector], z0_of_b: float, z0: float) -> Array:
    """Measure devices by `a`, and correct them by `b`.

    The difference is analytic in S, so it is greatest on a lossless device. That has three free phases, and the sizes
    of the difference's harmonics in them sum to a bound.
    """
    turns = np.exp(2j * np.pi * np.arange(PHASES) / PHASES)
    at_port1, at_port2, across = (x[..., None] for x in np.meshgrid(turns, turns, turns))
    bounds = []
    for angle in np.linspace(0, np.pi / 2, MIXTURES):
        reflected, passed = np.cos(angle), np.sin(angle)
        s = devices = matrix(
            reflected * at_port1, -passed * at_port1 * at_port2 / across, passed * across, reflected * at_port2
        )
        for model in reversed(a):
            s = model.embed(s)
        for model in b:
            s = model.correct(s)
        if z0 != z0_of_b:
            s = impedance.renormalised(s, z0_of_b, z0)
        harmonics = np.fft.fftn(s - devices, axes=(0, 1, 2), norm="forward")
        bounds.append(np.abs(harmonics).sum(axis=(0, 1, 2)).max(axis=(1, 2)))
    return np.asarray(np.max(bounds, axis=0))


def _bound_of_boxes(a: EightTerms, b: EightTerms) -> Array:
    relative = _relative_terms(a, b)
    # A passive S has a norm of at most 1, so its echoes off both source matches sum to at most this.
    match = np.maximum(np.abs(relative.e11), np.abs(relative.e22))
    echoes = np.where(match < 1, match / (1 - match), np.inf)
    paths = (
        (relative.e00, relative.e10e01),
        (relative.e33, relative.e23e32),
        (0, relative.e10e32),
        (0, relative.e23e01),
    )
    bounds = [np.abs(leak) + np.abs(tracking - 1) + np.abs(tracking) * echoes for leak, tracking in paths]
    return np.asarray(np.max(bounds, axis=0))


def _relative_terms(a: EightTerms, b: EightTerms) -> EightTerms:
    """The error boxes that turn a's into b's."""
    port1, loop1 = _box_between(_ErrorBox(a.e00, a.e11, a.e10e01), _ErrorBox(b.e00, b.e11, b.e10e01))
    port2, loop2 = _box_between(_ErrorBox(a.e33, a.e22, a.e23e32), _ErrorBox(b.e33, b.e22, b.e23e32))
    transmission = b.e10e32 / a.e10e32 * a.e10e01 * loop1 * a.e23e32 * loop2
    return EightTerms(*port1, *port2, transmission)


def _box_between(a: _ErrorBox, b: _ErrorBox) -> tuple[_ErrorBox, Array]:
    """The error box that turns a into b, and the gain of the loop between a and that box."""
    leak = b.directivity - a.directivity
    loop = 1 / (a.tracking + a.match * leak)
    box = _ErrorBox(
        directivity=leak * loop,
        match=b.match - a.match * b.tracking * loop,
        tracking=a.tracking * b.tracking * loop * loop,
    )
    return box, loop


def _usable(sweep: Sweep) -> Array:
    usable = ~grid.inside(sweep.f, sweep.unusable_hz)
    if not usable.any():
        raise InputError("The sweep has no usable point to verify: measure again.")
    return usable


def verify_thru(thru: Sweep, reference: Sweep) -> Verification:
    """Hold a thru that was put back against the calibration's own, both corrected."""
    usable = _usable(thru)
    s11, s12, s21, s22 = entries(thru.s[usable])
    r11, r12, r21, r22 = entries(reference.s[usable])
    transmission = np.array([s21 / r21, s12 / r12])
    reflection = np.array([s11 - r11, s22 - r22])
    worst_db = float(np.abs(db(transmission)).max())
    worst_degrees = float(np.abs(np.angle(transmission, deg=True)).max())
    return_loss = min(-float(db(reflection).max()), PERFECT_RETURN_LOSS)
    return Verification(
        passed=worst_db <= LIMIT_DB and worst_degrees <= LIMIT_DEGREES and return_loss >= LIMIT_RETURN_LOSS,
        difference=float(np.abs(thru.s - reference.s)[usable].max()),
        db=worst_db,
        degrees=worst_degrees,
        return_loss_db=return_loss,
    )


def verify_device(measured: Sweep, reference: Sweep, tolerance: float = LIMIT_DEVICE) -> Verification:
    """Hold a known device against its reference data. This alone shows an open declared as a short."""
    index = grid.locate(measured.f, reference.f)
    if index is None or reference.ports != 2:
        fix = "Give two-port reference data that includes every frequency of the sweep."
        raise grid.mismatch("the reference", reference.f, "the sweep", measured.f, fix)
    usable = _usable(measured)
    s = measured.s[usable]
    known = reference.s[index][usable]
    difference = float(np.abs(s - known).max())
    with_other_sign = np.abs(s * NEGATED_REFLECTIONS - known).max()
    note = ""
    if with_other_sign < difference / SIGN_FITS_BETTER:
        note = "S11 and S22 have the wrong sign: the reflect is an open declared as a short, or the reverse."
    return Verification(passed=difference <= tolerance, difference=difference, note=note)
