"""What the thru that SOLR found says of the standards. It must be passive and causal, with no phase at DC."""

from collections.abc import Iterator

import numpy as np

from trdlab import units
from trdlab.rf.fitting import straight_line
from trdlab.rf.leaky import largest_gain
from trdlab.rf.methods.sol import checks
from trdlab.rf.methods.solr.phase import Phase
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, median
from trdlab_schemas.findings import Finding

# The phase at DC. The other sign is half a turn away, and an open exchanged with a short puts it midway.
SURE_AT_DC = np.radians(45)
MIDWAY_AT_DC = np.radians(65)
MAX_DOUBT = np.radians(45)
MAX_ROUGH_SHARE = 0.1  # of the steps; noise alone makes a third of them rough
WEAK_THRU = 0.01  # -40 dB, past which Keysight advises against an unknown thru
NOISE_FLOOR = 0.03  # -30 dB: a thru with no steady phase, and less than this, is only noise
MAX_GAIN = 1.05  # 0.4 dB: over twice what the errors of a good 40 GHz kit give a lossless thru
MAX_LEAD = np.radians(10)  # over the band; a flush thru and moved cables give a few degrees
MAX_FROM_DATA = 0.1  # |dS| from a thru's measured definition, several times a good kit's error
NEARLY_HALF_TURN = np.radians(160)

GIVE_ESTIMATE = "give its rough delay as offset_delay under [thru] in the kit file, or for waveguide its data"


def of_switch_terms(standards: Standards) -> list[Finding]:
    """Nothing in an unknown thru shows that they are missing, so they must be given or declared needless."""
    if standards.switch is None and standards.kit.data_is != "switch-free":
        message = (
            "SOLR needs switch terms, and cannot tell from the data whether the analyzer has removed them. Give them, "
            "or use the method solt. Only if the analyzer has removed them, declare the data as switch-free."
        )
        return [Finding("switch-terms", "error", message)]
    if standards.switch is not None and np.mean(np.abs(standards.switch[:2]) > 1) > 0.5:
        message = (
            "The switch terms are larger than 1, and no port reflects so much. They are upside down: "
            "give a2/b2 with port 1 driven, and a1/b1 with port 2 driven."
        )
        return [Finding("switch-terms", "error", message)]
    if standards.switch is not None and not standards.switch.any():
        message = (
            "The switch terms are 0 at every frequency, which no real analyzer's are, so they remove nothing. Measure "
            "them, or use the method solt. Only if the analyzer has removed them, leave them out and declare the data "
            "as switch-free."
        )
        return [Finding("switch-terms", "warning", message)]
    return []


def of_sign(standards: Standards, f: Array, phase: Phase, s21: Array) -> Iterator[Finding]:
    """Whether the sign of S21 was found for sure. A wrong one negates the S21 and S12 of every device."""
    label = standards.label("thru")
    degrees = abs(np.degrees(phase.at_dc))
    if phase.rough.mean() > MAX_ROUGH_SHARE and median(np.abs(s21)) < NOISE_FLOOR:
        yield checks.no_transmission(standards)
    elif phase.rough.any():
        message = (
            f"The phase of {label} jumps at {units.frequency(f[phase.rough][0])}, so from there on S21 and S12 of "
            "every device may be negated. Sweep more points, or use a shorter thru with less loss."
        )
        yield Finding("thru-sign", "error" if phase.rough.mean() > MAX_ROUGH_SHARE else "warning", message, "thru")
    elif phase.doubt < MIDWAY_AT_DC - SURE_AT_DC and abs(phase.at_dc) > MIDWAY_AT_DC:
        message = (
            f"The phase of {label} extrapolates to {degrees:.0f} degrees at DC, where a cable or an adapter has none. "
            "The open and the short were exchanged at one port: measure both again at both ports. If instead the thru "
            "is waveguide or a filter, give its data under [thru] in the kit file."
        )
        yield Finding("standards-swapped", "error", message, "open")
    elif phase.doubt > MAX_DOUBT or abs(phase.at_dc) > SURE_AT_DC:
        message = (
            f"This band does not show the phase of {label} at DC, so S21 and S12 of every device may be negated. "
            f"Sweep a wider band, or {GIVE_ESTIMATE}."
        )
        yield Finding("thru-sign", "warning", message)


def of_hidden_turns(standards: Standards, return_paths: Array) -> Iterator[Finding]:
    """A thru that turns half a turn more in each step looks the same, but for the sign of every other point.

    `return_paths` is port 2's path to its receiver over port 1's, which then alternates as two like cables do not.
    """
    steps = np.abs(np.angle(return_paths[1:] * return_paths[:-1].conj()))
    if steps.size and median(steps) > NEARLY_HALF_TURN:
        message = (
            f"The frequencies may be too far apart to follow {standards.label('thru')}, and then S21 and S12 of every "
            f"device are negated at every other point. Sweep more points, or {GIVE_ESTIMATE}."
        )
        yield Finding("thru-sign", "warning", message)


def of_thru(standards: Standards, f: Array, thru: Array, phase: Array, defined: Array | None) -> Iterator[Finding]:
    """`thru` is as it was solved, with the continuous `phase` of its S21. `defined` is the kit's data for it."""
    label = standards.label("thru")
    line = straight_line(f, phase)
    if line.slope * (f[-1] - f[0]) > MAX_LEAD:
        message = (
            f"The delay of {label} comes out as {-line.slope / (2 * np.pi) * 1e12:.3g} ps, and none is negative. The "
            "kit is the wrong one, and lacks the offsets of the open and the short: give the definitions of these "
            "very standards. If the thru is a long cable, sweep more points instead."
        )
        yield Finding("wrong-kit", "warning", message)
    elif (gain := checks.upper(largest_gain(thru))) > MAX_GAIN:
        message = (
            f"As it was solved, {label} has {20 * np.log10(gain):.1f} dB of gain. The kit is the wrong one, the switch "
            "terms are wrong or exchanged, or a connection is bad: check each, and measure again."
        )
        yield Finding("thru-not-passive", "warning", message)
    elif defined is not None and (off := checks.upper(np.abs(thru - defined).max(axis=(1, 2)))) > MAX_FROM_DATA:
        message = (
            f"As it was solved, {label} differs from the kit's data for it by {off:.2f}. Unless another thru was "
            "used, the kit is the wrong one or a standard is bad: check them, and measure again."
        )
        yield Finding("wrong-kit", "warning", message)
    if (size := median(np.abs(thru[:, 1, 0]))) < WEAK_THRU:
        message = (
            f"The loss of {label} is {-20 * np.log10(size):.0f} dB, so its noise and any leakage are in the S21 and "
            "S12 of every device. Use a thru that loses under 40 dB."
        )
        yield Finding("thru-weak", "warning", message, "thru")
