"""Name the cause of a poor fit: try each likely mistake, and see whether undoing it helps.

Hypotheses are compared with each other. A fixed threshold would blame a healthy but noisy board.
"""

import numpy as np

from trdlab.rf import switch
from trdlab.rf.methods.trl.candidate_solution import Trial, scatter, thinned
from trdlab.rf.methods.trl.kit import excess_lengths, line_names
from trdlab.rf.methods.trl.raw_checks import ONE_PATH_FIX, repeats_forward
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, flipped, median
from trdlab_schemas.findings import Finding

NEGLIGIBLE = 2e-3  # a misfit below this is no reason to look for a mistake
BETTER = 3.0  # how many times smaller a hypothesis must make the misfit


def copied_reverse(standards: Standards, trial: Trial) -> list[Finding]:
    copied = [name for name in line_names(standards) if repeats_forward(standards.mean(name))]
    if not copied:
        return []
    seen = f"S22 and S12 of {standards.label(copied[0])} are exact copies of S11 and S21."
    # A noise-free model of a symmetric fixture has copies too, but its lines come out ideal.
    ideal = (
        trial.line_ripple(5) < 1e-4 and median(np.abs(trial.reflect_squared)) < 1 + 1e-6 and trial.reflect_misfit < 1e-3
    )
    if ideal:
        message = f"{seen} That is right only for a circuit model of a symmetric fixture. If it was measured:"
        return [Finding("one-path-data", "warning", f"{message} {ONE_PATH_FIX}")]
    return [Finding("one-path-data", "error", f"{seen} {ONE_PATH_FIX}", copied[0])]


def exchanged_ports(standards: Standards, trial: Trial) -> list[Finding]:
    if trial.misfit < NEGLIGIBLE:
        return []

    def turning(name: str) -> Trial:
        return trial.replacing(name, switch.remove(flipped(standards.mean(name)), standards.switch))

    at, gains = thinned(trial.f.size), {"reflect": 0.0}
    # Turning the reflect leaves the lines as they are, so their own misfit must not hide its gain.
    if trial.reflect_misfit > max(NEGLIGIBLE, trial.noise):
        few = standards.at(at)
        turned = switch.remove(flipped(few.mean("reflect")), few.switch)
        gains["reflect"] = trial.reflect_misfit / max(trial.reflect_misfit_with(turned), 1e-6)
    crossed = _crossed(*(trial.sweeps[name][at] for name in trial.lines[:2]))
    if crossed > BETTER or trial.misfit > min(0.05, 8 * trial.noise):
        each = {name: trial.misfit / max(turning(name).misfit, 1e-6) for name in [*trial.lines, "reflect"]}
        if max(each.values()) > BETTER:
            gains = each
        elif crossed > BETTER and (name := max(trial.lines[:2], key=each.__getitem__)) and each[name] > 0.8:
            gains = {name: crossed}
    best = max(gains.values())
    if not best > (2 if trial.f.size >= 40 else BETTER):  # few points can favour a hypothesis by chance
        return []
    names = sorted((name for name in gains if gains[name] * 1.2 >= best), key=gains.__getitem__, reverse=True)
    message = (
        f"The standards fit {best:.0f} times better with the ports of "
        f"{' or '.join(map(standards.label, names))} exchanged. It was saved with ports 1 and 2 swapped, "
        "or the cables were crossed: measure it again the same way round as the others."
    )
    return [Finding("ports-exchanged", "error", message, names[0])]


def _crossed(thru: Array, delay: Array) -> float:
    """How much more alike two lines' reflections are port against opposite port.

    In a well-matched fixture this is all that shows: the solution fits either way round.
    """
    (t1, t2), (d1, d2) = ((s[:, 0, 0], s[:, 1, 1]) for s in (thru, delay))
    return median(np.abs(d1 - t1) + np.abs(d2 - t2)) / max(median(np.abs(d2 - t1) + np.abs(d1 - t2)), 1e-12)


