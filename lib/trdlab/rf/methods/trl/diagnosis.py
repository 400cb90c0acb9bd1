"""Name the cause of a poor fit: try each likely mistake, and see whether undoing it helps.

Hypotheses are compared with each other. A fixed threshold would blame a healthy but noisy board. The misfits are
those of `CandidateSolution`, in nepers and radians, so 0.01 is about 0.1 dB or half a degree.
"""

import numpy as np

from trdlab.rf import switch
from trdlab.rf.fitting import thinned
from trdlab.rf.lines import DB_PER_NEPER
from trdlab.rf.methods.trl.candidate_solution import CandidateSolution
from trdlab.rf.one_path import ONE_PATH_FIX, repeats_forward
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, flipped, median
from trdlab_schemas.findings import Finding, Severity

NEGLIGIBLE_MISFIT = 2e-3  # below this there is no reason to look for a mistake
EXACT_FIT = 1e-6  # a misfit counts as no smaller, so that rounding errors are never compared
MUCH_BETTER = 3.0  # how many times smaller a hypothesis must make the misfit
BETTER = 2.0  # enough where there are many points
MANY_POINTS = 40  # fewer can favour a hypothesis by chance

# Only a circuit model comes out as ideal as all of these.
MODEL_RIPPLE = 1e-4
MODEL_RIPPLE_DEGREE = 5  # follows any model's dispersion to within that
MODEL_REFLECT_MISFIT = 1e-3

# Turning each line round costs a whole solution, so it is tried only for a misfit past either of these.
SUSPECT_MISFIT = 0.05
SUSPECT_TIMES_NOISE = 8
NO_WORSE = 0.8  # turning a line that changes the fit by less than a fifth does not speak against turning it
TOO_CLOSE_TO_CALL = 1.2  # hypotheses whose gains are within this factor are all named
IDENTICAL_REFLECTIONS = 1e-12  # keeps two copies of one file from dividing by zero

# Disagreement between the lines. The lower pair is for when one line is plainly to blame.
WORTH_BLAMING = 0.02
BLAMED_IS_AN_ERROR = 0.05
HEALTHY_DISAGREEMENT = 0.08  # a noisy board of sound lines stays below it
UNBLAMED_IS_AN_ERROR = 0.3
WIDE_BAND = 1.4  # last frequency over first: a full waveguide band
NOISE_MARGIN = 5
CLEAR_LEAD = 1.5  # how many times better the fit must be without the blamed line than without any other

# Drift, as the change in a line's S12 / S21. About half of it goes into the results.
DRIFT_SHARE = 1 / 3  # of a disagreement; drift also ripples the line and mismatches it, by about as much again each
STEADY = 1.5  # times its spread across the band; a drift that grows in proportion to frequency gives 2
NOTABLE_DRIFT = 0.035  # 2 degrees: a result is then off by the 1 degree that a verification allows
DRIFT_IS_AN_ERROR = 0.2

# Nepers by which a longer line may seem to lose less: 0.35 dB is more than contacts differ, and 0.87 dB far more.
GAIN_IS_A_WARNING = 0.04
GAIN_IS_AN_ERROR = 0.1


def copied_reverse(standards: Standards, candidate: CandidateSolution) -> list[Finding]:
    """One-path data whose reverse columns were filled with the forward ones."""
    copied = [name for name in candidate.lines if repeats_forward(standards.mean(name))]
    if not copied:
        return []
    seen = f"S22 and S12 of {standards.label(copied[0])} are exact copies of S11 and S21."
    if _is_ideal(candidate):
        message = f"{seen} That is right only for a circuit model of a symmetric fixture. If it was measured:"
        return [Finding("one-path-data", "warning", f"{message} {ONE_PATH_FIX}")]
    return [Finding("one-path-data", "error", f"{seen} {ONE_PATH_FIX}", copied[0])]


def _is_ideal(candidate: CandidateSolution) -> bool:
    """A noise-free model of a symmetric fixture has copies too, but its standards come out ideal."""
    smooth_lines = candidate.line_ripple(MODEL_RIPPLE_DEGREE) < MODEL_RIPPLE
    passive_reflect = median(np.abs(candidate.reflect_squared)) < 1 + EXACT_FIT
    smooth_reflect = candidate.reflect_misfit < MODEL_REFLECT_MISFIT
    return smooth_lines and passive_reflect and smooth_reflect


