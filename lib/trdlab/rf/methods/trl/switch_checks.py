"""Whether the switch terms are right. With the right ones, every line has the same S12 / S21."""

import numpy as np

from trdlab.rf import switch
from trdlab.rf.fitting import scatter, thinned
from trdlab.rf.methods.trl.diagnosis import BETTER, EXACT_FIT, MANY_POINTS
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab_schemas.findings import Finding

BETTER_WITH_FEW_POINTS = 5  # where chance can favour a hypothesis

# Missing switch terms show if the typical reciprocity error is past all three of these.
TIMES_NOISE = 4
SMALLEST_SWITCH_TERM = 0.01  # -40 dB; the error is about that times the change in the lines' reflections
LEAST_ERROR = 1e-4  # healthy measured sets reach down to this

# Or if the error follows that change, from the fifth of the points where it is least to the fifth where it is most.
GROUPS = 5
MIN_GROUP_POINTS = 20  # for a steady median
GROWTH = 2.5
LEAST_GROWN_ERROR = 4e-3  # above what healthy measured sets typically reach
LEAST_SLOPE = 0.02  # as from a switch term of -34 dB


def check(standards: Standards) -> list[Finding]:
    """Switch terms that are left out, exchanged, upside down, or given for data that is free of them."""
    if standards.switch is None or not standards.switch[:2].any():
        return [_left_out(_lines(standards))]
    sample = standards.at(thinned(standards.f.size))
    assert sample.switch is not None
    return _given(_lines(sample), sample.switch)


def _lines(standards: Standards) -> Array:
    return np.array([standards.mean(name) for name in standards.lines])


def _reciprocity_errors(lines: Array, terms: Array | None) -> Array:
    """Of each delay, against the thru."""
    ratios = switch.reciprocity(lines, terms)
    return np.asarray(ratios[1:] / ratios[0] - 1)


def _given(lines: Array, terms: Array) -> list[Finding]:
    if median(np.abs(terms[:2])) > 1:
        message = (
            "The switch terms are larger than 1, so they are b/a and not a/b, or another file "
            "altogether. Give a2/b2 with port 1 driven, and a1/b1 with port 2 driven."
        )
        return [Finding("switch-terms", "error", message)]

    def typical_error(hypothesis: Array | None) -> float:
        return median(np.abs(_reciprocity_errors(lines, hypothesis)))

    as_given = typical_error(terms)
    exchanged = typical_error(terms[1::-1])
    unused = typical_error(None)
    best = min(exchanged, unused)
    needed = BETTER if lines.shape[1] >= MANY_POINTS else BETTER_WITH_FEW_POINTS
    if as_given < EXACT_FIT or as_given < needed * best:
        return []
    if exchanged < unused:
        cause = "with the forward and reverse switch terms exchanged. Give forward (a2/b2) first, or in S21."
    else:
        cause = "without the switch terms: the data is already free of them. Solve again and leave them out."
    message = f"The lines' reciprocity error falls from {as_given:.1e} to {best:.1e} {cause}"
    return [Finding("switch-terms", "error", message)]


def _left_out(lines: Array) -> Finding:
    """Switch terms add Gf dS22 - Gr dS11 to the error, where noise is the same for any dS."""
    errors = _reciprocity_errors(lines, None)
    thru, delays = lines[0], lines[1:]
    change_in_s11 = np.abs(delays[:, :, 0, 0] - thru[:, 0, 0])
    change_in_s22 = np.abs(delays[:, :, 1, 1] - thru[:, 1, 1])
    change = np.hypot(change_in_s11, change_in_s22).ravel()
    sizes = np.abs(errors).ravel()
    typical = median(sizes)
    stands_out = typical > max(TIMES_NOISE * scatter(errors), SMALLEST_SWITCH_TERM * median(change), LEAST_ERROR)
    fix = "Measure them, or get them from three reciprocal devices with `trdlab switch-terms`."
    if stands_out or _grows_with(change, sizes):
        message = (
            f"The lines depart from reciprocity by {typical:.1e}, and not as noise would. The switch terms "
            f"were left out (or the analyzer drifted), which can cost 0.04 to 0.15 in S. {fix}"
        )
        return Finding("switch-terms", "warning", message)
    message = (
        f"No switch terms were given, and the lines show no sign of any (reciprocity error {typical:.1e}). "
        f"A well-matched fixture can hide them, at a cost of 0.04 to 0.15 in S. Raw data needs them. {fix}"
    )
    return Finding("switch-terms", "info", message)


def _grows_with(change: Array, errors: Array) -> bool:
    count = errors.size // GROUPS
    if count < MIN_GROUP_POINTS:
        return False
    order = np.argsort(change)
    least, most = order[:count], order[-count:]
    error_at_least, error_at_most = median(errors[least]), median(errors[most])
    grew = error_at_most > max(GROWTH * error_at_least, LEAST_GROWN_ERROR)
    steeply = error_at_most - error_at_least > LEAST_SLOPE * median(change[most])
    return grew and steeply