def switch_terms(standards: Standards) -> list[Finding]:
    known = standards.switch is not None and standards.switch[:2].any()
    if known:
        standards = standards.at(thinned(standards.f.size))
    lines = np.array([standards.mean(name) for name in line_names(standards)])

    def errors(terms: Array | None) -> Array:
        det = switch.reciprocity(lines, terms)
        return np.asarray(det[1:] / det[0] - 1)

    if standards.switch is None or not known:
        return [_left_out(lines, errors(None))]
    if median(np.abs(standards.switch[:2])) > 1:
        message = (
            "The switch terms are larger than 1, so they are b/a and not a/b, or another file "
            "altogether. Give a2/b2 with port 1 driven, and a1/b1 with port 2 driven."
        )
        return [Finding("switch-terms", "error", message)]
    given, exchanged, unused = (
        median(np.abs(errors(terms))) for terms in (standards.switch, standards.switch[1::-1], None)
    )
    best = min(exchanged, unused)
    # Few points can favour a hypothesis by chance.
    if given < 1e-6 or given < (2 if lines.shape[1] >= 40 else 5) * best:
        return []
    if exchanged < unused:
        cause = "with the forward and reverse switch terms exchanged. Give forward (a2/b2) first, or in S21."
    else:
        cause = "without the switch terms: the data is already free of them. Solve again and leave them out."
    message = f"The lines' reciprocity error falls from {given:.1e} to {best:.1e} {cause}"
    return [Finding("switch-terms", "error", message)]


def _left_out(lines: Array, errors: Array) -> Finding:
    """Switch terms add Gf dS22 - Gr dS11 to the error, where noise is the same for any dS."""
    change = np.hypot(*(np.abs(lines[1:, :, k, k] - lines[0, :, k, k]) for k in (0, 1))).ravel()
    size = np.abs(errors).ravel()
    typical, fifth = median(size), size.size // 5
    seen = typical > max(4 * scatter(errors), 0.01 * median(change), 1e-4)
    if fifth >= 20 and not seen:
        order = np.argsort(change)
        calm, loud = median(size[order[:fifth]]), median(size[order[-fifth:]])
        seen = loud > max(2.5 * calm, 4e-3) and loud - calm > 0.02 * median(change[order[-fifth:]])
    fix = "Measure them, or get them from three reciprocal devices with `trdlab switch-terms`."
    if seen:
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


def inconsistent_line(standards: Standards, trial: Trial) -> list[Finding]:
    whole = trial.disagreement
    if whole < 0.02:
        return []
    if len(trial.lines) > 2:
        rests = {name: trial.without(name) for name in trial.lines}
        # Any two lines fit exactly, so with three only the reflect and the loss can take sides.
        few = len(trial.lines) == 3
        scores = {k: rest.misfit + _gain(rest) if few else rest.disagreement for k, rest in rests.items()}
        first, second = sorted(scores, key=scores.__getitem__)[:2]
        if rests[first].disagreement * BETTER < whole and scores[first] * 1.5 < scores[second]:
            offer = "" if first == "thru" else ", or solve without it"
            message = (
                f"The lines disagree by {whole:.3f}, and by only {rests[first].disagreement:.3f} without "
                f"{standards.label(first)}. It has a bad contact or is damaged: clean it and measure it "
                f"again{offer}."
            )
            return [Finding("inconsistent-line", "error" if whole > 0.05 else "warning", message, first)]
    if whole < 0.08 or whole < 5 * trial.noise < 1:
        return []
    message = (
        f"The lines depart by {whole:.2f} from one uniform, matched medium, and the data cannot say which "
        f"of {', '.join(map(standards.label, trial.lines))} is at fault. Check their contacts and measure "
        "them again."
    )
    return [Finding("inconsistent-line", "error" if whole > 0.3 else "warning", message)]


def _gain(trial: Trial) -> float:
    """A longer line that loses less than a shorter one, in nepers."""
    return max(0.0, float((trial.typical_loss * np.sign(trial.phase[:, 0] - trial.phase[:, -1])).max()))


def line_gain(standards: Standards, trial: Trial) -> list[Finding]:
    gain = -(trial.typical_loss * np.sign(excess_lengths(standards))).min()
    if gain < 0.04:
        return []
    message = (
        f"A longer line loses {8.686 * gain:.2f} dB less than a shorter one. Most likely "
        f"{standards.label('thru')} has a bad contact: clean it and measure it again."
    )
    return [Finding("inconsistent-line", "error" if gain > 0.1 else "warning", message, "thru")]
