"""From TRM's raw standards to its error terms, with every check on the way."""

import numpy as np

from trdlab.errors import Refused
from trdlab.rf import definitions
from trdlab.rf.lines import expected_beta
from trdlab.rf.method import Solved, refuse_errors
from trdlab.rf.methods.thru_match import checks, sign, solution
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit


def declared_reflect(kit: Kit, f: Array) -> Array:
    """An ideal short or open at the kit's offset."""
    nominal = -1.0 if kit.reflect_kind == "short" else 1.0
    beta = expected_beta(f, kit)  # a kit that gives no medium is refused if it has an offset
    if beta is None or not kit.reflect_offset:
        return np.full(f.size, nominal, complex)
    return np.asarray(nominal * np.exp(-2j * beta * kit.reflect_offset))


@np.errstate(all="ignore")
def solve(standards: Standards) -> Solved:
    """Raises `Refused` at the first finding that is an error."""
    kit, f = standards.kit, standards.f
    known_thru, load = definitions.thru(kit, f), definitions.reflections(kit, "load", f)
    has_data, findings = checks.points_with_data(standards)
    sample = checks.sample_of(has_data)
    sampled = standards.at(sample)
    findings += refuse_errors(checks.before_solving(sampled) or checks.about_switch_terms(sampled))

    sweeps = checks.sweeps_of(standards)
    thru = solution.Thru.of(sweeps["thru"], known_thru)
    anchors = solution.load_anchors(thru, sweeps["load"], load)
    first, second = solution.reflect_roots(anchors, thru, sweeps["reflect"])
    undo_declared = declared_reflect(kit, f).conj()
    solvable = has_data & np.isfinite(first)
    choice = sign.choose(f, first * undo_declared, second * undo_declared, solvable if solvable.any() else has_data)
    reflect = np.where(choice.is_first, first, second)
    terms = solution.error_terms(anchors.error_box(sweeps["reflect"][:, 0, 0], reflect), thru)

    rough = checks.roughness(sampled.f, -(first[sample] * second[sample]))
    usable, about_points = checks.physical_points(f, terms, [reflect], has_data)
    fix = "Declare its offset, or define the thru if that is not flush."
    about_sign = sign.findings(choice, standards.label("reflect"), "reflect", fix)
    about_load = checks.load_reflects(sampled, ["reflect"])
    about_reflect = checks.about_reflect(sampled, "reflect", reflect[sample], rough)
    if checks.is_doubtful([*about_load, *about_reflect, *about_sign, *about_points], rough):
        refuse_errors(_explained(sampled, known_thru[sample], load[:, sample]) or about_load)
    if choice.ports_differ:
        raise Refused([_ports_differ(standards)])
    findings += [*refuse_errors(about_reflect), *about_points, *about_sign]
    findings += definitions.left_out(kit, ("thru", "load"))
    return Solved(standards, terms, usable, findings, results={"reflect": reflect})


def _explained(standards: Standards, known_thru: Array, load: Array) -> list[Finding]:
    def misfit(sweeps: checks.Sweeps) -> float:
        thru = solution.Thru.of(sweeps["thru"], known_thru)
        anchors = solution.load_anchors(thru, sweeps["load"], load)
        first, second = solution.reflect_roots(anchors, thru, sweeps["reflect"])
        squared = -first * second
        gain = max(median(np.log(np.abs(squared))) / 2, 0.0)
        return checks.roughness(standards.f, squared) + gain

    return checks.explained(standards, misfit)


def _ports_differ(standards: Standards) -> Finding:
    message = (
        f"Even at DC, {standards.label('reflect')} solves as halfway between a short and an open. One port had a "
        "short and the other an open: measure it again with the same part at both."
    )
    return Finding("reflects-differ", "error", message, "reflect")
