"""Hold the declared lengths against the phases that were measured."""

import numpy as np

from trdlab import units
from trdlab.media import C0
from trdlab.rf.methods.trl.kit import excess_lengths, line_names
from trdlab.rf.methods.trl.propagation import expected_beta
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab_schemas.findings import Finding

SAME = 0.08  # lines within this fraction of each other's velocity are one medium


def check(standards: Standards, phases: Array) -> list[Finding]:
    return _swapped(standards, phases) or _each_line(standards, phases) or _all_lines(standards, phases)


def _swapped(standards: Standards, phases: Array) -> list[Finding]:
    signed = [median(phase) * np.sign(l) for phase, l in zip(phases, excess_lengths(standards), strict=True)]  # noqa: E741
    if min(signed) >= 0:
        return []
    name = line_names(standards)[1 + int(np.argmin(signed))]
    way = "shorter" if median(phases[np.argmin(signed)]) < 0 else "longer"
    message = (
        f"By its phase, {standards.label(name)} is {abs(np.degrees(min(signed))):.0f} degrees {way} than "
        f"{standards.label('thru')}, against the declared lengths. The two were exchanged: swap them."
    )
    return [Finding("standards-swapped", "error", message, name)]


def _each_line(standards: Standards, phases: Array) -> list[Finding]:
    declared = excess_lengths(standards)
    if declared.size < 2:
        return []
    longest = phases[np.abs(phases.sum(axis=1)).argmax()]
    relative = np.array([median(phase / longest) for phase in phases])
    scales = declared / relative  # each line's own idea of how long the longest one is
    # A few degrees of contact error are a large fraction of a very short line.
    room = np.maximum(SAME * np.abs(relative), np.radians(4) / np.abs(longest).max())
    agrees = np.abs(declared[None] / scales[:, None] - relative) <= room
    if agrees.all(axis=1).any():
        return []
    ranked = np.sort(declared) / np.sort(relative)
    beta = expected_beta(standards.f, standards.kit)
    if np.ptp(ranked) < 2 * SAME * np.abs(ranked).max():
        scale, cause = ranked[-1], "Two lines' files or lengths were exchanged: pair them correctly."
    else:
        guess = median(longest / (beta if beta is not None else 4 * np.pi * standards.f / C0))
        scale = scales[np.lexsort((np.abs(np.log(np.abs(scales / guess))), -agrees.sum(axis=1)))[0]]
        cause = "Check that length and its unit, and that the right line was measured."
        if not standards.kit.thru_length:
            cause += " If these are whole lengths, give the thru's length too."
    findings = []
    for name, length, part, allowed in zip(line_names(standards)[1:], declared, relative, room, strict=True):
        if abs(length / scale - part) > allowed:
            thru = standards.kit.thru_length
            message = (
                f"The length of {standards.label(name)} is declared as {units.length(length + thru)}, but "
                f"beside the other lines its phase implies {units.length(part * scale + thru)}. {cause}"
            )
            findings.append(Finding("length-mismatch", "error", message, name))
    return findings


def _all_lines(standards: Standards, phases: Array) -> list[Finding]:
    kit, k = standards.kit, int(np.abs(excess_lengths(standards)).argmax())
    length, name = excess_lengths(standards)[k], line_names(standards)[k + 1]
    index = median(phases[k] / (2 * np.pi * standards.f / C0)) / length
    declared = f"The length of {standards.label(name)} is declared as {units.length(length + kit.thru_length)}"
    beta = expected_beta(standards.f, kit)
    if beta is None:
        if 0.3 < index < 12:
            return []
        low, high = (units.length(length * index / n + kit.thru_length) for n in (10**0.5, 1))
        message = (
            f"{declared}, which would make the effective permittivity {index**2:.3g}. Its phase implies "
            f"{low} on alumina to {high} in air. Check the unit, or give the permittivity if it is right."
        )
        return [Finding("length-mismatch", "error", message, name)]
    ratio = median(phases[k] / beta) / length
    implied = units.length(length * ratio + kit.thru_length)
    medium = kit.waveguide or f"a permittivity of {kit.ereff:g}"
    seen = f"{declared}, but with {medium} its phase implies {implied}."
    off = max(ratio, 1 / ratio) if ratio > 0 else np.inf
    if off > 5 and not (0.9 < index < 3.8 and not kit.waveguide):
        return [Finding("length-mismatch", "error", f"{seen} Check the length and its unit.", name)]
    if off > (1.1 if kit.waveguide else 1.25):
        if kit.waveguide:
            meaning = f"the lines are not {kit.waveguide}"
        else:
            meaning = f"the effective permittivity is {index**2:.3g} and all is well"
        message = (
            f"{seen} If the length is right, {meaning}; "
            "if not, gamma and any shift of the planes are wrong in proportion."
        )
        return [Finding("length-mismatch", "warning" if kit.waveguide else "info", message)]
    return []
