"""From TRL's raw standards to its error terms, with every check on the way."""

from dataclasses import replace

import numpy as np

from trdlab import units
from trdlab.errors import Refused
from trdlab.rf import grid
from trdlab.rf.fitting import straight_line, thinned
from trdlab.rf.lines import MIN_MARGIN
from trdlab.rf.method import Solved, has_errors
from trdlab.rf.methods.trl import diagnosis, length_checks, propagation, raw_checks, reflect, switch_checks
from trdlab.rf.methods.trl.candidate_solution import MAX_REFLECT, CandidateSolution
from trdlab.rf.methods.trl.receiver_ratio import KNOWN_REFLECT, doubt_finding, with_receiver_ratio
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab.rf.terms import EightTerms
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit

# A resonance spoils a band or two, and a small part of the sweep. An operator's mistake spoils more.
MAX_RESONANT_FRACTION = 0.25
MAX_RESONANT_BANDS = 2
MIN_SOLVED_REFLECT = 0.4  # -8 dB: below a lossy offset short, and above a poor load
# |e11 e22|. The roots are this and its reciprocal, so near 1 noise can exchange them.
AMBIGUOUS_MATCH_PRODUCT = 0.6
MIN_SURE_FRACTION = 0.25  # of the sweep, to predict the line's phase at the rest
MIN_SURE_POINTS = 3
DEAD_SWEEP = 0.5  # a line that passes nothing at over this fraction of its points has not merely lost some


class _Findings(list[Finding]):
    """The findings so far. The first error ends the solve, since later checks would build on it."""

    def add(self, more: list[Finding]) -> None:
        self.extend(more)
        if has_errors(more):
            raise Refused(self)


def inspect(standards: Standards) -> list[Finding]:
    """What can be said so far of a kit that is still being measured."""
    if "thru" not in standards.raw:  # every check compares with it
        return []
    can_solve = "reflect" in standards.raw and len(standards.lines) > 1
    try:
        if can_solve:
            findings = solve(standards).findings
        else:
            with np.errstate(all="ignore"):
                findings = raw_checks.check(standards.at(_points_with_data(standards)))
    except Refused as refusal:
        findings = refusal.findings
    return [finding for finding in findings if finding.code != "phase-margin"]  # the next delay may fill the gap


@np.errstate(all="ignore")
def solve(given: Standards) -> Solved:
    """Raises `Refused` at the first finding that is an error."""
    findings = _Findings()
    has_data = _points_with_data(given)
    standards = given if has_data.all() else given.at(has_data)
    candidate = CandidateSolution.of(standards, standards.switch)
    findings.add(raw_checks.check(standards.at(thinned(standards.f.size)), _lines_differ(standards, candidate)))
    if standards.kit.one_path:
        standards, ratio_in_doubt = with_receiver_ratio(standards)
        candidate = CandidateSolution.of(standards, standards.switch)
        findings.add([KNOWN_REFLECT])

    candidate = _checked_lines(standards, candidate, findings)
    gamma = _propagation_constant(standards, candidate, findings)
    findings.add(margin_findings(candidate.f, candidate.clear, candidate.margin))
    magnitude = _reflect_magnitude(candidate, gamma, standards.kit)
    trusted = _physical_points(candidate, magnitude, findings)
    if standards.kit.one_path and (trusted & ratio_in_doubt).any():
        findings.add([doubt_finding(standards.f, trusted, ratio_in_doubt)])
        trusted &= ~ratio_in_doubt
    if (typical := median(magnitude[trusted])) < MIN_SOLVED_REFLECT:
        findings.add([raw_checks.weak_reflect(standards.label("reflect"), typical)])
    solved_reflect, about_its_sign = reflect.resolve(candidate.reflect_squared, gamma.imag, trusted, standards.kit)
    findings.add(about_its_sign)
    terms = candidate.halves.terms(candidate.scaled_reflect / solved_reflect)
    findings.add(_lost_points(given.f, has_data))

    def on_given_grid(values: Array, fill: float = np.nan) -> Array:
        if values.size == has_data.size:
            return values
        whole = np.full(has_data.size, fill, values.dtype)
        whole[has_data] = values
        return whole

    if standards.kit.one_path and standards.switch is not None:
        given = replace(given, switch=np.array([on_given_grid(row) for row in standards.switch]))
    return Solved(
        standards=given,
        terms=EightTerms(*map(on_given_grid, terms)),
        usable=on_given_grid(trusted, fill=False),
        findings=list(findings),
        gamma=on_given_grid(gamma),
        results={"reflect": on_given_grid(solved_reflect), "phase_margin": on_given_grid(candidate.margin)},
    )


