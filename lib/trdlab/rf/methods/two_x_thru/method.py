"""The 2x-thru as a calibration method, and its diagnosis."""

from collections.abc import Iterator

import numpy as np

from trdlab import units
from trdlab.errors import InputError, Refused
from trdlab.rf import grid, time_domain
from trdlab.rf.leaky import largest_gain
from trdlab.rf.method import Method, Panel, Report, Solved
from trdlab.rf.methods.two_x_thru import quality
from trdlab.rf.methods.two_x_thru.split import Middle, find_middle, split
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Array, db, median
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Standard

# In periods of the highest frequency. Below this, the launches' echoes overlap the middle, and the gate cuts them.
SHORTEST_DELAY = 3.0
EDGE_PERIODS = 1.0  # over the delay, in Hz: the gate rings this far down from the top of the band
LEAST_TRANSMISSION = 0.03  # -30 dB, twice the standard's limit in dB: this is a reflect or a broken contact
MOST_ECHO = 0.05  # at the middle. A plain line shows a fifth of this, from echoes between its launches.
MOST_ASYMMETRY = 0.1  # between the middle's impedances; big launches mask it by a few percent

CAUSES = {
    "passivity": "it has gain. Verify the calibration that corrected it, and check that it is the 2x-thru",
    "reciprocity": "S21 and S12 differ. It must be corrected data: apply or verify the first tier",
    "causality": "a parameter turns anticlockwise. Check that the first tier's planes are outside the fixture",
}


class TwoXThru(Method):
    """Splits the two halves of a fixture, joined back to back, by gating each reflection at the middle.

    It takes the halves to be reciprocal, to transmit alike, and to be the same as those around the device.
    """

    planes = "the middle of the 2x-thru"
    needs_corrected = True
    mixes_frequencies = True

    def standards(self, kit: Kit) -> list[Standard]:
        return [Standard(name="thru", part="thru", label="the 2x-thru", prompt="Insert the 2x-thru", verifies=True)]

    @np.errstate(all="ignore")
    def solve(self, standards: Standards) -> Solved:
        f, s = standards.f, standards.mean("thru")
        _check_can_be_split(standards)
        middle = find_middle(f, s, standards.z0)
        if middle.delay <= 0:
            raise _refusal("too-short", "The 2x-thru has no delay to split: it must be both halves of the fixture.")
        terms = split(f, s, standards.z0, middle)
        in_class = quality.within(s, quality.CLASSES["C"])
        below_edge = f <= f[-1] - EDGE_PERIODS / middle.delay
        usable = in_class & below_edge & np.isfinite(terms).all(axis=0)
        findings = [*_about_data(s), *_about_fixture(f, middle, in_class | ~below_edge)]
        if not usable.any():
            message = "No frequency is usable: use a longer and better matched 2x-thru, or another method."
            findings.append(Finding("no-usable-band", "error", message, "thru"))
        elif not below_edge.all():
            message = f"The gate rings above {units.frequency(f[below_edge][-1])}: sweep higher than you need."
            findings.append(Finding("band-edge", "info", message))
        return Solved(standards, terms, usable, findings)

    def impedance(self, kit: Kit) -> str:
        return "that of the corrected sweeps"

    def report(self, solved: Solved) -> Report:
        f, s = solved.standards.f, solved.standards.mean("thru")
        middle = find_middle(f, s, solved.standards.z0)
        metrics = quality.metrics(s)
        classes = {name: _holds_up_to(f, quality.within(s, limits)) for name, limits in quality.CLASSES.items()}
        reach = (f"{name} to {units.frequency(top)}" for name, top in classes.items() if top is not None)
        rows = {
            "Method": "2x-thru",
            "Delay": f"{middle.delay * 1e12:.4g} ps from end to end",
            "Middle": f"{middle.ohms[0]:.1f} ohm from port 1, {middle.ohms[1]:.1f} ohm from port 2",
            **{name.capitalize(): f"{x:.2f} %, {quality.grade(name, x)}" for name, x in metrics.items()},
            "IEEE 370 class": ", ".join(reach) or "none",
        }
        data = {"delay_s": middle.delay, "middle_ohm": middle.ohms, "quality_percent": metrics, "class_to_hz": classes}
        traces = {"S21": db(s[:, 1, 0]), "S11": db(s[:, 0, 0]), "S22": db(s[:, 1, 1])}
        panels = (
            Panel("The 2x-thru, dB", traces, only_usable=False),
            Panel("Largest gain (passive up to 1)", {"": largest_gain(s)}, only_usable=False, threshold=1),
        )
        return Report(rows, data, panels)


