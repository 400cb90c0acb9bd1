"""Hold the declared lengths against the phases that were measured."""

import numpy as np

from trdlab import units
from trdlab.media import C0, waveguide
from trdlab.rf.lines import expected_beta
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab_schemas.findings import Finding, Severity

SAME_VELOCITY = 0.08  # lines within this fraction of each other's velocity are one medium
CONTACT_PHASE = np.radians(4)  # what seating can add, which is a large fraction of a very short line
# Etching, probe placement and launches put a real line tens of micrometres off its drawing.
OFF_ITS_DRAWING = 0.15  # of its own length; two lines of a kit differ by far more
SHORT_LINE_OFF = 0.5  # of its own length, for a line so short that its error is harmless; a wrong unit is far more
HARMLESS_ERROR = 0.03  # of the longest line, which moves gamma by about 1 % at most

# The index is the root of the effective permittivity.
POSSIBLE_INDEX = (0.3, 12)  # from a waveguide near its cutoff to a ceramic of permittivity 144
COMMON_INDEX = (0.9, 3.8)  # from air to gallium arsenide, with some room
ALUMINA_INDEX = 10**0.5
# How many times the measured phase may differ from what the declared medium gives.
WRONG_UNIT = 5  # more than any poor estimate, and less than a slip of the decimal point
WAVEGUIDE_TOLERANCE = 1.1  # its size is known exactly
PERMITTIVITY_TOLERANCE = 1.25  # it is only a rough estimate


def check(standards: Standards, phases: Array) -> list[Finding]:
    """The first kind of disagreement that shows. `phases` holds each delay's radians beyond the thru's."""
    return (
        _below_cutoff(standards)
        or _thru_exchanged(standards, phases)
        or _against_each_other(standards, phases)
        or _against_the_medium(standards, phases)
    )


def _below_cutoff(standards: Standards) -> list[Finding]:
    kit = standards.kit
    if not kit.waveguide:
        return []
    cutoff = waveguide(kit.waveguide).cutoff / (kit.ereff or 1) ** 0.5
    if median(standards.f) > cutoff:
        return []
    message = (
        f"Most of the sweep is below {units.frequency(cutoff)}, where {kit.waveguide} is cut off, and yet the lines "
        "transmit. They are not that waveguide: correct its size, or leave it out."
    )
    return [Finding("length-mismatch", "error", message)]


def _thru_exchanged(standards: Standards, phases: Array) -> list[Finding]:
    _, *delays = standards.lines
    measured = np.array([median(phase) for phase in phases])
    as_declared = measured * np.sign(standards.excess)
    if min(as_declared) >= 0:
        return []
    worst = int(np.argmin(as_declared))
    way = "shorter" if measured[worst] < 0 else "longer"
    message = (
        f"By its phase, {standards.label(delays[worst])} is {abs(np.degrees(min(as_declared))):.0f} degrees {way} "
        f"than {standards.label('thru')}, against the declared lengths. The two were exchanged: swap them."
    )
    return [Finding("standards-swapped", "error", message, delays[worst])]


def _against_each_other(standards: Standards, phases: Array) -> list[Finding]:
    declared = standards.excess
    if declared.size < 2:
        return []
    longest_phase = phases[np.abs(phases.sum(axis=1)).argmax()]
    fractions = np.array([median(phase / longest_phase) for phase in phases])
    tolerances = np.maximum(SAME_VELOCITY * np.abs(fractions), CONTACT_PHASE / np.abs(longest_phase).max())
    # Each line's own idea of how long the longest one is, and by row which lines agree with that idea.
    estimates = declared / fractions
    agrees = np.abs(declared[None] / estimates[:, None] - fractions) <= tolerances
    if agrees.all(axis=1).any():
        return []

    estimates_in_order = np.sort(declared) / np.sort(fractions)
    out_of_order = (np.argsort(declared) != np.argsort(fractions)).any()
    fit_if_exchanged = np.ptp(estimates_in_order) < 2 * OFF_ITS_DRAWING * np.abs(estimates_in_order).max()
    exchanged = out_of_order and fit_if_exchanged
    if exchanged:
        longest = estimates_in_order[-1]
    elif (np.abs(declared / estimates[np.abs(fractions).argmax()] / fractions - 1) < SHORT_LINE_OFF).all():
        longest = estimates[np.abs(fractions).argmax()]  # whose length is known best
    else:
        longest = _likeliest(standards, longest_phase, estimates, votes=agrees.sum(axis=1))

    findings = []
    thru = standards.kit.thru_length
    _, *delays = standards.lines
    for name, length, fraction, tolerance in zip(delays, declared, fractions, tolerances, strict=True):
        error = abs(length / longest - fraction)
        if error > tolerance:
            severity, cause = _verdict(error, abs(fraction), exchanged, thru)
            message = (
                f"The length of {standards.label(name)} is declared as {units.length(length + thru)}, but "
                f"beside the other lines its phase implies {units.length(fraction * longest + thru)}. {cause}"
            )
            findings.append(Finding("length-mismatch", severity, message, name))
    return findings