def _points_with_data(standards: Standards) -> Array:
    has_data = standards.f > 0
    for name, sweeps in standards.raw.items():
        if not np.isfinite(sweeps.sum()):
            has_data &= np.isfinite(sweeps).all(axis=(0, 2, 3))
        if name == "reflect":
            continue
        transmitted = sweeps[..., 1, 0] * sweeps[..., 0, 1]
        if not transmitted.all():
            alive = transmitted.all(axis=0)
            if alive.mean() >= DEAD_SWEEP:  # a dead sweep is for the raw checks to explain
                has_data &= alive
    if standards.switch is not None:
        has_data &= np.isfinite(standards.switch[:2]).all(axis=0)
    if not has_data.any():
        message = "No frequency has a value in every standard: check the files, or measure again."
        raise Refused([Finding("bad-points", "error", message)])
    return has_data


def _lines_differ(standards: Standards, candidate: CandidateSolution) -> bool:
    """A single delay that is clear of the thru over most of the band cannot be that thru again."""
    return len(standards.lines) == 2 and 2 * int(np.count_nonzero(candidate.clear)) > candidate.clear.size


def _checked_lines(standards: Standards, candidate: CandidateSolution, findings: _Findings) -> CandidateSolution:
    candidate = _roots_by_continuity(candidate)
    unphysical = candidate.unphysical()
    if _is_resonance(standards.f, unphysical):  # else the diagnosis needs those points
        candidate = candidate.within(~unphysical)
    findings.add(diagnosis.copied_reverse(standards, candidate))
    findings.add(diagnosis.exchanged_ports(standards, candidate) or switch_checks.check(standards, candidate))
    findings.add(diagnosis.inconsistent_line(standards, candidate))
    return candidate


def _is_resonance(f: Array, unphysical: Array) -> bool:
    if not unphysical.any():
        return False
    return bool(unphysical.mean() < MAX_RESONANT_FRACTION and len(grid.bands(f, unphysical)) <= MAX_RESONANT_BANDS)


def _roots_by_continuity(candidate: CandidateSolution) -> CandidateSolution:
    """Where both halves reflect almost fully, passivity cannot pick the root; the line's phase does."""
    f, halves = candidate.f, candidate.halves
    unsure = (np.abs(halves.match_product()) > AMBIGUOUS_MATCH_PRODUCT) & candidate.usable
    if not unsure.any():
        return candidate
    transmission = halves.transmission
    sure = ~unsure & np.isfinite(transmission).all(axis=0)
    if sure.sum() < max(MIN_SURE_POINTS, MIN_SURE_FRACTION * sure.size):
        return candidate
    predicted = np.array([grid.interpolate(f, f[sure], row[sure]) for row in transmission])
    this_root_error = np.abs(transmission - predicted).sum(axis=0)
    other_root_error = np.abs(1 / transmission - predicted).sum(axis=0)
    interpolated = (f > f[sure][0]) & (f < f[sure][-1])
    wrong = unsure & interpolated & (other_root_error < this_root_error)
    return CandidateSolution(f, candidate.sweeps, candidate.lines, halves.other_root(wrong))


