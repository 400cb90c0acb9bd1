"""Putting a fixture's or pads' calibration on top of a coaxial or probe-tip one."""

from dataclasses import replace

import numpy as np

from trdlab.errors import InputError
from trdlab.rf import grid, methods, solver
from trdlab.rf.calibration import Calibration
from trdlab.rf.methods import tiers
from trdlab.rf.standards import Standards
from trdlab.rf.sweep import Sweep


def stack(first: Calibration, second: Calibration) -> Calibration:
    """Make one calibration of two tiers, which takes raw sweeps to the second tier's planes.

    Args:
        first: The calibration that corrects raw sweeps, such as a coaxial one.
        second: One whose standards were corrected to the planes of `first`, by it or by an earlier calibration there.
            It must be on the frequencies of `first`, or some of them.

    Returns:
        A calibration with no id, and with the findings of both. It is usable where both are.

    Raises:
        Refused: Their frequencies differ.
        InputError: One has two tiers already, they are in the wrong order, or their reference impedances differ.

    Example:
        >>> coax = trdlab.read("fixture.cal")
        >>> dummy = trdlab.Sweep(coax.f, [[[1, 0], [0, 1]]] * coax.f.size)
        >>> both = trdlab.stack(coax, trdlab.solve_kit(method="open-short", open=dummy))
    """
    check_first(first)
    if not isinstance(second, Calibration):
        raise InputError("A second tier must be a calibration from `trdlab solve`.")
    if second.first_tier:
        raise InputError("That calibration has a first tier already: give it the raw sweeps, with no other tier.")
    if second.standards.switch is not None or second.standards.kit.one_path:
        raise InputError(
            "The second tier was solved from raw sweeps, so it corrects raw sweeps by itself. For two tiers, solve it "
            "from standards that the first tier has corrected, with no switch terms."
        )
    if first.z0 != second.standards.z0:
        raise InputError(
            f"The first tier's results are in {first.z0:g} ohm, and the second tier's standards were in "
            f"{second.standards.z0:g} ohm: solve the second tier from standards that this first tier has corrected."
        )
    index = grid.locate(second.f, first.f)
    if index is None:
        raise grid.mismatch("the second tier", second.f, "the first", first.f, "Calibrate both with one stimulus.")
    usable = first.usable[index]
    if not (usable & second.usable).any():
        raise InputError("The two tiers have no usable frequency in common: use kits that cover the same band.")
    findings = tiers.findings_of_both(first.findings, second.findings)
    findings += tiers.about_gaps(methods.method_of(second.standards.kit), usable)
    return replace(second, first_tier=first, usable=usable & second.usable, findings=findings, id="")


def solve_on(first: Calibration, raw: Standards) -> Calibration:
    """Correct the `raw` standards of a second tier by `first`, solve them, and stack the two."""
    check_first(first)
    if raw.kit.first_tier:
        raise InputError("The kit names a first tier, and another was given: use a kit with no first_tier.")
    if raw.switch is not None:
        raise InputError("The first tier removes the switch terms: leave them out of the second.")
    corrected = {
        name: np.array([first.deembed(Sweep(raw.f, s, raw.z0, name=raw.label(name))).s for s in sweeps])
        for name, sweeps in raw.raw.items()
    }
    kit = tiers.own_tier(raw.kit, methods.method_of(raw.kit))
    return stack(first, solver.calibrate(replace(raw, kit=kit, raw=corrected, z0=first.z0)))


def check_first(first: object) -> Calibration:
    """`first`, or an `InputError` if it cannot be a first tier."""
    if not isinstance(first, Calibration):
        raise InputError(
            "A first tier must be a calibration from `trdlab solve` or `trdlab export`. With an analyzer's cal set, "
            "de-embed the sweeps with it first, and give the results to the second tier alone."
        )
    if first.first_tier:
        raise InputError("A calibration has two tiers at the most. For a third, de-embed with these two first.")
    if first.needs_corrected:
        raise InputError(f"{first.standards.kit.method} needs corrected data, so it cannot be the first of two tiers.")
    if np.isnan(first.twelve_terms().etf).all():
        raise InputError(tiers.NO_TRANSMISSION)
    return first
