"""From raw standards to a calibration, or to the reason why not."""

from dataclasses import replace

import numpy as np

from trdlab import units
from trdlab.errors import Refused
from trdlab.rf import grid, switch
from trdlab.rf.method import Solved
from trdlab.rf.methods.trl import diagnosis as diagnose
from trdlab.rf.methods.trl import length_checks as lengths
from trdlab.rf.methods.trl import propagation, reflect
from trdlab.rf.methods.trl import raw_checks as screen
from trdlab.rf.methods.trl.candidate_solution import Trial, thinned
from trdlab.rf.methods.trl.kit import excess_lengths, line_names
from trdlab.rf.methods.trl.receiver_ratio import KNOWN_REFLECT, with_ratio
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab.rf.terms import EightTerms
from trdlab_schemas.findings import Finding


def inspect(standards: Standards) -> list[Finding]:
    """What can be said so far of a kit that is still being measured."""
    if "thru" not in standards.raw:
        return []
    try:
        if "reflect" in standards.raw and len(line_names(standards)) > 1:
            findings = solve(standards).findings
        else:
            with np.errstate(all="ignore"):
                findings = screen.screen(standards.at(_good_points(standards)))
    except Refused as refusal:
        findings = refusal.findings
    return [x for x in findings if x.code != "phase-margin"]


@np.errstate(all="ignore")
def solve(given: Standards) -> Solved:
    findings: list[Finding] = []

    def note(more: list[Finding]) -> None:
        findings.extend(more)
        if any(x.severity == "error" for x in more):
            raise Refused(findings)

    good = _good_points(given)
    standards = given if good.all() else given.at(good)
    f = standards.f
    note(screen.screen(standards.at(thinned(f.size))))

    if standards.kit.one_path:
        standards = with_ratio(standards)
        note([KNOWN_REFLECT])
    sweeps = {name: switch.remove(standards.mean(name), standards.switch) for name in standards.raw}
    trial = _by_continuity(Trial(f, sweeps, line_names(standards)))
    unphysical = trial.unphysical(reflect=False)
    # A resonance spoils one band; an operator's mistake spoils many, and the diagnosis needs those.
    if unphysical.any() and unphysical.mean() < 0.25 and len(grid.bands(f, unphysical)) <= 2:
        trial = trial.within(~unphysical)
    note(diagnose.copied_reverse(standards, trial))
    note(diagnose.exchanged_ports(standards, trial) or diagnose.switch_terms(standards))
    note(diagnose.inconsistent_line(standards, trial))

    phases, settled = propagation.line_phases(f, trial.phase, excess_lengths(standards), standards.kit)
    note(lengths.check(standards.at(thinned(f.size)), phases[:, thinned(f.size)]))
    note(diagnose.line_gain(standards, trial))
    if not settled:
        message = (
            "The sweep is too narrow to count the delay's whole turns, so it was taken as under 360 degrees. "
            "A shift of the planes relies on that: give the permittivity or the waveguide."
        )
        note([Finding("phase-branch", "warning", message)])
    gamma = propagation.gamma_from(trial.loss, phases, excess_lengths(standards))
    margin = trial.margin
    note(_margin(f, margin, trial.clear))
    unphysical = trial.unphysical(reflect=True)
    trusted = trial.clear & ~unphysical
    if unphysical.any():
        message = (
            f"At {units.bands(grid.bands(f, unphysical))} the standards do not act as passive lines and a reflect "
            "in one mode, so results are marked unusable there. The fixture resonates or carries a second mode, "
            "or the signal is lost in noise: keep out of that band, or mend the fixture."
        )
        note([Finding("unphysical", "warning" if trusted.any() else "error", message)])

    size = median(np.abs(trial.reflect_squared[trusted])) ** 0.5
    if size < 0.4:
        note([screen.weak_reflect(standards.label("reflect"), size)])
    solved, about_reflect = reflect.resolve(trial.reflect_squared, gamma.imag, trusted, standards.kit)
    note(about_reflect)

    def spread(values: Array) -> Array:
        if values.size == good.size:
            return values
        whole = np.full(good.size, np.nan, values.dtype)
        whole[good] = values
        return whole

    usable = np.zeros(good.size, bool)
    usable[good] = trusted
    if not good.all():
        message = (
            f"A standard or switch term has no value (NaN, or no signal) at "
            f"{units.bands(grid.bands(given.f, ~good))}. Those {(~good).sum()} point(s) are lost and the "
            "rest hold; measure again if you need them."
        )
        note([Finding("bad-points", "warning", message)])
    terms = EightTerms(*map(spread, trial.halves.terms(trial.port1 / solved)))
    if standards.kit.one_path and standards.switch is not None:
        given = replace(given, switch=np.array([spread(row) for row in standards.switch]))
    return Solved(
        given, terms, usable, findings, spread(gamma), {"reflect": spread(solved), "phase_margin": spread(margin)}
    )


def _good_points(standards: Standards) -> Array:
    good = standards.f > 0
    for name, sweeps in standards.raw.items():
        if not np.isfinite(sweeps.sum()):
            good &= np.isfinite(sweeps).all(axis=(0, 2, 3))
        if name != "reflect" and not (passed := sweeps[..., 1, 0] * sweeps[..., 0, 1]).all():
            alive = passed.all(axis=0)
            good &= alive | (alive.mean() < 0.5)  # a dead sweep is for screen() to explain
    if standards.switch is not None:
        good &= np.isfinite(standards.switch[:2]).all(axis=0)
    if not good.any():
        message = "No frequency has a value in every standard: check the files, or measure again."
        raise Refused([Finding("bad-points", "error", message)])
    return good


def _by_continuity(trial: Trial) -> Trial:
    """Where both halves reflect almost fully, passivity cannot pick the root; the line's phase does."""
    unsure = (np.abs(trial.halves.match_product()) > 0.6) & trial.usable
    if not unsure.any():
        return trial
    sure = ~unsure & np.isfinite(trial.halves.x).all(axis=0)
    if sure.sum() < max(3, sure.size / 4):
        return trial
    x, f = trial.halves.x, trial.f
    predicted = np.array([grid.interpolate(f, f[sure], row[sure]) for row in x])
    wrong = np.abs(1 / x - predicted).sum(axis=0) < np.abs(x - predicted).sum(axis=0)
    between = (f > f[sure][0]) & (f < f[sure][-1])
    return Trial(f, trial.sweeps, trial.lines, trial.halves.other_root(unsure & wrong & between))


def _margin(f: Array, margin: Array, usable: Array) -> list[Finding]:
    if usable.all():
        return []
    where = units.bands(grid.bands(f, ~usable)) if usable.any() else "every frequency"
    message = (
        f"No delay is {propagation.MIN_MARGIN:.0f} degrees clear of 0 and 180 at {where} (least margin "
        f"{margin.min():.1f} degrees), so noise is magnified there and results are marked unusable. "
        "Add a delay of another length; `trdlab design kit` finds one."
    )
    return [Finding("phase-margin", "warning" if usable.any() else "error", message)]