def exchanged_ports(standards: Standards, candidate: CandidateSolution) -> list[Finding]:
    """One standard that was saved with its ports the other way round."""
    if candidate.misfit < NEGLIGIBLE_MISFIT:
        return []
    gains = _gains_from_turning_any(standards, candidate) or {
        "reflect": _gain_from_turning_reflect(standards, candidate)
    }
    best = max(gains.values())
    # A narrow band holds few ripples, so its many points can favour a hypothesis by chance just as a few can.
    has_much_evidence = candidate.f.size >= MANY_POINTS and candidate.f[-1] >= WIDE_BAND * candidate.f[0]
    needed = BETTER if has_much_evidence else MUCH_BETTER
    if not best > needed:
        return []
    suspects = [name for name, gain in gains.items() if gain * TOO_CLOSE_TO_CALL >= best]
    suspects.sort(key=lambda name: gains[name], reverse=True)
    message = (
        f"The standards fit {best:.0f} times better with the ports of "
        f"{' or '.join(map(standards.label, suspects))} exchanged. It was saved with ports 1 and 2 swapped, "
        "or the cables were crossed: measure it again the same way round as the others."
    )
    return [Finding("ports-exchanged", "error", message, suspects[0])]


def _turned(standards: Standards, name: str) -> Array:
    return switch.remove(flipped(standards.mean(name)), standards.switch)


def _gain_from_turning_reflect(standards: Standards, candidate: CandidateSolution) -> float:
    """Judged on the reflect alone: turning it leaves the lines as they are, and their misfit would hide its gain."""
    if not candidate.reflect_misfit > max(NEGLIGIBLE_MISFIT, candidate.noise):
        return 0.0
    turned = _turned(standards.at(thinned(candidate.f.size)), "reflect")
    return candidate.reflect_misfit / max(candidate.reflect_misfit_with(turned), EXACT_FIT)


def _gains_from_turning_any(standards: Standards, candidate: CandidateSolution) -> dict[str, float]:
    """How many times better the whole fit is with each standard turned round; empty if none is much better."""
    first_two = candidate.lines[:2]
    sample = thinned(candidate.f.size)
    crossed = _crossed_likeness(*(candidate.sweeps[name][sample] for name in first_two))
    fits_poorly = candidate.misfit > min(SUSPECT_MISFIT, SUSPECT_TIMES_NOISE * candidate.noise)
    if not (crossed > MUCH_BETTER or fits_poorly):
        return {}
    gains = {}
    can_judge_reflect = np.isfinite(candidate.noise)  # too few points show no roughness, only a gain that may be real
    for name in [*candidate.lines, "reflect"] if can_judge_reflect else candidate.lines:
        turned = candidate.replacing(name, _turned(standards, name))
        gains[name] = candidate.misfit / max(turned.misfit, EXACT_FIT)
    if max(gains.values()) > MUCH_BETTER:
        return gains
    likelier = max(first_two, key=lambda name: gains[name])
    if crossed > MUCH_BETTER and gains[likelier] > NO_WORSE:
        return {likelier: crossed}
    return {}


def _crossed_likeness(thru: Array, delay: Array) -> float:
    """How much more alike two lines' reflections are port against opposite port.

    In a well-matched fixture this is all that shows: the solution fits either way round.
    """
    thru1, thru2 = thru[:, 0, 0], thru[:, 1, 1]
    delay1, delay2 = delay[:, 0, 0], delay[:, 1, 1]
    straight = median(np.abs(delay1 - thru1) + np.abs(delay2 - thru2))
    crossed = median(np.abs(delay2 - thru1) + np.abs(delay1 - thru2))
    return straight / max(crossed, IDENTICAL_REFLECTIONS)


def inconsistent_line(standards: Standards, candidate: CandidateSolution) -> list[Finding]:
    """Lines that do not belong to one medium, and if the data shows it, the one to blame."""
    disagreement = candidate.disagreement
    if disagreement < WORTH_BLAMING:
        return []
    if culprit := _line_to_blame(candidate):
        name, without_it = culprit
        if _drift_of(candidate, name) > DRIFT_SHARE * (disagreement - without_it):
            return [_drift(standards, candidate, name)]
        offer = "" if name == "thru" else ", or solve without it"
        message = (
            f"The lines disagree by {disagreement:.3f}, and by only {without_it:.3f} without "
            f"{standards.label(name)}. It has a bad contact or is damaged: clean it and measure it again{offer}."
        )
        return [Finding("inconsistent-line", _severity_when_blamed(disagreement, candidate.f), message, name)]
    drifted = max(candidate.lines[1:], key=lambda name: _drift_of(candidate, name))
    if _drift_of(candidate, drifted) > max(NOTABLE_DRIFT, DRIFT_SHARE * disagreement):
        return [_drift(standards, candidate, drifted)]
    within_tolerance = disagreement < HEALTHY_DISAGREEMENT
    explained_by_noise = disagreement < NOISE_MARGIN * candidate.noise < 1
    if within_tolerance or explained_by_noise:
        return []
    message = (
        f"The lines depart by {disagreement:.2f} from one uniform, matched medium, and the data cannot say which "
        f"of {', '.join(map(standards.label, candidate.lines))} is at fault. Check their contacts and measure "
        "them again."
    )
    return [Finding("inconsistent-line", "error" if disagreement > UNBLAMED_IS_AN_ERROR else "warning", message)]


