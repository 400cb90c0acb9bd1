"""Whether the switch terms are right. With the right ones, every line has the same S12 / S21."""

import numpy as np

from trdlab.rf import switch
from trdlab.rf.fitting import ripple, scatter, thinned
from trdlab.rf.methods.trl.candidate_solution import CandidateSolution
from trdlab.rf.methods.trl.diagnosis import BETTER, EXACT_FIT, MANY_POINTS
from trdlab.rf.methods.trl.switch_signature import signature
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab_schemas.findings import Finding

BETTER_WITH_FEW_POINTS = 5  # where chance can favour a hypothesis
MIN_POINTS_TO_REFUSE = 8  # with fewer, one noisy point decides a median

TIMES_NOISE = 4
SMALLEST_SWITCH_TERM = 0.01  # -40 dB; the error is about that times the change in the lines' reflections
# An analyzer's drift is slow in frequency, and mostly of phase. It may step by a thousandth or so where the analyzer
# changes band, and move its magnitude by a few thousandths in all.
DRIFT_RIPPLE = 1.5e-3
DRIFT_MAGNITUDE = 0.01
DRIFT_DEGREE = 2
# Noise alone ripples S12 / S21 by 5 times `_noise_floor`. Switch terms that add so little cost no more than the noise.
TIMES_NOISE_FLOOR = 6.5
ONLY_NOISE = 3.5  # a magnitude's median over its scatter, which is 2.7 for noise alone, and more with any leakage
CANCELS = 0.45  # a signature below this has lost four fifths of its power, which noise does not
CANCELS_IN_FEW_STRETCHES = 0.3  # nine tenths
ENOUGH_STRETCHES = 3  # for a median to outvote one that cancels by chance

COST = "which can cost 0.04 to 0.15 in S"
FIX = "Measure them, or get them from three reciprocal devices with `trdlab switch-terms`."


def check(standards: Standards, candidate: CandidateSolution) -> list[Finding]:
    """Switch terms that are left out, exchanged, upside down, or given for data that is free of them."""
    if standards.switch is None or not standards.switch[:2].any():
        return _none_given(standards, candidate)
    return _given(standards, candidate, standards.switch)


def _lines(standards: Standards, points: slice) -> Array:
    return np.array([standards.mean(name)[points] for name in standards.lines])


def _given(standards: Standards, candidate: CandidateSolution, terms: Array) -> list[Finding]:
    sample = thinned(standards.f.size)
    lines = _lines(standards, sample)
    terms = terms[:, sample]
    if median(np.abs(terms[:2])) > 1:
        message = (
            "The switch terms are larger than 1, so they are b/a and not a/b, or another file "
            "altogether. Give a2/b2 with port 1 driven, and a1/b1 with port 2 driven."
        )
        return [Finding("switch-terms", "error", message)]

    hypotheses = np.zeros((2, 3, terms.shape[1]), complex)  # the last is that there are none
    hypotheses[:, 0] = terms[:2]
    hypotheses[:, 1] = terms[1::-1]
    ratios = switch.reciprocity(lines[:, None], hypotheses)
    errors = ratios[1:] / ratios[0] - 1  # of each delay against the thru, under each hypothesis
    if lines.shape[1] >= MANY_POINTS:  # drift adds a steady phase, which would hide how the hypotheses differ
        errors.imag -= errors.imag.sum(axis=-1, keepdims=True) / errors.shape[-1]
    as_given, exchanged, unused = map(median, np.abs(errors).swapaxes(0, 1))
    best = min(exchanged, unused)
    needed = BETTER if lines.shape[1] >= MANY_POINTS else BETTER_WITH_FEW_POINTS
    plainly_right = as_given * BETTER < unused and as_given < needed * exchanged
    if as_given < EXACT_FIT or plainly_right:
        return []
    if as_given < needed * best:  # reciprocity cannot tell, as in a well-matched fixture
        if not _has_signature(candidate):
            return []
        message = (
            "With these switch terms removed, the data still ripples as raw data does. They are the wrong ones, or are "
            f"exchanged, or the analyzer had already removed them, {COST}. {FIX}"
        )
        return [Finding("switch-terms", "warning", message)]
    if exchanged < unused:
        cause = "with the forward and reverse switch terms exchanged. Give forward (a2/b2) first, or in S21."
    elif _shows_switch_terms(standards, CandidateSolution.of(standards, None)):
        cause = f"without these switch terms, and yet the data is raw and needs some. They are the wrong ones. {FIX}"
    else:
        cause = (
            "without the switch terms: the data is already free of them, or they are not this analyzer's. Leave them "
            "out only if the analyzer has corrected the data."
        )
    message = f"The lines' reciprocity error falls from {as_given:.1e} to {best:.1e} {cause}"
    return [Finding("switch-terms", "error" if lines.shape[1] >= MIN_POINTS_TO_REFUSE else "warning", message)]