def _holds_up_to(f: Array, holds: Array) -> float | None:
    """The last frequency before the first at which it fails."""
    return grid.bands(f, holds)[0][1] if holds[0] else None


def _refusal(code: str, message: str) -> Refused:
    return Refused([Finding(code, "error", message, "thru")])


def _check_can_be_split(standards: Standards) -> None:
    f, s = standards.f, standards.mean("thru")
    label = standards.label("thru")
    try:
        time_domain.check(f, s)
    except InputError as error:
        raise _refusal("no-time-domain", str(error)) from None
    lowest = s[: f.size // time_domain.LOW_PASS_RATIO]
    if min(median(np.abs(lowest[:, 1, 0])), median(np.abs(lowest[:, 0, 1]))) < LEAST_TRANSMISSION:
        raise _refusal("no-transmission", f"Nothing passes both ways through {label}: measure the 2x-thru again.")
    if reason := time_domain.why_not_low_pass(f, np.array([s[:, 1, 0], s[:, 0, 0], s[:, 1, 1]])):
        raise _refusal("no-time-domain", f"There is no step response by which to split {label}, since {reason}.")


def _about_data(s: Array) -> Iterator[Finding]:
    """Noise alone makes a healthy sweep "inconclusive", so only "poor" is a warning."""
    for name, percent in quality.metrics(s).items():
        grade = quality.grade(name, percent)
        verdict = f"The 2x-thru's {name} is {percent:.1f} %, which IEEE 370 calls {grade}"
        if grade == "poor":
            yield Finding(name, "warning", f"{verdict}: {CAUSES[name]}.", "thru")
        elif grade == "inconclusive":
            yield Finding(name, "info", f"{verdict}. Noise can cause that.", "thru")


def _about_fixture(f: Array, middle: Middle, in_class: Array) -> Iterator[Finding]:
    if not in_class.all():
        message = (
            f"At {units.bands(grid.bands(f, ~in_class))} the 2x-thru is too lossy or mismatched for IEEE 370's "
            "class C, so results there are marked unusable. `trdlab show --time` finds a bad launch."
        )
        yield Finding("fixture-class", "warning", message, "thru")
    if middle.delay * f[-1] < SHORTEST_DELAY:
        message = (
            f"The 2x-thru's {middle.delay * 1e12:.3g} ps are too short to tell its launches from its middle: "
            f"sweep to {units.frequency(SHORTEST_DELAY / middle.delay)} or beyond, or use a longer fixture."
        )
        yield Finding("too-short", "warning", message, "thru")
    elif middle.echo > MOST_ECHO:
        message = (
            f"The middle of the 2x-thru reflects {middle.echo:.2f}, where it must be a plain line: check that no "
            "device or joint is there."
        )
        yield Finding("middle-reflects", "warning", message, "thru")
    low, high = sorted(middle.ohms)
    if high / low - 1 > MOST_ASYMMETRY:
        message = (
            f"The middle is {middle.ohms[0]:.1f} ohm from port 1 and {middle.ohms[1]:.1f} ohm from port 2, so the "
            "halves are not alike: check both contacts, and look at the 2x-thru with `trdlab show --time`."
        )
        yield Finding("halves-differ", "warning", message, "thru")