def _severity_when_blamed(disagreement: float, f: Array) -> Severity:
    if _is_wide(f):
        return "error" if disagreement > BLAMED_IS_AN_ERROR else "warning"
    if disagreement > UNBLAMED_IS_AN_ERROR:
        return "error"
    return "warning" if disagreement > BLAMED_IS_AN_ERROR else "info"


def _is_wide(f: Array) -> bool:
    """A sound kit has its poor spots. They cannot move a median over a wide band, but may fill a narrow one."""
    return bool(f[-1] > WIDE_BAND * f[0])


def _drift_of(candidate: CandidateSolution, name: str) -> float:
    """How far a line's S12 / S21 is from the thru's, to one side over most of the band.

    Passive contacts are reciprocal, so none can cause that. Noise and missing switch terms go to both sides alike.
    """
    sample = thinned(candidate.f.size)
    thru, first_delay = candidate.lines[:2]
    other = first_delay if name == thru else thru
    ratio = switch.reciprocity(candidate.sweeps[name][sample], None)
    change = np.log(ratio / switch.reciprocity(candidate.sweeps[other][sample], None))
    steady = complex(median(change.real), median(change.imag))
    return abs(steady) if abs(steady) > STEADY * median(np.abs(change - steady)) else 0.0


def _drift(standards: Standards, candidate: CandidateSolution, name: str) -> Finding:
    drift = _drift_of(candidate, name)
    other = "the delays'" if name == "thru" else "the thru's"
    message = (
        f"S12/S21 of {standards.label(name)} differs from {other} by {drift:.3f} (as much as {np.degrees(drift):.1f} "
        "degrees), which no passive part can cause. The analyzer or its cables drifted between the sweeps: let it "
        "warm up, keep the cables still, and measure the standards again, soon after each other."
    )
    if drift > DRIFT_IS_AN_ERROR:
        return Finding("drift", "error", message, name)
    is_notable = drift > NOTABLE_DRIFT or _is_wide(candidate.f)
    return Finding("drift", "warning" if is_notable else "info", message, name)


def _line_to_blame(candidate: CandidateSolution) -> tuple[str, float] | None:
    """The one line without which the rest agree, and their disagreement then."""
    if len(candidate.lines) < 3:
        return None
    rests = {name: candidate.without(name) for name in candidate.lines}
    if len(candidate.lines) == 3:  # any two lines fit exactly, so only the reflect and the loss can take sides
        scores = {name: rest.misfit + _apparent_gain(rest) for name, rest in rests.items()}
    else:
        scores = {name: rest.disagreement for name, rest in rests.items()}
    best, runner_up = sorted(scores, key=lambda name: scores[name])[:2]
    rest_agrees = rests[best].disagreement * MUCH_BETTER < candidate.disagreement
    stands_out = scores[best] * CLEAR_LEAD < scores[runner_up]
    return (best, rests[best].disagreement) if rest_agrees and stands_out else None


def _apparent_gain(candidate: CandidateSolution) -> float:
    """The nepers by which a line that is longer, by its phase, loses less than a shorter one."""
    is_shorter = np.sign(candidate.phase[:, 0] - candidate.phase[:, -1])
    return max(0.0, float((candidate.typical_loss * is_shorter).max()))


def line_gain(standards: Standards, candidate: CandidateSolution, lengths: Array) -> list[Finding]:
    """A delay that loses less than the thru, although by its declared `lengths` it is longer."""
    gain = -(candidate.typical_loss * np.sign(lengths)).min()
    if gain < GAIN_IS_A_WARNING:
        return []
    message = (
        f"A longer line loses {DB_PER_NEPER * gain:.2f} dB less than a shorter one. Most likely "
        f"{standards.label('thru')} has a bad contact: clean it and measure it again."
    )
    return [Finding("inconsistent-line", "error" if gain > GAIN_IS_AN_ERROR else "warning", message, "thru")]