def _none_given(standards: Standards, candidate: CandidateSolution) -> list[Finding]:
    declared = standards.kit.data_is
    if declared == "raw":
        return [
            Finding("switch-terms", "warning", f"The data is raw, and its switch terms were left out, {COST}. {FIX}")
        ]
    if _shows_switch_terms(standards, candidate):
        despite = "The data is declared free of switch terms, but it" if declared else "The data"
        message = (
            f"{despite} departs from reciprocity as raw data does, and not as noise or a slow drift would. The switch "
            f"terms were left out, {COST}. {FIX}"
        )
        return [Finding("switch-terms", "warning", message)]
    if declared:
        return []
    message = (
        "No switch terms were given, and the data cannot decide whether it needs them: a well-matched fixture or a "
        f"short sweep can hide them, {COST}. Raw data needs them. {FIX} If the analyzer has removed them, declare that "
        "the data is switch-free."
    )
    return [Finding("switch-terms", "info", message)]


def _shows_switch_terms(standards: Standards, candidate: CandidateSolution) -> bool:
    """`candidate` is the solution with none removed."""
    return _smooth_nonreciprocity(standards) or _has_signature(candidate)


def _has_signature(candidate: CandidateSolution) -> bool:
    found = signature(candidate, least_ripple=max(DRIFT_RIPPLE, TIMES_NOISE_FLOOR * _noise_floor(candidate)))
    if found is None:
        return False
    return found.uncancelled < (CANCELS if found.stretches >= ENOUGH_STRETCHES else CANCELS_IN_FEW_STRETCHES)


def _noise_floor(candidate: CandidateSolution) -> float:
    """The reflect's transmission against the thru's, which switch terms cannot ripple; 0 unless it is only noise."""
    sample = thinned(candidate.f.size)
    leak = np.abs(candidate.sweeps["reflect"][:, 1, 0])
    noise = scatter(leak)
    if not median(leak[sample]) < ONLY_NOISE * noise:
        return 0.0
    return noise / median(np.abs(candidate.sweeps["thru"][sample, 1, 0]))


def _smooth_nonreciprocity(standards: Standards) -> bool:
    """Terms that turn slowly add Gf dS22 - Gr dS11, which stands out from noise. Its phase is left to drift."""
    of_thru, *of_delays = (switch.reciprocity(standards.mean(name), None) for name in standards.lines)
    magnitude = np.array([(ratio / of_thru).real - 1 for ratio in of_delays])
    sample = thinned(standards.f.size)
    rippling = ripple(standards.f[sample], magnitude[:, sample], DRIFT_DEGREE)
    size = median(np.abs(magnitude[:, sample]))
    beyond_drift = max(rippling if rippling > DRIFT_RIPPLE else 0, size if size > DRIFT_MAGNITUDE else 0)
    if not beyond_drift:
        return False
    lines = _lines(standards, sample)
    thru, delays = lines[0], lines[1:]
    change = np.hypot(np.abs(delays[..., 0, 0] - thru[:, 0, 0]), np.abs(delays[..., 1, 1] - thru[:, 1, 1]))
    return beyond_drift > max(TIMES_NOISE * scatter(magnitude), SMALLEST_SWITCH_TERM * median(change))
