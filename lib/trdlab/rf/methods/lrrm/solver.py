"""From LRRM's raw standards to its error terms, with every check on the way."""

from typing import NamedTuple

import numpy as np

from trdlab import units
from trdlab.errors import InputError, Refused
from trdlab.rf import definitions, grid
from trdlab.rf.method import Solved, refuse_errors
from trdlab.rf.methods.lrrm import inductance
from trdlab.rf.methods.thru_match import checks, sign, solution
from trdlab.rf.methods.thru_match.solution import Anchors, Bilinear
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab.rf.terms import correct_reflection
from trdlab_schemas.findings import Finding, Severity
from trdlab_schemas.kit import Kit

REFLECTS = ("short", "open")
MAX_ASYMMETRY = 0.01  # |S11 - S22| of the thru's data; half of it goes into the results
# Between the short and the open, also as seen across the thru. It is 2 at best, and noise is tripled at this.
MIN_SEPARATION = 0.68
LOADS_DIFFER = 0.04  # as a reflection: 4 ohm, where trimmed loads agree to a fraction of one


class Declared(NamedTuple):
    """What the kit says of each standard, at each frequency."""

    thru: Array
    short: Array
    open: Array
    load: Array  # at both ports

    @classmethod
    def of(cls, kit: Kit, f: Array) -> "Declared":
        thru = definitions.thru(kit, f)
        if (asymmetry := np.abs(thru[:, 0, 0] - thru[:, 1, 1]).max()) > MAX_ASYMMETRY:
            raise InputError(
                f"S11 and S22 of the thru's data differ by {asymmetry:.3f}, and LRRM needs a symmetric thru: "
                "use another thru, or TRM, SOLT or SOLR."
            )
        short, open_ = (definitions.reflection(kit, name, f) for name in REFLECTS)
        return cls(thru, short, open_, definitions.reflections(kit, "load", f))

    def at(self, points: Array) -> "Declared":
        return Declared(self.thru[points], self.short[points], self.open[points], self.load[:, points])


@np.errstate(all="ignore")
def solve(standards: Standards) -> Solved:
    """Raises `Refused` at the first finding that is an error."""
    kit, f = standards.kit, standards.f
    declared = Declared.of(kit, f)
    has_data, findings = checks.points_with_data(standards)
    sampled = standards.at(checks.sample_of(has_data))
    findings += refuse_errors(checks.before_solving(sampled) or checks.about_switch_terms(sampled))
    sweeps = checks.sweeps_of(standards)
    thru = solution.Thru.of(sweeps["thru"], declared.thru)
    meant_apart = _some(has_data & _are_apart(thru, declared.short, declared.open), f)

    def refuse_mistakes() -> None:
        sample = checks.sample_of(meant_apart)
        refuse_errors(_mistakes(standards.at(sample), declared.at(sample)))

    anchors = solution.mode_anchors(thru, sweeps["short"], sweeps["open"])
    at_load = anchors.raw.value(sweeps["load"][:, 0, 0])
    over_load = np.array([anchors.raw.value(sweeps[name][:, 0, 0]) for name in REFLECTS]) / at_load
    either_way = over_load, 1 / over_load
    first, second = (_reflects(anchors, x, declared.load[0]) for x in either_way)
    apart = meant_apart & _are_apart(thru, *first)
    if not apart.any():
        refuse_mistakes()
    per_span = 1 / (declared.open - declared.short)
    choice = sign.choose(f, (first[1] - first[0]) * per_span, (second[1] - second[0]) * per_span, _some(apart, f))
    anchors = anchors.exchanged(~choice.is_first)
    over_load = np.where(choice.is_first, *either_way)

    load, found, about_load = _load(standards, declared, anchors, over_load[1], apart)
    terms = solution.error_terms(anchors.error_box(sweeps["load"][:, 0, 0], load), thru)
    solved = dict(zip(REFLECTS, _reflects(anchors, over_load, load), strict=True))
    port2_load = correct_reflection(sweeps["load"][:, 1, 1], terms.e33, terms.e22, terms.e23e32)

    sample = checks.sample_of(apart)
    rough = checks.roughness(f[sample], np.array([x[sample] for x in solved.values()]) ** 2)
    about_short, about_open = (checks.about_reflect(standards, x, solved[x][sample], rough) for x in REFLECTS)
    errors = [*(about_short or about_open), *about_load]
    usable, about_points = checks.physical_points(f, terms, solved.values(), apart)
    fix = "Define the offsets of the short and the open, and the thru's delay."
    others = [
        *_loads_differ(standards, (port2_load - load - declared.load[1] + declared.load[0])[sample]),
        *about_points,
        *sign.findings(choice, "the short and the open", "short", fix),
        *([] if (apart == has_data).all() else [_too_alike(f, has_data & ~apart, "warning")]),
    ]
    if checks.is_doubtful([*errors, *others], rough):
        refuse_mistakes()
    findings += [*refuse_errors(errors), *others, *definitions.left_out(kit, ["thru"])]
    results = {**solved, "load": load, "port2_load": port2_load, "load_inductance": np.full(f.size, found)}
    return Solved(standards, terms, usable, findings, results=results)


