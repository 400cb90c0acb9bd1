"""A load covers the band below the longest line, where no line has turned far enough: there, the solution is TRM's.

The terms stay in the lines' impedance, as they are in the rest of the band, so the planes move alike on both sides.
"""

from dataclasses import replace

import numpy as np

from trdlab import units
from trdlab.rf import definitions, impedance
from trdlab.rf.method import Solved, refuse_errors
from trdlab.rf.methods.trl import kit as trl_kit
from trdlab.rf.methods.trl import propagation, solver
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, entries, matrix, median
from trdlab.rf.terms import EightTerms, correct_reflection
from trdlab_schemas.findings import Finding

JOIN_RATIO = 1.3  # the load is judged from the join up to this many times its frequency, before its reactance grows
# The load against its definition, as the lines measure it there. Results step by as much at the join.
NOTABLE_STEP = 0.05  # 5 ohm
NO_LOAD = 0.4  # lines of 25 or 100 ohm stay below this


def without_load(standards: Standards) -> Standards:
    return replace(standards, raw={name: s for name, s in standards.raw.items() if name != "load"})


def unknown_where_loaded(solved: Solved, uncertainty: Array) -> Array:
    """The lines' `uncertainty`, which has a row for each frequency, with NaN where the load took their place."""
    if "from_load" not in solved.results:
        return uncertainty
    blanked = uncertainty.copy()
    blanked[solved.results["from_load"].real > 0] = np.nan
    return blanked


def inspect(standards: Standards) -> list[Finding]:
    """The load comes last, and is judged once the lines can measure it."""
    return solver.inspect(without_load(standards))


@np.errstate(all="ignore")
def solve(standards: Standards) -> Solved:
    """TRL, with the load below its lines if one was measured."""
    if "load" not in standards.raw:
        return solver.solve(standards)
    from trdlab.rf.methods.thru_match import checks  # most kits have no load, and start sooner without these

    lines = replace(solver.solve(without_load(standards)), standards=standards)
    assert isinstance(lines.terms, EightTerms) and lines.gamma is not None
    f = standards.f
    join = int(lines.usable.argmax())
    low = _below_the_lines(lines, join)
    if not low.any():
        message = "No frequency lies below the band of the longest line, so the load was not used."
        return replace(lines, findings=[*lines.findings, Finding("low-band", "info", message)])
    about_join = refuse_errors(_about_join(lines, join, low))
    terms, gamma, reflect = _solve_with_load(lines, join, low)

    def joined(above: Array, below: Array) -> Array:
        whole = above.copy()
        whole[low] = below
        return whole

    covered = joined(np.zeros(f.size, bool), np.isfinite(terms).all(axis=0) & (np.abs(reflect) < checks.WILD_REFLECT))
    margin = lines.results["phase_margin"]
    gaps = np.isfinite(margin) & ~propagation.usable_points(margin) & ~covered
    findings = [finding for finding in lines.findings if finding.code != "phase-margin"]
    return Solved(
        standards=standards,
        terms=EightTerms(*map(joined, lines.terms, terms)),
        usable=lines.usable | covered,
        findings=[*findings, *solver.margin_findings(f, ~gaps, margin[gaps]), *about_join],
        gamma=joined(lines.gamma, gamma),
        results={**lines.results, "reflect": joined(lines.results["reflect"], reflect), "from_load": covered * 1.0},
    )


def _below_the_lines(lines: Solved, join: int) -> Array:
    """The points below the first usable one, but not in the gap where the longest line is half a wave."""
    assert lines.gamma is not None
    f = lines.standards.f
    phase = lines.gamma.imag[join] * np.abs(lines.standards.excess).max() * f / f[join]
    return np.asarray((f < f[join]) & (phase < np.pi / 2) & np.isfinite(lines.results["phase_margin"]))


