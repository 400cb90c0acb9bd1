"""The load's series inductance: the one value that gives the open its declared magnitude at every frequency.

An error in it turns the reference impedance, which gives a reactive open some loss or gain. So it shows only as far
as the open differs from the thru's even mode, by its own capacitance or by the thru's length.
"""

from typing import NamedTuple

import numpy as np

from trdlab.rf.fitting import straight_line
from trdlab.rf.methods.thru_match.solution import Bilinear
from trdlab.rf.sweep import TINY, Array
from trdlab_schemas.findings import Finding

MAX_STEPS = 12  # of Gauss and Newton; a healthy bench needs three or four
CONVERGED = 1e-11  # of the load's reflection
SETTLED = 0.1  # of the inductance's standard error: a smaller step changes nothing that matters
STANDARD_ERRORS = 4
OPEN_KNOWN_TO = 5e-4  # nepers: no open's magnitude is known better, however quiet the sweep
USUAL_INDUCTANCE = 25e-12  # henry: what a probed load may have, if nothing is known of it
# Errors in the inductance, as the reflection that they add to every result at the top of the band.
NOTABLE = 0.02
NOTABLE_BIAS = 0.01
IMPOSSIBLE = 0.5  # a reactance as large as the resistance
LOSSY_OPEN = 0.005  # nepers; drift and contacts leave less than this in the open's magnitude


class Fit(NamedTuple):
    """Inductances are in henry, beyond what the load's definition has."""

    inductance: float
    doubt: float  # how far off it may be
    is_found: bool  # else the data cannot tell it from the definition's, which is kept
    open_loss: float  # nepers that no inductance explains, or 0 if noise may explain them
    bias: float  # how far that loss has moved the inductance


def fit(open_of: Bilinear, magnitude: Array, reflection_per_henry: float) -> Fit:
    """`open_of` gives the solved open for an inductance, and `magnitude` is the declared one."""
    a, b, c, d = open_of
    determinant = a * d - b * c

    def residual_and_slope(inductance: float) -> tuple[Array, Array]:
        top, bottom = a * inductance + b, c * inductance + d
        return np.log(np.abs(top) / (np.abs(bottom) * magnitude)), (determinant / (top * bottom)).real

    inductance = 0.0
    for _ in range(MAX_STEPS):
        residual, slope = residual_and_slope(inductance)
        step = float(residual @ slope / (slope @ slope + TINY))
        is_within_noise = step * step * (slope @ slope) < SETTLED**2 * (residual @ residual) / residual.size
        if is_within_noise or abs(step) * reflection_per_henry < CONVERGED or _is_blind(slope, reflection_per_henry):
            break
        inductance -= step
    weight = float(np.sqrt(slope @ slope)) + TINY
    noise = float(np.sqrt(residual @ residual / residual.size))
    doubt = max(OPEN_KNOWN_TO * np.sqrt(slope.size), STANDARD_ERRORS * noise) / weight
    if not (doubt < USUAL_INDUCTANCE or doubt < abs(inductance)):
        return Fit(0.0, USUAL_INDUCTANCE, False, 0.0, 0.0)
    with_loss = straight_line(slope, residual)
    is_lossy = abs(with_loss.intercept) > max(LOSSY_OPEN, STANDARD_ERRORS * with_loss.intercept_error)
    if not is_lossy:
        return Fit(inductance, doubt, True, 0.0, 0.0)
    return Fit(inductance, doubt, True, -with_loss.intercept, abs(with_loss.slope))


def _is_blind(slope: Array, reflection_per_henry: float) -> bool:
    """Even an impossible inductance would not show, so a step would follow nothing but noise."""
    return bool(np.abs(slope).max() * IMPOSSIBLE / reflection_per_henry < OPEN_KNOWN_TO)


def findings(found: Fit, reflection_per_henry: float, open_label: str) -> list[Finding]:
    """Why the inductance cannot be trusted, if it cannot."""
    if abs(found.inductance) * reflection_per_henry > IMPOSSIBLE:
        message = (
            f"The load's inductance solves as {found.inductance * 1e12:.3g} pH, which would make it no load. The "
            f"magnitude of {open_label} is not what the kit says, or the thru's loss is not: check both definitions, "
            "and measure the open again."
        )
        return [Finding("load-inductance", "error", message, "open")]
    if (cost := found.bias * reflection_per_henry) > NOTABLE_BIAS:
        message = (
            f"No one inductance of the load fits every frequency: the magnitude of {open_label} is "
            f"{np.exp(-found.open_loss):.3f} times what the kit says. That may put {cost:.2f} into S11 and S22. Lift "
            "the probes clear and measure the open again, or define its loss and the thru's."
        )
        return [Finding("load-inductance", "warning", message, "open")]
    cost = found.doubt * reflection_per_henry
    if found.is_found and cost < NOTABLE:
        return []
    seen = f"is known only to {found.doubt * 1e12:.2g} pH" if found.is_found else "does not show, so the kit's was kept"
    message = (
        f"The load's inductance {seen}. That may put {cost:.3f} into S11 and S22. It shows best at a high frequency, "
        "with little noise, and with an open that has some capacitance or a thru that has some length."
    )
    return [Finding("load-inductance", "warning" if cost > NOTABLE else "info", message)]
