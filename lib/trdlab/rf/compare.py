"""Is a calibration still good? Compare it with another one, with its thru, or with a known device."""

import numpy as np

from trdlab.errors import InputError
from trdlab.rf import grid
from trdlab.rf.calibration import Calibration
from trdlab.rf.sweep import Array, Sweep, db, entries
from trdlab.rf.terms import EightTerms
from trdlab_schemas.records import Verification

# The paper's result with the thru put back.
LIMIT_DB, LIMIT_DEGREES, LIMIT_RETURN_LOSS = 0.1, 1.0, 40.0
LIMIT_DEVICE = 0.05


@np.errstate(all="ignore")
def compare(a: Calibration, b: Calibration, length: float = 0.0) -> Array:
    """At each frequency, a bound on |S_a - S_b| for any passive device; NaN where either is unusable.

    After Williams, Marks and Davidson (1991): the two calibrations differ by a pair of small
    error boxes. A difference between their switch terms is not part of the bound.
    """
    if a.f.size != b.f.size or grid.locate(b.f, a.f) is None:
        raise grid.mismatch("one calibration", a.f, "the other", b.f, "Calibrate both with one stimulus.")
    p, q = a.eight_terms(length), b.eight_terms(length)
    port1, loop1 = _between(p[:3], q[:3])
    port2, loop2 = _between(p[3:6], q[3:6])
    relative = EightTerms(*port1, *port2, q.e10e32 / p.e10e32 * p.e10e01 * loop1 * p.e23e32 * loop2)
    # A passive S has a norm of at most 1, so its echoes off both source matches sum to at most this.
    match = np.maximum(np.abs(relative.e11), np.abs(relative.e22))
    echoes = np.where(match < 1, match / (1 - match), np.inf)
    paths = (
        (relative.e00, relative.e10e01),
        (relative.e33, relative.e23e32),
        (0, relative.e10e32),
        (0, relative.e23e01),
    )
    bound = np.max([np.abs(leak) + np.abs(t - 1) + np.abs(t) * echoes for leak, t in paths], axis=0)
    return np.where(a.usable & b.usable, bound, np.nan)


def _between(a: tuple[Array, ...], b: tuple[Array, ...]) -> tuple[tuple[Array, Array, Array], Array]:
    """The error box that turns a's box into b's, and 1 / (a's tracking + its match x the leak)."""
    leak = b[0] - a[0]
    k = 1 / (a[2] + a[1] * leak)
    return (leak * k, b[1] - a[1] * b[2] * k, a[2] * b[2] * k * k), k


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
    ratio = np.array([s21 / r21, s12 / r12])
    loss, degrees = float(np.abs(db(ratio)).max()), float(np.abs(np.angle(ratio, deg=True)).max())
    return_loss = min(-float(db(np.array([s11 - r11, s22 - r22])).max()), 300.0)
    return Verification(
        passed=loss <= LIMIT_DB and degrees <= LIMIT_DEGREES and return_loss >= LIMIT_RETURN_LOSS,
        difference=float(np.abs(thru.s - reference.s)[usable].max()),
        db=loss,
        degrees=degrees,
        return_loss_db=return_loss,
    )


def verify_device(measured: Sweep, reference: Sweep, tolerance: float = LIMIT_DEVICE) -> Verification:
    """Hold a known device against its reference data. This alone shows an open declared as a short."""
    index = grid.locate(measured.f, reference.f)
    if index is None or reference.ports != 2:
        fix = "Give two-port reference data that includes every frequency of the sweep."
        raise grid.mismatch("the reference", reference.f, "the sweep", measured.f, fix)
    usable = _usable(measured)
    s, known = measured.s[usable], reference.s[index][usable]
    difference = float(np.abs(s - known).max())
    note = ""
    if np.abs(s * [[-1, 1], [1, -1]] - known).max() < difference / 3:
        note = "S11 and S22 have the wrong sign: the reflect is an open declared as a short, or the reverse."
    return Verification(passed=difference <= tolerance, difference=difference, note=note)
