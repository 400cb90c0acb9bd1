"""The reflect's sign, which B9 leaves open."""

import numpy as np

from trdlab import units
from trdlab.rf.methods.trl.propagation import straight_line
from trdlab.rf.sweep import Array, median, unwrap_across, wrap
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit


def resolve(squared: Array, beta: Array, usable: Array, kit: Kit) -> tuple[Array, list[Finding]]:
    """Follow the phase across frequency, and anchor it where any offset vanishes: at beta = 0.

    The paper asks for 90 degrees from nominal at each point, but real reflects turn further.
    """
    declared = (np.pi if kit.reflect_kind == "short" else 0.0) - 2 * beta * kit.reflect_offset
    angle = np.angle(squared)
    turned = unwrap_across(angle - 2 * declared, beta, usable)[usable] / 2
    b = beta[usable]
    low = slice(0, max(int((b <= 3 * b[0]).sum()), b.size // 4, 3))
    _, anchor, doubt = straight_line(b[low], turned[low])
    if not doubt < 0.35:  # too narrow a sweep to extrapolate: trust the declared offset
        anchor = median(turned)
    half_turns = np.pi * np.rint(anchor / np.pi)
    turned, anchor = turned - half_turns, anchor - half_turns

    guide = declared + (turned if usable.all() else np.interp(np.arange(beta.size), np.flatnonzero(usable), turned))
    reflect = np.sqrt(squared) * np.copysign(1, np.pi / 2 - np.abs(wrap(angle / 2 - guide)))

    findings = []
    most = np.degrees(np.abs(turned).max())
    if abs(anchor) > np.radians(55):
        message = (
            f"The reflect is {abs(np.degrees(anchor)):.0f} degrees from an ideal {kit.reflect_kind} even "
            "allowing for an offset, so the sign of S11 and S22 is in doubt. The two ports may have had "
            "different reflects; otherwise declare its offset, or sweep a wider band."
        )
        findings.append(Finding("reflect-offset", "warning", message, "reflect"))
    elif most > 45:
        offset = kit.reflect_offset - (b @ turned) / (2 * b @ b)
        message = (
            f"The reflect turns up to {most:.0f} degrees from an ideal {kit.reflect_kind} at the declared offset "
            f"of {units.length(kit.reflect_offset)}; its phase implies {units.length(offset)}. The sign was "
            f"followed by continuity, so the result holds if its kind is indeed {kit.reflect_kind}. Declare that "
            "offset if it matches the standard."
        )
        findings.append(Finding("reflect-offset", "warning" if most > 90 else "info", message))
    return reflect, findings