def _propagation_constant(standards: Standards, candidate: CandidateSolution, findings: _Findings) -> Array:
    lengths = standards.excess
    phases, settled = propagation.line_phases(standards.f, candidate.phase, lengths, standards.kit)
    sample = thinned(standards.f.size)
    findings.add(length_checks.check(standards.at(sample), phases[:, sample]))
    findings.add(diagnosis.line_gain(standards, candidate, lengths))
    if not settled:
        findings.add([_turns_in_doubt(standards.kit)])
    return propagation.gamma_from(candidate.loss, phases, lengths)


def _turns_in_doubt(kit: Kit) -> Finding:
    if kit.waveguide or kit.ereff:
        taken = "they were taken from the declared medium, which its slope does not bear out"
        fix = "check the medium and the length, or sweep a wider band"
    else:
        taken = "it was taken as under 360 degrees"
        fix = "give the permittivity or the waveguide"
    message = (
        f"The sweep is too narrow to count the delay's whole turns, so {taken}. "
        f"A shift of the planes relies on that: {fix}."
    )
    return Finding("phase-branch", "warning", message)


def margin_findings(f: Array, clear: Array, margin: Array) -> list[Finding]:
    """The finding for the points that are not `clear`, whose least `margin` in degrees it gives."""
    if clear.all():
        return []
    where = units.bands(grid.bands(f, ~clear)) if clear.any() else "every frequency"
    message = (
        f"No delay is {MIN_MARGIN:.0f} degrees clear of 0 and 180 at {where} (least margin "
        f"{margin.min():.1f} degrees), so noise is magnified there and results are marked unusable. "
        "Add a delay of another length; `trdlab design kit` finds one."
    )
    return [Finding("phase-margin", "warning" if clear.any() else "error", message)]


def _reflect_magnitude(candidate: CandidateSolution, gamma: Array, kit: Kit) -> Array:
    """At the reflect's own plane. Seen from the centre of the thru, the line between adds or takes its loss."""
    at_the_planes = np.sqrt(np.abs(candidate.reflect_squared))
    where_clear = at_the_planes[candidate.clear]
    typical = median(where_clear)
    too_large = where_clear.max() > MAX_REFLECT
    if not too_large and typical >= MIN_SOLVED_REFLECT:
        return np.asarray(at_the_planes)
    offset = reflect.likely_offset(candidate.reflect_squared, gamma.imag, candidate.clear, kit)
    if offset is None:  # it could be anywhere, and the warning about its sign asks where
        return np.asarray(at_the_planes / max(typical, 1))
    if too_large:  # only a reflect that is nearer the analyzer can excuse that
        offset = min(offset, kit.reflect_offset, 0.0)
    return np.asarray(at_the_planes * np.exp(2 * offset * _smooth_loss(candidate, gamma)))


def _smooth_loss(candidate: CandidateSolution, gamma: Array) -> Array:
    """Nepers per metre, as a straight line: the loss at one point is noisy, and is the first thing to break down."""
    points = candidate.usable if candidate.usable.any() else candidate.clear
    fit = straight_line(candidate.f[points], gamma.real[points])
    return np.asarray(np.maximum(fit.intercept + fit.slope * candidate.f, 0))


def _physical_points(candidate: CandidateSolution, reflect_magnitude: Array, findings: _Findings) -> Array:
    f = candidate.f
    unphysical = candidate.unphysical(reflect_magnitude)
    trusted = candidate.clear & ~unphysical
    if unphysical.any():
        message = (
            f"At {units.bands(grid.bands(f, unphysical))} the standards do not act as passive lines and a reflect "
            "in one mode, so results are marked unusable there. The fixture resonates or carries a second mode, "
            "or the signal is lost in noise: keep out of that band, or mend the fixture."
        )
        findings.add([Finding("unphysical", "warning" if trusted.any() else "error", message)])
    return np.asarray(trusted)


def _lost_points(f: Array, has_data: Array) -> list[Finding]:
    if has_data.all():
        return []
    message = (
        f"A standard or switch term has no value (NaN, or no signal) at "
        f"{units.bands(grid.bands(f, ~has_data))}. Those {(~has_data).sum()} point(s) are lost and the "
        "rest hold; measure again if you need them."
    )
    return [Finding("bad-points", "warning", message)]