def _about_join(lines: Solved, join: int, low: Array) -> list[Finding]:
    from trdlab.rf.methods.thru_match import checks

    assert isinstance(lines.terms, EightTerms) and lines.gamma is not None
    f = lines.standards.f
    near = lines.usable & (f <= JOIN_RATIO * f[join])
    standards = lines.standards.at(near)
    terms = EightTerms(*(term[near] for term in lines.terms))
    line_impedance = trl_kit.line_impedance(standards.kit, standards.f, lines.gamma[near])
    if line_impedance is not None:
        terms = terms.renormalised(line_impedance, impedance.USUAL_Z0)
    raw = standards.mean("load")
    label = lines.standards.label("load")
    if median(np.abs(raw[:, 1, 0] / standards.mean("thru")[:, 1, 0])) > checks.MAX_LEAK:
        message = f"A line was measured in place of {label}, which should pass almost nothing: measure the load again."
        return [Finding("reflect-transmits", "error", message, "load")]
    port1 = correct_reflection(raw[:, 0, 0], terms.e00, terms.e11, terms.e10e01)
    port2 = correct_reflection(raw[:, 1, 1], terms.e33, terms.e22, terms.e23e32)
    steps = [median(x) for x in np.abs([port1, port2] - definitions.reflections(standards.kit, "load", standards.f))]
    if ports := [port for port, step in enumerate(steps, 1) if not step < NO_LOAD]:
        message = (
            f"At {checks.at_ports(ports)}, {label} reflects {max(steps):.2f} as the lines measure it. It was left "
            "open or is burnt out, or another standard was in its place: measure it again, or solve without it."
        )
        return [Finding("load-reflects", "error", message, "load")]
    message = (
        f"Up to {units.frequency(f[low][-1])}, the load takes the place of the lines. Above that the lines measure it "
        f"{max(steps):.3f} from its definition, and S11 and S22 may step by about as much there."
    )
    if max(steps) < NOTABLE_STEP:
        return [Finding("low-band", "info", message)]
    fix = (
        "Give the lines' impedance or capacitance, and the load's resistance."
        if line_impedance is None
        else "Check the lines' declared impedance, the load's resistance, and the load's contact."
    )
    return [Finding("low-band", "warning", f"{message} {fix}", "load")]


def _solve_with_load(lines: Solved, join: int, low: Array) -> tuple[EightTerms, Array, Array]:
    """The terms, the propagation constant and the reflect at the `low` points, in the lines' impedance."""
    from trdlab.rf.methods.thru_match import checks, solution

    assert lines.gamma is not None
    standards = lines.standards.at(low)
    kit, f = standards.kit, standards.f
    sweeps = checks.sweeps_of(standards)
    zero, one = np.zeros(f.size, complex), np.ones(f.size, complex)
    thru = solution.Thru.of(sweeps["thru"], matrix(zero, one, one, zero))
    anchors = solution.load_anchors(thru, sweeps["load"], definitions.reflections(kit, "load", f))
    first, second = solution.reflect_roots(anchors, thru, sweeps["reflect"])
    reflect = np.where(((first - second) / _expected_reflect(lines, join, f)).real > 0, first, second)
    raw_reflect = sweeps["reflect"][:, 0, 0]
    terms = solution.error_terms(anchors.error_box(raw_reflect, reflect), thru)
    longest = int(np.abs(standards.excess).argmax())
    line = terms.twelve(None).correct(sweeps[standards.lines[1 + longest]])
    gamma = _turn(line) / standards.excess[longest]
    line_impedance = trl_kit.line_impedance(kit, f, gamma)
    if line_impedance is not None:
        terms = terms.renormalised(np.asarray(impedance.USUAL_Z0), line_impedance)
    return terms, gamma, correct_reflection(raw_reflect, terms.e00, terms.e11, terms.e10e01)


def _expected_reflect(lines: Solved, join: int, f: Array) -> Array:
    """From nominal at DC to what the lines found at the join, so that both sides have one sign."""
    assert lines.gamma is not None
    kit = lines.standards.kit
    nominal = -1.0 if kit.reflect_kind == "short" else 1.0
    declared_turn = -2 * lines.gamma.imag[join] * kit.reflect_offset
    departure = np.angle(lines.results["reflect"][join] / nominal * np.exp(-1j * declared_turn))
    return np.asarray(nominal * np.exp(1j * (declared_turn + departure) * f / lines.standards.f[join]))


def _turn(line: Array) -> Array:
    """Gamma times the length of a corrected `line` that is under a quarter wave, whatever its impedance."""
    s11, s12, s21, s22 = entries(line)
    both_ways = s12 * s21
    half_difference = (1 - both_ways + s11 * s22) / 2
    root = np.sqrt(half_difference * half_difference - s11 * s22)
    root *= np.copysign(1, (root * half_difference.conj()).real)
    mean = 1 - half_difference
    return np.asarray(np.log((mean + root) / (mean - root)) / 2)
