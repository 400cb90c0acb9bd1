"""Which of two solutions is right. They differ by about the sign of every reflection.

A "departure" is a solved reflect's phase less that of its declaration, in radians. It vanishes at DC.
"""

from typing import NamedTuple

import numpy as np

from trdlab.rf.fitting import straight_line
from trdlab.rf.sweep import Array, unwrap_across, wrap
from trdlab_schemas.findings import Finding

# At 90 degrees either sign fits as well, so these leave room below that.
NOTABLE = np.radians(45)
DOUBTFUL = np.radians(60)
STANDARD_ERRORS = 3
WELL_KNOWN = np.radians(15)  # an extrapolation to DC that is this good can tell 90 degrees from 0
# Last frequency over first. Within a narrower band, a phase that bends can extrapolate to anything.
WIDE_BAND = 3.0


class Sign(NamedTuple):
    """The choice, and what it rests on."""

    is_first: Array  # at each frequency
    departure: Array  # at the trusted ones
    at_dc: float  # the departure, extrapolated
    reaches_dc: bool  # that extrapolation can be relied on

    @property
    def ports_differ(self) -> bool:
        """A short at one port and an open at the other solve as their geometric mean, which is 90 degrees from both."""
        return self.reaches_dc and abs(self.at_dc) > DOUBTFUL


def choose(f: Array, first: Array, second: Array, trusted: Array) -> Sign:
    """Follow the phase up from the lowest `trusted` point. Each solution is given as solved over declared."""
    departure = unwrap_across(np.angle(-first * second), f, trusted)[trusted] / 2
    known = f[trusted]
    departure -= np.pi * np.rint(departure[0] / np.pi)
    fit = straight_line(known, departure)
    reaches_dc = bool(known[-1] > WIDE_BAND * known[0] and STANDARD_ERRORS * fit.intercept_error < WELL_KNOWN)
    half_turns = np.pi * np.rint(fit.intercept / np.pi) if reaches_dc else 0.0
    departure -= half_turns
    expected = departure if trusted.all() else np.interp(f, known, departure)
    is_first = np.abs(wrap(np.angle(first - second) - expected)) < np.pi / 2
    at_dc = fit.intercept - half_turns
    is_telling = STANDARD_ERRORS * fit.intercept_error < NOTABLE
    return Sign(is_first, departure, at_dc if is_telling else 0.0, reaches_dc)


def findings(sign: Sign, label: str, standard: str, fix: str) -> list[Finding]:
    """What there is to say of the choice. `label` is what was solved, and `fix` says how to declare it better."""
    furthest = float(np.abs(sign.departure).max())
    seen = f"The phase of {label} is up to {np.degrees(furthest):.0f} degrees from its declaration"
    if (np.abs(np.diff(sign.departure)) > DOUBTFUL).any():
        cause = f"The phase of {label} jumps between neighbouring frequencies"
    elif sign.reaches_dc and not sign.ports_differ:
        if furthest < NOTABLE:
            return []
        message = f"{seen}. The sign of S11 and S22 was settled at the bottom of the band, and followed up. {fix}"
        return [Finding("reflect-offset", "info", message)]
    elif furthest > NOTABLE:
        cause = seen
    elif abs(sign.at_dc) > DOUBTFUL:
        cause = f"The phase of {label} fits its declaration, but the slope of that phase is that of another offset"
    else:
        return []
    message = f"{cause}, so the sign of S11 and S22 is in doubt. {fix} Check that both ports had the same part."
    return [Finding("reflect-offset", "warning", message, standard)]