def _reflects(anchors: Anchors, over_load: Array, load: Array) -> Array:
    """The short and the open if that is the `load`, from the ratio of each to it under the anchors' raw map."""
    return anchors.true.inverse().value(over_load * anchors.true.value(load))


def _are_apart(thru: solution.Thru, short: Array, open_: Array) -> Array:
    """A quarter wave of thru turns an open into a short, and the two then give one equation."""
    across = thru.across_true.value(open_)
    return np.asarray(np.minimum(np.abs(short - open_), np.abs(short - across)) > MIN_SEPARATION)


def _some(apart: Array, f: Array) -> Array:
    if not apart.any():
        raise Refused([_too_alike(f, ~apart, "error")])
    return apart


def _too_alike(f: Array, points: Array, severity: Severity) -> Finding:
    message = (
        f"At {units.bands(grid.bands(f, points))} the short and the open look alike across the thru, so noise is "
        "magnified there and results are marked unusable. The thru is near a quarter wave long: use a shorter one. "
        "If it is short, check that both ports had the same part each time."
    )
    return Finding("phase-margin", severity, message)


def _mistakes(standards: Standards, declared: Declared) -> list[Finding]:
    """Each reflect is solved as TRM would, which holds however the other one was measured."""
    f = standards.f

    def roots(sweeps: checks.Sweeps, name: str) -> tuple[Array, Array]:
        thru = solution.Thru.of(sweeps["thru"], declared.thru)
        anchors = solution.load_anchors(thru, sweeps["load"], declared.load)
        return solution.reflect_roots(anchors, thru, sweeps[name])

    def misfit(sweeps: checks.Sweeps) -> float:
        return max(checks.roughness(f, -np.multiply(*roots(sweeps, name))) for name in REFLECTS)

    if findings := checks.explained(standards, misfit) or checks.load_reflects(standards, REFLECTS, ports=[1]):
        return findings
    if checks.load_reflects(standards, REFLECTS, ports=[2]):  # the solution does not use it, and then warns of it
        return []
    sweeps = checks.sweeps_of(standards)
    first, second = roots(sweeps, "short")
    solvable = np.isfinite(first)
    if not (solvable.any() and sign.choose(f, first / declared.short, second / declared.short, solvable).ports_differ):
        return []
    message = (
        f"Even at DC, {standards.label('short')} solves as halfway between a short and an open. The short and the "
        "open were exchanged at one port: measure both again."
    )
    return [Finding("standards-exchanged", "error", message, "short")]


def _load(
    standards: Standards, declared: Declared, anchors: Anchors, open_over_load: Array, trusted: Array
) -> tuple[Array, float, list[Finding]]:
    """The load's reflection at port 1, its whole inductance in henry, and what there is to say of that."""
    kit = standards.kit
    z0 = definitions.reference_impedance(kit)
    per_henry = 2j * np.pi * standards.f / z0
    impedance = (1 + declared.load[0]) / (1 - declared.load[0])
    load_of = Bilinear(per_henry, impedance - 1, per_henry, impedance + 1)
    open_of = anchors.true.inverse().after(anchors.true.times(open_over_load).after(load_of))
    trusted = trusted & (np.abs(open_of.b / open_of.d) < checks.WILD_REFLECT**2)  # one wild point would decide the fit
    if not trusted.any():  # the check of the open says why
        return declared.load[0], np.nan, []
    if not trusted.all():
        open_of = Bilinear(*np.array(open_of)[:, trusted])
    reflection_per_henry = float(np.abs(per_henry[trusted]).max()) / 2
    found = inductance.fit(open_of, np.abs(declared.open[trusted]), reflection_per_henry)
    in_definition = (definitions.definition_of(kit, "load").l or (0.0,))[0]
    findings = inductance.findings(found, reflection_per_henry, standards.label("open"))
    return load_of.value(np.asarray(found.inductance)), in_definition + found.inductance, findings


def _loads_differ(standards: Standards, difference: Array) -> list[Finding]:
    """The solution does not use port 2's load, which makes it a check."""
    if not (typical := median(np.abs(difference))) > LOADS_DIFFER:
        return []
    message = (
        f"At port 2, {standards.label('load')} differs by {typical:.2f} from port 1's, which sets the reference "
        "impedance. One of them is damaged or made poor contact, or the switch terms are wrong. If it is port 1's, "
        "every result is off by as much: measure the load again."
    )
    return [Finding("loads-differ", "warning", message, "load")]