def _verdict(error: float, length: float, exchanged: bool, thru_length: float) -> tuple[Severity, str]:
    """For a line whose `length` is off by `error`, both as fractions of the longest line."""
    if exchanged and error > OFF_ITS_DRAWING * length:
        return "error", "Two lines' files or lengths were exchanged: pair them correctly."
    whole = "" if thru_length else " If these are whole lengths, give the thru's length too."
    if error < HARMLESS_ERROR and error < SHORT_LINE_OFF * length:
        return "info", f"A line can be that far off its drawing, and it hardly moves gamma.{whole}"
    if error < OFF_ITS_DRAWING * length:
        return "warning", f"Gamma and any shift of the planes may be wrong by a part of that: check its length.{whole}"
    return "error", f"Check that length and its unit, and that the right line was measured.{whole}"


def _likeliest(standards: Standards, longest_phase: Array, estimates: Array, votes: Array) -> float:
    """The estimate that most lines agree with. In a tie, the one nearest to what the medium gives."""
    beta = expected_beta(standards.f, standards.kit)
    if beta is None:
        beta = 4 * np.pi * standards.f / C0  # an index of 2 is midway among common lines
    from_the_medium = np.abs(np.log(np.abs(estimates / median(longest_phase / beta))))
    return float(estimates[np.lexsort((from_the_medium, -votes))[0]])


def _against_the_medium(standards: Standards, phases: Array) -> list[Finding]:
    kit = standards.kit
    lengths = standards.excess
    longest = int(np.abs(lengths).argmax())
    length, phase = lengths[longest], phases[longest]
    name = standards.lines[1 + longest]
    index = median(phase / (2 * np.pi * standards.f / C0)) / length
    declared = f"The length of {standards.label(name)} is declared as {units.length(length + kit.thru_length)}"

    beta = expected_beta(standards.f, kit)
    if beta is None:
        if _within(index, POSSIBLE_INDEX):
            return []
        on_alumina = units.length(length * index / ALUMINA_INDEX + kit.thru_length)
        in_air = units.length(length * index + kit.thru_length)
        message = (
            f"{declared}, which would make the effective permittivity {index**2:.3g}. Its phase implies "
            f"{on_alumina} on alumina to {in_air} in air. Check the unit, or give the permittivity if it is right."
        )
        return [Finding("length-mismatch", "error", message, name)]

    ratio = median(phase / beta) / length
    times_off = max(ratio, 1 / ratio) if ratio > 0 else np.inf
    medium = kit.waveguide or f"a permittivity of {kit.ereff:g}"
    seen = f"{declared}, but with {medium} its phase implies {units.length(length * ratio + kit.thru_length)}."
    estimate_is_the_likelier_fault = _within(index, COMMON_INDEX) and not kit.waveguide
    if times_off > WRONG_UNIT and not estimate_is_the_likelier_fault:
        return [Finding("length-mismatch", "error", f"{seen} Check the length and its unit.", name)]
    otherwise = "if not, gamma and any shift of the planes are wrong in proportion."
    if kit.waveguide and times_off > WAVEGUIDE_TOLERANCE:
        message = f"{seen} If the length is right, the lines are not {kit.waveguide}; {otherwise}"
        return [Finding("length-mismatch", "warning", message)]
    if times_off > PERMITTIVITY_TOLERANCE:
        meaning = f"the effective permittivity is {index**2:.3g} and all is well"
        return [Finding("length-mismatch", "info", f"{seen} If the length is right, {meaning}; {otherwise}")]
    return []


def _within(value: float, limits: tuple[float, float]) -> bool:
    low, high = limits
    return bool(low < value < high)
